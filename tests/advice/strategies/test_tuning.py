"""Tuning against a closed form and against grid searches on fresh draws."""

import itertools

import numpy as np
import pandas as pd
import pytest
from semester_stock import INITIAL, TRUTH
from support import fitted, run

import anchojax as aj
from anchojax import advice


def healthy():
    return fitted("example:viability_healthy")


def test_the_tuned_rule_beats_a_grid_search_on_fresh_draws():
    ranges = {"rate": (0.05, 0.6), "Bpa": (5e6, 12e6)}
    tuned = advice.tune(healthy(), "E4", ranges, risk=0.05, per="run", draws=2000)
    assert tuned.confirmed and tuned.summary["yield"][0] >= tuned.summary["yield"][1]
    # Another grid, chosen with hindsight on draws that neither has seen.
    points = itertools.product(*(np.linspace(*ends, 7) for ends in ranges.values()))
    grid = [tuned.rule.replace(rate=rate, Bpa=level) for rate, level in points]
    table = advice.mse(healthy(), [tuned.rule, *grid], draws=2000, seed=99).summary
    safe = table[table["p_sustainable"] >= 0.95]
    assert 1 < len(safe) < len(table) and safe["yield"].idxmax() == 0


def test_the_search_finds_the_catch_that_leaves_the_limit():
    """Taking all of P above b leaves SSB = b. With no errors, and a limit above the most
    productive biomass, the best b is that limit."""
    calm = {"first_semester": 1963.75, "el_nino": []}
    fit = aj.fit(aj.SemesterBiomass(options=calm, fixed=TRUTH | {"initial": INITIAL}))
    conditions = {"errors": advice.Errors(), "limit": 12e6, "draws": 2}
    tuned = advice.tune(fit, "escapement(9e6)", {"biomass": (3e6, 20e6)}, **conditions)
    assert tuned.path["biomass"].iloc[-1] == pytest.approx(12e6, rel=0.01)
    assert 12e6 <= tuned.rule.parameters["biomass"] < 12.01e6 < tuned.summary["biomass"][1]


def test_a_rule_that_few_draws_make_too_cautious_is_named():
    how = {"tune": {"a": {"rate": (0.02, 0.4)}}, "seasons": 2, "years": 30, "limit": 1.5}
    fit = fitted("example:north_centre")
    few, many = (advice.mse(fit, {"a": "harvest_rate"}, draws=n, **how) for n in (150, 1000))
    said = [[one.id for one in found.warnings].count("advice.room_costs") for found in (few, many)]
    assert said == [1, 0] and few.summary["yield"][0] < 0.85 * many.summary["yield"][0]


def test_closures_can_be_limited_too():
    fit, goal = healthy(), {"risk_max": {"at_most": 0.05}}
    rules, how = (
        {"a": "escapement(9e6)"},
        {"draws": 2000, "errors": advice.Errors(assessment_sd=0.3)},
    )
    how["tune"] = {"a": {"biomass": (0, 15e6), "share": (0.05, 1)}}
    free, held = (
        advice.mse(fit, rules, objectives=goal | more, **how)
        for more in ({}, {"closed": {"at_most": 0.02}, "variability": {"at_most": 0.45}})
    )
    assert free.summary["closed"][0] > 0.02 and held.objectives["met"].all()
    assert held.tuned["a"].confirmed and held.summary["yield"][0] < free.summary["yield"][0]
    assert held.objectives["share"][0] == held.tuned["a"].rule.parameters["share"]


def test_a_limit_that_no_value_keeps_is_said_plainly(tmp_path):
    options = ["--rule", "escapement(9e6)", "--tune", "biomass=1e6:2e6", "--draws", 100]
    done = run("mse", "example:viability_healthy", "--out", tmp_path, *options)
    assert (
        done.status == 0
        and "NOT confirmed: no value in its ranges meets the objective 'risk'" in done.err
    )
    tuning, evaluated = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("tuning", "mse"))
    assert evaluated["risk"][0] == pytest.approx(tuning["risk"][0]) and tuning["risk"][0] > 0.05
