"""Check a table of `time` and `value`, whether it was read from a file or given as a DataFrame."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from anchojax.errors import InputError
from anchojax.names import key, suggestion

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
        raise InputError(f"{name} must be a DataFrame with the columns time and value.") from None
    for column in ("time", "value"):
        if column not in table:
            found = ", ".join(map(str, table.columns)) or "none"
            raise InputError(f"{name} needs a column '{column}'; its columns are: {found}.")
    for column in sorted(map(str, {*table.columns} - {"time", "value", "origin", *optional})):
        # A misspelt column must not be ignored.
        if (remedy := suggestion(column, optional, cutoff=0.8)).startswith("Did"):
            raise InputError(f"{name} has an unknown column '{column}'. {remedy}")
    rows = (f"{name}, row {number}" for number in range(1, len(table) + 1))
    origin = np.array(table["origin"].array if "origin" in table else list(rows), dtype=object)
    columns: dict[str, np.ndarray] = {}
    for column in ("time", "value", *(column for column in optional if column in table)):
        if column == "series":
            columns[column] = _series_names(table[column], origin)
        else:
            columns[column] = numbers(table[column], origin)
            if column in optional and column != "timing":
                refuse(columns[column] <= 0, origin, f"{column} must be above 0.")
    refuse(np.isnan(columns["time"]), origin, "the time is missing. Give it, or remove the row.")
    if not signed:
        remedy = "Correct it, or leave it blank if it is missing."
        refuse(columns["value"] < 0, origin, f"the value is negative. {remedy}")
    order = np.argsort(columns["time"], kind="stable")
    columns = {at: part[order] for at, part in {**columns, "origin": origin}.items()}
    keys = list(
        zip(*(columns[one].tolist() for one in ("time", "series") if one in columns), strict=True)
    )
    if len(set(keys)) < len(keys):
        problem = "this time is there twice. Remove one row, or join the two."
        refuse(pd.Series(keys).duplicated(), columns["origin"], problem)
    return pd.DataFrame(columns, copy=False)


def _series_names(column: pd.Series, origin: np.ndarray) -> np.ndarray:
    """By the rules for a file, so that a saved fit can be read again."""
    names = np.array([str(item).strip() for item in column], dtype=object)
    refuse(column.isna().to_numpy() | (names == ""), origin, "the series has no name. Give it one.")
    spelt: dict[str, str] = {}
    for name, place in zip(names, origin, strict=True):
        if (first := spelt.setdefault(key(name), name)) != name:
            raise InputError(
                f"{place}: the series '{name}' differs only in case, accents or punctuation from "
                f"'{first}'. Spell one series in one way, and give others clearly different names."
            )
    return names


def numbers(column: pd.Series, origin: np.ndarray) -> np.ndarray:
    if column.dtype.kind in "Mm":
        raise InputError(f"{origin[0]}: {column.name} holds dates. Give decimal years.")
    if column.dtype == float:
        values = column.to_numpy()
    else:
        values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    faulty = np.isinf(values) | (np.isnan(values) & pd.notna(column.to_numpy()))
    refuse(faulty, origin, f"{column.name} is not a finite number. Correct it, or leave it blank.")
    return values


def refuse(faulty: ArrayLike, origin: ArrayLike, problem: str) -> None:
    """Raise an error that names the first faulty row."""
    if np.any(faulty):
        raise InputError(f"{np.asarray(origin)[np.argmax(faulty)]}: {problem}")


def last_rows(series: pd.DataFrame) -> pd.DataFrame:
    """Of a fit's series: each one's latest."""
    return series[series["time"] == series.groupby("name")["time"].transform("max")]


def listed_times(times: Iterable[float]) -> str:
    return ", ".join(f"{time:.7g}" for time in times)
