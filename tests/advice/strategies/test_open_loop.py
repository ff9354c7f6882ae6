"""Open-loop evaluation against Table 4.3 of Oliveros-Ramos (2009) and plain Python."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binomtest
from semester_stock import EL_NINO, INITIAL, TRUTH, fitted_stock, step
from support import fitted, run

import anchojax as aj
from anchojax import advice
from anchojax.advice.strategies import study
from anchojax.advice.strategies.performance import MEASURES, Performance, Span

COLUMNS = ["strategy", "p_sustainable", "ssb_mean", "ssb_cv", "quota_mean", "quota_cv"]
RECOVERY = [
    [1.000, 2.650, 0.338, 0.917, 0.308],
    [0.414, 1.892, 0.291, 2.659, 0.437],
    [0.000, 1.196, 0.462, 3.378, 1.198],
    [0.996, 2.138, 0.308, 2.196, 0.404],
    [1.000, 2.370, 0.322, 1.666, 0.374],
]


def recovery():
    return fitted("example:viability_recovery")


def known_stock(scale=1.0, unit="t", **settings):
    fixed = TRUTH | {"initial": np.array(INITIAL) / scale}
    fixed |= {name: TRUTH[name] * scale for name in ("beta", "beta_nino")}
    options = {"first_semester": 1963.75, "el_nino": EL_NINO}
    return aj.fit(aj.SemesterBiomass(options=options, fixed=fixed, advice=settings, unit=unit))


def test_the_command_gives_the_recovery_half_of_table_4_3(tmp_path):
    assert run("mse", "example:viability_recovery", "--out", tmp_path).status == 0
    table = pd.read_csv(tmp_path / "mse.csv")
    assert table.columns[:6].tolist() == COLUMNS
    assert table["strategy"].tolist() == ["E1", "E2", "E3", "E4", "E5"]
    assert (np.abs(table[COLUMNS[1:]].to_numpy() - RECOVERY) <= [0.02, *[0.005] * 4]).all()
    assert json.loads((tmp_path / "mse.json").read_text())["seed"] == 0
    paths = pd.read_csv(tmp_path / "mse_trajectories.csv").query("name == 'SSB'")
    assert (paths["time"].min(), paths["time"].max(), paths["q05"][0]) == (
        1973.25,
        1985.25,
        3400388,
    )


def test_without_errors_a_run_is_the_plain_recursion():
    stock, ssb, quotas = INITIAL, [], []
    for time in 1963.75 + 0.5 * np.arange(24):
        ssb.append(stock[1] + stock[2])
        quotas.append(0 if ssb[-1] < 5e6 else 0.7 * ssb[-1] if ssb[-1] >= 7e6 else 1_175_000)
        stock = step(TRUTH, stock, quotas[-1], time in EL_NINO)
    ssb, quotas = np.array([*ssb, stock[1] + stock[2]]), np.array(quotas)
    expected = {
        "ssb_mean": ssb.mean() / 5e6,
        "ssb_cv": ssb.std(ddof=1) / ssb.mean(),
        "quota_mean": quotas.mean() / 1_175_000,
        "quota_cv": quotas.std(ddof=1) / quotas.mean(),
        "yield": 2 * quotas.mean(),
        "variability": np.abs(quotas[2:] - quotas[:-2]).mean() / quotas.mean(),
        "risk": (ssb[1:] < 5e6).mean(),
        "closed": (quotas == 0).mean(),
    }
    found = advice.mse(known_stock(), "E2(rate=0.7)", draws=2, errors=advice.Errors()).summary
    assert expected["risk"] > 0 and found.iloc[0][list(expected)].to_dict() == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("levels", "sustained"),
    [([0.5, 1, 0.5, 1, 1], 1), ([0.5, 1, 1, 0.5, 1], 0), ([0.5] * 5, 0), ([1, 1, 1, 1, 0.9], 0)],
)
def test_a_stock_must_stay_up_from_two_steps_after_it_recovers(levels, sustained):
    paths = dict.fromkeys(("level", "quota", "catch"), np.array([[levels]], dtype=float))
    measures = Performance((Span(0, 4),), 1).of_paths(paths)["measures"].ravel()
    assert measures[MEASURES.index("sustained")] == sustained


def test_indicators_kept_in_the_kernel_equal_those_of_stored_paths(monkeypatch):
    stored = advice.mse(recovery(), draws=9000, seed=4).summary
    monkeypatch.setattr(study, "_MOST_PATHS", 10)
    kept = advice.mse(recovery(), draws=9000, seed=4).summary
    # The median alone comes from the first block.
    pd.testing.assert_frame_equal(*(one.drop(columns="depletion") for one in (kept, stored)))
    assert kept["depletion"].to_numpy() == pytest.approx(stored["depletion"], rel=0.005)
    assert not advice.mse(recovery(), draws=9000, seed=5).summary.equals(kept)


@settings(max_examples=3)
@given(st.sampled_from([(1e3, "kt"), (1e6, "Mt")]), st.permutations(["E1", "E2", "E3", "E4", "E5"]))
def test_neither_units_nor_the_other_rules_change_a_strategy(unit, order):
    def table(fit, rules):
        return advice.mse(fit, rules, draws=200).summary.set_index("strategy")[COLUMNS[1:]]

    found = table(known_stock(*unit), order).sort_index()
    pd.testing.assert_frame_equal(found, table(known_stock(), None), atol=1e-6)


def test_random_el_nino_comes_as_often_as_its_chain_says():
    fit = known_stock(future_el_nino="random", el_nino_onset=0.2, el_nino_persistence=0.6)
    paths = advice.project(fit, "constant_catch(0)", steps=12, draws=8000).paths
    born, ssb = paths["recruits"][0, :, -1], paths["SSB"][0, :, -2]
    normal = TRUTH["alpha"] * ssb * np.exp(-TRUTH["beta"] * ssb)
    assert (born < 0.99 * normal).mean() == pytest.approx(0.2 / (0.2 + 0.4), abs=0.02)


def test_draws_start_with_the_uncertainty_of_the_fit():
    fit = fitted_stock()
    paths = advice.mse(fit, "E1", draws=4000).trajectories
    first, last = paths.iloc[0], fit.series.query("name == 'SSB'").iloc[-1]
    assert (first["q95"] - first["q05"]) / 3.29 == pytest.approx(last["std_error"], rel=0.05)


def healthy(rules, **conditions):
    return advice.mse(fitted("example:viability_healthy"), rules, draws=3000, **conditions)


def test_a_setting_acts_in_a_call_as_it_does_in_the_file():
    keys = {"future_el_nino": "random", "el_nino_onset": 0.3, "Bmin": 6e6}
    in_file, in_call = (
        advice.mse(known_stock(**own), "E4", draws=3000, **given).summary
        for own, given in ((keys, {}), ({}, keys))
    )
    pd.testing.assert_frame_equal(in_file, in_call)
    usual = healthy("E4", future_el_nino="random").summary["p_sustainable"][0]
    assert usual == pytest.approx(0.81, abs=0.03)  # It is 0.99 with the known El Niños.


def test_errors_that_are_given_leave_the_others_as_the_file_has_them(tmp_path):
    options = ["--rule", "E1", "--draws", 3000, "--assessment-sd", 0.3, "--out", tmp_path]
    assert run("mse", "example:viability_healthy", *options).status == 0
    found = healthy("E1", errors=advice.Errors(assessment_sd=0.3)).summary["yield"][0]
    assert found == pytest.approx(pd.read_csv(tmp_path / "mse.csv")["yield"][0])
    assert found == pytest.approx(2.678e6, rel=0.005)  # With no discards it could not pass 2.35e6.
    exact = healthy("E1", errors=advice.Errors(assessment_sd=0)).summary
    pd.testing.assert_frame_equal(exact, healthy("E1").summary)


def test_the_headline_judges_by_the_worst_step():
    fit, result = fitted("example:viability_healthy"), healthy(None)
    e2 = result.summary.set_index("strategy").loc["E2"]
    assert e2["risk"] < 0.05 and e2["risk_max"] == pytest.approx(0.59, abs=0.03)
    assert result.objectives["met"].tolist() == [True, False, False, True, True]
    assert "the most catch: E4, precautionary viable" in aj.html_report(fit, result)


def test_the_headline_does_not_call_the_safest_rule_the_most_productive():
    result = healthy(["E1", "E2"], objectives={"risk": {"at_most": 0.05}})
    page = aj.html_report(fitted("example:viability_healthy"), result)
    assert "Of those within 5% in their worst year, the most catch: E1" in page
    assert "above the usual 5% in their worst year: E2" in page


def test_no_run_differing_still_leaves_an_interval():
    found = advice.mse(recovery(), ["E1", "E3"], draws=20).summary
    assert found["p_sustainable"].tolist() == [1, 0]
    ends = [binomtest(count, 20).proportion_ci(method="wilson") for count in (20, 0)]
    np.testing.assert_allclose(found[["p_sustainable_lower", "p_sustainable_upper"]], ends, 1e-6)
    assert (1.96 * found["p_sustainable_se"]).tolist() == pytest.approx([ends[1].high] * 2, 1e-4)


def test_one_year_has_no_variability():
    result = advice.mse(
        recovery(), "E4", draws=20, years=1, objectives={"variability": {"at_most": 1}}
    )
    assert np.isnan(result.summary["variability"][0]) and not result.objectives["met"][0]
    assert "'variability' has no value" in result.warnings[0]


def test_one_season_gives_a_quota_for_the_year_in_equal_parts():
    exact = {"draws": 2, "errors": advice.Errors(), "seasons": 1}
    paths = advice.mse(known_stock(), "harvest_rate(0.3)", **exact).trajectories
    ssb, quota = (paths["mean"][paths["name"] == name].to_numpy() for name in ("SSB", "quota"))
    np.testing.assert_allclose(quota, 0.15 * ssb[:-1:2].repeat(2))


@pytest.mark.parametrize("noise", ["host", "device"])
def test_a_surveys_autocorrelation_is_between_seasons_and_not_between_steps(noise):
    asked = {"draws": 3, "years": 270, "seasons": 1, "survey": {"sd": 0.3, "rho": 0.7}}
    paths = advice.mse(known_stock(), "harvest_rate(0.1)", noise=noise, **asked).paths
    ssb, quota = (paths["value"][paths["name"] == n].to_numpy() for n in ("SSB", "quota"))
    errors = np.log(quota.reshape(3, -1)[:, ::2] / ssb.reshape(3, -1)[:, :-1:2])
    found = np.corrcoef(errors[:, 1:].ravel(), errors[:, :-1].ravel())[0, 1]
    assert found == pytest.approx(0.7, abs=3 * np.sqrt((1 - 0.7**2) / 800))  # 0.49 by steps


def test_a_years_quota_by_a_rule_of_f_is_what_that_f_takes_in_both_semesters():
    def first_year(**survey):
        exact = {"draws": 2, "errors": advice.Errors(), "seasons": 1, "survey": survey}
        paths = advice.mse(known_stock(), "constant_f(1)", **exact).trajectories
        return paths["mean"][paths["name"] == "quota"].to_numpy()[:2]

    by_f, by_quota = first_year(), first_year(bias=1.2)
    assert abs(by_f[1] / by_f[0] - 1) > 0.05
    np.testing.assert_allclose(by_quota, 1.2 * by_f.mean())


def test_a_quota_of_several_steps_has_one_error_of_implementation():
    asked = {"draws": 3, "seasons": 1, "errors": advice.Errors(sd=0.3)}
    paths = advice.mse(known_stock(), "harvest_rate(0.1)", **asked).paths
    catch = paths["value"][paths["name"] == "catch"].to_numpy()
    np.testing.assert_allclose(catch[::2], catch[1::2])


def test_tradeoffs_mark_a_rule_that_is_worse_in_every_way():
    summary = {"strategy": list("abc"), "yield": [1, 2, 1], "variability": [1, 2, 2], "risk": 0.0}
    result = dataclasses.replace(advice.mse(recovery(), draws=10), summary=pd.DataFrame(summary))
    assert result.tradeoffs["efficient"].tolist() == [True, True, False]


def test_rules_of_the_file_serve_both_advice_and_evaluation():
    fit = known_stock(rules={"bold": "E4(rate=0.5)"})
    assert advice.mse(fit, draws=10).summary["strategy"].tolist() == ["bold"]
    assert advice.mse(fit, "bold", draws=10).summary.equals(advice.mse(fit, draws=10).summary)
    shadowed = advice.mse(known_stock(rules={"E4": "E4(rate=0.5)"}), "E4", draws=10)
    assert shadowed.documents()["mse"]["rules"]["E4"]["rate"] == 0.25
    assert "advice.rule_shadowed" in [one.id for one in shadowed.warnings]
    found = advice.advise(fit, draws=10)
    series = found.tables()["projection"].query("name == 'quota' and time == 1963.75")
    quotas = series.set_index("scenario")["estimate"]
    assert quotas[["E1", "bold"]].tolist() == pytest.approx([1_175_000, 0.5 * 8_029_380])
    assert any("the current F is 0" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--rule", "hokey_stick"], "Did you mean 'hockey_stick'"),
        (["--rule", "E4(rat=1)"], "Did you mean 'rate'"),
        (["--rule", "E4(rate=1"], "cannot be read"),
        (["--rule", "E4(rate=-1)"], "0 or more"),
        (["--rule", "E4(rate=0.1, rate=0.5)"], "given rate twice"),
        (["--rule", "constant_catch([[1,2],[3,4]])"], "Give a number"),
        (["--years", "0.7"], "whole number"),
        (["--draws", "0"], "draws is 0"),
        (["--draws", "99999999999"], "10,000,000"),
        (["--seed", "-1"], "seed"),
        (["--limit", "1", "--limit-share", "0.3"], "Keep one"),
        (["--risk", "0.1"], "without --tune"),
        (["--tune", "rate=0:1"], "needs one --rule"),
        (["--rule", "E4", "--tune", "rate"], "target=0.2:1.5"),
        (["--rule", "E4", "--tune", "rate=1:0"], "the lower end first"),
        (["--closed-loop"], "needs a history"),
        (["--closed-loop", "--replicates", "99999"], "the limits are"),
    ],
)
def test_bad_settings_are_refused(tmp_path, options, message):
    done = run("mse", "example:viability_recovery", "--out", tmp_path, *options)
    assert done.status == 2 and message in done.err
