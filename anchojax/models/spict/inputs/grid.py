"""SPiCT's time grid, and the observations laid on it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from anchojax.engine.spec.observations import Observed
from anchojax.errors import InputError
from anchojax.models.spict.inputs.intervals import ROUNDING, Intervals, column_or_one
from anchojax.stock.series import refuse
from anchojax.wording import Message, message

MOST_STEPS = 100_000
MOST_YEARS = 1_000
# A catch counts as seen this long before its interval ends.
_INSTANT = 1e-6


@dataclass(frozen=True)
class Grid:
    """With `as_spict`, times are taken as exact, and a total starts at or before its time."""

    time: np.ndarray
    dt: float
    as_spict: bool = False

    @classmethod
    def spanning(
        cls, first: float, anchor: float, last: float, dt: float, as_spict: bool = False
    ) -> "Grid":
        """Steps from `first` to `last` that pass through `anchor`."""
        if last - first > MOST_YEARS:
            raise InputError(
                message("spict.too_many_years", first=first, last=last, most_years=MOST_YEARS)
            )
        slack = _slack(dt, as_spict)
        steps = range(
            math.floor((first - anchor) / dt + slack), math.ceil((last - anchor) / dt - slack) + 1
        )
        if len(steps) > MOST_STEPS:
            raise InputError(
                message(
                    "spict.too_many_points",
                    dt=dt,
                    count=len(steps),
                    first=first,
                    last=last,
                    most_steps=MOST_STEPS,
                )
            )
        return cls(anchor + np.array(steps) / round(1 / dt), dt, as_spict)

    @property
    def size(self) -> int:
        return self.time.size

    def at_or_after(self, time: ArrayLike) -> np.ndarray:
        steps = (np.asarray(time) - self.time[0]) / self.dt
        return np.ceil(steps - _slack(self.dt, self.as_spict)).astype(int).clip(0, self.size)

    def lags(self, time: np.ndarray) -> np.ndarray:
        """1 where a total that starts at this time is taken a step early, and else 0."""
        between = self.time[self.at_or_after(time).clip(max=self.size - 1)] - time > _INSTANT
        return (between & self.as_spict).astype(int)

    def spict_phases(self) -> np.ndarray:
        """Each point's step of the year in R spict, which rounds down: where dt is not a power of
        2, rounding error then puts many of them a step early."""
        time = self.time[0] + np.arange(self.size) * self.dt
        return (round(1 / self.dt) * (time % 1)).astype(int)

    def nearest(self, time: Any) -> np.ndarray:
        """The earlier one on a tie."""
        return np.ceil((np.asarray(time) - self.time[0]) / self.dt - 0.5 - 1e-9).astype(int)

    def spread(
        self, at: np.ndarray | list[int], values: ArrayLike, otherwise: float = 0.0
    ) -> np.ndarray:
        array = np.full(self.size, otherwise)
        array[at] = values
        return array


def _slack(dt: float, exact: bool) -> float:
    return _INSTANT if exact else min(ROUNDING / dt, 0.25)


def lay_intervals(grid: Grid, rows: Intervals, name: str) -> tuple[dict[str, np.ndarray], Observed]:
    """Each amount stands at the last grid point of its interval, where its total is complete."""
    first, stop = grid.at_or_after(rows.time), grid.at_or_after(rows.end)
    refuse(
        stop <= first,
        rows.origin,
        message("spict.no_grid_point", dt=grid.dt),
    )
    last = stop - 1
    data = {
        name: grid.spread(last, np.log(rows.value)),
        f"{name}_keep": grid.spread(last, 1.0),
        f"{name}_sd_factor": grid.spread(last, rows.sd_factor, 1.0),
        f"{name}_restart": grid.spread(np.r_[0, first, stop[stop < grid.size]], 1.0) > 0,
    }
    if (lags := grid.lags(rows.time)).any():
        data |= _lanes(grid, name, first - lags, stop - lags, last)
    return data, Observed(
        name,
        keep=f"{name}_keep",
        time=grid.spread(last, rows.time, np.nan),
        known=grid.spread(last, rows.end - _INSTANT, np.nan),
        kind=name,
        predicted=f"log_{name}",
        logged=True,
    )


def _lanes(
    grid: Grid, name: str, first: np.ndarray, stop: np.ndarray, last: np.ndarray
) -> dict[str, np.ndarray]:
    """Intervals that start early can overlap, so the odd and the even ones have a total each."""
    data: dict[str, np.ndarray] = {f"{name}_is_odd": grid.spread(last[1::2], 1.0) > 0}
    for lane, own in ((name, slice(0, None, 2)), (f"{name}_odd", slice(1, None, 2))):
        counts = np.zeros(grid.size)
        for begin, end in zip(first[own], stop[own], strict=True):
            counts[begin:end] = 1.0
        data |= {f"{lane}_counts": counts, f"{lane}_restart": grid.spread([0, *first[own]], 1) > 0}
    # The forecast is added up in the first.
    data[f"{name}_counts"][last[-1] + 1 :] = 1.0
    data[f"{name}_restart"][last[-1] + 1 : last[-1] + 2] = True
    return data


def uneven_cover(grid: Grid, rows: Intervals, name: str) -> list[Message]:
    covered = (grid.at_or_after(rows.end) - grid.at_or_after(rows.time)) * grid.dt
    if np.abs(covered - (rows.end - rows.time)).max() < 3 * ROUNDING:
        return []
    return [message("spict.uneven_intervals", name=name)]


def lay_index(
    grid: Grid, rows: pd.DataFrame, key: str, name: str
) -> tuple[dict[str, np.ndarray], Observed]:
    """Arrays of [steps, slots]: one slot is enough unless two values share a grid point."""
    time = rows["time"].to_numpy()
    at = grid.nearest(time)
    slot = np.arange(at.size) - np.searchsorted(at, at)

    def spread(values: ArrayLike, otherwise: float = 0.0) -> np.ndarray:
        array = np.full((grid.size, slot.max() + 1), otherwise)
        array[at, slot] = values
        return array

    data = {
        key: spread(np.log(rows["value"].to_numpy())),
        f"{key}_keep": spread(1.0),
        f"{key}_sd_factor": spread(column_or_one(rows, "sd_factor"), 1.0),
    }
    return data, Observed(
        key,
        keep=f"{key}_keep",
        name=name,
        time=spread(time, np.nan),
        predicted=f"log_{key}",
        logged=True,
    )


def season_basis(time: np.ndarray, seasons: int = 4, order: int = 3) -> np.ndarray:
    """A cyclic B-spline with a knot as each season starts: a column each, which add up to 1."""
    # How far each time is into the support of each column, in seasons.
    into = (seasons * time[:, None] - np.arange(seasons) + order - 1 + 1e-9) % seasons - 1e-9
    powers = [
        (-1) ** knot * math.comb(order, knot) * (into > knot - 1e-9) * (into - knot) ** (order - 1)
        for knot in range(order + 1)
    ]
    return np.where(into < order, sum(powers), 0.0) / math.factorial(order - 1)
