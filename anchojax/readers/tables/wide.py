"""A table read whole: compositions, weights at age, an ageing-error matrix."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.readers.tables import coverage, headers, sums, units
from anchojax.readers.tables.cells import quoted, written
from anchojax.readers.tables.grid import Grid
from anchojax.readers.tables.layout import read_grid
from anchojax.readers.tables.numerals import Numerals, is_number
from anchojax.readers.tables.selection import check_no_repeats, is_label_column
from anchojax.readers.tables.source import TableSource
from anchojax.readers.tables.times import read_times, time_columns, within_years, without_gaps
from anchojax.wording import message


def read_table(source: TableSource, folder: Path, *, text: Sequence[str] = ()) -> pd.DataFrame:
    """The columns `time` (if the table has times), all the others in their order, and `origin`.

    `time` replaces the columns that it is made from, and sorts the rows; without it they keep
    their order. Columns are numeric, NaN where missing, except those in `text`, which need not
    be present and come back spelt as in `text`. A time may repeat only in rows whose text differs.
    """
    for setting in ("column", "row", "year", "name", "series", "sd_factor"):
        if getattr(source, setting) is not None:
            raise InputError(
                message("tables.not_for_a_whole_table", file=source.file, setting=setting)
            )
    grid = read_grid(source, folder, every_column=True)
    text_columns = {j: name for name in text if (j := _text_column(grid, name)) is not None}
    when = time_columns(grid, source)
    for setting in ("time_of_year", "years", "sum"):
        if not when and getattr(source, setting) not in (None, False):
            raise grid.header_error(message("tables.needs_years", setting=setting))
    labels = _label_columns(grid, source, {*text_columns, *when.values()})
    names = {
        j: text_columns.get(j, _class_name(name))
        for j, name in enumerate(grid.names)
        if j in text_columns or j not in (*when.values(), *labels)
    }
    _check_names(grid, names, ["origin", *["time"] * bool(when)])

    table: dict[str, np.ndarray] = {}
    if when:
        grid = without_gaps(grid, when, [j for j in names if j not in text_columns])
        years = read_times(grid, source, when)
        kept = np.flatnonzero(within_years(grid, years, source))
        grid, table["time"] = grid.with_rows(kept.tolist()), years[kept]
    rows = range(len(grid.row_numbers))
    groups = [tuple(grid.columns[j][i] for j in text_columns) for i in rows]
    if when and not source.sum:
        worded = [j for j in names if not any(map(is_number, grid.columns[j]))]
        check_no_repeats(grid, table["time"], groups, source, [*labels, *worded])
    numerals, added = Numerals(grid, source.decimal), []
    for j, name in names.items():
        if j in text_columns:
            table[name] = np.array([str(cell) for cell in grid.columns[j]], dtype=object)
        else:
            meaning = headers.OPTIONAL.get(headers.key(name)) or headers.time_role(name)
            table[name] = numerals.scaled(j, None if meaning else source.scale)
            added += [name] * (meaning in (None, "sample_size"))
    table["origin"] = np.array([grid.origin(i) for i in rows], dtype=object)
    units.check_rows(grid, labels, groups, source)
    if source.sum:
        amounts = sums.total(np.array([table[name] for name in added]))
        coverage.note_part_years(grid, table["time"], amounts, groups, is_amount=False)
        table = sums.summed(grid, table, added, groups, source)
    frame = pd.DataFrame(table)
    if when:
        frame = frame.sort_values(["time", *text_columns.values()], ignore_index=True)
    if grid.notes:
        frame.attrs["notes"] = grid.notes
    return frame


def _label_columns(grid: Grid, source: TableSource, taken: set[int]) -> list[int]:
    """Those that only say which rows are kept or added, and so are no part of the result."""
    tested = {grid.find(name) for name in source.where}
    return [
        j
        for j, cells in enumerate(grid.columns)
        if j not in taken
        and (
            j in tested
            or (source.sum and is_label_column(cells) and not any(map(is_number, cells)))
        )
    ]


def _text_column(grid: Grid, wanted: str) -> int | None:
    column = grid.find(wanted)
    if column is None:
        return grid.matching(lambda name: headers.OPTIONAL.get(headers.key(name)) == wanted)
    return column


def _class_name(name: str) -> str:
    """The length class "5,5" is "5.5", so that a file's locale does not reach the model."""
    return name.replace(",", ".") if re.fullmatch(r"\d+,\d+\+?", name) else name


def _check_names(grid: Grid, names: dict[int, str], reserved: list[str]) -> None:
    if not names:
        raise grid.header_error(message("tables.only_time"))
    seen = set(reserved)
    for column, name in names.items():
        if name in seen:
            problem = (
                message("tables.is_reserved") if name in reserved else message("tables.is_repeated")
            )
            raise grid.header_error(
                message(
                    "tables.column_name",
                    name=quoted(name),
                    problem=problem,
                    value=written([grid.handles[column]]),
                )
            )
        seen.add(name)
