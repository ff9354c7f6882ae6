"""`compare` and `sensitivity`."""

import re

import browser
import numpy as np
import pandas as pd
import pytest
from support import fitted, run

import anchojax as aj
from anchojax.cli.compare import _names
from anchojax.diagnostics.variants import usual_variants
from anchojax.stock.variants import laid_over

QUICK = ("--starts", 1, "--keep-start")
VARIANTS = """
[advice]
draws = 200

[sensitivity.schaefer]
fixed = { n = 2 }

[sensitivity."no noise"]
fixed.sdb = 1e-200
"""


@pytest.fixture
def file(tmp_path):
    run("example", "south", tmp_path / "stock")
    file = tmp_path / "stock" / "assessment.toml"
    file.write_text(file.read_text() + VARIANTS)
    return file


def test_each_variant_is_the_fit_of_its_own_file(file, tmp_path):
    out = tmp_path / "out"
    done = run("sensitivity", file, "--out", out, *QUICK, "--lang", "es")
    assert done.status == 0
    table = pd.read_csv(out / "comparison.csv", index_col="run")
    assert list(table.index) == ["base", "schaefer", "no noise"]
    by_hand = aj.fit(fitted("example:south").model.replace(fixed={"n": 2}), keep_start=True)
    catch = aj.advice.advise(by_hand, draws=200).table.set_index("scenario").at["ices", "catch"]
    assert table.at["schaefer", "objective"] == pytest.approx(by_hand.objective, abs=1e-5)
    assert table.at["schaefer", "catch"] == pytest.approx(catch, rel=1e-4)
    assert table.at["schaefer", "catch_change"] == pytest.approx(
        catch / table["catch"].iloc[0] - 1, abs=1e-3
    )
    assert table.at["no noise", "verdict"] == "unsound" and np.isnan(table.at["no noise", "catch"])
    assert aj.load(out / "runs" / "02_schaefer").parameters["n"] == 2
    page = (out / "report.html").read_text("utf-8")
    assert "fixed = { n = 2 }" in page and "No deben usarse" in page and "No deben" in done.out
    seen = browser.opened(page, tmp_path)
    browser.assert_whole(seen, {"run_trajectories", "run_phases"})
    assert "no noise" not in seen["labels"]


def test_a_covariate_gets_its_delta_aic_beside_a_variant_that_cannot(tmp_path):
    run("example", "north_centre", tmp_path)
    years = np.arange(1986, 2021)
    warm = pd.DataFrame({"time": years + 0.5, "value": 2.0 * np.isin(years, [1987, 1997, 2015])})
    warm.to_csv(tmp_path / "warm.csv", index=False)
    with (tmp_path / "assessment.toml").open("a", encoding="utf-8") as file:
        file.write('\n[sensitivity.warm]\ndata.covariate = "warm.csv"\n')
        file.write("[sensitivity.larger]\npriors.K.median = 20\n")
    assert run("sensitivity", tmp_path, "--out", tmp_path / "out", *QUICK).status == 0
    table = pd.read_csv(tmp_path / "out" / "comparison.csv", index_col="run")
    aic = 2 * (table["objective"] + table["parameters"])[["base", "warm"]]
    assert table["delta_aic"][aic.index].tolist() == pytest.approx((aic - aic.min()).tolist())
    assert np.isnan(table.at["larger", "delta_aic"])


def test_a_run_of_another_period_hides_no_change_and_a_held_prior_is_named(tmp_path):
    run("example", "north_centre", tmp_path)
    with (tmp_path / "assessment.toml").open("a", encoding="utf-8") as file:
        file.write("\n[sensitivity.schaefer]\nfixed.n = 2\n")
        file.write("[sensitivity.earlier]\ndata.index.years = [1986, 2019]\n")
    assert run("sensitivity", tmp_path, "--out", tmp_path / "out", *QUICK).status == 0
    table = pd.read_csv(tmp_path / "out" / "comparison.csv", index_col="run")
    assert table["advice_start"].tolist() == [2021, 2021, 2020]
    more = table.at["schaefer", "catch"] / table.at["base", "catch"] - 1
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert f"The decision changes: the most is {more:.0%} over the least" in page
    assert "even where it is fixed: n." in page


