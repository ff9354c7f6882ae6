"""Draw an axis with one tick that moves along it.

Matplotlib builds five artists for every tick, and measures each label twice, which is a third of
a report's drawing. A sheet's ticks are all alike, and it places the axes' labels itself.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure

_ROUNDING = 1e-10


@contextmanager
def moving_ticks(figure: Figure) -> Iterator[None]:
    """For a figure that no user has changed. Logarithmic axes are left to matplotlib."""
    every = [axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)]
    plain = [axis for axis in every if axis.get_scale() == "linear" and axis.get_visible()]
    for axis in plain:
        vars(axis)["draw"] = partial(_draw, axis)
    try:
        yield
    finally:
        for axis in plain:
            del vars(axis)["draw"]


def _draw(axis: Axis, renderer: RendererBase) -> None:
    places, (low, high) = axis.get_majorticklocs(), sorted(axis.get_view_interval())
    texts, slack = axis.get_major_formatter().format_ticks(list(places)), _ROUNDING * (high - low)
    (tick,) = axis.get_major_ticks(1)
    for place, text in zip(places, texts, strict=True):
        if low - slack <= place <= high + slack:
            tick.update_position(place)
            tick.label1.set_text(text)
            tick.draw(renderer)
    axis.label.draw(renderer)
