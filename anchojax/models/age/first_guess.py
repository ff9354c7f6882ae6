"""Where the search of an age-structured model begins: coordinates, and a guess of the Hessian."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from anchojax.engine.inference.fitting import box_of, fit_with
from anchojax.engine.inference.refits import hessian_from, starting_point
from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import coordinates_of, data_of, parameters_of
from anchojax.engine.model import Model, objective_of
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.optimise.points import Box, Point
from anchojax.engine.optimise.search import Search, last_phase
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


@dataclass(frozen=True, eq=False)
class _Logistic:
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

    Whether it strays, and where on the ridge it stops, hang on rounding. The guess does not: the
    widths wait until the rest is roughly fitted, and what strays all the same is tried again from
    its brink. A knife-edge that the model starts with was asked for, and is left alone.
    """
    coordinates, logistics = objective.coordinates, _logistics(model)
    if not (logistics and np.isfinite((start := objective(coordinates.start)).value)):
        return coordinates.start, None
    phases = _moving(objective, [one.width for one in logistics])
    search = alone(last_phase(objective, start, box_of(model), phases))
    alone(search.descend(PHASE_GAIN))
    import os
    if os.environ.get("BOTH") and any(one.is_step(coordinates.values(search.point.x), -np.log(0.01)) for one in logistics):
        other = Search(objective, start, box_of(model))
        alone(other.descend(PHASE_GAIN))
        search = _lower(search, other)
    return _past_knife_edges(search, logistics)


def _past_knife_edges(rough: Search, logistics: list[_Logistic]) -> Guess:
    """A search crawls along a ridge, so no width may pass its brink. The curves that press on it
    then jump to one place on their ridges, if they fit as well there."""
    objective, coordinates = rough.objective, rough.objective.coordinates
    first = coordinates.values(coordinates.start)
    loose = [one for one in logistics if one.slides and not one.is_step(first, _BRINK)]
    start, hessian = _slid(rough, _strayed(loose, objective, rough.point.x), _BRINK)
    brinks = _with_slid(objective, start.x, loose, _BRINK).clip(max=start.x)
    fenced = _moving(objective, [one.width for one in loose])
    box = rough.box._replace(lower=np.where(fenced, brinks.clip(min=rough.box.lower), rough.box.lower))
    best = _descent(objective, start, box, hessian)
    x = best.point.x
    steep, pressed = _strayed(loose, objective, x), (x <= box.lower) & (x > rough.box.lower)
    best = _lower(best, rough)
    if edges := [o for o in loose if o in steep or pressed[_moving(objective, [o.width])].any()]:
        start, hessian = _slid(best, edges, _FLAT)
        box = rough.box.holding(_moving(objective, [one.width for one in edges]), start.x)
        best = _lower(_descent(objective, start, box, hessian), best)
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


def _descent(objective: Objective, start: Point, box: Box, hessian: np.ndarray) -> Search:
    search = Search(objective, start, box, hessian=hessian)
    alone(search.descend(FIRST_GAIN))
    return search


def _moving(objective: Objective, elements: list[int]) -> np.ndarray:
    """Which coordinates move these elements."""
    return objective.coordinates.basis[elements].any(axis=0)


def _with_slid(objective: Objective, x: np.ndarray, edges: list[_Logistic], limit: float) -> np.ndarray:
    coordinates = objective.coordinates
    values = coordinates.values(x)
    for one in edges:
        values = one.slid(values, limit)
    moved = _moving(objective, [at for one in edges for at in (one.half, one.width)])
    return np.where(moved, coordinates.of(values), x).clip(coordinates.lower, coordinates.upper)


def _slid(search: Search, edges: list[_Logistic], limit: float) -> tuple[Point, np.ndarray]:
    """The point with those curves slid, and the Hessian less what it had learnt of them."""
    objective, point = search.objective, search.point
    moved = _moving(objective, [at for one in edges for at in (one.half, one.width)])
    hessian = search.region.hessian * np.outer(~moved, ~moved)
    hessian += np.diag(moved / search.box.scale**2)
    return objective(_with_slid(objective, point.x, edges, limit), point.u), hessian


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
            rough = Search(objective, start, box_of(model), hessian=hessian)
            alone(rough.descend(PHASE_GAIN))
            return _past_knife_edges(rough, logistics)
    return x, hessian


def _fitted(model: Model) -> Fit:
    objective = objective_of(model)
    try:
        x, hessian = past_plateaus(model, objective)
    except np.linalg.LinAlgError:
        x, hessian = objective.coordinates.start, None
    return alone(fit_with(model, objective, x, hessian=hessian, errors=False))
