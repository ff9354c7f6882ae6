"""Assessment files, Lowestoft files and model.cfg: what is read, and what is refused."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sam_files import import_sam
from support import run

import anchojax as aj
from anchojax.engine.model import problem_of
from anchojax.io import examples
from anchojax.models.sam.options import members, spelt

HEAD = "A stock\n1 2\n2001 2006\n1 3\n"
FILES = {
    "cn.dat": HEAD + "1\n" + "".join(f"{90 + n}\t{50 - n} {20 + n} 7\t\r\n" for n in range(6)),
    "sw.dat": HEAD + "2\n0.1 0.2 0.3\n",
    "MO.DAT": HEAD + "2\n0 0.5 1 # a comment\n",
    "nm.dat": HEAD + "5\n0.2\n0.3\n0.4\n0.5\n0.6\n0.7\n",
    "pf.dat": HEAD + "3\n0.25\n",
    "survey.dat": "Surveys\n102\nTrawl Q3\n2003 2007\n1 1 0.5 0.7\n1 2\n"
    "2 10 4\n2 -1 6\n1 0 NA\n\n1 7 3\n1 8 2 99\nEggs\n2004 2006\n1 1 0 0\n-1 -1\n1 5\n1 6\n1 7\n",
    "model.cfg": """# Configuration
