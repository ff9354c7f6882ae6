"""The `[options]` that give an R spict list's model."""

import math

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.models.spict.importer.tables import first_time, index_names
from anchojax.models.spict.inputs.intervals import ROUNDING
from anchojax.readers.r_lists import RList
from anchojax.wording import message

_SEASONALITY = {0: "none", 1: "spline", 2: "oscillator", 3: "spline_ar"}


def options(inp: RList, tables: dict[str, pd.DataFrame]) -> dict[str, object]:
    """All but the kind of grid and the regimes, which need the grid."""
    dt, start = inp.number("dteuler", 1 / 16), first_time(inp)
    if not inp.number("start.in.first.data.point", 1):
        start = math.floor(start)
    seen = pd.concat(table for name, table in tables.items() if name != "covariate")
    spin_up = seen["time"][seen["value"] > 0].min() - start + dt * inp.number("nspinup", 0)
    varies = inp.number("timevaryinggrowth", 0) and _moves(inp, "logmre", "timevaryinggrowth")
    return {
        "dt": dt,
        **_seasons(inp),
        "varying_productivity": bool(varies),
        "robust": _robust(inp),
        "shared_q": _shared(inp, "q"),
        "shared_sdi": _shared(inp, "sdi"),
        "spin_up": float(np.nan_to_num(spin_up)),
        "stabilisers": bool(inp.number("stabilise", 1)),
        "zero_catch": "merge",
        "reference_points": "deterministic" if inp.text("msytype", "s") == "d" else "stochastic",
    }


def groups(inp: RList, parameter: str) -> list[list[str]]:
    """For each of R's q or sdi, in its order, the indices that have it."""
    names, key = index_names(inp), f"map{parameter}"
    codes = inp.codes(key) if key in inp and names else np.arange(len(names))
    if key not in inp and parameter == "sdi":
        codes *= not (inp.number("onesdi", 0) or inp.number("onealpha", 0))
    if codes.size != len(names):
        raise InputError(message("spict.one_for_each_index", key=key, count=codes.size))
    return [[names[at] for at in np.flatnonzero(codes == code)] for code in np.unique(codes)]


def regime_codes(inp: RList) -> np.ndarray:
    """R's number of each period, in order of time."""
    codes = inp.codes("MSYregime")
    return codes[np.diff(codes, prepend=0) != 0]


def regimes(inp: RList, grid: np.ndarray) -> list[float]:
    """R gives a regime for each grid point."""
    periods = regime_codes(inp)
    if np.unique(periods).size < periods.size:
        inp.lose("MSYregime", message("spict.why_own_m"))
    return grid[np.flatnonzero(np.diff(inp.codes("MSYregime")[: grid.size])) + 1].tolist()


def _shared(inp: RList, parameter: str) -> list[list[str]] | None:
    return [group for group in groups(inp, parameter) if len(group) > 1] or None


def _robust(inp: RList) -> list[str]:
    names, by_sdi, flags = index_names(inp), groups(inp, "sdi"), inp.numbers("robflagi")
    if flags.size < 2:
        flags = np.full(len(names), flags.any())
    if flags.size < len(by_sdi):
        raise InputError(message("spict.flag_for_each_index", count=flags.size))
    # R looks an index's flag up by the number of its sdi.
    chosen = [name for group, flag in zip(by_sdi, flags, strict=False) if flag for name in group]
    meant = {name for name, flag in zip(names, flags, strict=False) if flag}
    if flags.size == len(names) and meant != set(chosen):
        inp.notes.append(message("spict.import_robust", names=", ".join(chosen) or "–"))
    return [
        *["catch"] * bool(inp.number("robflagc", 0)),
        *(["index"] if names and len(chosen) == len(names) else chosen),
        *["effort"] * bool(inp.number("robflage", 0) and "obsE" in inp),
    ]


def _seasons(inp: RList) -> dict[str, object]:
    lengths = inp.numbers("dtc") if "dtc" in inp else np.diff(np.sort(inp.numbers("timeC")))
    seasons = inp.number("nseasons", 4 if (lengths < 0.25 + ROUNDING).any() else 1)
    if (code := inp.number("seasontype", 1)) not in _SEASONALITY:
        raise InputError(message("spict.season_type", code=code))
    kind = _SEASONALITY[int(code) if seasons > 1 else 0]
    if kind == "oscillator" and not _moves(inp, "logu", "seasontype"):
        kind = "none"
    if kind == "spline_ar" and not _moves(inp, "SARvec", "seasontype"):
        kind = "spline"
    if kind == "oscillator" and not np.allclose(inp.numbers("omega"), 2 * np.pi):
        inp.lose("omega", message("spict.why_yearly"))
    order = inp.number("splineorder", 3 if seasons >= 4 else 2)
    spline = {"seasons": int(seasons), "spline_order": int(min(order, seasons))}
    return {"seasonality": kind, **(spline if kind.startswith("spline") else {})}


def _moves(inp: RList, effect: str, setting: str) -> bool:
    """A list that was checked before the setting was made still holds its random effect fixed."""
    if is_held := inp.part("phases").number(effect, 1) < 0:
        inp.lose(setting, message("spict.why_held", name=effect))
    return not is_held
