"""Residuals against a Kalman filter, scipy.stats and their own distribution."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from small_models import YEARS, kalman, local_level, two_samples
from statsmodels.sandbox.stats.runs import runstest_1samp
from statsmodels.stats.diagnostic import acorr_ljungbox

import anchojax as aj
from anchojax import diagnostics
from anchojax.diagnostics import compositions
from anchojax.diagnostics import statistics as tests


@pytest.mark.parametrize("form", ["chain", "joint"])
def test_residuals_are_a_kalman_filters_innovations(form):
    fit = local_level(form)
    y, result = fit.model.data["y"], diagnostics.residuals(fit)
    forecast, variance, _ = kalman(y, fit.parameters)
    np.testing.assert_allclose(result.table["residual"], (y - forecast) / variance**0.5, atol=1e-5)
    np.testing.assert_array_equal(result.table["time"], YEARS)
    rmse = np.sqrt(np.mean((y - fit.parameters["level"]) ** 2))
    assert result.summary["rmse"][0] == pytest.approx(rmse)


@pytest.mark.parametrize("form", ["chain", "joint"])
def test_process_residuals_are_the_standardised_steps(form):
    fit = local_level(form)
    table = diagnostics.process_residuals(fit).table.set_index("time")["smoothed"]
    steps = np.diff(fit.parameters["level"]) / fit.parameters["step_sd"]
    np.testing.assert_allclose(table[YEARS[1:]], steps, atol=1e-8)


def test_process_residuals_of_a_draw_are_standard_normal_and_are_tested():
    fit = local_level()
    found = [diagnostics.process_residuals(fit, seed=seed) for seed in range(20)]
    drawn = np.array([one.table["residual"] for one in found])
    assert (
        np.mean(drawn**2) == pytest.approx(1, abs=0.12) and found[0].table["smoothed"].std() < 0.8
    )
    levels = fit.sample(1, seed=3, parameters=False)["level"][0]
    np.testing.assert_allclose(drawn[3], np.diff(levels) / fit.parameters["step_sd"], atol=1e-7)
    assert found[3].seed == 3 and found[3].tests["test"].tolist() == [
        "t",
        "Ljung-Box",
        "Shapiro-Wilk",
    ]
    assert np.mean([one.tests["passed"].tolist() for one in found]) > 0.85


def test_a_trend_that_the_process_lacks_is_reported():
    model = local_level().model
    rising = aj.fit(model.replace(data={"y": model.data["y"] + np.arange(YEARS.size)}))
    assert "'level' fail the t test" in diagnostics.process_residuals(rising).warnings[0]


def test_without_random_effects_they_are_ordinary_residuals():
    fit = two_samples()
    values = np.r_[fit.model.data["a"], fit.model.data["b"]]
    found = diagnostics.residuals(fit).table["residual"]
    np.testing.assert_allclose(found, values - values.mean(), atol=1e-6)


def test_a_drift_is_reported():
    model = two_samples().model
    result = diagnostics.residuals(aj.fit(model.replace(data={"a": np.linspace(-9, 9, 12)})))
    assert any("'a' are autocorrelated" in warning for warning in result.warnings)
    assert result.tests.set_index(["series", "test"])["passed"]["b", "Ljung-Box"] is None


@given(st.integers(3, 300), st.integers(0, 1000))
def test_the_tests_agree_with_scipy_and_statsmodels(size, seed):
    values = np.random.default_rng(seed).standard_t(4, size)
    assert tests.t_test(values) == pytest.approx(tuple(stats.ttest_1samp(values, 0)))
    assert tests.shapiro_wilk(values) == pytest.approx(tuple(stats.shapiro(values)), abs=1e-5)
    if size > 20:
        box = acorr_ljungbox(values, lags=[4], model_df=1).iloc[0]
        assert tests.ljung_box(values) == pytest.approx(tuple(box))
        z, _ = runstest_1samp(values, cutoff=0, correction=False)
        assert tests.runs_test(values) == pytest.approx((z, stats.norm.cdf(z)))


@pytest.mark.parametrize(("concentration", "known"), [(None, True), (8.0, True), (8.0, False)])
def test_composition_residuals_are_standard_normal(concentration, known):
    """Proportions that vary may be given as a concentration, or as draws."""
    rng, shares = np.random.default_rng(0), np.array([0.1, 0.4, 0.3, 0.2])
    forecast = compositions.Forecast(shares[None], concentration and np.array([concentration]))
    if not known:
        forecast = compositions.Forecast(rng.dirichlet(concentration * shares, 1000), None)
    truths = rng.dirichlet(concentration * shares, 500) if concentration else [shares] * 500
    samples = rng.multinomial(40, truths) / 40
    steps = np.array([compositions.one_step(row, 40, forecast, rng) for row in samples])
    assert np.isnan(steps[:, -1]).all()
    steps = steps[np.isfinite(steps[:, :-1]).all(axis=1), :-1]
    assert stats.kstest(steps.ravel(), "norm").pvalue > 0.01
    np.testing.assert_allclose(np.corrcoef(steps.T), np.eye(3), atol=0.15)
    if known:
        pearson = [compositions.pearson(row, 40, forecast) for row in samples]
        assert np.std(pearson) == pytest.approx(1, abs=0.07)


def test_compositions_allow_for_the_random_effects():
    """Each row has an effect of its own, so fitted proportions would leave far too little."""
    rng, rows, slope = np.random.default_rng(2), 80, np.array([-1.0, 0.0, 1.0])

    def shares(p, data):
        return {"shares": jax.nn.softmax(p["effect"][:, None] * slope)}

    def nll(p, data):
        sample = data["size"] * (data["seen"] * jnp.log(shares(p, data)["shares"])).sum(axis=1)
        return (
            0.5 * ((p["effect"] / p["sd"]) ** 2).sum()
            + rows * jnp.log(p["sd"])
            - data["keep"] @ sample
        )

    truth = np.exp(rng.normal(0, 0.7, (rows, 1)) * slope)
    seen = rng.multinomial(60, truth / truth.sum(axis=1, keepdims=True)) / 60
    observed = aj.Observed(
        "seen", keep="keep", kind="composition", sample_size="size", predicted="shares"
    )
    model = aj.Model(
        nll,
        {"sd": aj.Parameter(1.0, transform="log"), "effect": np.zeros(rows)},
        {"seen": seen, "size": np.full(rows, 60.0), "keep": np.ones(rows)},
        random=["effect"],
        derived=shares,
        observations=[observed],
        path="dense",
    )
    fit = aj.fit(model)
    result = diagnostics.residuals(fit, seed=5)
    first = result.compositions[result.compositions["class"] == 0]
    assert first["residual"].std() == pytest.approx(1, abs=0.2) and first["pearson"].std() < 0.7
    assert result.seed == 5
    assert result.compositions.equals(diagnostics.residuals(fit, seed=5).compositions)
