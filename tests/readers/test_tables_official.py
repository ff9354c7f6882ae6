"""Tables as agencies publish them: rows kept and added, years across, and remedies that work."""

# ruff: noqa: E501

import io
import re
import tomllib

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import run

import anchojax as aj
from anchojax import InputError
from anchojax.readers.tables import TableSource, read_series, read_table
from anchojax.stock.assessed import stock_of

ZONES = "zone,year,catch,cpue\n8c,2001,5,1\n8c,2002,6,2\n9a,2001,7,1\n9a,2002,8,2\n"
WIDE = "ESPECIE,2013,2014,2015\nANCHOVETA,800,820,540\nJUREL,1,2,3\n"
SEASONS = "Year,season,catch,index\n2001,1,5,2\n2001,2,6,3\n2001,3,6,3\n2001,4,7,4\n"
STACKED = "Stock A\nYear,Catch\n2001,5\n2002,6\nTotal,11\n\nStock B\nYear,Catch\n2001,7\n2002,8\n"
HEADED = "Year,Catch\nNorth,\n2001,5\n2002,6\nSouth,\n2001,7\n2002,8\n"
SIDE_BY_SIDE = "Year,Catch,Year,Catch\n2001,5,2002,7\n2002,6,2003,8\n2003,4,,\n"
NESTED = "Species,Zone,2001,2002,2003\nHake,N,1,2,3\n,S,10,20,30\nSole,N,4,5,6\n"
ONCE = "stock,year,catch\nA,2001,5\n,2002,6\nB,2001,7\n,2002,8\n"
YEARBOOK = f"Desembarque de peces\n(en toneladas)\n{WIDE}\nHarina\n{WIDE.replace('0,', ',')}"
MONTHS = "Ene,Feb,Mar,Abr,May,Jun,Jul,Ago,Set,Oct,Nov,Dic"
TWELVE = ",".join(map(str, range(1, 13)))
A, B = {2001: 5, 2002: 6}, {2001: 7, 2002: 8}
ANCHOVETA = {2013: 800, 2014: 820, 2015: 540}
MONTHLY = {2001 + month / 12: month + 1 for month in range(12)}


