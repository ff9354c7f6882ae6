"""The advice sheet, the yearly summary, and how times and amounts are written."""

import datetime
import html
import math
import re

import browser
import numpy as np
import pandas as pd
import pytest
from support import ROOT, fitted, run

import anchojax as aj
from anchojax.report import yearly
from anchojax.report.material import Material
from anchojax.stock import catches
from anchojax.wording import message
from anchojax.wording.language import Language
from anchojax.wording.numbers import change, number

LANDINGS = pd.read_csv(ROOT / "data/examples/south/catch.csv", index_col="time")["value"]


def text_of(page):
    bare = re.sub(r"<(style|svg).*?</\1>|<[^>]*>", " ", page, flags=re.DOTALL)
    return " ".join(html.unescape(bare).replace("\u202f", "").split())


def sheet_of(*results, lang="en"):
    page = aj.html_report(*results, lang=lang)
    assert 'class="broken"' not in page
    return text_of(re.split('<div id="warnings"|<nav>', page)[0])


def test_the_advice_stands_beside_the_last_catch_and_its_basis(assessed):
    fit, advice, *_ = assessed("south")
    sheet, ices = sheet_of(fit, advice), advice.table.set_index("scenario").at["ices", "catch"]
    risk = advice.tables()["scenario_risks"].set_index("scenario").at["ices", "P(B/Bmsy<0.5)"]
    today = datetime.date.today()
    for words in (
        f"Last catch, 2019: {LANDINGS[2019]:.0f} kt.",
        f"ICES rule {ices:.0f} {ices / LANDINGS[2019] - 1:+.0%}",
        f"{risk:.0%}",
        "No fishing 0 −100%",
        "Catch: 1986 to 2019",
        "Nothing is assumed",
        "K 2700 (0.2)",
        "sdc = 0.05",
        f"{today.year}, with anchojax {aj.__version__}",
        "south/assessment.toml, catch.csv, index.csv",
    ):
        assert words in sheet


def test_an_assumed_catch_and_the_input_files_are_stated(tmp_path):
    run("example", "south", tmp_path)
    file = tmp_path / "mine.toml"
    extra = "\n[advice]\ninterval = [2021, 2022]\nintermediate_catch = 987\ndraws = 200\n"
    file.write_text((tmp_path / "assessment.toml").read_text() + extra)
    aj.save(aj.fit(aj.read_assessment(file)), tmp_path / "out")
    fit = aj.load(tmp_path / "out")
    sheet = sheet_of(fit, aj.advice.advise(fit), lang="es")
    assert "2020: se supone una captura de 987 kt." in sheet
    assert "Última captura, 2019" in sheet
    assert "mine.toml, catch.csv, index.csv" in sheet


def test_a_year_that_is_bridged_is_stated_with_its_catch(assessed):
    fit, advice, *_ = assessed("mect")
    sheet = sheet_of(fit, advice)
    assert "Catch advice for 2025" in sheet
    assert re.search(r"2024: fishing at Fmsy is assumed, which takes about \d", sheet)
    landings = pd.read_csv(ROOT / "data/examples/mect/catch.csv").query("time >= 2023")["value"]
    assert f"Last catch, 2023: {landings.sum():.0f} kt" in sheet


def test_the_yearly_summary_is_the_fits(assessed):
    fit = fitted("example:south")
    table = yearly.summary(Material([fit], "en")).set_index("year")
    np.testing.assert_allclose(table["catch"], LANDINGS)
    series = fit.series.set_index(["name", "time"])["estimate"]
    assert table.at[2000, "B"] == series["B", 2000.0]
    assert table.at[2019, "F"] == pytest.approx(series["F"].loc[2019:2019.99].mean())
    fit = assessed("mect")[0]
    recruits = fit.series.query("name == 'recruits' and 2010 <= time < 2011")["estimate"]
    table = yearly.summary(Material([fit], "en")).set_index("year")
    assert len(recruits) == 2 and table.at[2010, "recruits"] == recruits.sum()


def test_the_last_catch_is_of_a_like_period_and_is_whole():
    quarters = pd.DataFrame({"time": 2018 + np.arange(10) / 4, "value": 1.0 + np.arange(10)})
    past = catches.of_all_fleets(quarters, None)
    assert catches.last_like(past, 2021, 2022) == (2019, 2020, 26)
    assert catches.last_like(past, 2021, 2021.5) == (2020, 2020.5, 19)
    assert catches.last_like(past, 2019, 2020) == (2018, 2019, 10)
    past.loc[5, "value"] = np.nan
    assert catches.last_like(past, 2021, 2022) == (2018, 2019, 10)
    fishing_years = catches.of_all_fleets(
        pd.DataFrame({"time": [0.75, 1.75], "value": [3, 4]}), None
    )
    assert catches.last_like(fishing_years, 3, 4) == (1.75, 2.75, 4)


