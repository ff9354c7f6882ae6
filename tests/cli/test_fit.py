import json

import pandas as pd
import pytest
from support import fitted, run

import anchojax as aj


@pytest.fixture
def stock(tmp_path):
    assert run("example", "south", tmp_path / "stock").status == 0
    return tmp_path / "stock"


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def summary(folder):
    return json.loads((folder / "fit.json").read_text("utf-8"), parse_constant=pytest.fail)


def test_fit_writes_the_files_of_the_interface(stock, tmp_path):
    out = tmp_path / "new" / "results"
    result = run("fit", stock / "assessment.toml", "--out", out)
    assert result.status == 0
    assert "Stock status" in result.out
    assert "Warning" not in result.out
    written = summary(out)
    assert (written["format"], written["converged"]) == (1, True)
    assert written["objective"] == aj.fit(aj.read_assessment(stock)).objective
    assert written["objective"] == pytest.approx(fitted("example:south").objective, abs=1e-9)
    assert sum(written["components"].values()) == pytest.approx(written["objective"])
    assert written.keys() >= {"max_gradient", "warnings", "versions", "seed"}
    assert list(pd.read_csv(out / "estimates.csv"))[:4] == ["name", "estimate", "lower", "upper"]
    assert list(pd.read_csv(out / "series.csv")) == ["name", "time", "estimate", "lower", "upper"]
    assert run("fit", out, "--out", out).out == result.out


def test_results_beside_an_assessment_do_not_hide_its_edits(stock):
    run("fit", stock, "--out", stock)
    before = summary(stock)["objective"]
    edit(stock / "catch.csv", "1560.9", "1000")
    assert run("fit", stock, "--out", stock).status == 0
    assert summary(stock)["objective"] != before


def test_a_failed_fit_is_written_and_flagged_everywhere(stock, tmp_path):
    edit(stock / "assessment.toml", "sdc = 0.05", "sdc = 0.05\nsdb = 1e-200")
    result = run("fit", stock, "--out", tmp_path / "out")
    assert result.status == 1
    assert "DO NOT USE" in result.out
    assert "did not converge" in result.err
    assert summary(tmp_path / "out")["converged"] is False
    tables = list((tmp_path / "out").glob("*.csv"))
    assert len(tables) >= 2
    for path in tables:
        assert set(pd.read_csv(path)["warning"]) == {"the fit did not converge"}
    assert not aj.load(tmp_path / "out").converged


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("catch.csv", "425.2", "-425.2", "catch.csv, row 3: the value is negative"),
        ("catch.csv", "425.2", "closed", "catch.csv, row 3: "),
        ("catch.csv", "1987", "1986", "catch.csv, row 3: the time 1986 is repeated"),
        ("catch.csv", "2019", "20199", "is not a year"),
        ("assessment.toml", "catch.csv", "cach.csv", 'Did you mean "catch.csv"?'),
        ("assessment.toml", '"catch.csv"', "5", "[data] catch must name a table"),
        ("assessment.toml", '"catch.csv"', "[]", "[data] catch is an empty list"),
        ("assessment.toml", '"catch.csv"', '{ file = "catch.csv", scal = 2 }', "mean 'scale'?"),
        ("assessment.toml", "catch.csv", r"data\new.csv", "with / in place of"),
        ("assessment.toml", "catch.csv", r"data\catch.csv", "with / in place of"),
        ("assessment.toml", "model =", "modle =", "Did you mean 'model'?"),
        ("assessment.toml", 'model = "spict"', "", "`model` is missing"),
        ("assessment.toml", '"spict"', '"SPiCT"', "Did you mean 'spict'?"),
        ("assessment.toml", "[priors]", "[prior]", "Did you mean 'priors'?"),
        ("assessment.toml", "[options]", "[options]\ndt = 1e-5", "grid points"),
        ("assessment.toml", "0.05", "0,05", "decimal point"),
        ("assessment.toml", "sdc =", "q[egg] =", "Put the name in quotes"),
        ("assessment.toml", '"kt"', "“kt”", "straight quotes"),
        ("assessment.toml", "[fixed]", "[priors]", "each [table] once"),
        ("assessment.toml", "0.05", "[0.05,", "key = value"),
    ],
)
def test_bad_input_gives_one_message_and_no_results(stock, tmp_path, name, old, new, message):
    edit(stock / name, old, new)
    result = run("fit", stock / "assessment.toml", "--out", tmp_path / "out")
    (line,) = [line for line in result.err.splitlines() if line != "Reading"]
    assert (result.status, result.out) == (2, "")
    assert message in line
    assert "assessment.toml" in line
    assert not (tmp_path / "out").exists()


def test_bad_arguments_give_a_message(stock, tmp_path):
    (tmp_path / "estimates.csv").write_text("mine")
    (tmp_path / "binary.toml").write_bytes(bytes(range(256)))
    for arguments, message in (
        (["fit", tmp_path / "absent.toml"], "cannot be read"),
        (["fit", tmp_path / "binary.toml"], "saved as UTF-8"),
        (["fit", "x" * 5000], "Error: "),
        (["fit", stock / "catch.csv"], "holds data"),
        (["fit", "example:suoth"], "Did you mean 'south'?"),
        (["fit", stock, "--out", stock / "catch.csv"], "not a folder"),
        (["fit", stock, "--out", tmp_path], "estimates.csv is in the way"),
        (["example", "south"], "Give a folder"),
        (["example", "south", stock / "catch.csv"], "not a folder"),
    ):
        result = run(*arguments)
        assert result.status == 2
        assert message in result.err


def test_example_lists_and_never_replaces_an_edited_copy(stock):
    assert any(line.startswith("south ") for line in run("example").out.splitlines())
    edit(stock / "catch.csv", "1560.9", "1000")
    assert run("example", "south", stock).status == 2
    assert "1560.9" not in (stock / "catch.csv").read_text()
