from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from support import reference

import anchojax as aj
from anchojax import admb
from anchojax.errors import InputError

PAR_HEADER = (
    "# Number of parameters = 3 Objective function value = 1 Maximum gradient component = 0"
)
DAT = "# años… y más\n2\n# captura\n1.5\t-2e1 3 # año 1\n\n.5 +4 6.\nnext.ctl 1 2.0\n"


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        path = tmp_path / "model.txt"
        path.write_bytes(text.encode(encoding))
        return path

    return save


def stand_in_fit():
    fixed = {"u": [False] * 4, "beta": [False, True, False], "log_sd": [False]}
    elements = {name: SimpleNamespace(fixed=held) for name, held in fixed.items()}
    labels = ["beta[0]", "beta[2]", "log_sd"]
    correlation = [[1, -0.5, 0.25], [-0.5, 1, 0.125], [0.25, 0.125, 1]]
    correlation = pd.DataFrame(correlation, labels, labels)
    return SimpleNamespace(
        objective=np.float64(12.5),
        max_gradient=1e-7,
        converged=True,
        has_std_errors=True,
        warnings=[],
        model=SimpleNamespace(_problem=SimpleNamespace(parameters=elements)),
        parameters={
            "u": np.array([[1.0, 2], [3, 4]]),
            "beta": np.array([1 / 3, 5, -2]),
            "log_sd": 0.1,
        },
        std_errors={"u": np.full((2, 2), 0.5), "beta": np.array([0.1, 0, 0.2]), "log_sd": 0.3},
        derived={"B msy": 1e5},
        derived_std_errors={"B msy": np.nan},
        random=("u",),
        correlation=correlation,
        log_det_hessian=3.25,
    )


@pytest.fixture
def fit():
    return stand_in_fit()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_dat_is_read_in_order_however_it_was_saved(saved, encoding, newline):
    dat = admb.DatFile(saved(DAT.replace("\n", newline) + "\x1a", encoding))
    years = dat.integer("years")
    assert_array_equal(dat.numbers("catch", years, 3), [[1.5, -20, 3], [0.5, 4, 6]])
    assert dat.place.endswith("model.txt, line 6")
    assert dat.word("control") == "next.ctl"
    assert dat.integers("none", 0).shape == (0,)
    assert dat.integers("phases", 2).tolist() == [1, 2]
    dat.expect_end()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2\n1,5 2", "line 2: '1,5' in `catch`.*decimal point"),
        ("2\n1\xa0500", "line 2: the file ends with 1 of the 2"),
        ("2\n1_0 2", "line 2: '1_0'"),
        ("2\n1 #N/A\n3", "line 2: '#N/A'"),
        ("2\n1 #¡DIV/0!\n3", "line 2: '#¡DIV/0!'"),
        ("2\n1 #¿NOMBRE?\n3", "line 2: '#¿NOMBRE"),
        ("2\n1.#INF 2\n3", "line 2: .*finite"),
        ("2\n1 nan", "line 2: .*finite"),
        ("# years\n2.5 1 2", "line 2: `years` needs a whole number"),
        ("-1\n1", r"line 1: `catch` cannot have shape \(-1,\)"),
        ("2\n1 2\n3", "line 3: the file should end before '3'"),
        ("", "ends with 0 of the 1 values of `years`"),
        ("2 \0\1\0\0\0", "is not text"),
    ],
)
def test_a_fault_in_a_dat_is_located(saved, text, message):
    with pytest.raises(InputError, match=rf"model\.txt.*{message}"):
        dat = admb.DatFile(saved(text))
        dat.numbers("catch", dat.integer("years"))
        dat.expect_end()


def test_pin_takes_names_from_comments(saved):
    text = (
        "# Start\n# M:\n# from 2019\n# 0.9\n1.2 # guess\n#----\n#sel\n1 2\n# 0 0\n3 4\n# r:\n1 2\n3"
    )
    assert_equal(admb.read_pin(saved(text)), {"M": 1.2, "sel": [[1, 2], [3, 4]], "r": [1, 2, 3]})


def test_pin_is_read_by_shapes_without_names(saved):
    values = admb.read_pin(saved("1 2\n3 4 5 6"), {"a": (), "b": 1, "c": (2, 2)})
    assert_equal(values, {"a": 1, "b": [2], "c": [[3, 4], [5, 6]]})
    assert [np.shape(value) for value in values.values()] == [(), (1,), (2, 2)]


