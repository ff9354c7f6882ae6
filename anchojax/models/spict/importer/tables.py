"""The observations of an R spict list, as tables that give the same fit."""

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.models.spict.inputs.intervals import ROUNDING
from anchojax.readers.r_lists import RList
from anchojax.stock.series import listed_times
from anchojax.wording import message


def tables(inp: RList) -> dict[str, pd.DataFrame]:
    found = {"catch": _catch(inp)}
    if "obsI" in inp:
        parts = [
            _observations(inp, "I", number).assign(series=name)
            for number, name in enumerate(index_names(inp))
        ]
        found["index"] = pd.concat(parts, ignore_index=True)
    if "obsE" in inp:
        effort = _observations(inp, "E")
        found["effort"] = effort.assign(duration=_durations(inp, "dtef", effort["time"]))
    if "logmcovariate" in inp:
        found["covariate"] = _covariate(inp)
    return {name: _without_defaults(table) for name, table in found.items()}


def index_names(inp: RList) -> list[str]:
    """In R's order, by which its priors and starts go."""
    count, given = len(inp.vectors("obsI")), inp.items.get("obsI")
    if isinstance(given, dict) and all(name.isidentifier() for name in given):
        return [str(name) for name in given]
    return ["index"] if count == 1 else [f"index{number + 1}" for number in range(count)]


def _observations(inp: RList, kind: str, number: int = 0) -> pd.DataFrame:
    """One series, in which what R would remove is blank, apart from zeros."""
    suffix = f"[[{number + 1}]]" * (len(inp.vectors(f"obs{kind}")) > 1)
    if f"obs{kind}" not in inp:
        raise InputError(f"inp$obs{kind} is empty. Give it the observations.")
    value = inp.vectors(f"obs{kind}")[number]
    columns = {"time": np.arange(value.size, dtype=float), "sd_factor": np.ones(value.size)}
    for column, name in (("time", f"time{kind}"), ("sd_factor", f"stdevfac{kind}")):
        if given := inp.vectors(name):
            if len(given) <= number or given[number].size != value.size:
                raise InputError(
                    f"inp${name}{suffix} does not match inp$obs{kind}{suffix}. Give it one value "
                    f"for each of the {value.size} observations."
                )
            columns[column] = given[number]
    if (value < 0).any():
        inp.notes.append(
            message(
                "spict.import_negative",
                kind=kind,
                suffix=suffix,
                times=listed_times(columns["time"][value < 0]),
            )
        )
    table = pd.DataFrame(columns | {"value": np.where(value < 0, np.nan, value)})
    table["origin"] = [f"inp$obs{kind}{suffix}, element {row + 1}" for row in table.index]
    return table


def _durations(inp: RList, name: str, time: pd.Series) -> np.ndarray:
    given = inp.numbers(name) if name in inp else time.sort_values().diff().min()
    if np.size(given) not in (1, len(time)):
        raise InputError(f"inp${name} has {given.size} values. Give it one, or {len(time)}.")
    return np.broadcast_to(given, len(time))


def _catch(inp: RList) -> pd.DataFrame:
    """In R each catch lasts until the next, whatever lies between. The durations say so."""
    table = _observations(inp, "C")
    table = table.assign(duration=_durations(inp, "dtc", table["time"])).sort_values("time")
    table = table.dropna(subset="value")
    # Our zeros are joined to the catch before them, as R's are, but R drops those at the end.
    trailing = (table["value"][::-1].cumsum() == 0)[::-1]
    if trailing.any():
        inp.notes.append(
            message("spict.import_last_zeros", times=listed_times(table["time"][trailing]))
        )
    table = table[~trailing]
    until_next = -table["time"].diff(-1)
    stretched = until_next > table["duration"] + 2 * ROUNDING
    if stretched.any():
        inp.notes.append(
            message("spict.import_stretched", times=listed_times(table["time"][stretched]))
        )
    return table.assign(duration=until_next.where(until_next > 0, table["duration"]))


def _covariate(inp: RList) -> pd.DataFrame:
    time, value = inp.numbers("time"), inp.numbers("logmcovariatein")
    if not value.size:
        time, value = inp.numbers("logmcovariatetime"), inp.numbers("logmcovariate")
        inp.notes.append(message("spict.import_covariate"))
    if time.size != value.size:
        raise InputError("inp$logmcovariatetime needs one time for each of inp$logmcovariate.")
    return pd.DataFrame({"time": time, "value": value})


def _without_defaults(table: pd.DataFrame) -> pd.DataFrame:
    """A scientist will add rows by hand, so columns that say nothing are left out."""
    defaults = {"sd_factor": 1.0, "series": "index"}
    steps = np.diff(table["time"])
    if steps.size and np.ptp(steps) == 0:
        defaults["duration"] = steps[0]
    idle = [
        name for name, usual in defaults.items() if name in table and table[name].eq(usual).all()
    ]
    return table.drop(columns=idle)
