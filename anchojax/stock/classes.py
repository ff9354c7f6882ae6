"""Check a table with a column for each age or length, whether read from a file or given in code."""

import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.readers.tables import headers
from anchojax.stock.series import listed_times, numbers, refuse
from anchojax.wording import message

_NOT_CLASSES = ("time", "series", "sample_size", "timing", "origin")
_HEADING = re.compile(r"(?!-)\D*(\d+(?:\.\d*)?(?:e[+-]\d+)?)\s*(?:\+|cm|mm)?", re.IGNORECASE)
# What pandas calls the row numbers that it wrote to a file. They must not pass for age 0.
_ROW_NUMBERS = "Unnamed: 0"


class Classes(NamedTuple):
    """The ages or lengths that may head a table's columns.

    Attributes:
        marks: In order. None allows any whole number.
        needs: Whether a table must have "all" the marks, a "run" without gaps, or "any".
        remedy: For a heading that is wrong or missing.
    """

    marks: np.ndarray | None
    needs: Literal["all", "run", "any"]
    remedy: str

    def named_by(self, heading: Hashable) -> float | None:
        """The class 3 may be headed "3", "3+", "age_3", "3 cm" or, as R writes it, "X3"."""
        text = str(heading).strip()
        match = _HEADING.fullmatch(text)
        for number in pd.to_numeric([text.removeprefix("X"), match and match[1]], errors="coerce"):
            if self.marks is None:
                if number >= 0 and number.is_integer():
                    return float(number)
            elif (near := self.marks[np.isclose(self.marks, number)]).size:
                return float(near[0])
        return None


def class_table(
    given: object,
    place: str,
    classes: Classes | None,
    extras: Sequence[str] = ("time",),
    *,
    timed: bool = False,
) -> pd.DataFrame:
    """The `extras` that are there, the classes from the smallest, and `origin`, in order of time.

    Without `classes` there is one column, `value`. `timed` says that `time` must be there.
    """
    table = timed_rows(given, place, extras, timed=timed)
    origin = table["origin"].to_numpy()
    columns = {
        extra: table[extra].fillna("").astype(str).to_numpy()
        if extra == "series"
        else numbers(table[extra], origin)
        for extra in extras
        if extra in table
    }
    headings = [heading for heading in table if heading not in (*extras, "origin")]
    for label, heading in _labelled(headings, classes, place).items():
        columns[label] = numbers(table[heading], origin)
        what = message("stock.the_class", label=label) if classes else message("stock.the_value")
        problem = message("stock.is_negative", what=what)
        refuse(columns[label] < 0, origin, problem)
    return pd.DataFrame({**columns, "origin": origin})


def timed_rows(
    given: object, place: str, names: Sequence[str] = ("time",), *, timed: bool = False
) -> pd.DataFrame:
    """In order of any `time`, with each row's `origin`, and with `names` however they are spelt."""
    try:
        table = pd.DataFrame(given).reset_index(drop=True)
    except (TypeError, ValueError):
        raise InputError(message("stock.not_a_table", place=place)) from None
    table = table.rename(columns=_respelt(table.columns, names))
    for twice in table.columns[table.columns.duplicated()]:
        raise InputError(message("stock.column_twice", place=place, twice=twice))
    rows = [f"{place}, row {number}" for number in range(1, len(table) + 1)]
    table["origin"] = origin = np.array(table.get("origin", rows), dtype=object)
    if "time" in table:
        table["time"] = numbers(table["time"], origin)
        refuse(table["time"].isna(), origin, message("stock.time_missing"))
        return table.sort_values("time", kind="stable", ignore_index=True)
    if timed:
        raise InputError(message("stock.needs_time", place=place))
    return table


def as_table(given: object, place: str, marks: Sequence[float] | np.ndarray) -> object:
    """A list is a row of a table with these classes, and one number serves them all."""
    if isinstance(given, pd.DataFrame | Mapping):
        return given
    try:
        rows = np.atleast_2d(np.array(given, dtype=float))
        return pd.DataFrame(np.broadcast_to(rows, (len(rows), len(marks))), columns=marks)
    except (TypeError, ValueError):
        raise InputError(
            message(
                "stock.table_or_list",
                place=place,
                count=len(marks),
                marks=marks[0],
                other_marks=marks[-1],
            )
        ) from None


def columns_of(table: pd.DataFrame) -> list[str]:
    """The classes of a checked table."""
    return [name for name in table if name not in _NOT_CLASSES]


def class_values(table: pd.DataFrame) -> np.ndarray:
    """(rows, classes)."""
    return table[columns_of(table)].to_numpy(dtype=float)


def rows_in_force(
    table: pd.DataFrame,
    place: str,
    times: np.ndarray,
    needed: np.ndarray,
    step_of: Callable[[np.ndarray], np.ndarray] = np.asarray,
) -> np.ndarray:
    """The row for each of `times`. Those `needed` have their own, and others take the one before.

    A table with no `time` has a single row, for all of them.
    """
    if "time" not in table:
        if len(table) != 1:
            raise InputError(message("stock.one_row_or_times", place=place, count=len(table)))
        return np.zeros(times.size, dtype=int)
    steps = step_of(table["time"].to_numpy())
    refuse(pd.Series(steps).duplicated(), table["origin"], message("stock.step_twice"))
    if (lacking := needed[~np.isin(step_of(needed), steps)]).size:
        raise InputError(
            message("stock.rows_lacking", place=place, times=listed_times(lacking[:8]))
        )
    return np.searchsorted(steps, step_of(times), side="right") - 1


def _respelt(headings: Iterable[Hashable], names: Sequence[str]) -> dict[Hashable, str]:
    """The headings that stand for one of `names`, where no heading is that very name."""
    roles = {heading: headers.time_role(str(heading)) for heading in headings}
    lacking = {headers.key(name): name for name in names if name not in roles}
    found = {}
    for heading, role in roles.items():
        # Beside a month or a semester, a year is only part of the time.
        is_time = role in ("time", "year") and set(roles.values()) <= {role, None}
        spelling = headers.key(str(heading))
        meaning = "time" if is_time else headers.OPTIONAL.get(spelling, spelling)
        if meaning in lacking:
            found[heading] = lacking[meaning]
    return found


def _labelled(headings: list[Hashable], classes: Classes | None, place: str) -> dict[str, Hashable]:
    """The heading of each class, the smallest first."""
    if classes is None:
        if len(headings) != 1:
            raise InputError(
                message("stock.one_column_of_values", place=place, count=len(headings))
            )
        return {"value": headings[0]}
    found: dict[float, Hashable] = {}
    for heading in (heading for heading in headings if heading != _ROW_NUMBERS):
        if (mark := classes.named_by(heading)) is None:
            raise InputError(
                message("stock.not_a_class", place=place, heading=heading, remedy=classes.remedy)
            )
        if mark in found:
            raise InputError(
                message(
                    "stock.class_twice", place=place, mark=mark, found=found[mark], heading=heading
                )
            )
        found[mark] = heading
    if not found:
        raise InputError(message("stock.no_values", place=place, remedy=classes.remedy))
    if classes.needs != "any" and classes.marks is not None:
        wanted = classes.marks
        if classes.needs == "run":
            wanted = wanted[(wanted > min(found)) & (wanted < max(found))]
        if lacking := [mark for mark in wanted if mark not in found]:
            raise InputError(
                message(
                    "stock.classes_lacking",
                    place=place,
                    times=listed_times(lacking[:8]),
                    remedy=classes.remedy,
                )
            )
    return {f"{mark:.7g}": found[mark] for mark in sorted(found)}
