"""An R spict `inp` list, checked or not, as an assessment file and its tables."""

from pathlib import Path
from typing import Any

import numpy as np

from anchojax.errors import InputError
from anchojax.models.spict.importer import parameters as spict_parameters
from anchojax.models.spict.importer import tables as spict_tables
from anchojax.models.spict.model import Spict, spict_stock
from anchojax.readers.r_lists import RList, read_inp
from anchojax.stock.imported import Imported
from anchojax.wording import Message, message

_SEASONALITY = {0: "none", 1: "spline", 3: "spline_ar"}
_OWN_Q = message("spict.why_own_q")
_OWN_ADVICE = message("spict.why_advice")
# What we have in one form only: R's value for that form, and what holds here.
_ONE_FORM: dict[str, tuple[Any, Message]] = {
    "stabilise": (1, message("spict.why_stabilisers")),
    "simple": (0, message("spict.why_full_model")),
    "btype": ("lamperti", message("spict.why_log_scale")),
    "effortmodel": ("RW", message("spict.why_random_walk")),
    "efforttype": (1, message("spict.why_effort")),
    "eulertype": ("hard", message("spict.why_equal_steps")),
    "start.in.first.data.point": (1, message("spict.why_grid_start")),
    "nspinup": (0, message("spict.why_grid_start")),
    "splineorder": (3, message("spict.why_quadratic")),
    "isdf": (1, message("spict.why_one_sdf")),
    "iuse": (1, message("spict.why_every_index")),
    "onesdi": (0, _OWN_Q),
    "onealpha": (0, _OWN_Q),
    "bias.correct": (0, message("spict.why_no_correction")),
    "ffac": (1, _OWN_ADVICE),
    "fcon": (0, _OWN_ADVICE),
    "ffacvec": (1, _OWN_ADVICE),
    "fconvec": (0, _OWN_ADVICE),
    "manFractiles": (0.5, _OWN_ADVICE),
    "manBreakpointB": (0, _OWN_ADVICE),
    "manLimitB": (0, _OWN_ADVICE),
}
_CARRIED = {
    *(f"{column}{kind}" for column in ("obs", "time", "stdevfac") for kind in "CIE"),
    *("dtc", "dtef", "logmcovariate", "logmcovariatetime", "logmcovspar", "catchunit"),
    *("priors", "phases", "ini", "mapq", "mapsdi", "robflagc", "robflagi", "robflage"),
    *("dteuler", "seasontype", "nseasons", "msytype", "timevaryinggrowth", "MSYregime"),
    *("maninterval", "maneval", "manstart", "timepredc", "dtpredc", "timepredi"),
}
# These say how R works and reports, and change no estimate.
_HARMLESS = ("optim", "osar.", "report", "get", "do.sd.report", "sim.", "verbose")


def import_spict(path: Path) -> Imported:
    try:
        inp = read_inp(path)
        with np.errstate(over="ignore"):  # An infinite prior or start is refused by the model.
            return Imported(_model(inp, title=path.stem), inp.notes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _model(inp: RList, title: str) -> Spict:
    given: dict[str, Any] = spict_tables.tables(inp)
    options = _options(inp)
    # R gives regimes by grid point, and priors and starts by position; a bare model has both.
    bare = Spict(**given, options=options)
    given["advice"] = _advice(inp, spict_stock(bare).layout.interval)
    given["options"] = options | {
        "regimes": _regimes(inp, spict_stock(bare).layout.grid.time[0], options["dt"])
    }
    bare = Spict(**given)
    _name_the_rest(inp, bare)
    return Spict(
        **given,
        priors=spict_parameters.priors(inp, bare),
        **spict_parameters.fixed_and_start(inp, bare),
        title=title,
        unit=inp.text("catchunit", ""),
    )


def _options(inp: RList) -> dict[str, Any]:
    robust = []
    for name, kind in (("catch", "C"), ("index", "I"), ("effort", "E")):
        flags = inp.numbers(flag := f"robflag{kind.lower()}")
        if flags.any() and f"obs{kind}" in inp:
            if flags.all():
                robust.append(name)
            else:
                inp.leave_out(flag, message("spict.why_robust"))
    return {
        "dt": inp.number("dteuler", 1 / 16),
        "seasonality": _seasonality(inp),
        "varying_productivity": bool(inp.number("timevaryinggrowth", 0)),
        "robust": robust,
        "reference_points": "deterministic" if inp.text("msytype", "s") == "d" else "stochastic",
    }


def _seasonality(inp: RList) -> str | None:
    kind, seasons = inp.number("seasontype", np.nan), inp.number("nseasons", 4)
    if seasons == 1 or kind == 0:
        return "none"
    if seasons != 4:
        inp.leave_out("nseasons", message("spict.why_four_seasons"))
    if "seasontype" in inp and kind not in _SEASONALITY:
        inp.leave_out("seasontype", message("spict.why_spline"))
        return "spline"
    return _SEASONALITY[int(kind)] if "seasontype" in inp else None


def _advice(inp: RList, default: tuple[float, float]) -> dict[str, Any]:
    interval = inp.numbers("maninterval").tolist()
    if not interval:
        start = inp.number("timepredc", inp.number("manstart", default[0]))
        interval = [start, start + inp.number("dtpredc", 1)]
    for name, usual in (("manstart", 0), ("maneval", -1), ("timepredi", -1)):
        if inp.number(name, interval[usual]) != interval[usual]:
            inp.leave_out(name, message("spict.why_interval"))
    # Left unstated, the default moves on as years of data are added.
    return {} if tuple(interval) == default else {"interval": interval}


def _regimes(inp: RList, first_time: float, dt: float) -> list[float]:
    regime = inp.numbers("MSYregime")
    changes = np.flatnonzero(np.diff(regime)) + 1
    if (np.diff(regime) < 0).any():
        inp.notes.append(message("spict.import_regimes"))
    return (first_time + changes * dt).tolist()


def _name_the_rest(inp: RList, model: Spict) -> None:
    for name, (usual, reason) in _ONE_FORM.items():
        if name not in inp or (
            name == "splineorder" and spict_stock(model).layout.seasonality == "none"
        ):
            continue
        if isinstance(usual, str):
            differs = inp.text(name, usual) != usual
        else:  # check.inp adds 1e-8 to some.
            differs = not np.allclose(inp.numbers(name), usual, atol=1e-6)
        if differs:
            inp.leave_out(name, reason)
    for name in ("mapq", "mapsdi"):
        if (np.diff(inp.numbers(name)) <= 0).any():
            inp.leave_out(name, _OWN_Q)
    if inp.part("manSafeguardB").number("limitB", 0):
        inp.leave_out("manSafeguardB", _OWN_ADVICE)
    # check.inp adds a hundred entries that follow from the others.
    if "parlist" not in inp:
        for name in inp.names():
            if name not in {*_CARRIED, *_ONE_FORM, "manSafeguardB"} and not name.startswith(
                _HARMLESS
            ):
                inp.leave_out(name, message("spict.why_unknown"))
