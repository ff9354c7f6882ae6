"""Check the tables by year and age."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.models.sam.options import Options, Sources, spelt
from anchojax.names import key, suggestion
from anchojax.stock.inputs import TableReader
from anchojax.stock.series import numbers, refuse

CATCH, NO_AGE = "catch", "value"
BY_FLEET = ("surveys", "variances", "relative_weights")
SHARES = ("maturity_at_age", "f_before_spawning", "m_before_spawning")
_BIOLOGY = ("weight_at_age", "mortality_at_age", "catch_weight_at_age", *SHARES)
_AGE = re.compile(r"[^\d]*(\d+)(?:\.0*)?\s*\+?")


@dataclass(frozen=True)
class SamTables:
    """Each has `time` (biology need not), a column for each of its ages, and `origin`."""

    plain: dict[str, pd.DataFrame]
    by_fleet: dict[str, dict[str, pd.DataFrame]]

    @property
    def fleets(self) -> dict[str, pd.DataFrame]:
        return {CATCH: self.plain["catch_at_age"], **self.by_fleet["surveys"]}

    def _stem(self, kind: str, fleet: str) -> str:
        """A fleet's own name may hold what a file's cannot."""
        letters = re.sub(r"[^a-z0-9]+", "_", key(fleet))[:40].strip("_")
        return f"{kind}_{list(self.fleets).index(fleet)}_{letters}"

    @property
    def named(self) -> dict[str, pd.DataFrame]:
        return self.plain | {
            self._stem(kind, fleet): table
            for kind, tables in self.by_fleet.items()
            for fleet, table in tables.items()
        }

    @property
    def sources(self) -> dict[str, Any]:
        """The `[data]` that names their files."""
        return {name: f"{name}.csv" for name in self.plain} | {
            kind: {fleet: f"{self._stem(kind, fleet)}.csv" for fleet in tables}
            for kind, tables in self.by_fleet.items()
            if tables
        }


def read(sources: Sources, reader: TableReader) -> dict[str, Any]:
    """The constructor's arguments for the tables that `[data]` names."""
    found: dict[str, Any] = {}
    for name, source in sources:
        if name in BY_FLEET:
            found[name] = {
                fleet: reader.table(one, f"[data.{name}] {fleet}") for fleet, one in source.items()
            }
        elif isinstance(source, str | dict):
            found[name] = reader.table(source, f"[data] {name}")
        else:
            found[name] = source
    return found


def check(given: Mapping[str, Any], options: Options) -> SamTables:
    for kind in BY_FLEET:
        if not isinstance(given.get(kind), Mapping | None):
            raise InputError(f"Give `{kind}` as a dict with a table for each name.")
    plain = {"catch_at_age": _observations(given["catch_at_age"], "[data] catch_at_age", options)}
    if _ends_early(given["catch_at_age"], options):
        raise InputError(
            "[data] catch_at_age: its last age has a +, and the model has older ages. End "
            "[options] ages at the catch's plus group."
        )
    for name in _BIOLOGY:
        if given.get(name) is not None or Sources.model_fields[name].is_required():
            plain[name] = _biology(given.get(name), name, options)
    surveys = _surveys(given["surveys"] or {}, options)
    by_fleet, fleets = {"surveys": surveys}, {CATCH: plain["catch_at_age"], **surveys}
    for kind in BY_FLEET[1:]:
        by_fleet[kind] = {
            name: _weights(table, f"[data.{kind}] {name}", name, fleets)
            for name, table in (given.get(kind) or {}).items()
        }
    for name in by_fleet["variances"].keys() & by_fleet["relative_weights"].keys():
        raise InputError(f"[data] gives '{name}' variances and relative_weights. Give just one.")
    return SamTables(plain, by_fleet)


def columns_of(table: pd.DataFrame) -> list[str]:
    return [name for name in table if name not in ("time", "origin")]


def _ends_early(given: Any, options: Options) -> bool:
    """Whether a heading such as "5+" is of an age before the model's last."""
    headings = (_AGE.fullmatch(str(name).strip()) for name in pd.DataFrame(given))
    return any(one and one[0].endswith("+") and int(one[1]) < options.ages[-1] for one in headings)


def _surveys(given: Mapping[str, Any], options: Options) -> dict[str, pd.DataFrame]:
    if not given:
        raise InputError("[data.surveys] is empty. Give at least one survey, by name.")
    for name in options.surveys.keys() - given.keys():
        raise InputError(
            f"[options.surveys] has '{name}', and [data.surveys] has not. {suggestion(name, given)}"
        )
    found = {}
    for name, table in given.items():
        if name == CATCH or not str(name).strip():
            raise InputError(f"[data.surveys] has a survey named '{name}'. Rename it.")
        if name not in options.surveys:
            raise InputError(
                f"The survey '{name}' has no settings. Add [options.surveys.\"{name}\"] with its "
                "timing, as a share of the year."
            )
        has_ages = options.surveys[name].measures == "numbers"
        found[name] = _observations(table, f"[data.surveys] {name}", options, has_ages)
        if has_ages and _ends_early(table, options) and options.surveys[name].plus_group is None:
            raise InputError(
                f"[data.surveys] {name}: its last age has a +, and the model has older ages. Set "
                f'plus_group = true in [options.surveys."{name}"] if it counts them, or false.'
            )
    return found


