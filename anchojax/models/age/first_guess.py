"""Where the search of an age-structured model begins: coordinates, and a guess of the Hessian."""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from anchojax.engine.inference.fitting import fit_with
from anchojax.engine.inference.refits import hessian_from, starting_point
from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import coordinates_of, data_of, parameters_of
from anchojax.engine.model import Model, objective_of
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.optimise.points import Box, Point
from anchojax.engine.optimise.search import Search
from anchojax.engine.optimise.tasks import alone
from anchojax.engine.tolerances import FIRST_GAIN, PHASE_GAIN, SAME_DESCENT
from anchojax.models.age.curves import LOG_ODDS_95
from anchojax.models.age.selectivity import SHARP
from anchojax.models.age.structure import CURVES

Guess = tuple[np.ndarray, np.ndarray | None]
_CLASSES = {"logistic": "ages", "length": "lengths"}
# The log odds of a class, beyond which it has little pull on its curve; is reported as 0 or 1; and
# has a gradient below any that a search heeds.
_STEEP, _BRINK, _FLAT = -np.log(0.01), -np.log(SHARP), 20.0


class _Logistic(NamedTuple):
    """A curve whose width is estimated with no prior. A prior would always give it a gradient."""

    half: int  # the places among the elements
    width: int
    classes: np.ndarray
    slides: bool  # whether its half is as free

    def log_odds(self, values: np.ndarray) -> np.ndarray:
        return LOG_ODDS_95 * (self.classes - values[self.half]) / values[self.width]

    def is_step(self, values: np.ndarray, limit: float) -> bool:
        """Whether at most one class has log odds within the limit."""
        return bool((np.abs(self.log_odds(values)) < limit).sum() <= 1)

    def slid(self, values: np.ndarray, limit: float) -> np.ndarray:
        """Along the ridge of a knife-edge: the class nearest to a half keeps its log odds, up to
        the limit, and the next nearest is put at the limit."""
        log_odds, values = self.log_odds(values), values.copy()
        nearest = np.abs(log_odds).argmin()
        kept = log_odds[nearest].clip(-limit, limit)
        slope = (limit + abs(kept)) / np.diff(self.classes).min()
        values[[self.half, self.width]] = self.classes[nearest] - kept / slope, LOG_ODDS_95 / slope
        return values


def past_plateaus(model: Model, objective: Objective) -> Guess:
    """A knife-edge has no gradient, so a search that strays onto one stays, however poor its fit.

    Whether it strays, and where on the ridge it stops, hang on rounding. The guess does not: such
    a search is made again with the widths held at first, then from the brink of each knife-edge,
    and the lowest is kept. Knife-edges that remain are put at one place on their ridges. One that
    the model starts with was asked for, and is left alone.
    """
    coordinates, logistics = objective.coordinates, _logistics(model)
    if not (logistics and np.isfinite((start := objective(coordinates.start)).value)):
        return coordinates.start, None
    best = _descent(objective, start)
    if any(one.is_step(coordinates.values(best.point.x), _STEEP) for one in logistics):
        best = _lower(best, _widths_last(objective, start, logistics, PHASE_GAIN))
    return _past_knife_edges(best, logistics)


def _past_knife_edges(best: Search, logistics: list[_Logistic]) -> Guess:
    objective, tried = best.objective, set()
    while edges := [
        one for one in _strayed(logistics, objective, best.point.x) if one.width not in tried
    ]:
        tried.add(edges[0].width)
        brink, hessian = _slid(best, edges[:1], _BRINK)
        best = _lower(best, _widths_last(objective, brink, edges[:1], FIRST_GAIN, hessian))
    if edges := _strayed(logistics, objective, best.point.x):
        flat, hessian = _slid(best, edges, _FLAT)
        best = _lower(_descent(objective, flat, hessian, [one.width for one in edges]), best)
    return best.point.x, best.region.hessian


