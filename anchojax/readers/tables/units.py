"""The unit that a heading or a label states, so that two are never added up or joined."""

import re
from collections.abc import Iterable, Sequence

from anchojax.errors import InputError
from anchojax.readers.tables import headers
from anchojax.readers.tables.cells import is_missing, listed, quoted, written
from anchojax.readers.tables.grid import Grid
from anchojax.readers.tables.numerals import is_number
from anchojax.readers.tables.source import TableSource
from anchojax.wording import message

_TONNES = r"(?:t|tm|tn|tons?|tonnes?|toneladas?(?:_metricas)?|metric_tons?)"
_THOUSAND, _MILLION = r"(?:mil|miles|thousands?|1?_?000s?)", r"(?:millon|millones|millions?)"
_FISH = r"(?:numbers?|numero|individuos|individuals|ejemplares|peces)"
# The longer spellings first.
_SPELLINGS = {
    "kt": rf"kt|kilo{_TONNES}|{_THOUSAND}_(?:de_|of_)?{_TONNES}",
    "million t": rf"{_MILLION}_(?:de_|of_)?{_TONNES}",
    "t": _TONNES,
    "mt": "mt",  # Metric tonnes to some, and millions of them to others.
    "kg": r"kgs?|kilos?|kilogram(?:o|me)?s?",
    "lb": r"lbs?|pounds|libras",
    "g": r"gr|gram(?:o|me)?s?",
    "thousands": rf"{_THOUSAND}(?:_(?:de_|of_)?{_FISH})?",
    "millions": rf"{_MILLION}(?:_(?:de_|of_)?{_FISH})?",
    "fish": _FISH,
}
_ENDINGS = {unit: re.compile(rf"(?:^|_)(?:{one})$") for unit, one in _SPELLINGS.items()}
_MOST_NAMES = 1000
_UNIT_COLUMN = re.compile(
    r"(unit|units|unidad|unidades|measure|medida|um|u_m|uom)(_(de_|of_)?(medida|measure\w*|name))?"
)


def unit_in(text: str) -> str | None:
    """At its end, as in "Artesanal (kg)", "catch_t" or "miles de t"."""
    words = headers.key(text)
    return next((unit for unit, ending in _ENDINGS.items() if ending.search(words)), None)


def _are_names(labels: set[str]) -> bool:
    return len(labels) <= _MOST_NAMES and not any(map(is_number, labels))


def check_columns(grid: Grid, columns: Sequence[int]) -> None:
    """Of columns that are added up."""
    stated = {}
    for j in columns:
        if unit := next(filter(None, map(unit_in, grid.spellings(j))), None):
            stated[unit] = grid.handles[j]
    if len(stated) > 1:
        fields = {"columns": listed(list(stated.values())), "units": list(stated)}
        raise grid.header_error(message("tables.columns_in_units", **fields))


def check_rows(
    grid: Grid, unused: Iterable[int], groups: Sequence[object], source: TableSource
) -> None:
    """The rows of a series have one unit, whether they are added up or follow one another."""
    for column in unused:
        labels = {cell for cell in set(grid.columns[column]) if not is_missing(cell)}
        is_stated = _UNIT_COLUMN.fullmatch(headers.bare_key(grid.names[column])) is not None
        if len(labels) < 2 or not (is_stated or _are_names(labels)):
            continue
        units = {one: unit_in(one) or (headers.key(one) if is_stated else None) for one in labels}
        firsts: dict[object, int] = {}
        for index, (cell, group) in enumerate(zip(grid.columns[column], groups, strict=True)):
            if not units.get(cell):
                continue
            first = grid.columns[column][firsts.setdefault(group, index)]
            if units[first] != units[cell]:
                handle = grid.handles[column]
                where = {n: one for n, one in source.where.items() if grid.find(n) != column}
                ignore = written([*source.ignore, handle])
                hint = message("tables.not_their_unit", column=quoted(handle), ignore=ignore)
                raise InputError(
                    message(
                        "tables.rows_in_units",
                        place=grid.origin(index),
                        labels=listed([first, cell]),
                        row=grid.row_numbers[firsts[group]],
                        where=written(where | {handle: first}),
                        hint="" if source.sum else hint,
                    )
                )
