"""Check a table of `time` and `value`, whether it was read from a file or given as a DataFrame."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from anchojax.errors import InputError
from anchojax.names import closest, key
from anchojax.wording import message
from anchojax.wording.faults import at, suggestion

# The ratio of an interval's ends beyond which ICES bases no advice on it.
WIDEST_INTERVAL = 10.0


def checked_series(
    given: object, name: str, optional: Sequence[str] = (), *, signed: bool = False
) -> pd.DataFrame:
    """The known columns in order of time, with `origin` naming each row. Missing values stay NaN.

    `series` is text, and the other optional columns but `timing` are positive where given.
    """
    if isinstance(given, pd.Series):
        given = {"time": given.index, "value": given.to_numpy()}
    try:
        table = given if isinstance(given, pd.DataFrame) else pd.DataFrame(given)
    except (TypeError, ValueError):
        raise InputError(message("stock.not_a_series", name=name)) from None
    for column in ("time", "value"):
        if column not in table:
            found = ", ".join(map(str, table.columns)) or "–"
            raise InputError(message("stock.needs_a_column", name=name, column=column, found=found))
    for column in sorted(map(str, {*table.columns} - {"time", "value", "origin", *optional})):
        # A misspelt column must not be ignored.
        if closest(column, optional, cutoff=0.8):
            raise InputError(
                message(
                    "stock.unknown_column",
                    name=name,
                    column=column,
                    remedy=suggestion(column, optional),
                )
            )
    rows = (f"{name}, row {number}" for number in range(1, len(table) + 1))
    origin = np.array(table["origin"].array if "origin" in table else list(rows), dtype=object)
    columns: dict[str, np.ndarray] = {}
    for column in ("time", "value", *(column for column in optional if column in table)):
        if column == "series":
            columns[column] = _series_names(table[column], origin)
        else:
            columns[column] = numbers(table[column], origin)
            if column in optional and column != "timing":
                refuse(
                    columns[column] <= 0, origin, message("stock.must_be_positive", column=column)
                )
    refuse(np.isnan(columns["time"]), origin, message("stock.time_missing"))
    if not signed:
        problem = message("stock.negative_value")
        refuse(columns["value"] < 0, origin, problem)
    order = np.argsort(columns["time"], kind="stable")
    columns = {one: part[order] for one, part in {**columns, "origin": origin}.items()}
    keys = list(
        zip(*(columns[one].tolist() for one in ("time", "series") if one in columns), strict=True)
    )
    if len(set(keys)) < len(keys):
        refuse(pd.Series(keys).duplicated(), columns["origin"], message("stock.time_twice"))
    return pd.DataFrame(columns, copy=False)


def _series_names(column: pd.Series, origin: np.ndarray) -> np.ndarray:
    """By the rules for a file, so that a saved fit can be read again."""
    names = np.array([str(item).strip() for item in column], dtype=object)
    refuse(column.isna().to_numpy() | (names == ""), origin, message("stock.unnamed_series"))
    spelt: dict[str, str] = {}
    for name, place in zip(names, origin, strict=True):
        if (first := spelt.setdefault(key(name), name)) != name:
            raise InputError(message("stock.series_alike", place=place, name=name, first=first))
    return names


def numbers(column: pd.Series, origin: np.ndarray) -> np.ndarray:
    if column.dtype.kind in "Mm":
        raise InputError(message("stock.holds_dates", origin=origin[0], name=column.name))
    if column.dtype == float:
        values = column.to_numpy()
    else:
        values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    faulty = np.isinf(values) | (np.isnan(values) & pd.notna(column.to_numpy()))
    refuse(faulty, origin, message("stock.not_a_finite_number", name=column.name))
    return values


def refuse(faulty: ArrayLike, origin: ArrayLike, problem: str) -> None:
    """Raise an error that names the first faulty row."""
    if np.any(faulty):
        raise at(np.asarray(origin)[np.argmax(faulty)], problem)


def takes(table: pd.DataFrame, column: str, setting: object) -> bool:
    """Whether any row has the setting's value: for want of its own, or as its own."""
    if column not in table:
        return bool(len(table))
    return bool((table[column].isna() | (table[column] == setting)).any())


def last_rows(series: pd.DataFrame) -> pd.DataFrame:
    """Of a fit's series: each one's latest."""
    return series[series["time"] == series.groupby("name")["time"].transform("max")]


def listed_times(times: Iterable[float]) -> str:
    return ", ".join(f"{time:.7g}" for time in times)
