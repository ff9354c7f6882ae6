"""What one cell looks like, before anything is known of its column."""

import json
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from anchojax.wording import message


class StoredNumber(str):
    """A workbook's numeric cell, as text that reads back exactly. No locale applies to it."""


class Row(NamedTuple):
    number: int  # As the user's editor or spreadsheet shows it.
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


class _Absent(str):
    __slots__ = ()


# Stands for the cells that a short row lacks.
ABSENT: str = _Absent()
# Stands for a workbook's cell that is merged with the one to its left.
SPANNED: str = _Absent()

_MISSING = frozenset(
    {"", "-", "--", "–", "—", "−", ".", "...", "…", "na", "n/a", "n.a.", "<na>", "nan", "null"}
    | {"#n/a", "#n/d", "nd", "n/d", "n.d.", "s/d", "s.d.", "s/i"}
)
_DATUM = re.compile(r"[-+−]?[.,]?\d(?:[\d.,/: -]*\d)?\.?(?:[eE][-+]?\d+)?")
_YEAR_INSIDE = re.compile(r"(?<!\d)[12]\d{3}(?!\d)")
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1b\x7f\u200b\u200e\u200f\ufeff]")
_TOTAL = re.compile(r"((grand|gran|sub)[ -]?)?total(es|s)?\b", re.IGNORECASE)
_FOOTNOTE = re.compile(r"(suma?|mean|average|media|promedio|sources?|fuentes?|not[ae]s?)\b", re.I)
# Not NFKC, which would make 12² into 122.
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


def clean(text: str) -> str:
    """`text` without padding and invisible marks, and with one spelling of each character."""
    if text.isascii() and text.isprintable():
        return text.strip()
    visible = _INVISIBLE.sub("", text).translate(_FULL_WIDTH)
    return " ".join(unicodedata.normalize("NFC", visible).split())


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_datum(cell: str) -> bool:
    """Whether the cell is a number or a date in figures, in any locale."""
    return _DATUM.fullmatch(cell) is not None


def may_be_time(cell: str) -> bool:
    return is_datum(cell) or _YEAR_INSIDE.search(cell) is not None


def is_total(cell: str) -> bool:
    return _TOTAL.match(cell) is not None


def is_footnote(row: Row) -> bool:
    """Whether the row starts as a total, a source or a note does."""
    first = row.filled[0]
    return is_total(first) or _FOOTNOTE.match(first) is not None


def is_heading(row: Row) -> bool:
    """Whether the row is one piece of text, such as a title."""
    cells = row.filled
    return len(cells) == 1 and not is_datum(cells[0])


def counts_rows(cells: Sequence[str]) -> bool:
    """Whether the cells are the row numbers that R (from 1) or pandas (from 0) writes."""
    return any(all(cell == str(i) for i, cell in enumerate(cells, first)) for first in (0, 1))


def quoted(text: str) -> str:
    """The user's text for a message, cut short if it is long."""
    return f'"{text}"' if len(text) <= 40 else f'"{text[:37]}..."'


def listed(names: Sequence[str]) -> str:
    shown = ", ".join(quoted(name) for name in names[:15])
    return (
        shown
        if len(names) <= 15
        else message("tables.and_more", shown=shown, count=len(names) - 15)
    )


def written(value: object) -> str:
    """A setting's value as an assessment file has it, whole, for a remedy that can be pasted."""
    if isinstance(value, Mapping):
        keys = [key if re.fullmatch(r"[\w-]+", key, re.ASCII) else written(key) for key in value]
        pairs = (f"{key} = {written(one)}" for key, one in zip(keys, value.values(), strict=True))
        return f"{{ {', '.join(pairs)} }}"
    return json.dumps(value, ensure_ascii=False)
