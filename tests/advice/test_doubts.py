"""What the advice assumes is said, and no page leads with a figure that it disowns."""

import dataclasses
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from support import fitted

import anchojax as aj
from anchojax.advice import advise
from anchojax.diagnostics import timeline
from anchojax.diagnostics.acceptance import _residual_tests
from anchojax.diagnostics.runs import NamedRun, side_by_side
from anchojax.diagnostics.statistics import TESTS
from anchojax.io.ledger import Saved
from anchojax.projection.stated import future_of
from anchojax.report import front, runs
from anchojax.report.material import Material
from anchojax.stock.assessed import inputs_of, stock_of
from anchojax.wording import caution, message
from anchojax.wording.numbers import number

YEARS = np.arange(1980, 2026)
WARMTH = pd.DataFrame({"time": YEARS + 0.5, "value": np.sin(YEARS) + 3 * (YEARS > 2019)})


def with_covariate(until):
    settings, tables = inputs_of(fitted("example:south").model)
    series = (tables[f"{name}.csv"] for name in ("catch", "index"))
    given = {key: settings[key] for key in ("options", "priors")}
    fixed = settings["fixed"] | {"mu": 0.1}
    return aj.Spict(*series, covariate=WARMTH[WARMTH["time"] <= until], fixed=fixed, **given)


def test_the_advice_says_what_it_assumes_of_a_covariate():
    """The two share one kernel, and need no projection."""
    ahead, cut = (aj.fit(with_covariate(until)) for until in (2030, 2020))
    ahead, cut = (future_of(fit, stock_of(fit).advice) for fit in (ahead, cut))
    (known,) = (text for text in ahead.warnings if "covariate" in text)
    assert known.id == "spict.covariate_ahead" and known.verdict == "caution"
    (held,) = (text for text in cut.warnings if "covariate" in text)
    assert held.id == "spict.covariate_held" and held.fields["value"] == np.sin(2019)


def test_a_peel_sees_no_covariate_beyond_its_end():
    peel, cut = timeline.peeled(with_covariate(2030), 2015).data, with_covariate(2015).data
    np.testing.assert_allclose(peel["covariate"], cut["covariate"])
    np.testing.assert_allclose(peel["before"]["covariate"], cut["before"]["covariate"])


def test_a_catch_that_a_warning_disowns_does_not_lead():
    fit = fitted("example:sam")
    usual = advise(fit, draws=256)
    wide = caution(message("stock.wide_interval", name="SSB", factor=10))
    doubted = dataclasses.replace(usual, warnings=[wide])
    first, second = (front.cards(Material([fit, one], "en"))[2] for one in (usual, doubted))
    catch = number(usual.advised.catch)
    assert catch in first.verdict and catch not in second.verdict
    assert second.lines[0] == wide and second.lines[1].startswith("For reference only")
    assert catch in second.lines[1] and doubted.documents()["advice"]["for_reference_only"]


@pytest.mark.parametrize(
    ("changes", "status", "decision"),
    [
        ({}, "F/Fmsy 0.410 to 0.880. The status does not change.", "does not change"),
        ({"catch": [100, 121]}, "does not change", "the most is 21% over the least"),
        ({"catch": [80, 121]}, "does not change", "some runs raise the catch"),
        ({"catch": [0, 50], "B/Bmsy": [0.4, 1.2]}, "status changes", "only some runs close"),
    ],
)
def test_runs_give_their_range_and_say_what_changes(changes, status, decision):
    first, second = compared(changes)
    assert status in first.verdict and decision in second.verdict and " to " in second.verdict


def compared(changes, **document):
    table = {"run": ["a", "b"], "B/Bmsy": [1.1, 1.5], "F/Fmsy": [0.88, 0.41], "catch": [100, 104]}
    table |= {"verdict": "sound", "time": 2020, "unit": "t", "rule": "Fmsy", "last_catch": 90}
    table |= {"advice_start": 2021, "advice_end": 2022, "checked": True, "reasons": ""}
    tables = {"comparison": pd.DataFrame(table | changes)}
    return runs.cards(Material([Saved([], None, tables, {"comparison": document})], "en"))[1:]


def test_the_range_of_the_runs_leaves_out_a_catch_that_is_disowned():
    card = compared({"catch": [100, 340], "for_reference_only": [False, True]})[1]
    assert "100" in card.verdict and "340" not in card.verdict and "b (2021: 340" in card.lines[-1]
    card = compared({"catch": [100, 340], "for_reference_only": True})[1]
    assert card.verdict == "No run can advise a catch." and "100 to 340" in card.lines[0]


def test_the_status_that_changes_is_the_frameworks():
    """Both runs have one B/Bmsy, and only one of them is under its Blim."""
    fit = fitted("example:sam")
    named = [
        NamedRun(name, "", fit, [advise(fit, draws=256, Blim=limit)])
        for name, limit in (("low", 200), ("high", 450))
    ]
    card = runs.cards(Material([side_by_side(named)], "es"))[1]
    assert "El estado cambia" in card.verdict
    assert [line.split(":")[0] for line in card.lines] == ["low", "high"]
    same = dict.fromkeys("ab", ("Fully exploited.", "En plena explotación."))
    assert "does not change" in compared({"B/Bmsy": [0.95, 1.05]}, statuses=same)[0].verdict


def test_a_wide_interval_puts_the_catch_of_any_model_in_doubt():
    survey = fitted("example:season")
    assert not advise(survey).doubts
    wide = aj.fit(survey.model.replace(priors={"q": aj.LogNormal(1.0, 0.6)}))  # a factor of 10.5
    assert [text.id for text in advise(wide).doubts] == ["stock.wide_interval"]


@pytest.mark.parametrize(("lowest", "passed"), [(0.014, True), (0.006, True), (0.0005, False)])
def test_the_residual_tests_allow_for_their_number(lowest, passed):
    tests = pd.DataFrame({"series": "a", "test": "t", "p_value": [lowest, *[0.5] * 11]})
    assert _residual_tests(SimpleNamespace(tests=tests.assign(statistic=1.0)))[0] is passed


def test_independent_residuals_fail_the_checklist_one_time_in_twenty():
    """Ljung and Box's chi-square is a little short in the tail, so the rate is nearer 6%."""
    rng, failed = np.random.default_rng(0), []
    for _ in range(400):
        series = rng.standard_normal((4, 60))
        rows = [("a", name, *test(one)) for one in series for name, test in TESTS.items()]
        tests = pd.DataFrame(rows, columns=["series", "test", "statistic", "p_value"])
        failed.append(not _residual_tests(SimpleNamespace(tests=tests))[0])
    assert 0.03 < np.mean(failed) < 0.08


def test_a_catch_that_ignores_a_stock_under_its_limit_is_for_reference_only():
    low, healthy = (
        advise(fitted(f"example:viability_{n}"), draws=200) for n in ("recovery", "healthy")
    )
    assert [one.id for one in low.doubts] == ["advice.under_limit"] and not healthy.doubts
    assert not advise(fitted("example:viability_recovery"), draws=200, Bmin=3e6).doubts
