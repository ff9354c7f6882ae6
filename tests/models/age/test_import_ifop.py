"""The importer on small files in IFOP's layout."""

import numpy as np
import pytest
from support import run

import anchojax as aj
from anchojax.engine.model import problem_of
from anchojax.stock.assessed import stock_of

CTL = """
100 1  0.6 0.5 0.3  2 2  0.83 0 0 0.16
2 2000 2001  1 2000  1 2000  # blocks
17 1 0.01 1.3 0.001 1.1 0.9
0.2 0.1 0.2 0.2 0.2 0.3 0.2
-4 4 -5 -5 -5 -5 -5
1 0.2 0.5 0.2  1 3 3 4 3  1.18 3 0.9 0.86  4 1000 2 3 4 1 0.25
1 2000 3  -2 2.5 1  -10 5 -1
2
#Opt_reclu_prom_1sem(1,3)
#Opt_reclu_prom_2sem(2,4)
1 5
2 6
"""
# Chile's two blocks, Peru's, the survey's; R0 and deviations; F; q; growth.
PIN = [0.5] * 2 + [0] * 2 + [3.6 + 1e-11] * 2 + [0.5, 0, 1] + [-0.5, -0.5, 1, 0]
PIN += [5] + [0] * 9 + [-1] * 12 + [0, -1, -2] + np.log([17, 1.1, 0.01, 1.3, 0.001]).tolist()


@pytest.fixture
def files(tmp_path):
    rows = [
        f"{2000 + n / 2} {500 * (n > 0)} .3 300 .3 .8 400 .2 {100 + n} .05 {50 * (n > 0)} .05 "
        "27 20 14 .6 .4 .28"
        for n in range(6)
    ]
    counts = ["1 5 3 0"] * 6 + ["0 0 0 0"] + ["2 2 1 1"] * 11
    dat = ["6 3 4", *rows, "0 1 2", "4 8 12 16", *counts, *["1 4 12 28"] * 6, "0 0 .5 1"]
    texts = {"a.dat": "\n".join(dat), "a.ctl": CTL, "a.pin": " ".join(map(str, PIN))}
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    return [tmp_path / name for name in texts]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_folder_holds_what_the_files_say(files, tmp_path, sign):
    dat, ctl, pin = files
    flags = ["--as-published"] * (sign < 0)
    done = run("import", "ifop", dat, ctl, "--par", pin, *flags, "--out", tmp_path / "out")
    assert done.status == 0 and "The catch of peru is 0 at 2000" in done.err
    model = aj.read_assessment(tmp_path / "out")
    data, p = model.data, problem_of(model).parameters
    assert data["acoustic_peru:timing"].tolist() == [0.83] * 5
    assert data["egg_production:timing"].tolist() == [0.28 * sign] * 6
    assert data["lengths_acoustic_chile:timing"].tolist() == [0.8 * sign] * 6
    assert data["lengths_peru:step"].tolist() == [1, 2, 3, 4, 5]
    assert p["k"].value == pytest.approx(1.1) and not p["k"].fixed and p["L_width"].fixed.all()
    assert model.priors["k"] == aj.LogNormal(1, 0.1)
    assert p["F"].value == pytest.approx([np.exp(-1)] * 12)  # Its zero is missing, as in ADMB.
    assert stock_of(model).advice.Fmsy == 0.86
    assert stock_of(model).advice.recruitment_sets == {
        "average": [2000, 2000.5, 2001, 2001.5],
        "selected": [2000, 2000.5, 2002, 2002.5],
    }


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (0, "6 3 4", "7 3 4", "the file ends"),
        (0, "2001.0 500", "2011.0 500", "the times must rise evenly"),
        (0, " 102 ", " -102 ", "chile at 2001: the value is negative"),
        (1, "2 2000 2001", "2 2000 2009", "blocks names 2009"),
        (1, "1.18 3", "1.18 7", "opt_Reclu must be 1, 2 or 3"),
        (1, "2 3 4 1", "2 3 6 1", "or of two in a row"),
        (2, "0.5 0.5", "2.5 0.5", "outside its bounds"),
    ],
)
def test_a_fault_is_named(files, tmp_path, file, old, new, message):
    files[file].write_text(files[file].read_text().replace(old, new, 1))
    done = run("import", "ifop", *files[:2], "--par", files[2], "--out", tmp_path / "out")
    assert done.status == 2 and message in done.err and not (tmp_path / "out").exists()


def imported(files, file, old, new, *flags):
    """The model and the warnings, after one change to a file."""
    files[file].write_text(files[file].read_text().replace(old, new))
    folder = files[0].parent / "out"
    done = run("import", "ifop", *files[:2], *flags, "--out", folder)
    assert done.status == 0, done.err
    return aj.read_assessment(folder), done.err


@pytest.mark.parametrize(
    ("given", "interval"),
    [("2 3 4", None), ("2 5 6", (2005, 2006)), ("1 2 4", (2003.5, 2004))],
)
def test_the_advice_is_for_the_semesters_and_the_factor_asked_for(files, given, interval):
    advice = stock_of(imported(files, 1, "2 3 4 1 0.25", f"{given} 0.5 0.25")[0]).advice
    assert advice.interval == interval and advice.factors == (0.5, 0.8, 1, 1.2)


def test_recruitments_beyond_the_data_are_left_out_with_a_warning(files):
    model, warnings = imported(files, 1, "(1,3)", "(1,3,7)")
    assert len(stock_of(model).advice.recruitment_sets["average"]) == 4
    assert "left out of the recruitment set average" in warnings


@pytest.mark.parametrize(
    ("old", "new", "left"),
    [
        (" 400 .2 ", " 0 0 ", {"acoustic_chile", "acoustic_peru"}),
        (" 300 .3 ", " 0 0 ", {"acoustic_peru", "egg_production"}),
    ],
)
def test_a_survey_of_zeros_is_left_out(files, old, new, left):
    no_lengths = files[0].read_text().replace("2 2 1 1\n" * 6 + "1 4", "0 0 0 0\n" * 6 + "1 4")
    files[0].write_text(no_lengths.replace(" 0 .05 27", " 0 0 27"))  # and a catch of 0 with no cv
    model, warnings = imported(files, 0, old, new, "--par", files[2])
    assert (
        set(stock_of(model).own.layout.options.surveys) == left and "no value above 0" in warnings
    )
    assert "ages = [0.0, 1.0, 2.0]" in (files[0].parent / "out" / "assessment.toml").read_text()
