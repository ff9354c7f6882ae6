"""The importer on small files in the layouts of IFOP's yearly templates."""

import numpy as np
import pytest
from support import run

import anchojax as aj
from anchojax.engine.model import problem_of
from anchojax.stock.assessed import stock_of

YEARS = range(2001, 2017)
_SOUTH = [
    "16 3 4  0.5 1.5 2.5  4 8 12 16  0.1 1 1",
    *(f"{year} {500 * (year > 2002)} .3 700 .3 0 100 {year - 1900} .01" for year in YEARS),
    *["5 3 1"] * 48,
    *["0 1 2 1"] * 16,
    *["8 18 28"] * 16,
    "9 19 29",
    *["5 12 22"] * 16,
    "6 13 23",
    "1 0 0  0.2 0.8 0  0 0.2 0.8",
    "0.6 100 50  12.5  10 11 7 0  0.5 0.83 0.16 0.16 # timings",
]
_PHASES = "3 5 4  19 0.9 7.2 0.15 0.7  -3 -3  2 # misread\n-2 1 2 2 1 # M, R0, deviations, F"
_CURVES = "3 -2 3 -2 # curves\n10 10 10 10"
_TARGETS = "8  2 0.6 0.325"
ENDINGS = {
    "2021": [_CURVES, _PHASES, "0.69", _TARGETS, "1 1 3  0.7 0.3  1 1000  1 1 1"],
    "2022": [_CURVES, _PHASES, _TARGETS, "2 2 3  0.7 0.3  1 1000  1 1 1  0.68 0 0 0.98 0"],
    "sardine": ["2 3 4", _PHASES, _TARGETS, "2 1 1 6  0.7 0.3  2 1  1 1 1  0.34 1 0 1 0"],
}
FILES = {name: "\n".join([*_SOUTH, *ending]) for name, ending in ENDINGS.items()}
FILES["north"] = "\n".join(
    [
        "16 3 4  0 1 2  4 8 12 16",
        *(f"{year} {year - 1900} .05 40 .2 0 .2 900 .15 300 .15 30 29" for year in YEARS),
        *["1 5 3 1"] * 32,
        "0 0 .5 1  1 4 12 28  0.6 0.5  0.67 0.5 0.17",
        "18.75 0.91 10 1.3 1e-04 1.3 0.9  .05 .1 .2 .1 .1 .1 .1  -4 -4 4 4 -4 -5 -5",
        "1 1 0.65 1.43  10 10 0.2 10  0.5 0.5 0.5 0.5",
        "2 2001 2010 # fleet\n1 2001  2 2001 2005  1 2001  1 2001  1 2001",
        "4 4 4 4  5 -5  3 2 2\n3 # curve\n1 9  7 3 0.6 0.45 0.3  1 1 2 1  1 1 1  1 1 1  -999",
    ]
)


def attempt(folder, name, old="", new="", *flags):
    assert old in FILES[name]
    (folder / "a.dat").write_text(FILES[name].replace(old, new, 1))
    return run("import", "ifop", folder / "a.dat", *flags, "--out", folder / "out")


def imported(folder, *change):
    done = attempt(folder, *change)
    assert done.status == 0, done.err
    return aj.read_assessment(folder / "out"), done.err


def test_a_landing_of_zero_stays_unknown_as_in_the_template(tmp_path):
    model, said = imported(tmp_path, "2022", " 105 .01", " 0 .01")
    assert "is 0 at 2005. As in IFOP's programs, it is taken as unknown" in said
    problem = problem_of(model)
    assert not problem.parameters["F"].fixed.any() and problem.parameters["F"].value.all()
    assert [problem.data[one.keep].sum() for one in problem.observed if one.kind == "catch"] == [15]


@pytest.mark.parametrize(
    ("name", "typical_f", "revision", "regime", "held_at", "weights"),
    [
        ("2021", None, "fitted", (2006, 2017), "mean", [9, 19, 29]),
        ("2022", 0.68, None, (2004, 2017), "geometric_mean", [9, 19, 29]),
        ("sardine", 0.34, "Fmsy", (2007, 2017), "geometric_mean", [8, 18, 28]),
    ],
)
def test_each_centre_south_version(tmp_path, name, typical_f, revision, regime, held_at, weights):
    model, warnings = imported(tmp_path, name)
    options, advice = stock_of(model).own.layout.options, stock_of(model).advice
    points, scenario = options.reference_points, advice.recruitment[advice.adopted.recruitment]
    assert len(advice.recruitment) == 3 and options.first_month == 7
    assert (points.SPR, points.Bmsy_share, points.collapsed) == (0.6, 0.55, 0.5)
    assert (points.biology, points.B0, points.typical_f) == ("mean", "historical", typical_f)
    assert (advice.calendar_shares, advice.revision) == ((0.7, 0.3), revision)
    assert (scenario.regime, scenario.held_at) == (regime, held_at)
    assert advice.weights["fleet"] == weights
    held = options.fleets["fleet"].f_near_mean
    assert (held and held.times) == ([2002, 2003] if name == "sardine" else None)
    assert model.data["reclas:step"].tolist() == list(range(2, 16))
    assert model.data["reclas:weight"][0].tolist() == [8, 18, 28]
    assert model.data["weight"][0].tolist() == [5, 12, 22]
    assert model.priors["q[pelaces]"] == aj.LogNormal(1, 50)
    assert "'eggs' has no value" in warnings
    assert advice.deduct_discards == {"2021": None, "2022": 0.02, "sardine": 0}[name]


