"""A series of values in time, from a long table or from one column of a wide sheet."""

import difflib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from anchojax.readers.tables import coverage, headers, sums, units
from anchojax.readers.tables.cells import clean, counts_rows, is_missing, listed, quoted, written
from anchojax.readers.tables.grid import Grid
from anchojax.readers.tables.layout import read_grid
from anchojax.readers.tables.numerals import Numerals, is_number
from anchojax.readers.tables.selection import check_no_repeats
from anchojax.readers.tables.source import TableSource
from anchojax.readers.tables.times import read_times, time_columns, within_years, without_gaps
from anchojax.wording import message


def read_series(
    source: TableSource, folder: Path, *, optional: Sequence[str] = (), quantity: str = ""
) -> pd.DataFrame:
    """The columns `time`, `value`, those of `optional` that the file has, and `origin`.

    Rows are sorted by time, then series. A missing number is NaN, and its row is kept. `optional`
    is drawn from duration, sd_factor, series, cv, timing and sample_size; `series` is text, and
    is also made from `source.name`. Only form is checked: signs and ranges are for the model.

    `quantity` is "catch", "index" or "effort", and chooses among sheets and columns by their names.
    `attrs["notes"]` has the reader's doubts, such as a column of unknown meaning passed over.
    """
    if unknown := set(optional) - set(headers.OPTIONAL.values()):
        raise ValueError(f"not optional columns of a series: {sorted(unknown)}")
    grid = read_grid(source, folder, quantity, every_column=False)
    when = time_columns(grid, source)
    if not when:
        raise grid.header_error(message("tables.no_time", listed=listed(grid.handles)))
    values = [grid.named(name, "column") for name in source.column_names]
    if set(values) & set(when.values()):
        raise grid.header_error(message("tables.time_is_the_value"))
    extras = _optional_columns(grid, source, optional, {*values, *when.values()})
    used = {*values, *when.values(), *extras.values()}
    unused = [j for j in range(len(grid.names)) if j not in used]
    expected = [*optional, *(() if source.time else headers.PERIODS)]
    _check_near_misses(grid, unused, expected, source.ignore)
    values = values or [_value_column(grid, unused, quantity, source, seasonal="season" in when)]
    unused = [j for j in unused if j not in values]

    grid = without_gaps(grid, when, values)
    years = read_times(grid, source, when, of_intervals="duration" in optional)
    kept = np.flatnonzero(within_years(grid, years, source))
    grid, years = grid.with_rows(kept.tolist()), years[kept]
    grid.check_present([*values, *extras.values()])
    numerals, count = Numerals(grid, source.decimal), len(years)
    parts = np.array([numerals.scaled(column, source.scale) for column in values])
    table: dict[str, np.ndarray] = {"time": years, "value": sums.total(parts)}
    sums.note_gaps(grid, years[np.isnan(parts).any(axis=0) & np.isfinite(table["value"])])
    series = None
    for name in optional:
        if name == "series":
            series = _series(grid, source, extras.get(name))
            if series is not None:
                table[name] = np.array(series, dtype=object)
        elif name in extras:
            table[name] = numerals.column(extras[name])
    if isinstance(source.sd_factor, float):
        table["sd_factor"] = np.full(count, source.sd_factor)
    table["origin"] = np.array([grid.origin(i) for i in range(count)], dtype=object)

    groups, unnamed = series or [""] * count, "series" in optional and not series
    units.check_rows(grid, unused, groups, source)
    if len(values) > 1:
        sums.check_columns(grid, values, unused, numerals)
    is_amount = "duration" in optional or quantity in ("catch", "effort")
    if "duration" not in extras:
        coverage.note_part_years(grid, years, table["value"], groups, is_amount=is_amount)
        if is_amount and not when.keys() & set(headers.PERIODS):
            coverage.note_chosen_periods(grid, values)
    if source.sum:
        table = sums.summed(grid, table, {"value", "sample_size"} & set(table), groups, source)
    else:
        check_no_repeats(grid, years, groups, source, unused, may_be_series=unnamed)
        if unnamed:
            _check_no_hidden_series(grid, unused, source)
    order = np.lexsort((np.array(table.get("series", 0 * table["time"]), dtype=str), table["time"]))
    frame = pd.DataFrame({name: column[order] for name, column in table.items()}, copy=False)
    if grid.notes:
        frame.attrs["notes"] = grid.notes
    return frame


def _optional_columns(
    grid: Grid, source: TableSource, optional: Sequence[str], taken: set[int]
) -> dict[str, int]:
    columns = {}
    for setting, name in (("sd_factor", source.sd_factor), ("series", source.series)):
        if name is not None and setting not in optional:
            raise grid.header_error(message("tables.setting_unused", setting=setting))
        if isinstance(name, str):
            columns[setting] = grid.named(name, setting)
    free = [j for j in range(len(grid.names)) if j not in {*taken, *columns.values()}]
    for meaning in set(optional) - set(columns):
        # With its units, as in "cv (%)" or "duration (months)", a name may mean something else.
        found = [j for j in free if headers.OPTIONAL.get(headers.key(grid.names[j])) == meaning]
        if (column := grid.only(found)) is not None:
            columns[meaning] = column
    return columns


