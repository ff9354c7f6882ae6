"""The Fisher matrix, as the quadratic model that a search begins with and returns to.

It is the Hessian that the objective would have if each observation equalled its fitted value. For
normal and multinomial observations that is JᵀWJ exactly, with the Hessian of any penalties added.
So it needs only differences of the gradient that a fit already has, and unlike the true Hessian it
describes the objective well far from the minimum. What it misses, such as the curvature in an
estimated sd, BFGS learns. The damping is that of Levenberg and Marquardt; see Nocedal and Wright
(2006), sections 4.3 and 10.3.
"""

import numpy as np

from anchojax.engine import tolerances
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.optimise.points import Box, Point
from anchojax.engine.optimise.region import Region


def matrix(objective: Objective, x: np.ndarray, box: Box) -> np.ndarray:
    """Coordinates that the box holds have zeros."""
    moving = np.flatnonzero(box.lower < box.upper)
    steps = tolerances.FISHER_STEP * box.scale
    steps = np.where(x + steps > box.upper, -steps, steps)
    found = objective.gradients(np.vstack([x, x + np.diag(steps)[moving]]), objective.expected(x))
    slopes, within = np.zeros((x.size, x.size)), np.ix_(moving, moving)
    slopes[within] = (found[1:] - found[0])[:, moving] / steps[moving, None]
    return (slopes + slopes.T) / 2


def renewed(objective: Objective, point: Point, region: Region, box: Box) -> Region:
    """With the matrix damped until its minimum is in the region. Unchanged if there is none."""
    fisher, free = matrix(objective, point.x, box), box.free(point)
    if not np.isfinite(fisher).all():
        return region
    units = box.scale * box.scale[:, None]
    coupled = (free & free[:, None]) | np.eye(free.size, dtype=bool)
    values, vectors = np.linalg.eigh(fisher * units * coupled)
    values = abs(values) + tolerances.LEAST_DAMPING
    least, most = tolerances.RENEWED_RADII
    radius = min(max(region.radius, least), max(most, tolerances.RENEWED_SHARE * region.longest))
    values += _damping(values, (box.projected(point) * box.scale) @ vectors, radius)
    return region._replace(
        hessian=(vectors * values) @ vectors.T / units,
        inverse=(vectors / values) @ vectors.T * units,
        radius=radius,
    )


def _damping(values: np.ndarray, slopes: np.ndarray, radius: float) -> float:
    """Newton's method on the reciprocal of the step's length, which rises to it from below."""
    damping = 0.0
    for _ in range(tolerances.DAMPING_STEPS):
        step = slopes / (values + damping)
        if not (length := np.linalg.norm(step)) > 1.05 * radius:
            break
        damping += (length / radius - 1) * length**2 / (step**2 / (values + damping)).sum()
    return damping
