"""What users give the cohort model: equivalent forms agree, and faults are named."""

import numpy as np
import pandas as pd
import pytest
import support
from hypothesis import given, settings
from hypothesis import strategies as st

import anchojax as aj
from anchojax.engine.model import problem_of
from anchojax.stock.assessed import stock_of


def build(stock, **changes):
    names = ("catch_at_length", "index", "survey_lengths")
    return aj.Cohort(**{name: getattr(stock, name) for name in names} | changes)


@settings(max_examples=6)
@given(
    seed=st.integers(0, 1000),
    unit=st.sampled_from([("t", 1), ("kt", 1e3), ("Mt", 1e6)]),
    day=st.sampled_from([0, 14, 30]),
)
def test_order_units_and_the_day_of_the_month_change_nothing(stock, seed, unit, day):
    def shuffled(table):
        table = table.assign(time=table["time"] + day / 31 / 12)
        return table.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)

    index = stock.index.assign(value=stock.index["value"] / unit[1])
    other = aj.Cohort(*map(shuffled, (stock[0], index, stock[2])), unit=unit[0])
    assert other.objective() == pytest.approx(build(stock).objective(), rel=1e-10)


def test_times_may_be_rounded_and_classes_named_as_r_writes_them(stock):
    catch = stock.catch_at_length.round({"time": 2})
    catch = catch.rename(columns=lambda name: name if name == "time" else f"X{name}")
    assert build(stock, catch_at_length=catch).objective() == build(stock).objective()


def test_blanks_are_reported(stock):
    catch, index = stock.catch_at_length.copy(), stock.index.copy()
    catch.loc[0, "4"] = index.loc[0, "value"] = np.nan
    notes = stock_of(build(stock, catch_at_length=catch, index=index)).notes
    assert "blank classes count as zero in 2000-01" in notes[0]
    assert "no biomass are left out: 2002-" in notes[1]


def test_a_prior_frees_a_surveys_q_and_settings_are_saved(stock, tmp_path):
    from anchojax.io.assessment import assessment_files

    model = build(
        stock,
        index=stock.index.assign(series=["summer", "spring"] * 9),
        survey_lengths=None,
        biology=pd.DataFrame({"time": [2005], "m": [0.9]}),
        priors={"q[spring]": {"median": 0.8, "sd": 0.1}, "L0": aj.Normal(1, 1), "S0": False},
        fixed={"L0[2005-02]": 0.5},
        start={"catch_L50": 9},
    )
    for name, text in assessment_files(model).items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    for one in (model, aj.read_assessment(tmp_path)):
        assert problem_of(one).parameters["q"].fixed.tolist() == [False, True]
        assert (
            problem_of(one).parameters["L0"].fixed.sum() == 1
            and problem_of(one).parameters["catch_L50"].value == 9
        )
        assert one.priors["L0[2000-02]"] == aj.Normal(1, 1) and "S0[2000-02]" not in one.priors
        assert "survey_L50" not in problem_of(one).parameters and one.data["M"][-1] == 0.9


def with_cell(table, column, value):
    table = table.astype(object)
    table.loc[4, column] = value
    return table


CATCH_FAULTS = [
    (
        lambda t: t.drop(index=[5, 6]),
        "row 6: before this row, no catch is given for 2000-06, 2000-07",
    ),
    (lambda t: with_cell(t, list(t)[1:], np.nan), "row 5: the month's catch is blank"),
    (lambda t: with_cell(t, "time", 2000.26), "row 5: this month is there twice"),
    (lambda t: with_cell(t, "time", np.nan), "row 5: the time is missing"),
    (lambda t: with_cell(t, "time", 200005), "row 5: the time is not a year"),
    (lambda t: with_cell(t, "9", -1), "row 5: class 9 is negative"),
    (lambda t: with_cell(t, "9", "many"), "row 5: 9 is not a finite number"),
    (lambda t: t.drop(columns="9.5"), "has no column for 9.5"),
    (lambda t: t.rename(columns={"4": "4.25"}), "column '4.25' is not one of the model's"),
    (lambda t: t.rename(columns={"4": "40"}), "column '40' is not one of the model's"),
    (lambda t: t.rename(columns={"4": "5.0"}), "the class 5 is there twice"),
    (lambda t: t.assign(total=1), "the column 'total' is not one of the model's"),
    (lambda t: t.drop(columns="time"), "a column `time`"),
    (lambda t: t[:30], "has 30 months"),
    (lambda t: t[:100], "index, row 8: this time is outside the catches"),
    (lambda t: (t * 0).assign(time=t["time"]), "zero in every month"),
    (lambda t: (t / 1e3).assign(time=t["time"]), "units cannot agree"),
]


@pytest.mark.parametrize(("spoil", "message"), CATCH_FAULTS)
def test_a_faulty_catch_is_refused(stock, spoil, message):
    with pytest.raises(aj.InputError, match=message):
        build(stock, catch_at_length=spoil(stock.catch_at_length))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"options": {"k": 0.07}}, "per year"),
        ({"options": {"Linff": 20}}, "Did you mean 'Linf'"),
        ({"options": {"Linf": 215}}, "less than or equal to 22"),
        ({"options": {"starts": 1000}}, "less than or equal to 64"),
        ({"options": {"S0_bounds": [3, 1]}}, "the smaller first"),
        ({"options": {"regimes": [1971]}}, "1971 is not within the catches"),
        ({"priors": {"L0": {"median": 1, "sd": 1}}}, "its prior is normal"),
        ({"unit": "pounds"}, "Use one of: t, kt"),
        ({"index": pd.DataFrame({"time": [2001], "value": [0]})}, "the biomass is 0"),
        ({"index": pd.DataFrame({"time": [2001], "value": [5e6], "cv": [20]})}, "as a fraction"),
        ({"biology": pd.DataFrame({"time": [2001], "k": [0.07]})}, "biology, row 1: k = 0.07"),
        ({"biology": pd.DataFrame({"time": [2001], "L_inf": [20]})}, "Did you mean 'Linf'"),
        ({"biology": pd.DataFrame({"time": [2001], "M": [None]})}, "a value is blank"),
    ],
)
def test_a_faulty_setting_is_refused(stock, changes, message):
    with pytest.raises(aj.InputError, match=message):
        build(stock, **changes)


def test_the_command_names_the_file_and_row_of_a_missing_month(tmp_path):
    support.run("example", "cohort", tmp_path)
    file = tmp_path / "catch_at_length.csv"
    lines = file.read_text().splitlines()
    file.write_text("\n".join(lines[:3] + lines[4:]))
    done = support.run("fit", tmp_path / "assessment.toml")
    assert done.status == 2
    assert "catch_at_length.csv, row 4: before this row, no catch is given for 2000-03" in done.err


def test_the_southern_catches_weigh_what_was_landed():
    from anchojax.models.cohort.inputs.layout import catch_weights
    from benchmarks._cohort_south import southern_model

    model = southern_model(support.reference("mect", "ancho.dat"))
    semesters = catch_weights(model.data).reshape(68, 6).sum(axis=1)
    np.testing.assert_allclose(semesters[:2], [320.5 + 229.3, 928.2 + 82.9], rtol=0.005)
