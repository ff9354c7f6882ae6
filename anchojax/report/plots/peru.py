"""Plots of a season that is set from a survey."""

import pandas as pd

from anchojax.report import canvas
from anchojax.report.canvas import BAND, BLUE, INK, Sheet, label, plot
from anchojax.report.material import Material


def _has_season(material: Material) -> bool:
    return "environment" in material.tables.get("decision_table", ())


@plot('the result of advice.advise under the framework "peru"', _has_season)
def season_options(sheet: Sheet, material: Material) -> pd.DataFrame:
    """The spawners that each catch leaves and their risk, in each environment."""
    say, largest = material.say, material.tables["advice"]
    assert material.advice
    table = pd.concat([material.tables["decision_table"], largest])
    table = table[["environment", "F", "catch", "spawners", "risk"]]
    limit = material.advice.settings["biomass_limits"][0]
    for axes, (column, times) in sheet.panels([("spawners", 1), ("risk", 100)], 2, 2.4):
        for at, (name, rows) in enumerate(table.groupby("environment", sort=False)):
            rows = rows.sort_values("F")
            line = axes.plot(rows["catch"], times * rows[column], **canvas.line_style(at))
            sheet.key(say.name("environments", name), line)
        for words, rows, fill in (
            ("largest", largest, "white"),
            ("advised", largest[largest["chosen"]], INK),
        ):
            marks = (rows["catch"], times * rows[column], "o")
            points = axes.plot(*marks, color=INK, mfc=fill, ms=7, clip_on=False)
            sheet.key(say.name("labels", words), points)
        if column == "risk":
            axes.set_ylim(0, 102)
            title, unit = say.name("labels", column), say("probability (%)")
        else:
            sheet.key(say("Limit"), canvas.reference_line(axes, limit))
            axes.set_ylim(0, 1.05 * max(limit, table[column].max()))
            title, unit = say.name("columns", column), material.weight_unit
        label(axes, title, material.label_of("catch"), unit)
    return table


@plot("a fit of the survey model", "numbers_at_length")
def lengths(sheet: Sheet, material: Material) -> pd.DataFrame:
    """The survey's numbers and biomass by length, with the juveniles marked."""
    table, say = material.tables["numbers_at_length"], material.say
    width = 0.9 * table["length"].diff().min()
    views = [
        ("millions", say.name("labels", "abundance"), say.name("labels", "millions")),
        ("biomass", say.name("columns", "biomass"), material.label_of("biomass")),
    ]
    for axes, (column, title, unit) in sheet.panels(views, 2, 2.8):
        for juvenile, rows in table.groupby("juvenile", sort=False):
            bars = axes.bar(rows["length"], rows[column], width, color=BAND if juvenile else BLUE)
            sheet.key(say.name("labels", "juveniles" if juvenile else "adults"), bars)
        label(axes, title, say("Length (cm)"), unit)
    return table[["length", "millions", "biomass", "juvenile"]]
