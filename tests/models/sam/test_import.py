"""`import sam`, on what SAM's users really have."""

import gzip
import re
import shutil
import subprocess

import numpy as np
import pytest
import sam_files
from r_data import With, matrix, rds, workspace
from sam_files import CATCH, FOLDER, HEAD, SETTINGS, TABLES, TRAWL, import_sam, rows, written
from support import reference, run

import anchojax as aj
from anchojax.engine.interface import parameters_of
from anchojax.io.assessment import assessment_files
from anchojax.models.sam.importer.importing import SamInput
from anchojax.readers.r_files import _zstd
from anchojax.stock.assessed import stock_of

SURVEY = TABLES["survey.dat"]


def text_of(path, hold=(), **choices):
    """All of the assessment but its title."""
    files = assessment_files(SamInput(path, **choices).model(hold))
    return re.sub("title = .*", "", "\n".join(files.values()))


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    return text_of(written(tmp_path_factory.mktemp("usual"), FOLDER))


def refusal(path):
    with pytest.raises(aj.InputError) as error:
        import_sam(path)
    return str(error.value)


SUITE = {"cn": "CANUM", "sw": "WEST", "cw": "WECA", "mo": "MATPROP", "nm": "NATMOR"}
SUITE |= {"pf": "FPROP", "pm": "MPROP", "survey": "FLEET"}
NEWER = (
    "$keyLogFmu\n-1 -1 -1\n-1 -1 -1\n$recruitmentAutocorrelation\n0\n$seasonTimes\n0 1\n"
    "$isFishingSeason\n1\n$seasonFirstYear\n-Inf\n$fecundityScaling\n1\n$hockeyStickCurve\n20\n"
    "$mortalityModelMeanStructure\n-1\n$keyOfNextYear\n-1 NA\n$fracMixN\n0 0 0\n$keyXtraSd\n"
)
SAME = {
    "a prefix": {f"HAKE_{name}": text for name, text in FOLDER.items()},
    "a suffix": {name.replace(".", "_2024."): text for name, text in FOLDER.items()},
    "the suite's names": {f"{SUITE[n[:-4]]}.txt": t for n, t in TABLES.items()} | {"c": SETTINGS},
    "settings under another name": TABLES | {"modelConf.cfg": SETTINGS, "notes.txt": "$ 5"},
    "subfolders": {f"data/{name}": text for name, text in TABLES.items()}
    | {"conf/model.cfg": SETTINGS, "run/model.cfg": SETTINGS.replace("2 3", "1 3")},
    "surveys under another name": {n.replace("survey", "index"): t for n, t in FOLDER.items()},
    "newer keys at their defaults": TABLES | {"model.cfg": SETTINGS + NEWER},
    "a spare column": TABLES | {"model.cfg": SETTINGS.replace("0\n1 1 -1\n", "0 0\n1 1 -1 -1\n")},
    "older ages than the header's": FOLDER | {"cn.dat": HEAD + "1\n" + rows(np.c_[CATCH, CATCH])},
    "remarks": FOLDER | {"mo.dat": HEAD + "2\n0 0.5 1 as in 1999 # and 2000\n"},
}


@pytest.mark.parametrize("name", SAME)
def test_a_folder_is_imported_however_it_is_laid_out(name, usual, tmp_path):
    assert text_of(written(tmp_path, SAME[name])) == usual


def test_a_doubt_between_files_is_the_users_to_settle(usual, tmp_path):
    written(tmp_path, TABLES | {"a.cfg": SETTINGS, "b.cfg": SETTINGS.replace("2 3", "1 3")})
    assert '--file "model=a.cfg"' in refusal(tmp_path)
    assert text_of(tmp_path, files=["model=a.cfg"]) == usual


def test_what_a_script_sets_is_said_to_be_left_out(tmp_path):
    script = '# conf$corFlag <- 0\nif (conf$corFlag == 1) 1\nattr(cn, "weight") <- w\n'
    (said,) = import_sam(written(tmp_path, FOLDER | {"src/model.R": script}))[1]
    assert "holds parameters (src/model.R, line 3)" in said


def test_absent_settings_are_sams_defaults(tmp_path):
    """As stockassessment 0.12.0's defcon gives them for these data."""
    model, warnings = import_sam(written(tmp_path, TABLES))
    assert [one.id for one in warnings] == ["sam.no_settings"]
    options = stock_of(model).options
    assert options["fishing"] == {
        "groups": ["1", "2-3"],
        "correlation": "ar1",
        "sd_groups": ["1-3"],
    }
    assert (options["numbers"]["sd_groups"], options["fbar_ages"]) == (["1", "2-3"], "2-3")
    trawl = options["surveys"]["Trawl"]
    assert (trawl["q_groups"], trawl["sd_groups"], trawl["plus_group"]) == (["1-2"], ["1-2"], False)


