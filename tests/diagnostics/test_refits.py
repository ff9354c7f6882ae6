"""The analyses that refit, on models whose answers can be worked out by hand."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from small_models import YEARS, kalman, local_level, two_samples

import anchojax as aj
from anchojax import diagnostics
from anchojax.diagnostics import retrospective


def filtered(fit, count):
    """The level after the first `count` values, from a fit to them alone."""
    refit = aj.fit(fit.model.replace(data={"keep": (np.arange(YEARS.size) < count) * 1.0}))
    return kalman(fit.model.data["y"][:count], refit.parameters)[2, -1]


def test_mohns_rho_by_hand():
    fit = local_level()
    errors = [filtered(fit, 30 - n) / fit.parameters["level"][29 - n] - 1 for n in (2, 4, 6)]
    result = diagnostics.retro(fit, 3, step=2)
    assert result.mohn_rho == pytest.approx({"level": np.mean(errors)}, abs=1e-7)
    assert result.series.groupby("peel")["time"].max().tolist() == [2019, 2017, 2015, 2013]


def test_a_failed_peel_is_shown_and_left_out(monkeypatch):
    fit, peeled = local_level(), retrospective.timeline.peeled
    errors = diagnostics.retro(fit, 3).errors["relative_error"]

    def spoilt(model, end):
        return peeled(model, end).replace(data={"y": YEARS * np.nan} if end == 2017 else {})

    monkeypatch.setattr(retrospective.timeline, "peeled", spoilt)
    result = diagnostics.retro(fit, 3)
    assert result.peels["converged"].tolist() == [True, False, True]
    assert result.mohn_rho["level"] == pytest.approx(errors[[0, 2]].mean())
    assert "left out of Mohn's rho: 2." in result.warnings[0]
    assert diagnostics.checklist(fit, retro=result).table["passed"][3] is False


def test_mase_by_hand():
    fit = local_level()
    y = fit.model.data["y"]
    errors = [y[n] - filtered(fit, n) for n in range(26, 30)]
    expected = np.abs(errors).mean() / np.abs(np.diff(y[25:])).mean()
    assert diagnostics.hindcast(fit, 4).mase == pytest.approx({"y": expected}, abs=1e-6)


@pytest.mark.parametrize("level", [0.5, 0.95, 0.9999])
def test_profiles_of_a_mean_and_its_cube(level):
    fit = two_samples()
    ends = fit.parameters["mean"] + np.array(stats.norm.interval(level)) / 4
    result = diagnostics.profile(fit, "mean", level=level)
    assert [result.lower, result.upper] == pytest.approx(ends, abs=1e-6)
    own = result.components[result.components["component"] == "b"]
    expected = [0.5 * ((fit.model.data["b"] - value) ** 2).sum() for value in own["value"]]
    np.testing.assert_allclose(own["objective"], expected)
    cube = diagnostics.profile(fit, "cube", level=level)
    assert [cube.lower, cube.upper] == pytest.approx(ends**3, rel=1e-3)


def test_a_profile_of_a_ratio_is_the_lowest_objective_along_it():
    fit = local_level()
    table = diagnostics.profile(fit, "ratio", [2.0]).table
    (row,) = table[np.isclose(table["value"], 2.0, rtol=1e-3)].itertuples()
    along = [{"step_sd": row.value * sd, "noise_sd": sd} for sd in np.linspace(0.1, 0.4, 100)]
    assert row.objective == pytest.approx(min(map(fit.model.objective, along)), abs=1e-3)


def test_a_flat_side_is_open():
    model = aj.Model(
        lambda p, data: (p["rate"] - 1) ** 2, {"rate": aj.Parameter(2.0, transform="log")}
    )
    result = diagnostics.profile(aj.fit(model))
    assert np.isnan(result.lower) and result.upper == pytest.approx(1 + 1.95996 / 2**0.5, abs=1e-3)
    assert result.tables()["profile_interval"]["lower_open"][0]
    assert "lower end of the interval of rate is open" in result.warnings[0]


def test_a_fixed_parameter_has_a_profile_but_no_interval():
    result = diagnostics.profile(aj.fit(two_samples().model.replace(fixed={"mean": 2.0})), "mean")
    assert result.table["change"].is_monotonic_decreasing and np.isnan(result.upper)
    assert result.warnings == ["mean is fixed, so its profile gives no interval."]


def test_a_better_optimum_is_found_and_reported():
    model = aj.Model(lambda p, data: jnp.square(p["x"] ** 2 - 1) + 0.3 * p["x"], {"x": 0.9})
    fit = aj.fit(model)
    result = diagnostics.jitter(fit, 12, spread=3, seed=1)
    assert set(result.runs["outcome"]) == {"same", "better"}
    assert "not the best one" in result.warnings[0]
    assert "not the best one" in diagnostics.profile(fit, "x", [-1.0]).warnings[0]
    assert not diagnostics.checklist(fit, jitter=result).accepted
    assert result.estimates.head(5).equals(diagnostics.jitter(fit, 5, spread=3, seed=1).estimates)


def test_leaving_out_a_sample_gives_the_mean_of_the_other():
    fit = two_samples()
    found = diagnostics.leave_out(fit).estimates.set_index(["run", "name"])["estimate"]
    assert found["without a", "mean"] == pytest.approx(fit.model.data["b"].mean())
    assert found["without b", "mean"] == pytest.approx(fit.model.data["a"].mean())


def test_prior_sensitivity_follows_the_conjugate_formula():
    plain = two_samples()
    fit, total = (
        aj.fit(plain.model.replace(priors={"mean": aj.Normal(2, 0.5)})),
        16 * plain.parameters["mean"],
    )
    found = diagnostics.prior_sensitivity(fit).estimates.set_index(["name", "run"])["estimate"]
    for change, mean, weight in (("lower", 1.5, 4), ("higher", 2.5, 4), ("wider", 2, 1)):
        expected = (total + weight * mean) / (16 + weight)
        assert found["mean", f"mean {change}"] == pytest.approx(expected)


def test_aic_compares_only_fits_to_the_same_data():
    fit = two_samples()
    held = aj.fit(fit.model.replace(fixed={"mean": fit.parameters["mean"] + 1}))
    runs = diagnostics.compare({"free": fit, "held": held}).runs
    assert runs["delta_aic"].tolist() == pytest.approx([0, 16 - 2])
    fewer = aj.fit(fit.model.replace(data={"b_keep": np.zeros(4)}))
    result = diagnostics.compare({"all": fit, "fewer": fewer})
    assert result.runs["delta_aic"].isna().all() and "AIC cannot compare" in result.warnings[0]


def test_the_simulation_test_of_a_mean():
    fit = two_samples()
    row = diagnostics.simtest(fit, 100, seed=3).summary.iloc[0]
    errors = np.array([np.random.default_rng([3, n]).normal(size=16).mean() for n in range(1, 101)])
    assert row["truth"] == fit.parameters["mean"]
    assert row["bias"] == pytest.approx(np.median(errors), abs=1e-6)
    assert row["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)), abs=1e-6)
    assert row["coverage"] == np.mean(np.abs(errors) < 1.96 / 4)


def test_a_simulated_state_is_judged_against_its_own_truth():
    rows = diagnostics.simtest(local_level(), 30).estimates.query("name == 'level[2019]'")
    assert rows["truth"].std() > 3 * (rows["estimate"] - rows["truth"]).std()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: diagnostics.retro(fit, 40), "leave no data"),
        (lambda fit: diagnostics.retro(fit, 0), "whole number from 1"),
        (lambda fit: diagnostics.retro(fit, step=-1), "above 0"),
        (lambda fit: diagnostics.retro(fit, series=["levl"]), "Did you mean 'level'"),
        (lambda fit: diagnostics.retro(fit.model), "take a Fit"),
        (lambda fit: diagnostics.hindcast(fit, 40), "before any data"),
        (lambda fit: diagnostics.profile(fit, "stepsd"), "Did you mean 'step_sd'"),
        (lambda fit: diagnostics.profile(fit, "level"), "is a random effect"),
        (lambda fit: diagnostics.profile(fit, "expected[2000]"), "depends on random effects"),
        (lambda fit: diagnostics.profile(fit, "step_sd", [-1]), "cannot be held at -1"),
        (lambda fit: diagnostics.profile(fit, level=95), "below 1"),
        (lambda fit: diagnostics.jitter(fit, seed=-1), "seed is -1"),
        (lambda fit: diagnostics.simtest(fit, 10**9), "to 100,000"),
        (lambda fit: diagnostics.leave_out(fit, ["z"]), "no series 'z'"),
        (lambda fit: diagnostics.compare({"one": fit}), "two or more"),
    ],
)
def test_bad_settings_are_refused(call, message):
    with pytest.raises(aj.InputError, match=message):
        call(local_level())


def test_every_analysis_of_a_failed_fit_says_so():
    failed = aj.fit(local_level().model.replace(data={"y": YEARS * np.nan}))
    for name in ("residuals", "retro", "hindcast", "jitter", "leave_out", "checklist"):
        result = getattr(diagnostics, name)(failed)
        assert "cannot be trusted" in result.warnings[0] and result.tables()
    with pytest.raises(aj.InputError, match="this fit has none"):
        diagnostics.simtest(failed)


def test_a_profile_leaves_a_worse_minimum_or_marks_the_jump():
    """The fit's slope sends the refit at x = 1 into a side valley, which is 0.9 higher."""

    def valleys(p, data):
        main = 50 * (p["y"] - 0.5 * jnp.tanh(4 * p["x"])) ** 2
        side = 0.9 + 50 * ((p["y"] - 2) ** 2 + (p["x"] - 1) ** 2)
        step = data["step"] * jnp.exp(-50 * (p["x"] - 1) ** 2)
        return 0.5 * p["x"] ** 2 - jnp.logaddexp(-main, -side) + step

    model = aj.Model(valleys, {"x": 0.0, "y": 0.0}, {"step": 0.0})
    values = [0.5, 1.0, 1.8, 2.5]
    smooth = diagnostics.profile(aj.fit(model), "x", values)
    np.testing.assert_allclose(smooth.table["change"], smooth.table["value"] ** 2 / 2, atol=1e-6)
    assert not smooth.warnings
    marked = diagnostics.profile(aj.fit(model.replace(data={"step": 0.9})), "x", values)
    assert "jumps at 1," in marked.warnings[0]
