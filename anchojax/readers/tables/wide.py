"""A table read whole: compositions, weights at age, an ageing-error matrix."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from anchojax.readers.tables import headers
from anchojax.readers.tables.cells import quoted
from anchojax.readers.tables.grid import Grid
from anchojax.readers.tables.layout import read_grid
from anchojax.readers.tables.numerals import Numerals
from anchojax.readers.tables.source import TableSource
from anchojax.readers.tables.times import check_no_repeats, read_times, within_years


def read_table(source: TableSource, folder: Path, *, text: Sequence[str] = ()) -> pd.DataFrame:
    """The columns `time` (if the table has times), all the others in their order, and `origin`.

    `time` replaces the columns that it is made from, and sorts the rows; without it they keep
    their order. Columns are numeric, NaN where missing, except those in `text`, which need not
    be present and come back spelt as in `text`. A time may repeat only in rows whose text differs.
    """
    grid = read_grid(source, folder, every_column=True)
    for setting in ("column", "name", "series", "sd_factor"):
        if getattr(source, setting) is not None:
            raise grid.header_error(
                f"`{setting}` does not apply to a table that is read whole. Remove it; "
                "`ignore` leaves columns out."
            )
    numerals = Numerals(grid, source.decimal)
    text_columns = {j: name for name in text if (j := _text_column(grid, name)) is not None}
    times = read_times(grid, source, numerals)
    for setting in ("time_of_year", "years"):
        if times is None and getattr(source, setting) is not None:
            raise grid.header_error(
                f"`{setting}` is set, but no column gives the year. Name it with `time`."
            )
    time_columns = set(times.columns.values()) if times else set()
    names = {
        j: text_columns.get(j, _class_name(name))
        for j, name in enumerate(grid.names)
        if j not in time_columns or j in text_columns
    }
    _check_names(grid, list(names.values()), ["origin", *(["time"] if times else [])])

    table: dict[str, Any] = {} if times is None else {"time": times.years}
    for j, name in names.items():
        if j in text_columns:
            table[name] = np.array([str(cell) for cell in grid.columns[j]], dtype=object)
        else:
            is_value = not (headers.key(name) in headers.OPTIONAL or headers.time_role(name))
            table[name] = numerals.scaled(j, source.scale if is_value else None)
    rows = range(len(grid.row_numbers))
    table["origin"] = np.array([grid.origin(i) for i in rows], dtype=object)
    if times is None:
        return pd.DataFrame(table)
    groups = [tuple(grid.columns[j][i] for j in text_columns) for i in rows]
    check_no_repeats(grid, times.years, groups, "")
    kept = np.flatnonzero(within_years(grid, times.years, source))
    order = sorted(kept, key=lambda i: (times.years[i], groups[i]))
    return pd.DataFrame({name: column[order] for name, column in table.items()})


def _text_column(grid: Grid, wanted: str) -> int | None:
    column = grid.find(wanted)
    if column is None:
        return grid.matching(lambda name: headers.OPTIONAL.get(headers.key(name)) == wanted)
    return column


def _class_name(name: str) -> str:
    """The length class "5,5" is "5.5", so that a file's locale does not reach the model."""
    return name.replace(",", ".") if re.fullmatch(r"\d+,\d+\+?", name) else name


def _check_names(grid: Grid, names: list[str], reserved: list[str]) -> None:
    if not names:
        raise grid.header_error("there is no column besides the time. Add the columns of values.")
    for name, count in Counter([*names, *reserved]).items():
        if count > 1:
            problem = "is kept for the reader's own use" if name in reserved else "is repeated"
            raise grid.header_error(
                f"the column name {quoted(name)} {problem}. Rename the column, or leave it out "
                "with the setting `ignore`."
            )
