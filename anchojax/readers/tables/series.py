"""A series of values in time, from a long table or from one column of a wide sheet."""

import difflib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from anchojax.readers.tables import headers
from anchojax.readers.tables.cells import clean, counts_rows, is_missing, listed, quoted
from anchojax.readers.tables.grid import Grid
from anchojax.readers.tables.layout import read_grid
from anchojax.readers.tables.numerals import Numerals, is_number
from anchojax.readers.tables.source import TableSource
from anchojax.readers.tables.times import check_no_repeats, read_times, within_years
from anchojax.wording import message


def read_series(
    source: TableSource, folder: Path, *, optional: Sequence[str] = (), quantity: str = ""
) -> pd.DataFrame:
    """The columns `time`, `value`, those of `optional` that the file has, and `origin`.

    Rows are sorted by time, then series. A missing number is NaN, and its row is kept. `optional`
    is drawn from duration, sd_factor, series, cv, timing and sample_size; `series` is text, and
    is also made from `source.name`. Only form is checked: signs and ranges are for the model.

    `quantity` is "catch", "index" or "effort", and chooses among sheets and columns by their names.
    Where that choice passes over a column of unknown meaning, `attrs["note"]` says so.
    """
    if unknown := set(optional) - set(headers.OPTIONAL.values()):
        raise ValueError(f"not optional columns of a series: {sorted(unknown)}")
    grid = read_grid(source, folder, quantity, every_column=False)
    numerals = Numerals(grid, source.decimal)
    times = read_times(grid, source, numerals, of_intervals="duration" in optional)
    if times is None:
        raise grid.header_error(
            f'no column gives the time; the columns are {listed(grid.names)}. Head one "year", '
            '"time" or "date", or name it with the setting `time`.'
        )
    value = None if source.column is None else grid.named(source.column, "column")
    if value in times.columns.values():
        raise grid.header_error("`time` and `column` name the same column. Correct one of them.")
    extras = _optional_columns(grid, source, optional, {value, *times.columns.values()})
    used = {value, *times.columns.values(), *extras.values()}
    unused = [j for j in range(len(grid.names)) if j not in used]
    _check_near_misses(grid, unused, [*optional, *(() if source.time else headers.PERIODS)])
    note = ""
    if value is None:
        value, note = _value_column(grid, unused, quantity, seasonal="season" in times.columns)

    table: dict[str, Any] = {"time": times.years, "value": numerals.scaled(value, source.scale)}
    series = None
    for name in optional:
        if name == "series":
            series = _series(grid, source, extras.get(name), unused)
            if series is not None:
                table[name] = np.array(series, dtype=object)
        elif name in extras:
            table[name] = numerals.column(extras[name])
    count = len(grid.row_numbers)
    if isinstance(source.sd_factor, float):
        table["sd_factor"] = np.full(count, source.sd_factor)
    table["origin"] = np.array([grid.origin(i) for i in range(count)], dtype=object)

    hint = 'If they belong to different series, name these in a column headed "series".'
    groups = series or [""] * count
    check_no_repeats(grid, times.years, groups, hint * ("series" in optional and not series))
    order = np.lexsort((np.array(groups), times.years))
    order = order[within_years(grid, times.years, source)[order]]
    frame = pd.DataFrame({name: column[order] for name, column in table.items()}, copy=False)
    if note:
        frame.attrs["note"] = note
    return frame


def _optional_columns(
    grid: Grid, source: TableSource, optional: Sequence[str], taken: set[int | None]
) -> dict[str, int]:
    columns = {}
    for setting, name in (("sd_factor", source.sd_factor), ("series", source.series)):
        if name is not None and setting not in optional:
            raise grid.header_error(f"`{setting}` does not apply to this table. Remove it.")
        if isinstance(name, str):
            columns[setting] = grid.named(name, setting)
    taken_names = {grid.names[j] for j in (*taken, *columns.values()) if j is not None}
    for meaning in optional:
        # With its units, as in "cv (%)" or "duration (months)", a name may mean something else.
        spellings = {
            name
            for name in grid.names
            if headers.OPTIONAL.get(headers.key(name)) == meaning and name not in taken_names
        }
        if meaning not in columns and (column := grid.matching(spellings.__contains__)) is not None:
            columns[meaning] = column
    return columns


