"""Plots of projections and decision tables."""

import pandas as pd
from matplotlib.axes import Axes

from anchojax.report import canvas
from anchojax.report.canvas import BLUE, INK, PALE, Sheet, label, plot
from anchojax.report.material import Material

_SPAWNERS = ("B/Bmsy", "SSB/Bmsy", "SSB", "adult_biomass", "biomass")
_HISTORY = 3  # times the span of the projection


def fan(sheet: Sheet, axes: Axes, rows: pd.DataFrame, outer: str, material: Material) -> None:
    """`rows` has time, estimate, q25, q75, lower and upper."""
    say, time = material.say, rows["time"]
    marker = "o" if len(rows) < 8 else ""
    sheet.key(say("Median"), axes.plot(time, rows["estimate"], color=BLUE, marker=marker))
    sheet.key(outer, canvas.band(axes, time, rows["lower"], rows["upper"], PALE))
    sheet.key(
        say("Half of the draws"), canvas.band(axes, time, rows["q25"], rows["q75"], "#8fb4d6")
    )


def _chosen_fans(table: pd.DataFrame, material: Material) -> pd.DataFrame:
    """One series of spawners, under the usual scenarios and the user's own."""
    own = [material.stock.traits.biomass] if material.stock else []
    name = next(name for name in (*_SPAWNERS, *own) if (table["name"] == name).any())
    table = table[table["name"] == name]
    if "factor" in table and (table["factor"] == 1).any():
        return table[table["factor"] == 1].drop(columns="factor")
    variants = {"currentCatch", "reduceF25", "increaseF25", "msyHockeyStick"}
    return table[~table["scenario"].isin(variants)] if table["scenario"].nunique() > 6 else table


@plot("the result of advice.advise or advice.project", "projection")
def projections(sheet: Sheet, material: Material) -> pd.DataFrame:
    """Fans of the projected stock under the main scenarios, after its last years."""
    table, say = _chosen_fans(material.tables["projection"], material), material.say
    name, past = table["name"].iloc[0], material.tables.get("series", table[:0])
    first = material.now - _HISTORY * (table["time"].max() - material.now)
    past = past[(past["name"] == name) & past["time"].between(first, material.now)]
    keys = [key for key in ("scenario", "recruitment", "factor") if key in table]
    groups = list(table.groupby(keys, sort=False))
    for axes, ((scenario, *others), rows) in sheet.panels(groups, 3 if len(groups) > 4 else 2):
        if len(past):
            sheet.key(say("Estimate"), axes.plot(past["time"], past["estimate"], color=INK))
        fan(sheet, axes, rows, say("95% of the draws"), material)
        if name.endswith("/Bmsy"):
            sheet.key(say("Reference level"), canvas.reference_line(axes, 1))
        canvas.from_zero(axes, pd.concat([past["estimate"], table["q75"]]), table["upper"])
        title = ", ".join([say.name("scenarios", scenario), *map(str, others)])
        label(axes, title, material.time_label, material.label_of(name))
    return table


def _has_chances(material: Material) -> bool:
    return any(name.startswith("P(") for name in material.tables.get("decision_table", ()))


@plot("the result of advice.advise", _has_chances)
def decisions(sheet: Sheet, material: Material) -> pd.DataFrame:
    """The probability of passing each limit, against the catch."""
    table, say = material.tables["decision_table"], material.say
    chances = [column for column in table if column.startswith("P(")]
    groups = list(table.groupby(table.get("recruitment", lambda row: ""), sort=False))
    for axes, (recruitment, rows) in sheet.panels(groups, 2, 3.0):
        for at, column in enumerate(chances):
            line = axes.plot(rows["catch"], 100 * rows[column], **canvas.line_style(at))
            sheet.key(say.chance(column), line)
        axes.set_ylim(0, 102)
        title = say.name("scenarios", recruitment)
        label(axes, title, material.label_of("catch"), say("probability (%)"))
    return table
