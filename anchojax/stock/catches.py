"""The past catches of a stock, as tables of `time`, `duration` and `value`, and their totals."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import data_of, observed_of

# Times are often typed with two or three decimals.
_SLACK = 0.02


class Catch(NamedTuple):
    start: float
    end: float
    value: float


def of_all_fleets(table: pd.DataFrame, step: float | None) -> pd.DataFrame:
    """From a checked series. Without a `step`, a catch lasts for the smallest gap between two."""
    if step is None:
        gaps = np.diff(np.unique(table["time"]))
        usual = gaps.min() if gaps.size else 1.0
        duration = table.get("duration", pd.Series(usual, table.index)).fillna(usual)
        return table[["time", "value"]].assign(duration=duration)
    first = table["time"].min()
    time = first + step * np.floor((table["time"] - first) / step + 0.25)
    totals = table["value"].groupby(time).agg(lambda values: values.sum(skipna=False))
    return totals.reset_index().assign(duration=step)


def observed(fit: Fit) -> pd.DataFrame:
    """time, value: the observations of catch that count."""
    return pd.DataFrame(_observed(fit), columns=["time", "value"])


def _observed(fit: Fit) -> np.ndarray:
    data, parts = data_of(fit), [np.empty((0, 2))]
    for one in observed_of(fit):
        if one.kind == "catch":
            kept, values = data[one.keep] != 0, data[one.values]
            parts.append(
                np.c_[one.time[kept], np.exp(values[kept]) if one.logged else values[kept]]
            )
    return np.concatenate(parts)


def largest(catches: pd.DataFrame) -> float:
    """Of any calendar year; NaN if none is known."""
    return _largest(catches["time"].to_numpy(), catches["value"].to_numpy())


def largest_observed(fit: Fit) -> float:
    return _largest(*_observed(fit).T)


def _largest(time: np.ndarray, value: np.ndarray) -> float:
    years, places = np.unique(np.floor(time + 1e-6), return_inverse=True)
    totals = np.bincount(places, np.nan_to_num(value), years.size)
    return float(totals.max(initial=0.0)) or math.nan


def total(catches: pd.DataFrame, start: float, end: float) -> float:
    """NaN unless whole intervals with known catches fill that time."""
    ends = catches["time"] + catches["duration"]
    inside = catches[(catches["time"] > start - _SLACK) & (ends < end + _SLACK)]
    covered = inside["duration"].sum() > end - start - _SLACK * max(len(inside), 1)
    return float(inside["value"].sum(skipna=False)) if covered and len(inside) else math.nan


def last_like(catches: pd.DataFrame, start: float, end: float) -> Catch | None:
    """The latest known catch of a period's months in an earlier year; or else of the last year."""
    if catches.empty or not math.isfinite(start + end):
        return None
    stop = (catches["time"] + catches["duration"]).max()
    first_back = max(math.ceil(end - stop - _SLACK), 1)
    periods = [(start - years, end - years) for years in range(first_back, first_back + 3)]
    # Where the fishing year is not the advice period, a year still compares with a year.
    periods += [(stop - 1, stop)] * (abs(end - start - 1) < _SLACK)
    found = (Catch(*period, total(catches, *period)) for period in periods)
    return next((one for one in found if math.isfinite(one.value)), None)
