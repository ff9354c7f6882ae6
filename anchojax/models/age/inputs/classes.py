"""Check the tables of an age-structured assessment, and place their rows on the model's steps."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.stock.series import checked_series, listed_times, numbers, refuse

MOST_STEPS = 600
COLUMNS = {
    "catch": ("series", "cv", "sd_factor", "timing", "duration"),
    "index": ("series", "cv", "sd_factor", "timing"),
}
# Decimal years are often typed with two decimals.
_SLACK = 0.005
_CLASS = re.compile(r"[^\d]*(\d+(?:\.\d+)?(?:[eE][+-]\d+)?)\s*(?:\+|cm|mm)?")


@dataclass(frozen=True)
class Calendar:
    start: float
    per_year: int
    size: int

    @property
    def time(self) -> np.ndarray:
        """When each step starts."""
        return self.start + np.arange(self.size) / self.per_year

    @property
    def span(self) -> str:
        return f"{self.start:.7g} to {self.time[-1]:.7g}"

    def step_of(self, time: Any) -> np.ndarray:
        return np.floor((np.asarray(time) - self.start + _SLACK) * self.per_year).astype(int)

    def timing_of(self, time: Any) -> np.ndarray:
        """How much of its step has passed."""
        return np.maximum((np.asarray(time) - self.start) * self.per_year - self.step_of(time), 0)

    def starts_a_step(self, time: Any) -> np.ndarray:
        return self.timing_of(time) <= _SLACK * self.per_year

    def steps(self, table: pd.DataFrame) -> np.ndarray:
        steps = self.step_of(table["time"])
        problem = (
            f"the time is outside the model's steps ({self.span}), which run from the first catch "
            "to at most a year after the last. Remove the row, or add catches."
        )
        refuse((steps < 0) | (steps >= self.size), table["origin"], problem)
        return steps

    def steps_at(self, times: Sequence[float], place: str) -> np.ndarray:
        """The steps that start at the times that a setting gives."""
        steps = self.step_of(np.clip(times, self.start - 1, self.time[-1] + 2))
        for time, step in zip(times, steps, strict=True):
            if not (0 <= step < self.size and self.starts_a_step(time)):
                raise InputError(
                    f"{place} {time:.7g}, which is not the start of a step of the series "
                    f"({self.span}). Correct it, or remove it."
                )
        return steps

    def blocks(self, starts: list[float], place: str) -> np.ndarray:
        """The first step of each block. The first block starts with the series."""
        steps = self.steps_at(starts, f"{place}: a block starts at")
        if (np.diff(steps) <= 0).any():
            raise InputError(f"{place}: list each block's start once, the earliest first.")
        return np.union1d([0], steps).astype(int)


def calendar_of(catch: pd.DataFrame, others: list[pd.DataFrame], per_year: int) -> Calendar:
    """From the first catch to the last row, if that is within a year of the last catch."""
    caught = catch["time"][catch["value"].notna()]
    if not (catch["value"] > 0).any():
        raise InputError("[data] catch has no value above 0. Give the landings of each step.")
    if (caught.max() - caught.min()) * per_year >= MOST_STEPS:
        raise InputError(
            f"The catches span {caught.min():.7g} to {caught.max():.7g}, which is over the limit "
            f"of {MOST_STEPS} steps. Check the times and [options] steps_per_year."
        )
    grid = Calendar(float(caught.min()), per_year, 1)
    problem = (
        f"the time does not start a step, with {per_year} a year from {grid.start:.7g}. Give one "
        "catch for each step, or correct [options] steps_per_year."
    )
    refuse(~grid.starts_a_step(catch["time"]), catch["origin"], problem)
    if "duration" in catch:
        wrong = (catch["duration"] - 1 / per_year).abs() > _SLACK
        refuse(wrong, catch["origin"], "the duration is not one step. Give a catch for each step.")
    latest = max(table["time"].max() for table in (catch, *others) if len(table))
    last = int(grid.step_of(min(latest, caught.max() + 1)))
    if last < 2:
        raise InputError("[data] catch needs at least 3 steps. Add more.")
    return Calendar(grid.start, per_year, last + 1)


def series_table(given: Any, name: str) -> pd.DataFrame:
    table = checked_series(given, name, COLUMNS[name])
    _check_timing(table)
    return table


def class_table(
    given: Any, name: str, classes: np.ndarray, extras: tuple[str, ...] = ()
) -> pd.DataFrame:
    """The `extras` that are there, a column for each class, and `origin`. A list is one row."""
    labels = [f"{one:.7g}" for one in classes]
    table = _as_frame(given, name, labels)
    rows = [f"{name}, row {number}" for number in range(1, len(table) + 1)]
    origin = np.array(table.get("origin", rows), dtype=object)
    columns: dict[str, Any] = {
        extra: table[extra].fillna("").astype(str).to_numpy()
        if extra == "series"
        else numbers(table[extra], origin)
        for extra in extras
        if extra in table
    }
    found = [column for column in table if column not in (*extras, "origin")]
    for label, column in zip(labels, _in_order(found, classes, name), strict=True):
        columns[label] = numbers(table[column], origin)
        refuse(columns[label] < 0, origin, f"class {label} is negative. Correct it.")
    result = pd.DataFrame({**columns, "origin": origin})
    if "time" in result:
        refuse(result["time"].isna(), origin, "the time is missing. Give it, or remove the row.")
        result = result.sort_values("time", kind="stable", ignore_index=True)
    _check_timing(result)
    return result


def class_values(table: pd.DataFrame, count: int) -> np.ndarray:
    return table.iloc[:, -count - 1 : -1].to_numpy(dtype=float)


def by_step(
    table: pd.DataFrame, name: str, count: int, calendar: Calendar, need: int
) -> np.ndarray:
    """(steps, classes). The first `need` steps must have rows; later ones repeat the last."""
    values, origin = class_values(table, count), table["origin"]
    refuse(np.isnan(values).any(axis=1), origin, "a class is blank. Fill it in.")
    if "time" not in table:
        if len(table) != 1:
            raise InputError(f"{name} has {len(table)} rows. Give one, or add a column `time`.")
        return np.repeat(values, calendar.size, axis=0)
    steps = calendar.step_of(table["time"])
    refuse(pd.Series(steps).duplicated(), origin, "this step has a row already. Remove one.")
    if (missing := np.setdiff1d(np.arange(need), steps)).size:
        raise InputError(
            f"{name} has no row for {listed_times(calendar.time[missing][:8])}. Give one for each "
            "step, or a single row with no `time`."
        )
    return values[np.searchsorted(steps, np.arange(calendar.size), side="right") - 1]


def _as_frame(given: Any, name: str, labels: list[str]) -> pd.DataFrame:
    try:
        if isinstance(given, list | tuple | np.ndarray):
            return pd.DataFrame(np.atleast_2d(np.array(given, dtype=float)), columns=labels)
        return pd.DataFrame(given).reset_index(drop=True)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} needs a number for each of the {len(labels)} classes, {labels[0]} to "
            f"{labels[-1]}. Give a table with a column for each, or a list of that many."
        ) from None


def _in_order(columns: list[Any], classes: np.ndarray, name: str) -> list[Any]:
    """The column of each class. "3", "3+", "age_3" and "X3" all name class 3."""
    remedy = (
        f"Give one column for each class from {classes[0]:.7g} to {classes[-1]:.7g}, or correct "
        "`ages` or `lengths` in [options]."
    )
    found: dict[int, Any] = {}
    for column in columns:
        match = _CLASS.fullmatch(str(column).strip())
        at = np.flatnonzero(np.isclose(classes, float(match[1]) if match else np.nan))
        if not at.size or int(at[0]) in found:
            problem = "repeats a class" if at.size else "is not one of the model's classes"
            raise InputError(f"{name}: the column '{column}' {problem}. {remedy}")
        found[int(at[0])] = column
    if missing := [one for at, one in enumerate(classes) if at not in found]:
        raise InputError(f"{name} has no column for {listed_times(missing[:8])}. {remedy}")
    return [found[at] for at in range(classes.size)]


def _check_timing(table: pd.DataFrame) -> None:
    if "timing" in table:
        outside = (table["timing"] < 0) | (table["timing"] > 1)
        refuse(outside, table["origin"], "timing is a share of the step. Give one from 0 to 1.")
