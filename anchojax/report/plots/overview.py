"""The figure that a report opens with: catch, biomass and fishing, each against its limits."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from anchojax.advice.advising import is_by_calendar
from anchojax.report import canvas, yearly
from anchojax.report.canvas import BAND, GREY, INK, RED, Sheet, label, plot
from anchojax.report.material import Material
from anchojax.stock import catches
from anchojax.wording.numbers import in_calendar, number

_ADVISED = "#d9822b"
_HIGHEST_MSY = 3  # times the largest catch; a higher one would flatten the catches
_SLACK = 0.02  # years


class _Panel(NamedTuple):
    """The rows of one series, and its levels by name."""

    name: str
    title: str
    rows: pd.DataFrame
    targets: dict[str, float]
    limits: dict[str, float]


def _has_history(material: Material) -> bool:
    if not material.stock or "series" not in material.tables:
        return False
    return len(_past(material.stock.traits.biomass, material)) > 1


@plot("a fit of a stock through time", _has_history)
def overview(sheet: Sheet, material: Material) -> pd.DataFrame:
    """Catch, biomass and fishing against their limits, with the advised catch if there is one."""
    say, panels = material.say, [_catch(material), _biomass(material), _fishing(material)]
    panels = [panel for panel in panels if len(panel.rows)]
    for axes, panel in sheet.panels(panels, 3, 2.5):
        if panel.name == "catch":
            shown, reach = _bars(sheet, axes, panel.rows), panel.rows["estimate"]
        else:
            canvas.estimate_with_band(sheet, axes, panel.rows["time"], panel.rows)
            shown, reach = _rivals(sheet, axes, panel.name), panel.rows["upper"]
        levels = [*panel.targets.values(), *panel.limits.values()]
        canvas.from_zero(axes, np.r_[panel.rows["estimate"], shown, levels], reach)
        label(axes, panel.title, material.time_label, _unit(panel.name, material))
    if lines := _lines(sheet, [panel.targets for panel in panels], INK, "--"):
        sheet.key(say.symbols(", ".join(lines)), list(lines.values()))
    if lines := _lines(sheet, [panel.limits for panel in panels], RED, "-."):
        sheet.key(f"{say('Limit')}: {say.symbols(', '.join(lines))}", list(lines.values()))
    table = pd.concat([panel.rows.assign(name=panel.name) for panel in panels])
    return table.filter(["name", "time", "estimate", "lower", "upper"])


def _unit(name: str, material: Material) -> str:
    if name == "catch":
        return material.weight_unit
    return material.say.symbols(name) if "/" in name else material.unit_of(name)


def _lines(
    sheet: Sheet, levels: list[dict[str, float]], colour: str, dashes: str
) -> dict[str, Line2D]:
    """By name, in the order of the panels. Those of one kind share a key in the legend."""
    return {
        name: axes.axhline(level, color=colour, linestyle=dashes, linewidth=1.0)
        for axes, own in zip(sheet.figure.axes, levels, strict=True)
        for name, level in own.items()
    }


def _past(name: str, material: Material) -> pd.DataFrame:
    series = material.tables["series"]
    rows = series[(series["name"] == name) & (series["time"] <= material.now)]
    return rows.dropna(subset="estimate")


def _biomass(material: Material) -> _Panel:
    assert material.stock
    traits, framework = material.stock.traits, material.framework
    title = material.title_of(traits.biomass)
    levels = {} if material.failure else framework.levels(material.fit, material.settings)
    if levels or _past(traits.relative_biomass, material).empty:
        named = list(levels.items())
        limits = dict(named[1:]) or {n: traits.levels[n] for n in ["Bmin"] if n in traits.levels}
        rows = _past(traits.biomass, material)
        return _Panel(traits.biomass, title, rows, dict(named[:1]), limits)
    zones = framework.zones(material.fit, material.settings)
    share = zones.collapsed if zones else traits.limit_share
    name, limits = traits.relative_biomass, {f"{share:.3g} Bmsy": share} if share else {}
    return _Panel(name, title, _past(name, material), {"Bmsy": 1.0}, limits)


def _fishing(material: Material) -> _Panel:
    assert material.stock
    name = material.stock.traits.fishing
    title = material.title_of(name)
    if len(rows := _past("F/Fmsy", material)):
        zones = material.framework.zones(material.fit, material.settings)
        most = zones.overfishing if zones else 1.0
        limits = {f"{most:.3g} Fmsy": most} if most != 1 else {}
        return _Panel("F/Fmsy", title, rows, {"Fmsy": 1.0}, limits)
    rows = _past(name, material)
    is_tangle = len(rows) > 4 * np.floor(rows["time"]).nunique()  # as monthly rates would draw
    if is_tangle and name in (years := yearly.summary(material)):
        rows = pd.DataFrame({"time": years["year"], "estimate": years[name]}).dropna()
        rows, title = rows.assign(lower=np.nan, upper=np.nan), material.say("Mean F of each year")
    return _Panel(name, title, rows, {}, {})


def _catch(material: Material) -> _Panel:
    """Over periods as long as the advice's where the records allow, so that the bars compare."""
    assert material.stock
    past, title = material.stock.catches(material.fit), material.series_title("catch")
    rows = past.rename(columns={"value": "estimate"}).dropna(subset="estimate")
    if rows.empty:
        return _Panel("catch", title, rows, {}, {})
    start, end = _period(material)
    first, last = past["time"].min(), (past["time"] + past["duration"]).max()
    for edge, length in ((start, end - start), (last, end - start), (last, 1.0)):
        if math.isfinite(edge + length):
            steps = np.arange((first - edge) // length, (last - edge) // length + 1)
            times = edge + length * steps
            totals = [catches.total(past, time, time + length) for time in times]
            found = pd.DataFrame({"time": times, "estimate": totals, "duration": length}).dropna()
            if len(found) * length > rows["duration"].sum() / 2:
                rows = found
                break
    estimates = material.tables["estimates"].set_index("name")["estimate"]
    if (months := round(12 * (length := rows["duration"].median()))) != 12:
        title = material.say("Catch in {months} months", months=months)
    msy = estimates.get("MSY", math.nan) * length
    is_shown = msy < _HIGHEST_MSY * rows["estimate"].max()
    return _Panel("catch", title, rows, {"MSY": msy} if is_shown else {}, {})


def _period(material: Material) -> tuple[float, float]:
    """Of the advice, in the model's own times."""
    if not (advice := material.advice):
        return math.nan, math.nan
    shift = in_calendar(0.0, material.say.first_month) if is_by_calendar(advice) else 0.0
    return advice.interval[0] - shift, advice.interval[1] - shift


def _bars(sheet: Sheet, axes: Axes, rows: pd.DataFrame) -> np.ndarray:
    """Gives the heights that the advice needs."""
    material, say = sheet.material, sheet.material.say
    axes.bar(rows["time"], rows["estimate"], 0.8 * rows["duration"], color=BAND, linewidth=0)
    (start, end), advice = _period(material), material.advice
    if not advice or material.judgement.flag or not math.isfinite(advice.advised.catch):
        return np.zeros(0)
    if abs(end - start - rows["duration"].iloc[-1]) > _SLACK:  # It would not compare with them.
        return np.zeros(0)
    catch, others = advice.advised.catch, [row["catch"] for row in material.rivals[1:]]
    # A revision is for a period that has its bar already.
    width = (end - start) * (0.4 if start < rows["time"].max() + _SLACK else 0.9)
    fill = "white" if advice.doubts else _ADVISED
    bar = axes.bar(start, catch, width, color=fill, edgecolor=_ADVISED, linewidth=0.9)
    name = say("For reference only") if advice.doubts else say("Advised catch")
    sheet.key(f"{name}: {number(catch)} {material.unit}".strip(), bar)
    if others:
        marks = axes.plot([start] * len(others), others, "x:", color=GREY, markersize=6)
        sheet.key(say("Another minimum"), marks)
    return 1.05 * np.array([catch, *others])


def _rivals(sheet: Sheet, axes: Axes, name: str) -> np.ndarray:
    """The same series under each minimum that disagrees with the fit. Gives its values."""
    material = sheet.material
    if (table := material.tables.get("optima_series")) is None:
        return np.zeros(0)
    theirs = table["objective"].isin([row["objective"] for row in material.rivals[1:]])
    rows = table[theirs & (table["name"] == name) & (table["time"] <= material.now)]
    for _, own in rows.groupby("objective"):
        time, value = canvas.thinned(own["time"]), canvas.thinned(own["estimate"])
        line = axes.plot(time, value, color=GREY, linewidth=1.0, linestyle=":")
        sheet.key(material.say("Another minimum"), line)
    return rows["estimate"].to_numpy()
