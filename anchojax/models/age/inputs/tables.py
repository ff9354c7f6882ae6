"""The checked tables of an assessment, and the biology that they give for each step."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.models.age.inputs import classes as inputs
from anchojax.models.age.inputs.classes import Calendar
from anchojax.models.age.options import Options, Sources
from anchojax.models.age.structure import SPAWNERS
from anchojax.names import suggestion
from anchojax.stock.inputs import TableReader
from anchojax.stock.series import refuse

COMPOSITIONS = ("ages", "lengths")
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
    def sources(self) -> dict[str, Any]:
        """The `[data]` that names their files."""
        sources: dict[str, Any] = {name: f"{name}.csv" for name in self.plain}
        for kind, gear in self.compositions:
            sources.setdefault(kind, {})[gear] = f"{kind}_{gear}.csv"
        return sources


def read(sources: Sources, reader: TableReader) -> dict[str, Any]:
    """The constructor's arguments for the tables that `[data]` names."""
    found: dict[str, Any] = {}
    for name, source in sources:
        place = f"[data] {name}"
        if name in COMPOSITIONS:
            found[name] = {
                gear: reader.table(one, f"[data.{name}] {gear}") for gear, one in source.items()
            }
        elif source is not None and name in inputs.COLUMNS:
            found[name] = reader.series(source, place, inputs.COLUMNS[name])
        elif source is not None:
            is_inline = isinstance(source, list)
            found[name] = source if is_inline else reader.table(source, place, text=["series"])
    return found


def classes_of(name: str, options: Options) -> np.ndarray:
    if "length" not in name:
        return np.array(options.ages, dtype=float)
    if (lengths := options.lengths) is None:
        raise InputError(
            f"[data] {name} needs length classes. Add [options.lengths], with the midpoints "
            "`first` and `last` and the `width`."
        )
    return np.linspace(lengths.first, lengths.last, lengths.count)


def check(given: Mapping[str, Any], options: Options) -> AgeTables:
    for what in ("weight", "maturity"):
        if (given[f"{what}_at_age"] is None) == (given[f"{what}_at_length"] is None):
            raise InputError(f"[data] needs {what}_at_age or {what}_at_length. Give just one.")
    plain = {
        name: inputs.series_table(given[name], name)
        for name in inputs.COLUMNS
        if given[name] is not None or name == "catch"
    }
    for name, extras in _BIOLOGY.items():
        if given[name] is not None:
            classes = classes_of(name, options)
            plain[name] = inputs.class_table(given[name], f"[data] {name}", classes, extras)
    compositions = {}
    for kind in COMPOSITIONS:
        if not isinstance(given[kind], Mapping | None):
            raise InputError(f"Give `{kind}` as a dict with a table for each fleet or survey.")
        for gear, table in (given[kind] or {}).items():
            place, extras = f"[data.{kind}] {gear}", ("time", "sample_size", "timing")
            table = inputs.class_table(table, place, classes_of(kind, options), extras)
            if "time" not in table:
                raise InputError(f"{place} needs a column `time`. Add it.")
            compositions[kind, gear] = table
    return AgeTables(plain, compositions)


def biology(tables: AgeTables, options: Options, calendar: Calendar, gears: list[str]) -> dict:
    """Weights, maturity and M for each step, and the ageing error."""
    catch, ages = tables.plain["catch"], len(options.ages)
    need = int(calendar.step_of(catch["time"][catch["value"].notna()].max())) + 1
    data = {"mortality": np.ones((calendar.size, ages))}
    for name in filter(tables.plain.__contains__, _BIOLOGY):
        table, what, count = tables.plain[name], name.split("_")[0], classes_of(name, options).size
        if name == "ageing_error":
            data[name] = _ageing_error(table, ages)
            continue
        _check_range(what, inputs.class_values(table, count), table["origin"])
        for owner, rows in _by_owner(table, name, gears).items():
            key, place = f"{owner}:{what}".lstrip(":"), f"[data] {name} {owner}".strip()
            data[key] = inputs.by_step(rows, place, count, calendar, need)
    return data


def _by_owner(table: pd.DataFrame, name: str, gears: list[str]) -> dict[str, pd.DataFrame]:
    """The stock's rows, under "", and those of each gear that has weights of its own."""
    if "series" not in table:
        return {"": table}
    owners, known = table["series"].replace("", "stock"), ["stock", SPAWNERS, *gears]
    for owner, origin in zip(owners, table["origin"], strict=True):
        if owner not in known:
            raise InputError(f"{origin}: there is no series '{owner}'. {suggestion(owner, known)}")
    if "stock" not in set(owners):
        raise InputError(f"[data] {name} has no rows of the series 'stock'. Add them.")
    return {"" if owner == "stock" else str(owner): rows for owner, rows in table.groupby(owners)}


def _check_range(what: str, values: np.ndarray, origin: pd.Series) -> None:
    refuse((values == 0).all(axis=1), origin, f"every {what} is 0. Correct the row.")
    if what == "maturity":
        refuse((values > 1).any(axis=1), origin, "a maturity is above 1. Give proportions.")
    if what == "mortality":
        refuse((values == 0).any(axis=1), origin, "natural mortality must be above 0.")


def _ageing_error(table: pd.DataFrame, ages: int) -> np.ndarray:
    if len(table) != ages:
        raise InputError(f"[data] ageing_error has {len(table)} rows. Give one for each true age.")
    matrix = inputs.class_values(table, ages)
    sums = matrix.sum(axis=1)
    problem = "the chances of each age being read must add up to 1. Rows are the true ages."
    refuse(~(np.abs(sums - 1) < 0.05), table["origin"], problem)
    return matrix / sums[:, None]
