"""Imports of R spict's lists. The objectives are those of R spict 1.3.9 on the same lists."""

import shutil
import subprocess
import tomllib
from math import log

import numpy as np
import pandas as pd
import pytest
import rdata
from support import ROOT, reference, run

import anchojax as aj
from anchojax.models.spict.importer.names import KNOWN
from anchojax.models.spict.model import spict_stock
from anchojax.readers.r_lists import read_inp


def c(*values):
    return np.array(values, dtype=float)


def lists(folder):
    catch, index = (pd.read_csv(folder / f"{name}.csv") for name in ("catch", "index"))
    index = index.drop_duplicates("time")
    return {
        f"{name}{kind}": table[column].to_numpy(dtype=float, copy=True)
        for kind, table in (("C", catch), ("I", index))
        for name, column in (("obs", "value"), ("time", "time"))
    } | {"dteuler": 0.25}


@pytest.fixture
def south():
    return lists(ROOT / "data" / "examples" / "south")


@pytest.fixture
def albacore():
    return lists(reference("spict", "albacore"))


@pytest.fixture
def imported(tmp_path):
    """Runs the command on a list; gives the run, with the settings if there are any."""

    def imported(inp, *flags):
        rdata.write_rds(tmp_path / "inp.rds", inp)
        result = run("import", "spict", tmp_path / "inp.rds", "--out", tmp_path / "out", *flags)
        file = tmp_path / "out" / "assessment.toml"
        return result, tomllib.loads(file.read_text("utf-8")) if file.exists() else None

    return imported


def objective(folder):
    fit = aj.fit(aj.read_assessment(folder / "out"))
    assert fit.converged
    return fit.objective


@pytest.mark.parametrize("name", ["blonde_ray_inp.rds", "blonde_ray_checked_inp.rds"])
def test_the_ices_benchmark_is_reproduced(tmp_path, name):
    result = run("import", "spict", reference("user_files", name), "--out", tmp_path / "out")
    assert (result.status, result.err) == (0, "")
    assert objective(tmp_path) == pytest.approx(10.284109, abs=1e-4)


def test_zero_missing_and_negative_values_give_rs_objective(albacore, imported, tmp_path):
    albacore["obsC"][[4, 9]] = np.nan, 0
    albacore["obsI"][[6, 8]] = np.nan, -1
    result, _ = imported(albacore | {"robflagc": 1, "phases": {"logitpp": -1, "logp1robfac": -1}})
    assert "lengthens those at: 1970." in result.err
    assert "joined to the one before it, as in R spict, at: 1976." in result.err
    assert "negative, and is left out as in R, at: 1975." in result.err
    assert objective(tmp_path) == pytest.approx(14.9499022, abs=1e-5)


def test_effort_with_no_index_gives_rs_objective(albacore, imported, tmp_path):
    albacore |= {"obsE": albacore["obsC"] / albacore.pop("obsI"), "timeE": albacore.pop("timeI")}
    settings = {"priors": {"logqf": c(log(0.3), 1, 1)}, "ini": {"logn": log(1.5)}}
    imported(albacore | settings | {"phases": {"logn": -1}})
    assert objective(tmp_path) == pytest.approx(2.72467932, abs=1e-5)


def test_settings_are_carried_over_by_name(south, imported, tmp_path):
    # The second index starts first, so our order is not R's.
    south |= {"obsI": [c(5, 6, 7), c(1, 2, 3)], "timeI": [c(2000, 2001, 2002), c(1990, 1991, 1992)]}
    result, settings = imported(
        south
        | {
            "stdevfacI": [c(1, 1, 2), c(1, 1, 1)],
            "priors": {
                "logq": [c(log(0.3), 1, 1), c(0, 1, 0)],
                "logK": c(log(2700), 0.2),
                "logbeta": c(1, 1, 0),
                "logn": c(log(2), 2, 1),
                "logB": c(log(800), 0.3, 1, 1995.25),
            },
            "ini": {"logsdi": np.log([0.1, 0.3]), "logK": log(3000), "logbkfrac": log(0.6)},
            "phases": {"logsdi": -1, "logn": -1, "logsdb": 2},
            "MSYregime": np.repeat([1, 2], [40, 101]),
            "robflagi": c(1, 1),
            "maninterval": c(2021, 2022),
            "msytype": "d",
            "catchunit": "kt",
            "optimiser": "optim",
        }
    )
    assert (result.status, result.err) == (0, "")
    assert settings["priors"] == {
        "q[index1]": {"median": 0.3, "sd": 1},
        "K": {"median": 2700, "sd": 0.2},
        "beta": False,
        "B": {"median": 800, "sd": 0.3, "time": 1995.25},
    }
    assert settings["fixed"] == {"sdi[index1]": 0.1, "sdi[index2]": 0.3, "n": 2}
    assert settings["start"] == {"K": 3000, "bkfrac": 0.6}
    assert (settings["unit"], settings["advice"]["interval"]) == ("kt", [2021, 2022])
    options = {"dt": 0.25, "regimes": [1996], "robust": ["index"]}
    assert {name: settings["options"][name] for name in options} == options
    assert settings["options"]["reference_points"] == "deterministic"
    index = pd.read_csv(tmp_path / "out" / "index.csv").set_index("time")
    assert index.loc[2002].to_dict() == {"value": 7, "series": "index1", "sd_factor": 2}


