"""Adding up the rows of one time, such as the landings of several ports."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from anchojax.errors import InputError
from anchojax.readers.tables import headers
from anchojax.readers.tables.cells import is_total, listed, quoted, written
from anchojax.readers.tables.grid import Grid
from anchojax.readers.tables.numerals import Floats
from anchojax.readers.tables.source import TableSource
from anchojax.wording import message

_UNIT_COLUMNS = frozenset({"unit", "units", "unidad", "unidades", "measure"})
_MOST_LISTED = 8
# A time with fewer rows than the rest is remarked on if this share of times have one count.
_REGULAR = 0.6
# Published totals are rounded.
_TOTAL_TOLERANCE = 2e-3


def total(parts: Floats) -> Floats:
    """Along the first axis. It is missing only where every part is."""
    return np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))


def note_gaps(grid: Grid, times: Collection[float]) -> None:
    if len(times):
        shown = [f"{time:.7g}" for time in sorted(set(times))]
        text = ", ".join(shown[:_MOST_LISTED]) + ", …" * (len(shown) > _MOST_LISTED)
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
    return result


def _check_alike(grid: Grid, name: str, column: Floats, sets: list[list[int]]) -> None:
    for rows in sets:
        if len(np.unique(column[rows])) > 1:
            own = [one for one in grid.handles if headers.OPTIONAL.get(headers.key(one)) == name]
            remedy = f"set ignore = {written(own)}" if own else f"remove `{name}`"
            raise InputError(
                f"{grid.origin(rows[0])}: the rows of this time differ in their {name}, which "
                f"cannot be added up. Give them the same, or {remedy}."
            )


def _check_labels(grid: Grid, sets: list[list[int]], source: TableSource) -> None:
    """Refuse to add a total to its parts, or tonnes to numbers."""
    for column, cells in enumerate(grid.columns):
        is_unit = headers.bare_key(grid.names[column]) in _UNIT_COLUMNS
        totals = {cell for cell in set(cells) if is_total(cell)}
        for rows in sets if is_unit or totals else ():
            labels = list(dict.fromkeys(cells[i] for i in rows))
            if len(labels) < 2 or not (is_unit or totals.intersection(labels)):
                continue
            handle = grid.handles[column]
            kept = labels[0] if is_unit else next(one for one in labels if one in totals)
            where = {n: one for n, one in source.where.items() if grid.find(n) != column}
            problem = f"in different units ({listed(labels)})" if is_unit else "to their total"
            parts = "" if is_unit else f", or list there the parts of {quoted(handle)} to add"
            raise InputError(
                f"{grid.origin(rows[labels.index(kept)])}: `sum` would add rows {problem}. Set "
                f"where = {written(where | {handle: kept})}{parts}."
            )


def _check_no_hidden_total(grid: Grid, values: Floats, sets: list[list[int]]) -> None:
    """A total under a name such as "Chile" shows only in being half of every sum."""
    parts = [np.nan_to_num(values[rows]) for rows in sets if len(rows) > 2]
    parts = [one for one in parts if np.count_nonzero(one) > 2]
    halves = [abs(2 * one.max() - one.sum()) <= _TOTAL_TOLERANCE * one.max() for one in parts]
    if len(halves) > 1 and all(halves):
        rows = next(rows for rows in sets if np.count_nonzero(np.nan_to_num(values[rows])) > 2)
        place = grid.origin(rows[int(np.nanargmax(values[rows]))])
        raise InputError(
            f"{place}: at every time one row, such as this, equals the sum of the others, so `sum` "
            "would count the catch twice. Keep that row or the others, with `where` or `row`."
        )
