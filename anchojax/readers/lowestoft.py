"""Lowestoft (VPA) files: tables by year and age, and the surveys' tuning file.

Every number is used, named, or one that the format has no use for: those of the two lines of title,
the two codes before a survey's timing, and those in a remark.
"""

import math
import re
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.readers.admb.text import Line, read_lines
from anchojax.readers.r_literals import matrix_in
from anchojax.wording import Message, message
from anchojax.wording.faults import Faults

_MOST_YEARS, _MOST_AGES, _MOST_LISTED = 1000, 200, 8
# By the layout code: whether there is a row for each year, and a column for each age.
_LAYOUTS = {1: (True, True), 2: (False, True), 3: (False, False), 5: (True, False)}
_NUMBER_LIKE = re.compile(r"NA$|[-+−]?[.,]?\d")
# SAM's write.ices puts R's attributes after the table: #'@name, and then lines of ##' R code.
_BLOCK = re.compile(r"#*'\s*(@?)(.*)")
_LACKING_BLOCKS = ("cov", "cov-weight", "cor", "sumof", "part")
_THOUSANDS = re.compile(r"(?<!\S)[1-9]\d{0,2} \d{3}(?!\d)")
_MOST_SHIFT = 50  # Of a column of years from those of the header.
_MOST_BYTES = 10_000_000
_MISSING = -1  # The tuning file's own mark.


class Table(NamedTuple):
    """Attributes:
    table: `time`, a column for each age, and `origin`. An index with no ages has the one column
        `value`. A survey's values are over its effort, and a missing value is NaN.
    weights: The same, of a `#'@weight` block.
    name, timing: Of a survey.
    """

    table: pd.DataFrame
    weights: pd.DataFrame | None
    notes: list[Message]
    name: str = ""
    timing: float = 0.0


def read_by_age(path: Path, *, observed: bool = False) -> Table:
    """If the values are `observed`, a negative one is missing."""
    body, notes = _body(path), list[Message]()
    lines = [line for line in body if line.words]
    if len(lines) < 4:
        raise InputError(message("readers.too_short", path=path))
    years = _span(lines[0], _MOST_YEARS, message("readers.the_years"), notes)
    ages = _span(lines[1], _MOST_AGES, message("readers.the_ages"), notes)
    code, rows = _heading(lines[2], 1, message("readers.the_code"), notes)[0], lines[3:]
    if code not in _LAYOUTS:
        raise InputError(message("readers.layout_code", place=lines[2].place, code=code))
    by_year, by_age = _LAYOUTS[int(code)]
    if by_year and not by_age and len(rows) == 1:
        rows = [rows[0]._replace(words=[word]) for word in _figures(rows[0], 1)]
    if len(rows) != (wanted := years.size if by_year else 1):
        raise InputError(
            message(
                "readers.row_count",
                path=path,
                count=len(rows),
                code=code,
                years=years[0],
                other_years=years[-1],
                wanted=wanted,
            )
        )
    if not by_age and len(_figures(rows[0], 1)) > 1:
        raise InputError(message("readers.one_number", place=rows[0].place, code=code))
    values = _values(rows, ages.size if by_age else 1, years[:wanted], notes)
    if observed:
        values = _without_negatives(values, values < 0, rows, notes)
    table = _table(years, list(map(str, ages)), values, rows)
    return Table(table, _weights(body, table, notes, observed), notes)


def read_tuning(path: Path) -> list[Table]:
    lines = _body(path)
    starts = [at for at, line in enumerate(lines) if _is_name(line)]
    if not starts or starts[0]:
        raise InputError(message("readers.name_expected", value=lines[0].place if lines else path))
    surveys, faults = [], Faults()
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=True):
        with faults.gathering():
            surveys.append(_survey(lines[start:end]))
    del faults[_MOST_LISTED:]
    faults.refuse(path)
    return surveys


