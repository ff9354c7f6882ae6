"""Text to rows of cells, by the separator that makes a table of it."""

import csv
import re
from collections.abc import Iterator
from itertools import islice, pairwise

from anchojax.errors import InputError
from anchojax.readers.tables.cells import Row, clean, is_datum, may_be_time
from anchojax.readers.tables.limits import MAX_COLUMNS, MAX_ROWS, check_extent
from anchojax.wording import message

# In order of trust: commas and spaces also occur inside numbers and names.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLE_LINES = 200
_SAMPLE_ROWS = 12
_DECLARATION = re.compile(r'"?sep=([\t;|, ])"?[\t;, ]*', re.IGNORECASE)
# Units in brackets belong to the name before them.
_WORD = re.compile(r'"([^"]*)"|([^ \t]+(?: [(\[][^()\[\]]{1,40}[)\]])?)')


def split(text: str, label: str, separator: str | None) -> tuple[list[Row], str]:
    """The rows that are not blank, and the separator. A space stands for any run of blanks."""
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\0", "").rstrip("\n\x1a")
    lines = text.split("\n", MAX_ROWS)
    check_extent(label, len(lines), 1)
    if declared := _DECLARATION.fullmatch(lines[0]):
        separator, lines[0] = separator or declared[1], ""
    separator = separator or _detect(lines[:_SAMPLE_LINES], label)
    if separator != " ":
        check_extent(label, 1, text.count(separator) // len(lines))
        check_extent(label, len(lines), text.count(separator) // len(lines))
    return list(_rows(lines, label, separator)), separator


def _detect(lines: list[str], label: str) -> str:
    text = "".join(lines)
    best, best_rank = ",", 0
    for separator in _SEPARATORS:
        if separator in text or separator == " ":
            rank = _rank(lines, label, separator)
            if rank == 3:
                return separator
            if rank > best_rank:
                best, best_rank = separator, rank
    return best


def _rank(lines: list[str], label: str, separator: str) -> int:
    """3 for a header over rows of its width, 2 over uneven rows, 1 for any split, else 0."""
    rank = 0
    rows = (row.cells for row in _rows(lines, label, separator) if row.cells[0][:1] != "#")
    try:
        for above, cells in pairwise(rows):
            if len(cells) < 2 or not any(map(may_be_time, cells)):
                continue
            rank = 1
            if len(above) >= 2 and any(map(is_datum, cells)):
                rank = 2
                below = [cells, *islice(rows, _SAMPLE_ROWS)]
                even = sum(len(row) == len(above) for row in below)
                return 3 if even > len(below) / 2 else 2
    except InputError:
        pass  # If this separator is chosen, reading the whole file raises it again.
    return rank


def _rows(lines: list[str], label: str, separator: str) -> Iterator[Row]:
    records = _words(lines) if separator == " " else _fields(lines, label, separator)
    for number, fields in records:
        if len(fields) > MAX_COLUMNS:
            check_extent(label, 1, len(fields))
        cells = [clean(field) for field in fields]
        if any(cells):
            yield Row(number, cells)


def _words(lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(lines, 1):
        words = islice(_WORD.finditer(line), MAX_COLUMNS + 1)
        yield number, [word[1] or word[2] or "" for word in words]


def _fields(lines: list[str], label: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for fields in reader:
            # A cell may hold a line break, but a stray quote would swallow whole rows unseen.
            for line in lines[number : reader.line_num]:
                parts = line.split(separator)
                if len(parts) >= len(fields) and any(is_datum(part.strip()) for part in parts):
                    raise csv.Error
            yield number, fields
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(message("tables.open_quote", label=label, number=number)) from None