def test_all_that_cannot_be_imported_is_named_at_once(tmp_path):
    settings = SETTINGS.replace("Code\n0", "Code\n2") + "$matureModel\n1\n$seasonTimes\n0 .5 1\n"
    files = {"model.cfg": settings + "$keyVarOb\n0\n", "tag.dat": "", "nm.dat": HEAD + "4\n1\n"}
    said = refusal(written(tmp_path, TABLES | files))
    names = ("Code is 2", "$matureModel", "$seasonTimes", "$keyVarOb ", "tag.dat", "nm.dat, line 5")
    assert "has 6 faults" in said and all(name in said for name in names)


YEARS = np.arange(2001, 2007)


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("cn.dat", HEAD + "1\n" + rows(np.c_[YEARS, CATCH]), "line 6: from here down, column 1"),
        ("cn.dat", HEAD + "1\n" + rows(np.c_[YEARS - 2000, CATCH]), "column 1 counts the years"),
        ("cn.dat", TABLES["cn.dat"].replace("93", "93 000"), "line 7: the row has 4 numbers"),
        (
            "survey.dat",
            SURVEY.replace(rows(TRAWL, "1 "), rows(np.c_[YEARS[2:], TRAWL])),
            "column 1",
        ),
        (
            "survey.dat",
            SURVEY.replace(rows(TRAWL, "1 "), rows(np.c_[YEARS[2:], TRAWL], "1 ")),
            "n 2",
        ),
        ("nm.dat", HEAD + "3\n0.2 0.3 0.4\n", "layout 3 has one number in a row"),
        ("nm.dat", HEAD + "5\n" + rows(np.c_[YEARS, YEARS * 0 + 1]), "layout 5 has one number"),
        ("cn.dat", TABLES["cn.dat"] + "#'@cov\n##' list(1)\n", "line 12: the block @cov"),
        ("survey.dat", SURVEY + "#'@cov-weight\n##' 1\n", "the block @cov-weight"),
        ("survey.dat", SURVEY + "#'@cor\n##' 1\n", "the block @cor"),
        ("cn.dat", TABLES["cn.dat"] + "#'@weight\n##' file.create('ran')\n", "R code is not run"),
        ("cn.dat", TABLES["cn.dat"] + "#'@weight\n##' c(1, 2)\n", "6 years by 3 ages"),
    ],
)
def test_numbers_that_would_be_misread_are_refused(tmp_path, name, text, said):
    assert said in refusal(written(tmp_path, FOLDER | {name: text}))


@pytest.mark.parametrize(
    ("name", "old", "new", "said"),
    [
        (
            "cn.dat",
            "93 49",
            "93 -49",
            "missing, as in SAM, on these lines: 7",
        ),
        ("survey.dat", "1 6 3", "0 6 3", "the effort is 0, negative or missing on these lines"),
        ("survey.dat", "1 6 3", "1 -6 3", "negative values count as missing"),
        ("survey.dat", "1 6 3", "1 6 3 2", "these lines have more: 8"),
        ("sw.dat", "1 3\n", "1 3 4\n", "line 4: the numbers after the ages are not used: 4"),
        ("sw.dat", "0.3\n", "0.3\n#'@weight\n##' 1\n", "the block @weight is not used"),
    ],
)
def test_a_number_that_is_not_used_is_named(tmp_path, name, old, new, said):
    _, warnings = import_sam(written(tmp_path, FOLDER | {name: FOLDER[name].replace(old, new)}))
    assert len(warnings) == 1 and said in warnings[0]


def test_blocks_of_weights_are_used(tmp_path):
    """As write.ices of R 4 and of R 3 saves them."""
    new = "#'@weight\n##' structure(c(4, NA, 1:15, \n##' 1e+02), dim = c(6L, 3L), "
    new += "dimnames = list(NULL, "
    new += "\n##" + "' " + 'c("1", "2", "3")))\n'
    old = "#'@weight\n##' structure(c(1, 1, 1, 1, 16, 1, 1, 1), .Dim = c(4L, 2L))\n"
    files = {"cn.dat": TABLES["cn.dat"] + new, "survey.dat": SURVEY + old}
    model, warnings = import_sam(written(tmp_path, FOLDER | files))
    factors = model.data["sd_factor"]
    np.testing.assert_allclose(factors[:, :3].ravel("F") ** -2, [4, 1, *range(1, 16), 100])
    assert factors[2, 4] == 0.25 and not warnings


# ---- Saved fits