@pytest.fixture
def three(south):
    """With three indices."""
    times = south["timeI"]
    return south | {"obsI": [south["obsI"]] * 3, "timeI": [times, times + 0.25, times + 0.5]}


def test_what_would_change_rs_answer_stops_the_import(three, imported, tmp_path):
    lost = {
        "effortmodel": "AR1",
        "sdfsplityear": 2000,
        "manFractiles": {"catch": 0.35},
        "MSYregime": np.repeat([1, 2, 1], 40),
        "timevaryinggrowth": True,
        "logmcovariate": c(0, 1),
    }
    parts = {"priors": {"logngamma": c(1, 1, 1)}, "phases": {"logK": -1, "logF": -1}}
    names = [*lost, *(f"{part}${name}" for part in parts for name in parts[part])]
    parts["phases"]["logmre"] = -1
    inp = three | lost | parts | {"logmcovariatetime": c(1980, 2030)}
    refused, settings = imported(inp)
    assert (refused.status, settings) == (2, None) and "--accept-loss" in refused.err
    accepted, _ = imported(inp, "--accept-loss")
    assert (accepted.status, accepted.err.count("Warning:")) == (0, len(names))
    written = (tmp_path / "out" / "assessment.toml").read_text("utf-8")
    for text in (refused.err, accepted.err, written):
        assert [name for name in names if f"inp${name} " not in text] == []


def test_what_r_ignores_too_is_only_named(three, imported):
    ignored = {"stabilize": 0, "maneval": 2030, "dtef": 0.5}
    parts = {
        "priors": {"logF": c(0, 1, 1, 1995.3), "logphi": c(0, 1, 1), "logsde": c(0, 1, 1)},
        "phases": {"logalpha": -1},
        "ini": {"logbeta": 1},
    }
    result, settings = imported(three | ignored | parts)
    names = [*ignored, *(f"{part}${name}" for part in parts for name in parts[part])]
    assert (result.status, result.err.count("Warning:")) == (0, len(names))
    assert [name for name in names if f"inp${name} " not in result.err] == []
    assert "stabilise may have been meant" in result.err and "priors" not in settings


def test_every_name_that_check_inp_returns_is_known():
    for file in reference("spict_stocks").glob("*/inp.rds"):
        assert set(read_inp(file).inp.items) - KNOWN <= {"seaprod"}, file


def test_shared_parameters_go_by_rs_numbers(three, imported):
    result, settings = imported(
        three
        | {
            "mapsdi": c(2, 1, 2),
            "mapq": c(1, 1, 2),
            "robflagi": c(0, 1, 0),
            "priors": {"logsdi": [c(0, 1, 0), c(log(0.3), 0.5, 1)]},
            "ini": {"logq": np.log([0.5, 2])},
            "nspinup": 6,
            "stabilise": 0,
        }
    )
    options = {
        "shared_sdi": [["index1", "index3"]],
        "shared_q": [["index1", "index2"]],
        "robust": ["index1", "index3"],
        "spin_up": 1.5,
        "stabilisers": False,
        "grid": "aligned",
    }
    assert {name: settings["options"][name] for name in options} == options
    assert settings["priors"] == {"sdi[index1]": {"median": 0.3, "sd": 0.5}}
    assert settings["start"] == {"q[index1]": 0.5, "q[index3]": 2}
    assert "as in R: index1, index3" in result.err


def test_with_seasons_rs_priors_on_f_are_on_g(south, imported):
    priors = {"logF": c(0, 1, 1995), "logFFmsy": c(0, 0.5, 1, 1996)}
    _, settings = imported(south | {"nseasons": 2, "priors": priors, "ffac": 0.8})
    twice = [{"median": 1, "sd": 0.5, "time": 1996}] * 2
    assert settings["priors"] == {"G": {"median": 1, "sd": 1, "time": 1995}, "G/Fmsy": twice}
    assert (settings["options"]["seasons"], settings["options"]["spline_order"]) == (2, 2)
    assert settings["advice"]["scenarios"]["ffac"]["f_factor"] == 0.8


@pytest.mark.parametrize(("dt", "grid"), [(1 / 16, "aligned"), (1 / 12, "spict")])
def test_rs_grid_is_chosen_only_where_it_differs(south, imported, tmp_path, dt, grid):
    result, settings = imported(south | {"nseasons": 4, "dteuler": dt})
    assert settings["options"]["grid"] == grid and ("inexactly" in result.err) == (grid == "spict")
    if grid == "spict":  # R's own steps of the year, which rounding error has moved.
        phases = spict_stock(aj.read_assessment(tmp_path / "out")).layout.grid.spict_phases()
        assert phases[:13].tolist() == [0, 0, 2, 3, 3, 5, 6, 6, 8, 9, 9, 11, 0]


