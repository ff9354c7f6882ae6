"""Tables by age or length: every spelling and order gives one table, and faults are named."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from anchojax.errors import InputError
from anchojax.stock.classes import Classes, as_table, class_table, class_values, rows_in_force

AGES = Classes(np.arange(4.0), "all", "Give ages 0 to 3.")
LENGTHS = Classes(np.arange(0.5, 13, 0.5), "run", "Give lengths.")
WHOLE = Classes(None, "any", "Give ages.")
EXTRAS = ("time", "sample_size")
TABLE = pd.DataFrame(
    [[2001, 50, 1, 2, 3, 4], [2002, 60, 5, np.nan, 7, 8], [2003, 70, 9, 10, 0, 12]],
    columns=[*EXTRAS, "0", "1", "2", "3"],
    dtype=float,
)


def read(table, classes=AGES):
    return class_table(table, "ages", classes, EXTRAS, timed=True)


@given(
    rows=st.permutations(range(3)),
    columns=st.permutations(list(TABLE)),
    heading=st.sampled_from(["{}", "X{}", "age_{}", "Edad {}", "{}.0", " {}+", "age.{}"]),
    time=st.sampled_from(["time", "year", "Año"]),
    size=st.sampled_from(["sample_size", "Sample size", "tamaño de muestra"]),
    classes=st.sampled_from([AGES, WHOLE]),
)
def test_order_and_spelling_change_nothing(rows, columns, heading, time, size, classes):
    names = {age: heading.format(age) for age in "0123"} | {"time": time, "sample_size": size}
    found = read(TABLE.loc[rows, columns].rename(columns=names), classes)
    pd.testing.assert_frame_equal(found.drop(columns="origin"), TABLE)
    assert found["origin"].tolist() == [f"ages, row {rows.index(row) + 1}" for row in range(3)]


@pytest.mark.parametrize(
    ("heading", "mark"),
    [
        *[(4.5, 4.5), ("X4.5", 4.5), ("4.5 cm", 4.5), ("12+", 12), ("X12.", 12), ("1e1", 10)],
        *[(".5", 0.5), ("-4", None), ("4-5", None), ("4.25", None), ("total", None), ("", None)],
    ],
)
def test_the_length_that_a_heading_names(heading, mark):
    assert LENGTHS.named_by(heading) == mark


def test_lengths_are_in_order_of_size():
    found = read({"time": [2001], "10": [3], "9.5": [2], "9": [1]}, LENGTHS)
    assert list(found) == ["time", "9", "9.5", "10", "origin"]
    assert class_values(found).tolist() == [[1, 2, 3]]


def test_the_row_numbers_that_pandas_wrote_are_not_age_zero(tmp_path):
    TABLE.drop(columns="0").to_csv(tmp_path / "ages.csv")
    assert list(read(pd.read_csv(tmp_path / "ages.csv"), WHOLE)) == [*EXTRAS, *"123", "origin"]


@pytest.mark.parametrize(
    ("table", "error"),
    [
        (TABLE.assign(age_2=1), "ages: the class 2 is there twice, as '2' and 'age_2'. Add"),
        (pd.concat([TABLE, TABLE["1"]], axis=1), "ages has the column '1' twice. Remove one"),
        (TABLE.assign(total=1), "'total' is not one of the model's classes. Give ages 0 to 3."),
        (TABLE.rename(columns={"1": "-1"}), "the column '-1' is not one of"),
        (TABLE.drop(columns="3"), "ages has no column for 3. Give ages 0 to 3."),
        (TABLE[list(EXTRAS)], "ages has no column of values. Give"),
        (TABLE.drop(columns="time"), "ages needs a column `time`"),
        (TABLE.rename(columns={"time": "year"}).assign(month=3), "ages needs a column `time`"),
        (TABLE.replace(2002, np.nan), "ages, row 2: the time is missing. Give it"),
        (TABLE.replace(7, -7)[::-1], "ages, row 2: class 2 is negative. Correct it"),
        (TABLE.replace(12, "many"), "ages, row 3: 3 is not a finite number. Correct it"),
        ("ages.csv", "ages must be a table. Give"),
    ],
)
def test_a_fault_is_named_with_its_remedy(table, error):
    with pytest.raises(InputError, match=re.escape(error)):
        read(table)


def test_a_run_may_start_late_but_has_no_gap():
    run = AGES._replace(needs="run")
    assert class_values(read(TABLE.drop(columns="0"), run)).shape == (3, 3)
    with pytest.raises(InputError, match="has no column for 1"):
        read(TABLE.drop(columns="1"), run)


def test_an_index_without_classes_has_one_column():
    assert read({"year": [2002, 2001], "SSB": [7, 5]}, None)["value"].tolist() == [5, 7]
    with pytest.raises(InputError, match="has 4 columns of values"):
        read(TABLE, None)


def test_a_list_or_a_number_is_a_row():
    for row, expected in (([0, 0.5, 1, 1], [0, 0.5, 1, 1]), (0.2, [0.2] * 4)):
        table = class_table(as_table(row, "M", AGES.marks), "M", AGES)
        assert class_values(table).tolist() == [expected]
    with pytest.raises(InputError, match="M must be a table, one number, or a list of 4"):
        as_table([1, 2], "M", AGES.marks)


def test_only_times_that_are_not_needed_repeat_a_row():
    table, years = read(TABLE), np.arange(2002, 2006)
    assert rows_in_force(table, "M", years, years[:2]).tolist() == [1, 2, 2, 2]
    assert rows_in_force(table[:1].drop(columns="time"), "M", years, years).tolist() == [0] * 4
    with pytest.raises(InputError, match="M has no row for 2004"):
        rows_in_force(table, "M", years, years[:3])
    with pytest.raises(InputError, match="M has 3 rows"):
        rows_in_force(table.drop(columns="time"), "M", years, years)
    with pytest.raises(InputError, match="row 3: this step has a row already"):
        rows_in_force(table, "M", years, years[:1], lambda time: time // 2)
