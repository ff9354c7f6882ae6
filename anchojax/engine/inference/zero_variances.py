"""Tell a variance that is estimated at zero from a parameter that the data say nothing about.

A model of one's own does not say which parameters are variances, nor on what scale. But beyond a
variance of nearly zero the objective is flat while some random effects keep shrinking, and back
from there it rises.
"""

from weakref import WeakKeyDictionary

import numpy as np

from anchojax.engine.inference.estimate import Estimate
from anchojax.engine.model import objective_of
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.optimise.points import Point
from anchojax.engine.spec.layout import split

# Changes in the objective that are none, and that are clear.
_FLAT, _RISEN = 1e-3, 0.05
# In the logarithm of a size, for a unit step. One of a log variance changes an sd's by ½.
_SHRINKING = 0.4
# Steps back from the estimate, which may be as far out as exp(−30).
_BACK = np.arange(2, 40, 2)
# So many unidentified coordinates have another cause, and each costs some evaluations.
_MOST = 20

_found: WeakKeyDictionary[Estimate, tuple[str, ...]] = WeakKeyDictionary()


def zero_variances(fit: Estimate) -> tuple[str, ...]:
    """The elements, among those that are not identified, that set such a variance."""
    if fit not in _found:
        _found[fit] = _search(fit) if fit.random and 0 < len(fit.not_identified) <= _MOST else ()
    return _found[fit]


def _search(fit: Estimate) -> tuple[str, ...]:
    objective = objective_of(fit)
    coordinates = objective.coordinates
    if objective.structure is None:
        return ()
    point = objective(*objective.place_of(fit.parameters))
    names = np.array(coordinates.element_names)
    loose = np.array(coordinates.basis[np.isin(names, fit.not_identified)].any(axis=0))
    at_zero = [
        is_loose and any(_leads_to_zero(objective, point, sign * step) for sign in (-1, 1))
        for is_loose, step in zip(loose, np.eye(loose.size), strict=True)
    ]
    return tuple(names[coordinates.elements_of(np.array(at_zero))].tolist())


def _leads_to_zero(objective: Objective, point: Point, step: np.ndarray) -> bool:
    beyond = objective(point.x + step, point.u)
    if not (abs(beyond.value - point.value) < _FLAT and _shrinks(objective, point, beyond)):
        return False
    back = point
    for length in _BACK:
        back = objective(point.x - length * step, back.u)
        if not abs(back.value - point.value) < _RISEN:
            return point.value < back.value < np.inf
    return False


def _shrinks(objective: Objective, *points: Point) -> bool:
    """Whether effects are held more tightly; or, if the model scales them itself, are smaller."""
    before, after = (objective.components(point)["laplace"] for point in points)
    if after - before > _SHRINKING:
        return True
    modes = objective.effects.expand(np.array([objective.flat_effects(p.u) for p in points]))
    for pair in split(modes, objective.program.layout.random).values():
        # A whole array, or a whole row or column of one.
        for axis in range(pair.ndim - 1) if pair[0].size > 1 else ():
            before, after = np.abs(pair).max(axis=axis + 1)
            if pair.shape[axis + 1] > 1 and np.any(after < np.exp(-_SHRINKING) * before):
                return True
    return False