def test_a_factor_gives_its_values_and_a_blank_row_is_left_out(south, imported, tmp_path):
    catches = south["obsC"]
    south["obsI"][3], south["timeI"][3] = np.nan, np.nan
    result, _ = imported(south | {"obsC": pd.Categorical([f"{one:g}" for one in catches])})
    assert (result.status, result.err) == (0, "")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out" / "catch.csv")["value"], catches, 1e-5)
    assert len(pd.read_csv(tmp_path / "out" / "index.csv")) == south["obsI"].size - 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"timeC": c(1, 2)}, "inp$timeC does not match inp$obsC"),
        ({"obsC": None}, "inp$obsC is empty"),
        ({"obsC": "many"}, "inp$obsC is not numeric"),
        ({"obsC": pd.Categorical(["1,5", "2"])}, "it holds '1,5'"),
        ({"obsI": c(1, 2), "timeI": c(1990, np.nan)}, "inp$obsI, element 2"),
        ({"mapsdi": c(1, 1)}, "inp$mapsdi has 2 values"),
        ({"dteuler": np.nan}, "inp$dteuler is NA"),
        (
            {"obsI": c(1, 2), "timeI": c(1990, 1990)},
            "inp$obsI, element 2: this time is there twice",
        ),
        ({"obsI": c(1, 2), "timeI": c(1990, 20199)}, "mistyped year"),
        ({"dtc": c(1, 1)}, "inp$dtc has 2 values"),
        ({"maninterval": 2021}, "interval"),
        ({"priors": c(1, 2)}, "inp$priors is not a list"),
        ({"priors": {"logK": c(2700, 0.2, 1)}}, "priors.K"),
    ],
)
def test_a_faulty_list_is_refused(south, imported, change, message):
    result, settings = imported(south | change)
    assert (result.status, settings) == (2, None)
    assert "inp.rds: " in result.err
    assert message in result.err


def test_a_workspace_is_searched_and_other_files_are_refused(south, tmp_path):
    rdata.write_rda(tmp_path / "one.RData", {"x": 1, "inp": south})
    rdata.write_rda(tmp_path / "two.RData", {"a": south, "b": south})
    rdata.write_rds(tmp_path / "vector.rds", c(1, 2))
    (tmp_path / "text.rds").write_text("time,value")
    for name, status, message in (
        ("one.RData", 0, ""),
        ("two.RData", 2, "several input lists (a, b)"),
        ("vector.rds", 2, "no list with obsC"),
        ("text.rds", 2, "is not an R file"),
        ("absent.rds", 2, "cannot be read"),
    ):
        result = run("import", "spict", tmp_path / name, "--out", tmp_path / "out")
        assert result.status == status
        assert message in result.err
    for name, status in (("b", 0), ("c", 2)):
        flags = ("--name", name, "--out", tmp_path / name)
        assert run("import", "spict", tmp_path / "two.RData", *flags).status == status


WORKSPACE = """
inp <- list(timeC = 1990:1999, obsC = factor(c(30, 4, 100, 51:57)), catchunit = "a\\u00f1o",
            timeI = 1990:1999, obsI = c(NA, 2:10))
twice <- compiler::cmpfun(function(x, ...) if (x > 1) stats::sd(x, ...) else for (i in x) -x)
delayedAssign("trap", file.create("sprung"))
others <- list(as.raw(1:3), 1i, sum, lm(dist ~ speed, cars), getClass("numeric"), numeric(3e5))
fit <- list(obj = list(fn = twice, env = environment()), inp = inp, opt = list(objective = 1.5),
            man = list(ices = list(1), mine = list(1)))
objects <- c("twice", "trap", "others", "inp", "fit")
save(list = objects, file = "xz.RData", compress = "xz", eval.promises = FALSE)
save(list = objects, file = "old.RData", compress = "bzip2", version = 2, eval.promises = FALSE)
save(list = objects, file = "text.RData", ascii = TRUE, eval.promises = FALSE)
saveRDS(fit, "fit.rds")
"""


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R writes the files, and is not installed")
def test_saved_fits_and_mixed_workspaces_are_read(tmp_path):
    (tmp_path / "save.R").write_text(WORKSPACE)
    subprocess.run(["Rscript", "--vanilla", "save.R"], cwd=tmp_path, check=True)
    for name in ("xz.RData", "old.RData", "text.RData", "fit.rds"):
        out = tmp_path / name.partition(".")[0]
        result = run("import", "spict", tmp_path / name, "--out", out)
        assert result.status == 0 and "objective 1.5000" in result.out
        assert "a scenario (mine)" in result.err
        assert ("holds inp, fit" in result.err) == (name != "fit.rds")
        assert pd.read_csv(out / "catch.csv")["value"].tolist() == [30, 4, 100, *range(51, 58)]
        assert aj.read_assessment(out).unit == "año"
    assert not (tmp_path / "sprung").exists()
    whole = (tmp_path / "fit.rds").read_bytes()
    (tmp_path / "cut.rds").write_bytes(whole[: len(whole) // 2])
    assert "damaged" in run("import", "spict", tmp_path / "cut.rds", "--out", tmp_path / "cut").err
