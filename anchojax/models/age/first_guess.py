"""Where the search of an age-structured model begins: coordinates, and a guess of the Hessian."""

from dataclasses import dataclass

import numpy as np

from anchojax.engine.inference.fitting import box_of, fit_with
from anchojax.engine.inference.refits import hessian_from, starting_point
from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import coordinates_of, data_of, parameters_of
from anchojax.engine.model import Model, objective_of
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.optimise.points import Box
from anchojax.engine.optimise.search import Search, evaluated, last_phase
from anchojax.engine.optimise.tasks import alone
from anchojax.engine.tolerances import FIRST_GAIN, GRADIENT_TOLERANCE, PHASE_GAIN, SAME_DESCENT
from anchojax.models.age.curves import LOG_ODDS_95
from anchojax.models.age.selectivity import SHARP
from anchojax.models.age.structure import CURVES

Guess = tuple[np.ndarray, np.ndarray | None]
_CLASSES = {"logistic": "ages", "length": "lengths"}
# The log odds of a class, beyond which it is reported as 0 or 1; and has a gradient below any that
# a search heeds. With no class on its slope, a curve is twice as steep and needs more.
_BRINK, _FLAT, _FLATTER = -np.log(SHARP), 20.0, 25.0


@dataclass(frozen=True, eq=False)
class _Logistic:
    """A curve whose width is estimated with no prior. A prior would always give it a gradient."""

    half: int  # the places among the elements
    width: int
    classes: np.ndarray
    slides: bool  # whether its half is as free
    on_age: bool

    def log_odds(self, values: np.ndarray) -> np.ndarray:
        return LOG_ODDS_95 * (self.classes - values[self.half]) / values[self.width]

    def is_step(self, values: np.ndarray, limit: float) -> bool:
        """Whether at most one class has log odds within the limit."""
        return bool((np.abs(self.log_odds(values)) < limit).sum() <= 1)

    def slid(self, values: np.ndarray, limit: float) -> np.ndarray:
        """Along the ridge of a knife-edge: the class nearest to a half keeps its log odds, unless
        they are past the brink too, and the next nearest is put at the limit."""
        log_odds, values = self.log_odds(values), values.copy()
        nearest = np.abs(log_odds).argmin()
        kept = log_odds[nearest]
        if abs(kept) >= _BRINK:
            limit = _FLATTER if limit == _FLAT else limit
            kept = np.copysign(limit, kept)
        slope = (limit + abs(kept)) / np.diff(self.classes).min()
        values[[self.half, self.width]] = self.classes[nearest] - kept / slope, LOG_ODDS_95 / slope
        return values


def past_plateaus(model: Model, objective: Objective) -> Guess:
    """A knife-edge has no gradient, so a search that strays onto one stays, however poor its fit.

    Whether it strays, and where on the ridge it stops, hang on rounding. The guess does not. Ages
    are so few that the first steps can make one of a curve on age, so those widths wait until the
    rest is roughly fitted; and a curve that strays is tried again from its brink. A knife-edge
    that the model starts with was asked for, and is left alone.
    """
    if not (logistics := _logistics(model)):
        return objective.coordinates.start, None
    waiting = _moving(objective, [one.width for one in logistics if one.on_age])
    return _searched(model, objective, objective.coordinates.start, None, None, waiting)


def _searched(
    model: Model,
    objective: Objective,
    x: np.ndarray,
    u: np.ndarray | None,
    hessian: np.ndarray | None,
    phases: np.ndarray | None = None,
) -> Guess:
    """A search that breaks down leaves the guess as it was, for the fit to say why."""

    async def search() -> Guess:
        if not np.isfinite((start := await evaluated(objective, x, u)).value):
            return x, hessian
        if phases is None:
            rough = Search(objective, start, box_of(model), hessian=hessian)
        else:
            rough = await last_phase(objective, start, box_of(model), phases)
        await rough.descend(PHASE_GAIN)
        best = await _past_knife_edges(rough, _loose(model))
        return best.point.x, best.region.hessian

    try:
        return alone(search())
    except np.linalg.LinAlgError:
        return x, hessian