def test_saved_results_keep_their_fit_advice_and_verdict_beside_another_model(
    assessed_age, tmp_path
):
    fit, advice = assessed_age
    aj.save(fit, tmp_path / "2023", advice)
    aj.save(fitted("example:south"), tmp_path / "2024")
    files = (tmp_path / "2023", tmp_path / "2024", "example:viability_healthy")
    assert run("compare", *files, "--out", tmp_path / "out", "--strict").status == 1
    table = pd.read_csv(tmp_path / "out" / "comparison.csv", index_col="run")
    assert table["model"].tolist() == ["age", "spict", "semester_biomass"]
    last = fit.series.groupby("name").last()["estimate"]
    assert table.loc["2023", ["B/Bmsy", "biomass"]].tolist() == pytest.approx(
        last[["SSB/Bmsy", "SSB"]].tolist()
    )
    assert table.at["2023", "catch"] == pytest.approx(advice.advised.catch)
    assert table.at["2024", "objective"] == pytest.approx(fitted("example:south").objective)
    assert table["delta_aic"].isna().all() and np.isnan(table["catch_change"].iloc[2])
    series = pd.read_csv(tmp_path / "out" / "comparison_series.csv")
    assert series.query("run == '2024'")["time"].max() == table.at["2024", "time"]
    assert 'class="broken"' not in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert [path.name[:2] for path in (tmp_path / "out" / "runs").iterdir()] == ["03"]


@pytest.fixture
def assessed_age():
    fit = fitted("example:age")
    return fit, aj.advice.advise(fit, draws=200)


def test_by_default_each_prior_moves_and_each_index_goes():
    fit = fitted("example:south")
    models = {name: model for name, _, model in usual_variants(fit)}
    assert {f"{name} {way}" for name in fit.model.priors for way in ("lower", "higher")} < set(
        models
    )
    assert models["K lower"].priors["K"].median == pytest.approx(2700 * np.exp(-0.2))
    without = aj.fit(models["without egg"], keep_start=True)
    assert without.converged and without.has_std_errors
    assert set(without.fitted["series"]) == {"catch", "acoustic_peru", "acoustic_chile"}


def test_a_variant_is_laid_over_the_file():
    base = {
        "data": {"catch": "c.csv", "index": [{"file": "i.csv", "column": "a"}], "effort": "e.csv"},
        "options": {"plus_group": True, "dt": 0.25},
        "priors": {"K": {"median": 9, "sd": 1}, "r": {"median": 1, "sd": 1}},
        "fixed": {"n": 2, "sdc": 0.1},
    }
    changes = {
        "data": {"catch": {"file": "d.csv"}, "index": {"years": [1, 2]}, "effort": False},
        "options": {"plus_group": False},
        "priors": {"K": {"sd": 2}, "r": False},
        "fixed": {"n": False},
    }
    assert laid_over(base, changes) == {
        "data": {
            "catch": {"file": "d.csv"},
            "index": [{"file": "i.csv", "column": "a", "years": [1, 2]}],
        },
        "options": {"plus_group": False, "dt": 0.25},
        "priors": {"K": {"median": 9, "sd": 2}, "r": False},
        "fixed": {"sdc": 0.1},
    }
    assert base["fixed"] == {"n": 2, "sdc": 0.1}


@pytest.mark.parametrize(
    ("variant", "words"),
    [
        ("[sensitivity.a]\nfixd = { n = 2 }", r"\[sensitivity.a\]: .*Did you mean 'fixed'"),
        ("[sensitivity.a]", "give it the keys to change"),
        ("[sensitivity.a]\ndata.effort.years = [1, 2]", "no effort to change"),
        ("[sensitivity.base]\ntitle = 'b'", "not called base"),
    ],
)
def test_a_faulty_variant_is_named_before_anything_is_fitted(file, tmp_path, variant, words):
    file.write_text(f"{file.read_text()}\n{variant}\n")
    done = run("sensitivity", file, "--out", tmp_path / "out")
    assert done.status == 2 and re.search(words, done.err) and "Fitting" not in done.err


def test_runs_get_names_that_tell_them_apart():
    assert _names(["a/2023.toml", "a/2024/assessment.toml"], None) == ["2023", "2024"]
    assert _names(["2023/results", "2024/results"], None) == ["2023/results", "2024/results"]
    assert _names(["example:age", "example:age"], None) == ["example:age (1)", "example:age (2)"]
    for files, names in ((["a"], None), (["a", "b"], ["x"]), (["a", "b"], ["x", "x"])):
        with pytest.raises(aj.InputError):
            _names(files, names)


def test_the_runs_of_an_earlier_comparison_are_set_aside(file, tmp_path):
    text, out = file.read_text().partition("[sensitivity")[0], tmp_path / "out"
    for name in ("first", "second"):
        file.write_text(text + f"[sensitivity.{name}]\nfixed = {{ n = 2 }}\n")
        assert run("sensitivity", file, "--out", out, *QUICK).status == 0
    assert sorted(path.name for path in (out / "runs").iterdir()) == ["01_base", "02_second"]
    (earlier,) = out.glob("earlier/*/runs/02_first")
    assert aj.load(earlier).parameters["n"] == 2
