"""The observations of an R spict list, as tables that give the same fit."""

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.models.spict.inputs.intervals import ROUNDING
from anchojax.readers.r_lists import RList
from anchojax.stock.series import listed_times
from anchojax.wording import message

_LATEST = 1e9  # for a list with no observation, which the model refuses
_KINDS = ("catch", "index", "effort")


def tables(inp: RList) -> dict[str, pd.DataFrame]:
    found = {"catch": _catch(inp)}
    if "obsI" in inp:
        parts = [
            _observations(inp, "I", number).assign(series=name)
            for number, name in enumerate(index_names(inp))
        ]
        found["index"] = _in_use(inp, pd.concat(parts, ignore_index=True))
    if "obsE" in inp:
        effort = _observations(inp, "E")
        effort = effort.assign(duration=_durations(inp, "dte", effort["time"]))
        found["effort"] = effort.dropna(subset="value")
    if "logmcovariate" in inp:
        found["covariate"] = _covariate(inp)
    return {name: _without_defaults(table) for name, table in found.items()}


def index_names(inp: RList) -> list[str]:
    """In R's order, by which its priors and starts go."""
    count, given = len(inp.vectors("obsI")), inp.items.get("obsI")
    if isinstance(given, dict) and all(n.isidentifier() and n not in _KINDS for n in given):
        return [str(name) for name in given]
    return ["index"] if count == 1 else [f"index{number + 1}" for number in range(count)]


def first_time(inp: RList) -> float:
    """Of the observations that R keeps."""
    times = [
        _times(inp, kind, number, value.size)[value > 0]
        for kind in "CIE"
        for number, value in enumerate(inp.vectors(f"obs{kind}"))
    ]
    return float(np.nanmin(np.concatenate([[_LATEST], *times])))


def _times(inp: RList, kind: str, number: int, size: int) -> np.ndarray:
    given = inp.vectors(f"time{kind}")
    return given[number] if given else np.arange(size, dtype=float)


def _in_use(inp: RList, index: pd.DataFrame) -> pd.DataFrame:
    """`iuse` has a flag for each value above 0, and R's hindcasts clear some."""
    used, kept = inp.numbers("iuse"), index.index[index["value"] > 0]
    if not used.all() and used.size != kept.size:
        raise InputError(message("spict.iuse_count", count=used.size, other_count=kept.size))
    index = index if used.all() else index.drop(kept[used == 0])
    return index.dropna(subset="value")


def _observations(inp: RList, kind: str, number: int = 0) -> pd.DataFrame:
    """One series, in which what R would remove is blank, apart from zeros."""
    suffix = f"[[{number + 1}]]" * (len(inp.vectors(f"obs{kind}")) > 1)
    if f"obs{kind}" not in inp:
        raise InputError(message("spict.empty_observations", kind=kind))
    value = inp.vectors(f"obs{kind}")[number]
    columns = {"time": np.arange(value.size, dtype=float), "sd_factor": np.ones(value.size)}
    for column, name in (("time", f"time{kind}"), ("sd_factor", f"stdevfac{kind}")):
        if given := inp.vectors(name):
            if len(given) <= number or given[number].size != value.size:
                raise InputError(
                    message(
                        "spict.lengths_differ",
                        name=name,
                        suffix=suffix,
                        kind=kind,
                        count=value.size,
                    )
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
    table.loc[table["time"].isna() & (table["value"] == 0), "value"] = np.nan
    table["origin"] = [
        message("spict.element_of", kind=kind, suffix=suffix, row=row + 1) for row in table.index
    ]
    return table


def _durations(inp: RList, name: str, time: pd.Series) -> np.ndarray:
    given = inp.numbers(name) if name in inp else time.sort_values().diff().min()
    if np.size(given) not in (1, len(time)):
        raise InputError(
            message("spict.one_or_each", name=name, count=given.size, other_count=len(time))
        )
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
    if not value.any():
        time, value = inp.numbers("logmcovariatetime"), inp.numbers("logmcovariate")
        inp.lose("logmcovariate", message("spict.why_smoothed"))
    if time.size != value.size:
        raise InputError(message("spict.covariate_times"))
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
