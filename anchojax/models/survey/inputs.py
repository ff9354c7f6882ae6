"""The table of numbers at length: its two columns, and their checks."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.readers.tables import headers
from anchojax.settings import Positive, Settings, checked
from anchojax.stock.classes import timed_rows
from anchojax.stock.inputs import TableReader
from anchojax.stock.series import numbers, refuse
from anchojax.wording import message

PLACE = "[data] numbers"
_LENGTH = {"length", "lengths", "talla", "tallas", "longitud", "longitud_total", "lt"}
_LENGTH |= {f"{name}_cm" for name in _LENGTH}
_VALUE = headers.VALUE | {"numbers", "number", "abundance", "numero", "abundancia", "individuos"}
_FEWEST, _MOST = 3, 1000
_UNEVEN = 1e-3  # of a class's width


class _Picked(Settings):
    column: str | None = None
    scale: Positive = 1.0


def read(source: object, reader: TableReader) -> pd.DataFrame:
    """`column` and `scale` are applied here: the reader would scale the lengths too."""
    picked = _Picked()
    if isinstance(source, Mapping) and "file" in source:
        own = {key: value for key, value in source.items() if key in _Picked.model_fields}
        picked = checked(_Picked, own, "data.numbers")
        source = {key: value for key, value in source.items() if key not in own}
    table = at_length(reader.table(source, PLACE), picked.column)
    return table.assign(value=table["value"] * picked.scale)


def at_length(given: object, column: str | None = None) -> pd.DataFrame:
    """`length`, `value` and `origin`, for even classes in rising order."""
    table = timed_rows(given, PLACE, ())
    origin = table["origin"].to_numpy()
    if "time" in table and table["time"].nunique() > 1:
        raise InputError(message("survey.several_times", place=PLACE))
    lengths = numbers(_column(table, _LENGTH, message("survey.length_column")), origin)
    if column is None:
        values = _column(table, _VALUE, message("survey.value_column"))
    else:
        values = _column(table, {headers.key(column)}, f"'{column}'")
    counts = numbers(values, origin)
    refuse(~(lengths > 0), origin, message("survey.no_length"))
    refuse(np.isnan(counts), origin, message("survey.blank_number"))
    refuse(counts < 0, origin, message("survey.negative_number"))
    _check_classes(lengths, origin)
    if not counts.any():
        raise InputError(message("survey.no_fish", place=PLACE))
    return pd.DataFrame({"length": lengths, "value": counts, "origin": origin})


def _column(table: pd.DataFrame, spellings: set[str] | frozenset[str], wanted: str) -> pd.Series:
    names = [name for name in table if name != "origin"]
    found = [name for name in names if headers.key(str(name)) in spellings]
    found = found or [name for name in names if headers.bare_key(str(name)) in spellings]
    if len(found) != 1:
        listed = ", ".join(map(str, names)) or "–"
        raise InputError(
            message("survey.needs_a_column", place=PLACE, wanted=wanted, listed=listed)
        )
    return table[found[0]]


def _check_classes(lengths: np.ndarray, origin: np.ndarray) -> None:
    if not _FEWEST <= lengths.size <= _MOST:
        raise InputError(
            message(
                "survey.class_count", place=PLACE, count=lengths.size, fewest=_FEWEST, most=_MOST
            )
        )
    gaps = np.diff(lengths)
    refuse(
        gaps <= 0,
        origin[1:],
        message("survey.lengths_in_order"),
    )
    width = np.quantile(gaps, 0.5, method="lower")
    refuse(
        np.abs(gaps - width) > _UNEVEN * width,
        origin[1:],
        message("survey.lengths_uneven", width=width),
    )
