"""The report of each model, as a browser shows it."""

import re

import browser
import numpy as np
import pandas as pd
import pytest
from support import fitted

import anchojax as aj
from anchojax.stock.assessed import inputs_of
from anchojax.wording.catalogues import catalogue, folders, of_folder
from anchojax.wording.language import Language

EVERY = {"overview", "data", "trajectories", "residuals", "projections", "decisions"}
REFITS = {"retro", "hindcast"}
CLASSES = {"compositions", "recent_compositions", "composition_residuals"}
AGES = EVERY | REFITS | CLASSES | {"phase", "per_recruit", "selectivity", "process_residuals"}
PLOTS = {
    "south": EVERY | REFITS | {"phase", "priors", "production", "process_residuals", "optima"},
    "age": AGES,
    "mect": AGES | {"priors"},
    "sam": EVERY | REFITS | {"phase", "per_recruit", "fishing_at_age", "process_residuals"},
    "cohort": EVERY | CLASSES | {"priors", "cohorts", "seasons", "regimes"},
    "semester": EVERY
    | REFITS
    | {"viability_kernel", "viability_domains", "viability_probability"}
    | {"tradeoffs", "strategies", "profile"},
    "season": {"lengths", "season_options", "priors"},
}
ENGLISH = re.compile(r"\b(the|of|and|with|is|are|from|Year|Estimate|Catch|Biomass)\b")


def test_every_plot_is_in_some_report():
    """The tests of `influence` open its report."""
    assert {"influence"}.union(*PLOTS.values()) == set(aj.plots.__all__)


@pytest.mark.parametrize("model", PLOTS)
def test_the_spanish_report_is_whole_and_spanish(model, assessed, tmp_path):
    fit, *analyses = assessed(model)
    page = aj.html_report(fit, *analyses, lang="es")
    spanish = Language("es")
    warnings = [text for one in (fit, *analyses) for text in one.warnings]
    assert [text for text in warnings if spanish.message(text) == text] == []
    text = re.sub(r"<(style|title|h1).*?</\1>|<[^>]*>", " ", page, flags=re.DOTALL)
    assert [line for line in text.splitlines() if ENGLISH.search(line)] == []
    assert not re.search(r"https?:|<script|\bnan\b", page)
    headings = set(re.findall(r"<th [^>]*>([^<]*)", page))
    assert {one for one in headings if one[0].islower() or "_" in one} <= {"p", "n"}
    seen = browser.opened(page, tmp_path)
    browser.assert_whole(seen, PLOTS[model])
    _, verdict, advice, *_ = seen["first_screen"]
    assert verdict.startswith("Veredicto") and re.search(r"\d\xa0k?t", advice)
    assert seen["opening"] == 1


def test_the_english_report_is_whole(assessed, tmp_path):
    seen = browser.opened(aj.html_report(*assessed("south")), tmp_path)
    browser.assert_whole(seen, PLOTS["south"])


def test_the_summary_agrees_with_the_tables(assessed):
    fit, advice, *rest = assessed("age")
    top = aj.html_report(fit, advice, *rest).partition("<nav>")[0].replace("\u202f", "")
    last = fit.series.groupby("name").last()["estimate"]
    assert last["SSB/Bmsy"] < 0.9
    state = "collapsed" if last["SSB/Bmsy"] < 0.5 else "overexploited"
    assert last["F/Fmsy"] > 1
    assert f"The stock is {state}; there is overfishing." in top
    assert f"Fishing mortality is {last['F/Fmsy']:.2f} times Fmsy" in top
    assert f"{advice.advised.catch:.0f}\xa0kt at Fmsy, the median" in top
    assert f"Catch advice for {advice.interval[0]:.0f}" in top


def test_a_fit_alone_does_not_claim_to_be_checked():
    page = aj.html_report(fitted("example:south"))
    assert "The acceptance checklist was not run for this report." in page
    assert "Catch advice" not in page


def test_users_text_stays_text(tmp_path):
    names = {
        "egg": "<script>alert(1)</script>",
        "acoustic_peru": "$x^$",
        "acoustic_chile": "_{a} 魚",
    }
    south = inputs_of(fitted("example:south").model)
    index = south.tables["index.csv"]
    title, unit = "</title><img src=x> {{ 7*7 }}", "$<b>{0}$"
    model = aj.Spict(
        south.tables["catch.csv"],
        index.assign(series=index["series"].map(names)),
        **{key: south.settings[key] for key in ("options", "priors", "fixed")},
        title=title,
        unit=unit,
    )
    fit = aj.fit(model)
    page = aj.html_report(fit, aj.diagnostics.residuals(fit), lang="es")
    assert "<img" not in page
    assert "<b>{0}" not in page
    seen = browser.opened(page, tmp_path)
    browser.assert_whole(
        seen, {"overview", "data", "trajectories", "phase", "priors", "production", "residuals"}
    )
    assert seen["first_screen"][0] == title
    assert {*names.values(), unit} <= set(seen["labels"])


def test_a_model_of_ones_own_has_a_report():
    def nll(p, data):
        return (data["keep"] * (data["y"] - p["mean"]) ** 2).sum() / 2

    fit = aj.fit(
        aj.Model(
            nll,
            {"mean": 0.0},
            {"y": np.array([-1.0, 0.5, 2.0, 1.0]), "keep": np.ones(4)},
            derived=lambda p, data: {"F": p["mean"] + 0 * data["y"]},
            observations=[aj.Observed("y", keep="keep", predicted="F")],
            priors={"mean": aj.Normal(0, 2)},
        )
    )
    page = aj.html_report(fit)
    assert re.findall(r'data-plot="(\w+)"', page) == ["trajectories", "data", "priors"]
    assert 'class="broken"' not in page
    assert "Fishing mortality" not in page


def test_every_part_has_a_caption():
    from anchojax.report.contents import SECTIONS, Listing

    outline = catalogue("outline")
    assert set(SECTIONS) == set(outline["sections"])
    # A model or a framework may keep those of its own parts.
    every = [outline, *map(of_folder, folders())]
    plots, tables = ({n for one in every for n in one.get(k, ())} for k in ("plots", "tables"))
    assert set(aj.plots.__all__) <= plots
    listed = [one for parts in SECTIONS.values() for one in parts if isinstance(one, Listing)]
    assert {one.caption or one.table for one in listed} <= tables


@pytest.mark.parametrize("given", [(None,), (pd.DataFrame(),)])
def test_a_report_needs_a_fit(given):
    with pytest.raises(aj.InputError, match="takes a Fit"):
        aj.html_report(*given)
