"""ADMB's text: decoding, lines, comments and numbers."""

import math
import os
import re
from pathlib import Path
from typing import NamedTuple, TypeAlias

from anchojax.errors import InputError
from anchojax.readers.decoding import decode
from anchojax.wording import message

FilePath: TypeAlias = str | os.PathLike[str]
MOST_BYTES = 500_000_000  # A .cor file of 10,000 parameters is nearly as large.

# How the writers mark a fit that is in doubt, the gravest first.
NOT_CONVERGED, NO_STD_ERRORS, WARNING = "NOT CONVERGED", "NO STANDARD ERRORS", "WARNING"

# Stricter than `float`, which would also take "1_0".
_FINITE = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
# With the spellings of Microsoft's C library.
_INFINITE = re.compile(r"[+-]?(inf(inity)?|1\.#INF[0e+]*)", re.IGNORECASE)
_NAN = re.compile(r"[+-]?(nan(\(\w+\))?|1\.#(IND|QNAN|SNAN)[0e+]*)", re.IGNORECASE)
# A spreadsheet's error cell, in English or Spanish, would pass for a comment and shift the
# values after it. So would the tail of 1.#INF.
_ERROR_CELL = r"N/[AD]\b|[¡¿]?((DIV/0|VALUE|VALOR|REF|NUM|NULL|NULO)!|(NAME|NOMBRE)\?)"
_COMMENT = re.compile(rf"#(?!{_ERROR_CELL}|(?<=1\.#)(IN|[QS]NAN))")


class Line(NamedTuple):
    """A line that is not blank."""

    path: FilePath
    number: int
    words: list[str]  # Those before any comment.
    comment: str

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.number}"

    def numbers(self, name: str) -> list[float]:
        return [self.parse(word, name) for word in self.words]

    def parse(self, word: str, name: str) -> float:
        """The number that `word`, a value of `name` on this line, stands for."""
        value = to_number(word)
        if value is not None:
            return value
        remedy = message("readers.write_a_number")
        if re.search(r"\d[,;\xa0\u202f]|[,;]\d", word):
            remedy = message("readers.decimal_point")
        raise InputError(
            message(
                "readers.not_a_number", place=self.place, word=word[:40], name=name, remedy=remedy
            )
        )


def to_number(word: str) -> float | None:
    if _FINITE.fullmatch(word):
        return float(word)
    if _INFINITE.fullmatch(word):
        return -math.inf if word.startswith("-") else math.inf
    return math.nan if _NAN.fullmatch(word) else None


def read_lines(path: FilePath, most_bytes: int = MOST_BYTES) -> list[Line]:
    lines = []
    # Not `splitlines`: it also breaks at characters that a comment may hold.
    for number, text in enumerate(re.split(r"\r*\n|\r", _read_text(path, most_bytes)), 1):
        start = _COMMENT.search(text)
        body, comment = (text[: start.start()], text[start.end() :]) if start else (text, "")
        # A no-break space inside a word groups thousands, so it must not split the word.
        words = [word.strip() for word in re.split(r"[ \t\f\v]+", body) if word.strip()]
        if words or comment.strip():
            lines.append(Line(path, number, words, comment.strip()))
    return lines


def _read_text(path: FilePath, most_bytes: int) -> str:
    try:
        with Path(path).open("rb") as stream:
            raw = stream.read(most_bytes + 1)
    except OSError as error:
        raise InputError(message("readers.unread", path=path, reason=error.strerror)) from error
    if len(raw) > most_bytes:
        raise InputError(message("readers.too_large", path=path, most_bytes=most_bytes // 10**6))
    text = decode(raw, str(path))
    if "\0" in text:
        raise InputError(message("readers.not_text", path=path))
    # DOS editors end a file with Ctrl-Z, and joined files have a mark at each start.
    return text.rstrip().removesuffix("\x1a").replace("\ufeff", "")
