"""What a sum or a filter leaves out: a part of a year, or rows under a near spelling."""

import difflib
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from anchojax.errors import InputError
from anchojax.readers.tables import dates, headers
from anchojax.readers.tables.cells import is_missing, listed, quoted
from anchojax.readers.tables.grid import Grid
from anchojax.readers.tables.numerals import Floats
from anchojax.wording import Message, message

_MOST_LISTED, _MOST_LABELS = 8, 5_000
_FOOTNOTE = re.compile(r"(?:\s*(?:[*†‡¹²³⁴]+|[(\[]\s*\w{0,4}[*.]*\s*[)\]]|\b\w/|/\w\b))+$")
# Shorter words, such as I and II, differ on purpose.
_SHORTEST_MISSPELT, _ALIKE = 5, 0.8


def shown(items: Iterable[object]) -> str:
    texts = list(dict.fromkeys(map(str, items)))
    return ", ".join(texts[:_MOST_LISTED]) + ", …" * (len(texts) > _MOST_LISTED)


def near_spellings(
    place: str, wanted: Sequence[str], left: Sequence[tuple[str, int]], longer: Iterable[str] = ()
) -> list[Message]:
    """`left` has the label and the number of each row that was not kept. Those labels that are
    `longer` also count as near if they only add words."""
    labels = list(dict.fromkeys(label for label, _ in left if label))[:_MOST_LABELS]
    notes, longer = [], set(longer)
    for name in wanted:
        own = _words(name)
        near = [
            label
            for label in labels
            if _is_near(name, label) or (label in longer and own and {*own} < {*_words(label)})
        ]
        if near:
            rows = shown(number for label, number in left if label in near)
            fields = {"place": place, "wanted": quoted(name), "near": listed(near), "rows": rows}
            notes.append(message("tables.near_spelling", **fields))
    return notes


def _words(label: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", headers.key(label))


def _is_near(wanted: str, label: str) -> bool:
    ours, theirs = _words(wanted), _words(_FOOTNOTE.sub("", label))
    if not any(word.isalpha() for word in ours):  # A code, whose signs count.
        return _FOOTNOTE.sub("", label) == wanted
    if theirs == ours or "".join(theirs) == "".join(ours) == "".join(filter(str.isalpha, ours)):
        return True
    differing = [(a, b) for a, b in zip(ours, theirs, strict=False) if a != b]
    return len(ours) == len(theirs) and all(
        a.isalpha()
        and max(len(a), len(b)) >= _SHORTEST_MISSPELT
        and difflib.SequenceMatcher(None, a, b).ratio() >= _ALIKE
        for a, b in differing
    )


def note_part_years(
    grid: Grid, times: Floats, values: Floats, groups: Sequence[object], *, is_amount: bool
) -> None:
    """Name the times that have fewer months, quarters or semesters than they stand for.

    An amount, such as a catch, is of its whole period. An index may well be of one month.
    """
    moments = list(zip(groups, times.round(9).tolist(), strict=True))
    is_yearly = len({(group, time // 1) for group, time in moments}) == len(set(moments))
    for column in range(len(grid.names)):
        if (found := _periods(grid, column)) is None:
            continue
        kind, periods = found
        held: dict[tuple[object, float], set[object]] = {}
        for moment, period, value in zip(moments, periods, values, strict=True):
            if np.isfinite(value):
                held.setdefault(moment, set()).add(period)
        full = max(map(len, held.values()), default=0)
        if is_amount and is_yearly:
            every = (_periods(grid.whole, column) if grid.whole else None) or found
            full = (
                dates.PER_YEAR.get(kind, full)
                if full > 1
                else len(set(every[1])) * bool(grid.whole)
            )
        short = sorted((one for one in held if len(held[one]) < full), key=lambda m: len(held[m]))
        if short:
            rows = [n for n, one in zip(grid.row_numbers, moments, strict=True) if one == short[0]]
            counts = shown(f"{one[1]:.7g} ({len(held[one])}/{full})" for one in short)
            fields = {"place": grid.label, "column": quoted(grid.handles[column])}
            grid.notes.append(
                message("tables.part_year", counts=counts, rows=shown(rows), **fields)
            )
            return


def _periods(grid: Grid, column: int) -> tuple[str, Sequence[object]] | None:
    """The kind of period that the column gives, and each row's."""
    name, cells = grid.names[column], grid.columns[column]
    role = "week" if headers.bare_key(name) in headers.WEEKS else headers.role_of(name, cells)
    if role in dates.PER_YEAR:
        months = {cell: dates.first_month(cell, role) for cell in set(cells)}
        return role, [months[cell] or cell for cell in cells]
    if role in ("season", "week") and not any(map(is_missing, cells)):
        return (role, cells) if role == "week" or dates.are_periods(cells) else None
    if role == "date":
        with suppress(InputError):
            return "date", [day.month for day in dates.read_dates(grid, column, True)]
    return None


def note_chosen_periods(grid: Grid, columns: Sequence[int]) -> None:
    """Of a table with a column for each month, quarter or semester."""
    for period, count in dates.PER_YEAR.items():
        own = [
            next((one for one in grid.spellings(j) if dates.says(one, period)), "") for j in columns
        ]
        months = {dates.first_month(one, period) for one in own}
        if None not in months and len(months) < count:
            fields = {"place": grid.label, "count": len(months), "full": count}
            grid.notes.append(message("tables.some_periods", columns=listed(own), **fields))
