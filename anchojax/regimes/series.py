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
            raise InputError(message("regimes.uneven_times"))
        return self.per_year


def read_series(table: pd.DataFrame) -> Series:
    if not isinstance(table, pd.DataFrame):
        raise InputError(message("regimes.not_a_table", kind=type(table).__name__))
    time, value = _numbers(table, "time"), _numbers(table, "value")
    blank = np.isnan(value)
    _refuse_row(np.isnan(time) & ~blank, message("regimes.blank_time"))
    _refuse_row(np.abs(time) > 9999, message("regimes.not_a_year"))
    warnings = []
    if (left_out := np.sort(time[blank & ~np.isnan(time)])).size:
        warnings.append(message("regimes.blank_times", listed=listed(left_out)))

    rows = np.flatnonzero(~blank)
    rows = rows[np.argsort(time[rows], kind="stable")]
    if rows.size < 2:
        raise InputError(message("regimes.too_few_values"))
    time, value = time[rows], value[rows]
    if (repeats := np.flatnonzero(np.diff(time) < 1e-6)).size:
        at = repeats[0]
        raise InputError(
            message(
                "regimes.time_twice",
                rows=rows[at] + 1,
                other_rows=rows[at + 1] + 1,
                listed=listed([time[at]]),
            )
        )
    return Series(time, value, _steps_per_year(time), warnings)


def listed(times: Iterable[float], most: int = 12) -> str:
    words = [f"{round(float(time), 4):.8g}" for time in times]
    shown, rest = ", ".join(words[:most]), len(words) - most
    return message("engine.and_more", names=shown, count=rest) if rest > 0 else shown


def whole_number(name: str, value: object, least: int) -> int:
    if isinstance(value, Integral | float) and float(value).is_integer() and int(value) >= least:
        return int(value)
    raise InputError(message("regimes.whole_number", name=name, value=value, least=least))


def real_number(name: str, value: object) -> float:
    if isinstance(value, Real) and not np.isnan(float(value)):
        return float(value)
    raise InputError(message("regimes.a_number", name=name, value=value))


def is_constant(values: np.ndarray, size: float) -> bool:
    """Whether the values differ by no more than the rounding of numbers of this size."""
    return bool(np.ptp(values) <= 1e-12 * size)


def _numbers(table: pd.DataFrame, name: str) -> np.ndarray:
    if list(table.columns).count(name) != 1:
        found = ", ".join(map(str, table.columns)) or "–"
        raise InputError(message("regimes.needs_a_column", name=name, found=found))
    column = table[name]
    if column.dtype.kind in "mM":
        raise InputError(message("regimes.holds_dates", name=name))
    numbers = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    filled = (column.notna() & (column.astype(str).str.strip() != "")).to_numpy()
    if (bad := filled & ~np.isfinite(numbers)).any():
        cell = column.iloc[int(bad.argmax())]
        _refuse_row(bad, message("regimes.not_finite", name=name, cell=cell))
    return numbers


def _refuse_row(bad: np.ndarray, problem: str) -> None:
    if bad.any():
        raise InputError(message("regimes.in_row", argmax=bad.argmax() + 1, problem=problem))


def _steps_per_year(time: np.ndarray) -> int | None:
    gaps = np.diff(time)
    # Rounded times make single gaps too long or short (0.08, 0.09), but not their mean.
    typical = np.quantile(gaps, 0.5, method="lower")
    per_year = max(1, round(1 / gaps[np.abs(gaps / typical - 1) < 0.3].mean()))
    steps = (time - time[0]) * per_year
    whole = np.rint(steps)
    even = np.abs(steps - whole).max() <= SLACK and np.diff(whole).min() >= 1
    return per_year if even else None
