import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from anchojax import densities
from anchojax.densities.counts import _log_rising_excess
from anchojax.errors import ModelError

negative_binomial = jax.jit(densities.negative_binomial_logpmf)
dirichlet_multinomial = jax.jit(densities.dirichlet_multinomial_logpmf)
logistic_normal = jax.jit(densities.logistic_normal_logpdf)
tweedie = jax.jit(densities.tweedie_logpdf)

CORRELATION = np.array([[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]])


def columns(*rows):
    return np.array(rows, float).T


def test_negative_binomial_sums_to_one_and_agrees_with_scipy():
    counts, size = np.arange(3000), np.array([[0.1], [2.5], [80]])
    found = np.asarray(negative_binomial(counts, 4.0, size))
    assert_allclose(np.exp(found).sum(axis=1), 1, rtol=1e-13)
    assert_allclose(found, stats.nbinom.logpmf(counts, size, size / (size + 4)), rtol=1e-11)


def test_negative_binomial_limits_and_invalid_arguments():
    *arguments, expected = columns(
        (7, 4, 1e15, stats.poisson.logpmf(7, 4)),
        (0, 0, 2, 0),
        (1, 0, 2, -np.inf),
        (-0.5, 1, 2, -np.inf),
        (0, -1, 2, np.nan),
        (1, 1, -20, np.nan),
        (np.nan, 1, 2, np.nan),
    )
    assert_allclose(negative_binomial(*arguments), expected, rtol=1e-13, atol=1e-16)


def test_dirichlet_multinomial_sums_to_one_and_agrees_with_scipy():
    counts = np.array([(i, j, 9 - i - j) for i in range(10) for j in range(10 - i)])
    alpha = np.array([0.01, 2, 35])
    found = dirichlet_multinomial(counts, alpha)
    assert_allclose(np.exp(found).sum(), 1, rtol=1e-13)
    assert_allclose(found, stats.dirichlet_multinomial.logpmf(counts, alpha, 9), rtol=1e-12)


def test_dirichlet_multinomial_limits_and_invalid_arguments():
    cases = [
        ([3, 4], [1e14, 3e14], stats.binom.logpmf(3, 7, 0.25)),
        ([0.3, 2.2], [1, 1], -math.log(3.5)),  # Uniform: 1/(n + 1), whole or not.
        ([0, 0], [0, 0], 0),
        ([0, 5], [0, 2], 0),
        ([1, 5], [0, 2], -np.inf),
        ([1, 5], [0, 0], -np.inf),
        ([-1, 5], [1, 2], -np.inf),
        ([0, 5], [-1, 2], np.nan),
        ([np.nan, 5], [1, 2], np.nan),
    ]
    counts, alpha, expected = map(np.array, zip(*cases, strict=True))
    assert_allclose(dirichlet_multinomial(counts, alpha), expected, rtol=1e-12, atol=1e-16)


@pytest.mark.parametrize("correlation", [None, CORRELATION])
def test_logistic_normal_integrates_to_one_and_has_normal_log_ratios(correlation):
    ratios = np.mgrid[-10:10:0.25, -10:10:0.25].reshape(2, -1).T
    x = special.softmax(np.pad(ratios, ((0, 0), (0, 1))), axis=1)
    centre, sd = np.array([2.0, 3, 5]), np.array([0.5, 0.8, 0.6])
    found = np.asarray(logistic_normal(100 * x, centre, sd, correlation)) + np.log(x).sum(axis=1)
    assert_allclose(np.exp(found).sum() / 16, 1, rtol=1e-12)
    contrast = np.array([[1, 0, -1], [0, 1, -1]])
    covariance = np.outer(sd, sd) * (np.eye(3) if correlation is None else correlation)
    normal = stats.multivariate_normal(
        contrast @ np.log(centre), contrast @ covariance @ contrast.T
    )
    assert_allclose(found, normal.logpdf(ratios), rtol=1e-12)


@given(order=st.permutations(range(3)))
def test_logistic_normal_leaves_out_a_zero_wherever_it_stands(order):
    x, centre, sd = np.array([[30.0, 0, 10], [2, 0, 5], [0.5, np.inf, 0.6]])[:, order]
    found = logistic_normal(x, centre, sd, CORRELATION[order][:, order])
    ratio = stats.norm(np.log(2 / 5), np.sqrt(0.5**2 + 0.6**2 + 2 * 0.2 * 0.5 * 0.6))
    assert_allclose(found, ratio.logpdf(np.log(3)) - np.log(0.75 * 0.25), rtol=1e-13)


def test_logistic_normal_limits_and_invalid_arguments():
    cases = [
        ([0, 0], [0, 0], 0),
        ([0, 5], [1, 2], 0),
        ([1, 5], [0, 2], -np.inf),
        ([-1, 5], [1, 2], -np.inf),
        ([0, 5], [-1, 2], np.nan),
        ([np.nan, 5], [1, 2], np.nan),
    ]
    x, centre, expected = map(np.array, zip(*cases, strict=True))
    assert_allclose(logistic_normal(x, centre, 0.5), expected, atol=1e-15)


