"""A folder of SAM's input."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.models.sam.importer.config import Config, keys_in
from anchojax.models.sam.importer.finding import SETTINGS, Files
from anchojax.models.sam.importer.source import Fleet, Source
from anchojax.models.sam.inputs.tables import CATCH, NO_AGE, columns_of
from anchojax.readers import lowestoft
from anchojax.readers.tables import TableSource, read_table
from anchojax.stock.series import numbers, refuse
from anchojax.wording import message
from anchojax.wording.faults import Faults

_BIOLOGY = {
    "sw": "weight_at_age",
    "mo": "maturity_at_age",
    "nm": "mortality_at_age",
    "cw": "catch_weight_at_age",
    "pf": "f_before_spawning",
    "pm": "m_before_spawning",
}
_KEYS = ("fleet", "age")
_WEIGHTS = ("fleet", "year", "age", "weight")


def read_folder(folder: Path, given: Iterable[str], faults: Faults) -> Source:
    files = Files(folder, given, faults)
    found = files.found
    source = Source(folder.resolve().name, Config(str(folder), {}), notes=files.notes)
    with faults.gathering():
        if SETTINGS in found:
            source.config = Config(str(found[SETTINGS]), keys_in(found[SETTINGS]))
        else:
            fits = files.saved_fits
            hint = message("sam.import_the_fit", names=fits) if fits else ""
            source.notes.append(message("sam.no_settings", hint=hint))
    if scripts := files.scripts_that_set:
        source.notes.append(message("sam.set_in_r", places=scripts))
    if "tag" in found:
        faults.append(message("sam.tags", place=str(found["tag"])))
    observed = []
    with faults.gathering():
        if "cn" in found:
            observed.append(lowestoft.read_by_age(found["cn"], observed=True)._replace(name=CATCH))
    with faults.gathering():
        observed += lowestoft.read_tuning(found["survey"]) if "survey" in found else []
    for one in observed:
        source.add(Fleet(one.name, one.table, one.timing, one.weights))
        source.notes += one.notes
    for role, name in _BIOLOGY.items():
        with faults.gathering():
            if role in found:
                read = lowestoft.read_by_age(found[role])
                source.biology[name] = read.table
                source.notes += read.notes
            else:
                id = "sam.no_catch_weights" if role == "cw" else "sam.no_share"
                source.notes.append(message(id, file=f"{role}.dat"))
    if "weights" in found and not faults:
        with faults.gathering():
            source.fleets = _weighted(source.fleets, found["weights"])
    if "lf" in found and _has_discards(found["lf"]):
        source.notes.append(message("sam.discards"))
    return source


def _weighted(fleets: list[Fleet], path: Path) -> list[Fleet]:
    table, found = _weight_rows(path, len(fleets)), []
    for number, fleet in enumerate(fleets, 1):
        rows, columns, name = table[table["fleet"] == number], columns_of(fleet.table), fleet.name
        ages = [NO_AGE if columns == [NO_AGE] else f"{age:g}" for age in rows["age"]]
        rows = rows.assign(time=rows["year"], age=ages)
        outside = ~(rows["age"].isin(columns) & rows["time"].isin(fleet.table["time"]))
        refuse(outside, rows["origin"], message("sam.weight_outside", name=name))
        twice = rows.duplicated(["time", "age"]) | (fleet.weights is not None)
        refuse(twice, rows["origin"], message("sam.weight_twice"))
        wide = rows.pivot(index="time", columns="age", values="weight").reset_index()
        found.append(fleet._replace(weights=wide) if len(rows) else fleet)
    return found


def _weight_rows(path: Path, fleets: int) -> pd.DataFrame:
    table = read_table(TableSource(file=path.name), path.parent, text=_KEYS)
    table = table.rename(columns={"time": "year"})
    if set(_WEIGHTS) - set(table):
        raise InputError(message("sam.weight_columns", path=path, listed=", ".join(_WEIGHTS)))
    table = table.assign(**{key: numbers(table[key], table["origin"].to_numpy()) for key in _KEYS})
    table = table.dropna(subset="weight")
    known = table["fleet"].isin(np.arange(1, fleets + 1))
    refuse(~known, table["origin"], message("sam.fleet_number", fleets=fleets))
    refuse(table["weight"] <= 0, table["origin"], message("sam.weight_positive"))
    return table


def _has_discards(path: Path) -> bool:
    """The share landed plays no part in the fit, so a faulty file does not stop the import."""
    try:
        table = lowestoft.read_by_age(path).table
    except InputError:
        return False
    return bool((table[columns_of(table)] < 1).any(axis=None))
