"""Dates and named periods, in English and Spanish, as decimal years."""

import calendar
import re
from collections.abc import Sequence
from typing import NamedTuple

from anchojax.readers.tables.cells import quoted
from anchojax.readers.tables.grid import Grid
from anchojax.readers.tables.headers import key
from anchojax.wording import message

PER_YEAR = {"semester": 2, "quarter": 4, "month": 12}

_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
)
_MONTHS = {"sept": 9, "set": 9, "setiembre": 9} | {
    spelling: number
    for names in _MONTH_NAMES
    for number, name in enumerate(names.split(), 1)
    for spelling in (name, name[:3])
}
# The initials of three months running, to the middle month: DJF (or DEF) is January.
SEASONS = {
    initials[middle - 1 : middle + 2]: middle
    for initials in ("djfmamjjasondj", "defmamjjasonde")
    for middle in range(1, 13)
}
_ORDINALS = {
    word: number
    for number, words in enumerate(
        (
            "i first primer primero",
            "ii second segundo",
            "iii third tercer tercero",
            "iv fourth cuarto",
        ),
        1,
    )
    for word in words.split()
}
_PERIOD_WORDS = {
    "semester": {"s", "h", "sem", "semester", "semestre"},
    "quarter": {"q", "t", "qtr", "trim", "quarter", "trimestre"},
    "month": {"m", "month", "mes"},
}
_FILLERS = {"de", "del", "of", "st", "nd", "rd", "th", "er", "ro", "do", "to", "o"}
# Of a provisional figure or a footnote: 2020*, 2020 (p), 2020 1/.
_MARKED_YEAR = re.compile(r"(\d{4}) ?(?:\*+|[¹²³†]|\((?:\*+|[a-z]\.?|prov\.?)\)|[pe]/?| \w/)", re.I)
_CLOCK = re.compile(
    r"[T ]\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]\.? ?m\.?)? ?(Z|UTC|[-+]\d\d:?\d\d)?$", re.IGNORECASE
)


class Date(NamedTuple):
    year: int
    month: int
    day: int = 1

    def days_in_month(self) -> int:
        return calendar.monthrange(self.year, self.month)[1]

    def exists(self) -> bool:
        return self.year > 0 and 1 <= self.month <= 12 and 1 <= self.day <= self.days_in_month()

    def decimal_year(self) -> float:
        """Months count as twelfths, so that 1 April is the start of the second quarter exactly."""
        return self.year + (self.month - 1 + (self.day - 1) / self.days_in_month()) / 12


def _words(cell: str) -> list[str]:
    return [word for word in re.findall(r"[0-9]+|[^0-9_]+", key(cell)) if word not in _FILLERS]


def first_month(cell: str, period: str) -> int | None:
    """The month in which a month, quarter or semester starts, from "3", "III", "Q3" or "marzo"."""
    if re.fullmatch(r"[0-9]{1,2}([.,]0+)?", cell):
        number = int(re.split(r"[.,]", cell)[0])
    else:
        words = [word for word in _words(cell) if word not in _PERIOD_WORDS[period]]
        if len(words) != 1 or cell.startswith("-"):
            return None
        names = _MONTHS if period == "month" else _ORDINALS
        number = int(words[0]) if re.fullmatch("[0-9]{1,2}", words[0]) else names.get(words[0], 0)
    count = PER_YEAR[period]
    return (number - 1) * (12 // count) + 1 if 1 <= number <= count else None


def are_periods(cells: Sequence[str]) -> bool:
    """Whether all are months, or all quarters, or all semesters."""
    return any(all(first_month(cell, period) for cell in set(cells)) for period in PER_YEAR)


def says(cell: str, period: str) -> bool:
    """Whether the cell itself tells what kind of period it is, as "Q3" and "marzo" do."""
    words = set(_words(cell))
    return bool(words & _PERIOD_WORDS[period] or (period == "month" and words & _MONTHS.keys()))


def without_mark(cell: str) -> str:
    return marked[1] if len(cell) > 4 and (marked := _MARKED_YEAR.fullmatch(cell)) else cell


def _readings(cell: str) -> list[Date]:
    """What the cell may mean. Two readings are day first, then month first."""
    text = _CLOCK.sub("", cell)
    if re.fullmatch(r"[0-9]{8}", text):
        return [Date(int(text[:4]), int(text[4:6]), int(text[6:]))]
    words = _words(text)
    years = [i for i, word in enumerate(words) if re.fullmatch("[0-9]{4}", word)]
    if len(years) != 1 or len(text) > 40 or re.fullmatch(r"-?[0-9]+[.,][0-9]+", text):
        return []
    year = int(words.pop(years[0]))
    figures = [int(word) for word in words if re.fullmatch("[0-9]+", word)]
    months = [_MONTHS[word] for word in words if word in _MONTHS]
    if not words:
        return [Date(year, 1)] if text.isdigit() else []
    if len(months) == 1 and len(words) == 1 + len(figures) <= 2:
        return [Date(year, months[0], *figures)]
    if len(words) == len(figures) == 2:
        a, b = figures
        return [Date(year, a, b)] if years[0] == 0 else [Date(year, b, a), Date(year, a, b)]
    if len(words) == len(figures) == 1 and len(words[0]) == 2:  # 2001-1 could be any period.
        return [Date(year, figures[0])]
    for period, marks in _PERIOD_WORDS.items():
        if marks.intersection(words) and (month := first_month(" ".join(words), period)):
            return [Date(year, month)]
    return []


def is_date(cell: str) -> bool:
    return any(date.exists() for date in _readings(cell))


def earliest_reading(cell: str) -> float:
    return min(date.decimal_year() for date in _readings(cell) if date.exists())


def read_dates(grid: Grid, column: int, day_first: bool | None) -> list[Date]:
    cells = grid.columns[column]
    readings = [_readings(cell) for cell in cells]
    for index, dates in enumerate(readings):
        if not any(date.exists() for date in dates):
            raise grid.cell_error(
                column,
                index,
                message("tables.time_unread"),
            )
    if all(_is_split_year(cell) for cell in cells):
        raise grid.cell_error(column, 0, message("tables.split_year"))
    if day_first is None:
        day_first = _day_comes_first(grid, column, readings)
    chosen = [dates[0 if day_first else -1] for dates in readings]
    for index, date in enumerate(chosen):
        if not date.exists():
            raise grid.cell_error(
                column,
                index,
                message("tables.date_in_other_order", part="day" if day_first else "month"),
            )
    return chosen


def _is_split_year(cell: str) -> bool:
    match = re.fullmatch(r"\d\d(\d\d)[-/](\d\d)", cell)
    return match is not None and int(match[2]) == int(match[1]) + 1


def _day_comes_first(grid: Grid, column: int, readings: list[list[Date]]) -> bool:
    differing = [i for i, dates in enumerate(readings) if dates[0] != dates[-1]]
    for index in differing:
        day_first, month_first = readings[index]
        if day_first.exists() != month_first.exists():
            return day_first.exists()
    if differing:
        date = readings[differing[0]][0]
        meaning = f"{date.day} {_MONTH_NAMES[0].split()[date.month - 1].title()}"
        raise grid.cell_error(
            column,
            differing[0],
            message("tables.date_ambiguous", meaning=quoted(meaning)),
        )
    return True
