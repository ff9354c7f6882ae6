"""Finding the table in a sheet: its header, and which rows are titles, units, totals or notes.

A row that could be data is never passed over: it is read, or refused.
"""

import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from statistics import median_low

from anchojax.errors import InputError
from anchojax.readers.tables.cells import (
    Row,
    counts_rows,
    is_datum,
    is_missing,
    may_be_time,
    quoted,
)
from anchojax.readers.tables.files import Sheet, load
from anchojax.readers.tables.grid import Grid
from anchojax.readers.tables.headers import bare_key, key, time_role
from anchojax.readers.tables.limits import check_extent
from anchojax.readers.tables.source import TableSource

_SEARCHED_ROWS = 200
_FOOTER = re.compile(
    r"(grand )?total(es|s)?\b|(suma?|mean|average|media|promedio|sources?|fuentes?|not[ae]s?)\b",
    re.IGNORECASE,
)
_SHEET_ERROR = re.compile(r"#(N/[AD]|\S+[!?])$")


def read_grid(source: TableSource, folder: Path, quantity: str = "", *, every_column: bool) -> Grid:
    """The table's named columns. `every_column` says that the caller will use them all."""
    sheet = load(source, folder, quantity)
    header = _header(sheet, source)
    body = [row for row in sheet.rows if row.number > header.number]
    names = _names(header, body, sheet.separator)
    when = _time_position(names, source)
    body = _data_rows(sheet, body, names, when)
    if not body:
        raise InputError(
            f"{sheet.label}: there are no rows of data below the header in row {header.number}. "
            "Give one row for each time, with the times down a column."
        )
    columns = _columns(sheet, body, names, every_column)
    kept = [j for j, name in enumerate(names) if name]
    grid = Grid(
        sheet.label,
        sheet.separator,
        header.number,
        [names[j] for j in kept],
        [columns[j] for j in kept],
        [row.number for row in body],
    )
    return _without(grid, source.ignore) if source.ignore else grid


def _without(grid: Grid, ignored: list[str]) -> Grid:
    names = {
        name if name in grid.names else grid.names[grid.named(name, "ignore")] for name in ignored
    }
    kept = [j for j, name in enumerate(grid.names) if name not in names]
    return replace(
        grid, names=[grid.names[j] for j in kept], columns=[grid.columns[j] for j in kept]
    )


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#") and not _SHEET_ERROR.match(row.cells[0])


def _time_position(names: list[str], source: TableSource) -> int | None:
    """The first column that should hold a year or a date in every row."""
    named = {key(name) for name in source.time_names}
    found = [j for j, name in enumerate(names) if named & {key(name), bare_key(name)}]
    usual = [
        j for j in found or range(len(names)) if time_role(names[j]) in ("time", "date", "year")
    ]
    return next(iter(usual or found), None)


def _header(sheet: Sheet, source: TableSource) -> Row:
    if source.header_row is not None:
        for row in sheet.rows:
            if row.number == source.header_row:
                return row
        raise InputError(
            f"{sheet.label}, row {source.header_row}: the row is empty. "
            "Set `header_row` to the row that holds the column names."
        )
    top = sheet.rows[:_SEARCHED_ROWS]
    plain = [row for row in top if not _is_comment(row)] or top
    header = (
        _header_over_times(plain, sheet, source)
        or _header_over_times(top, sheet, source)
        or _header_by_width(plain, sheet.label)
    )
    for row in plain:
        if row.number >= header.number:
            break
        cells = _filled(row)
        figures = sum(map(is_datum, cells))
        if figures >= 2 and (figures >= len(cells) - 1 or len(cells) == len(_filled(header))):
            raise InputError(
                f"{sheet.label}, row {row.number}: there are numbers above the column names in "
                f"row {header.number}. Move the names to the top, or set header_row = "
                f"{header.number} to leave out all that is above them."
            )
    return header


def _header_over_times(rows: list[Row], sheet: Sheet, source: TableSource) -> Row | None:
    """The last row to name a time column before times appear in it; a title may say "Year" too."""
    header, when, width = None, 0, 0
    for row in rows:
        names = _names(row, [], sheet.separator)
        position = _time_position(names, source)
        filled = len(_filled(row))
        if header and is_datum(_cell(row, when)):
            break
        if position is not None and filled >= 2:
            if not (header and filled <= width and _is_units(row, header)):
                header, when, width = row, position, filled
        elif header and filled >= 2 and any(map(is_datum, row.cells)) and filled >= width > 2:
            break
    return header


def _is_units(row: Row, header: Row) -> bool:
    """Whether `row` is like "year, t" below the header "Year, Catch", and not itself the header."""
    if row.number != header.number + 1 or any(map(may_be_time, header.cells)):
        return False
    if len(row.cells) != len(header.cells):
        return False
    return all(
        not cell or time_role(cell) or cell[0] in "([" or key(cell) in _UNIT_WORDS
        for cell in row.cells
    )


_UNIT_WORDS = frozenset({"", "%", "t", "kt", "mt", "kg", "ton", "tons", "tonnes", "toneladas"})


