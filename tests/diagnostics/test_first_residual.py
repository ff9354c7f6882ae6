"""Blonde ray's first catch residual, where R spict gives −1.50, by calculations in plain NumPy."""

import numpy as np
import pytest
from scipy.optimize import brentq, least_squares
from scipy.special import ndtr, ndtri
from support import fitted, reference

from anchojax import diagnostics

DT, STEPS = 1 / 16, 32
CATCHES = np.log([265.0, 268.0])


@pytest.fixture(scope="module")
def fit():
    return fitted(reference("spict", "blonde_ray", "assessment.toml"))


def drift(p, log_b, log_f):
    growth = 4 * p["m"] / p["K"] * (1 - np.exp(log_b) / p["K"])
    return (growth - np.exp(log_f) - p["sdb"] ** 2 / 2) * DT


def laplace(p, catches):
    """The negative log density of some catches, less the constants of the two years' steps."""

    def errors(u):
        b, f = u[:STEPS], u[STEPS:]
        taken = np.exp(b + f).reshape(2, 16, *u.shape[1:]).sum(axis=1) * DT
        return np.concatenate(
            [
                [(b[0] - np.log(p["K"]) + 0.2234) / 10, (f[0] + 0.2234) / 10],
                (np.diff(b, axis=0) - drift(p, b, f)[:-1]) / (p["sdb"] * DT**0.5),
                np.diff(f, axis=0) / (p["sdf"] * DT**0.5),
                [
                    (seen - np.log(taken[year])) / (2 * p["sdc"])
                    for year, seen in enumerate(catches)
                ],
            ]
        )

    def slopes(u):
        return errors(u[:, None] + 1e-30j * np.eye(u.size)).imag / 1e-30

    def gradient(u):
        return slopes(u).T @ errors(u)

    u = least_squares(errors, np.log([p["K"] / 2, 0.12]).repeat(STEPS), slopes, method="lm").x
    for _ in range(4):
        hessian = (
            np.array([gradient(u + h) - gradient(u - h) for h in 1e-5 * np.eye(u.size)]) / 2e-5
        )
        u = u - np.linalg.solve(hessian, gradient(u))
    constants = len(catches) * np.log(2 * p["sdc"])
    return 0.5 * (errors(u) ** 2).sum() + 0.5 * np.linalg.slogdet(hessian)[1] + constants


def test_it_is_that_of_a_dense_laplace_approximation(fit):
    p, nudge = fit.parameters, np.array([0, 1e-3])
    cost = laplace(p, CATCHES) - laplace(p, CATCHES[:1])
    slope = (laplace(p, CATCHES + nudge) - laplace(p, CATCHES - nudge)) / 2e-3
    # The normal with this density and slope has sd = z/slope.
    z = brentq(lambda z: z**2 / 2 + np.log(z / slope) - cost, -10, -1e-6)
    assert z == pytest.approx(-1.923, abs=0.001)
    assert diagnostics.residuals(fit).table["residual"][0] == pytest.approx(z, abs=0.005)


def test_the_exact_quantile_rests_on_the_first_biomass(fit):
    """The figures in docs/agreement.md, by importance sampling."""
    p, rng, draws = fit.parameters, np.random.default_rng(0), 200_000
    first = rng.normal(-0.2234, 10, draws)
    log_b = first + np.log(p["K"])
    log_f = CATCHES[0] - log_b + rng.uniform(-1.5, 4.5, draws)
    weight, taken = np.exp(-0.5 * ((log_f + 0.2234) / 10) ** 2), np.zeros((2, draws))
    with np.errstate(all="ignore"):
        for step in range(STEPS):
            taken[step // 16] += np.exp(log_b + log_f) * DT
            log_b = log_b + drift(p, log_b, log_f) + rng.normal(0, p["sdb"] * DT**0.5, draws)
            log_f = log_f + rng.normal(0, p["sdf"] * DT**0.5, draws)
        errors = (CATCHES[:, None] - np.log(taken)) / (2 * p["sdc"])
        weight *= np.exp(-0.5 * errors[0] ** 2)
    exact = [
        ndtri(np.average(ndtr(errors[1]), weights=weight * kept))
        for kept in (1, (first > np.log(0.2)) & (first < 0))
    ]
    assert exact == pytest.approx([1.5, 0.1], abs=0.07)
