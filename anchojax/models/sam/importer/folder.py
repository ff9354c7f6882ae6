"""A folder of SAM's input, as a model."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from anchojax.engine.interface import parameters_of
from anchojax.errors import InputError
from anchojax.models.sam.importer import names
from anchojax.models.sam.importer.config import Config
from anchojax.models.sam.importer.settings import Fleet, Translation
from anchojax.models.sam.inputs.tables import CATCH, NO_AGE, columns_of
from anchojax.models.sam.model import Sam
from anchojax.readers import lowestoft
from anchojax.readers.tables import TableSource, read_table
from anchojax.stock.classes import class_values
from anchojax.stock.series import numbers, refuse
from anchojax.wording import Message, message

_NEEDED = {"weight_at_age": "sw.dat", "maturity_at_age": "mo.dat", "mortality_at_age": "nm.dat"}
_OPTIONAL = {
    "catch_weight_at_age": "cw.dat",
    "f_before_spawning": "pf.dat",
    "m_before_spawning": "pm.dat",
}
_KEYS = ("fleet", "age")
_WEIGHTS = ("fleet", "year", "age", "weight")


def import_sam(folder: Path, hold: Iterable[str] = ()) -> tuple[Sam, list[Message]]:
    read = SamFolder(folder)
    return read.model(names.held(hold, read.counterparts()) if hold else {}), read.warnings


class SamFolder:
    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder. Give the one with cn.dat and model.cfg.")
        self._folder = folder
        self._files = {path.name.lower(): path for path in sorted(folder.iterdir())}
        if tags := self._files.get("tag.dat"):
            raise InputError(
                f"{tags} holds tags, which anchojax does not have. To fit without them, remove it "
                "and the last row of each matrix in model.cfg."
            )
        config = Config(self._file("model.cfg"))
        observed, fleets = {CATCH: lowestoft.read_by_age(self._file("cn.dat"))}, []
        timings = [0.0]
        for survey in lowestoft.read_tuning(self._file("survey.dat")):
            name = survey.name or "survey"
            observed[f"{name} ({len(observed) + 1})" if name in observed else name] = survey.table
            timings.append(survey.timing)
        for (name, table), timing in zip(observed.items(), timings, strict=True):
            columns = columns_of(table)
            table[columns] = table[columns].where(table[columns] >= 0)
            fleets.append(Fleet(name, [int(one) for one in columns if one != NO_AGE], timing))
        self.warnings: list[Message] = []
        self._translation = Translation(config, fleets)
        self._tables: dict[str, Any] = self._weights(config, observed)
        self._tables |= {"catch_at_age": observed.pop(CATCH), "surveys": observed}
        present = {key: file for key, file in _OPTIONAL.items() if file in self._files}
        for key, file in (_NEEDED | present).items():
            self._tables[key] = lowestoft.read_by_age(self._file(file))
        self.warnings += [
            message("sam.no_catch_weights" if file == "cw.dat" else "sam.no_share", file=file)
            for key, file in _OPTIONAL.items()
            if key not in present
        ]
        if (landed := self._files.get("lf.dat")) and _has_discards(landed):
            self.warnings.append(message("sam.discards"))

    def model(self, fixed: dict[str, float]) -> Sam:
        options, fixed = self._translation.options, self._translation.fixed | fixed
        # As in SAM. Where the key would change nothing, it is not written.
        if not np.nansum(class_values(self._tables["catch_at_age"]), axis=1).all():
            options = options | {"zero_catch": "missing"}
        about: dict[str, Any] = {"advice": {"framework": "ices"}, "title": self._title}
        try:
            return Sam(**self._tables, options=options, fixed=fixed, **about)
        except InputError as error:
            raise InputError(f"{self._folder}: {error}") from None

    def counterparts(self) -> dict[str, names.Counterpart]:
        return names.counterparts(parameters_of(self.model({})), self._translation.labels)

    @property
    def _title(self) -> str:
        return self._folder.resolve().name

    def _file(self, name: str) -> Path:
        if name not in self._files:
            raise InputError(f"{self._folder} has no {name}. Put all of SAM's input in one folder.")
        return self._files[name]

    def _weights(self, config: Config, observed: dict[str, pd.DataFrame]) -> dict[str, Any]:
        found: dict[str, Any] = {"variances": {}, "relative_weights": {}}
        are_variances = config.whole("fixVarToWeight", len(observed), 1, absent=0) > 0
        if not (path := self._files.get("weights.csv")):
            self.warnings += [message("sam.no_weights")] * bool(are_variances.any())
            return found
        table = _weight_rows(path, len(observed))
        for number, (name, seen) in enumerate(observed.items(), 1):
            rows, columns = table[table["fleet"] == number], columns_of(seen)
            ages = [NO_AGE if columns == [NO_AGE] else f"{age:g}" for age in rows["age"]]
            rows = rows.assign(time=rows["year"], age=ages)
            outside = ~(rows["age"].isin(columns) & rows["time"].isin(seen["time"]))
            refuse(outside, rows["origin"], f"'{name}' has no such year and age. Correct the row.")
            twice = rows.duplicated(["time", "age"])
            refuse(twice, rows["origin"], "this observation already has a weight. Remove one.")
            if len(rows):
                wide = rows.pivot(index="time", columns="age", values="weight").reset_index()
                found["variances" if are_variances[number - 1] else "relative_weights"][name] = wide
        return found


def _weight_rows(path: Path, fleets: int) -> pd.DataFrame:
    table = read_table(TableSource(file=path.name), path.parent, text=_KEYS)
    table = table.rename(columns={"time": "year"})
    if set(_WEIGHTS) - set(table):
        raise InputError(f"{path} needs the columns {', '.join(_WEIGHTS)}.")
    table = table.assign(**{key: numbers(table[key], table["origin"].to_numpy()) for key in _KEYS})
    table = table.dropna(subset="weight")
    known = table["fleet"].isin(np.arange(1, fleets + 1))
    refuse(~known, table["origin"], f"give a fleet from 1 (the catch) to {fleets}.")
    refuse(table["weight"] <= 0, table["origin"], "give a weight above 0, or remove the row.")
    return table


def _has_discards(path: Path) -> bool:
    """The share landed plays no part in the fit, so a faulty file does not stop the import."""
    try:
        table = lowestoft.read_by_age(path)
    except InputError:
        return False
    return bool((table[columns_of(table)] < 1).any(axis=None))
