"""A bounded vector that sums to zero.

One element balances the others, which a box then bounds. If a search leaves that element beyond its
own bounds, the one with the most room takes its place, and the search goes on.
"""

from collections.abc import Awaitable, Callable
from dataclasses import replace

import numpy as np

from anchojax.engine.inference.estimate import values_of, working_covariance
from anchojax.engine.inference.result import Fit
from anchojax.engine.model import Model, Values, problem_of, restated
from anchojax.engine.spec.layout import join
from anchojax.engine.spec.parameters import Elements
from anchojax.wording import message

_ROUNDING = 1e-12


async def balanced(fit: Fit, search: Callable[[Model], Awaitable[Fit]]) -> Fit:
    """Within all its bounds, or else failed."""
    model, problem = fit.model, problem_of(fit)

    def beyond(fit: Fit) -> np.ndarray:
        values = join(fit.parameters, problem.program.layout.theta)
        return problem_of(fit).coordinates.unbalanced(values, _ROUNDING)

    for _ in range(problem.coordinates.size):
        if beyond(fit).any() and np.isfinite(fit.objective):
            fit = await search(with_most_room(model, values_of(fit)))
    if beyond(fit).any():
        name = problem.coordinates.element_names[beyond(fit).argmax()]
        fit = replace(fit, converged=False, message=message("engine.end_unbalanced", name=name))
    change = problem.coordinates.dual.T @ problem_of(fit).coordinates.basis
    return replace(fit, model=model, _covariance=change @ working_covariance(fit) @ change.T)


def with_most_room(model: Model, values: Values | None = None) -> Model:
    """Started at these values, or as near as its bounds allow."""
    problem = problem_of(model)
    if not problem.coordinates.balances.any():
        return model
    parameters = {
        name: _within(one, one.value if values is None else np.ravel(values[name]))
        for name, one in problem.parameters.items()
    }
    return restated(model, problem.statement._replace(parameters=parameters))


def _within(parameter: Elements, values: np.ndarray) -> Elements:
    from scipy.optimize import brentq

    if parameter.balance is None:
        return replace(parameter, value=values)

    def shifted(shift: float) -> np.ndarray:
        moved = (values + shift).clip(parameter.lower, parameter.upper)
        return np.where(parameter.fixed, values, moved)

    reach = 1.0
    while shifted(-reach).sum() > 0 or shifted(reach).sum() < 0:
        reach *= 2
    found = shifted(brentq(lambda shift: shifted(shift).sum(), -reach, reach, xtol=_ROUNDING))
    room = np.minimum(found - parameter.lower, parameter.upper - found)
    return replace(
        parameter, value=found, balancing=int(np.where(parameter.fixed, -1, room).argmax())
    )
