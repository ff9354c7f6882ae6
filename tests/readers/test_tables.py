"""Series as people save them give the clean file's numbers, or a message that names the cause."""

import datetime
import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from anchojax import InputError
from anchojax.readers.tables import TableSource, limits, read_series, read_table

CLEAN = "time,value\n2000,1200.5\n2001,NA\n2002,0\n2003,31.25\n"
SPANISH = "Año;Desembarque (t)\n2000;1.200,5\n2001;-\n2002;0\n2003;31,25\n"
ROWS = [["Año", "Captura"], [2000, 1200.5], [2001, None], [2002, 0], [2003, 31.25]]


@pytest.fixture
def read(tmp_path):
    def read(content, optional=(), quantity="", **settings):
        (tmp_path / "a.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        source = TableSource(file="a.csv", **settings)
        return read_series(source, tmp_path, optional=optional, quantity=quantity)

    return read


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def assert_clean(table):
    assert table["time"].tolist() == [2000, 2001, 2002, 2003]
    assert_array_equal(table["value"], [1200.5, np.nan, 0, 31.25])


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp850", "mac_roman"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, newline):
    assert_clean(read(SPANISH.replace("\n", newline).encode(encoding)))


FORMS = {
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padding": CLEAN.replace(",", " , "),
    "capitals": CLEAN.upper(),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "blank rows": CLEAN.replace("\n", "\n,\n\n"),
    "titles": f"Anchoveta\nLandings by year, 2000 to 2003\n\n{CLEAN}",
    "comments": f"# From the yearbook\n{CLEAN}# End\n",
    "units row": CLEAN.replace("value\n", "value\nyear,t\n"),
    "total and source": f"{SPANISH}Total;1.231,75\nFuente: anuario\n",
    "Excel's declaration": f"sep=;\n{SPANISH}",
    "thousands": CLEAN.replace("1200.5", '"1,200.5"'),
    "a blank for missing": CLEAN.replace("NA", ""),
    "R's write.csv": '"","year","catch"\n"1",2000,1200.5\n"2",2001,NA\n"3",2002,0\n"4",2003,31.25',
    "R's write.table": '"year" "obsC"\n"1" 2000 1200.5\n"2" 2001 NA\n"3" 2002 0\n"4" 2003 31.25',
    "any order": "value,note,time\n0,closed,2002\n31.25,,2003\n1200.5,,2000\n,,2001",
    "unknown headers": CLEAN.replace("time,value", "Año pesquero,Toneladas"),
    "years called seasons": CLEAN.replace("time", "Temporada"),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_text(read, form):
    assert_clean(read(FORMS[form]))


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("fecha", ["2001-04-01", "2002-01-16"], [2001.25, 2002 + 15 / 31 / 12]),
        ("date", ["01/04/2001", "16/01/2002"], [2001.25, 2002 + 15 / 31 / 12]),
        ("date", ["04/01/2001", "01/16/2002"], [2001.25, 2002 + 15 / 31 / 12]),
        ("date", ["abr-2001", "July 2002"], [2001.25, 2002.5]),
        ("mes", ["2001-04", "2002-07"], [2001.25, 2002.5]),
        ("period", ["2001-Q2", "2002 T3"], [2001.25, 2002.5]),
        ("periodo", ["2001-S1", "2001-S2"], [2001, 2001.5]),
        ("Año,Mes", ["2001,abril", "2002,7"], [2001.25, 2002.5]),
        ("year,month,day", ["2001,4,1", "2002,1,16"], [2001.25, 2002 + 15 / 31 / 12]),
        ("year,quarter", ["2001,2", "2002,III"], [2001.25, 2002.5]),
        ("Semestre,Año", ["1,2001", "2,2001"], [2001, 2001.5]),
        ("time", ["0", "1"], [0, 1]),
        ("time", ["2001.1", "2001.2"], [2001.1, 2001.2]),
    ],
)
def test_times(read, header, cells, expected):
    table = read("\n".join([f"{header},value", *(f"{cell},5" for cell in cells)]))
    assert_allclose(table["time"], expected, rtol=1e-15)


@pytest.mark.parametrize(
    ("text", "setting", "column", "expected"),
    [
        ("year;catch\n2000;1.306\n2001;425", {"decimal": "."}, "value", 1.306),
        ("year;catch\n2000;1.306\n2001;425", {"decimal": ","}, "value", 1306),
        ("date,catch\n01/04/2001,1\n01/07/2001,2", {"day_first": True}, "time", 2001.25),
        ("year,peru,chile\n2000,7,8\n2001,9,5", {"column": "Chile"}, "value", 8),
        (
            "calDate,bioDate,value\n1950,1949.25,7\n1951,1950.25,3",
            {"time": "calDate"},
            "time",
            1950,
        ),
    ],
)
def test_what_is_ambiguous_names_the_setting_that_decides(read, text, setting, column, expected):
    with pytest.raises(InputError, match=rf"a\.csv, row \d: .*[` ]{next(iter(setting))}[` ]"):
        read(text)
    assert read(text, **setting)[column][0] == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{CLEAN}2001,4", "row 6: the time 2001 is repeated from row 3"),
        (f"Title\n\n{CLEAN}2004,about 4", 'row 8: "about 4" in column "value" is not a number'),
        (f"{CLEAN}2004,#DIV/0!", "row 6: .* is not a number"),
        (f"{CLEAN}2004,1e999", "row 6: .* too large"),
        (f"{CLEAN}20199,4", 'row 6: "20199" .* is not a year from 1500 to 2200'),
        (f"{CLEAN}204,4", 'row 6: "204" .* is not a year'),
        (f"{CLEAN},4", "row 6: .* gives no time"),
        (f"{CLEAN}2004,4,5", "row 6: the row has 3 cells"),
        (f'{CLEAN}2004,"4\n2005,6', "row 6: a quotation mark"),
        (f"{SPANISH}2004;4.5", "row 6: .* needs a decimal point"),
        ("year,month,value\n2000,13,1", "row 2: .* is not a month"),
        ("date,value\n2001-02-30,1", "row 2: .* is not a time"),
        ("date,value\n2001-12-31,1\n2002-12-31,1", "the start of its period"),
        ("periodo,value\n2001.1,1\n2001.2,2", "number of a semester"),
        ("time,value,duraton\n2001,1,1", 'close to "duration"'),
        ("time,value,series\n2001,1,egg\n2002,1,Egg", "row 3: .* differs only in case"),
        ("time,value,survey\n2001,1,a\n2002,1,a\n2003,1,b\n2004,1,b", "may tell series apart"),
        ("2000,1200.5\n2001,31.25", "row 1: the table starts with numbers"),
        ("time,value\n", "no rows of data"),
        ("", "it is empty"),
        (b"\x89PNG\x01\x02\x03", "neither text nor a workbook"),
        (b"PK\x03\x04 cut short", "cannot be opened as a workbook"),
    ],
)
def test_a_fault_is_refused_with_its_place(read, text, message):
    with pytest.raises(InputError, match=rf"^a\.csv.*{message}"):
        read(text, optional=("duration", "series"))


