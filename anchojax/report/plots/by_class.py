"""Panels of a series that has an observation for each time and each age or length."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from anchojax.report.canvas import BLUE, INK, RED, Sheet, label

_BUBBLES = (1, 2, 3)
_YEAR_WIDTH, _MOST_MARKED = 0.7, 8


def applies(rows: pd.DataFrame) -> bool:
    return "class" in rows and bool(rows["class"].notna().all())


def fitted(sheet: Sheet, axes: Axes, name: str, rows: pd.DataFrame) -> None:
    """Each class has a lane of its own, in which its logarithms are drawn about their mean."""
    material, logs = sheet.material, np.log(rows[["observed", "fitted"]])
    logs = logs.sub(logs["observed"].groupby(rows["class"]).transform("mean"), axis=0)
    classes = np.unique(rows["class"])
    lane = np.diff(classes).min() if classes.size > 1 else 1.0
    scale = 0.5 * lane / (logs["observed"].abs().quantile(0.95) or 1.0)
    shown = (scale * logs).add(rows["class"], axis=0).assign(time=rows["time"])
    for _, own in shown.groupby(rows["class"]):
        sheet.key(material.say("Estimate"), axes.plot(own["time"], own["fitted"], color=BLUE, lw=1))
    points = axes.plot(shown["time"], shown["observed"], "o", color=INK, markersize=1.8)
    sheet.key(material.say("Observed"), points)
    _mark_classes(axes, classes)
    title = material.say("{name}: each on a log scale", name=material.series_title(name))
    label(axes, title, material.time_label, material.class_label(name))


def bubbles(sheet: Sheet, axes: Axes, name: str, rows: pd.DataFrame) -> None:
    """Of residuals: filled where more fish were seen than forecast."""
    material, say = sheet.material, sheet.material.say
    # A few sizes of marker make a far smaller file than a size for each.
    sizes = rows["residual"].round().clip(-_BUBBLES[-1], _BUBBLES[-1])
    scale = 3.0 if rows["time"].nunique() < 60 else 1.8
    for size in (*(-size for size in _BUBBLES[::-1]), *_BUBBLES):
        own, colour = rows[sizes == size], BLUE if size > 0 else RED
        style: Any = {"mec": colour, "mfc": colour if size > 0 else "none", "mew": 0.6}
        bubbles = axes.plot(own["time"], own["class"], "o", ms=scale * abs(size), **style)
        words = f"{size:+d}".replace("-", "−")
        sheet.key(say("{size} or beyond", size=words) if abs(size) == 3 else words, bubbles)
    _mark_classes(axes, np.unique(rows["class"]))
    label(axes, material.series_title(name), material.time_label, material.class_label(name))


def forecasts(sheet: Sheet, axes: Axes, title: str, rows: pd.DataFrame) -> None:
    """The classes of each time stand side by side, the lowest first."""
    material, say = sheet.material, sheet.material.say
    rank = rows["class"].rank(method="dense")
    rows = rows.assign(at=rows["time"] + _YEAR_WIDTH * ((rank - 0.5) / rank.max() - 0.5))
    for _, own in rows.sort_values("at").groupby("time"):
        line = axes.plot(own["at"], np.log(own["observed"]), "o-", color=INK, linewidth=1)
        sheet.key(say("Observed"), line)
    forecast = np.log(rows["predicted"].where(rows["converged"]))
    sheet.key(say("Model's forecast"), axes.plot(rows["at"], forecast, "D", color=BLUE, ms=4))
    naive = axes.plot(rows["at"], np.log(rows["naive"]), "x", color=RED, markersize=4)
    sheet.key(say("Previous observation"), naive)
    label(axes, title, say("{time}, from young to old", time=material.time_label), say("log scale"))


def _mark_classes(axes: Axes, classes: np.ndarray) -> None:
    if classes.size <= _MOST_MARKED:
        axes.set_yticks(classes, [f"{one:g}" for one in classes])
