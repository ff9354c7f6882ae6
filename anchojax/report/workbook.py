"""The results as an Excel workbook: a first sheet that sums them up, and one for each table."""

import datetime
import functools
import io
import math
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd
import xlsxwriter
from xlsxwriter.worksheet import Worksheet

from anchojax.report import tabulate, yearly
from anchojax.report.front import Front
from anchojax.report.material import Material

# Gives a table, by its name, the columns that its file has for the verdict.
Stamp = Callable[[str, pd.DataFrame], pd.DataFrame]

_FIRST = ("comparison", "advice", "yearly_summary", "status", "estimates", "series")
_LONGEST_NAME, _MOST_ROWS, _MOST_COLUMNS = 31, 1_048_575, 16_384
# The same results give the same bytes, so that a second run displaces nothing.
_CREATED = datetime.datetime(2000, 1, 1)


def workbook(material: Material, front: Front, stamp: Stamp) -> bytes:
    """Numbers keep every digit. Text is never taken for a formula, a link or a number."""
    content, tables = io.BytesIO(), material.tables
    if "estimates" in tables:
        correlation = material.fit.correlation.reset_index(names="name", allow_duplicates=True)
        tables = tables | ({"correlation": correlation} if len(correlation) else {})
    with material.attempting("yearly_summary"):
        tables = tables | ({"yearly_summary": t} if len(t := yearly.summary(material)) else {})
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": front.title, "created": _CREATED})
        order = sorted(tables, key=lambda name: (*_FIRST, name).index(name))
        titles = _unique(
            [material.say("Summary"), *(material.say.name("sheets", name) for name in order)]
        )
        _summary(book, titles[0], front, dict(zip(order, titles[1:], strict=True)), material)
        for name, title in zip(order, titles[1:], strict=True):
            _table(book, title, stamp(name, tables[name]), material, coded=name == "correlation")
    return content.getvalue()


def _unique(names: Iterable[str]) -> list[str]:
    """As Excel allows them."""
    found: dict[str, str] = {}
    for name in names:
        title = stem = re.sub(r"[\[\]:*?/\\']", "_", name)[:_LONGEST_NAME] or "_"
        while title.lower() in found:
            title = f"{stem[: _LONGEST_NAME - 5]} {len(found)}"
        found[title.lower()] = title
    return list(found.values())


def _summary(
    book: xlsxwriter.Workbook, title: str, front: Front, sheets: dict[str, str], material: Material
) -> None:
    say, sheet = material.say, book.add_worksheet(title)
    lines: list[tuple[str, str | float]]
    lines = [(front.title, front.model), *[("", front.failure)] * bool(front.failure), ("", "")]
    for card in front.cards:
        lines += [(card.heading, card.verdict), *(("", line) for line in card.lines)]
    if (
        material.advice
        and not front.failure
        and math.isfinite(catch := material.advice.advised.catch)
    ):
        label = say("Advised catch ({unit})", unit=material.weight_unit)
        if material.advice.doubts:
            label = say("{label}, for reference only", label=label)
        lines.append((label, catch))
    lines += [("", ""), *front.conditions, *front.basis, ("", "")]
    lines += [(say("Warnings"), "")] * bool(front.warnings)
    for group in front.warnings:
        texts = [*group.warnings, f"{say('What to do:')} {group.remedy}"]
        lines += [(group.title * (not at), text) for at, text in enumerate(texts)]
    lines += [(say("Notes") * (not at), text) for at, text in enumerate(front.notes)]
    lines += [(say("Left out"), f"{', '.join(names)}. {why}") for why, names in front.left_out]
    lines += [("", ""), (say("Sheets"), material.time_note)]
    for name, own in sheets.items():
        lines.append((own, f"{material.caption_of(name, '')} [{name}]".strip()))
    styles = [
        book.add_format({"bold": bold, "text_wrap": True, "valign": "top", "align": "left"})
        for bold in (1, 0)
    ]
    for column, (width, style) in enumerate(zip((34, 110), styles, strict=True)):
        sheet.set_column(column, column, width)
        for row, line in enumerate(lines):
            if isinstance(line[column], float):
                sheet.write_number(row, column, line[column], style)
            elif line[column]:
                sheet.write_string(row, column, line[column], style)


def _table(
    book: xlsxwriter.Workbook, title: str, table: pd.DataFrame, material: Material, coded: bool
) -> None:
    """`coded` says that the columns are named by parameters, which are not translated."""
    say, sheet = material.say, book.add_worksheet(title)
    if flag := material.judgement.flag:  # A sheet can be copied out on its own.
        table = table.assign(warning=say.message(flag))
    bold = book.add_format({"bold": True, "bottom": 1, "text_wrap": True, "valign": "bottom"})
    table = table.iloc[:_MOST_ROWS, :_MOST_COLUMNS]
    for column, (name, cells) in enumerate(table.items()):
        name = str(name)
        heading = name if coded and column else _heading(name, material)
        sheet.write_string(0, column, heading, bold)
        words = functools.cache(functools.partial(tabulate.words, name, material=material))
        values = [words(cell) if isinstance(cell, str) else _value(cell) for cell in cells.tolist()]
        _write_column(sheet, column, values)
        longest = max((len(value) for value in values if isinstance(value, str)), default=0)
        sheet.set_column(column, column, min(max(longest, len(heading) / 2, 11) + 2, 60))
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), table.shape[1] - 1)


def _heading(column: str, material: Material) -> str:
    return material.say("Time") if column == "time" else tabulate.heading(column, material)


def _value(cell: object) -> object:
    if type(cell) is float and math.isfinite(cell):  # as nearly all are
        return cell
    if pd.isna(cell) is True:
        return None
    if isinstance(cell, float) and math.isinf(cell):
        return "∞" if cell > 0 else "−∞"
    return cell if isinstance(cell, bool | int | float | np.number | np.bool_) else str(cell)


def _write_column(sheet: Worksheet, column: int, values: Sequence[object]) -> None:
    for row, value in enumerate(values, 1):
        if type(value) is float:
            sheet.write_number(row, column, value)
        elif isinstance(value, bool | np.bool_):
            sheet.write_boolean(row, column, bool(value))
        elif isinstance(value, str):
            if value:
                sheet.write_string(row, column, value)
        elif value is not None:
            sheet.write_number(row, column, value)