PACKERS = {"plain": bytes, "gzip": gzip.compress, "zstd": lambda raw: _zstd().compress(raw)}


@pytest.mark.parametrize("packer", PACKERS)
def test_a_saved_fit_is_its_folder_with_what_it_held(packer, tmp_path):
    held = text_of(written(tmp_path / "folder", FOLDER), ["logSdLogN[1]=-5"])
    saved = {"fit.rds": rds(sam_files.fit()), "a.RData": workspace(x=1.0, fit=sam_files.fit())}
    for name, raw in saved.items():
        written(tmp_path, {name: PACKERS[packer](raw)})
        ours = re.sub(r"\d+\.\d{9,}", lambda x: f"{float(x[0]):.9g}", text_of(tmp_path / name))
        theirs = re.sub(r"\d+\.\d{9,}", lambda x: f"{float(x[0]):.9g}", held)
        assert re.sub(r"\.0\b", "", ours) == re.sub(r"\.0\b", "", theirs)


def test_a_saved_fit_keeps_its_weights_and_bounds(tmp_path):
    weight = np.r_[4.0, np.full(25, np.nan)]
    fit = sam_files.fit({"weight": weight}, low={"logFpar": np.array([-4, -np.inf])})
    done = run(
        "import", "sam", written(tmp_path, {"f.rds": rds(fit)}) / "f.rds", "--out", tmp_path / "o"
    )
    assert "SAM's objective for this fit was 12.5000" in done.out
    model = aj.read_assessment(tmp_path / "o")
    assert model.data["sd_factor"][0, 0] == 0.5
    assert parameters_of(model)["q"].lower[0] == pytest.approx(np.exp(-4))


def test_what_a_saved_fit_has_and_we_lack_is_named(tmp_path):
    data = {"fleetTypes": np.array([0, 5]), "corList": [matrix(np.eye(2))]}
    shared = {"logFpar": np.array([-3, -3, -2.5])}
    fit = sam_files.fit(
        data,
        {
            "matureModel": 1.0,
            "obsLikelihoodFlag": With(
                np.array([1, 2]), levels=["LN", "ALN"], **{"class": ["factor"]}
            ),
        },
        pl=shared,
    )
    said = refusal(written(tmp_path, {"f.rds": rds(fit)}) / "f.rds")
    for name in ("tags", "known correlations", "$matureModel", "logistic-normal", "`map` made one"):
        assert name in said


def test_estimates_are_told_from_held_values_though_their_last_digits_differ(tmp_path):
    par = With(np.array([-3, -2.5, -1.0000001, 2]), names=[*["logFpar"] * 2, "logSdLogN", "new"])
    fit = sam_files.fit(opt={"par": par, "objective": 1.0})
    read = SamInput(written(tmp_path, {"f.rds": rds(fit)}) / "f.rds")
    assert read.source.held == {"logSdLogN[1]": -5} and "will differ: new." in read.warnings[0]


def test_one_of_several_fits_is_chosen_by_name(tmp_path):
    other = sam_files.fit(conf={"corFlag": 0.0})
    file = written(tmp_path, {"a.RData": workspace(a=sam_files.fit(), b=other)}) / "a.RData"
    assert "several fits (a, b)" in refusal(file)
    assert 'correlation = "independent"\nsd_groups' in text_of(file, name="b")


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_a_saved_fits_code_is_never_run(tmp_path):
    script = """
    fit <- readRDS("fit.rds"); e <- new.env()
    delayedAssign("map", file.create("ran"), assign.env = e)
    makeActiveBinding("data", function() NULL, e)
    fit$obj <- list(env = e, fn = compiler::cmpfun(function(x) file.create("ran")))
    attr(fit, "call") <- quote(file.create("ran")); saveRDS(fit, "fit.rds", compress = "xz")"""
    written(tmp_path, {"fit.rds": rds(sam_files.fit())})
    subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path)
        assert SamInput(tmp_path / "fit.rds").source.held == {"logSdLogN[1]": -5}
    assert not (tmp_path / "ran").exists()


# ---- Real stocks


def test_the_cods_maturity_model_is_named():
    assert "$matureModel asks for a maturity model" in refusal(
        reference("sam_recent", "nscod_2021")
    )


def test_a_survey_year_that_is_mistyped_is_named(tmp_path):
    lone = SURVEY + "Eggs\n2024 2024\n1 1 0 0\n-1 -1\n1 5\n"
    model, _ = import_sam(written(tmp_path, TABLES | {"survey.dat": lone}))
    (note,) = (one for one in stock_of(model).notes if one.id == "stock.long_gap")
    assert note.verdict == "caution" and "from 2007 to 2023, and Eggs has data in 2024" in note