def _check_near_misses(
    grid: Grid, unused: list[int], expected: list[str], ignored: list[str]
) -> None:
    spellings = {word: word for word in expected} | {
        word: meaning for word, meaning in headers.OPTIONAL.items() if meaning in expected
    }
    for column in unused:
        name = grid.names[column]
        word = headers.bare_key(name).removesuffix("%").rstrip("_")
        if headers.key(name) in headers.OPTIONAL or word in headers.VALUE:
            continue
        if close := difflib.get_close_matches(word, spellings, n=1, cutoff=0.8):
            meaning = spellings[close[0]]
            units = {
                "duration": message("tables.in_years"),
                "cv": message("tables.as_a_fraction"),
            }.get(meaning, "")
            raise grid.header_error(
                message(
                    "tables.near_column",
                    name=quoted(name),
                    meaning=meaning,
                    units=units,
                    value=written([*ignored, name]),
                )
            )


def _value_column(
    grid: Grid, unused: list[int], quantity: str, source: TableSource, *, seasonal: bool
) -> int:
    """A choice that is open to doubt leaves a note."""
    column = grid.matching(lambda name: headers.bare_key(name) in headers.VALUE, "column")
    if column is None and seasonal:  # NOAA's tables give the temperature, then its anomaly.
        column = grid.find("anom")
    if column is not None:
        return column
    tested = {grid.find(name) for name in source.where}
    others = [
        j
        for j in unused
        if headers.key(grid.names[j]) not in headers.OPTIONAL
        and headers.time_role(grid.names[j]) is None
        and j not in tested
    ]
    candidates = [j for j in others if _may_hold_values(grid.names[j], grid.columns[j])] or others
    if len(candidates) == 1:
        return candidates[0]
    if not candidates:
        raise grid.header_error(message("tables.no_values", listed=listed(grid.handles)))
    named = [j for j in candidates if headers.quantity(grid.names[j]) == quantity]
    if len(named) == 1:
        if unknown := [grid.handles[j] for j in candidates if not headers.quantity(grid.names[j])]:
            fields = {"column": quoted(grid.handles[named[0]]), "listed": listed(unknown)}
            note = message("readers.column_chosen", quantity=quantity, label=grid.label, **fields)
            grid.notes.append(note)
        return named[0]
    names = [grid.handles[j] for j in named or candidates]
    raise grid.header_error(
        message("tables.which_values", listed=listed(names), names=written(names[0]))
    )


def _may_hold_values(name: str, cells: tuple[str, ...]) -> bool:
    if headers.quantity(name):
        return all(is_missing(cell) or any(map(str.isdigit, cell)) for cell in cells) or any(
            map(is_number, cells)
        )
    return any(map(is_number, cells)) and not (len(cells) > 2 and counts_rows(cells))


def _series(grid: Grid, source: TableSource, column: int | None) -> list[str] | None:
    """The name of each row's series, or None if nothing names them."""
    if column is None or not any(grid.columns[column]):
        if source.name is not None:
            return [clean(source.name)] * len(grid.row_numbers)
        return None
    cells = [str(cell) for cell in grid.columns[column]]
    spelt: dict[str, str] = {}
    for index, cell in enumerate(cells):
        if not cell:
            raise grid.cell_error(column, index, message("tables.no_series"))
        if (first := spelt.setdefault(headers.key(cell), cell)) != cell:
            raise grid.cell_error(
                column,
                index,
                message(
                    "tables.series_alike",
                    first=quoted(first),
                    row_numbers=grid.row_numbers[cells.index(first)],
                ),
            )
    if source.name is None:
        return cells
    if len(spelt) > 1:
        raise grid.header_error(
            message(
                "tables.name_of_several",
                name=quoted(grid.names[column]),
                listed=listed(list(spelt.values())),
            )
        )
    return [clean(source.name)] * len(cells)


def _check_no_hidden_series(grid: Grid, unused: list[int], source: TableSource) -> None:
    """Two surveys read as one would share a catchability, and the fit would not show it."""
    for column in unused:
        name, cells = grid.names[column], grid.columns[column]
        if headers.key(name) not in headers.GROUPING:
            continue
        labels = sorted({cell for cell in cells if not (is_missing(cell) or is_number(cell))})
        if 2 <= len(labels) <= len(cells) / 2:
            raise grid.header_error(
                message(
                    "tables.hidden_series",
                    name=quoted(name),
                    listed=listed(labels),
                    other_name=written(name),
                    value=written([*source.ignore, name]),
                )
            )
