"""SPiCT's priors: the user's, the defaults and the stabilisers, as arrays for the density."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from anchojax.engine.spec.priors import HALF_LOG_TWO_PI, LogNormal, normal_cost
from anchojax.errors import InputError
from anchojax.models.spict.density import PRIORS_IN_TIME
from anchojax.models.spict.inputs.grid import Grid
from anchojax.models.spict.inputs.groups import followers
from anchojax.models.spict.inputs.layout import SpictLayout
from anchojax.stock.priors import Timed
from anchojax.wording import message
from anchojax.wording.faults import suggestion

Given = dict[str, list[Timed]]

DEFAULTS = {
    "n": LogNormal(2.0, 2.0),
    "alpha": LogNormal(1.0, 2.0),
    "beta": LogNormal(1.0, 2.0),
    "sdm": LogNormal(0.2, 2.0),
    "psi": LogNormal(0.01, 2.0),
}
# Very wide priors that stand where there is no other.
STABILISERS = {
    "n": LogNormal(2.0, 10.0),
    "alpha": LogNormal(1.0, 10.0),
    "beta": LogNormal(1.0, 10.0),
    "bkfrac": LogNormal(math.exp(-0.2234), 10.0),
    "G0": LogNormal(math.exp(-0.2234), 10.0),
    "sde": LogNormal(0.4, 10.0),
}
# R spict counts the stabiliser of sde at this value when there is no effort; so must we, to give
# the same objective.
_UNUSED_SDE = 0.2


def by_leader(priors: Given, layout: SpictLayout) -> Given:
    """A shared parameter has one prior, which stands under the first index that has it."""
    shared = followers(layout.options, list(layout.indices))
    found: Given = {}
    for name, entries in priors.items():
        if found.setdefault(shared.get(name, name), entries) != entries:
            raise InputError(message("spict.shared_prior_differs", name=name))
    if layout.seasonality == "oscillator":
        for name in filter(priors.get, ("F", "F/Fmsy")):
            raise InputError(
                message("spict.prior_with_oscillator", name=name, replace=name.replace("F", "G", 1))
            )
    return found


def timed_kinds(priors: Given) -> tuple[str, ...]:
    return tuple(name for name in PRIORS_IN_TIME if priors.get(name))


def in_force(
    priors: Given, elements: Mapping[str, list[str]], layout: SpictLayout
) -> dict[str, LogNormal | None]:
    """The user's or the default prior of each element, but for those that take another's value."""
    known = [*elements, *PRIORS_IN_TIME, *(name for names in elements.values() for name in names)]
    known = [name for name in dict.fromkeys(known) if name != "G0"]
    for name, entries in priors.items():
        # Removing a default that this model does not use does no harm.
        if name not in known and (entries or name not in DEFAULTS):
            raise InputError(
                message("spict.no_such_prior", name=name, remedy=suggestion(name, known))
            )
    chosen = {}
    for name, names in elements.items():
        for element in names:
            given = priors.get(element, priors.get(name))
            own = LogNormal(given[0].median, given[0].sd) if given else None
            chosen[element] = DEFAULTS.get(name) if given is None else own
    shared = followers(layout.options, list(layout.indices))
    return {element: prior for element, prior in chosen.items() if element not in shared}


def prior_data(
    priors: Given, elements: Mapping[str, list[str]], layout: SpictLayout
) -> dict[str, Any]:
    chosen = in_force(priors, elements, layout)
    stabilisers = dict(STABILISERS) if layout.options.stabilisers else {}
    if priors.get("F") or priors.get("G"):
        stabilisers.pop("G0", None)
    every = [
        (chosen[element] or stabilisers.get(name)) if element in chosen else None
        for name, names in elements.items()
        for element in names
    ]
    mean = np.array([math.log(prior.median) if prior else 0.0 for prior in every])
    data = {"priors": _arrays(mean, np.array([1 / prior.sd if prior else 0.0 for prior in every]))}
    if "sde" not in elements and (unused := stabilisers.get("sde")):
        data["priors"]["constant"] += normal_cost(
            np.log(_UNUSED_SDE / unused.median), unused.sd, np
        )
    if kinds := timed_kinds(priors):
        data["timed_priors"] = _timed(priors, kinds, layout.grid)
    return data


def _timed(priors: Given, kinds: tuple[str, ...], grid: Grid) -> dict[str, Any]:
    """A prior that is written twice counts twice, as R spict counts that on F/Fmsy."""
    mean, weight, count = np.zeros((3, grid.size, len(kinds)))
    for column, name in enumerate(kinds):
        for prior, times in Counter(priors[name]).items():
            step = grid.nearest(prior.time)
            if not 0 <= step < grid.size or weight[step, column]:
                raise InputError(
                    message(
                        "spict.prior_time",
                        name=name,
                        time=prior.time,
                        other_time=grid.time[0],
                        time_3=grid.time[-1],
                    )
                )
            mean[step, column], weight[step, column] = math.log(prior.median), 1 / prior.sd
            count[step, column] = times
    return _arrays(mean, weight, count)


def _arrays(mean: np.ndarray, weight: np.ndarray, count: Any = 1) -> dict[str, Any]:
    constants = (weight > 0) * (HALF_LOG_TWO_PI - np.log(np.where(weight > 0, weight, 1.0)))
    return {"mean": mean, "weight": weight * count**0.5, "constant": (constants * count).sum(-1)}
