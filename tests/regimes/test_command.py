"""`anchojax regimes`, and `detect` on a fit."""

import dataclasses
import tomllib

import pandas as pd
import pytest
import support

import anchojax as aj
from anchojax.regimes import detect
from anchojax.stock.assessed import stock_of


def test_a_table_gives_regimes_csv_and_lines_to_paste(nile, tmp_path):
    nile.to_csv(tmp_path / "nile.csv", index=False)
    done = support.run("regimes", tmp_path / "nile.csv", "--out", tmp_path / "out")
    assert done.status == 0
    shifts = pd.read_csv(tmp_path / "out" / "regimes.csv")
    assert list(shifts)[:2] == ["method", "time"]
    assert shifts.query("method == 'bcp'")["time"].tolist() == [1899]
    line = next(line for line in done.out.splitlines() if line.endswith("# bcp"))
    assert tomllib.loads(line) == {"regimes": [1899]}


def test_one_of_several_series_or_columns_must_be_chosen(nile, tmp_path):
    backwards = nile["value"].to_numpy()[::-1]
    long = pd.concat([nile.assign(series="flow"), nile.assign(series="back", value=backwards)])
    wide = pd.DataFrame({"año": nile["time"], "flow": nile["value"], "back": backwards})
    for table, option in ((long, "--series"), (wide, "--column")):
        table.to_csv(tmp_path / "two.csv", index=False, sep=";", decimal=",")
        command = ("regimes", tmp_path / "two.csv", "--out", tmp_path / "out")
        refused = support.run(*command)
        assert refused.status == 2 and option in refused.err and "two.csv" in refused.err
        assert "regimes = [1943.0]  # bcp" in support.run(*command, option, "back").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["short.csv"], "short.csv: series: it has 3 usable years"),
        (["absent.csv"], "absent.csv"),
        (["short.csv", "--series", "B"], 'no column headed "series"'),
        (["short.csv", "--decimal", "x"], "decimal"),
        (["example:south", "--column", "B"], "--column is for tables"),
    ],
)
def test_bad_input_gets_one_message(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "short.csv").write_text("time,value\n2000,1\n2001,2\n2002,4\n")
    done = support.run("regimes", *arguments, "--out", "out")
    assert done.status == 2 and message in done.err
    assert not (tmp_path / "out").exists()


def test_spicts_biomass_is_the_default_and_its_forecast_is_left_out():
    fit = support.fitted("example:south")
    rows = fit.series.query("name == 'B'")
    rows = rows[rows["time"] <= stock_of(fit.model).status(fit)["time"].max()]
    assert rows["time"].max() < fit.series["time"].max()
    expected = detect(pd.DataFrame({"time": rows["time"], "value": rows["estimate"]}))
    pd.testing.assert_frame_equal(detect(fit).series, expected.series)
    with pytest.raises(aj.InputError, match="Did you mean 'B/Bmsy'"):
        detect(fit, name="B/BMSY")


def test_a_failed_fit_is_flagged(tmp_path):
    failed = dataclasses.replace(support.fitted("example:south"), converged=False)
    aj.save(failed, tmp_path)
    done = support.run("regimes", tmp_path, "--out", tmp_path)
    assert done.status == 1 and "These regimes cannot be trusted" in done.err
    assert set(pd.read_csv(tmp_path / "regime_means.csv")["warning"]) == {
        "the fit did not converge"
    }


def test_the_north_centre_biomass_shifts_in_1971_and_1999():
    fit = support.fitted(support.reference("spict", "north_centre", "assessment.toml"))
    found = detect(fit, year_start=0.75)
    assert found.shifts.query("method == 'stars'")["time"].tolist() == [1971.75, 1999.75]
    assert {1971.75, 1999.75} <= set(found.shifts.query("method == 'bcp'")["time"])
