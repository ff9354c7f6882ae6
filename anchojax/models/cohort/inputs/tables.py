"""Check the cohort model's tables: numbers at length by month, and biology in time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.models.cohort.equations import CLASS_WIDTH, CLASSES, LIFE, Biology
from anchojax.models.cohort.options import Options, Rates
from anchojax.names import suggestion
from anchojax.settings import checked
from anchojax.stock.series import numbers, refuse
from anchojax.wording import Message, message

MOST_MONTHS = 1200
# With two decimals, 1 May is 0.33: up to 0.06 of a month early. The 30th is 0.03 to 0.07 early,
# so the margin is only given to times that have been rounded.
_ROUNDED, _EXACT = 0.07, 0.01


@dataclass(frozen=True)
class Lengths:
    """A checked table of numbers at length. `month` counts from January of the year 0."""

    table: pd.DataFrame
    month: np.ndarray
    classes: np.ndarray  # places in CLASSES
    numbers: np.ndarray
    sample_size: np.ndarray
    notes: list[Message]

    @property
    def origin(self) -> np.ndarray:
        return self.table["origin"].to_numpy()


def month_of(time: Any) -> np.ndarray:
    """The month that holds each time, counted from January of the year 0."""
    time = np.asarray(time, dtype=float)
    rounded = np.abs(time - time.round(2)) < 1e-9
    return np.floor(12 * time + np.where(rounded, _ROUNDED, _EXACT)).astype(int)


def month_name(month: int) -> str:
    return f"{month // 12}-{month % 12 + 1:02d}"


def listed_months(months: Any, most: int = 8) -> str:
    names = ", ".join(map(month_name, months[:most]))
    rest = len(months) - most
    return message("engine.and_more", names=names, count=rest) if rest > 0 else names


def read_lengths(given: Any, name: str, sample_size: float) -> Lengths:
    """`sample_size` serves the rows that have none of their own."""
    table = _timed(given, name)
    origin = table["origin"].to_numpy()
    columns = _class_columns(table, name)
    counts = np.column_stack([numbers(table[column], origin) for column in columns.values()])
    refuse((counts < 0).any(axis=1), origin, "a number at length is negative. Correct it.")
    sizes = np.full(len(table), np.nan)
    if "sample_size" in table:
        sizes = numbers(table["sample_size"], origin)
        faulty = (sizes <= 0) & (np.nansum(counts, axis=1) > 0)
        refuse(faulty, origin, "sample_size must be above 0. Correct it, or leave it blank.")
    clean = {f"{CLASSES[at]:g}": column for at, column in zip(columns, counts.T, strict=True)}
    if "sample_size" in table:
        clean["sample_size"] = sizes
    month, blank = month_of(table["time"]), np.isnan(counts)
    notes = []
    if (partly := blank.any(axis=1) & ~blank.all(axis=1)).any():
        notes.append(
            message("cohort.blank_classes", name=name, months=listed_months(month[partly]))
        )
    return Lengths(
        table=pd.DataFrame({"time": table["time"], **clean, "origin": origin}),
        month=month,
        classes=np.array(list(columns)),
        numbers=np.where(blank & ~blank.all(axis=1, keepdims=True), 0.0, counts),
        sample_size=np.where(np.isnan(sizes), sample_size, sizes),
        notes=notes,
    )


def check_catch(catch: Lengths) -> None:
    """The catch drives the model, so every month must be known."""
    closed = "with zeros if there was no fishing"
    steps, later = np.diff(catch.month), catch.origin[1:]
    refuse(steps == 0, later, "this month is there twice. Add the two rows into one.")
    if (steps > 1).any():
        at = int(np.argmax(steps > 1))
        missing = range(catch.month[at] + 1, catch.month[at + 1])
        raise InputError(
            f"{later[at]}: before this row, no catch is given for {listed_months(missing)}. "
            f"Give every month a row, {closed}."
        )
    blank = np.isnan(catch.numbers).any(axis=1)
    refuse(blank, catch.origin, f"the month's catch is blank. Fill it in, {closed}.")
    if not LIFE <= catch.month.size <= MOST_MONTHS:
        raise InputError(
            f"catch_at_length has {catch.month.size} months. Give from {LIFE}, the life of a "
            f"cohort, to {MOST_MONTHS}."
        )
    if not catch.numbers.any():
        raise InputError("catch_at_length is zero in every month. Give the numbers caught.")


def read_biology(given: Any) -> pd.DataFrame:
    spelling = {name.lower(): name for name in Biology._fields}
    if isinstance(given, pd.DataFrame):
        given = given.rename(columns=lambda column: spelling.get(str(column).lower(), column))
    table = _timed(given, "biology")
    origin, names = table["origin"].to_numpy(), table.columns.drop(["time", "origin"])
    for name in names:
        if name not in Biology._fields:
            remedy = suggestion(str(name), Biology._fields)
            raise InputError(f"biology has an unknown column '{name}'. {remedy}")
        table[name] = numbers(table[name], origin)
    blank = table[names].isna().any(axis=1)
    refuse(blank, origin, "a value is blank. Fill it in, or remove the row.")
    for place, row in zip(origin, table[names].to_numpy().tolist(), strict=True):
        try:
            checked(Rates, dict(zip(names, row, strict=True)))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    repeated = np.diff(month_of(table["time"])) == 0
    refuse(repeated, origin[1:], "this month is there twice. Remove one row.")
    return table


def monthly_biology(table: pd.DataFrame | None, options: Options, months: np.ndarray) -> Biology:
    """Each row holds until the next; before the first, and for other columns, `options` hold."""
    values = {name: np.full(months.size, getattr(options, name)) for name in Biology._fields}
    if table is not None:
        row = np.searchsorted(month_of(table["time"]), months, side="right") - 1
        for name in values.keys() & set(table):
            values[name] = np.where(row >= 0, table[name].to_numpy()[row], values[name])
    return Biology(**values)


def _timed(given: Any, name: str) -> pd.DataFrame:
    """In order of time, with each row's `origin`."""
    if not isinstance(given, pd.DataFrame) or given.empty or "time" not in given:
        raise InputError(
            f"{name} must be a table with a row for each month, and a column `time` in decimal "
            "years (in a file, columns `year` and `month` also serve)."
        )
    if given.columns.has_duplicates:
        twice = given.columns[given.columns.duplicated()][0]
        raise InputError(f"{name} has the column '{twice}' twice. Remove one.")
    rows = [f"{name}, row {number}" for number in range(1, len(given) + 1)]
    origin = np.array(given.get("origin", rows), dtype=object)
    time = numbers(given["time"], origin)
    refuse(~(np.abs(time) < 1e4), origin, "the time is not a year. Give it, as in 1990.5.")
    table = given.assign(time=time, origin=origin)
    return table.sort_values("time", kind="stable").reset_index(drop=True)


