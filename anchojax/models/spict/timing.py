"""Where the data end on SPiCT's grid, where the advice interval lies, and the seasons."""

from typing import NamedTuple

import numpy as np

from anchojax.engine.interface import data_of, observed_of
from anchojax.engine.model import Fitted, Model, Values
from anchojax.models.spict.inputs.layout import SpictLayout


class Timing(NamedTuple):
    """Grid steps. The intermediate period is [catch_end, start), and the advice [start, end)."""

    catch_end: int
    now: int  # where the future begins: later than `catch_end` if an index is
    start: int
    end: int

    @classmethod
    def of(cls, layout: SpictLayout, fit: Model | Fitted) -> "Timing":
        start, end = map(int, layout.grid.at_or_after(layout.interval))
        caught = np.flatnonzero(data_of(fit)["catch_keep"] + (data_of(fit)["open"] == 0))
        catch_end = min(int(caught.max(initial=0)) + 1, start)
        return cls(catch_end, min(max(catch_end, last_step(fit)), start), start, end)


def ends_closed(layout: SpictLayout, fit: Fitted) -> bool:
    """Whether the fishery was closed for the whole last year of the catches."""
    is_open = data_of(fit)["open"][: Timing.of(layout, fit).catch_end]
    return not is_open[-round(1 / layout.grid.dt) :].any()


def log_season(layout: SpictLayout, p: Values, steps: slice) -> np.ndarray:
    """log S at some steps of the grid, along the last axis; `p` may have draws first."""
    data = layout.rows
    if layout.seasonality == "none":
        return np.zeros(np.shape(p["K"]) + data["open"][steps].shape)
    if layout.seasonality == "oscillator":
        return p["season_u"][..., steps]
    spline = np.log(p["phi"]) @ data["season"][steps].T
    if layout.seasonality == "spline":
        return spline
    return spline + p["season_noise"][..., data["season_number"][steps]]


def last_step(source: Model | Fitted) -> int:
    """The last grid point that an observation bears on."""
    return int(
        max(np.nonzero(data_of(source)[one.keep])[0].max(initial=0) for one in observed_of(source))
    )
