"""Check the tables by year and age."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.models.sam.options import Options, Sources, spelt
from anchojax.names import key
from anchojax.stock.classes import Classes, as_table, class_table, class_values, columns_of
from anchojax.stock.inputs import TableReader
from anchojax.stock.series import refuse
from anchojax.wording import message
from anchojax.wording.faults import suggestion

CATCH, NO_AGE = "catch", "value"
BY_FLEET = ("surveys", "variances", "relative_weights")
SHARES = ("maturity_at_age", "f_before_spawning", "m_before_spawning")
_BIOLOGY = ("weight_at_age", "mortality_at_age", "catch_weight_at_age", *SHARES)
_AGES = Classes(None, "any", message("sam.head_by_age"))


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
    def sources(self) -> dict[str, object]:
        """The `[data]` that names their files."""
        plain: dict[str, object] = {name: f"{name}.csv" for name in self.plain}
        return plain | {
            kind: {fleet: f"{self._stem(kind, fleet)}.csv" for fleet in tables}
            for kind, tables in self.by_fleet.items()
            if tables
        }


def read(sources: Sources, reader: TableReader) -> dict[str, object]:
    """The constructor's arguments for the tables that `[data]` names."""
    found: dict[str, object] = {}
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


def check(given: Mapping[str, object], options: Options) -> SamTables:
    grouped = {kind: _by_name(given.get(kind), kind) for kind in BY_FLEET}
    plain = {"catch_at_age": _observations(given["catch_at_age"], "[data] catch_at_age", options)}
    if _ends_early(given["catch_at_age"], options):
        raise InputError(message("sam.catch_ends_early"))
    for name in _BIOLOGY:
        if given.get(name) is not None or Sources.model_fields[name].is_required():
            plain[name] = _biology(given.get(name), name, options)
    surveys = _surveys(grouped["surveys"], options)
    by_fleet, fleets = {"surveys": surveys}, {CATCH: plain["catch_at_age"], **surveys}
    for kind in BY_FLEET[1:]:
        by_fleet[kind] = {
            name: _weights(table, f"[data.{kind}] {name}", name, fleets)
            for name, table in grouped[kind].items()
        }
    for name in by_fleet["variances"].keys() & by_fleet["relative_weights"].keys():
        raise InputError(message("sam.two_kinds_of_weight", name=name))
    return SamTables(plain, by_fleet)


def _by_name(given: object, kind: str) -> Mapping[str, object]:
    if not isinstance(given, Mapping | None):
        raise InputError(message("sam.tables_by_name", kind=kind))
    return given or {}


def _ends_early(given: object, options: Options) -> bool:
    """Whether a heading such as "5+" is of an age before the model's last."""
    ages = (_AGES.named_by(name) for name in pd.DataFrame(given) if str(name).strip()[-1:] == "+")
    return any(age is not None and age < options.ages[-1] for age in ages)


def _surveys(given: Mapping[str, object], options: Options) -> dict[str, pd.DataFrame]:
    if not given:
        raise InputError(message("sam.no_surveys"))
    for name in options.surveys.keys() - given.keys():
        raise InputError(
            message("sam.survey_without_data", name=name, remedy=suggestion(name, given))
        )
    found = {}
    for name, table in given.items():
        if name == CATCH or not str(name).strip():
            raise InputError(message("sam.survey_name", name=name))
        if name not in options.surveys:
            raise InputError(message("sam.survey_without_settings", name=name))
        has_ages = options.surveys[name].measures == "numbers"
        found[name] = _observations(table, f"[data.surveys] {name}", options, has_ages)
        if has_ages and _ends_early(table, options) and options.surveys[name].plus_group is None:
            raise InputError(message("sam.survey_ends_early", name=name))
    return found


def _observations(
    given: object, place: str, options: Options, has_ages: bool = True
) -> pd.DataFrame:
    remedy = message("sam.run_of_ages", ages=spelt(options.ages))
    ages = Classes(np.array(options.ages, dtype=float), "run", remedy)
    table = _by_year(given, place, ages if has_ages else None, timed=True)
    if not (class_values(table) > 0).any():
        raise InputError(message("sam.nothing_observed", place=place))
    return table


def _weights(
    given: object, place: str, name: str, fleets: Mapping[str, pd.DataFrame]
) -> pd.DataFrame:
    if name not in fleets:
        raise InputError(message("sam.no_such_fleet", place=place, remedy=suggestion(name, fleets)))
    own = columns_of(fleets[name])
    table = _by_year(given, place, None if own == [NO_AGE] else _AGES, timed=True)
    if set(columns_of(table)) - set(own):
        raise InputError(message("sam.other_ages", place=place, name=name))
    is_zero = (class_values(table) == 0).any(axis=1)
    refuse(is_zero, table["origin"], message("sam.zero_weight"))
    return table


def _biology(given: object, name: str, options: Options) -> pd.DataFrame:
    place = f"[data] {name}"
    table = _by_year(as_table(given, place, options.ages), place, _AGES, timed=False)
    table = table.drop(columns=[one for one in columns_of(table) if float(one) not in options.ages])
    if name in SHARES:
        is_over = (class_values(table) > 1).any(axis=1)
        refuse(is_over, table["origin"], message("sam.share_over_one"))
    return table


def _by_year(given: object, place: str, ages: Classes | None, *, timed: bool) -> pd.DataFrame:
    table = class_table(given, place, ages, timed=timed)
    if "time" in table:
        time, origin = table["time"], table["origin"]
        whole = (time % 1 == 0) & (time.abs() < 1e4)
        refuse(~whole, origin, message("sam.whole_year"))
        refuse(time.duplicated(), origin, message("sam.year_twice"))
    return table