def _strayed(logistics: list[_Logistic], objective: Objective, x: np.ndarray) -> list[_Logistic]:
    """The curves that are knife-edges at x, and were not at the model's start."""
    first, now = map(objective.coordinates.values, (objective.coordinates.start, x))
    return [
        one
        for one in logistics
        if one.slides and one.is_step(now, _BRINK) and not one.is_step(first, _BRINK)
    ]


def _logistics(model: Model) -> list[_Logistic]:
    names, fixed = coordinates_of(model).element_names, coordinates_of(model).fixed
    free = {name for at, name in enumerate(names) if not (fixed[at] or name in model.priors)}
    return [
        _Logistic(names.index(half), names.index(width), classes, half in free and classes.size > 1)
        for shape, axis in _CLASSES.items()
        if CURVES[shape][0] in parameters_of(model)
        for classes in [data_of(model)[axis]]
        for half, width in zip(*(parameters_of(model)[n].names for n in CURVES[shape]), strict=True)
        if width in free
    ]


def _descent(
    objective: Objective,
    start: Point,
    hessian: np.ndarray | None = None,
    held: Iterable[int] = (),
    gain: float = FIRST_GAIN,
) -> Search:
    coordinates = objective.coordinates
    box = Box(coordinates.lower, coordinates.upper, coordinates.scale)
    box = box.holding(coordinates.basis[list(held)].any(axis=0), start.x)
    search = Search(objective, start, box, hessian=hessian)
    alone(search.descend(gain))
    return search


def _widths_last(
    objective: Objective,
    start: Point,
    logistics: list[_Logistic],
    gain: float,
    hessian: np.ndarray | None = None,
) -> Search:
    """Once it is below a plateau, a descent cannot stray back onto it."""
    settled = _descent(objective, start, hessian, [one.width for one in logistics], gain)
    return _descent(objective, settled.point, None if hessian is None else settled.region.hessian)


def _slid(search: Search, edges: list[_Logistic], limit: float) -> tuple[Point, np.ndarray]:
    """The point with those curves slid, and the Hessian less what it had learnt of them."""
    coordinates = search.objective.coordinates
    values = coordinates.values(search.point.x)
    for one in edges:
        values = one.slid(values, limit)
    moved = coordinates.basis[[at for one in edges for at in (one.half, one.width)]].any(axis=0)
    x = np.where(moved, coordinates.of(values), search.point.x)
    hessian = search.region.hessian * np.outer(~moved, ~moved)
    hessian += np.diag(moved / coordinates.scale**2)
    return search.objective(x.clip(coordinates.lower, coordinates.upper), search.point.u), hessian


def _lower(preferred: Search, other: Search) -> Search:
    return other if other.point.value < preferred.point.value - SAME_DESCENT else preferred


def from_penalised(model: Model) -> Guess:
    """A start for random deviations, from the far cheaper fit with penalised ones: coordinates,
    and the Hessian that is left once the deviations follow the other parameters."""
    joint = model.replace(random=[])
    fit = _fitted(joint.replace(fixed={"sigma_R": True}))
    if not fit.converged:
        return coordinates_of(model).start, None
    coordinates = coordinates_of(joint)
    is_effect = [name.partition("[")[0] in model.random for name in coordinates.element_names]
    kept = ~coordinates.basis[is_effect].any(axis=0)
    covariance = np.linalg.inv(hessian_from(fit, joint))[np.ix_(kept, kept)]
    (x, u), hessian = starting_point(model, fit.parameters), np.linalg.inv(covariance)
    objective, logistics = objective_of(model), _logistics(model)
    # A knife-edge that suits penalised deviations need not suit these.
    if _strayed(logistics, objective, x) and np.isfinite((start := objective(x, u)).value):
        with suppress(np.linalg.LinAlgError):
            return _past_knife_edges(_descent(objective, start, hessian), logistics)
    return x, hessian


def _fitted(model: Model) -> Fit:
    objective = objective_of(model)
    try:
        x, hessian = past_plateaus(model, objective)
    except np.linalg.LinAlgError:
        x, hessian = objective.coordinates.start, None
    return alone(fit_with(model, objective, x, hessian=hessian, errors=False))
