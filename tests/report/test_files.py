"""The workbook, the figures as files, and the summary in Spanish."""

import io
import re
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
from PIL import Image
from support import run

import anchojax as aj
from anchojax.io.ledger import ReportSettings, Saved
from anchojax.io.report_files import report_files
from anchojax.report.material import Material
from anchojax.wording.catalogues import catalogue


@pytest.fixture(scope="module")
def assessment(tmp_path_factory):
    out = tmp_path_factory.mktemp("assessed")
    quick = ("--peels", 1, "--starts", 1, "--keep-start", "--figures", "--lang", "es", "--verbose")
    return out, run("assess", "example:south", "--out", out, *quick)


def test_the_workbook_has_every_table_with_its_numbers(assessment):
    out, _ = assessment
    sheets = pd.read_excel(out / "results.xlsx", sheet_name=None, engine="openpyxl")
    assert next(iter(sheets)) == "Resumen" and "resumen anual" in sheets
    for file in out.glob("*.csv"):
        table, sheet = pd.read_csv(file), sheets[catalogue("outline")["sheets"][file.stem][1]]
        numeric = [at for at, kind in enumerate(table.dtypes) if kind.kind in "fi"]
        np.testing.assert_allclose(sheet.iloc[:, numeric], table.iloc[:, numeric], rtol=1e-14)
        if file.stem != "correlation":
            assert [name for name in sheet if name[0].islower() and name != "p"] == [], file
    assert "Regla de ICES" in set(sheets["recomendación"]["Escenario"])


def test_users_text_stays_text_and_the_same_results_give_the_same_bytes():
    texts = ["=1+1", "007", "1e5", "http://a.example", "'q", "@x", "año 魚"]
    table = pd.DataFrame({"=name": texts, "x": [np.inf, np.nan, 1e-300, 0, 1, 2, 3]})
    material = Material([Saved([], None, {"a/b:" * 10: table, "A/B:" * 10: table})], "en")
    settings = ReportSettings("en", title="=title", workbook=True)
    first, second = (report_files(material, settings)[0]["results.xlsx"] for _ in range(2))
    assert first == second and not material.faults
    summary, sheet, _ = openpyxl.load_workbook(io.BytesIO(first)).worksheets
    assert [(cell.value, cell.data_type) for cell in (summary["A1"], *sheet["A"])] == [
        (text, "s") for text in ("=title", "=name", *texts)
    ]
    assert [cell.value for cell in sheet["B"]][1:4] == ["∞", None, 1e-300]


def test_every_figure_is_a_png_and_an_svg(assessment):
    out, _ = assessment
    plots = re.findall(r'data-plot="(\w+)"', (out / "report.html").read_text("utf-8"))
    assert {path.name for path in (out / "figures").iterdir()} == {
        f"{name}.{kind}" for name in plots for kind in ("png", "svg")
    }
    with Image.open(out / "figures" / "phase.png") as image:
        assert image.width == 1920 and len(image.getcolors(10**6)) > 10
    assert ElementTree.parse(out / "figures" / "phase.svg").getroot().tag.endswith("svg")


def test_the_summary_and_the_warnings_are_in_spanish(assessment):
    out, done = assessment
    warnings = [line for line in done.err.splitlines() if line.startswith("Advertencia")]
    assert "Criterios de aceptación" in done.out and "Warning" not in done.err and warnings
    said = done.out.replace(str(out), "").splitlines()[1:] + warnings  # The title is the user's.
    assert [line for line in said if re.search(r"\b(the|of|and|with|is|for|nan)\b", line)] == []


def test_a_later_analysis_brings_the_workbook_up_to_date(tmp_path):
    assert run("assess", "example:viability_recovery", "--out", tmp_path).status == 0
    aj.save(aj.load(tmp_path), tmp_path, Saved([], None, {"mine": pd.DataFrame({"a": [1]})}))
    assert {"mine", "advice"} <= set(openpyxl.load_workbook(tmp_path / "results.xlsx").sheetnames)
