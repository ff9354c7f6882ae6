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
        raise InputError(f"{source.file}: it is a text file, not a workbook. Remove `sheet`.")
    else:
        text = decode(content, source.file, source.encoding)
        if _BINARY.search(text, 0, 2000):
            raise InputError(
                f"{source.file}: it is neither text nor a workbook. Save the table as CSV or xlsx."
            )
        sheet = Sheet(source.file, *delimited.split(text, source.file, source.separator))
    if not sheet.rows:
        raise InputError(f"{sheet.label}: it is empty. It needs a header row and rows of data.")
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
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "not an ordinary file"
            raise InputError(f"{file}: it is {kind}. Name a CSV, text or xlsx file.")
        if status.st_size > MAX_FILE_BYTES:
            raise InputError(
                f"{file}: it is larger than {MAX_FILE_BYTES // 10**6} MB, the limit for a table. "
                "Keep only the table in it, summed by period."
            )
        return path.read_bytes()
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError, ValueError):
        raise InputError(f"{file}: there is no such file in {folder}. {_remedy(path)}") from None
    except OSError as error:
        raise InputError(
            f"{file}: it cannot be read ({error.strerror}). "
            "Check its permissions, and close it if another program has it open."
        ) from None


def _remedy(path: Path) -> str:
    with suppress(OSError, ValueError):
        names = {entry.name.lower(): entry.name for entry in path.parent.iterdir()}
        if close := difflib.get_close_matches(path.name.lower(), names, n=1, cutoff=0.7):
            return f'Did you mean "{names[close[0]]}"?'
    return "Check its name; paths start from the folder of the assessment file."
