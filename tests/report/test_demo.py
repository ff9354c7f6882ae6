"""`make demo`, against R spict and the paper. It needs nothing from outside the repository."""

import json
import re
import shlex

import pandas as pd
import pytest
from support import ROOT, run

import anchojax as aj
from anchojax.io.results import analyses_in

R_SPICT = json.loads((ROOT / "tests/models/spict/north_centre_expected.json").read_text())
# Díaz Acuña, Marin and Quispe Salazar (2021), their table of estimates.
PAPER = {"Bmsy": 5.09, "Fmsy": 1.14, "MSY": 5.82, "K": 16.26, "r": 0.84, "n": 0.73}


def test_the_demo_is_sound_and_agrees_with_r_spict_and_the_paper(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = re.search(r"^demo:.*\n.*/anchojax (.*)", (ROOT / "Makefile").read_text(), re.M)
    done, out = run(*shlex.split(command[1]), "--strict"), tmp_path / "results" / "north_centre"
    assert done.status == 0 and "Verdict: sound" in done.out and "Warning" not in done.err
    assert list(pd.read_csv(out / "checklist.csv")["passed"]) == [True] * 7

    fit, catch = aj.load(out), json.loads((out / "advice.json").read_text())["advised_catch"]
    assert fit.objective == pytest.approx(R_SPICT["objective"], abs=0.001)
    assert catch == pytest.approx(R_SPICT["advice"]["ices"]["catch"], rel=0.005)
    estimates = fit.estimates.set_index("name")
    for name, value in PAPER.items():
        assert estimates.at[name, "lower"] < value < estimates.at[name, "upper"], name

    said, page = f"{catch:.2f} Mt by the ICES rule", (out / "report.html").read_text("utf-8")
    assert said in done.out and "report.html" in done.out.splitlines()[-1]
    opening = re.findall(r'class="verdict">([^<]*)|data-plot="(\w+)"', page.replace("\xa0", " "))
    assert opening[0][0].startswith(said) and opening[1][1] == "overview"
    assert 'id="warnings"' not in page

    landings, biomass, fishing = aj.plots.overview(fit, *analyses_in(out, fit)).axes
    recorded = pd.read_csv(ROOT / "data/examples/north_centre/catch.csv")["value"]
    assert [bar.get_height() for bar in landings.patches] == pytest.approx([*recorded, catch])
    levels = [
        [line.get_ydata()[-1] for line in axes.lines] for axes in (landings, biomass, fishing)
    ]
    now = {name: rows[-1][1] for name, rows in R_SPICT["series"].items()}
    expected = [[R_SPICT["estimates"]["MSY"][0]], [now["B/Bmsy"], 1, 0.3], [now["F/Fmsy"], 1]]
    assert levels == [pytest.approx(own, rel=0.005) for own in expected]


def test_the_demos_data_are_those_that_were_published():
    def table(name):
        return pd.read_csv(ROOT / "data" / f"{name}.csv", index_col=0)

    peru, south = table("published/peru_landings_fao"), table("published/south_landings")
    rest = peru["value"] / 1e6 - south["peru"] / 1e3
    assert dict(table("examples/north_centre/catch")["value"]) == pytest.approx(
        dict(rest), abs=1e-4
    )
    surveys = table("published/north_centre_spawning_biomass").query("time >= 1986")
    pd.testing.assert_frame_equal(
        table("examples/north_centre/index"), surveys[["value", "series"]]
    )
