"""Keeping some of a table's rows, and what to say when a time is in several of them."""

import difflib
import functools
import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from anchojax.errors import InputError
from anchojax.names import respelt
from anchojax.readers.tables import coverage, dates, headers
from anchojax.readers.tables.cells import clean, is_missing, listed, quoted, written
from anchojax.readers.tables.grid import Grid
from anchojax.readers.tables.numerals import Floats, is_number
from anchojax.readers.tables.source import TableSource
from anchojax.wording import message


@functools.lru_cache(maxsize=4096)
def label_key(text: str) -> str:
    """Labels match in any case and without accents. Punctuation counts: 27.1.0 is not 27.10."""
    text = re.sub(r"^(-?\d+)\.0+$", r"\1", clean(text))
    return "".join(headers.key(one) if one.isalpha() else one for one in " ".join(text.split()))


def as_spelt(wanted: Sequence[str], labels: Sequence[str]) -> list[str]:
    """Each as the file has it, if that has other signs for its accented letters."""
    distinct = set(labels)
    known = set(map(label_key, distinct))
    return [one if label_key(one) in known else respelt(one, distinct) or one for one in wanted]


def not_found(problem: str, wanted: str, labels: Sequence[str]) -> InputError:
    known = {label_key(label): label for label in labels if label}
    close = difflib.get_close_matches(label_key(wanted), known, n=1)
    close = close or [one for one in known if label_key(wanted) in one]
    hint = message("tables.meant_label", known=written(known[close[0]])) if close else ""
    return InputError(
        message(
            "tables.no_such_label",
            problem=problem,
            wanted=quoted(wanted),
            hint=hint,
            listed=listed([*known.values()]),
        )
    )


def selected(grid: Grid, source: TableSource) -> Grid:
    """The rows that `where` keeps, and the columns that `ignore` does not name."""
    tests = {grid.named(name, "where"): labels for name, labels in source.kept_labels.items()}
    if source.fill_down:
        named = [grid.find(name) for name in (*source.time_names[:1], source.series) if name]
        years = [j for j, name in enumerate(grid.names) if headers.time_role(name) == "year"]
        grid = _filled_down(grid, {*tests, *named, *years})
    tests = {column: as_spelt(labels, grid.columns[column]) for column, labels in tests.items()}
    _note_near_spellings(grid, tests)
    for column, labels in tests.items():
        grid = grid.with_rows(_rows_with(grid, column, labels, source))
    ignored = {
        j
        for name in source.ignore
        for j in [j for j, own in enumerate(grid.names) if own == name]
        or [grid.named(name, "ignore")]
    }
    return grid.with_columns([j for j in range(len(grid.names)) if j not in ignored])


def _note_near_spellings(grid: Grid, tests: dict[int, list[str]]) -> None:
    """Among the rows that only one test leaves out."""
    passed = {}
    for column, labels in tests.items():
        wanted = set(map(label_key, labels))
        passed[column] = np.array([label_key(cell) in wanted for cell in grid.columns[column]])
    count = sum(passed.values(), np.zeros(len(grid.row_numbers), int))
    naming = [
        cells
        for j, (name, cells) in enumerate(zip(grid.names, grid.columns, strict=True))
        if tests and j not in tests and (headers.time_role(name) or is_label_column(cells))
    ]
    places = list(zip(*naming, strict=True))
    seen = {places[i] for i in np.flatnonzero(count == len(tests)) if places}
    for column, labels in tests.items():
        cells, rows = (
            grid.columns[column],
            np.flatnonzero(~passed[column] & (count == len(tests) - 1)),
        )
        # A longer name is another species, unless it stands only where this one is absent.
        longer = {cells[i] for i in rows if places}
        longer -= {cells[i] for i in rows if places and places[i] in seen}
        left = [(cells[i], grid.row_numbers[i]) for i in rows]
        grid.notes.extend(coverage.near_spellings(grid.label, labels, left, longer))