def _header_by_width(rows: list[Row], label: str) -> Row:
    """The first row as wide as the rows of numbers, allowing for an empty corner."""
    widths = [len(_filled(row)) for row in rows if any(map(is_datum, row.cells))]
    width = median_low(widths) if widths else 1
    for row, below in zip(rows, [*rows[1:], None], strict=True):
        filled = len(_filled(row))
        corner = not row.cells[0] or (below is not None and below.cells[0] == "1")
        if filled >= width or (corner and filled == width - 1 >= 2):
            break
    if not _could_be_names(_filled(row)):
        raise InputError(
            f"{label}, row {row.number}: the table starts with numbers, not with column names. "
            'Add a header such as "year,value", or set header_row = '
            f"{row.number} if these numbers name the columns."
        )
    return row


def _could_be_names(cells: list[str]) -> bool:
    """Numbers in a header are ages or lengths, so they rise: evenly, if it has no word."""
    try:
        classes = [float(cell.replace(",", ".")) for cell in cells if is_datum(cell)]
    except ValueError:
        return False
    steps = [round(b - a, 9) for a, b in pairwise(classes)]
    if len(classes) < len(cells):
        return all(step > 0 for step in steps) and not (classes and classes[0] >= 1000)
    return steps == [1] or (len(steps) > 1 and len(set(steps)) == 1 and steps[0] > 0)


def _names(header: Row, body: list[Row], separator: str | None) -> list[str]:
    names = [str(cell) for cell in header.cells]
    if _is_comment(header):  # As numpy and ADMB users write a header.
        names[0] = names[0].lstrip("# ")
        if separator == " " and not names[0]:
            del names[0]
    # R's write.table gives its column of row numbers no cell in the header.
    if (
        body
        and all(len(row.cells) == len(names) + 1 and row.cells[-1] for row in body)
        and counts_rows([row.cells[0] for row in body])
    ):
        return ["", *names]
    return names


def _data_rows(sheet: Sheet, body: list[Row], names: list[str], when: int | None) -> list[Row]:
    rows = []
    for row in body:
        if not _is_comment(row):
            if when is None or not all(map(is_missing, row.cells)):
                rows.append(row)
        elif when and len(row.cells) == len(names) and is_datum(row.cells[when]):
            raise InputError(
                f"{sheet.label}, row {row.number}: {quoted(row.cells[0])} may start a comment or "
                "be a name. Delete the row, or remove the #."
            )
    while rows and _is_footer(rows[-1], names, when):
        rows.pop()
    if rows and when is not None and _is_subheading(rows[0], names, when):
        del rows[0]
    return rows


def _is_footer(row: Row, names: list[str], when: int | None) -> bool:
    cells = _filled(row)
    is_note = len(cells) == 1 < len(names) and not (cells[0][0].isdigit() or is_datum(cells[0]))
    if when is None:
        return is_note and not is_missing(cells[0])
    time = _cell(row, when)
    if is_note:
        return True
    if _FOOTER.match(cells[0]):
        # A series may be called "total"; "Source: IFOP 2020" split at its spaces is still a note.
        return time == cells[0] or cells[0].endswith(":") or not may_be_time(time)
    return not any(map(may_be_time, cells)) and not any(map(str.isdigit, time))


def _is_subheading(row: Row, names: list[str], when: int) -> bool:
    """Whether the row only adds units to named columns, and does not split one in several."""
    if any(map(is_datum, row.cells)) or any(map(str.isdigit, _cell(row, when))):
        return False
    return all(j < len(names) and names[j] for j, cell in enumerate(row.cells) if cell)


def _columns(
    sheet: Sheet, body: list[Row], names: list[str], every_column: bool
) -> list[tuple[str, ...]]:
    """The cells by column, once every row is known to line up with the header."""
    width = len(names)
    check_extent(sheet.label, len(body), width)
    named = [j for j, name in enumerate(names) if name] or [0]
    for row in body:
        if len(row.cells) != width and (len(row.cells) <= named[-1] or any(row.cells[width:])):
            raise _ragged(sheet, row, named[-1] + 1)
    padding = [""] * width
    columns = list(zip(*((row.cells + padding)[:width] for row in body), strict=True))
    # Between commas or spaces, a number with no name above it may be half of a split number.
    may_be_split = sheet.separator in (",", " ")
    for j, cells in enumerate(columns):
        if names[j] or not (every_column or (may_be_split and j > named[0])):
            continue
        if j < named[0] and counts_rows(cells):
            continue
        for row, cell in zip(body, cells, strict=True):
            if is_datum(cell) or (cell and j < named[0]):
                raise InputError(
                    f"{sheet.label}, row {row.number}: {quoted(cell)} is in column {j + 1}, which "
                    "has no name in the header. Name the column or delete it; a number with a "
                    "decimal comma needs semicolons between the cells."
                )
    return columns


def _ragged(sheet: Sheet, row: Row, width: int) -> InputError:
    count = len(row.cells)
    if count < width:
        remedy = "Give every column a cell, with NA for a missing value."
    elif sheet.separator == ",":
        remedy = "If a comma is part of a number or a name, quote the cell or use semicolons."
    elif sheet.separator == " ":
        remedy = "Put quotation marks around names that have spaces."
    else:
        remedy = "Remove the extra cells, or name their columns."
    return InputError(
        f"{sheet.label}, row {row.number}: the row has {count} cell{'s' * (count != 1)} and the "
        f"header has {width}. {remedy} If the table was misread, set `separator` or `header_row`."
    )
