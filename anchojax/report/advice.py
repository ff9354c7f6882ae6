"""The advice on the first page: its headline and its options, each beside the last catch."""

import math

import numpy as np
import pandas as pd

from anchojax.advice.advising import Advice, is_by_calendar, last_catch
from anchojax.report.material import Material
from anchojax.report.tabulate import Cell, Table, tabulate
from anchojax.stock import catches
from anchojax.stock.capabilities import FurtherAnalyses
from anchojax.stock.headlines import Headline, amount
from anchojax.wording.numbers import change, number

_MOST_ROWS = 12


def headline(material: Material, advice: Advice) -> Headline:
    assert material.stock
    found = material.framework.headline(advice, material.unit)
    lines = list(found.lines)
    if further := material.stock.having(FurtherAnalyses):
        lines += further.beside_the_advice(material.tables)
    return found._replace(lines=lines)


def beside_last_catch(material: Material, advice: Advice) -> list[str]:
    """The last catch, and how far the advised one is from it."""
    if (last := last_catch(material.fit, advice)) is None:
        return []
    lines = [_said(last, material)]
    if is_by_calendar(advice):
        unlike = material.say("That is not a calendar year, so the advice is not compared with it.")
        return [f"{lines[0]} {unlike}"]
    if last.value > 0 and math.isfinite(advice.advised.catch):
        changed = change(advice.advised.catch / last.value - 1)
        lines.append(material.say("Change from it: {changes}.", changes=changed))
    return [" ".join(lines)]


def options(material: Material) -> tuple[str, Table] | None:
    """The caption and the table."""
    say, advice = material.say, material.advice
    if not (material.stock and advice) or material.judgement.flag:
        return None
    table, columns, name = material.framework.sheet(advice.tables(), material.stock.traits.biomass)
    last = None if is_by_calendar(advice) else last_catch(material.fit, advice)
    changes = table[columns] / (last.value if last and last.value > 0 else math.nan) - 1
    compared = changes.notna().any(axis=None)
    if compared and columns == ["catch"]:
        table = table.copy()
        table.insert(table.columns.get_loc("catch") + 1, "catch_change", changes["catch"])
    shown = tabulate(table, material)
    for column in columns if compared and columns != ["catch"] else ():
        for cells, value, moved in zip(shown.rows, table[column], changes[column], strict=True):
            cells[table.columns.get_loc(column)] = Cell(
                f"{number(value)} ({change(moved)})", "number"
            )
    rest = len(shown.rows) - _MOST_ROWS
    note = say("{count} more rows are in the results' tables.", count=rest) * (rest > 0)
    caption = " ".join([material.caption_of(name), *([_said(last, material)] if last else [])])
    is_advised = table.get("scenario", pd.Series()).eq(advice.advised.option) & (not advice.doubts)
    # One of several rows, as under scenarios of recruitment, would not have the advised figure.
    marked = np.flatnonzero(is_advised).tolist() if is_advised.sum() == 1 else []
    return caption, Table(shown.head, shown.rows[:_MOST_ROWS], note, marked)


def _said(last: catches.Catch, material: Material) -> str:
    say = material.say
    caught = say.message(amount([last.value], material.unit))
    return say("Last catch, {period}: {catch}.", period=say.period(*last[:2]), catch=caught)
