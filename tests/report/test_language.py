"""The Spanish catalogues against the source, and the writing of numbers."""

import ast
import math
import re
from string import Formatter

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT

from anchojax.cli.screen import Languages
from anchojax.wording.catalogues import LANGUAGES, catalogue
from anchojax.wording.numbers import number, percent

PACKAGE = ROOT / "anchojax"


def nodes(paths):
    return [node for path in paths for node in ast.walk(ast.parse(path.read_bytes()))]


def fields(text):
    return sorted(name for _, name, _, _ in Formatter().parse(text) if name is not None)


def test_the_phrases_are_those_that_the_report_says():
    paths = [*(PACKAGE / "report").rglob("*.py"), PACKAGE / "wording" / "language.py"]
    calls = [one for one in nodes(paths) if isinstance(one, ast.Call)]
    said = {one.args[0].value for one in calls if re.search(r"(say|^self)$", ast.unparse(one.func))}
    said |= set(re.findall(r'say\("(.*?)"', (PACKAGE / "report" / "page.html").read_text("utf-8")))
    phrases = catalogue("es/phrases")
    assert said == set(phrases)
    assert [key for key, text in phrases.items() if fields(key) != fields(text)] == []


def test_every_name_is_in_every_language():
    assert tuple(Languages) == LANGUAGES
    kinds = [*catalogue("names").values(), *catalogue("outline").values()]
    assert {len(spelt) for kind in kinds for spelt in kind.values()} == {len(LANGUAGES)}


@given(st.floats(-1e30, 1e30).filter(lambda value: abs(value) > 1e-30))
def test_a_number_reads_back_to_three_digits(value):
    plain = number(value).replace("×10", "e").replace("\u202f", "")
    read = float(plain.translate(str.maketrans("−⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "--0123456789")))
    assert read == pytest.approx(value, rel=5.1e-3, abs=0)


def test_no_probability_is_rounded_to_certainty():
    shares = (0, 0.005, 0.5, 0.996, 1, math.nan)
    assert [percent(share) for share in shares] == ["0%", "<1%", "50%", ">99%", "100%", "–"]
