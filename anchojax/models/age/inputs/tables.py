"""The checked tables of an assessment, and the biology that they give for each step."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.models.age.inputs.calendar import Calendar
from anchojax.models.age.options import Options, Sources
from anchojax.models.age.structure import SPAWNERS
from anchojax.stock.classes import Classes, as_table, class_table, class_values, rows_in_force
from anchojax.stock.inputs import TableReader
from anchojax.stock.series import checked_series, refuse
from anchojax.wording import message
from anchojax.wording.faults import suggestion

COMPOSITIONS = ("ages", "lengths")
_SERIES = {
    "catch": ("series", "cv", "sd_factor", "timing", "duration"),
    "index": ("series", "cv", "sd_factor", "timing"),
}
# The columns that each table may have besides its classes.
_BIOLOGY = {
    "weight_at_age": ("time", "series"),
    "weight_at_length": ("time", "series"),
    "maturity_at_age": ("time",),
    "maturity_at_length": ("time",),
    "mortality_at_age": ("time",),
    "ageing_error": (),
}


@dataclass(frozen=True)
class AgeTables:
    plain: dict[str, pd.DataFrame]
    compositions: dict[tuple[str, str], pd.DataFrame]  # by kind and gear

    @property
    def named(self) -> dict[str, pd.DataFrame]:
        named = {f"{kind}_{gear}": table for (kind, gear), table in self.compositions.items()}
        return self.plain | named

    @property
    def sources(self) -> dict[str, object]:
        """The `[data]` that names their files."""
        by_kind: dict[str, dict[str, str]] = {}
        for kind, gear in self.compositions:
            by_kind.setdefault(kind, {})[gear] = f"{kind}_{gear}.csv"
        return {**{name: f"{name}.csv" for name in self.plain}, **by_kind}


def read(sources: Sources, reader: TableReader) -> dict[str, object]:
    """The constructor's arguments for the tables that `[data]` names."""
    found: dict[str, object] = {}
    for name, source in sources:
        place = f"[data] {name}"
        if name in COMPOSITIONS:
            found[name] = {
                gear: reader.table(one, f"[data.{name}] {gear}") for gear, one in source.items()
            }
        elif source is not None and name in _SERIES:
            found[name] = reader.series(source, place, _SERIES[name])
        elif source is not None:
            is_inline = type(source) in (list, int, float)
            found[name] = source if is_inline else reader.table(source, place, text=["series"])
    return found


def classes_of(name: str, options: Options) -> np.ndarray:
    if "length" not in name:
        return np.array(options.ages, dtype=float)
    if (lengths := options.lengths) is None:
        raise InputError(message("age.needs_length_classes", name=name))
    return np.linspace(lengths.first, lengths.last, lengths.count)


def check(given: Mapping[str, object], options: Options) -> AgeTables:
    for what in ("weight", "maturity"):
        if (given[f"{what}_at_age"] is None) == (given[f"{what}_at_length"] is None):
            raise InputError(message("age.by_age_or_length", what=what))
    plain = {
        name: checked_series(given[name], name, extras)
        for name, extras in _SERIES.items()
        if given[name] is not None or name == "catch"
    }
    for name, extras in _BIOLOGY.items():
        if given[name] is not None:
            plain[name] = _by_class(
                given[name], f"[data] {name}", classes_of(name, options), extras
            )
    compositions = {}
    for kind in COMPOSITIONS:
        if not isinstance(by_gear := given[kind], Mapping | None):
            raise InputError(message("age.tables_by_gear", kind=kind))
        for gear, table in (by_gear or {}).items():
            place, extras = f"[data.{kind}] {gear}", ("time", "sample_size", "timing")
            compositions[kind, gear] = _by_class(table, place, classes_of(kind, options), extras)
    for table in (*plain.values(), *compositions.values()):
        if "timing" in table:
            outside = (table["timing"] < 0) | (table["timing"] > 1)
            refuse(outside, table["origin"], message("age.timing_is_a_share"))
    return AgeTables(plain, compositions)


def _by_class(
    given: object, place: str, marks: np.ndarray, extras: tuple[str, ...]
) -> pd.DataFrame:
    remedy = message("age.column_for_each_class", marks=marks[0], other_marks=marks[-1])
    table, classes = as_table(given, place, marks), Classes(marks, "all", remedy)
    return class_table(table, place, classes, extras, timed="sample_size" in extras)


def biology(
    tables: AgeTables, options: Options, calendar: Calendar, gears: list[str]
) -> dict[str, np.ndarray]:
    """Weights, maturity and M for each step, and the ageing error."""
    catch, ages = tables.plain["catch"], len(options.ages)
    needed = calendar.time[: calendar.step_of(catch["time"][catch["value"].notna()].max()) + 1]
    data = {"mortality": np.ones((calendar.size, ages))}
    for name in filter(tables.plain.__contains__, _BIOLOGY):
        table, what = tables.plain[name], name.split("_")[0]
        if name == "ageing_error":
            data[name] = _ageing_error(table, ages)
            continue
        _check_range(what, class_values(table), table["origin"])
        for owner, rows in _by_owner(table, name, gears).items():
            key, place = f"{owner}:{what}".lstrip(":"), f"[data] {name} {owner}".strip()
            at = rows_in_force(rows, place, calendar.time, needed, calendar.step_of)
            data[key] = class_values(rows)[at]
    return data


def _by_owner(table: pd.DataFrame, name: str, gears: list[str]) -> dict[str, pd.DataFrame]:
    """The stock's rows, under "", and those of each gear that has weights of its own."""
    if "series" not in table:
        return {"": table}
    owners, known = table["series"].replace("", "stock"), ["stock", SPAWNERS, *gears]
    for owner, origin in zip(owners, table["origin"], strict=True):
        if owner not in known:
            raise InputError(
                message(
                    "age.no_such_series",
                    origin=origin,
                    owner=owner,
                    remedy=suggestion(owner, known),
                )
            )
    if "stock" not in set(owners):
        raise InputError(message("age.no_stock_rows", name=name))
    return {"" if owner == "stock" else str(owner): rows for owner, rows in table.groupby(owners)}


def _check_range(what: str, values: np.ndarray, origin: pd.Series) -> None:
    refuse(np.isnan(values).any(axis=1), origin, message("age.blank_class"))
    refuse((values == 0).all(axis=1), origin, message("age.row_of_zeros", what=what))
    if what == "maturity":
        refuse((values > 1).any(axis=1), origin, message("age.maturity_over_one"))
    if what == "mortality":
        refuse((values == 0).any(axis=1), origin, message("age.mortality_positive"))


def _ageing_error(table: pd.DataFrame, ages: int) -> np.ndarray:
    if len(table) != ages:
        raise InputError(message("age.ageing_rows", count=len(table)))
    matrix = class_values(table)
    sums = matrix.sum(axis=1)
    problem = message("age.ageing_sum")
    refuse(~(np.abs(sums - 1) < 0.05), table["origin"], problem)
    return matrix / sums[:, None]
