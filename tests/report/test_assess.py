"""`anchojax assess`, and the reports of the other commands."""

import dataclasses
import itertools
import json
import re

import browser
import pandas as pd
import pytest
from support import fitted, run

import anchojax as aj
from anchojax import diagnostics
from anchojax.diagnostics import random_starts
from anchojax.report.plots import stock as stock_plots

QUICK = ("--peels", 2, "--starts", 1)


@pytest.fixture
def stock(tmp_path):
    assert run("example", "south", tmp_path / "stock").status == 0
    return tmp_path / "stock" / "assessment.toml"


def report(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def test_assess_writes_every_result(tmp_path, monkeypatch):
    """Also where an import by another thread spoils the first attempt at one."""
    attempts, retro = itertools.count(), diagnostics.retro

    def spoiled_at_first(*arguments, **settings):
        if not next(attempts):
            raise ImportError("partially initialized module")
        return retro(*arguments, **settings)

    monkeypatch.setattr(diagnostics, "retro", spoiled_at_first)
    result = run("assess", "example:south", "--out", tmp_path, *QUICK, "--verbose")
    assert result.status == 0
    assert "Left out" not in result.err
    assert "Acceptance checklist" in result.out
    assert len(json.loads((tmp_path / "retro.json").read_text())["peels"]) == 2
    assert len(json.loads((tmp_path / "hindcast.json").read_text())["mase"]) == 3
    assert "catch" in set(pd.read_csv(tmp_path / "residuals.csv")["series"])
    checklist = pd.read_csv(tmp_path / "checklist.csv")
    catches = pd.read_csv(tmp_path / "advice.csv", index_col="scenario")["catch"]
    top = report(tmp_path).partition("<nav>")[0].replace("\u202f", "").replace("\xa0", " ")
    assert f"it fails {(~checklist['passed']).sum()} of 7 checks" in top
    assert f"{catches['ices']:.0f} kt by the ICES rule" in top
    assert f"Current F: {catches['currentF']:.0f} kt" in top
    assert "Catch advice for 2020" in top
    assert aj.load(tmp_path).converged


def test_what_fails_is_left_out_and_harms_nothing_else(stock, tmp_path, monkeypatch):
    def broken(*arguments, **settings):
        raise FloatingPointError("overflow")

    monkeypatch.setattr(random_starts, "jitter_of", broken)
    monkeypatch.setattr(stock_plots.production, "_drawing", broken)
    # Only the fit can show that this catch is out of reach.
    advice = "\n[advice]\ninterval = [2021, 2022]\nintermediate_catch = 1e9\n"
    stock.write_text(stock.read_text() + advice)
    out = tmp_path / "out"
    result = run("assess", stock, "--out", out, "--peels", 50, "--lang", "es")
    assert result.status == 1 and "FloatingPointError: overflow" in result.err
    names = "Recomendación de captura, Análisis retrospectivo, Capacidad predictiva, Valores"
    assert f"{names} iniciales aleatorios, production." in result.err
    assert "Se omitió: Recomendación de captura." in result.err
    assert (out / "residuals.csv").exists()
    assert not (out / "advice.csv").exists()
    assert not pd.read_csv(out / "checklist.csv", index_col="point")["passed"][[4, 7]].any()
    page = report(out)
    for words in ("Con 50 cortes", "Falló de forma inesperada", "No se pudo calcular."):
        assert words in page.partition("<nav>")[0]
    assert page.count('class="broken"') == 1
    assert 'data-plot="residuals"' in page


def test_a_failed_fit_says_so_first(stock, tmp_path):
    stock.write_text(stock.read_text().replace("sdc = 0.05", "sdc = 0.05\nsdb = 1e-200"))
    result = run("assess", stock, "--out", tmp_path / "out")
    assert result.status == 1
    assert "DO NOT USE" in result.out
    assert not (tmp_path / "out" / "advice.csv").exists()
    seen = browser.opened(report(tmp_path / "out"), tmp_path)
    banner, _, advice, *_ = seen["first_screen"]
    assert banner == "DO NOT USE THESE RESULTS: the fit did not converge."
    assert advice == "None, because the fit failed."
    page = report(tmp_path / "out")
    assert page.count("<caption>DO NOT USE") == page.count("<table") > 0  # on any printed page
    browser.assert_whole(seen, {"data"})


def test_estimates_of_a_failed_fit_are_marked_and_give_no_advice(assessed):
    fit, advice, *_ = assessed("south")
    blank = {name: error * float("nan") for name, error in fit.derived_std_errors.items()}
    page = aj.html_report(dataclasses.replace(fit, derived_std_errors=blank), advice)
    assert page.count("Do not use: the fit has no standard errors.") == page.count("<figure") == 6
    assert 'id="advice"' not in page
    assert 'class="broken"' not in page


def test_with_nothing_estimated_there_is_nothing_to_check(tmp_path):
    assert run("assess", "example:viability_recovery", "--out", tmp_path).status == 0
    page = report(tmp_path)
    assert "Nothing was estimated." in page
    assert "Spawning biomass is below its limit" in page
    assert "No catch is viable" in page
    assert 'class="broken"' not in page


def test_a_report_that_is_not_ours_is_kept(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    result = run("assess", "example:south", "--out", tmp_path)
    assert (result.status, report(tmp_path)) == (2, "mine")
    assert "Fitting" not in result.err


@pytest.mark.parametrize(
    ("command", "plots"),
    [
        (["mse", "--draws", 20], ["tradeoffs", "strategies"]),
        (["viability"], ["viability_kernel", "viability_domains", "viability_probability"]),
    ],
)
def test_other_commands_report_their_own_plots(command, plots, tmp_path):
    result = run(*command, "example:viability_healthy", "--out", tmp_path, "--lang", "es")
    assert result.status == 0
    assert re.findall(r'data-plot="(\w+)"', report(tmp_path)) == plots
    assert '<html lang="es">' in report(tmp_path)


def test_regimes_of_a_table_have_a_report_without_a_fit(tmp_path):
    catch = fitted("example:south").fitted.query("series == 'catch'")
    catch[["time", "observed"]].set_axis(["time", "value"], axis=1).to_csv(
        tmp_path / "a.csv", index=False
    )
    assert run("regimes", tmp_path / "a.csv", "--out", tmp_path / "out").status == 0
    page = report(tmp_path / "out")
    assert "<h1>a.csv</h1>" in page
    assert re.findall(r'data-plot="(\w+)"', page) == ["regimes"]