def test_the_settings_of_the_projection_are_carried_over(tmp_path):
    old, new = (
        "2 2 3  0.7 0.3  1 1000  1 1 1  0.68 0 0 0.98 0",
        "2 1 2 .7 .3 .75 9 2 1 1 .68 0 30 .96 20",
    )
    advice = stock_of(imported(tmp_path, "2022", old, new)[0]).advice
    assert (advice.landings_made, advice.carry_over, advice.deduct_discards) == (30, 20, 0.04)
    cell = {"recruitment": "2001-2016", "f_factor": 0.75, "variant": "gross"}
    assert advice.adopted.as_dict() == cell and advice.f_factors == (1, 0.9, 1.1)
    assert advice.weights == {"stock": [12, 13, 23], "fleet": [18, 19, 29]}


def test_centre_south_switches(tmp_path):
    text = FILES["2021"].replace("2 # misread\n-2 1", "1\n3 -1").replace("11 7 0", "11 7 8")
    (tmp_path / "a.dat").write_text(text.replace("3 -2 3 -2 #", "-3 2 -3 2 #"))
    done = run("import", "ifop", tmp_path / "a.dat", "--out", tmp_path / "out")
    assert done.status == 0 and "smoothed by smoothing_sd" in done.err
    model = aj.read_assessment(tmp_path / "out")
    p = problem_of(model).parameters
    assert p["R0"].fixed.all() and p["R0"].value == pytest.approx(np.exp(12.5))
    assert not p["M"].fixed.any() and p["rise"].size == 6 and "a50" not in p
    assert model.data["ageing_error"][1].tolist() == [0.2, 0.8, 0]
    assert model.data["lengths"].tolist() == [6, 10, 14]
    assert 19 - (19 - p["L0"].value) * np.exp(-0.9 * 0.5) == pytest.approx(7.2)


def test_centre_north(tmp_path):
    model, warnings = imported(tmp_path, "north")
    stock, p = stock_of(model), problem_of(model).parameters
    assert p["a50"].names == ["a50[fleet,2001]", "a50[fleet,2010]"]
    assert sorted(p["q"].names) == ["q[acoustic]", "q[cpue,2001]", "q[cpue,2005]", "q[eggs]"]
    recruitment = stock.options["recruitment"]
    assert (recruitment["initial"], recruitment["initial_sd"]) == ("penalised", 0.5)
    assert model.priors == {"L0": aj.LogNormal(10, 0.2)} and p["M"].fixed.all()
    assert set(model.data["eggs:cv"]) == {0.1} and "egg survey has a cv of 0.1" in warnings
    assert stock.advice.recruitment["2011-2015"].regime == (2011, 2016)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("2021", "16 3 4 ", "16 3 4 10 ", "is of an unknown template"),
        ("north", "-999", "-999 1 2", "it is of an unknown template"),
        ("2022", "0.68 0 0 0.98 0", "0.68 0 0", "write the assessment file by hand"),
        ("2022", "0 0.98 0", "0 0.02 0", "Descarte is the share that is not discarded"),
        ("2022", "0.3  1 1000", "0.3  0 1000", "mF must be above 0"),
        ("sardine", "2005 500", "2015 500", "2015 follows 2004"),
        ("sardine", "2 1 1 6", "2 1 1 9", "opRec must be one of"),
        ("2021", "0.6 0.325", "60 32.5", "must be shares"),
        ("2021", " 105 .01", " -105 .01", "fleet at 2005: the value is negative"),
        ("north", "2 2001 2010", "2 2003 2010", "must start with the first year"),
    ],
)
def test_a_fault_is_named(tmp_path, name, old, new, message):
    done = attempt(tmp_path, name, old, new)
    assert done.status == 2 and message in done.err and not (tmp_path / "out").exists()


def test_what_only_mect_takes_is_refused(tmp_path):
    assert "takes no --as-published" in attempt(tmp_path, "north", "", "", "--as-published").err
    assert "has no control file" in attempt(tmp_path, "2021", "", "", tmp_path / "a.dat").err
