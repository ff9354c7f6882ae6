"""Check the cohort model's tables: numbers at length by month, and biology in time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from anchojax.errors import InputError
from anchojax.models.cohort.equations import CLASS_WIDTH, CLASSES, LIFE, Biology
from anchojax.models.cohort.options import Options, Rates
from anchojax.settings import checked
from anchojax.stock.classes import Classes, class_table, class_values, columns_of, timed_rows
from anchojax.stock.series import numbers, refuse
from anchojax.wording import Message, message
from anchojax.wording.faults import at, suggestion

MOST_MONTHS = 1200
# With two decimals, 1 May is 0.33: up to 0.06 of a month early. The 30th is 0.03 to 0.07 early,
# so the margin is only given to times that have been rounded.
_ROUNDED, _EXACT = 0.07, 0.01
_LENGTHS = Classes(
    CLASSES[CLASSES > 0],
    "run",
    message("cohort.head_by_length", class_width=CLASS_WIDTH, classes=CLASSES[-1]),
)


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


def month_of(time: ArrayLike) -> np.ndarray:
    """The month that holds each time, counted from January of the year 0."""
    time = np.asarray(time, dtype=float)
    rounded = np.abs(time - time.round(2)) < 1e-9
    return np.floor(12 * time + np.where(rounded, _ROUNDED, _EXACT)).astype(int)


def month_name(month: int) -> str:
    return f"{month // 12}-{month % 12 + 1:02d}"


def listed_months(months: Sequence[int] | np.ndarray, most: int = 8) -> str:
    names = ", ".join(map(month_name, months[:most]))
    rest = len(months) - most
    return message("engine.and_more", names=names, count=rest) if rest > 0 else names


def read_lengths(given: object, name: str, sample_size: float) -> Lengths:
    """`sample_size` serves the rows that have none of their own."""
    table = class_table(given, name, _LENGTHS, ("time", "sample_size"), timed=True)
    _check_years(table, name)
    labels, counts = columns_of(table), class_values(table)
    if len(labels) < 2:
        raise InputError(message("cohort.needs_classes", name=name, remedy=_LENGTHS.remedy))
    sizes = np.array(table.get("sample_size", np.full(len(table), np.nan)))
    faulty = (sizes <= 0) & (np.nansum(counts, axis=1) > 0)
    refuse(faulty, table["origin"], message("cohort.sample_size_positive"))
    month, blank = month_of(table["time"]), np.isnan(counts)
    notes = []
    if (partly := blank.any(axis=1) & ~blank.all(axis=1)).any():
        notes.append(
            message("cohort.blank_classes", name=name, months=listed_months(month[partly]))
        )
    return Lengths(
        # The order of the saved columns is part of a fit's identity.
        table=table.filter(["time", *labels, "sample_size", "origin"]),
        month=month,
        classes=np.searchsorted(CLASSES, np.array(labels, dtype=float)),
        numbers=np.where(blank & ~blank.all(axis=1, keepdims=True), 0.0, counts),
        sample_size=np.where(np.isnan(sizes), sample_size, sizes),
        notes=notes,
    )


def check_catch(catch: Lengths) -> None:
    """The catch drives the model, so every month must be known."""
    steps, later = np.diff(catch.month), catch.origin[1:]
    refuse(steps == 0, later, message("cohort.catch_twice"))
    if (steps > 1).any():
        at = int(np.argmax(steps > 1))
        missing = range(catch.month[at] + 1, catch.month[at + 1])
        raise InputError(
            message("cohort.months_lacking", later=later[at], listed_months=listed_months(missing))
        )
    blank = np.isnan(catch.numbers).any(axis=1)
    refuse(
        blank,
        catch.origin,
        message("cohort.blank_catch"),
    )
    if not LIFE <= catch.month.size <= MOST_MONTHS:
        raise InputError(
            message(
                "cohort.month_count", count=catch.month.size, life=LIFE, most_months=MOST_MONTHS
            )
        )
    if not catch.numbers.any():
        raise InputError(message("cohort.no_catch_at_all"))


def read_biology(given: object) -> pd.DataFrame:
    table = timed_rows(given, "biology", ("time", *Biology._fields), timed=True)
    _check_years(table, "biology")
    origin, names = table["origin"].to_numpy(), table.columns.drop(["time", "origin"])
    for name in names:
        if name not in Biology._fields:
            remedy = suggestion(str(name), Biology._fields)
            raise InputError(message("cohort.unknown_column", name=name, remedy=remedy))
        table[name] = numbers(table[name], origin)
    blank = table[names].isna().any(axis=1)
    refuse(blank, origin, message("cohort.blank_value"))
    for place, row in zip(origin, table[names].to_numpy().tolist(), strict=True):
        try:
            checked(Rates, dict(zip(names, row, strict=True)))
        except InputError as error:
            raise at(place, error) from None
    repeated = np.diff(month_of(table["time"])) == 0
    refuse(repeated, origin[1:], message("cohort.month_twice"))
    return table


def monthly_biology(table: pd.DataFrame | None, options: Options, months: np.ndarray) -> Biology:
    """Each row holds until the next; before the first, and for other columns, `options` hold."""
    values = {name: np.full(months.size, getattr(options, name)) for name in Biology._fields}
    if table is not None:
        row = np.searchsorted(month_of(table["time"]), months, side="right") - 1
        for name in values.keys() & set(table):
            values[name] = np.where(row >= 0, table[name].to_numpy()[row], values[name])
    return Biology(**values)


def _check_years(table: pd.DataFrame, name: str) -> None:
    if table.empty:
        raise InputError(message("cohort.no_rows", name=name))
    problem = message("cohort.not_a_year")
    refuse(table["time"].abs() >= 1e4, table["origin"], problem)
