"""The priors, fixed values and starts of an R spict list, on the natural scale."""

import math
from typing import Any

import numpy as np
from scipy.special import expit

from anchojax.engine.model import problem_of
from anchojax.models.spict.importer.tables import index_names
from anchojax.models.spict.model import Spict, spict_stock
from anchojax.models.spict.priors import DEFAULTS
from anchojax.readers.r_lists import RList
from anchojax.wording import message

# R's name: ours, and R's start where it does not depend on the data.
_PARAMETERS: dict[str, tuple[str, float | None]] = {
    **{f"log{name}": (name, None) for name in ("m", "K", "q", "qf")},
    **{f"log{name}": (name, 0.2) for name in ("sdb", "sdf", "sdi", "sdc", "sde")},
    "logn": ("n", 2.0),
    "logphi": ("phi", 1.0),
    "logsdm": ("sdm", 1e-8),
    "logpsi": ("psi", 0.01),
    "mu": ("mu", 0.0),
    "logitpp": ("robust_share", 0.95),
    "logp1robfac": ("robust_excess", 14.0),
    "logitSARphi": ("season_rho", 0.5),
    "logSdSAR": ("season_sd", math.exp(-2)),
}
_PRIORS = {f"log{name}": name for name in ("r", "alpha", "beta", "bkfrac")} | {
    name: ours for name, (ours, _) in _PARAMETERS.items() if name.startswith("log")
}
_TIMED_PRIORS = {"logB": "B", "logF": "F", "logBBmsy": "B/Bmsy", "logFFmsy": "F/Fmsy"}
# A checked list fixes these wherever its options do not use them.
_UNUSED = ("logmre", "logdelta", "logeta", "logu", "logsdu", "loglambda", "SARvec")


def priors(inp: RList, model: Spict) -> dict[str, Any]:
    """The `[priors]` of an assessment file. `model` has the list's data and options."""
    given = inp.part("priors")
    found: dict[str, Any] = {}
    for name in given.names():
        vectors, ours = given.vectors(name), _PRIORS.get(name)
        if name in _TIMED_PRIORS:
            found |= _timed_prior(given, name, spict_stock(model).layout.grid.time)
        elif any(vector.size not in (2, 3) for vector in vectors):
            given.leave_out(name, message("spict.why_prior_form"))
        elif ours in ("m", "r") and spict_stock(model).options.regimes:
            if _prior(ours, vectors[0]):
                given.leave_out(name, message("spict.why_regimes"))
        elif ours in spict_stock(model).elements:
            elements = _elements(inp, model, ours)
            if len(vectors) in (1, len(elements)):
                found |= _by_element(ours, elements, [_prior(ours, one) for one in vectors])
            else:
                given.leave_out(
                    name, message("spict.why_prior_count", count=len(vectors), total=len(elements))
                )
        elif any(_prior(ours or name, one) for one in vectors):
            given.leave_out(name, message("spict.why_no_prior"))
    return found


def _prior(name: str, vector: np.ndarray) -> dict[str, float] | bool | None:
    """None where it is the same as our default."""
    default = DEFAULTS.get(name)
    if vector.size == 3 and vector[2] != 1:
        return False if default else None
    prior = {"median": _rounded(np.exp(vector[0])), "sd": float(vector[1])}
    return None if default and prior == {"median": default.median, "sd": default.sd} else prior


def _timed_prior(given: RList, name: str, grid: np.ndarray) -> dict[str, Any]:
    vector = given.numbers(name)
    if vector.size not in (3, 4, 5):  # A checked list adds the time's place on the grid.
        given.leave_out(name, message("spict.why_timed_form"))
        return {}
    if vector.size > 3 and vector[2] != 1:
        return {}
    time = float(vector[:4][-1])
    if not np.isclose(grid, time, rtol=0, atol=1e-9).any():
        given.leave_out(name, message("spict.why_off_grid", time=time))
        return {}
    sd = float(vector[1])
    if name == "logFFmsy":
        given.notes.append(message("spict.import_counted_twice", sd=sd / math.sqrt(2)))
    return {_TIMED_PRIORS[name]: {"median": _rounded(np.exp(vector[0])), "sd": sd, "time": time}}


def fixed_and_start(inp: RList, model: Spict) -> dict[str, dict[str, Any]]:
    """The `[fixed]` and `[start]` of an assessment file. A negative phase fixes a parameter."""
    ini, phases = inp.part("ini"), inp.part("phases")
    found: dict[str, dict[str, Any]] = {"fixed": {}, "start": {}}
    for name in phases.names():
        if phases.numbers(name).size > 1:
            phases.leave_out(name, message("spict.why_one_phase"))
        elif _is_fixed(phases, name) and name not in (*_PARAMETERS, *_UNUSED):
            phases.leave_out(name, message("spict.why_not_fixable"))
    for name, (ours, usual) in _PARAMETERS.items():
        if ours not in problem_of(model).parameters:
            continue
        elements = _elements(inp, model, ours)
        values = _natural(name, ini.numbers(name))
        is_fixed = _is_fixed(phases, name)
        if len(values) not in (1, len(elements)):
            if is_fixed and (values or usual is None):
                phases.leave_out(name, message("spict.why_no_value", name=name))
                continue
            values = [] if usual is None else [_rounded(usual)]
        if is_fixed or usual is None or set(values) != {_rounded(usual)}:
            found["fixed" if is_fixed else "start"] |= _by_element(ours, elements, values)
    # In a checked list these two follow from the other starts.
    for ours in ("r", "bkfrac"):
        if f"log{ours}" in ini and "logB" not in ini:
            found["start"][ours] = _natural(f"log{ours}", ini.numbers(f"log{ours}"))[0]
    known = (*_PARAMETERS, *_UNUSED, "logr", "logbkfrac", "logB", "logF", "gamma")
    for name in ini.names():
        if name not in known and ini.numbers(name).any():
            ini.leave_out(name, message("spict.why_no_start"))
    return found


def _is_fixed(phases: RList, name: str) -> bool:
    return phases.numbers(name).size == 1 and phases.number(name, 1) < 0


def _natural(name: str, values: np.ndarray) -> list[float]:
    if name.startswith("log"):
        values = expit(values) if name.startswith("logit") else np.exp(values)
    return [_rounded(value) for value in values]


def _rounded(value: float) -> float:
    """So that exp(log(0.22)) is written as 0.22."""
    return float(f"{value:.13g}")


def _elements(inp: RList, model: Spict, name: str) -> list[str]:
    """Their names, in R's order."""
    if name in ("q", "sdi", "alpha"):
        return [f"{name}[{series}]" for series in index_names(inp)]
    return spict_stock(model).elements.get(name, [name])


def _by_element(name: str, elements: list[str], values: list[Any]) -> dict[str, Any]:
    """One entry where all the elements agree. None is left out."""
    if all(value == values[0] for value in values):
        elements, values = [name], values[:1]
    return {key: value for key, value in zip(elements, values, strict=False) if value is not None}
