"""Indicators, futures and tuning against the closed forms of Fox's model and of a Markov chain."""

import functools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm
from support import fitted

import anchojax as aj
from anchojax import advice
from anchojax.advice.strategies.indicators import weighted_median
from anchojax.advice.strategies.performance import MEASURES, Performance, Span
from anchojax.projection.environment import Chain

# All of one size, so that they share their kernels. The plain future does so for the others.
SIZE = {"years": 30, "draws": 1000, "seasons": 2, "periods": {"long": [21, 30]}}
SIZE |= {"future": {"productivity": 1}, "uncertainty": ["process"], "limit": 3.0}


@functools.cache
def fox():
    model = fitted("example:north_centre").model.replace(fixed={"n": 1.0})
    return aj.fit(model, keep_start=True)


def known():
    p = fox().parameters
    return p["m"] * np.e / p["K"], p["K"], p["sdb"]


def long_run(rules, **conditions):
    details = advice.mse(fox(), rules, **SIZE | conditions).details
    return details[details["period"] == "long"].reset_index(drop=True)


def test_depletion_and_risk_tend_to_those_of_foxs_model():
    (r, k, sdb), shares = known(), np.array([0, 0.288, 1])
    found = long_run([advice.constant_f(share * r) for share in shares])
    np.testing.assert_allclose(found["depletion"], np.exp(-shares), rtol=1e-5)
    sd = np.sqrt(sdb**2 / (r * (2 - r / 16)))
    risk = norm.cdf((np.log(3.0 / k) + (shares * r + sdb**2 / 2) / r) / sd)
    assert (abs(found["risk"] - risk) < 3 * found["risk_se"]).all() and risk[2] > 0.2
    np.testing.assert_allclose(found["risk_unfished"], found["risk"][0])
    assert (found["risk"] < found["risk_max"]).all() and (
        found["risk_max"] < found["risk_ever"]
    ).all()


def test_productivity_multiplies_m_and_the_manager_does_not_know():
    """Fmsy stays the fitted r, and the stock's own is r times the factor."""
    operating = {f"times {one}": {"future": {"productivity": one}} for one in (0.5, 2)}
    found = long_run("fmsy(0.4)", operating=operating)
    np.testing.assert_allclose(found["depletion"], np.exp([-0.8, -0.2]), rtol=1e-4)


def test_a_trend_is_compounded_each_year():
    r = known()[0]
    result = advice.mse(fox(), advice.constant_f(0.3), **SIZE | {"future": {"trend": -0.03}})
    logged = [0.0]  # of the biomass over the unfished one, by Euler's steps
    for season in range(60):
        logged.append(logged[-1])
        for _ in range(8):
            logged[-1] -= (r * 0.97 ** (season / 2) * logged[-1] + 0.3) / 16
    found = result.trajectories.query("name == 'SSB/unfished'")["median"]
    np.testing.assert_allclose(found, np.exp(logged), rtol=1e-5)


def test_tuning_to_three_quarters_finds_the_closed_form():
    goal = {"depletion": {"at_least": 0.75, "period": "long"}}
    result = advice.mse(
        fox(), {"f": "fmsy"}, objectives=goal, tune={"f": {"factor": [0, 1]}}, **SIZE
    )
    row = result.objectives.iloc[0]
    assert row["met"] and row["factor"] == pytest.approx(-np.log(0.75), abs=5e-4)
    assert row["value"] == pytest.approx(0.75, abs=5e-4)


def test_a_rule_that_closes_in_el_nino_is_closed_for_the_chains_share():
    chain = {"onset": 0.1, "persistence": 0.6, "productivity": 0.5}
    rules = ["harvest_rate(0.1, el_nino_cut=1)", "harvest_rate(0.1)"]
    found = long_run(rules, future={"el_nino": chain})
    assert found["closed"].tolist() == pytest.approx([0.1 / (0.1 + 1 - 0.6), 0], abs=0.015)
    assert found["risk_unfished"][0] > long_run(rules)["risk_unfished"][0]


@pytest.mark.parametrize(
    ("onset", "persistence"), [(0.2, 0.5), (0.0, 1.0), (1.0, 0.0), (0.05, 0.9)]
)
def test_the_chain_has_its_long_run_share_from_the_first_step(onset, persistence):
    events = Chain(onset, persistence).events(np.random.default_rng(1), np.full(6, np.nan), 50_000)
    share = onset and onset / (onset + 1 - persistence)
    assert events.mean(axis=1) == pytest.approx([share] * 5, abs=0.01)


def test_the_survey_reaches_a_rule_of_f():
    """With no noise, the quota is the catch of that F times the bias."""
    calm = SIZE | {"uncertainty": []}
    exact, biased, noisy = (
        advice.mse(fox(), "fmsy(0.5)", survey=survey, **calm)
        .trajectories.query("name == 'quota'")
        .iloc[0]
        for survey in ({}, {"bias": 1.3}, {"sd": 0.3, "rho": 0.5})
    )
    assert biased["median"] == pytest.approx(1.3 * exact["median"], rel=1e-9)
    assert np.log(noisy["q95"] / noisy["q05"]) / 3.29 == pytest.approx(0.3, rel=0.08)


def test_two_seasons_of_one_f_are_a_year_of_it():
    rule, calm = advice.constant_f(0.6), SIZE | {"uncertainty": []}
    two, one = (long_run(rule, **calm | {"seasons": count}) for count in (2, 1))
    pd.testing.assert_frame_equal(*(each[["yield", "depletion"]] for each in (one, two)), rtol=1e-6)


def test_a_regime_of_all_the_years_is_the_fit_and_a_poor_one_is_poorer():
    spans = {"all": [1900, 2100], "poor": [2010, 2017], "rich": [1992, 1997]}
    operating = {"fit": {}} | {name: {"future": {"regime": span}} for name, span in spans.items()}
    fit, whole, poor, rich = long_run("fmsy(0.5)", operating=operating)["yield"]
    assert poor < fit == pytest.approx(whole) and fit < rich


@given(st.lists(st.booleans(), min_size=9, max_size=9), st.integers(0, 3), st.integers(4, 8))
def test_closures_and_risks_of_a_period_are_those_counted_by_hand(shut, first, stop):
    quota = np.array([[np.logical_not(shut)]], dtype=float)
    paths = {"quota": quota, "catch": quota, "level": 0.5 + quota}
    found = dict(
        zip(
            MEASURES,
            Performance((Span(first, stop),), 2).of_paths(paths)["measures"].ravel(),
            strict=True,
        )
    )
    spells = "".join("x" if one else " " for one in shut[first:stop]).split()
    assert found["longest"] == max(map(len, spells), default=0) / 2
    assert found["closed"] == pytest.approx(np.mean(shut[first:stop]))
    assert found["ever"] == any(shut[first + 1 : stop + 1])
    assert found["below"] == pytest.approx(np.mean(shut[first + 1 : stop + 1]))


@given(st.integers(0, 999), st.lists(st.integers(1, 5), min_size=1, max_size=4))
def test_the_weighted_median_is_that_of_the_pooled_values(seed, counts):
    rng = np.random.default_rng(seed)
    parts = [np.sort(rng.lognormal(rng.normal(), 1, 21)).astype(np.float32) for _ in counts]
    pooled = np.concatenate([part.repeat(count) for part, count in zip(parts, counts, strict=True)])
    found = weighted_median(
        [(n / sum(counts), part) for n, part in zip(counts, parts, strict=True)]
    )
    assert found == pytest.approx(np.quantile(pooled, 0.5, method="inverted_cdf"), rel=1e-6)