$minAge\n1\n$maxAge\n3\n$maxAgePlusGroup\n1 1 0
$keyLogFsta\n1 0 0\n-1 -1 -1\n-1 -1 -1\n$corFlag\n2
$keyLogFpar\n-1 -1 -1\n1 0 -1\n-1 -1 -1
$keyVarF\n0 1 0\n-1 -1 -1\n-1 -1 -1\n$keyVarLogN\n0 1 1
$keyVarObs\n0 0 0\n1 2 -1\n1 -1 -1\n$obsCorStruct\n"ID" "AR" "ID"
$keyCorObs\nNA NA\n0 -1\nNA NA\n$stockRecruitmentModelCode\n0
$fbarRange\n2 3\n$keyBiomassTreat\n-1 -1 0\n$fixVarToWeight\n0\n$fracMixF\n0\n$keyXtraSd
""",
    "weights.csv": '"fleet","year","age","weight"\n1,2002,3,4\n3,2005,-1,0.25\n',
}


def written(folder, files, name="", old="", new=""):
    assert old in files.get(name, "")
    for file, text in (
        files | ({name: files.get(name, "").replace(old, new, 1)} if name else {})
    ).items():
        (folder / file).write_bytes(text.encode())
    return folder


def test_an_import_keeps_sams_meaning_of_a_year_of_zeros(tmp_path):
    folder = written(tmp_path, FILES, "cn.dat", "93\t47 23", "0 0 0")
    done = run("import", "sam", folder, "--out", tmp_path / "out")
    assert "The catch of 2004 is 0 at every age. As in the R package" in done.err
    data = problem_of(aj.read_assessment(tmp_path / "out")).data
    assert data["open"].all() and data["missing"][3, :3].all()


def test_lowestoft_files_and_keys(tmp_path):
    model, warnings = import_sam(written(tmp_path, FILES), ["logFpar[0]=0.5", "itrans_rho=1"])
    data, known = model.data, problem_of(model).parameters
    assert [one.id for one in warnings] == [
        *["readers.spare_columns"] * 2,
        "sam.no_catch_weights",
        "sam.no_share",
    ]
    np.testing.assert_allclose(np.exp(data["observed_0"][1]), [91, 49, 21])
    trawl = np.exp(data["observed_1"]) * data["keep_1"]
    np.testing.assert_allclose(trawl[2:], [[5, 2], [0, 3], [0, 0], [7, 3], [8, 2]])
    np.testing.assert_allclose(data["M"][:, 1], [0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.7])
    np.testing.assert_allclose(data["spawning_weight"][0], [0, 0.1, 0.3])
    assert (data["f_before_spawning"] == 0.25).all() and data["timing"][0] == pytest.approx(0.6)
    assert (data["sd_factor"][1, 2], data["sd_factor"][4, 5]) == (0.5, 2.0)
    np.testing.assert_array_equal(data["by:F"], [[0, 1], [1, 0], [1, 0]])
    np.testing.assert_array_equal(data["by:sd_F"], np.eye(2))
    assert known["sd_obs"].labels == ("catch,1-3", "shared_1", "Trawl Q3,2")
    held = {
        n: v for p in known.values() for n, v, f in zip(p.names, p.value, p.fixed, strict=True) if f
    }
    assert held == {"q[Trawl Q3,2]": np.exp(0.5), "q[absolute]": 1.0, "rho_F": np.tanh(1)}


@pytest.mark.parametrize(
    ("name", "old", "new", "error"),
    [
        ("model.cfg", "$fracMixF\n0", "$fracMixF\n0.1", "$fracMixF asks for heavy tails"),
        ("model.cfg", "$keyXtraSd", "$keyXtraSd\n1 2002 1 0", "$keyXtraSd asks for"),
        ("model.cfg", "$keyXtraSd", '$obsLikelihoodFlag\n"ALN" "LN"', "logistic-normal"),
        ("model.cfg", "$keyXtraSd", "$mortalityModel\n1", "$mortalityModel asks for"),
        ("model.cfg", "$keyXtraSd", "$newKey\n1", "$newKey is not a key"),
        ("model.cfg", "Code\n0", "Code\n2", "$stockRecruitmentModelCode is 2"),
        ("model.cfg", "$corFlag\n2", "$corFlag\n4", "$corFlag is 4"),
        ("model.cfg", "-1 -1 0", "-1 -1 1", "$keyBiomassTreat is 1"),
        ("model.cfg", "1 0 0\n-1 -1 -1", "1 0 0", "$keyLogFsta needs 3 rows of 3"),
        ("model.cfg", "1 0 0\n-1 -1 -1", "1 0 0\n2 2 2", "several catch fleets"),
        ("model.cfg", "$maxAge\n3", "$maxAge\n2", "leave out age 3 of 'catch'"),
        ("model.cfg", "NA NA\n0 -1", "NA NA\nNA -1", "each gap of 'Trawl Q3'"),
        ("tag.dat", "", "ReleaseY", "holds tags"),
        ("cn.dat", "2001 2006", "2001 2007", "has 6 rows"),
        ("cn.dat", "91\t49", "91,5\t49", "cn.dat, line 7"),
        ("nm.dat", "\n5\n", "\n4\n", "the layout code is 4"),
        ("survey.dat", "2003 2007", "2003 2006", "'Trawl Q3' has 5 rows"),
        ("weights.csv", "1,2002,3", "2,2002,1", "'Trawl Q3' has no such year and age"),
    ],
)
def test_the_importer_refuses_by_name(tmp_path, name, old, new, error):
    done = run("import", "sam", written(tmp_path, FILES, name, old, new), "--out", tmp_path / "out")
    assert done.status and error in " ".join(done.err.split())
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("name", "old", "new", "error"),
    [
        ("assessment.toml", '[0, "1-3"]', '[0, "1-2"]', "q_groups leaves out age 3"),
        ("assessment.toml", '[0, 1, "2-4"]', '[0, "1-2", "2-4"]', "age 2 in two groups"),
        ("assessment.toml", '"1-3"', '"1-5"', "fbar_ages has age 5"),
        ("assessment.toml", "timing = 0.1", "", "give its timing"),
        ("assessment.toml", "plus_group = true", "", "its last age has a +"),
        ("assessment.toml", "[0, 1, 2, 3, 4]", "[0, 1, 2, 3, 4, 5]", "the catch's plus group"),
        ("assessment.toml", "[0, 0.6, 1, 1, 1]", "[0, 60, 100, 100, 100]", "not percentages"),
        ("assessment.toml", "[5, 14, 24, 32, 38]", "[5, 14]", "a list of 5"),
        ("assessment.toml", "surveys.eggs]", "surveys.egs]", "Did you mean 'eggs'"),
        ("assessment.toml", "Blim = 200", "[fixed]\nlog_F = 0", "is a random effect"),
        ("catch.csv", "\n1996,", "\n1996,-", "catch.csv, row 3"),
    ],
)
def test_a_faulty_assessment_names_its_fault(tmp_path, name, old, new, error):
    with pytest.raises(aj.InputError, match=re.escape(error)):
        aj.read_assessment(written(tmp_path, examples.files("sam"), name, old, new))


@given(st.sets(st.integers(0, 40), min_size=1))
def test_a_group_is_read_as_it_is_written(ages):
    assert members(spelt(ages)) == sorted(ages)
