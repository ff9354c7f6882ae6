"""Plots of an evaluation of strategies."""

import pandas as pd

from anchojax.report import canvas
from anchojax.report.canvas import GREY, RED, Sheet, label, plot
from anchojax.report.material import Material
from anchojax.report.plots.advice import fan
from anchojax.report.strategies import bounds, passing

_NEEDS = "the result of advice.mse or advice.closed_loop"
_FANS = ("SSB/limit", "SSB/unfished", "catch")
_MOST_FANS = 6


def _thresholds(material: Material, indicator: str) -> list[float]:
    return [one.threshold for one in bounds(material) if one.indicator == indicator]


@plot(_NEEDS, "mse_tradeoffs")
def tradeoffs(sheet: Sheet, material: Material) -> pd.DataFrame:
    """Each strategy's risk, depletion, variability and closures against its yield."""
    say, table = material.say, material.tables["mse_tradeoffs"]
    words = {
        "risk_max": say("chance of being under the limit (%)"),
        "depletion": say("share of the unfished biomass (%)"),
        "variability": say("change in quota (%)"),
        "closed": say("seasons with no quota (%)"),
    }
    met, levels = passing(material), {}
    if "mse_periods" in material.tables:
        # An indicator is drawn for the period of its objective.
        periods = material.tables["mse_periods"].set_index("period")
        judged = {one.indicator: one for one in reversed(bounds(material))}
        for name in words:
            period = judged[name].period if name in judged else "all"
            table = table.assign(**{name: periods.loc[[period], name].to_numpy()})
            levels[name] = judged.get(name)
    else:
        words = {"risk": words["risk_max"], "variability": words["variability"]}
    for axes, column in sheet.panels(list(words), 2, 2.9):
        for at, row in enumerate(table.to_dict("records")):
            colour = canvas.line_style(at)["color"]
            style = {"color": colour, "mfc": colour if row["strategy"] in met else "white", "ms": 7}
            point = axes.plot(row["yield"], 100 * row[column], canvas.marker(at), **style)
            if at < canvas.MOST_PANELS:
                sheet.key(material.strategy_title(row["strategy"]), point)
        title = say.name("columns", column)
        if bound := levels.get(column):
            sheet.key(say("Objective"), canvas.reference_line(axes, 100 * bound.threshold))
            title += f" ({bound.period})" * (bound.period != "all")
        axes.margins(0.08)
        yearly = say("Mean yield ({unit} per year)", unit=material.weight_unit)
        label(axes, title, yearly, words[column])
    return table


@plot(_NEEDS, "mse_trajectories")
def strategies(sheet: Sheet, material: Material) -> pd.DataFrame:
    """Spawning biomass over its limit and over the unfished one, and the catch, by strategy."""
    table, say = material.tables["mse_trajectories"], material.say
    table = table[table["name"].isin(_FANS)]
    fans = table.rename(columns={"median": "estimate", "q05": "lower", "q95": "upper"})
    names, runs = (
        [name for name in _FANS if (fans["name"] == name).any()],
        material.tables.get("mse_paths"),
    )
    # Only so many fit on a page, and those that meet the objectives matter most.
    order = dict.fromkeys([*passing(material), *fans["strategy"].unique()])
    views = [(strategy, name) for strategy in order for name in names]
    for axes, (strategy, name) in sheet.panels(
        views, len(names), 2.0, most=_MOST_FANS * len(names)
    ):
        alike = fans[fans["name"] == name]
        fan(sheet, axes, alike[alike["strategy"] == strategy], say("90% of the draws"), material)
        if runs is not None:
            for _, run in runs[(runs["strategy"] == strategy) & (runs["name"] == name)].groupby(
                "draw"
            ):
                line = axes.plot(run["time"], run["value"], color=GREY, linewidth=0.5, zorder=1.5)
                sheet.key(say("Single runs"), line)
        canvas.from_zero(axes, alike["q75"], alike["upper"])
        if name == "SSB/limit":
            sheet.key(say("Limit"), axes.axhline(1, color=RED, linewidth=1.1))
        for level in _thresholds(material, "depletion") * (name == "SSB/unfished"):
            sheet.key(say("Objective"), canvas.reference_line(axes, level))
        title = material.strategy_title(strategy) * (name == names[0])
        label(axes, title, material.time_label, material.label_of(name))
    return table
