"""Result tables as a reader sees them: headed in words, rounded, and with units."""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from anchojax.report.material import Material
from anchojax.wording import recognised
from anchojax.wording.numbers import BLANK, change, number, percent

_MOST_ROWS = 400
_YEARS = {"first_year", "last_year"}
_TIMES = {"time", "first_time", "last_time", "model year", *_YEARS}
_AS_GIVEN = {"class", "factor", "f_factor", "from_length", "to_length", "Linf"}
SHARES = {"collapsed", "overexploited", "fully_exploited", "underexploited", "overfishing"}
SHARES |= {"p_sustainable", "p_viable", "risk", "closed", "variability", "probability", "share"}
SHARES |= {
    "risk_ever",
    "risk_max",
    "risk_unfished",
    "depletion",
    "quota_risk",
    "juveniles_number",
    "juveniles_weight",
}
_SENTENCES = {"check", "evidence", "message", "warning"}
_LISTED = {"scenario": "scenarios", "recruitment": "scenarios", "model": "model_titles"}
_LISTED |= dict.fromkeys(("note", "status", "test", "method", "criterion", "must_be"), "values")
_LISTED |= {
    "outcome": "values",
    "variant": "values",
    "statistic": "values",
    "step": "reference_steps",
    "between": "values",
    "verdict": "values",
    "indicator": "indicators",
}
_LISTED |= {"environment": "environments", "limited_by": "values", "among": "values"}
_MUST_HOLD = {"passed", "met", "converged"}


class Cell(NamedTuple):
    text: str
    style: str = ""  # "number", "good" or "bad"


class Table(NamedTuple):
    head: list[Cell]
    rows: list[list[Cell]]
    note: str
    marked: Collection[int] = ()  # The rows that are set in bold.


def tabulate(table: pd.DataFrame | Table, material: Material) -> Table:
    if isinstance(table, Table):
        return table
    shown = table.head(_MOST_ROWS)
    columns = [_column(name, shown[name].tolist(), material) for name in shown]
    head = [
        Cell(heading(name, material), "number" * any(cell.style == "number" for cell in cells))
        for name, cells in zip(shown, columns, strict=True)
    ]
    rest = len(table) - len(shown)
    note = material.say("{count} more rows are in the results' tables.", count=rest) * bool(rest)
    return Table(head, [list(row) for row in zip(*columns, strict=True)], note)


def _column(name: str, values: list, material: Material) -> list[Cell]:
    if name in _YEARS and material.say.first_month == 1 and all(one % 1 == 0 for one in values):
        return [Cell(f"{year:.0f}", "number") for year in values]
    if name in _TIMES or (name == "year" and material.say.first_month != 1):
        return [Cell(text, "number") for text in material.when(values)]
    return [_cell(name, value, material) for value in values]


def heading(column: str, material: Material) -> str:
    if found := re.fullmatch(r"(.+)[ _](lower|upper|se)", column):
        ending = material.say.name("endings", found[2])
        return f"{material.say.name('columns', found[1], material.say.symbols(found[1]))}, {ending}"
    kind, _, level = column.partition("_")
    if kind == "risk" and level[:1].isdigit():
        return material.say("Risk {level}%", level=level)
    if kind == "buffer" and level[:1].isdigit():
        return material.say("Buffer {level}%", level=level)
    return material.say.chance(column) if column.startswith("P(") else material.label_of(column)


def _cell(column: str, value: Any, material: Material) -> Cell:
    say = material.say
    if isinstance(value, str):
        return Cell(words(column, value, material))
    if column == "passed":
        if pd.isna(value):
            return Cell(say("not applicable"))
        return Cell("✓ " + say("passes"), "good") if value else Cell("✗ " + say("fails"), "bad")
    if isinstance(value, bool | np.bool_):
        return Cell(say("yes")) if value else Cell(say("no"), "bad" * (column in _MUST_HOLD))
    return Cell(BLANK if pd.isna(value) else _numeral(column, value), "number")


def _numeral(column: str, value: float) -> str:
    if column.endswith("_change"):
        return change(value)
    if isinstance(value, int) or column in _AS_GIVEN:
        return f"{round(value, 3):.8g}"
    if column.startswith("buffer_"):
        return f"{round(100 * value)}%".replace("-", "−")
    if column in SHARES or column.startswith("P("):
        return percent(value)
    return f"{value:.3f}".replace("-", "−") if column in ("objective", "change") else number(value)


def words(column: str, text: str, material: Material) -> str:
    say = material.say
    if column in _SENTENCES:
        return say.message(recognised(text))
    if column in ("within", "first", "second"):
        word, space, rest = text.partition(" ")
        return say.name("groups", word) + space + rest
    if column == "component":
        return say.name("components", text, material.series_title(text))
    if column in _LISTED:
        return say.name(_LISTED[column], text)
    if column == "run":
        return material.run_title(text)
    if column == "strategy":
        return material.strategy_title(text)
    if column == "quantity":
        return material.title_of(text)
    return material.series_title(text) if column == "series" else text
