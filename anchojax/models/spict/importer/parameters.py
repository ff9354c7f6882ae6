"""The priors, fixed values and starts of an R spict list, on the natural scale."""

import math
from collections.abc import Collection, Sequence
from typing import TypeVar

import numpy as np
from scipy.special import expit

from anchojax.models.spict.importer.names import unknown
from anchojax.models.spict.importer.options import groups, regime_codes
from anchojax.models.spict.model import SpictStock
from anchojax.models.spict.priors import DEFAULTS
from anchojax.readers.r_lists import RList
from anchojax.wording import message

_T = TypeVar("_T")
# False turns one of our default priors off.
_Prior = dict[str, float] | list[dict[str, float]] | bool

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
    "logsdu": ("sdu", 0.1),
    "loglambda": ("damping", 0.1),
}
_SDS = ("sdb", "sdf", "sdi", "sde", "sdc", "sdm")
_PRIORS = {
    f"log{name}": name
    for name in ("n", "alpha", "beta", "r", "K", "m", "q", "qf", "bkfrac", "psi", *_SDS)
}
# R has these too, and they are not lognormal.
_OTHER_PRIORS = ("mu", "BmsyB0", "logngamma")
_TIMED_PRIORS = {"logB": "B", "logF": "F", "logBBmsy": "B/Bmsy", "logFFmsy": "F/Fmsy"}
# A checked list fixes these wherever its options do not use them.
_UNUSED = ("logmre", "logdelta", "logeta", "logu", "SARvec")


def priors(inp: RList, bare: SpictStock) -> dict[str, _Prior]:
    """The `[priors]` of an assessment file. `bare` has the list's data and options."""
    given = inp.part("priors")
    found: dict[str, _Prior] = {}
    for name in given.names():
        vectors, ours = given.vectors(name), _PRIORS.get(name, name)
        if name in _TIMED_PRIORS:
            found |= _timed_prior(given, name, bare)
        elif name not in (*_PRIORS, *_OTHER_PRIORS):
            given.leave_out(name, unknown(name, {*_PRIORS, *_TIMED_PRIORS, *_OTHER_PRIORS}))
        elif any(vector.size not in (2, 3) for vector in vectors):
            given.lose(name, message("spict.why_prior_form"))
        elif name in _PRIORS and ours in bare.elements:
            found |= _usual_prior(given, name, _elements(inp, bare, ours), bare)
        elif any(_prior(ours, one) for one in vectors):
            if name in _OTHER_PRIORS and (name != "mu" or "covariate" in bare.layout.tables):
                given.lose(name, message("spict.why_no_prior"))
            else:
                given.leave_out(name, message("spict.why_unused_prior"))
    return found


def _usual_prior(
    given: RList, name: str, elements: list[str], bare: SpictStock
) -> dict[str, _Prior]:
    ours = _PRIORS[name]
    each = [_prior(ours, vector) for vector in given.vectors(name)]
    if ours in ("m", "r") and bare.layout.options.regimes:
        if any(each):
            given.leave_out(name, message("spict.why_regimes"))
    elif len(each) == len(elements) or each.count(each[0]) == len(each):
        return _by_element(ours, elements, each)
    else:
        given.lose(name, message("spict.why_prior_count", count=len(each), total=len(elements)))
    return {}


def _prior(name: str, vector: np.ndarray) -> dict[str, float] | bool | None:
    """None where it is the same as our default."""
    default = DEFAULTS.get(name)
    if vector.size == 3 and vector[2] != 1:
        return False if default else None
    prior = {"median": _rounded(np.exp(vector[0])), "sd": float(vector[1])}
    return None if default and prior == {"median": default.median, "sd": default.sd} else prior


def _timed_prior(given: RList, name: str, bare: SpictStock) -> dict[str, _Prior]:
    vector = given.numbers(name)
    if vector.size not in (3, 4, 5):  # A checked list adds the time's place on the grid.
        given.lose(name, message("spict.why_timed_form"))
        return {}
    if vector.size > 3 and vector[2] != 1:
        return {}
    time = float(vector[:4][-1])
    if not np.isclose(bare.layout.grid.time, time, rtol=0, atol=1e-9).any():
        given.leave_out(name, message("spict.why_off_grid", time=time))
        return {}
    prior = {"median": _rounded(np.exp(vector[0])), "sd": float(vector[1]), "time": time}
    ours = _TIMED_PRIORS[name]
    if ours.startswith("F") and bare.layout.seasonality != "none":
        ours = ours.replace("F", "G", 1)
        given.notes.append(message("spict.import_prior_on_g", name=name, ours=ours))
    if name == "logFFmsy":
        given.notes.append(message("spict.import_counted_twice"))
        return {ours: [prior, prior]}
    return {ours: prior}


def fixed_and_start(
    inp: RList, bare: SpictStock, known: Collection[str]
) -> dict[str, dict[str, float]]:
    """The `[fixed]` and `[start]` of an assessment file. A negative phase fixes a parameter."""
    ini, phases = inp.part("ini"), inp.part("phases")
    found: dict[str, dict[str, float]] = {"fixed": {}, "start": {}}
    for name in phases.names():
        if phases.numbers(name).size > 1:
            phases.lose(name, message("spict.why_one_phase"))
        elif _is_fixed(phases, name) and name in ("logB", "logF"):
            phases.lose(name, message("spict.why_random_effects"))
        elif _is_fixed(phases, name) and name not in (*_PARAMETERS, *_UNUSED):
            phases.leave_out(name, message("spict.why_not_fixable"))
    if not bare.layout.indices and not np.allclose(ini.numbers("logsdi"), math.log(0.2)):
        ini.lose("logsdi", message("spict.why_no_sdi"))
    for name, (ours, usual) in _PARAMETERS.items():
        if ours not in known:
            continue
        elements = _elements(inp, bare, ours)
        values = _natural(name, ini.numbers(name))
        is_fixed = _is_fixed(phases, name)
        if len(values) not in (1, len(elements)):
            if is_fixed and (values or usual is None):
                phases.lose(name, message("spict.why_no_value", name=name))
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
        if name not in known and ini.numbers(name).any() and "parlist" not in inp:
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


def _elements(inp: RList, bare: SpictStock, name: str) -> list[str]:
    """Their names, in R's order. Indices that share one are named by the first of them."""
    if name in ("q", "sdi", "alpha") and bare.layout.indices:
        return [f"{name}[{group[0]}]" for group in groups(inp, "q" if name == "q" else "sdi")]
    if name == "m" and bare.layout.options.regimes:
        return [f"m[{period + 1}]" for period in np.argsort(regime_codes(inp), kind="stable")]
    return bare.elements.get(name, [name])


def _by_element(name: str, elements: list[str], values: Sequence[_T | None]) -> dict[str, _T]:
    """One entry where all the elements agree. None is left out."""
    if all(value == values[0] for value in values):
        elements, values = [name], values[:1]
    return {key: value for key, value in zip(elements, values, strict=False) if value is not None}