def _check_near_misses(grid: Grid, unused: list[int], expected: list[str]) -> None:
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
            units = {"duration": ", in years", "cv": ", as a fraction"}.get(meaning, "")
            raise grid.header_error(
                f'the column {quoted(name)} is not known, but is close to "{meaning}". Head it '
                f'"{meaning}" if it is that{units}, or set ignore = [{quoted(name)}].'
            )


def _value_column(
    grid: Grid, unused: list[int], quantity: str, *, seasonal: bool
) -> tuple[int, str]:
    """The column, and a note if the choice is open to doubt."""
    column = grid.matching(lambda name: headers.bare_key(name) in headers.VALUE)
    if column is None and seasonal:  # NOAA's tables give the temperature, then its anomaly.
        column = grid.find("anom")
    if column is not None:
        return column, ""
    others = [
        j
        for j in unused
        if headers.key(grid.names[j]) not in headers.OPTIONAL
        and headers.time_role(grid.names[j]) is None
    ]
    candidates = [j for j in others if _may_hold_values(grid.names[j], grid.columns[j])] or others
    if len(candidates) == 1:
        return candidates[0], ""
    if not candidates:
        raise grid.header_error(
            f'no column gives the values; the columns are {listed(grid.names)}. Head one "value", '
            "or name it with the setting `column`."
        )
    named = [j for j in candidates if headers.quantity(grid.names[j]) == quantity]
    if len(named) == 1:
        unknown = [grid.names[j] for j in candidates if not headers.quantity(grid.names[j])]
        note = message(
            "readers.column_chosen",
            quantity=quantity,
            column=quoted(grid.names[named[0]]),
            label=grid.label,
            listed=listed(unknown),
        )
        return named[0], note * bool(unknown)
    names = [grid.names[j] for j in named or candidates]
    raise grid.header_error(
        f"several columns could hold the values: {listed(names)}. Choose one with the setting "
        f"`column`, such as column = {quoted(names[0])}."
    )


def _may_hold_values(name: str, cells: tuple[str, ...]) -> bool:
    if headers.quantity(name):
        return all(is_missing(cell) or any(map(str.isdigit, cell)) for cell in cells) or any(
            map(is_number, cells)
        )
    return any(map(is_number, cells)) and not (len(cells) > 2 and counts_rows(cells))


def _series(
    grid: Grid, source: TableSource, column: int | None, unused: list[int]
) -> list[str] | None:
    """The name of each row's series, or None if nothing names them."""
    if column is None or not any(grid.columns[column]):
        if source.name is not None:
            return [clean(source.name)] * len(grid.row_numbers)
        _check_no_hidden_series(grid, unused)
        return None
    cells = [str(cell) for cell in grid.columns[column]]
    spelt: dict[str, str] = {}
    for index, cell in enumerate(cells):
        if not cell:
            raise grid.cell_error(column, index, "names no series. Name it in every row.")
        if (first := spelt.setdefault(headers.key(cell), cell)) != cell:
            raise grid.cell_error(
                column,
                index,
                f"differs only in case, accents or punctuation from {quoted(first)} in row "
                f"{grid.row_numbers[cells.index(first)]}. Spell one series in one way, and give "
                "different series clearly different names.",
            )
    if source.name is None:
        return cells
    if len(spelt) > 1:
        raise grid.header_error(
            f"`name` gives one name, but the column {quoted(grid.names[column])} holds the series "
            f"{listed(list(spelt.values()))}. Remove `name`, or list that column in `ignore`."
        )
    return [clean(source.name)] * len(cells)


def _check_no_hidden_series(grid: Grid, unused: list[int]) -> None:
    """Two surveys read as one would share a catchability, and the fit would not show it."""
    for column in unused:
        name, cells = grid.names[column], grid.columns[column]
        if headers.key(name) not in headers.GROUPING:
            continue
        labels = sorted({cell for cell in cells if not (is_missing(cell) or is_number(cell))})
        if 2 <= len(labels) <= len(cells) / 2:
            raise grid.header_error(
                f"the column {quoted(name)} may tell series apart ({listed(labels)}). Set series "
                f"= {quoted(name)} if it does, or ignore = [{quoted(name)}] if all rows are one."
            )