def read_keys(path: Path) -> dict[str, list[Line]]:
    """The lines under each `$name` of a file such as SAM's model.cfg."""
    keys: dict[str, list[Line]] = {}
    own: list[Line] | None = None
    for line in filter(lambda line: line.words, read_lines(path, _MOST_BYTES)):
        if line.words[0].startswith("$"):
            if (name := line.words[0][1:]) in keys:
                raise InputError(message("readers.key_twice", place=line.place, name=name))
            own = keys[name] = [line._replace(words=line.words[1:])] * (len(line.words) > 1)
        elif own is None:
            raise InputError(message("readers.key_expected", place=line.place))
        else:
            own.append(line)
    return keys


def _body(path: Path) -> list[Line]:
    return [line for line in read_lines(path, _MOST_BYTES) if line.number > 2]


def _is_name(line: Line) -> bool:
    """A row that starts with a missing effort is no name."""
    if not line.words:
        return not _BLOCK.match(line.comment)
    return line.words[0] != "NA" and bool(re.match(r'"?[^\W\d_]', line.words[0]))


def _survey(body: list[Line]) -> Table:
    head, notes = body[0], list[Message]()
    name = (" ".join(head.words) or head.comment).strip('"')
    lines = [line for line in body[1:] if line.words]
    if len(lines) < 4:
        raise InputError(message("readers.survey_too_short", place=head.place, name=name))
    years, rows = _span(lines[0], _MOST_YEARS, message("readers.the_years"), notes), lines[3:]
    start, end = _heading(lines[1], 4, message("readers.the_timing"), notes)[2:]
    if not (0 <= start <= 1 and 0 <= end <= 1):
        raise InputError(message("readers.timing_is_a_share", place=lines[1].place))
    columns, ages = ["value"], message("readers.the_ages")
    if not _numbers(lines[2], 1, ages)[0] < 0:
        columns = list(map(str, _span(lines[2], _MOST_AGES, ages, notes)))
    if len(rows) != years.size:
        raise InputError(
            message(
                "readers.survey_row_count",
                place=head.place,
                name=name,
                count=len(rows),
                years=years[0],
                other_years=years[-1],
                other_count=years.size,
            )
        )
    effort, values = np.hsplit(_values(rows, 1 + len(columns), years, notes), [1])
    values = _without_negatives(values, (values < 0) & (values != _MISSING), rows, notes)
    if (lost := ~(effort > 0) & (values > 0)).any():
        notes.append(message("readers.no_effort", path=str(head.path), lines=_lines(rows, lost)))
    with np.errstate(over="ignore"):
        table = _table(years, columns, values / np.where(effort > 0, effort, np.nan), rows)
    return Table(table, _weights(body, table, notes, True), notes, name, (start + end) / 2)


def _figures(line: Line, count: int) -> list[str]:
    """The first `count` words, and any more numbers. A word after those starts a remark."""
    return [*line.words[:count], *takewhile(_NUMBER_LIKE.match, line.words[count:])]


def _numbers(line: Line, count: int, what: Message) -> list[float]:
    values = [math.nan if word == "NA" else line.parse(word, what) for word in line.words[:count]]
    if any(map(math.isinf, values)):
        raise InputError(message("readers.not_finite", place=line.place))
    if len(values) < count:
        raise InputError(
            message(
                "readers.number_count",
                place=line.place,
                what=what,
                count=count,
                other_count=len(values),
            )
        )
    return values


def _heading(line: Line, count: int, what: Message, notes: list[Message]) -> list[float]:
    if spare := _figures(line, count)[count:][:_MOST_LISTED]:
        notes.append(message("readers.spare_in_heading", place=line.place, what=what, spare=spare))
    return _numbers(line, count, what)


def _span(line: Line, most: int, what: Message, notes: list[Message]) -> np.ndarray:
    first, last = _heading(line, 2, what, notes)
    if not (first % 1 == last % 1 == 0 and 0 <= first <= last < min(first + most, 1e4)):
        raise InputError(message("readers.first_and_last", place=line.place, what=what))
    return np.arange(int(first), int(last) + 1)


