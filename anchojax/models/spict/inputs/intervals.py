"""Catch and effort as amounts over intervals: their durations, and what is done with zeros."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.stock.series import listed_times, refuse
from anchojax.wording import Message, message

# Times are typed with two decimals, as in 1990.08 for February.
ROUNDING = 0.006


class Intervals(NamedTuple):
    """The positive amounts, each over [time, end)."""

    time: np.ndarray
    end: np.ndarray
    value: np.ndarray
    sd_factor: np.ndarray
    origin: np.ndarray
    closed: list[tuple[float, float]]
    shortest: float
    notes: list[Message]


def intervals(table: pd.DataFrame, name: str, zeros: str) -> Intervals:
    """`zeros` is "merge", "closed" or "missing"."""
    time, value, origin = (table[column].to_numpy() for column in ("time", "value", "origin"))
    if (value > 0).sum() < 2:
        place = origin[0].rpartition(",")[0] if len(origin) else name
        raise InputError(message("spict.few_values", place=place, name=name))
    duration = _durations(table, name)
    end = time + duration
    refuse(
        time[1:] < end[:-1] - 2 * ROUNDING,
        origin[1:],
        message("spict.rows_overlap"),
    )
    follows = np.r_[False, time[1:] < end[:-1] + 2 * ROUNDING]
    gaps = end[:-1][~follows[1:]]
    end[:-1] = np.where(follows[1:], time[1:], end[:-1])

    merged, closed, dropped, owner = [], [], [], None
    for row in range(len(time)):
        if value[row] != 0:
            owner = row if value[row] > 0 else None
        elif zeros == "merge" and owner is not None and follows[row]:
            end[owner] = end[row]
            merged.append(time[row])
        else:
            owner = None
            if zeros == "closed":
                closed.append((time[row], end[row]))
            else:
                dropped.append(time[row])
    used = value > 0
    inside = (time > time[used][0]) & (time < time[used][-1])
    remarks = {
        "spict.zeros_joined": merged,
        "spict.zeros_closed": [t for t, _ in closed],
        "spict.zeros_left_out": dropped,
        "spict.missing": sorted([*gaps, *time[np.isnan(value) & inside]]),
    }
    notes = [
        message(id, name=name, times=listed_times(times)) for id, times in remarks.items() if times
    ]
    kept = (time, end, value, column_or_one(table, "sd_factor"), origin)
    return Intervals(*(part[used] for part in kept), closed, duration.min(), notes)  # type: ignore[call-arg]


def longest_spell(periods: list[tuple[float, float]]) -> float:
    """The longest time that periods in order cover with no gap."""
    longest, first, last = 0.0, -np.inf, -np.inf
    for start, end in periods:
        first, last = first if start < last + 2 * ROUNDING else start, end
        longest = max(longest, last - first)
    return longest


def column_or_one(table: pd.DataFrame, name: str) -> np.ndarray:
    return table[name].fillna(1.0).to_numpy() if name in table else np.ones(len(table))


def _durations(table: pd.DataFrame, name: str) -> np.ndarray:
    """As given, or else the smallest gap between times, where that is safe."""
    given = table["duration"].to_numpy() if "duration" in table else np.full(len(table), np.nan)
    time = table["time"].to_numpy()
    gaps, blank = np.diff(time), np.isnan(given)
    smallest = gaps.min()
    if smallest < 1 - ROUNDING:
        longer = (gaps > 1.5 * smallest) & blank[:-1]
        # One long gap is an absent row. A run of them, or a whole year, looks like another period.
        repeats = np.r_[longer[1:] & (np.abs(np.diff(gaps)) < 2 * ROUNDING), False]
        whole_year = (np.abs(gaps - 1) < ROUNDING) & (smallest < 0.4) & (time[:-1] % 1 == 0)
        refuse(
            longer & (repeats | whole_year),
            table["origin"],
            message("spict.unclear_interval", name=name, smallest=smallest),
        )
    return np.where(blank, smallest, given)
