"""Tables that would be misread in silence: each is read rightly, refused or warned of."""

import io

import openpyxl
import pytest
import xlsxwriter
from support import run

from anchojax import InputError
from anchojax.readers.decoding import decode
from anchojax.readers.tables import TableSource, read_series, read_table
from anchojax.wording.language import Language


@pytest.fixture
def read(tmp_path):
    def read(content, quantity="catch", optional=(), **settings):
        (tmp_path / "a.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        source = TableSource(file="a.csv", **settings)
        table = read_series(source, tmp_path, quantity=quantity, optional=optional)
        return dict(zip(table["time"], table["value"], strict=True)), table.attrs.get("notes", [])

    return read


def workbook(text, *merged):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for line in text.splitlines():
        book.active.append([int(c) if c.isdigit() else c or None for c in line.split(";")])
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(content)
    return content.getvalue()


BODY = "2001;3;8;11;150\n2002;13;12;25;210\n2003;1;4;5;90\n"
TWO_ROWS = "Año;Captura;;;Crucero\n;Perú;Chile;Total;Biomasa\n" + BODY
HEADERS = {
    "plain": TWO_ROWS,
    "under a title": "Anchoveta\n\n" + TWO_ROWS,
    "merged": workbook(TWO_ROWS, "A1:A2", "B1:D1"),
    "not merged": workbook(TWO_ROWS),
    "repeated": "Año;Captura;Captura;Captura;Crucero\nAño;Perú;Chile;Total;Biomasa\n" + BODY,
    "repeated, year above": "Año;Captura;Captura;Captura;Crucero\n;Perú;Chile;Total;Biomasa\n"
    + BODY,
    "year below": ";Captura;;;Crucero\nAño;Perú;Chile;Total;Biomasa\n" + BODY,
    "with units": TWO_ROWS.replace("2001", ";(t);(t);(t);(t)\n2001"),
    "another name for the year": TWO_ROWS.replace("Año", "Año pesquero"),
    "DOS": TWO_ROWS.encode("cp850"),
    "Mac": TWO_ROWS.encode("mac_roman"),
}


@pytest.mark.parametrize("name", HEADERS)
def test_a_column_is_named_by_both_of_its_headings(read, name):
    assert read(HEADERS[name], column="Captura Total") == ({2001: 11, 2002: 25, 2003: 5}, [])
    assert read(HEADERS[name], column="Crucero Biomasa")[0][2002] == 210
    assert read(HEADERS[name], column=["Captura Perú", "Captura Chile"], sum=True)[0][2002] == 25
    with pytest.raises(InputError, match="is a total that holds"):
        read(HEADERS[name], column=["Captura Perú", "Captura Total"], sum=True)


def test_a_heading_stands_only_over_the_cells_that_it_is_merged_with(read):
    sheet = workbook("Año;Captura;;;\n;Perú;Chile;Total;Precio\n" + BODY, "B1:D1")
    assert read(sheet, column="Precio")[0][2001] == 150
    with pytest.raises(InputError, match="no column"):
        read(sheet, column="Captura Precio")


def test_a_row_that_splits_no_column_still_names_it(read):
    text = "Año;Captura;Crucero\n;Total;Biomasa\n2001;3;8\n2002;4;9\n"
    assert read(text, column="Captura Total") == read(text, column="Captura") == read(text)


def test_ages_may_stand_under_one_heading(tmp_path):
    (tmp_path / "a.csv").write_text("Año;Edad;;\n;0;1;2\n2001;5;3;1\n2002;6;2;2\n", "utf-8")
    table = read_table(TableSource(file="a.csv"), tmp_path)
    assert table.iloc[1].to_dict().items() > {"time": 2002, "Edad 0": 6, "Edad 2": 2}.items()


def by_year(header, *rows):
    return header + "\n" + "".join(f"{2001 + n},{row}\n" for n, row in enumerate(rows))


def by_label(header, **series):
    lines = (f"{name},{2001 + n},{v}\n" for name, own in series.items() for n, v in enumerate(own))
    return header + "\n" + "".join(lines).replace("_", " ")


PARTS = ("30,21,51", "42,20,62", "55,13,68")
ZONES = {"I": [30, 42, 55], "II": [21, 20, 13], "III": [7, 9, 4]}


@pytest.mark.parametrize(
    ("text", "settings", "said"),
    [
        (by_year("year,a,b,Total", *PARTS), {"column": ["a", "b", "Total"]}, '"Total" is a total'),
        (by_year("year,a,b,Chile", *PARTS), {"column": ["a", "b", "Chile"]}, '"Chile" is a total'),
        (by_year("year,a,b,Chile", *PARTS), {"column": ["a", "Chile"]}, 'that holds "a", "b"'),
        (by_year("year,a (t),b (kg)", "1,2"), {"column": ["a", "b"]}, "units (t, kg)"),
        (by_year("year,a,b\n,t,miles de t", "1,2"), {"column": ["a", "b"]}, "units (t, kt)"),
        (by_label("zone,year,t", **ZONES, Norte=[51, 62, 68]), {}, "row 11: at every time"),
        (by_label("zone,year,t", **ZONES, Todas_las_zonas=[60, 70]), {}, "row 11: `sum` would"),
        (
            "zone,year,Unidad de medida,v\nA,2001,t,3\nB,2001,kg,2000\n",
            {},
            'row 3: this row and row 2 are in different units ("t", "kg")',
        ),
        ("year,u,v\n2001,Toneladas,3\n2002,Kilos,2000\n", {"sum": False}, "different units"),
        ("x,2001,2002,2003\nA (t),1,2,3\nA (kg),4,5,7\n", {}, "different units"),
    ],
)
def test_what_would_count_twice_or_mix_units_is_refused(read, text, settings, said):
    with pytest.raises(InputError, match=r"a\.csv, row") as error:
        read(text, **{"sum": True} | settings)
    assert said in str(error.value)


def months(*counts):
    rows = (f"{2000 + n},{m},{m}\n" for n, count in enumerate(counts) for m in range(1, count + 1))
    return "year,month,t\n" + "".join(rows)


def species(other):
    rows = f"Anchoveta,2001,3\nJurel,2001,2\nAnchoveta,2002,4\nJurel,2002,2\n{other},2003,5\n"
    return "sp,year,t\n" + rows


BY_YEAR, ANCHOVETA = {"time": "year", "sum": True}, {"where": {"sp": "Anchoveta"}}
HALVES = "year,semestre,t\n2001,1,3\n2001,2,4\n2002,1,5\n2002,2,6\n"
DATED = "year,fecha,t\n2001,2001-01-05,1\n2001,2001-07-05,2\n2002,2002-01-05,3\n"


@pytest.mark.parametrize(
    ("text", "settings", "said"),
    [
        (
            months(11, 12, 10, 12, 3),
            BY_YEAR,
            "2004 (3/12), 2002 (10/12), 2000 (11/12). See rows 47",
        ),
        (months(6, 6), BY_YEAR, "2000 (6/12), 2001 (6/12)"),
        (months(12, 12), BY_YEAR | {"where": {"month": ["1", "2"]}}, "2000 (2/12)"),
        (HALVES, {"where": {"semestre": "1"}}, "2001 (1/2), 2002 (1/2)"),
        (DATED, BY_YEAR, "2002 (1/2)"),
        (
            "year,Q1,Q2,Q3,Q4\n2001,1,2,4,8\n",
            {"column": ["Q1", "Q2"], "sum": True},
            "2 of the year's 4",
        ),
        *(
            (species(other), ANCHOVETA, f'"{other}" was left out, in rows 6')
            for other in (
                "Anchoveta*",
                "Anchoveta (1)",
                "Anchobeta",
                "Anchovetas",
                "Anchoveta peruana",
            )
        ),
        ("x,2001,2002,2003\nAnchoveta,1,2,\nAnchoveta 1/,,,3\n", {"row": "Anchoveta"}, "in rows 3"),
        ("z,year,t\nA,2001,3\nB,2001,4\nB,2001,4\nA,2002,1\n", {"sum": True}, "rows 4 = 3"),
    ],
)
def test_a_part_of_a_year_or_a_near_spelling_is_warned_of(read, text, settings, said):
    assert any("a.csv" in note and said in note for note in read(text, **settings)[1])


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        (months(12, 12), BY_YEAR),
        (HALVES, {}),
        (HALVES, {"where": {"semestre": "1"}, "quantity": "index"}),
        (by_label("zone,year,t", **ZONES), {"sum": True}),
        (by_label("zone,year,t", Zona_I=[1], Zona_II=[2]), {"where": {"zone": "Zona I"}}),
        (by_label("sp,year,t", Anchoveta=[1, 2], Anchoveta_blanca=[2]), ANCHOVETA),
        (
            by_year("year,Total Perú,Total Chile", "1,2"),
            {"column": ["Total Perú", "Total Chile"], "sum": True},
        ),
        ("z,year,unit,v\nA,2001,t,3\nB,2001,Toneladas,2\n", {"sum": True}),
        ("Unidad de pesquería,year,v\nNorte,2001,3\nSur,2001,2\n", {"sum": True}),
    ],
)
def test_a_sound_sum_or_filter_says_nothing(read, text, settings):
    assert read(text, **settings)[1] == []