@pytest.fixture
def read(tmp_path):
    def read(content, settings="", quantity="catch", optional=("duration",)):
        (tmp_path / "a.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        source = TableSource(file="a.csv", **parsed(settings))
        return read_series(source, tmp_path, quantity=quantity, optional=optional)

    return read


def parsed(settings):
    return tomllib.loads(f"a = {{ {settings} }}")["a"] if isinstance(settings, str) else settings


def values(table):
    return dict(table.dropna(subset="value")[["time", "value"]].to_numpy().tolist())


def as_workbook(text, split=True):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for line in text.splitlines():
        cells = line.split(",") if split else [line]
        book.active.append([int(cell) if cell.isdigit() else cell or None for cell in cells])
    book.save(content)
    return content.getvalue()


READ = {
    "where": (ZONES, 'where = { zone = "8C" }', A),
    "sum": (ZONES, "sum = true", {2001: 12, 2002: 14}),
    "a list": (f"{ZONES}7b,2001,x,", 'where = { zone = ["8c", "9a"] }, sum = true', {2001: 12, 2002: 14}),
    "codes": ("area,year,t\n27.1.0,2001,1\n27.10,2001,5", 'where = { area = "27.10" }', {2001: 5}),
    "a number": ("fleet,year,t\n1,2001,1\n2,2001,5", "where = { fleet = 2 }", {2001: 5}),
    "columns": ("year,a,b\n2001,2,3\n2002,1,5", 'column = ["a", "b"], sum = true', A),
    "months to years": (SEASONS, 'time = "Year", sum = true', {2001: 24}),
    "row": (WIDE, 'row = "anchoveta"', ANCHOVETA),
    "rows": (WIDE, 'row = ["ANCHOVETA", "JUREL"], sum = true', {2013: 801, 2014: 822, 2015: 543}),
    "catches like years": (f"{WIDE}X,2001,1999,2020\nY,1,1,9", 'row = "Y"', {2013: 1, 2014: 1, 2015: 9}),
    "a named row": ("Año,2001,2002\nCPUE,1,2\nCaptura,5,6", "", A),
    "FAO": ("Country,Species,[2001],S,[2002],S\nPeru,A,5,,6,E\nChile,A,7,,8,", 'row = "A", where = { Country = "Peru" }', A),
    "backwards": ("Stock,Total,X2002,X2001\nA,11,6,5", 'row = "A"', A),
    "provisional": ("Stock,2001,2002*,Total\nA,5,6,11\nFuente: anuario", 'row = "A"', A),
    "provisional, down": ("year,t\n2001,5\n2002 (p),6", "", A),
    "two header rows": (
        "Año,2001,,2002,\nSemestre,I,II,I,II\nA,1,2,3,4", 'row = "A"',
        {2001: 1, 2001.5: 2, 2002: 3, 2002.5: 4},
    ),
    "months across": (f"Año,{MONTHS},Total\n2001,{TWELVE},78", "", MONTHLY),
    "one year's months": (f"Especie,{MONTHS},Total\nA,{TWELVE},78", 'row = "A", year = 2001', MONTHLY),
    "subtotals": ("year,month,t\n2001,1,5\n2001,Total,5\n2002,1,6", "", A),
    "no time, no value": ("year,catch,t,index\n2001,5,NA,NA\n2002,6,2002.6,3", 'time = "t", column = "index"', {2002.6: 3}),
    "a short row": ("Year,Catch,Se\n2001,5,0.1\n2002,6", 'column = "Catch"', A),
    "outside the years": ("year,t\n2000,closed\n2001,5\n2002,6", "years = [2001, 2002]", A),
    "seasons": (SEASONS, "", {2001: 5, 2001.25: 6, 2001.5: 6, 2001.75: 7}),
    "years after labels": ("Zone,Campaign,t\n8c,2001,5\n8c,2002,6", "", A),
    "a title": (STACKED, 'table = "b"', B),
    "a header row": (STACKED, "header_row = 2", A),
    "a heading": (HEADED, 'table = "South"', B),
    "joined files": (ZONES.replace("9a,2001", "zone,year,catch,cpue\n9a,2001"), 'where = { zone = "9a" }', B),
    "one name twice": (SIDE_BY_SIDE, 'time = "Year #2", column = "Catch #2"', {2002: 7, 2003: 8}),
    "a label once": (ONCE, 'where = { stock = "B" }, fill_down = true', B),
    "nested": (NESTED, 'row = "Hake", sum = true, fill_down = true', {2001: 11, 2002: 22, 2003: 33}),
}  # fmt: skip


@pytest.mark.parametrize("case", READ)
@pytest.mark.parametrize("form", [str, lambda text: text.replace(",", "\t"), as_workbook])
def test_a_layout_is_read_without_doubt(read, case, form):
    text, settings, expected = READ[case]
    table = read(form(text), settings)
    assert values(table) == pytest.approx(expected)
    assert not table.attrs


def test_csv_lines_in_the_cells_of_a_workbook_are_read(read):
    assert values(read(as_workbook(ZONES, split=False), 'where = { zone = "8c" }')) == A


_VALUE = r'(?:"[^"]*"|true|false|\d+|\[[^\]]*\]|\{[^}]*\})'
_REMEDY = re.compile(rf"\b\w+ = {_VALUE}(?:, \w+ = {_VALUE})*")
HALVES = "Year,season,catch\n2001,1,5\n2001,2,6\n"
# Each refusal, with what each of its remedies gives, in the order in which they are offered.
REFUSED = {
    "zones": (ZONES, "", [A, {2001: 12, 2002: 14}]),
    "two labels": ("sp,zone,year,t\nA,N,2001,5\nA,S,2001,1\nB,N,2001,2", "", [{2001: 5}, {2001: 8}]),
    "years across": (WIDE, "", [ANCHOVETA]),
    "halves": (HALVES, "", [{2001: 5, 2001.5: 6}, {2001: 5, 2001.25: 6}, {2001: 11}]),
    "the year alone": (SEASONS, 'time = "Year"', [{2001: 5, 2001.25: 6, 2001.5: 6, 2001.75: 7}, {2001: 24}]),
    "no periods": ("year,seas,z,t\n2001,9.5,a,5\n2001,10.5,b,1", 'time = "year"', [{2001: 5}, {2001: 6}]),
    "unknown parts": ("Y,M,t\n2001,4,5", 'time = ["Y", "M"]', [{2001.25: 5}]),
    "one name twice": ("Year,Catch,Catch\n2001,5,7\n2002,6,8", "", [A]),
    "that name asked for": ("Year,Catch,Catch\n2001,5,7\n2002,6,8", 'column = "Catch"', [A]),
    "side by side": (SIDE_BY_SIDE, 'column = "Catch #2"', [{2002: 7, 2003: 8}]),
    "two durations": ("year,t,duration,duration\n2001,5,1,2\n2002,6,1,2", "", [A]),
    "stacked": (STACKED, "", [A, B]),
    "stacked, untitled": (re.sub("Stock .\n", "", STACKED), "", [A, B]),
    "headed": (HEADED, "", [A, B]),
    "a wrong title": (STACKED, 'table = "C"', [A, B]),
    "a yearbook": (YEARBOOK.replace("Desembarque de p", "P"), 'row = "ANCHOVETA"', [ANCHOVETA, {2013: 80, 2014: 82, 2015: 540}]),
    "a label once": (ONCE, 'where = { stock = "A" }', [A, {2001: 5}]),
    "a year once": ("year,quarter,t\n2001,1,5\n,3,6", "", [{2001: 5, 2001.5: 6}]),
    "nested": (NESTED, 'row = "Hake", sum = true', [{2001: 11, 2002: 22, 2003: 33}, {2001: 1, 2002: 2, 2003: 3}]),
    "a total": (f"{ZONES}Total,2001,12,\nTotal,2002,14,", "sum = true", [{2001: 12, 2002: 14}]),
    "units": ("unit,year,t\ntonnes,2001,5\nnumber,2001,900", "sum = true", [{2001: 5}]),
    "durations": ("z,year,t,duration\na,2001,2,1\nb,2001,3,0.5", "sum = true", [{2001: 5}]),
    "months of no year": (f"Año 2001\nEspecie,{MONTHS}\nA,{TWELVE}", "", [MONTHLY]),
    "a near miss": ("year,t,duraton\n2001,5,1\n2002,6,1", "", [A]),
    "thousands": ("year;t\n2001;1.306", "", [{2001: 1.306}, {2001: 1306}]),
    "dates": ("date,t\n01/04/2001,5", "", [{2001.25: 5}, {2001 + 3 / 31 / 12: 5}]),
    "numbers above": ("1,2\nyear,t\n2001,5\n2002,6", "", [A]),
}  # fmt: skip


@pytest.mark.parametrize("case", REFUSED)
def test_every_remedy_works_when_pasted(read, case):
    text, settings, expected = REFUSED[case]
    with pytest.raises(InputError) as refusal:
        read(text, settings)
    remedies = _REMEDY.findall(str(refusal.value))
    found = [values(read(text, parsed(settings) | parsed(remedy))) for remedy in remedies]
    assert found == expected, refusal.value


@pytest.mark.parametrize(
    ("text", "settings", "words"),
    [
        (ZONES, 'where = { zone = "8cc" }', 'Did you mean "8c"'),
        (ZONES, 'where = { zone = ["8c", "9b"] }, sum = true', 'is "9b"'),
        (WIDE, 'row = "ANCHOBETA"', 'Did you mean "ANCHOVETA"'),
        (WIDE, 'row = ["ANCHOVETA", "CABALLA"], sum = true', 'no row is named "CABALLA"'),
        (ZONES, 'row = "8c"', "remove `row`"),
        ("a,2001,2002,2002,2003\nA,1,2,3,4", 'row = "A", sum = true', "2002 heads two columns"),
        ("a,2001,,2002,\nA,1,2,3,4", 'row = "A"', "column 3, which has no year"),
        ("a,2001,2002,203,2004\nA,1,2,3,4", 'row = "A"', '"203" is among the years'),
        ("Year,Catch,Se\n2001,5,0.1\n2002,6", 'column = "Se"', "row 3: the row ends before"),
        ("Year Catch Se\n2001 5 0.1\n2002 0.2", 'column = "Catch"', "row 3: the row has 2 cells"),
        ("year,t\n2001,5\nNA,6\n2003,7", "", "row 3: .* gives no time"),
        ("z,2001,2002\nN,1,2\nS,3,5\nChile,4,7", "sum = true", "row 4: .* count the catch twice"),
    ],
)
def test_what_would_be_misread_is_refused(read, text, settings, words):
    with pytest.raises(InputError, match=words):
        read(text, settings)


@pytest.mark.parametrize(
    ("text", "settings", "expected", "words"),
    [
        (YEARBOOK, 'row = "ANCHOVETA"', ANCHOVETA, 'the table "Desembarque de peces'),
        (ZONES.replace(",8,", ",NA,"), "sum = true", {2001: 12, 2002: 6}, "zero, at: 2002."),
        (f"{ZONES}8c,2003,1,1", "sum = true", {2001: 12, 2002: 14, 2003: 1}, "zero, at: 2003."),
        ("year,t\n2001,5\n2002,6\nyear,t\n2003,7", "header_row = 1", A, "seems to go on"),
    ],
)
def test_a_doubt_is_noted(read, text, settings, expected, words):
    table = read(text, settings)
    assert values(table) == expected
    assert words in table.attrs["notes"][0]


def test_rows_that_are_left_out_still_show_the_decimal_mark(read):
    text = "z;year;t\na;2001;1.306\nb;2001;1.234.567"
    assert values(read(text, 'where = { z = "a" }')) == {2001: 1306}


def test_a_table_read_whole_keeps_and_adds_rows(tmp_path):
    text = "year,port,sex,5,6,sample_size\n2001,a,f,1,2,10\n2001,b,f,3,4,20\n2001,a,m,9,9,9\n"
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=re.escape('where = { port = "a", sex = "f" }')):
        read_table(TableSource(file="a.csv"), tmp_path)
    table = read_table(TableSource(file="a.csv", where={"sex": "f"}, sum=True), tmp_path)
    assert table.drop(columns="origin").to_dict("records") == [
        {"time": 2001, "5": 4, "6": 6, "sample_size": 30}
    ]


