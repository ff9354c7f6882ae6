"""Whether a fitted production model could be a fish stock. docs/verdict.md explains the limits."""

from collections.abc import Mapping

import numpy as np

from anchojax.engine.inference.result import Fit, Restraint
from anchojax.engine.interface import data_of, parameters_of
from anchojax.engine.spec.priors import Z95, LogNormal, Prior
from anchojax.models.spict.equations import bmsy_share
from anchojax.stock import catches, plausibility
from anchojax.stock.plausibility import OVER_CAPACITY, OVER_PAST_CATCH, Limits
from anchojax.wording import Message, message, unsound

_FAST = Limits(1.5, 3.0)  # Fmsy, per year
_SLOW = Limits(100.0, 1000.0)  # 1/Fmsy, in years
_ALWAYS_DEPLETED = Limits(10.0, 100.0)  # K over the largest biomass
# The least and the most that a prior's median can be, over the largest catch of a year.
_PRIOR_SCALES = {"K": (0.1, 200.0), "m": (0.005, 20.0)}
# Wide enough for most stocks. The ICES guidelines for SPiCT suggest priors on these.
_USUAL = {
    "n": LogNormal(2.0, 0.5),
    "r": LogNormal(0.5, 0.7),
    "bkfrac": LogNormal(0.7, 0.5),
    "sdb": LogNormal(0.15, 0.5),
    "sdi": LogNormal(0.25, 0.5),
    "sdc": LogNormal(0.1, 0.5),
    "sdf": LogNormal(0.3, 0.5),
}


def findings(
    fit: Fit, time: np.ndarray, seen: slice, elements: Mapping[str, list[str]]
) -> list[Message]:
    """From the fit's arrays, since its tables take as long to make as it does.

    Args:
        seen: The steps from the first observation to the last.
        elements: The names of the elements of each quantity that can have a prior.
    """
    now, largest, priors = seen.stop - 1, catches.largest_observed(fit), fit.model.priors
    rates = np.exp(fit.derived["log_F"]) * data_of(fit)["open"]
    reach = Z95 * fit.std_errors["log_B"][now] * np.array([-1, 1])
    found = _priors_out_of_scale(priors, largest) + _biomass(fit, time, seen) + _rates(fit)
    found += plausibility.fishing(time[seen], rates[seen])
    found += plausibility.scale(*np.exp(fit.parameters["log_B"][now] + reach))
    found += plausibility.at_odds(_estimated(fit, elements), priors)
    ratio = np.exp(fit.derived["log_B/Bmsy"][now] + np.ravel(fit.derived["log_MSY"])[-1]) / largest
    found += OVER_PAST_CATCH.findings(ratio, message("spict.great_catch", ratio=ratio))
    points = [fit.derived[f"log_{name}"] for name in ("Bmsy", "Fmsy", "MSY", "F/Fmsy")]
    if not all(np.isfinite(point).all() for point in points):
        found.append(unsound(message("spict.negative_point")))
    return found


def _estimated(fit: Fit, elements: Mapping[str, list[str]]) -> dict[str, float]:
    """The quantities that can have a prior, by element, less those that are fixed."""
    parameters, p = parameters_of(fit), fit.parameters
    found: dict[str, float] = {}
    for name, names in elements.items():
        if name in parameters:
            pairs = zip(names, np.ravel(p[name]), parameters[name].fixed, strict=True)
            found |= {element: value for element, value, fixed in pairs if not fixed}
        elif f"log_{name}" in fit.derived:
            found |= zip(names, np.exp(np.ravel(fit.derived[f"log_{name}"])), strict=True)
    return found | {"bkfrac": np.exp(p["log_B"][0]) / p["K"]}


def _priors_out_of_scale(priors: Mapping[str, Prior], largest: float) -> list[Message]:
    found = []
    for element, prior in priors.items():
        least, most = _PRIOR_SCALES.get(element.partition("[")[0], (0.0, np.inf))
        if isinstance(prior, LogNormal):
            ratio, reach = prior.median / largest, np.exp(2 * prior.sd)
            if ratio * reach < least or ratio / reach > most:
                text = message("spict.prior_scale", name=element, ratio=ratio, largest=largest)
                found.append(unsound(text))
    return found


def _biomass(fit: Fit, time: np.ndarray, seen: slice) -> list[Message]:
    time, shares = time[seen], np.exp(fit.parameters["log_B"][seen]) / fit.parameters["K"]
    most, when = shares.max(), time[shares.argmax()]
    above = message("spict.above_k", ratio=most, time=when)
    if when < time[0] + 1:
        above = message("spict.first_biomass", ratio=most)
    depleted = _ALWAYS_DEPLETED.findings(1 / most, message("spict.always_depleted", share=most))
    return OVER_CAPACITY.findings(most, above) + depleted


def _rates(fit: Fit) -> list[Message]:
    """Of the deterministic Fmsy, which always exists."""
    p = fit.parameters
    rates = np.ravel(p["m"] / (p["K"] * bmsy_share(p["n"])))
    fast = _FAST.findings(rates.max(), message("spict.fast", rate=rates.max()))
    return fast + _SLOW.findings(1 / rates.max(), message("spict.slow", rate=rates.max()))


def restraints(fit: Fit, elements: Mapping[str, list[str]]) -> list[Restraint]:
    """For each quantity that is free, and has no prior as narrow as the usual one."""
    values, priors, found = _estimated(fit, elements), fit.model.priors, []
    for name, usual in _USUAL.items():
        own = [one for one in values if one.partition("[")[0] == name]
        if loose := [one for one in own if one not in priors or priors[one].sd > usual.sd]:
            furthest = max(loose, key=lambda one: abs(np.log(values[one] / usual.median)))
            found.append(Restraint(name, float(values[furthest]), usual))
    return found
