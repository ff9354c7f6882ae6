"""What the advice assumes is said, and no page leads with a figure that it disowns."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from support import fitted

import anchojax as aj
from anchojax.advice import advise
from anchojax.diagnostics import timeline
from anchojax.diagnostics.acceptance import judged
from anchojax.io.ledger import Saved
from anchojax.report import front, runs
from anchojax.report.material import Material
from anchojax.stock.assessed import inputs_of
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
    ahead, cut = (advise(aj.fit(with_covariate(until)), draws=200) for until in (2030, 2020))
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
        ({"zone": ["fully_exploited", "underexploited"]}, "status changes", "does not change"),
    ],
)
def test_runs_give_their_range_and_say_what_changes(changes, status, decision):
    table = {"run": ["a", "b"], "B/Bmsy": [1.1, 1.5], "F/Fmsy": [0.88, 0.41], "catch": [100, 104]}
    table |= {"verdict": "sound", "time": 2020, "unit": "t", "rule": "Fmsy", "last_catch": 90}
    table |= {"advice_start": 2021, "advice_end": 2022, "checked": True, "reasons": "", "zone": ""}
    saved = Saved([], None, {"comparison": pd.DataFrame(table | changes)}, {"comparison": {}})
    _, first, second = runs.cards(Material([saved], "en"))
    assert status in first.verdict and decision in second.verdict and " to " in second.verdict


@pytest.mark.parametrize(("lowest", "passed"), [(0.014, True), (0.006, True), (0.0005, False)])
def test_the_residual_tests_allow_for_their_number(lowest, passed):
    fit = fitted("example:sam")
    found = aj.diagnostics.residuals(fit)
    tests = pd.DataFrame({"series": "a", "test": "t", "p_value": [lowest, *[0.5] * 11]})
    checklist = judged(fit, dataclasses.replace(found, tests=tests), None, None)
    assert checklist.table["passed"][2] is passed
