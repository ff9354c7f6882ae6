"""Against SciPy, mpmath and closed forms. `python -m benchmarks special` checks every function."""

import itertools

import jax
import numpy as np
import pytest
import scipy.special
from numpy.testing import assert_allclose

from anchojax import densities
from benchmarks.special import check_derivatives, check_values


@pytest.mark.parametrize("name", ["kve", "iv", "gammaincinv", "betaincc", "betainccinv"])
def test_values_are_scipy_s(name):
    check_values(name)


@pytest.mark.parametrize("name", ["kv", "gammaincinv"])
def test_derivatives_are_mpmath_s(name):
    check_derivatives(name)


def test_matern_correlations_with_closed_forms():
    x = np.array([0, 1e-9, 0.3, 2, 40])
    found = jax.jit(densities.matern_correlation)(2 * x, 2, np.array([[0.5], [1.5], [2.5], [-1]]))
    assert_allclose(found[:3], np.exp(-x) * [x**0, 1 + x, 1 + x + x**2 / 3], rtol=1e-12)
    assert np.isnan(found[3]).all()


def test_conway_maxwell_poisson_counts_add_up_to_one_and_have_their_mean():
    counts = np.arange(4000.0)[:, None]
    mean, nu = np.array(list(itertools.product([0, 0.01, 2.5, 60], [0.02, 1, 30]))).T
    logs = jax.jit(densities.conway_maxwell_poisson_logpmf)(counts, mean, nu)
    assert_allclose(np.exp(logs).sum(axis=0), 1, rtol=1e-10)
    assert_allclose((np.exp(logs) * counts).sum(axis=0), mean, rtol=1e-9)
    poisson = scipy.special.xlogy(counts, mean) - mean - scipy.special.gammaln(counts + 1)
    assert_allclose(logs[:, nu == 1], poisson[:, nu == 1], rtol=1e-10, atol=1e-12)
