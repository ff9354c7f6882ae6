"""The legal zones behind a phase plot, and the years along its path."""

import numpy as np
from matplotlib.axes import Axes

from anchojax.report.canvas import BLUE, INK, Sheet
from anchojax.stock.zones import NAMES, Zones
from anchojax.wording.numbers import year_name

_COLOURS = dict(zip(NAMES, ("#e7a9a0", "#f8dcb0", "#dcefdc", "#d3e4f4"), strict=True))
_ROOM = np.array([0.062, 0.038])  # that a year takes, as shares of the axes


def background(sheet: Sheet, axes: Axes, right: float, zones: Zones) -> None:
    say, top = sheet.material.say, axes.get_ylim()[1]
    axes.set_xlim(0, right)
    starts, heights = (0, *zones[:3]), (top, top, top, zones.underexploited_f)
    for name, start, height in zip(NAMES, starts, heights, strict=True):
        area = axes.fill_between([start, right], 0, height, color=_COLOURS[name], linewidth=0)
        sheet.key(say.name("columns", name), area)
    limit = axes.axhline(zones.overfishing, color=INK, linewidth=0.9, linestyle="--")
    sheet.key(say("Limit of overfishing"), limit)
    sheet.key(say("Target"), axes.plot(1, 1, "+", color=INK, markersize=11))


def years(sheet: Sheet, axes: Axes, time: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
    """From the latest back, each where it does not cover a later one."""
    axes.plot(x, y, "o", color=BLUE, markersize=3)
    places = np.column_stack([x / axes.get_xlim()[1], y / axes.get_ylim()[1]])
    named: dict[float, np.ndarray] = {}
    for year, place in zip(np.floor(time + 1e-6)[::-1], places[::-1], strict=True):
        is_free = all((np.abs(place - other) > _ROOM).any() for other in named.values())
        if year not in named and is_free and (place < 1 - _ROOM).all():
            named[year], text = place, year_name(year, sheet.material.say.first_month)
            style = {"xycoords": "axes fraction", "textcoords": "offset points"}
            axes.annotate(text, tuple(place), (4, 3), fontsize=8, **style)  # type: ignore[arg-type]