def test_sizes_past_the_limits_are_refused(read):
    far_cell = [*ROWS, {"XFD": 1}]
    for content, limit in (
        ("time,value\n" + "2000,1\n" * limits.MAX_ROWS, "100,000 rows"),
        ("a," * 3000 + "\n" + "1," * 3000, "2,000 columns"),
        (workbook(data=far_cell), "2,000 columns"),
        (b" " * (limits.MAX_FILE_BYTES + 1), "20 MB"),
    ):
        with pytest.raises(InputError, match=limit):
            read(content)


def test_a_wide_sheet_gives_the_column_that_is_wanted(read):
    text = "Año,Captura (t),CPUE,cpue_cv,Esfuerzo\n2000,10,2,0.3,5\n2001,30,4,0.2,7.5"
    for quantity, first in (("catch", 10), ("index", 2), ("effort", 5)):
        table = read(text, quantity=quantity)
        assert table["value"][0] == first
        assert 'not from "cpue_cv"' in table.attrs["notes"][0]
    assert not read(text, quantity="index", ignore=["cpue_cv"]).attrs
    with pytest.raises(InputError, match='could hold the values: "CPUE", "Biomasa"'):
        read(text.replace("Esfuerzo", "Biomasa"), quantity="index")


def test_settings_shift_scale_name_and_select(read):
    settings = {"time_of_year": 0.5, "scale": 2.0, "name": "egg", "sd_factor": 3}
    table = read(CLEAN, ("series", "sd_factor"), years=(2002, 2003), **settings)
    assert table.to_numpy().tolist() == [
        [2002.5, 0, "egg", 3, "a.csv, row 4"],
        [2003.5, 62.5, "egg", 3, "a.csv, row 5"],
    ]
    with pytest.raises(InputError, match="no row is in years"):
        read(CLEAN, years=(2003, 2000))


def test_a_workbook_gives_the_sheet_that_is_meant(read):
    notes, other = [["Landings of 2000 to 2003"], ["Version", 2]], [["year", "value"], [1990, 1]]
    assert_clean(read(workbook(Notes=notes, Data=ROWS)))
    both = workbook(CPUE=other, Capturas=ROWS)
    assert_clean(read(both, quantity="catch"))
    assert_clean(read(both, sheet="capturas"))
    with pytest.raises(InputError, match=r"several sheets.*`sheet`"):
        read(both)


def test_a_workbook_keeps_its_dates_and_numbers_and_shows_its_errors(read):
    rows = [["date", "value"], [datetime.date(2001, 4, 1), 1.306]]
    assert read(workbook(data=rows))[["time", "value"]].to_numpy().tolist() == [[2001.25, 1.306]]
    for cell, message in (("#REF!", "is not a number"), ("=1+1", "formula with no saved result")):
        with pytest.raises(InputError, match=f"row 6: .*{message}"):
            read(workbook(data=[*ROWS, [2004, cell]]))


def test_a_table_is_read_whole(tmp_path):
    (tmp_path / "a.csv").write_text("Year;Semestre;Fleet;5,5;6\n2001;2;b;0,5;\n2001;1;a;1;2\n")
    table = read_table(TableSource(file="a.csv", scale=2.0), tmp_path, text=["fleet"])
    assert list(table) == ["time", "fleet", "5.5", "6", "origin"]
    assert table["fleet"].tolist() == ["a", "b"]
    assert_array_equal(table[["time", "5.5", "6"]], [[2001, 2, 4], [2001.5, 1, np.nan]])


@given(
    rows=st.dictionaries(st.integers(1900 * 4, 2100 * 4), st.floats(0, 1e12), min_size=1),
    marks=st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", "."), (" ", ".")]),
)
def test_any_series_is_read_exactly_or_called_ambiguous(tmp_path_factory, rows, marks):
    folder, (separator, decimal) = tmp_path_factory.getbasetemp(), marks
    text = "time|value\n" + "".join(f"{quarter / 4}|{value!r}\n" for quarter, value in rows.items())
    (folder / "any.csv").write_text(text.replace(".", decimal).replace("|", separator))
    try:
        table = read_series(TableSource(file="any.csv"), folder)
    except InputError as error:
        assert "ambiguous" in str(error)
        table = read_series(TableSource(file="any.csv", decimal=decimal), folder)
    assert list(zip(4 * table["time"], table["value"], strict=True)) == sorted(rows.items())
