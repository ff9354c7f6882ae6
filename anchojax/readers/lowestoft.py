"""Lowestoft (VPA) files: tables by year and age, and the surveys' tuning file."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.readers.admb.text import Line, read_lines

_MOST_YEARS, _MOST_AGES = 1000, 200
# By the layout code: whether there is a row for each year, and a column for each age.
_LAYOUTS = {1: (True, True), 2: (False, True), 3: (False, False), 5: (True, False)}


class Tuning(NamedTuple):
    """`table` holds values over effort. An index with no ages has the one column `value`."""

    name: str
    timing: float
    table: pd.DataFrame


def read_by_age(path: Path) -> pd.DataFrame:
    """`time`, a column for each age, and `origin`. NA is NaN."""
    lines = [line for line in _body(path) if line.words]
    if len(lines) < 4:
        raise InputError(
            f"{path} is too short. After two lines of title it needs the years, the ages, the "
            "layout code and the numbers."
        )
    years, ages = _span(lines[0], "years", _MOST_YEARS), _span(lines[1], "ages", _MOST_AGES)
    code, rows = _leading(lines[2], 1, "layout code")[0], lines[3:]
    if code not in _LAYOUTS:
        raise InputError(
            f"{lines[2].place}: the layout code is {code:g}. Give 1 (years by ages), 2 (one row of "
            "ages), 3 (one number) or 5 (a number for each year)."
        )
    by_year, by_age = _LAYOUTS[int(code)]
    if by_year and not by_age and len(rows) == 1:
        rows = [rows[0]._replace(words=[word]) for word in rows[0].words]
    if len(rows) != (wanted := years.size if by_year else 1):
        raise InputError(
            f"{path} has {len(rows)} rows of numbers, and layout {code:g} for {years[0]} to "
            f"{years[-1]} needs {wanted}. Correct the years, the code or the rows."
        )
    values = np.array([_leading(row, ages.size if by_age else 1, "row") for row in rows])
    return _table(years, list(map(str, ages)), values, rows)


def read_tuning(path: Path) -> list[Tuning]:
    lines = _body(path)
    starts = [at for at, line in enumerate(lines) if _is_name(line)]
    if not starts or starts[0]:
        raise InputError(
            f"{lines[0].place if lines else path}: a survey's name is expected after the two lines "
            "of title. Start the name with a letter."
        )
    ends = [*starts[1:], len(lines)]
    return [_survey(lines[start:end]) for start, end in zip(starts, ends, strict=True)]


def read_keys(path: Path) -> dict[str, list[Line]]:
    """The lines under each `$name` of a file such as SAM's model.cfg."""
    keys: dict[str, list[Line]] = {}
    own: list[Line] | None = None
    for line in filter(lambda line: line.words, read_lines(path)):
        if line.words[0].startswith("$"):
            if (name := line.words[0][1:]) in keys:
                raise InputError(f"{line.place}: ${name} is there twice. Remove one.")
            own = keys[name] = [line._replace(words=line.words[1:])] * (len(line.words) > 1)
        elif own is None:
            raise InputError(f"{line.place}: a key such as $minAge is expected. Put # before text.")
        else:
            own.append(line)
    return keys


def numbers_in(line: Line, what: str) -> Iterator[float]:
    """Each is read only when it is asked for, since what follows the last age may be anything."""
    for word in line.words:
        value = math.nan if word == "NA" else line.parse(word, what)
        if math.isinf(value):
            raise InputError(f"{line.place}: {word} is not finite. Write NA if it is missing.")
        yield value


def _body(path: Path) -> list[Line]:
    return [line for line in read_lines(path) if line.number > 2]


def _is_name(line: Line) -> bool:
    """A row that starts with a missing effort is no name."""
    return not line.words or (
        line.words[0] != "NA" and bool(re.match(r'"?[^\W\d_]', line.words[0]))
    )


def _survey(lines: list[Line]) -> Tuning:
    head = lines[0]
    name = (" ".join(head.words) or head.comment).strip('"')
    if len(lines) < 5:
        raise InputError(
            f"{head.place}: the survey '{name}' needs lines for its years, timing and ages, and "
            "then a row for each year. Any line that starts with a letter or # names a survey."
        )
    years, rows = _span(lines[1], "years", _MOST_YEARS), lines[4:]
    start, end = _leading(lines[2], 4, "timing")[2:]
    if not (0 <= start <= 1 and 0 <= end <= 1):
        raise InputError(
            f"{lines[2].place}: the last two numbers are when the survey starts and ends. Give "
            "shares of the year, from 0 to 1."
        )
    has_ages = not _leading(lines[3], 1, "ages")[0] < 0
    columns = list(map(str, _span(lines[3], "ages", _MOST_AGES))) if has_ages else ["value"]
    if len(rows) != years.size:
        raise InputError(
            f"{head.place}: the survey '{name}' has {len(rows)} rows, and {years[0]} to "
            f"{years[-1]} needs {years.size}. Correct the years or the rows."
        )
    values = np.array([_leading(row, 1 + len(columns), "row") for row in rows])
    effort = np.where(values[:, :1] > 0, values[:, :1], np.nan)
    return Tuning(name, (start + end) / 2, _table(years, columns, values[:, 1:] / effort, rows))


def _leading(line: Line, count: int, what: str) -> list[float]:
    values = [value for _, value in zip(range(count), numbers_in(line, what), strict=False)]
    if len(values) < count:
        raise InputError(
            f"{line.place}: the {what} must have {count} numbers here, not {len(values)}. Write NA "
            "for a missing one."
        )
    return values


def _span(line: Line, what: str, most: int) -> np.ndarray:
    first, last = _leading(line, 2, what)
    if not (first % 1 == last % 1 == 0 and 0 <= first <= last < min(first + most, 1e4)):
        raise InputError(
            f"{line.place}: give the first and the last of the {what}, as two whole numbers."
        )
    return np.arange(int(first), int(last) + 1)


def _table(
    years: np.ndarray, columns: list[str], values: np.ndarray, rows: list[Line]
) -> pd.DataFrame:
    table = pd.DataFrame(np.broadcast_to(values, (years.size, len(columns))), columns=columns)
    table.insert(0, "time", years.astype(float))
    return table.assign(origin=np.resize([row.place for row in rows], years.size).astype(object))
