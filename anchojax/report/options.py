"""The catch options of the advice sheet: each beside the last catch, and with its risks."""

import math

import pandas as pd

from anchojax.report.material import Material
from anchojax.report.tabulate import Cell, Table, tabulate
from anchojax.stock import catches
from anchojax.stock.headlines import amount
from anchojax.wording.numbers import change, number

_MOST_ROWS = 12
_MULTIPLES = ("currentF", "reduceF25", "increaseF25")
_NOTABLE = 0.01


def as_advised(table: pd.DataFrame, material: Material) -> pd.DataFrame:
    """SPiCT takes a thousandth of F for no fishing, and multiples of no F are no options."""
    if not {"scenario", "catch"} <= set(table):
        return table
    table = table.copy()
    if not (table["catch"][table["scenario"] == "currentF"] != 0).any():
        table = table[~table["scenario"].isin(_MULTIPLES)]
    fishing = table.filter(["catch", "F/Fmsy", "F/Fcurrent", "mean F/Fmsy"]).columns
    table.loc[table["scenario"] == "noF", fishing] = 0.0
    return table


def last_catch(material: Material) -> catches.Catch | None:
    if not (material.stock and material.advice):
        return None
    return catches.last_like(material.stock.catches(material.fit), *material.advice_period)


def beside_last_catch(material: Material) -> list[str]:
    """For the headline: the last catch, and how far the catches that it names are from it."""
    say, last, table = material.say, last_catch(material), material.tables["advice"]
    if last is None:
        return []
    caught = say.message(amount([last.value], material.unit))
    lines = [say("Last catch, {period}: {catch}.", period=say.period(*last[:2]), catch=caught)]
    if levels := _risk_columns(table):
        spread = _central(table)[levels].stack() / (last.value or math.nan) - 1
        changes = say("{low} to {high}", low=change(spread.min()), high=change(spread.max()))
    else:
        means = as_advised(table, material).groupby("scenario")["catch"].mean()
        named = means.filter(["currentF", "ices" if "ices" in means else "Fmsy"])
        changes = "; ".join(
            f"{change(catch / (last.value or math.nan) - 1)} ({say.name('scenarios', name)})"
            for name, catch in named.items()
        )
    said = say("Change from it: {changes}.", changes=changes)
    return [*lines, said] if changes and last.value > 0 else lines


def options(material: Material) -> tuple[str, Table] | None:
    """The caption and the table."""
    if not material.stock or material.judgement.flag or "advice" not in material.tables:
        return None
    say, table, last = material.say, material.tables["advice"], last_catch(material)
    before = last.value if last and last.value > 0 else math.nan
    by_risk = bool(_risk_columns(table))
    shown = _by_risk(table, before, material) if by_risk else _by_scenario(before, material)
    rest = len(shown.rows) - _MOST_ROWS
    note = say("{count} more rows are in the results' tables.", count=rest) * (rest > 0)
    caption = say.name("tables", "options_by_risk" if by_risk else "options")
    caption = caption.replace("{unit}", material.weight_unit)
    if last:
        caught = say.message(amount([last.value], material.unit))
        period = say.period(*last[:2])
        caption += " " + say("Last catch, {period}: {catch}.", period=period, catch=caught)
    return caption, Table(shown.head, shown.rows[:_MOST_ROWS], note)


def _risk_columns(table: pd.DataFrame) -> list[str]:
    return [name for name in table if name.startswith("risk_")]


def _central(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["factor"] == table["factor"].iloc[(table["factor"] - 1).abs().argmin()]]


def _by_risk(table: pd.DataFrame, before: float, material: Material) -> Table:
    rows, levels = _central(table), _risk_columns(table)
    shown = tabulate(rows[["scenario", *levels]], material)
    for cells, values in zip(shown.rows, rows[levels].to_numpy(), strict=True):
        for at, value in enumerate(values, 1) if math.isfinite(before) else ():
            cells[at] = Cell(f"{number(value)} ({change(value / before - 1)})", "number")
    return shown


def _by_scenario(before: float, material: Material) -> Table:
    table = as_advised(material.tables.get("scenario_risks", material.tables["advice"]), material)
    chances = [name for name in table if name.startswith("P(")]
    if "P(not taken)" in table and table["P(not taken)"].max() < _NOTABLE:
        chances.remove("P(not taken)")
    assert material.stock
    traits = material.stock.traits
    after = table.filter([traits.relative_biomass, traits.biomass]).columns[:1]
    table = table.assign(catch_change=table["catch"] / before - 1)
    first = ["scenario", "recruitment", "catch", *["catch_change"] * math.isfinite(before)]
    return tabulate(table.filter([*first, *after, *chances]), material)