def test_parts_of_one_column_are_series_of_their_own(tmp_path):
    rows = [f"{zone},{year},{year % 7 + 1}" for zone in ("8c", "9a") for year in range(2001, 2013)]
    (tmp_path / "a.csv").write_text("\n".join(["zone,year,t", *rows]))
    parts = ", ".join(f'{{ file = "a.csv", where = {{ zone = "{z}" }} }}' for z in ("8c", "9a"))
    (tmp_path / "a.toml").write_text(
        f'model = "spict"\n[data]\ncatch = {{ file = "a.csv", sum = true }}\nindex = [{parts}]'
    )
    index = stock_of(aj.read_assessment(tmp_path / "a.toml")).saved.named["index"]
    assert set(index["series"]) == {"8c", "9a"}


def test_the_command_line_takes_any_setting(tmp_path):
    years = np.arange(1990, 2020)
    lines = [["Species", *years], ["A", *(5 + 4 * (years > 2004) + years % 2)], ["B", *years % 3]]
    (tmp_path / "a.csv").write_text("\n".join(",".join(map(str, line)) for line in lines))
    command = ("regimes", tmp_path / "a.csv", "--out", tmp_path / "out")
    assert "--read" in run(*command).err
    assert "regimes = [2005.0]" in run(*command, "--read", "row = 'A'").out


@given(
    catches=st.lists(
        st.lists(st.integers(0, 3000), min_size=4, max_size=4), min_size=2, max_size=2
    ),
    shuffler=st.randoms(),
)
def test_the_long_and_the_wide_form_agree_in_any_order(tmp_path_factory, catches, shuffler):
    folder, years = tmp_path_factory.getbasetemp(), range(2000, 2004)
    named = dict(zip("NS", catches, strict=True))
    long = [f"{z},{y},{t}" for z, row in named.items() for y, t in zip(years, row, strict=True)]
    shuffler.shuffle(long)
    wide = [",".join(map(str, [name, *row])) for name, row in {"zone": years, **named}.items()]
    for lines in (["zone,year,catch", *long], wide):
        (folder / "any.csv").write_text("\n".join(lines))
        table = read_series(TableSource(file="any.csv", sum=True), folder, quantity="catch")
        assert table["value"].tolist() == np.sum(catches, axis=0).tolist()