def _observations(given: Any, place: str, options: Options, has_ages: bool = True) -> pd.DataFrame:
    table = _by_age(given, place, has_ages)
    if "time" not in table:
        raise InputError(f"{place} needs a column of years. Add `year`.")
    if has_ages:
        ages = list(map(int, columns_of(table)))
        if outside := set(ages) - set(options.ages):
            raise InputError(
                f"{place} has the ages {spelt(outside)}, which [options] ages has not. Add them "
                "there, or add their fish to the plus group."
            )
        if lacking := set(range(ages[0], ages[-1])) - set(ages):
            raise InputError(f"{place} has no column for age {spelt(lacking)}. Add a blank one.")
    if not (table[columns_of(table)] > 0).any(axis=None):
        raise InputError(f"{place} has no value above 0. Give its observations, or remove it.")
    return table


def _weights(given: Any, place: str, name: str, fleets: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    if name not in fleets:
        raise InputError(f"{place}: there is no such fleet. {suggestion(name, fleets)}")
    own = columns_of(fleets[name])
    table = _by_age(given, place, own != [NO_AGE])
    if "time" not in table or set(columns_of(table)) - set(own):
        raise InputError(f"{place} needs a column of years, and only ages that '{name}' has.")
    is_zero = (table[columns_of(table)] == 0).any(axis=1)
    refuse(is_zero, table["origin"], "a value is 0. Give one above 0, or leave it blank.")
    return table


def _biology(given: Any, name: str, options: Options) -> pd.DataFrame:
    place = f"[data] {name}"
    if not isinstance(given, pd.DataFrame | Mapping):
        try:
            row = np.broadcast_to(np.array(given, dtype=float), len(options.ages))
        except (TypeError, ValueError):
            raise InputError(
                f"{place} must be a table, one number, or a list of {len(options.ages)}: one for "
                "each age."
            ) from None
        given = pd.DataFrame([row], columns=options.ages)
    table = _by_age(given, place, True)
    table = table.drop(columns=[one for one in columns_of(table) if int(one) not in options.ages])
    if "time" not in table and len(table) != 1:
        raise InputError(f"{place} has {len(table)} rows. Give one, or add a column of years.")
    if name in SHARES:
        is_over = (table[columns_of(table)] > 1).any(axis=1)
        refuse(is_over, table["origin"], "a share is above 1. Give proportions, not percentages.")
    return table


def _by_age(given: Any, place: str, has_ages: bool) -> pd.DataFrame:
    try:
        table = pd.DataFrame(given).reset_index(drop=True)
    except (TypeError, ValueError):
        raise InputError(f"{place} must be a table with a column for each age.") from None
    if "time" not in table:
        table = table.rename(columns={"year": "time"})
    rows = [f"{place}, row {number}" for number in range(1, len(table) + 1)]
    origin = np.array(table.get("origin", rows), dtype=object)
    columns = {}
    if "time" in table:
        time = columns["time"] = numbers(table["time"], origin)
        whole = (time % 1 == 0) & (np.abs(time) < 1e4)
        refuse(~whole, origin, "give a whole year. A survey's time of year is its `timing`.")
        refuse(pd.Series(time).duplicated(), origin, "this year is there twice. Remove one row.")
    for label, column in _labels(columns_of(table), place, has_ages).items():
        columns[label] = numbers(table[column], origin)
        problem = f"'{column}' is negative. Correct it, or leave it blank if it is missing."
        refuse(columns[label] < 0, origin, problem)
    result = pd.DataFrame({**columns, "origin": origin})
    return result.sort_values("time", ignore_index=True) if "time" in result else result


def _labels(columns: list[Any], place: str, has_ages: bool) -> dict[str, Any]:
    """The column of each age, the youngest first. "3", "3+", "age_3" and "X3" all name age 3."""
    if not has_ages:
        if len(columns) != 1:
            raise InputError(
                f"{place} is an index with no ages, but has {len(columns)} columns of values. Give "
                "one, or name the others in `ignore`."
            )
        return {NO_AGE: columns[0]}
    found: dict[int, Any] = {}
    for column in columns:
        match = _AGE.fullmatch(str(column).strip())
        if not match or int(match[1]) in found:
            problem = "repeats an age" if match else "is not an age"
            raise InputError(
                f"{place}: the column '{column}' {problem}. Head each column by its age, or name "
                "this one in `ignore`."
            )
        found[int(match[1])] = column
    if not found:
        raise InputError(f"{place} has no column of values. Give one for each age.")
    return {str(age): found[age] for age in sorted(found)}
