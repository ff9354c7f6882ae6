"""Finding the table in a sheet: its header, and which rows are titles, units, totals or notes.

A row that could be data is never passed over: it is read, or refused.
"""

import re
from itertools import pairwise
from pathlib import Path
from statistics import median_low

from anchojax.errors import InputError
from anchojax.readers.tables import across, blocks, stacked
from anchojax.readers.tables.blocks import Block
from anchojax.readers.tables.cells import (
    ABSENT,
    Row,
    counts_rows,
    is_datum,
    is_footnote,
    is_missing,
    is_total,
    may_be_time,
    quoted,
)
from anchojax.readers.tables.files import Sheet, load
from anchojax.readers.tables.grid import Grid, handles_of
from anchojax.readers.tables.headers import bare_key, key, time_role
from anchojax.readers.tables.limits import check_extent
from anchojax.readers.tables.selection import selected
from anchojax.readers.tables.source import TableSource
from anchojax.wording import Message, message

_SEARCHED_ROWS = 200
_SHEET_ERROR = re.compile(r"#(N/[AD]|\S+[!?])$")


def read_grid(source: TableSource, folder: Path, quantity: str = "", *, every_column: bool) -> Grid:
    """The table's named columns, and the rows that `where` keeps.

    `every_column` says that the caller will use them all, and so that they are not times.
    """
    sheet = load(source, folder, quantity)
    if not every_column and (source.row or source.year or across.has_times_across(sheet)):
        return selected(across.read(sheet, source, quantity), source)
    block, notes = _block(sheet, source)
    header, body = block.header, block.rows
    headings, body = _headings(sheet, header, body, source)
    names = [one.name for one in headings]
    when = _time_position(names, source)
    body = _data_rows(sheet, body, names, when)
    if not body:
        raise InputError(message("tables.no_rows", place=sheet.label, row=header.number))
    columns, numbers = _columns(sheet, body, names, every_column), [row.number for row in body]
    grid = Grid(
        sheet.label,
        sheet.separator,
        header.number,
        names,
        handles_of(names),
        columns,
        numbers,
        notes,
        other_names=[one.others for one in headings],
    ).with_columns([j for j, name in enumerate(names) if name])
    grid = selected(grid, source)
    return grid if every_column or source.column or source.time else across.with_periods_down(grid)


def _block(sheet: Sheet, source: TableSource) -> tuple[Block, list[Message]]:
    """The table that is meant, of those that stand one above the other."""
    header = _header(sheet, source)
    start = sheet.rows.index(header)
    body = sheet.rows[start + 1 :]
    when = _time_position(_names(header, body, sheet.separator), source)

    def is_header(at: int) -> bool:
        row = body[at]
        if row.cells == header.cells:
            return True
        if when is None or at == 0 or may_be_time(row.cell(when)) or len(row.filled) < 2:
            return False
        own = _time_position(row.cells, source)
        if own is None or _is_comment(row) or _is_units(row, body[at - 1]):
            return False
        return any(may_be_time(below.cell(own)) for below in body[at + 1 : at + 3])

    every = blocks.split(sheet.rows[:start], header, body, is_header)
    every = [block for block in every if block.rows] or every[:1]
    if when is not None:
        every = [part for block in every for part in blocks.sections(block, when)]
    found = blocks.asked_for(every, source, sheet.label) or every[:1]
    wanted = {key(name) for name in source.column_names}
    found = [one for one in found if wanted <= set(map(key, one.header.cells))] or found
    if source.where and all(not b.title and b.header.cells == header.cells for b in found[1:]):
        # Files that were joined end to end, whose rows say what they are of.
        return found[0]._replace(rows=[row for block in found for row in block.rows]), []
    if len(found) > 1:
        problem = message("tables.stacked", count=len(found))
        raise blocks.ambiguity(found, every, sheet.label, problem)
    block, notes = found[0], []
    for later in every[every.index(block) + 1 :][:1]:
        alike = later.header.cells == block.header.cells and later.title in ("", block.title)
        if alike and blocks.times_of(later, when or 0).isdisjoint(
            blocks.times_of(block, when or 0)
        ):
            notes.append(message("readers.continued", label=sheet.label, row=later.header.number))
    return block, notes


def _headings(
    sheet: Sheet, header: Row, body: list[Row], source: TableSource
) -> tuple[list[stacked.Heading], list[Row]]:
    """With any second row of the header, and the rows that are left."""
    names = _names(header, body, sheet.separator)
    when, at = _time_position(names, source), sheet.rows.index(header)
    # Between spaces, nothing shows which heading stands over which.
    if sheet.separator != " " and len(body) > 1 and not _is_comment(header):
        lower, above = body[0], sheet.rows[at - 1]
        if when is not None and _is_lower(lower, names, when):
            is_split = stacked.splits(names, lower)
            headings = stacked.joined(header.cells, lower.cells, "both" if is_split else "upper")
            return headings[: None if is_split else len(names)], body[is_split:]
        if at and names == header.cells and stacked.is_upper(above, header):
            return stacked.joined(above.cells, header.cells, "lower"), body
    return [stacked.Heading(name) for name in names], body


