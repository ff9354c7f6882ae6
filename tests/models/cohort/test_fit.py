"""The fit of the bundled example, against the truth that it was simulated from."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
import support

import anchojax as aj
from anchojax.engine.inference.refits import Member
from anchojax.engine.model import definition_of, problem_of
from anchojax.stock.assessed import inputs_of, stock_of


def series(fit, name):
    return fit.series[fit.series["name"] == name].reset_index(drop=True)


def test_the_example_is_the_simulators_and_says_so(fit, stock):
    assert "simulated" in fit.model.title
    bundled, fresh = inputs_of(fit.model).tables["catch_at_length.csv"], stock.catch_at_length
    np.testing.assert_allclose(bundled[fresh.columns], fresh, rtol=0, atol=0.51e6)


def test_it_recovers_the_cohorts_within_their_intervals(fit, stock):
    assert fit.converged and fit.has_std_errors and not fit.not_identified
    cohorts = stock_of(fit.model).extras(fit)["cohorts"]
    assert cohorts["initial"].tolist() == [True] * 6 + [False] * 40
    assert np.corrcoef(np.log(cohorts["N0"]), np.log(stock.cohorts["N0"]))[0, 1] > 0.9
    for name in ("N0", "L0", "S0"):
        covered = stock.cohorts[name].between(cohorts[f"{name}_lower"], cohorts[f"{name}_upper"])
        assert covered.mean() > 0.9
    for name in ("biomass", "pre_recruits", "recruits"):
        rows = series(fit, name)
        np.testing.assert_allclose(rows["time"], stock.months["time"])
        assert stock.months[name].between(rows["lower"], rows["upper"]).mean() > 0.9


def test_the_papers_criteria_hold_and_a_breach_is_reported(fit):
    criteria = stock_of(fit.model).extras(fit)["criteria"]
    assert criteria["limit"].tolist() == [0.85, 0.9, 3.0] and criteria["met"].all()
    derived = fit.derived | {"log_annual_F": fit.derived["log_annual_F"] + 1}
    derived["fitted_catch"] = derived["fitted_catch"] - np.eye(160)[0]
    said = " ".join(dataclasses.replace(fit, derived=derived).warnings)
    assert "highest annual F" in said and "observed catch in 2000-01." in said


def test_months_without_fishing_have_no_f(fit, stock):
    closed = ~stock.catch_at_length.drop(columns="time").any(axis=1)
    rate = series(fit, "F")
    assert (rate.loc[closed, ["estimate", "lower", "upper"]] == 0).all(axis=None)
    assert (rate.loc[~closed, "lower"] > 0).all()
    annual = series(fit, "annual_F")
    np.testing.assert_allclose(annual["estimate"], rate["estimate"].rolling(12).mean()[11:])
    np.testing.assert_allclose(annual["time"], rate["time"][11:])


def test_a_cohort_has_length_zero_on_its_birth_date(fit):
    cohorts = stock_of(fit.model).extras(fit)["cohorts"]
    grown = 21.5 * -np.expm1(-0.84 * (cohorts["time"] - cohorts["birth"]))
    np.testing.assert_allclose(grown, cohorts["L0"])
    assert cohorts["birth"].between(cohorts["birth_lower"], cohorts["birth_upper"]).all()
    dates = pd.to_datetime(cohorts["birth_date"]).dt
    np.testing.assert_allclose(dates.year + dates.day_of_year / 365, cohorts["birth"], 0, 0.012)


def test_the_unseen_last_cohort_is_said_to_rest_on_its_prior(fit):
    notes = fit.estimates.set_index("name")["note"]
    assert notes["S0[2019-08]"] == "rests on its prior" and notes["S0[2010-02]"] == ""
    assert any("rest on their priors" in warning for warning in fit.warnings)


def test_seasonal_patterns_are_monthly_means_by_regime(fit):
    patterns = (
        stock_of(fit.model).extras(fit)["seasonal_patterns"].set_index(["name", "regime", "month"])
    )
    recruits = series(fit, "recruits")["estimate"].to_numpy().reshape(20, 12)
    for regime, years in enumerate([recruits, recruits[:8], recruits[8:]]):
        np.testing.assert_allclose(patterns["mean"]["recruits"][regime], years.mean(axis=0))


def test_results_save_and_load(fit, tmp_path):
    aj.save(fit, tmp_path)
    loaded = aj.load(tmp_path)
    pd.testing.assert_frame_equal(loaded.series, fit.series)
    assert loaded.warnings == fit.warnings
    assert loaded.model.objective(loaded.parameters) == pytest.approx(fit.objective, abs=1e-6)
    for name in ("cohorts", "criteria", "seasonal_patterns", "compositions"):
        assert len(pd.read_csv(tmp_path / f"{name}.csv"))


def test_the_regimes_command_finds_the_planted_shift(fit, tmp_path):
    aj.save(fit, tmp_path)
    done = support.run("regimes", tmp_path, "--out", tmp_path)
    assert done.status == 0 and "Shifts in N0" in done.out
    shifts = pd.read_csv(tmp_path / "regimes.csv").query("method == 'stars' and not provisional")
    assert shifts["time"].tolist() == pytest.approx([2008], abs=1)
    assert set(pd.read_csv(tmp_path / "regime_months.csv")["regime"]) == {0, 1, 2}


def test_a_peel_and_a_simulated_data_set_can_be_refitted(fit):
    model = fit.model
    peeled = model.replace(
        data={one.keep: 1.0 * (one.known <= 2017) for one in problem_of(model).observed}
    )
    drawn = definition_of(model).draw(model, fit.parameters, np.random.default_rng(1), True)
    assert set(drawn) == {"index_0", "catch_lengths", "survey_lengths"}
    members = [Member(peeled, fit), Member(model.replace(data=drawn), fit)]
    for again in support.refit(members, method="serial"):
        assert again.converged and not again.not_identified
        change = np.log(again.parameters["N0"] / fit.parameters["N0"])[6:36]
        assert 0 < np.abs(change).mean() < 0.15


def test_a_fit_that_cannot_start_says_so_and_is_still_saved(stock, tmp_path):
    failed = aj.fit(aj.Cohort(*stock[:3], fixed={"N0": 0}))
    aj.save(failed, tmp_path)
    assert "did not converge" in aj.load(tmp_path).warnings[0]
    assert not pd.read_csv(tmp_path / "criteria.csv")["met"].any()


def test_the_residuals_of_the_true_model_are_standard_normal(fit):
    found = aj.diagnostics.residuals(fit)
    tests = found.tests[found.tests["series"].str.endswith("_lengths")]
    assert len(tests) == 4 and (tests["p_value"] > 0.05).all()
    np.testing.assert_allclose(found.summary["sd"].tail(2), 1, atol=0.05)


def test_too_small_a_sample_size_is_named_as_the_cause(fit):
    sizes = {"survey_lengths_size": problem_of(fit).data["survey_lengths_size"] / 10}
    found = aj.diagnostics.residuals(dataclasses.replace(fit, model=fit.model.replace(data=sizes)))
    assert [warning.id for warning in found.warnings] == ["diagnostics.narrow"]
