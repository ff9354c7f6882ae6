"""IFOP's optional steps: a corrected last recruitment, discards, and catch by length."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import data_of, fitted_from
from anchojax.errors import InputError
from anchojax.models.age import reference
from anchojax.models.age.inputs.layout import AgeLayout
from anchojax.models.age.options import Discards
from anchojax.wording import message

_FEWEST_PAIRS = 5
_FURTHEST = 2.0  # times the largest landings


class Correction(NamedTuple):
    """recruits = a·exp(b·landings). `sd` is that of the log residuals."""

    next_landings: float
    estimated: float
    corrected: float
    a: float
    b: float
    sd: float
    r_squared: float
    extrapolated: bool


def landings(fit: Fit, layout: AgeLayout) -> np.ndarray:
    """Of all fleets in each step. One that is not yet known is as the fit assumes it."""
    each = [
        np.exp(data_of(fit)[one["observed"]]) * data_of(fit)[one["keep"]]
        + np.exp(fit.derived[one["fitted"]])
        * (layout.rows[one]["late"] | layout.rows[one]["unseen"])
        for one in layout.structure.catches
    ]
    return np.sum(each, axis=0)


def last_recruits(fit: Fit, layout: AgeLayout, next_landings: float) -> Correction:
    """From the least-squares curve of each earlier step's recruits on the next step's landings."""
    from scipy.optimize import least_squares

    known = ~np.any([layout.rows[one]["late"] for one in layout.structure.catches], axis=0)
    recruits, later = np.exp(fit.derived["log_numbers"][:, 0]), (landings(fit, layout) * known)[1:]
    x, y = later[later > 0], recruits[:-1][later > 0]
    if x.size < _FEWEST_PAIRS or not np.ptp(x):
        raise InputError(message("age.few_landings", fewest_pairs=_FEWEST_PAIRS))
    if next_landings > _FURTHEST * x.max():
        raise InputError(message("age.landings_far", next_landings=next_landings, last=x.max()))
    level, reach = y.mean(), x / x.max()
    scale, slope = least_squares(lambda c: np.exp(c[0] + c[1] * reach) - y / level, [0.0, 0.0]).x
    a, b = float(level * np.exp(scale)), float(slope / x.max())
    curve = a * np.exp(b * x)
    return Correction(
        next_landings,
        estimated=float(recruits[-1]),
        corrected=a * float(np.exp(b * next_landings)),
        a=a,
        b=b,
        sd=float(np.log(y / curve).std(ddof=2)),
        r_squared=float(1 - np.mean((y - curve) ** 2) / y.var()),
        extrapolated=not x.min() <= next_landings <= x.max(),
    )


def with_discards(fit: Fit, layout: AgeLayout, discards: Discards) -> Fit:
    """The fit to catches raised to C × Σ share·(1 + rate), from the estimates that it has."""
    fleets = {one.gear.name: one for one in layout.structure.catches}
    factor = np.dot(discards.shares, np.add(discards.rates, 1))
    time = layout.calendar.time
    raised = np.log(factor) * (True if discards.since is None else time >= discards.since - 1e-3)
    keys = [fleets[name]["observed"] for name in discards.fleets or fleets]
    return fitted_from(
        fit, fit.model.replace(data={key: data_of(fit)[key] + raised for key in keys})
    )


def length_shares(fit: Fit, layout: AgeLayout, cuts: Sequence[float]) -> np.ndarray:
    """[ranges, fleets, ages]: how the weight that is caught divides among ranges of length."""
    structure, data = layout.structure, data_of(fit)
    if not cuts:
        return np.zeros((0, len(structure.catches), data["ages"].size))
    if not structure.has_lengths:
        raise InputError(message("age.ranges_need_lengths"))
    keys, masses = reference.history_at(structure, data_of(fit), fit.parameters).keys, []
    assert keys is not None
    for one in structure.catches:
        weight = data.get(f"{one.gear.name}:weight", data["weight"])[-1]
        key = keys[data[one["key"]][-1]]
        if one.gear.length_selectivity:
            key = key * fit.derived["selectivity:length"][data[f"{one.gear.name}:length_block"][-1]]
        masses.append(key * (weight if structure.weight_by_length else 1.0))
    mass = np.array(masses)
    inside = (
        np.searchsorted(cuts, data["lengths"], side="right") == np.arange(len(cuts) + 1)[:, None]
    )
    return np.einsum("rl,fal->rfa", inside, mass / mass.sum(-1, keepdims=True).clip(1e-300))
