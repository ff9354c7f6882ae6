"""Check a table of `time,value` and find its time step."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.wording import Message, message

# A time may miss its place on the grid by this share of a step: times are typed with two
# decimals, and months differ in length.
SLACK = 0.15


@dataclass(frozen=True)
class Series:
    """The rows that have a value, in order of time."""

    time: np.ndarray
    value: np.ndarray
    per_year: int | None  # None where the times are on no even grid
    warnings: list[Message]

    def steps_to(self, time: np.ndarray | float) -> np.ndarray:
        """Whole steps of the even grid from the first time."""
        return np.rint((time - self.time[0]) * self.require_even()).astype(int)

    def on_grid(self, time: float) -> bool:
        exact = (time - self.time[0]) * self.require_even()
        return bool(abs(exact - self.steps_to(time)) <= SLACK)

    def require_even(self) -> int:
        """The number of steps in a year, for the methods that cannot do without one."""
        if self.per_year is None:
            raise InputError(
                "series, column time: the times are not evenly spaced. "
                "Give one row a year, semester, quarter or month, in decimal years."
            )
        return self.per_year


def read_series(table: pd.DataFrame) -> Series:
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"series: got a {type(table).__name__}. Give a DataFrame with columns time and value."
        )
    time, value = _numbers(table, "time"), _numbers(table, "value")
    blank = np.isnan(value)
    _refuse_row(np.isnan(time) & ~blank, "the time is blank. Fill it in, or remove the row.")
    _refuse_row(np.abs(time) > 9999, "the time is not a year. Use decimal years, such as 1990.5.")
    warnings = []
    if (left_out := np.sort(time[blank & ~np.isnan(time)])).size:
        warnings.append(message("regimes.blank_times", listed=listed(left_out)))

    rows = np.flatnonzero(~blank)
    rows = rows[np.argsort(time[rows], kind="stable")]
    if rows.size < 2:
        raise InputError("series: it has fewer than 2 values. Give a longer series.")
    time, value = time[rows], value[rows]
    if (repeats := np.flatnonzero(np.diff(time) < 1e-6)).size:
        at = repeats[0]
        raise InputError(
            f"series, rows {rows[at] + 1} and {rows[at + 1] + 1}: both have the time "
            f"{listed([time[at]])}. Give one series, with one value for each time."
        )
    return Series(time, value, _steps_per_year(time), warnings)


def listed(times: Iterable[float], most: int = 12) -> str:
    words = [f"{round(float(time), 4):.8g}" for time in times]
    shown, rest = ", ".join(words[:most]), len(words) - most
    return message("engine.and_more", names=shown, count=rest) if rest > 0 else shown


def whole_number(name: str, value: object, least: int) -> int:
    if isinstance(value, Integral | float) and float(value).is_integer() and int(value) >= least:
        return int(value)
    raise InputError(f"{name} is {value!r}. Give a whole number, {least} or more.")


def real_number(name: str, value: object) -> float:
    if isinstance(value, Real) and not np.isnan(float(value)):
        return float(value)
    raise InputError(f"{name} is {value!r}. Give a number.")


def is_constant(values: np.ndarray, size: float) -> bool:
    """Whether the values differ by no more than the rounding of numbers of this size."""
    return bool(np.ptp(values) <= 1e-12 * size)


def _numbers(table: pd.DataFrame, name: str) -> np.ndarray:
    if list(table.columns).count(name) != 1:
        found = ", ".join(map(str, table.columns)) or "none"
        raise InputError(f"series: it needs one column named {name}. Its columns are: {found}.")
    column = table[name]
    if column.dtype.kind in "mM":
        raise InputError(f"series, column {name}: it holds dates. Use numbers, such as 1990.5.")
    numbers = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    filled = (column.notna() & (column.astype(str).str.strip() != "")).to_numpy()
    if (bad := filled & ~np.isfinite(numbers)).any():
        cell = column.iloc[int(bad.argmax())]
        _refuse_row(bad, f"the {name} '{cell}' is not a finite number. Correct it or blank it.")
    return numbers


def _refuse_row(bad: np.ndarray, problem: str) -> None:
    if bad.any():
        raise InputError(f"series, row {bad.argmax() + 1}: {problem}")


def _steps_per_year(time: np.ndarray) -> int | None:
    gaps = np.diff(time)
    # Rounded times make single gaps too long or short (0.08, 0.09), but not their mean.
    typical = np.quantile(gaps, 0.5, method="lower")
    per_year = max(1, round(1 / gaps[np.abs(gaps / typical - 1) < 0.3].mean()))
    steps = (time - time[0]) * per_year
    whole = np.rint(steps)
    even = np.abs(steps - whole).max() <= SLACK and np.diff(whole).min() >= 1
    return per_year if even else None
