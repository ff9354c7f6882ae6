"""SAM's parameters as ours."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from anchojax.engine.spec.parameters import Elements
from anchojax.errors import InputError
from anchojax.wording import message
from anchojax.wording.faults import suggestion

_HELD = re.compile(r"(\w+)(?:\[(\d+)\])?=([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)")


def _correlation(log_distance: float) -> float:
    return 0.5 ** np.exp(log_distance)


_FAR_ON_A_LOG_SCALE = 50.0
_FAR: dict[Callable, float] = {np.tanh: 7.0, _correlation: 6.0}
KNOWN: dict[str, tuple[tuple[str, ...], Callable]] = {
    "logFpar": (("q",), np.exp),
    "logQpow": (("q_power",), np.exp),
    "logSdLogFsta": (("sd_F",), np.exp),
    "logSdLogN": (("sd_N",), np.exp),
    "logSdLogObs": (("sd_obs",), np.exp),
    "predVarObs": (("sd_link",), np.exp),
    "transfIRARdist": (("rho_obs",), _correlation),
    "sigmaObsParUS": (("cholesky_obs",), float),
    "logScale": (("catch_factor",), np.exp),
    "itrans_rho": (("rho_F",), np.tanh),
    "sepFalpha": (("F_intercept",), float),
    "sepFlogitRho": (("rho_F_pattern", "rho_F_level"), np.tanh),
    "sepFlogSd": (("sd_F_pattern", "sd_F_level"), np.exp),
    "rec_pars": (("mean_recruits", "plateau", "breakpoint", "alpha", "beta"), np.exp),
}


class Counterpart(NamedTuple):
    element: str
    convert: Callable[[float], float]

    def at(self, theirs: float) -> tuple[str, float]:
        with np.errstate(over="ignore"):
            return self.element, float(self.convert(theirs))

    def between(self, lower: float, upper: float) -> tuple[float, float]:
        """Bounds are finite numbers, so one that SAM lacks is far out."""
        far = _FAR.get(self.convert, _FAR_ON_A_LOG_SCALE)
        ends = max(lower, min(-far, upper - 1)), min(upper, max(far, lower + 1))
        first, last = sorted(self.at(one)[1] for one in ends)
        return first, last


def counterparts(
    parameters: Mapping[str, Elements], labels: Mapping[str, Mapping[int, str]]
) -> dict[str, Counterpart]:
    """By SAM's name and key, as in "logSdLogN[1]"."""
    found = {}
    for theirs, (ours, convert) in KNOWN.items():
        elements = dict(enumerate(e for n in ours if n in parameters for e in parameters[n].names))
        if ours[0] in labels:
            elements = {key: f"{ours[0]}[{label}]" for key, label in labels[ours[0]].items()}
        for key, element in elements.items():
            # The intercept of the level has the other sign in SAM.
            own = np.negative if element == "F_intercept[level]" else convert
            found[f"{theirs}[{key}]"] = Counterpart(element, own)
    return found


def held(given: Iterable[str], known: Mapping[str, Counterpart]) -> dict[str, float]:
    found: dict[str, float] = {}
    for text in given:
        if not (match := _HELD.fullmatch(text.replace(" ", ""))):
            raise InputError(message("sam.hold_unread", text=text))
        name = f"{match[1]}[{int(match[2] or 0)}]"
        if name not in known:
            raise InputError(
                message("sam.hold_unknown", text=text, name=name, remedy=suggestion(name, known))
            )
        if match[2] is None and f"{match[1]}[1]" in known:
            raise InputError(message("sam.hold_which", text=text, name=name))
        found.update([known[name].at(float(match[3]))])
    return found