def test_a_formula_that_was_never_calculated_is_refused(read):
    def sheet(**result):
        with xlsxwriter.Workbook(content := io.BytesIO()) as book:
            cells = book.add_worksheet()
            for at, row in enumerate([["year", "catch"], [2001, 0], [2002]]):
                cells.write_row(at, 0, row)
            cells.write_formula("B3", "=2+3", **result)
        return content.getvalue()

    assert read(sheet(value=5))[0] == {2001: 0, 2002: 5}
    with pytest.raises(InputError, match=r"row 3: .* is a formula with no saved result"):
        read(sheet())


def test_sem_is_a_semester_only_if_it_holds_semesters(read):
    assert read("year,index,sem\n2001,5,0.4\n2002,6,1\n", "index")[0] == {2001: 5, 2002: 6}
    assert read("year,index,SEM\n2001,50,12\n2002,60,2\n", "index")[0] == {2001: 50, 2002: 60}
    assert read("year,index,sem\n2001,5,1\n2001,6,2\n", "index")[0] == {2001: 5, 2001.5: 6}


@pytest.mark.parametrize("encoding", ["cp850", "mac_roman"])
def test_names_from_dos_or_a_mac_match_with_any_sign_for_an_accent(read, encoding):
    text = "Región;Año;Mes;Día;Índice;Duración\nTarapacá;2001;1;16;3;1\nBiobío;2001;7;1;4;1\n"
    for name in ("Tarapacá", "Tarapacá".upper()):
        found = read(text.encode(encoding), "index", ["duration"], where={"Región": name})
        assert found == ({2001 + 15 / 31 / 12: 3}, [])
    assert read(text.encode(encoding), "index", where={"Region": "biobio"})[0] == {2001.5: 4}


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize(
    "text", ["Año Ñuble €\n2000 38\n", "####\n#-- ÑÑ ±° --\n1 2\n", "a,b\n1,2\n"]
)
def test_text_comes_back_as_it_was_written(text, encoding):
    assert decode(text.encode(encoding), "a") == text