async def _past_knife_edges(rough: Search, loose: list[_Logistic]) -> Search:
    """A search crawls along a ridge, so no width may pass its brink. The curves that press on it
    then jump to one place on their ridges, if they fit as well there."""
    objective, box = rough.objective, rough.box
    strayed = _steps(loose, objective, rough.point.x)
    x = _slid(objective, rough.point.x, strayed, _BRINK)
    brinks = _slid(objective, x, loose, _BRINK).clip(max=x)
    lower = np.where(_moving(objective, [one.width for one in loose]), brinks, box.lower)
    fenced = await _descent(rough, x, strayed, box._replace(lower=lower))
    best = _lower(fenced, rough)
    pressed = (fenced.point.x <= lower) & (lower > box.lower)
    steps = _steps(loose, objective, fenced.point.x)
    edges = [one for one in loose if one in steps or pressed[_moving(objective, [one.width])].any()]
    if not edges:
        return best
    x = _slid(objective, best.point.x, edges, _FLAT)
    box = box.holding(_moving(objective, [one.width for one in edges]), x)
    flat = await _descent(best, x, edges, box)
    if _lower(flat, best) is not flat:
        return best
    # Any Newton step that is left for the fit to take would move them along their ridges.
    await flat.descend(FIRST_GAIN, GRADIENT_TOLERANCE / 2)
    return flat


async def _descent(earlier: Search, x: np.ndarray, slid: list[_Logistic], box: Box) -> Search:
    """From x, with the earlier Hessian less what it had learnt of the curves that were slid."""
    objective = earlier.objective
    moved = _moving(objective, [at for one in slid for at in (one.half, one.width)])
    hessian = earlier.region.hessian * np.outer(~moved, ~moved) + np.diag(moved / box.scale**2)
    search = Search(objective, await evaluated(objective, x, earlier.point.u), box, hessian=hessian)
    await search.descend(FIRST_GAIN)
    return search


def _lower(preferred: Search, other: Search) -> Search:
    return other if other.point.value < preferred.point.value - SAME_DESCENT else preferred


def _moving(objective: Objective, elements: list[int]) -> np.ndarray:
    """Which coordinates move these elements."""
    return np.count_nonzero(objective.coordinates.basis[elements], axis=0) > 0


def _slid(objective: Objective, x: np.ndarray, curves: list[_Logistic], limit: float) -> np.ndarray:
    coordinates = objective.coordinates
    values = coordinates.values(x)
    for one in curves:
        values = one.slid(values, limit)
    moved = _moving(objective, [at for one in curves for at in (one.half, one.width)])
    return np.where(moved, coordinates.of(values), x).clip(coordinates.lower, coordinates.upper)


def _steps(curves: list[_Logistic], objective: Objective, x: np.ndarray) -> list[_Logistic]:
    """Those that are knife-edges at x."""
    return [one for one in curves if one.is_step(objective.coordinates.values(x), _BRINK)]


def _loose(model: Model) -> list[_Logistic]:
    """The curves that can slide, and that the model does not start as knife-edges."""
    first = coordinates_of(model).values(coordinates_of(model).start)
    return [one for one in _logistics(model) if one.slides and not one.is_step(first, _BRINK)]


def _logistics(model: Model) -> list[_Logistic]:
    names, fixed = coordinates_of(model).element_names, coordinates_of(model).fixed
    free = {name for at, name in enumerate(names) if not (fixed[at] or name in model.priors)}
    return [
        _Logistic(
            names.index(half),
            names.index(width),
            classes,
            half in free and classes.size > 1,
            axis == "ages",
        )
        for shape, axis in _CLASSES.items()
        if CURVES[shape][0] in parameters_of(model)
        for classes in [data_of(model)[axis]]
        for half, width in zip(*(parameters_of(model)[n].names for n in CURVES[shape]), strict=True)
        if width in free
    ]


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
    objective = objective_of(model)
    # A knife-edge that suits penalised deviations need not suit these.
    if _steps(_loose(model), objective, x):
        return _searched(model, objective, x, u, hessian)
    return x, hessian


def _fitted(model: Model) -> Fit:
    objective = objective_of(model)
    x, hessian = past_plateaus(model, objective)
    return alone(fit_with(model, objective, x, hessian=hessian, errors=False))