def test_rep_gives_each_label_its_rows(saved):
    text = "Title\nfleet 1\n 1 2\n 3 4\nFmsy = 0.3\n# SSB:\n-1.#IND inf\n-----\nSSB\n7\n2020 año\n8"
    expected = {
        "fleet 1": [[1, 2], [3, 4]],
        "Fmsy": 0.3,
        "SSB": [np.nan, np.inf],
        "SSB (2)": 7,
        "2020 año": 8,
    }
    assert_equal(admb.read_rep(saved(text, "cp1252")), expected)


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (admb.read_pin, "1 2", "line 1: these values have no name"),
        (admb.read_pin, "# a:\n1\n# a:\n2", "line 3: `a` appears twice"),
        (admb.read_pin, "# a:\n", "no values"),
        (lambda p: admb.read_pin(p, {"a": (), "b": ()}), "# b:\n1\n# a:\n2", "line 1: `b` comes"),
        (lambda p: admb.read_pin(p, {"a": 2}), "# a:\n1 2 3", "line 2: the file should end"),
        (admb.read_par, "# a:\n1", "line 1: .*read_pin"),
        (admb.read_par, f"{PAR_HEADER}\n# a:\n1 2", "line 3: the file ends after 2 values"),
        (admb.read_std, "1 a 2 3", "line 1: a .std file begins"),
        (admb.read_std, "index name value std dev\n1 a 2", "line 2: expected an index"),
        (admb.read_rep, "SSB\n1 2\n1,5 2,5\n3 4", "line 3: '1,5'"),
        (admb.read_rep, "SSB\n1 2 x 4", "line 2: 'x'"),
        (admb.read_rep, "1 2", "line 1: these numbers have no label"),
        (admb.read_rep, "text", "no labelled numbers"),
        (lambda p: admb.read_rep(p.with_name("absent")), "", "absent: cannot be read"),
    ],
)
def test_a_fault_in_a_labelled_file_is_located(saved, read, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(text))


def test_the_files_of_a_real_run_agree_with_each_other():
    par = admb.read_par(reference("age", "MAE922.par"))
    std = admb.read_std(reference("age", "MAE922.std"))
    rep = admb.read_rep(reference("age", "MAE922.rep"))
    dat = admb.DatFile(reference("age", "MAE922.dat"))
    years, ages, lengths = dat.integers("sizes", 3)
    estimated = std[std.name.isin(par.parameters)]
    assert len(estimated) == par.n_estimated
    for name, rows in estimated.groupby("name"):
        assert_allclose(rows.estimate, par.parameters[name], rtol=5e-5)  # Five digits.
    assert_allclose(std.estimate[std.name == "SSB"], rep["SSB"], rtol=5.5e-5)  # Five and six.
    assert rep["N"].shape == (years, ages)
    dat.numbers("ages, lengths and maturity", 2 * ages + lengths)
    assert dat.number("first year") == rep["years"][0]


def test_a_real_pin_reads_the_same_by_names_and_by_shapes():
    path = reference("mect", "ancho.pin")
    named = admb.read_pin(path)
    assert len(named["log_Ft_ch"]) == admb.DatFile(reference("mect", "ancho.dat")).integer("steps")
    assert_equal(admb.read_pin(path, {name: np.shape(v) for name, v in named.items()}), named)


@given(values=st.lists(st.floats(), min_size=3, max_size=3))
def test_par_reads_back_exactly(tmp_path_factory, values):
    fit, path = stand_in_fit(), tmp_path_factory.getbasetemp() / "a.par"
    fit.parameters["beta"] = np.array(values)
    admb.write_par(fit, path)
    par = admb.read_par(path)
    assert (par.n_estimated, par.objective, par.max_gradient) == (3, 12.5, 1e-7)
    assert list(par.parameters) == ["beta", "log_sd", "u"]
    assert_equal(par.parameters, fit.parameters)


def test_std_leaves_out_fixed_elements_and_keeps_missing_errors(fit, tmp_path):
    admb.write_std(fit, tmp_path / "a.std")
    std = admb.read_std(tmp_path / "a.std")
    assert list(std.name) == ["beta", "beta", "log_sd", "u", "u", "u", "u", "B_msy"]
    assert_array_equal(std.estimate, [0.33333, -2, 0.1, 1, 2, 3, 4, 1e5])
    assert_array_equal(std.std_error, [0.1, 0.2, 0.3, 0.5, 0.5, 0.5, 0.5, np.nan])