def _values(rows: list[Line], count: int, years: np.ndarray, notes: list[Message]) -> np.ndarray:
    """The format lets a header leave out the oldest ages, so a row may be longer."""
    values = np.array([_numbers(row, count, message("readers.the_row")) for row in rows])
    widths = np.array([len(_figures(row, count)) for row in rows])
    usual = int(widths.min())
    for row, year, width in zip(rows, years, widths, strict=True):
        text = " ".join(_figures(row, count))
        if width > usual and (_THOUSANDS.search(text) or str(year) in row.words[:2]):
            raise InputError(
                message("readers.uneven_row", place=row.place, count=width, usual=usual)
            )
    for column, cells in enumerate(values.T, 1):
        # With no spare number, only a run of the very years is beyond doubt.
        is_years = (cells == years).all() and (len(rows) > 1 or usual > count)
        counts = (np.diff(cells) % 100 == 1).all() and cells[0] in (0, 1, years[0] % 100)
        is_near = (np.diff(cells) == 1).all() and abs(cells[0] - years[0]) < _MOST_SHIFT
        if is_years or (usual > count and column < 3 and len(rows) > 1 and (counts or is_near)):
            raise InputError(message("readers.column_of_years", place=rows[0].place, column=column))
    if (widths > count).any():
        fields = {"path": str(rows[0].path), "lines": _lines(rows, widths > count), "used": count}
        notes.append(message("readers.spare_columns", **fields))
    return values


def _without_negatives(
    values: np.ndarray, named: np.ndarray, rows: list[Line], notes: list[Message]
) -> np.ndarray:
    if named.any():
        notes.append(message("readers.negative", path=str(rows[0].path), lines=_lines(rows, named)))
    return np.where(values < 0, np.nan, values)


def _lines(rows: list[Line], cells: np.ndarray) -> list[str]:
    found = [str(row.number) for row, own in zip(rows, cells, strict=True) if own.any()]
    return found[:_MOST_LISTED] + ["…"] * (len(found) > _MOST_LISTED)


def _weights(
    lines: list[Line], table: pd.DataFrame, notes: list[Message], observed: bool
) -> pd.DataFrame | None:
    blocks: list[tuple[Line, str, list[str]]] = []
    for line in lines:
        if not line.words and (said := _BLOCK.match(line.comment)):
            if said[1]:
                name, _, rest = said[2].strip().partition(" ")
                blocks.append((line, name, [rest]))
            elif blocks:
                blocks[-1][2].append(said[2])
    weights, faults, columns = None, Faults(), list(table.columns[1:-1])
    for line, name, code in blocks:
        if observed and name in _LACKING_BLOCKS:
            faults.append(message("readers.block_lacking", place=line.place, name=name))
        elif not observed or name != "weight":
            notes.append(message("readers.block_unused", place=line.place, name=name))
        else:
            found, shape = matrix_in(" ".join(code)), (len(table), len(columns))
            fits = found is not None and found.shape in (shape, (math.prod(shape),))
            if found is None or not fits or weights is not None:
                fields = {"place": line.place, "years": shape[0], "ages": shape[1]}
                faults.append(message("readers.block_unread", **fields))
            else:
                found = found.reshape(shape, order="F")
                weights = _table(table["time"].to_numpy(), columns, found, [line])
    faults.refuse(lines[0].path)
    return weights


def _table(
    years: np.ndarray, columns: list[str], values: np.ndarray, rows: list[Line]
) -> pd.DataFrame:
    table = pd.DataFrame(np.broadcast_to(values, (years.size, len(columns))), columns=columns)
    table.insert(0, "time", years.astype(float))
    return table.assign(origin=np.resize([row.place for row in rows], years.size).astype(object))