def _is_lower(row: Row, names: list[str], when: int) -> bool:
    """Numbers can head columns, as ages do, but only under a heading that spans them."""
    if any(map(str.isdigit, row.cell(when))) or _is_comment(row) or row.filled == row.cells[:1]:
        return False
    if not any(map(is_datum, row.cells)):
        return not all(map(is_missing, row.cells))
    return stacked.splits(names, row) and _could_be_names(row.filled)


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#") and not _SHEET_ERROR.match(row.cells[0])


def _time_position(names: list[str], source: TableSource) -> int | None:
    """The first column that should hold a year or a date in every row."""
    named = {key(name) for name in source.time_names}
    spellings = zip(names, handles_of(names), strict=True) if named else ()
    found = [j for j, (a, b) in enumerate(spellings) if named & {key(a), bare_key(a), key(b)}]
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
            message("tables.empty_header", place=sheet.label, header_row=source.header_row)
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
        cells = row.filled
        figures = sum(map(is_datum, cells))
        if figures >= 2 and (figures >= len(cells) - 1 or len(cells) == len(header.filled)):
            raise InputError(
                message(
                    "tables.numbers_above",
                    place=sheet.label,
                    row=row.number,
                    other_row=header.number,
                )
            )
    return header


def _header_over_times(rows: list[Row], sheet: Sheet, source: TableSource) -> Row | None:
    """The last row to name a time column before times appear in it; a title may say "Year" too."""
    header, when, width = None, 0, 0
    for row in rows:
        names = _names(row, [], sheet.separator)
        position = _time_position(names, source)
        filled = len(row.filled)
        if header and is_datum(row.cell(when)):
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
    widths = [len(row.filled) for row in rows if any(map(is_datum, row.cells))]
    width = median_low(widths) if widths else 1
    for row, below in zip(rows, [*rows[1:], None], strict=True):
        filled = len(row.filled)
        corner = not row.cells[0] or (below is not None and below.cells[0] == "1")
        if filled >= width or (corner and filled == width - 1 >= 2):
            break
    if not _could_be_names(row.filled):
        raise InputError(message("tables.no_header", label=label, row=row.number))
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
                message(
                    "tables.comment_or_name",
                    place=sheet.label,
                    row=row.number,
                    cells=quoted(row.cells[0]),
                )
            )
    while rows and _is_footer(rows[-1], names, when):
        rows.pop()
    if rows and when is not None and _is_subheading(rows[0], names, when):
        del rows[0]
    # Each year's total, among its months.
    timed = [j for j, name in enumerate(names) if j == when or time_role(name)]
    return [row for row in rows if not any(is_total(row.cell(j)) for j in timed)]


def _is_footer(row: Row, names: list[str], when: int | None) -> bool:
    cells = row.filled
    is_note = len(cells) == 1 < len(names) and not (cells[0][0].isdigit() or is_datum(cells[0]))
    if when is None:
        return is_note and not is_missing(cells[0])
    time = row.cell(when)
    if is_note:
        return True
    if is_footnote(row):
        # A series may be called "total"; "Source: IFOP 2020" split at its spaces is still a note.
        return time == cells[0] or cells[0].endswith(":") or not may_be_time(time)
    return not any(map(may_be_time, cells)) and not any(map(str.isdigit, time))


def _is_subheading(row: Row, names: list[str], when: int) -> bool:
    """Whether the row only adds units to named columns, and does not split one in several."""
    if any(map(is_datum, row.cells)) or any(map(str.isdigit, row.cell(when))):
        return False
    return all(j < len(names) and names[j] for j, cell in enumerate(row.cells) if cell)


def _columns(
    sheet: Sheet, body: list[Row], names: list[str], every_column: bool
) -> list[tuple[str, ...]]:
    """The cells by column, once every row is known to line up with the header."""
    width = len(names)
    check_extent(sheet.label, len(body), width)
    named = [j for j, name in enumerate(names) if name] or [0]
    # Between spaces, nothing shows which of a short row's cells is the one that is missing.
    least = named[-1] + 1 if every_column or sheet.separator == " " else min(2, named[-1] + 1)
    for row in body:
        if len(row.cells) < least or any(row.cells[width:]):
            raise _ragged(sheet, row, named[-1] + 1)
    padding = [ABSENT] * width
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
                    message(
                        "tables.unnamed_column",
                        place=sheet.label,
                        row=row.number,
                        cell=quoted(cell),
                        j=j + 1,
                    )
                )
    return columns


def _ragged(sheet: Sheet, row: Row, width: int) -> InputError:
    count = len(row.cells)
    if count < width:
        remedy = message("tables.fill_the_row")
    elif sheet.separator == ",":
        remedy = message("tables.quote_commas")
    elif sheet.separator == " ":
        remedy = message("tables.quote_spaces")
    else:
        remedy = message("tables.remove_cells")
    cells = message("tables.cell" if count == 1 else "tables.cells")
    return InputError(
        message(
            "tables.ragged",
            place=sheet.label,
            row=row.number,
            count=count,
            cells=cells,
            width=width,
            remedy=remedy,
        )
    )