def test_msy_is_drawn_on_the_catches_and_on_the_production_curve():
    fit = fitted("example:south")
    estimates = fit.estimates.set_index("name")["estimate"]
    heights = [set(line.get_ydata()) for line in aj.plots.data(fit).axes[0].lines]
    assert {estimates["MSY"]} in heights
    points = [line.get_xydata().tolist() for line in aj.plots.production(fit).axes[0].lines]
    assert [[estimates["Bmsy"], estimates["MSY"]]] in points


def test_times_are_dates_and_amounts_are_rounded(assessed):
    page = text_of(aj.html_report(*assessed("south"), lang="es"))
    assert "diciembre de 2019" in page
    assert not re.search(r"\b(19|20)\d\d\.\d\d", page)
    assert number(3_396_243).replace("\u202f", " ") == "3 396 000"
    assert [change(share) for share in (0.123, -0.001, -1, math.nan)] == [
        "+12%",
        "0%",
        "−100%",
        "–",
    ]
    assert "nan" not in message("diagnostics.biased", name="a", p=math.nan)
    periods = [(2020, 2021), (2020, 2023), (2020.75, 2021.25)]
    said = ["2020", "2020 to 2022", "October 2020 to March 2021"]
    assert [Language("en").period(*period) for period in periods] == said


def test_a_stock_with_no_catches_is_not_advised_its_current_f():
    fit = fitted("example:viability_healthy")
    sheet = sheet_of(fit, aj.advice.advise(fit, draws=200))
    assert "There is no recent catch" in sheet
    assert "at the current F" not in sheet and "F up 25%" not in sheet


def test_an_evaluation_leads_with_its_result_and_states_its_settings(assessed):
    fit = assessed("semester")[0]
    rules = ["current_f(0)", "capped(constant_catch(1e7), up=0.1)"]
    errors = aj.advice.Errors(bias=1.2, assessment_sd=0.3)
    result = aj.advice.mse(fit, rules, draws=200, limit=1000, years=5, errors=errors, seed=7)
    sheet, safe = sheet_of(fit, result), (result.summary["risk_max"] <= 0.05).sum()
    assert sheet.index(f"risk is within 5% for {safe} of 2") < sheet.index("Can the fit be")
    for words in (
        *("under a spawning biomass of 1000 t", "tried for 5 years", "200 simulations", "Seed 7"),
        *("error of sd 0.3", "1.2 times the quota", "rises by at most 10%"),
        "Catch of 10000000 t, capped",
    ):
        assert words in sheet
    assert "constant_catch" not in aj.html_report(fit, result)


def test_a_stock_under_its_limit_is_refused_a_catch_for_that_reason():
    fit = fitted("example:viability_recovery")
    sheet = sheet_of(fit, aj.advice.advise(fit, draws=200))
    assert "No catch is advised, as the stock is under its limit. For reference only" in sheet
    assert "too uncertain" not in sheet and "uncertainty in: the parameters" not in sheet


def test_a_catch_in_doubt_that_is_for_reference_only_says_so_at_once(assessed):
    fit, advice, *_ = assessed("south")
    assert advice.doubts and "Under the chosen one, for reference only: 793" in sheet_of(
        fit, advice
    )


def test_a_seasons_headline_has_the_risk_of_its_quota(assessed):
    fit, advice = assessed("season")
    row = advice.table[advice.table["chosen"]].iloc[0]
    sheet = sheet_of(fit, advice)
    assert f"a risk of {row['quota_risk']:.0%} of spawners" in sheet
    assert f"At a fixed F it would be {row['risk']:.0%}" in sheet


def test_a_level_that_stands_for_a_limit_is_explained(assessed):
    fit, advice, *_ = assessed("cohort")
    assert "the lowest past estimate, 1520000 t" in sheet_of(fit, advice)


def test_every_analysis_is_shown():
    class Own:
        def tables(self):
            return {"my_check": pd.DataFrame({"a": [1234.0]})}

    fit = fitted("example:south")
    page = aj.html_report(fit, aj.diagnostics.prior_sensitivity(fit, ["K"]), Own(), lang="es")
    assert {"run_trajectories", "run_phases"} <= set(re.findall(r'data-plot="(\w+)"', page))
    assert 'class="broken"' not in page
    assert "K a priori más amplia" in text_of(page) and "my_check a 1234" in text_of(page)


def test_the_print_has_the_sheet_first_and_every_folded_table(assessed, tmp_path):
    pages = browser.printed(aj.html_report(*assessed("south")[:4]), tmp_path)
    assert "Catch options" in pages[0] and "Input files" in pages[0]
    assert "The stock through time" not in pages[0]
    for folded in ("RMSE", "Laplace's term", "Data end"):
        assert folded in " ".join(pages)
