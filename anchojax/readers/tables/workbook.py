"""One sheet of a workbook as rows of cells."""

import datetime
import io
import re
import zipfile
import zlib
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from anchojax.errors import InputError
from anchojax.readers.tables import headers
from anchojax.readers.tables.cells import (
    SPANNED,
    Row,
    StoredNumber,
    clean,
    is_datum,
    listed,
    may_be_time,
    quoted,
)
from anchojax.readers.tables.limits import MAX_UNPACKED_BYTES, check_extent
from anchojax.wording import message

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

_ZIP = b"PK\x03\x04"
SIGNATURES = (_ZIP, b"\xd0\xcf\x11\xe0")

_Faults = dict[tuple[int, int], str]


def read_sheet(
    content: bytes, file: str, wanted: str | None, quantity: str
) -> tuple[list[Row], str]:
    """The rows that are not blank, and the label that names the sheet in messages.

    Unless a sheet is `wanted`, it is the one named for the `quantity`, or the one with a table.
    """
    import python_calamine as calamine

    try:
        archive = _open_archive(content, file)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        visible = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.visible == calamine.SheetVisibleEnum.Visible
            and sheet.typ == calamine.SheetTypeEnum.WorkSheet
        ]
        if wanted is None:
            names = [name for name in visible if headers.quantity(name) == quantity] or visible
        else:
            names = [_named(book.sheet_names, wanted, file)]
        sheets = {}
        for name in names:
            label = file if len(book.sheet_names) == 1 else f'{file}, sheet "{name}"'
            faults = _inspect(archive, name, label) if archive else {}
            sheets[name] = _rows(book.get_sheet_by_name(name), faults, label), label
    except InputError:
        raise
    except (
        *(calamine.CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError),
        *(KeyError, ValueError, OSError, EOFError, RuntimeError),
    ):
        raise InputError(message("tables.damaged_workbook", file=file)) from None
    tables = [name for name, (rows, _) in sheets.items() if _holds_a_table(rows)]
    if len(tables) > 1:
        raise InputError(
            message(
                "tables.which_sheet", file=file, listed=listed(tables), tables=quoted(tables[0])
            )
        )
    if tables:
        return sheets[tables[0]]
    return max(sheets.values(), key=lambda sheet: len(sheet[0]), default=([], file))


def _holds_a_table(rows: list[Row]) -> bool:
    """As opposed to a sheet of notes."""
    return any(
        sum(map(may_be_time, row.cells)) >= 2 and any(map(is_datum, row.cells)) for row in rows
    )


def _named(names: list[str], wanted: str, file: str) -> str:
    matches = (
        [wanted] if wanted in names else [n for n in names if headers.key(n) == headers.key(wanted)]
    )
    if len(matches) != 1:
        raise InputError(
            message("tables.no_such_sheet", file=file, wanted=quoted(wanted), listed=listed(names))
        )
    return matches[0]


def _rows(sheet: "CalamineSheet", faults: _Faults, label: str) -> list[Row]:
    if sheet.end is None:
        return []
    check_extent(label, sheet.end[0] + 1, sheet.end[1] + 1)
    grid = [[_text(value) for value in row] for row in sheet.to_python(skip_empty_area=False)]
    for (row, column), fault in faults.items():
        if row < len(grid) and column < len(grid[row]):
            grid[row][column] = fault
    filled = [any(cells) for cells in grid]
    # A year merged down over its months stands for each. Nothing else is repeated, since a
    # merged catch would then be counted several times.
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        for cells in grid[top : top + 1]:
            cells[left + 1 : right + 1] = [SPANNED] * len(cells[left + 1 : right + 1])
        if top < len(grid) and left < len(grid[top]) and _heads_years(grid[:top], left):
            for cells in grid[top + 1 : bottom + 1]:
                cells[left] = grid[top][left]
    return [Row(i + 1, cells) for i, cells in enumerate(grid) if filled[i]]


def _heads_years(rows_above: list[list[str]], column: int) -> bool:
    return any(headers.time_role(cells[column]) == "year" for cells in rows_above)


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return StoredNumber(repr(value).removesuffix(".0"))
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    return clean(str(value))


def _open_archive(content: bytes, file: str) -> zipfile.ZipFile | None:
    """The parts of an xlsx file; None for the old binary format."""
    if not content.startswith(_ZIP):
        return None
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(
            message(
                "tables.workbook_too_large",
                file=file,
                max_unpacked_bytes=MAX_UNPACKED_BYTES // 10**6,
            )
        )
    if "xl/workbook.xml" not in archive.namelist():
        raise InputError(message("tables.not_xlsx", file=file))
    return archive


def _inspect(archive: zipfile.ZipFile, name: str, label: str) -> _Faults:
    """The cells that hold an error or a formula without a result.

    calamine reads both as empty, which would pass for missing data. It also allocates the whole
    rectangle up to the farthest cell, so that is bounded here first.
    """
    faults: _Faults = {}
    row = width = 0
    # A program that cannot calculate stores 0, or nothing, and asks Excel to do so on opening.
    asked = ElementTree.fromstring(archive.read("xl/workbook.xml")).find("{*}calcPr")
    is_pending = asked is not None and (
        asked.get("fullCalcOnLoad") in ("1", "true") or asked.get("calcOnSave") in ("0", "false")
    )
    unset = (None, "", "0") if is_pending else (None, "")
    with archive.open(_sheet_path(archive, name)) as part:
        for _, element in ElementTree.iterparse(part):
            if not element.tag.endswith("}row"):
                continue
            row, column = int(element.get("r", row + 1)), 0
            for cell in element:
                row, column = _position(cell.get("r", "")) or (row, column + 1)
                parts = {child.tag.rpartition("}")[2]: child.text for child in cell}
                if not parts:
                    continue
                width = max(width, column)
                check_extent(label, row, width)
                if cell.get("t") == "e":
                    faults[row - 1, column - 1] = parts.get("v") or "#ERROR"
                elif "f" in parts and parts.get("v") in unset and cell.get("t", "n") == "n":
                    faults[row - 1, column - 1] = f"={parts['f'] or ''}"
            element.clear()
    return faults


def _position(reference: str) -> tuple[int, int] | None:
    """The row and column of "B3", both from 1."""
    match = re.fullmatch(r"([A-Z]+)(\d+)", reference.upper())
    if match is None:
        return None
    column = 0
    for letter in match[1]:
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(match[2]), column


def _sheet_path(archive: zipfile.ZipFile, name: str) -> str:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    link_of_sheet = {
        sheet.get("name"): value
        for sheet in book.iterfind(".//{*}sheet")
        for attribute, value in sheet.items()
        if attribute.endswith("}id")
    }
    target = {link.get("Id"): link.attrib["Target"] for link in links}[link_of_sheet[name]]
    return target[1:] if target.startswith("/") else f"xl/{target}"