def _filled_down(grid: Grid, columns: Collection[int | None]) -> Grid:
    def filled(cells: tuple[str, ...]) -> tuple[str, ...]:
        last = ""
        return tuple(last := cell or last for cell in cells)

    every = enumerate(grid.columns)
    return replace(grid, columns=[filled(cells) if j in columns else cells for j, cells in every])


def _rows_with(grid: Grid, column: int, labels: list[str], source: TableSource) -> list[int]:
    cells = grid.columns[column]
    keys, wanted = [label_key(cell) for cell in cells], set(map(label_key, labels))
    for label in labels:
        # Among the rows that other columns kept, one of several labels may well be absent.
        if label_key(label) not in map(label_key, (grid.whole or grid).columns[column]):
            place = message(
                "tables.no_row_is", place=grid.label, column=quoted(grid.handles[column])
            )
            raise not_found(place, label, (grid.whole or grid).columns[column])
    kept = [i for i, one in enumerate(keys) if one in wanted]
    if not kept:
        place = message(
            "tables.none_kept_has", place=grid.label, column=quoted(grid.handles[column])
        )
        raise not_found(place, labels[0], cells)
    for index in kept if source.fill_down is None and "" not in wanted else ():
        if cells[index + 1 : index + 2] == ("",):
            raise grid.cell_error(
                column,
                index + 1,
                message("tables.blank_below", cells=quoted(cells[index])),
            )
    return kept


def check_no_repeats(
    grid: Grid,
    years: Floats,
    groups: Sequence[object],
    source: TableSource,
    unused: Sequence[int],
    *,
    may_be_series: bool = False,
) -> None:
    """Refuse a time that occurs twice among the rows of one group, with the likely remedies."""
    moments = list(zip(groups, years.round(9).tolist(), strict=True))
    first: dict[tuple[object, float], int] = {}
    for index, moment in enumerate(moments):
        if (earlier := first.setdefault(moment, index)) != index:
            remedies = _remedies(grid, moments, source, unused, may_be_series)
            raise InputError(
                message(
                    "tables.time_repeated",
                    place=grid.origin(index),
                    moment=moment[1],
                    row_numbers=grid.row_numbers[earlier],
                    remedies=remedies,
                )
            )


def _remedies(
    grid: Grid, moments: list, source: TableSource, unused: Sequence[int], may_be_series: bool
) -> str:
    def tells_apart(column: int) -> bool:
        return len(set(zip(moments, grid.columns[column], strict=True))) == len(moments)

    adding = message("tables.to_add_up")
    for column in unused:
        role = headers.time_role(grid.names[column])
        is_part = role in (*headers.PERIODS, "season") and dates.are_periods(grid.columns[column])
        if is_part and len(source.time_names) == 1 and tells_apart(column):
            both = written([*source.time_names, grid.handles[column]])
            return message("tables.to_read_parts", both=both, adding=adding)
    labels = [j for j in unused if is_label_column(grid.columns[j])]
    labels.sort(key=lambda j: (not tells_apart(j), all(map(is_number, grid.columns[j]))))
    rows, where = np.arange(len(moments)), dict(source.where)
    for column in labels:
        cells = np.array(grid.columns[column], dtype=object)[rows]
        if not (same := cells == cells[0]).all():
            asked = (name for name in source.where if grid.find(name) == column)
            rows, where[next(asked, grid.handles[column])] = rows[same], str(cells[0])
        if len({moments[i] for i in rows}) == len(rows):
            remedy = message("tables.to_keep_some", where=written(where), adding=adding)
            if may_be_series and tells_apart(column):
                remedy = message(
                    "tables.to_read_series", remedy=remedy, column=written(grid.handles[column])
                )
            return remedy
    return message("tables.one_row_a_time", adding=adding)


def is_label_column(cells: Sequence[str]) -> bool:
    """Words, or codes that recur."""
    labels = {cell for cell in cells if not is_missing(cell)}
    if len(labels) < 2:
        return False
    return not all(map(is_number, labels)) or (
        len(labels) <= len(cells) / 2 and all(map(str.isdigit, labels))
    )