def test_another_code_page_is_read_when_it_is_named(read):
    text = "year,Улов,x\n2000,1,2\n".encode("cp1251")
    assert read(text, column="Улов", encoding="cp1251")[0] == {2000: 1}
    with pytest.raises(InputError, match="not valid utf-8"):
        read(text, encoding="utf-8")


def test_errors_are_in_the_users_language(tmp_path, read):
    (tmp_path / "a.csv").write_text(TWO_ROWS.replace("2002;13", "2002;trece"), "utf-8")
    for lines, said in {
        '[data]\ncatch = {file = "a.csv", column = "Captura Peru"}': (
            'a.csv, fila 4: "trece" en la columna "Captura Perú" no es un número.'
        ),
        '[data]\ncatch = {file = "a.csv", colum = "x"}': "'colum'. ¿Quiso decir 'column'?",
        "[options]\ndt = -1": "[options] dt = -1: debe ser mayor que 0.",
        '[options]\ngrid = "x"': "debe ser 'aligned' o 'spict'.",
        "[options]\ndt = 0.3": "un año debe ser un número entero de pasos",
        "title = “x”": "línea 2: esto no es TOML válido",
    }.items():
        (tmp_path / "a.toml").write_text(f'model = "spict"\n{lines}', "utf-8")
        done = run("fit", tmp_path / "a.toml", "--lang", "es")
        assert done.status == 2 and said in done.err
    done = run("import", "sam", tmp_path, "--out", tmp_path / "o", "--lang", "es")
    assert "no tiene cn.dat" in done.err
    assert "cannot be read" in run("fit", tmp_path / "absent.toml").err
    with pytest.raises(InputError) as error:
        read("year,value\n2001,1\n2001,2\n")
    assert "fila 3: el tiempo 2001 se repite" in Language("es").format_field(error.value, "")