def test_logistic_normal_is_nan_for_a_covariance_or_a_negative_sd():
    ones = np.ones(3)
    assert np.isnan(logistic_normal(ones, ones, ones, 2 * CORRELATION))
    assert np.isnan(logistic_normal(ones, ones, -ones, CORRELATION))


@pytest.mark.parametrize(
    "call",
    [
        lambda: dirichlet_multinomial(np.ones(3), np.ones(1)),
        lambda: logistic_normal(np.ones(1), np.ones(3), 1.0),
        lambda: logistic_normal(np.ones(3), np.ones(3), 1.0, np.eye(2)),
    ],
)
def test_compositions_of_different_lengths_are_refused(call):
    with pytest.raises(ModelError, match="categor"):
        call()


def poisson_sum_of_gammas(x, mean, dispersion, power):
    rate = mean ** (2 - power) / (dispersion * (2 - power))
    scale = dispersion * (power - 1) * mean ** (power - 1)
    j = np.arange(1, 200 + 3 * x ** (2 - power) / (dispersion * (2 - power)))
    gammas = stats.gamma.logpdf(x, j * (2 - power) / (power - 1), scale=scale)
    return special.logsumexp(stats.poisson.logpmf(j, rate) + gammas)


def test_tweedie_agrees_with_the_whole_series():
    # The sizes of the largest term's index straddle each change of stride.
    peaks = [1e-3, 0.6, 5, 15.9, 16.4, 31.9, 32.1, 37, 159, 161, 1590, 1e4]
    cases = [
        (x, 1.1 * x, x ** (2 - power) / (peak * (2 - power)), power)
        for x, power, peak in itertools.product([1e-3, 40], [1.01, 1.1, 1.5, 1.9, 1.99], peaks)
    ]
    expected = [poisson_sum_of_gammas(*case) for case in cases]
    assert_allclose(tweedie(*columns(*cases)), expected, rtol=1e-10)


def test_tweedie_integrates_to_one_with_its_mean_and_variance():
    log_x, power = np.arange(-130, 5, 0.04), np.array([[1.2], [1.8]])
    x = np.concatenate([[0], np.exp(log_x)])
    mass = np.exp(tweedie(x, 2.0, 0.7, power)) * np.where(x > 0, 0.04 * x, 1)
    assert_allclose(mass.sum(axis=1), 1, rtol=1e-11)
    assert_allclose(mass @ x, 2, rtol=1e-11)
    assert_allclose(mass @ (x - 2) ** 2, 0.7 * 2 ** power[:, 0], rtol=1e-11)


def test_tweedie_limits_and_invalid_arguments():
    *arguments, expected = columns(
        (0, 4, 2, 1.5, -2),
        (0, 0, 2, 1.5, 0),
        (1, 0, 2, 1.5, -np.inf),
        (-1, 1, 2, 1.5, -np.inf),
        (0, 1, 2, 2.5, np.nan),
        (0, 1, 2, 1, np.nan),
        (0, 1, -2, 1.5, np.nan),
        (np.nan, 1, 2, 1.5, np.nan),
    )
    assert_allclose(tweedie(*arguments), expected, rtol=1e-14)


@given(unit=st.floats(1e-6, 1e6), power=st.floats(1.05, 1.95))
def test_tweedie_is_the_same_in_any_unit(unit, power):
    x = np.array([0, 0.01, 3, 40])
    scaled = tweedie(unit * x, unit * 2, 0.7 * unit ** (2 - power), power)
    assert_allclose(scaled + (x > 0) * np.log(unit), tweedie(x, 2.0, 0.7, power), rtol=1e-10)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_the_written_out_derivatives_of_counts_are_those_of_the_gamma_function(order):
    a, k = np.meshgrid([0.01, 0.7, 9.0, 300.0], [0.0, 1.0, 6.5, 400.0])
    slope = _log_rising_excess
    for _ in range(order):
        slope = jax.grad(slope)
    of_log = (-1) ** (order - 1) * special.factorial(order - 1) / a**order
    exact = special.polygamma(order - 1, a + k) - special.polygamma(order - 1, a) - k * of_log
    # At k = 1 the function is 0, and both sides are the rounding of terms as large as `of_log`.
    found = jnp.vectorize(slope)(a, k)
    np.testing.assert_allclose(found / of_log, exact / of_log, rtol=1e-9, atol=1e-11)
    if order == 1:
        mixed = jnp.vectorize(jax.grad(slope, 1))(a, k)
        np.testing.assert_allclose(mixed, special.polygamma(1, a + k) - 1 / a, rtol=1e-9)
