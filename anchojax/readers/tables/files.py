"""Opening the user's file, whatever its kind, as rows of text."""

import difflib
import re
import stat
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from anchojax.errors import InputError
from anchojax.readers.decoding import decode
from anchojax.readers.tables import delimited, workbook
from anchojax.readers.tables.cells import Row
from anchojax.readers.tables.limits import MAX_FILE_BYTES
from anchojax.readers.tables.source import TableSource
from anchojax.wording import message

_BINARY = re.compile(r"[\x01-\x08\x0e-\x19]")


class Sheet(NamedTuple):
    label: str  # The file, and the sheet if there are several, as messages name them.
    rows: list[Row]
    separator: str | None  # None for a workbook.


def load(source: TableSource, folder: Path, quantity: str) -> Sheet:
    """The file's rows. Its kind is told from its content, since extensions mislead."""
    content = _read_bytes(source.file, Path(folder))
    if content.startswith(workbook.SIGNATURES):
        rows, label = workbook.read_sheet(content, source.file, source.sheet, quantity)
        sheet = _pasted_text(rows, label, source) or Sheet(label, rows, None)
    elif source.sheet is not None:
        raise InputError(message("tables.not_a_workbook", file=source.file))
    else:
        text = decode(content, source.file, source.encoding)
        if _BINARY.search(text, 0, 2000):
            raise InputError(message("tables.binary", file=source.file))
        sheet = Sheet(source.file, *delimited.split(text, source.file, source.separator))
    if not sheet.rows:
        raise InputError(message("tables.empty", place=sheet.label))
    return sheet


def _pasted_text(rows: list[Row], label: str, source: TableSource) -> Sheet | None:
    """A CSV file that Excel opened with another separator has each line in one cell."""
    if len(rows) < 2 or any(any(row.cells[1:]) for row in rows):
        return None
    lines = {row.number: row.cells[0] for row in rows}
    text = "\n".join(lines.get(number, "") for number in range(1, rows[-1].number + 1))
    split, separator = delimited.split(text, label, source.separator)
    return Sheet(label, split, separator) if separator in ",;" else None


def _read_bytes(file: str, folder: Path) -> bytes:
    # An assessment written on Windows must also run elsewhere.
    path = folder / file.replace("\\", "/")
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = (
                message("tables.a_folder")
                if stat.S_ISDIR(status.st_mode)
                else message("tables.not_ordinary")
            )
            raise InputError(message("tables.not_a_file", file=file, kind=kind))
        if status.st_size > MAX_FILE_BYTES:
            raise InputError(
                message("tables.file_too_large", file=file, max_file_bytes=MAX_FILE_BYTES // 10**6)
            )
        return path.read_bytes()
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError, ValueError):
        raise InputError(
            message("tables.no_such_file", file=file, folder=folder, remedy=_remedy(path))
        ) from None
    except OSError as error:
        raise InputError(message("tables.unread", file=file, reason=error.strerror)) from None


def _remedy(path: Path) -> str:
    with suppress(OSError, ValueError):
        names = {entry.name.lower(): entry.name for entry in path.parent.iterdir()}
        if close := difflib.get_close_matches(path.name.lower(), names, n=1, cutoff=0.7):
            return message("tables.meant_file", names=names[close[0]])
    return message("tables.check_the_name")