def test_cor_has_admbs_layout(fit, tmp_path):
    admb.write_cor(fit, tmp_path / "a.cor")
    assert (tmp_path / "a.cor").read_text().splitlines() == [
        " The logarithm of the determinant of the hessian = 3.25",
        " index   name    value      std.dev          1       2       3",
        "     1   beta    3.3333e-01 1.0000e-01  1.0000",
        "     2   beta   -2.0000e+00 2.0000e-01 -0.5000  1.0000",
        "     3   log_sd  1.0000e-01 3.0000e-01  0.2500  0.1250  1.0000",
    ]


def test_a_fit_with_no_standard_error_still_leaves_out_what_is_fixed(fit, tmp_path):
    fit.std_errors = {name: value * np.nan for name, value in fit.parameters.items()}
    fit.correlation *= np.nan
    admb.write_std(fit, tmp_path / "a.std")
    admb.write_cor(fit, tmp_path / "a.cor")
    assert_array_equal(admb.read_std(tmp_path / "a.std").estimate[:3], [0.33333, -2, 0.1])
    assert_array_equal(np.loadtxt(tmp_path / "a.cor", skiprows=2, usecols=2), [0.33333, -2, 0.1])


@pytest.mark.parametrize(
    ("write", "read"),
    [(admb.write_par, admb.read_par), (admb.write_std, admb.read_std), (admb.write_cor, None)],
)
@pytest.mark.parametrize(
    ("converged", "has_std_errors", "mark"),
    [(False, False, "NOT CONVERGED"), (True, False, "NO STANDARD ERRORS"), (True, True, "WARNING")],
)
def test_a_fit_in_doubt_adds_a_comment_that_the_reader_repeats(
    fit, tmp_path, write, read, converged, has_std_errors, mark
):
    write(fit, tmp_path / "good")
    fit.converged, fit.has_std_errors = converged, has_std_errors
    fit.warnings = ["One\nreason.", "Another."]
    write(fit, tmp_path / "bad")
    good, bad = (tmp_path / "good").read_text(), (tmp_path / "bad").read_text()
    notice = f"{mark}: One reason. Another."
    assert good != bad
    assert bad.replace(f"  # {notice}\n", "\n") == good
    if read:
        with pytest.warns(UserWarning, match=notice):
            read(tmp_path / "bad")


def test_a_folder_that_does_not_exist_is_named(fit, tmp_path):
    with pytest.raises(InputError, match=r"absent.*cannot be written"):
        admb.write_par(fit, tmp_path / "absent" / "a.par")


def test_the_files_of_a_real_fit_hold_the_least_squares_answers(tmp_path):
    x, y = np.c_[np.ones(5), np.arange(5.0), np.arange(5.0) ** 2], np.array([1.0, 3, 2, 5, 4])

    def nll(p, data):
        errors = data["y"] - data["x"] @ p["beta"] - p["u"]
        return (errors**2).sum() + (p["u"] ** 2).sum()  # Two variances of 1/2, which add up to 1.

    model = aj.Model(
        nll,
        {"u": np.zeros(5), "beta": np.zeros(3)},
        {"x": x, "y": y},
        random=["u"],
        fixed={"beta[2]": 0},
        derived=lambda p, data: {"total": p["beta"].sum()},
    )
    fit = aj.fit(model)
    admb.write_par(fit, tmp_path / "a.par")
    admb.write_std(fit, tmp_path / "a.std")
    admb.write_cor(fit, tmp_path / "a.cor")

    covariance = np.linalg.inv(x[:, :2].T @ x[:, :2])
    beta, sd = covariance @ x[:, :2].T @ y, np.sqrt(np.diag(covariance))
    par, std = admb.read_par(tmp_path / "a.par"), admb.read_std(tmp_path / "a.std")
    assert (par.n_estimated, par.objective) == (2, fit.objective)
    assert_allclose(par.parameters["beta"], [*beta, 0], atol=1e-6)
    assert list(std.name) == ["beta"] * 2 + ["u"] * 5 + ["total"]
    assert_allclose(std.std_error[[0, 1, 7]], [*sd, np.sqrt(covariance.sum())], rtol=1e-4)
    title, _, _, row = (tmp_path / "a.cor").read_text().splitlines()
    assert float(title.split()[-1]) == pytest.approx(-np.log(np.linalg.det(covariance)), abs=1e-5)
    assert float(row.split()[4]) == pytest.approx(covariance[0, 1] / sd.prod(), abs=1e-4)
