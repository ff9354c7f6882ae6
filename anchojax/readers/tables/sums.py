"""Adding up the rows of one time, such as the landings of several ports."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

import numpy as np

from anchojax.errors import InputError
from anchojax.readers.tables import headers, totals, units
from anchojax.readers.tables.cells import is_missing, is_total, listed, quoted, written
from anchojax.readers.tables.coverage import shown
from anchojax.readers.tables.grid import Grid
from anchojax.readers.tables.numerals import Floats, Numerals, is_number
from anchojax.readers.tables.source import TableSource
from anchojax.wording import message

_MOST_PARTS = 60
# A time with fewer rows than the rest is remarked on if this share of times have one count.
_REGULAR = 0.6
# Published totals are rounded.
_TOTAL_TOLERANCE = 2e-3


def total(parts: Floats) -> Floats:
    """Along the first axis. It is missing only where every part is."""
    return np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))


def note_gaps(grid: Grid, times: Collection[float]) -> None:
    if len(times):
        text = shown(f"{time:.7g}" for time in sorted(set(times)))
        grid.notes.append(message("readers.partial_sum", label=grid.label, times=text))


def summed(
    grid: Grid,
    table: Mapping[str, np.ndarray],
    added: Collection[str],
    groups: Sequence[object],
    source: TableSource,
) -> dict[str, np.ndarray]:
    """A row for each time and group. The columns not `added` must agree among its rows."""
    members: dict[object, list[int]] = {}
    for index, moment in enumerate(zip(groups, table["time"].round(9).tolist(), strict=True)):
        members.setdefault(moment, []).append(index)
    sets = list(members.values())
    _check_labels(grid, sets, source)
    firsts = [rows[0] for rows in sets]
    result = {name: column[firsts] for name, column in table.items()}
    for name, column in table.items():
        if name in added:
            result[name] = np.array([total(column[rows]) for rows in sets])
        elif column.dtype.kind == "f" and name != "time":
            _check_alike(grid, name, column, sets)
    values = total(np.array([table[name] for name in added if name != "sample_size"]))
    usual, count = Counter(map(len, sets)).most_common(1)[0]
    regular = count >= _REGULAR * len(sets)
    gaps = [
        table["time"][rows[0]]
        for rows in sets
        if 0 < np.isfinite(values[rows]).sum() < max(len(rows), usual * regular)
    ]
    note_gaps(grid, gaps)
    _check_no_hidden_total(grid, values, sets)
    _note_repeats(grid, values, sets)
    return result


def _check_alike(grid: Grid, name: str, column: Floats, sets: list[list[int]]) -> None:
    for rows in sets:
        if len(np.unique(column[rows])) > 1:
            own = [one for one in grid.handles if headers.OPTIONAL.get(headers.key(one)) == name]
            remedy = (
                message("tables.set_ignore", own=written(own))
                if own
                else message("tables.remove_setting", name=name)
            )
            raise InputError(
                message(
                    "tables.cannot_be_added", place=grid.origin(rows[0]), name=name, remedy=remedy
                )
            )


def check_columns(
    grid: Grid, columns: Sequence[int], unused: Sequence[int], numerals: Numerals
) -> None:
    """Of the columns that are added up. An unused one may be the rest of a total."""
    units.check_columns(grid, columns)
    names = [max(grid.spellings(j), key=len) for j in columns]
    every, values = [], []
    for column in (*columns, *unused):
        with suppress(InputError):
            values.append(numerals.column(column))
            every.append(column)
    if pair := totals.named(names):
        whole, parts = pair[0], [pair[1]]
    elif found := totals.hidden(np.array(values), len(columns)):
        whole, parts = found
    else:
        return
    fields = {
        "whole": quoted(grid.handles[every[whole]]),
        "parts": listed([grid.handles[every[j]] for j in parts]),
    }
    raise grid.header_error(message("tables.total_column", **fields))


def _check_labels(grid: Grid, sets: list[list[int]], source: TableSource) -> None:
    """Refuse to add a total to its parts."""
    for column, cells in enumerate(grid.columns):
        worded = {cell for cell in set(cells) if any(map(str.isalpha, cell))}
        tried = set()
        for rows in sets if worded else ():
            labels = tuple(dict.fromkeys(cells[i] for i in rows))
            if len(labels) < 2 or labels in tried:
                continue
            tried.add(labels)
            pair = totals.named(labels)
            if kept := labels[pair[0]] if pair else next(filter(is_total, labels), None):
                handle = grid.handles[column]
                where = {n: one for n, one in source.where.items() if grid.find(n) != column}
                raise InputError(
                    message(
                        "tables.total_row",
                        place=grid.origin(next(i for i in rows if cells[i] == kept)),
                        where=written(where | {handle: kept}),
                        handle=quoted(handle),
                    )
                )


def _check_no_hidden_total(grid: Grid, values: Floats, sets: list[list[int]]) -> None:
    """A total under a name such as "Chile" shows only in its numbers."""
    parts = [np.nan_to_num(values[rows]) for rows in sets if len(rows) > 2]
    parts = [one for one in parts if np.count_nonzero(one) > 2]
    halves = [abs(2 * one.max() - one.sum()) <= _TOTAL_TOLERANCE * one.max() for one in parts]
    index = None
    if len(halves) > 1 and all(halves):
        rows = next(rows for rows in sets if np.count_nonzero(np.nan_to_num(values[rows])) > 2)
        index = rows[int(np.nanargmax(values[rows]))]
    labels = _labels(grid)
    first = {label: i for i, label in reversed(list(enumerate(labels)))}
    if index is None and 2 < len(first) <= _MOST_PARTS:
        place = {label: at for at, label in enumerate(sorted(first, key=first.__getitem__))}
        table = np.zeros((len(place), len(sets)))
        for time, rows in enumerate(sets):
            np.add.at(table[:, time], [place[labels[i]] for i in rows], np.nan_to_num(values[rows]))
        if found := totals.hidden(table, len(table)):
            index = first[list(place)[found[0]]]
    if index is not None:
        raise InputError(message("tables.hidden_total", place=grid.origin(index)))


def _labels(grid: Grid) -> list[tuple[str, ...]]:
    """What each row is of: its cells in the columns of words."""
    columns = [
        cells
        for name, cells in zip(grid.names, grid.columns, strict=True)
        if headers.role_of(name, cells) not in ("year", "time")
        and not all(is_number(cell) or is_missing(cell) for cell in set(cells))
    ]
    return [tuple(cells[i] for cells in columns) for i in range(len(grid.row_numbers))]


def _note_repeats(grid: Grid, values: Floats, sets: list[list[int]]) -> None:
    """A row that was pasted twice. Two trips may be alike too, so it is only named."""
    repeats = []
    for rows in sets:
        seen: dict[tuple[str, ...], int] = {}
        for index in (i for i in rows if values[i] > 0):
            first = seen.setdefault(tuple(cells[index] for cells in grid.columns), index)
            if first != index:
                repeats.append(f"{grid.row_numbers[index]} = {grid.row_numbers[first]}")
    if repeats:
        grid.notes.append(message("tables.repeated_rows", place=grid.label, rows=shown(repeats)))