def _class_columns(table: pd.DataFrame, name: str) -> dict[int, Any]:
    """Each column by its place in CLASSES, in order."""
    rule = (
        f"Head each column with the middle of its {CLASS_WIDTH:g} cm class, from "
        f"{CLASS_WIDTH:g} to {CLASSES[-1]:g} cm, as in 4, 4.5, 5"
    )
    columns: dict[int, Any] = {}
    for column in table.columns.drop(["time", "origin", "sample_size"], errors="ignore"):
        try:
            mark = float(str(column).removeprefix("X"))  # R writes the class 4.5 as X4.5
        except ValueError:
            raise InputError(
                f"{name}: the column '{column}' is not a length. {rule}; leave other columns out, "
                "or list them in the setting `ignore`."
            ) from None
        at = np.flatnonzero((np.abs(CLASSES - mark) < 1e-6) & (CLASSES > 0))
        if not at.size:
            raise InputError(f"{name}: the class {column} is not one of the model's. {rule}.")
        if at[0] in columns:
            raise InputError(f"{name}: the class {mark:g} is there twice. Add the two into one.")
        columns[int(at[0])] = column
    if len(columns) < 2:
        raise InputError(f"{name} needs a column for each length class. {rule}.")
    if absent := sorted(set(range(min(columns), max(columns))) - set(columns)):
        raise InputError(
            f"{name} has no class {CLASSES[absent[0]]:g}, so its classes do not line up with the "
            f"model's. {rule}, with zeros where there were no fish."
        )
    return dict(sorted(columns.items()))
