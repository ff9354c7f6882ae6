"""Why an objective does not exist at a point, in words."""

import numpy as np

from anchojax.engine.optimise.objective import Objective
from anchojax.engine.optimise.points import Point
from anchojax.wording import Message, message


def why_undefined(objective: Objective, point: Point) -> Message:
    broken = [name for name, cost in objective.components(point).items() if not np.isfinite(cost)]
    broken = [name for name in broken if name != "laplace"]
    # An inner search that got under way had a finite density to start from.
    if broken and (point.mode is None or point.mode.evaluations == 1):
        return message("engine.end_not_finite", names=broken)
    if point.mode is not None and not point.mode.found and point.mode.evaluations > 1:
        if idle := _idle_effects(objective, point):
            return message("engine.end_no_curve", name=idle[0], count=len(idle))
        return message("engine.end_no_mode")
    return message("engine.end_no_gradient")


def _idle_effects(objective: Objective, point: Point) -> list[str]:
    """The random effects whose row of H is zero at their starts. A chain is not examined."""
    if objective.program.path == "chain":
        return []
    hessian = objective.program.hessian(
        objective.coordinates.values(point.x), objective.effects.start, objective.host_inputs
    )
    idle = objective.effects.expand(abs(hessian).sum(axis=1) == 0, held=False)
    return np.array(objective.effects.names)[idle].tolist()
