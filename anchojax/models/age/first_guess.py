"""Where the search of an age-structured model begins: coordinates, and a guess of the Hessian."""

import numpy as np

from anchojax.engine.inference.refits import Member, fit_member, hessian_from, starting_point
from anchojax.engine.model import Model, problem_of
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.optimise.points import Box
from anchojax.engine.optimise.search import Search
from anchojax.engine.optimise.tasks import alone
from anchojax.engine.spec.layout import split
from anchojax.engine.tolerances import FIRST_GAIN, PHASE_GAIN
from anchojax.models.age import curves
from anchojax.models.age.structure import CURVES

Guess = tuple[np.ndarray, np.ndarray | None]
_WIDTHS = {"logistic": "width", "length": "L_width"}
_STEEP = 0.01  # A class this near 0 or 1 has little pull on the curve.
_SAME_FIT = 0.01  # in the objective


def past_plateaus(model: Model, objective: Objective) -> Guess:
    """A knife-edge has no gradient, so a search that strays onto one stays, however poor its fit.

    Such a search is made again with the widths held until the rest has settled, and the better is
    kept. A width with a prior always has a gradient.
    """
    coordinates, known = objective.coordinates, problem_of(model).parameters
    widths = {
        element
        for name in known.keys() & _WIDTHS.values()
        for element, fixed in zip(known[name].names, known[name].fixed, strict=True)
        if not (fixed or element in model.priors)
    }
    if not (widths and np.isfinite((start := objective(coordinates.start)).value)):
        return coordinates.start, None
    box = Box(coordinates.lower, coordinates.upper, coordinates.scale)
    best = Search(objective, start, box)
    alone(best.descend(FIRST_GAIN))
    if widths & _steep(model, best.point.x):
        held = coordinates.basis[np.isin(coordinates.element_names, list(widths))].any(axis=0)
        gentle = Search(objective, start, box.holding(held, start.x))
        alone(gentle.descend(PHASE_GAIN))
        other = Search(objective, gentle.point, box)
        alone(other.descend(FIRST_GAIN))
        if other.point.value < best.point.value - _SAME_FIT:
            best = other
    return best.point.x, best.region.hessian


def _steep(model: Model, x: np.ndarray) -> set[str]:
    """The widths of the curves that have at most one class between 0 and 1."""
    problem = problem_of(model)
    p = split(problem.coordinates.values(x), problem.program.layout.theta)
    found: set[str] = set()
    for shape, name in _WIDTHS.items():
        if name in p:
            half, width = (p[one][:, None] for one in CURVES[shape])
            classes = problem.data["lengths" if shape == "length" else "ages"]
            between = np.abs(classes - half) * curves.LOG_ODDS_95 < -np.log(_STEEP) * width
            found.update(np.array(problem.parameters[name].names)[between.sum(axis=1) <= 1])
    return found


def from_penalised(model: Model) -> Guess:
    """A start for random deviations, from the far cheaper fit with penalised ones: coordinates,
    and the Hessian that is left once the deviations follow the other parameters."""
    joint = model.replace(random=[])
    fit = fit_member(Member(joint.replace(fixed={"sigma_R": True})))
    if not fit.converged:
        return problem_of(model).coordinates.start, None
    coordinates = problem_of(joint).coordinates
    is_effect = [name.partition("[")[0] in model.random for name in coordinates.element_names]
    kept = ~coordinates.basis[is_effect].any(axis=0)
    covariance = np.linalg.inv(hessian_from(fit, joint))[np.ix_(kept, kept)]
    return starting_point(model, fit.parameters)[0], np.linalg.inv(covariance)
