"""Randomised quantile residuals, against SciPy's distributions and on a true model."""

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import gammaln
from scipy import stats

import anchojax as aj
from anchojax.diagnostics import counts

LAWS = [
    stats.poisson(0.05),
    stats.poisson(30),
    stats.poisson(2e6),
    stats.nbinom(0.3, 0.002),
    stats.binom(200, 0.98),
    stats.betabinom(60, 0.7, 0.7),
]


@pytest.mark.parametrize("inflation", [0, 0.3])
@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.dist.name)
def test_a_residual_is_the_normal_quantile_of_a_draw_within_its_count_s_step(law, inflation):
    def log_mass(count):
        value = np.log1p(-inflation) + law.logpmf(count)
        return np.log(inflation + np.exp(value)) if inflation and not count else value

    for count in map(int, law.ppf([0.001, 0.5, 0.999])):
        share = np.random.default_rng(1).uniform()
        below = inflation * (count > 0) + (1 - inflation) * law.cdf(count - 1)
        expected = stats.norm.ppf(below + share * np.exp(log_mass(count)))
        found = counts.residual(log_mass, count, counts.Support(0, 2**53), np.random.default_rng(1))
        assert found == pytest.approx(expected, abs=0.01)


def test_counts_held_as_floats_pass_under_the_true_model():
    def nll(p, d):
        eta = p["mu"] + p["x"]
        masses = d["y"] * eta - jnp.exp(eta) - gammaln(d["y"] + 1)
        return -aj.densities.ar1_logpdf(p["x"], 0.7, jnp.exp(p["s"])) - (d["keep"] * masses).sum()

    rng, x = np.random.default_rng(0), np.zeros(200)
    for t in range(1, 200):
        x[t] = 0.7 * x[t - 1] + 0.4 * rng.normal()
    data = {"y": rng.poisson(np.exp(x)).astype(float), "keep": np.ones(200)}
    observed = [aj.Observed("y", keep="keep")]
    fit = aj.fit(aj.Model(nll, {"mu": 0, "s": 0, "x": 0 * x}, data, ["x"], observations=observed))
    result = aj.diagnostics.residuals(fit)
    assert result.tests["passed"].all() and not result.warnings and result.seed == 0
    assert result.summary.loc[0, ["mean", "sd"]].tolist() == pytest.approx([0, 1], abs=0.12)
    assert "composition_residuals" not in result.tables()


def fitted(log_mass, y):
    def nll(p, d):
        return -(d["keep"] * log_mass(d["y"], p["a"])).sum()

    data = {"y": y, "keep": np.ones(len(y))}
    return aj.fit(aj.Model(nll, {"a": 0.0}, data, observations=[aj.Observed("y", keep="keep")]))


def test_outcomes_of_0_and_1_need_no_mask_for_other_counts():
    y = np.arange(40) % 4 == 0
    fit = fitted(lambda y, a: y * a - jnp.log1p(jnp.exp(a)), y * 1)
    levels = stats.norm.cdf(aj.diagnostics.residuals(fit).table["residual"])
    assert np.array_equal(levels > 0.75, y)


def test_counts_whose_density_lacks_its_constant_get_no_quiet_residuals():
    def lacking(y, a):
        return y * a - jnp.exp(a)

    y = np.arange(12) % 5
    assert "-gammaln(y + 1)" in aj.diagnostics.residuals(fitted(lacking, y * 1.0)).warnings[0]
    with pytest.raises(aj.ModelError, match="every constant"):
        aj.diagnostics.residuals(fitted(lacking, y))


def test_whole_measurements_with_a_normal_density_stay_continuous():
    y = np.arange(12.0)
    result = aj.diagnostics.residuals(fitted(lambda y, a: -0.5 * ((y - a) / 4) ** 2, y))
    np.testing.assert_allclose(result.table["residual"], (y - y.mean()) / 4, atol=1e-6)
    assert result.seed is None
