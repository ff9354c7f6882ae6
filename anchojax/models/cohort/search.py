"""Find the basin of the lowest minimum, for the engine to finish.

Neighbouring cohorts can share the fish in several ways, so there are local minima. Each of several
starts descends while the rounded cut is tightened, and the best one goes on.
"""

import numpy as np

from anchojax.engine.batch import each
from anchojax.engine.interface import coordinates_of, data_of, parameters_of
from anchojax.engine.model import Model, Progress, objective_of
from anchojax.engine.optimise.points import Box, Point
from anchojax.engine.optimise.search import Search, evaluated
from anchojax.wording import message

# The cut's softness as a multiple of the final one, and the gain at which a stage ends.
_STAGES = ((10.0, 3.0), (3.0, 1.0), (1.0, 0.1))
# The sd of a start's shift, on the optimiser's scale.
_SCATTER = {"N0": 0.5, "L0": 2.0, "S0": 0.3}


def best_start(model: Model, starts: int, seed: int, progress: Progress) -> np.ndarray:
    """The first start is the model's own, and the others are scattered about it."""
    coordinates, rng = coordinates_of(model), np.random.default_rng(seed)
    if not coordinates.size:
        return coordinates.start
    scatter = [_SCATTER.get(p.name, 0.0) for p in parameters_of(model).values() for _ in p.value]
    shifts = rng.standard_normal((starts - 1, coordinates.size)) * (scatter @ coordinates.basis)
    points = np.vstack([coordinates.start, coordinates.start + shifts]).clip(
        coordinates.lower, coordinates.upper
    )
    ends: list[Point] = []
    progress(message("cohort.doing_search", done=0, total=starts))
    for end in each(lambda x: _descend(model, x), list(points)):
        ends.append(end)
        progress(message("cohort.doing_search", done=len(ends), total=starts))
    return min(ends, key=lambda end: end.value).x


async def _descend(model: Model, x: np.ndarray) -> Point:
    coordinates, search = coordinates_of(model), None
    for factor, gain in _STAGES:
        objective = objective_of(
            model.replace(data={"softness": factor * data_of(model)["softness"]})
        )
        point = await evaluated(objective, x)
        if not np.isfinite(point.value):
            return point
        # One search serves all stages, so that it keeps what it has learnt of the curvature.
        search = search or Search(
            objective, point, Box(coordinates.lower, coordinates.upper, coordinates.scale)
        )
        search.objective, search.point = objective, point
        await search.descend(gain)
        point, x = search.point, search.point.x
    return point
