"""One member of a batch, and its warm start from a fit nearby."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from anchojax.engine.inference.estimate import working_covariance
from anchojax.engine.inference.fitting import fit_with
from anchojax.engine.inference.result import Fit
from anchojax.engine.model import Model, Values, objective_of, problem_of
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.optimise.tasks import alone
from anchojax.engine.spec.layout import Shapes, join
from anchojax.engine.spec.nests import flat


@dataclass(frozen=True)
class Member:
    """A model to fit, usually made by `replace`: a data mask, a fixed value, a start or a data set.

    Args:
        near: A fit whose estimates, mode and Hessian start the search. If that fails, or if there
            is none, the search begins at the model's own starts.
        start: Whole parameters or random effects, by name, to start from in place of `near`'s.
    """

    model: Model
    near: Fit | None = None
    start: Values | None = None


def fit_member(member: Member, errors: bool = False) -> Fit:
    return alone(refitted(member, errors))


async def refitted(
    member: Member, errors: bool = False, bind: Callable[[Model], Objective] = objective_of
) -> Fit:
    model, near = member.model, member.near
    objective = bind(model)
    if (warm := await warm_fit(member, objective, errors)) and warm.converged:
        return warm
    x, u = starting_point(model, member.start if near is None and member.start else {})
    cold = await fit_with(model, objective, x, u=u, errors=errors, detours=warm is None)
    if warm is None or cold.converged or np.isnan(warm.objective):
        return cold
    return warm


async def warm_fit(member: Member, objective: Objective, errors: bool) -> Fit | None:
    """From the fit nearby, if there is one."""
    model, near = member.model, member.near
    if near is None or not np.isfinite(near.objective):
        return None
    x, u = starting_point(model, {**near.parameters, **(member.start or {})})
    hessian = hessian_from(near, model)
    return await fit_with(model, objective, x, u=u, hessian=hessian, errors=errors)


def starting_point(model: Model, values: Values) -> tuple[np.ndarray, np.ndarray | None]:
    """Coordinates and packed random effects nearest to `values`; the model's starts fill gaps."""
    problem = problem_of(model)
    values = flat(values, problem.parameters)

    def joined(shapes: Shapes) -> np.ndarray:
        usable = {
            name for name, shape in shapes if name in values and np.shape(values[name]) == shape
        }
        return join(
            {n: values[n] if n in usable else problem.parameters[n].value for n, _ in shapes},
            shapes,
        )

    coordinates, layout, structure = (
        problem.coordinates,
        problem.program.layout,
        problem.program.structure,
    )
    with np.errstate(invalid="ignore"):
        x = coordinates.of(np.where(coordinates.fixed, coordinates.initial, joined(layout.theta)))
    x = np.where(np.isfinite(x), x, coordinates.start).clip(coordinates.lower, coordinates.upper)
    return x, structure.pack(problem.effects.contract(joined(layout.random))) if structure else None


def hessian_from(near: Fit, model: Model) -> np.ndarray:
    """A positive definite guess of `model`'s Hessian; a unit one where `near` knows nothing."""
    theirs, ours = problem_of(near).coordinates, problem_of(model).coordinates
    if theirs.element_names != ours.element_names:
        return np.diag(ours.scale**-2.0)
    variance = np.diag(working_covariance(near))
    sd = np.where(variance > 0, np.sqrt(np.abs(variance)), theirs.scale)
    values, vectors = np.linalg.eigh(working_covariance(near) / sd / sd[:, None])
    root = (vectors / np.sqrt(np.where(values > 1e-10, values, 1.0))).T / sd
    # How their coordinates move with ours.
    change = theirs.dual.T @ ours.basis
    root = root @ change
    unknown = ours.basis - theirs.basis @ change
    return root.T @ root + unknown.T @ unknown / ours.scale / ours.scale[:, None]
