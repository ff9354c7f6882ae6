"""Bad input is refused before anything is compiled, by a message that names it."""

import re

import pytest
from support import run

import anchojax as aj

FAULTS = [
    ("lengths_north.csv", ",19\n", ",20\n", "the column '20' is not one of the model's classes"),
    ("assessment.toml", "last = 19.0", "last = 21.0", "has no column for 20, 21"),
    ("assessment.toml", "width = 1.0", "width = 0.7", "whole classes"),
    ("assessment.toml", "2015.0", "2031.0", r"fleets.south\] blocks names 2031"),
    ("assessment.toml", "2015.0", "2015.2", "2015.2, which is not the start of a step"),
    ("assessment.toml", "steps_per_year = 2", "steps_per_year = 1", "does not start a step"),
    ("assessment.toml", "M = 1.1", "", r"M needs one value. Give it in \[fixed\]"),
    ("assessment.toml", "M = 1.1", "M = -1.1", "M = -1.1 must be above 0"),
    ("assessment.toml", "right = 3.0", '"q[egs]" = 1.0', r"Did you mean 'q\[eggs\]'"),
    ("assessment.toml", "right = 3.0", "F = [1, 2]", "a list of 64"),
    ("assessment.toml", "fleets.north", "fleets.nort", "are of: north, south"),
    ("assessment.toml", "surveys.eggs", "surveys.egg", "The index 'eggs' is not among"),
    ("assessment.toml", r"\[fixed", "[options.surveys.x]\n[fixed", "no index and no composition"),
    ("assessment.toml", '\nnorth = "', '\nnorte = "', "no fleet or survey 'norte'"),
    ("assessment.toml", 'measures = "SSB"', 'selectivity_of = "x"', "selectivity_of eggs is 'x'"),
    ("assessment.toml", "2.0, 3.0,", "2.0,", "each must be 1 more than the last"),
    ("assessment.toml", "\\[fixed\\]", "[start]\nsigma_R = 0.5\n[fixed]", "cannot be estimated"),
    ("assessment.toml", "SPR = 0.55", 'biology = "all"', r"or two times, \[from, to\]"),
    ("assessment.toml", "SPR = 0.55", "biology = [2010, 2040]", "biology names 2040"),
    ("assessment.toml", "SPR = 0.55", "biology = [2012, 2010]", "the earlier time first"),
    ("assessment.toml", "SPR = 0.55", "typical_f = 0.5", "serves only B0"),
    ("assessment.toml", "cv = 0.05", "smoothing_sd = 1", 'needs a selectivity = "free"'),
    ("assessment.toml", "cv = 0.05", "f_near_mean = { times = [1], sd = 1 }", "mean names 1,"),
    ("assessment.toml", "weight_at_length = .*", "", "needs weight_at_age or weight_at_length"),
    ("catch.csv", r"2012.0,[\d.]+,north", "2012.0,900000,north", "900000 at 2012 .* any F"),
    ("catch.csv", r"2012.0,[\d.]+,south.*\n", "", "no value for south at 2012"),
    ("index.csv", "2008.0,", "2007.0,", r"index.csv.* 2: the time is outside the model's steps"),
    ("index.csv", "0.25\n", "\n", "the index has no cv"),
    ("catch.csv", "north", "recruitment", "cannot be named 'recruitment'"),
    ("lengths_south.csv", "2009.0,60.0,", "2009.0,60.0,-1", "class 3 is negative"),
    ("lengths_south.csv", "2009.0,60.0,", "2009.0,,", "the sample size is missing"),
    ("maturity_at_length.csv", "1.0\n", "100\n", "a maturity is above 1"),
]


@pytest.mark.parametrize(("file", "old", "new", "message"), FAULTS, ids=[f[3] for f in FAULTS])
def test_a_fault_is_named(tmp_path, file, old, new, message):
    run("example", "mect", tmp_path)
    path = tmp_path / file
    path.write_text(re.sub(old, new, path.read_text(), count=1))
    with pytest.raises(aj.InputError, match=message):
        aj.read_assessment(tmp_path)


def test_tables_from_a_spanish_spreadsheet_and_lists_in_the_file(tmp_path):
    run("example", "age", tmp_path)
    ages, file = tmp_path / "ages_fleet.csv", tmp_path / "assessment.toml"
    rows = ages.read_text().replace(",", ";").replace(".", ",").splitlines()[1:]
    ages.write_bytes(
        "\r\n".join(["Año;sample_size;edad 0;edad 1;edad 2;3+", *rows]).encode("cp1252")
    )
    file.write_text(file.read_text().replace('"maturity_at_age.csv"', "[0, 1, 1, 1]"))
    found, expected = aj.read_assessment(tmp_path).data, aj.read_assessment("example:age").data
    assert all((found[key] == expected[key]).all() for key in expected)
