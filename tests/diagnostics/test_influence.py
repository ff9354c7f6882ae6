"""Elasticities against refits of the user's own tables, with one cell changed."""

import functools

import browser
import numpy as np
import pandas as pd
import pytest
from scipy.stats.mstats import hdmedian
from support import fitted, refit, run

import anchojax as aj
from anchojax.advice.advising import advised_for
from anchojax.diagnostics.influences import sentence
from anchojax.engine.inference.refits import Member
from anchojax.projection.medians import median
from anchojax.stock.assessed import stock_of

STEP = 2e-3
# The file, its row and its column; and that observation's series, time and class.
CELLS = [
    ("south", "catch.csv", 6, "value", "catch", 1992, None),
    ("south", "index.csv", -1, "value", "acoustic_chile", 2019.95, None),
    ("sam", "acoustic.csv", -1, "0", "acoustic", 2025, 0),
    ("mect", "lengths_north.csv", -1, "sample_size", "lengths_north", 2023.5, None),
    ("mect", "lengths_south.csv", -1, "sample_size", "lengths_south", 2023.5, None),
]


@functools.cache
def influence(example):
    return aj.diagnostics.influence(fitted(f"example:{example}"))


def results(fit):
    status = stock_of(fit).status(fit).set_index("name")["estimate"]
    catch = advised_for(fit, stock_of(fit).advice).catch
    return pd.concat([pd.Series({"advised_catch": catch}), status])


@pytest.mark.parametrize(("example", "file", "row", "column", "series", "time", "age"), CELLS)
def test_elasticities_are_those_of_refits(example, file, row, column, series, time, age, tmp_path):
    run("example", example, tmp_path)
    fit, given, found = fitted(f"example:{example}"), pd.read_csv(tmp_path / file), []
    for change in (STEP, -STEP):
        table = given.astype({column: float})
        table.loc[table.index[row], column] *= np.exp(change)
        table.to_csv(tmp_path / file, index=False)
        model = aj.read_assessment(tmp_path / "assessment.toml")
        found.append(results(refit([Member(model, fit)], errors=True)[0]))
    table = influence(example).table
    own = table[(table["series"] == series) & np.isclose(table["time"], time, rtol=0)]
    own = (own if age is None else own[own["class"] == age]).set_index("quantity")
    wanted = (np.log(found[0] / found[1]) / (2 * STEP))[own.index]
    largest = table["elasticity"].abs().groupby(table["quantity"]).max()[own.index]
    allowed = 0.02 * np.where(own["approximate"], largest, wanted.abs()) + 1e-5
    assert "advised_catch" in own.index and (abs(own["elasticity"] - wanted) < allowed).all()


def test_elasticities_add_up_as_units_do():
    """The unit of an index changes nothing, and the stock is in the unit of the catches."""
    table = influence("sam").table
    for name in ("SSB", "recruits"):
        sums = table[table["quantity"] == name].groupby("series")["elasticity"].sum()
        np.testing.assert_allclose(sums, sums.index == "catch", atol=1e-3)


def test_the_catch_that_is_followed_is_the_advised_one():
    fit = fitted("example:south")
    followed = advised_for(fit, stock_of(fit).advice)
    assert followed[:2] == pytest.approx(aj.advice.advise(fit).advised[:2], rel=1e-7)


def test_a_seasons_biomass_rests_on_each_length_by_its_share():
    fit, table = fitted("example:season"), influence("season").table
    weights = stock_of(fit).extras(fit)["numbers_at_length"]["biomass"]
    found = table["elasticity"][table["quantity"] == "biomass"]
    np.testing.assert_allclose(found, weights / weights.sum(), atol=1e-5)
    assert table["elasticity"][table["quantity"] == "advised_catch"].sum() > 0.99


def test_the_command_adds_to_a_spanish_report(tmp_path, monkeypatch):
    fit, found = fitted("example:sam"), influence("sam")
    monkeypatch.setattr("anchojax.cli.fits.checked", lambda *_: fit)
    monkeypatch.setattr("anchojax.diagnostics.influences.influence", lambda *_, **__: found)
    done = run("influence", "example:sam", "--out", tmp_path / "out", "--lang", "es")
    saved = pd.read_csv(tmp_path / "out" / "influence.csv")
    np.testing.assert_allclose(saved["elasticity"], found.table["elasticity"])
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert done.status == 0 and "acoustic at age 0 in 2025" in sentence(found.table)
    assert "a la edad 0 en 2025" in done.out and "a la edad 0 en 2025" in page
    browser.assert_whole(browser.opened(page, tmp_path), {"influence"})


def test_the_median_of_draws():
    draws = np.random.default_rng(0).lognormal(size=(3, 501))
    np.testing.assert_allclose(median(draws), hdmedian(draws, axis=1))
    draws[1, 0], draws[2] = np.nan, 0.1
    assert np.isnan(median(draws)[1]) and median(draws.T, axis=0)[2] == 0.1
