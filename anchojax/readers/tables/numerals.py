"""Columns of text to numbers, with the decimal mark settled by evidence and never by a guess."""

import math
import re
from contextlib import suppress
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from anchojax.errors import InputError
from anchojax.readers.tables.cells import StoredNumber, is_missing, quoted
from anchojax.readers.tables.grid import Grid
from anchojax.wording import message

Floats = NDArray[np.float64]

_OTHER = {".": ",", ",": "."}
_MARK_NAME = {".": "tables.point", ",": "tables.comma"}


def _pattern(mark: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{_OTHER[mark]}]\d{{3}})+|(?: \d{{3}})+)(?:[{mark}]\d*)?"
    plain = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    return re.compile(rf"[-+−–]?(?:{plain}|{grouped})", re.ASCII)


_NUMBER = {mark: _pattern(mark) for mark in _OTHER}
_TO_PYTHON = {
    mark: str.maketrans({mark: ".", other: None, " ": None, "−": "-", "–": "-"})
    for mark, other in _OTHER.items()
}
_NOT_PLAIN = re.compile(r"[^0-9.eE+-]")


def _marks(cell: str) -> str:
    """The decimal marks under which the cell is a number: none, one or both."""
    return "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell))


def is_number(cell: str) -> bool:
    return bool(_marks(cell))


class Numerals:
    """Reads the numeric columns of one table."""

    def __init__(self, grid: Grid, decimal: str | None) -> None:
        self._grid = grid
        self._decimal = decimal

    def column(self, column: int) -> Floats:
        """The column's numbers, NaN where missing."""
        values = self._plain(column)
        if values is None:
            mark = self._decimal or self._mark_of_any_row(column)
            rows = range(len(self._grid.row_numbers))
            values = np.array([self._number(column, i, mark) for i in rows])
        return self._finite(values, column)

    def scaled(self, column: int, scale: float | None) -> Floats:
        with np.errstate(over="ignore"):
            return self._finite(self.column(column) * (scale or 1.0), column)

    def _finite(self, values: Floats, column: int) -> Floats:
        if (infinite := np.isinf(values)).any():
            raise self._grid.cell_error(
                column, int(infinite.argmax()), message("tables.number_too_large")
            )
        return values

    def _plain(self, column: int) -> Floats | None:
        """The quick way, for figures alone where a point can only be a decimal point."""
        cells = self._grid.columns[column]
        text = "".join(cells)
        mark = self._decimal or ("." if self._grid.separator == "," else None)
        if _NOT_PLAIN.search(text) or ("." in text and mark != "."):
            return None
        try:
            return np.array([float(cell or "nan") for cell in cells])
        except ValueError:
            return None

    def _number(self, column: int, index: int, mark: str) -> float:
        cell = self._grid.columns[column][index]
        if isinstance(cell, StoredNumber):
            return float(cell)
        if _NUMBER[mark].fullmatch(cell):
            return float(cell.translate(_TO_PYTHON[mark]))
        if is_missing(cell):
            return math.nan
        if is_number(cell):
            problem = message("tables.other_decimal", mark=mark)
        elif cell.startswith("="):
            problem = message("tables.formula")
        else:
            problem = message("tables.not_a_number")
        raise self._grid.cell_error(column, index, problem)

    def _mark_of_any_row(self, column: int) -> str:
        """Rows that were left out may show the mark, but their faults do not count."""
        if self._grid.whole:
            with suppress(InputError):
                return Numerals(self._grid.whole, None)._mark(column)  # noqa: SLF001
        return self._mark(column)

    def _mark(self, column: int) -> str:
        grid = self._grid
        cells = grid.columns[column]
        shown, doubtful = _evidence(cells)
        if len(shown) == 2:
            (first_mark, first), (mark, index) = shown.items()
            raise grid.cell_error(
                column,
                index,
                message(
                    "tables.two_decimal_marks",
                    mark_name=message(_MARK_NAME[mark]),
                    cells=quoted(cells[first]),
                    row_numbers=grid.row_numbers[first],
                    other_mark_name=message(_MARK_NAME[first_mark]),
                ),
            )
        if not doubtful:
            return next(iter(shown), ".")
        if shown:
            (mark,) = shown
            # One 12,5 among many 12.146 is as likely a slip as a proof that they are thousands.
            grouped = [i for i in doubtful if _OTHER[mark] in cells[i]]
            proof = any(_OTHER[mark] in cell and _marks(cell) == mark for cell in cells)
            if not grouped or proof:
                return mark
            doubtful = grouped
        elif grid.separator == "," and not any("," in cell for cell in cells):
            return "."
        elif len(self._marks_in_table) == 1:
            (mark,) = self._marks_in_table
            # A column that holds 1306 does not mark thousands, whatever its neighbours do.
            if not any(_OTHER[mark] in cells[i] for i in doubtful) or not _has_long_number(cells):
                return mark
        cell = cells[doubtful[0]]
        used = "." if "." in cell else ","
        raise grid.cell_error(
            column,
            doubtful[0],
            message(
                "tables.decimal_ambiguous",
                mark_name=message(_MARK_NAME[used]),
                used=used,
                other=_OTHER[used],
                replace=cell.replace(used, ""),
            ),
        )

    @cached_property
    def _marks_in_table(self) -> set[str]:
        """The decimal marks that the wholly numeric columns show."""
        return {
            mark
            for cells in self._grid.columns
            if all(is_number(cell) or is_missing(cell) for cell in cells)
            for mark in _evidence(cells)[0]
        }


def _has_long_number(cells: tuple[str, ...]) -> bool:
    """Whether some number has four figures in a row, so that thousands are not being marked."""
    return any(re.match(r"[-+]?\d{4}", cell) for cell in cells)


def _evidence(cells: tuple[str, ...]) -> tuple[dict[str, int], list[int]]:
    """The first cell that needs each decimal mark, and the cells that read two ways."""
    shown: dict[str, int] = {}
    doubtful = []
    for index, cell in enumerate(cells):
        if ("." in cell or "," in cell) and not isinstance(cell, StoredNumber):
            marks = _marks(cell)
            if len(marks) == 2:
                doubtful.append(index)
            elif marks:
                shown.setdefault(marks, index)
    return shown, doubtful
