"""The ICES rule and its options: by their definitions, and against SAM's `forecast`."""

import json

import numpy as np
import pandas as pd
import pytest
from support import DELAY, fitted, reference

import anchojax as aj
from anchojax.advice import advise, constant_f, project
from anchojax.io import results
from anchojax.report import front
from anchojax.report.material import Material
from benchmarks import ices

FEW = {"draws": 256}


@pytest.fixture(scope="module")
def fit():
    """Most of its fishing comes before spawning. Its SSB in 2026 is about 550 at Fmsy."""
    return fitted("example:sam")


def options(advice):
    return advice.tables()["catch_options"].set_index("scenario")


def cards(fit, *analyses, lang="en"):
    return front.front(Material([fit, *analyses], lang)).cards


def test_over_the_trigger_the_advice_is_the_median_catch_at_fmsy(fit):
    advice = advise(fit, Btrigger=300, previous_advice=250, **FEW)
    rows, paths = options(advice), project(fit, "fmsy", steps=2, **FEW).paths
    assert advice.advised.catch == pytest.approx(np.median(paths["catch"][0, :, 1]), rel=0.05)
    assert advice.advised.catch == pytest.approx(rows.at["Fmsy", "catch"], rel=1e-12)
    assert rows.at["ices", "advice_change"] == pytest.approx(advice.advised.catch / 250 - 1)
    assert (rows.at["Fmsy", "F/Fmsy"], rows.at["ices", "note"]) == (1, "over Btrigger")
    assert rows["SSB"][["leave_Blim", "leave_Btrigger"]].tolist() == pytest.approx([200, 300], 1e-4)
    shared = advice.table.set_index("scenario")["catch"][rows.index]
    np.testing.assert_allclose(shared, rows["catch"], rtol=1e-12)


def test_under_the_trigger_f_is_in_proportion_to_the_ssb_that_it_leaves(fit):
    advice = advise(fit, Btrigger=1500, Blim=600, **FEW)
    rule = options(advice).loc["ices"]
    assert rule["F/Fmsy"] == pytest.approx(rule["biomass_before"] / 1500, rel=1e-4)
    assert np.isnan(options(advice).at["leave_Btrigger", "catch"])
    status, catch = cards(fit, advice)[1:3]
    assert "under Blim" in status.verdict
    assert "ICES rule" in catch.verdict and "Blim (600" in catch.verdict


def test_f_is_cut_to_keep_blim_and_then_to_nothing(fit):
    rows = options(advise(fit, Btrigger=700, Blim=700, **FEW))
    assert rows.at["ices", "note"] == "held at Blim"
    assert rows.at["ices", "SSB"] == pytest.approx(700, rel=1e-4)
    over = 1.01 * rows.at["noF", "SSB"]
    closed = advise(fit, Btrigger=over, Blim=over, **FEW)
    assert closed.advised.catch == 0 and "even with no fishing" in cards(fit, closed)[2].verdict


def test_the_intermediate_year_is_stated_and_acts(fit):
    """With no uncertainty, every figure is that of a plain projection."""
    certain = {"uncertainty": [], "draws": 2, "intermediate_catch": 150}
    advice = advise(fit, Btrigger=1500, **certain)
    rule = options(advice).loc["ices"]
    paths = project(fit, constant_f(rule["F"]), steps=2, **certain).paths
    basis = advice.tables()["forecast_basis"].set_index(["quantity", "time"])["value"]
    assert basis["catch", 2025] == pytest.approx(150)
    stated = [basis["F", 2025], basis["SSB", 2026], rule["catch"], rule["SSB"]]
    places = (("F", 0), ("SSB", 1), ("catch", 1), ("SSB", 2))
    assert stated == pytest.approx([paths[name][0, 0, step] for name, step in places])


def test_a_model_with_no_ages_is_held_at_its_limit_too():
    fit = fitted(DELAY)
    rows = options(advise(fit, framework="ices", **FEW))
    limit = rows["B"][["noF", "Fmsy"]].mean()
    held = options(advise(fit, framework="ices", Btrigger=limit, Blim=limit, **FEW))
    assert held.at["ices", "B"] == pytest.approx(limit, rel=1e-4)


def test_a_saved_advice_reads_the_same(fit, tmp_path):
    advice = advise(fit, Btrigger=1500, Blim=600, **FEW)
    aj.save(fit, tmp_path, advice)
    saved = json.loads((tmp_path / "advice.json").read_bytes())
    assert (saved["framework"], saved["advised_statistic"]) == ("ices", "median")
    assert "Fmsy" in pd.read_csv(tmp_path / "advice.csv")["scenario"].tolist()
    spanish = cards(fit, *results.analyses_in(tmp_path, fit), lang="es")
    assert spanish == cards(fit, advice, lang="es") and "Btrigger" not in repr(spanish)


# The mean and sd of eight runs of `forecast` in stockassessment 0.12.0 (benchmarks/peers/sam.R).
COD = {
    "ices": {"catch": (38_173, 323), "SSB": (203_685, 881)},
    "Fmsy": {"catch": (48_826, 262), "SSB": (191_882, 863)},
    "noF": {"SSB": (246_832, 1_197)},
    "currentF": {"catch": (60_196, 302), "SSB": (179_436, 726)},
    "leave_Blim": {"catch": (68_880, 923)},
    "leave_Btrigger": {"catch": (23_499, 1_012)},
}


def test_north_sea_cods_options_are_those_of_sams_forecast():
    reference("sam", "nscod")
    ours = ices.options(ices.fitted("sam/nscod"), draws=8000)
    for option, figures in COD.items():
        for name, (mean, sd) in figures.items():
            # Each side has 8,000 draws, so their difference has half the sd of one run.
            assert abs(ours.at[option, name] - mean) < 3 * sd / 2, (option, name)


@pytest.mark.parametrize(
    ("model", "keys", "said"),
    [
        ("sam", {"Btrigger": 100}, r"Blim \(200.*is above Btrigger \(100"),
        ("sam", {"Blim": 5000}, "is above Bmsy .* which stands for Btrigger"),
        ("sam", {"framework": "general", "Blim": 100}, 'Blim acts only with framework = "ices"'),
        ("south", {"Blim": 100}, "0.5 and 0.3 of Bmsy"),
    ],
)
def test_levels_that_cannot_hold_are_refused(model, keys, said):
    with pytest.raises(aj.InputError, match=said):
        advise(fitted(f"example:{model}"), **keys)
