"""Ways for the host to take the Hessian's points together, and not one after another."""

from collections.abc import Callable

import numpy as np

from anchojax.engine.laplace.program import Program
from anchojax.engine.optimise import legs
from anchojax.engine.optimise.arithmetic import ON_HOST
from anchojax.engine.optimise.differences import Sides
from anchojax.engine.optimise.points import Point
from anchojax.engine.threads import in_threads, spare_cores
from anchojax.engine.tolerances import EXACT, MAX_EVALUATIONS

_THREADS_MEMORY = 1 << 27  # in bytes, for all the evaluations that run at once


def in_one_call(
    gradients: Callable[[np.ndarray], np.ndarray], point: Point, shifts: np.ndarray
) -> Sides:
    found = gradients(np.vstack([point.x + shifts, point.x - shifts]))
    return Sides(found.reshape(2, *shifts.shape), None, len(found))


def by_threads(
    evaluate: Callable[..., Point], threads: int, most: int, point: Point, shifts: np.ndarray
) -> Sides:
    """As in a leg, the mode above is mirrored to start the search for the one below."""

    def pair(shift: np.ndarray) -> list[tuple]:
        found, u = [], point.u
        for x in (point.x + shift, point.x - shift):
            trial = evaluate(x, u, EXACT, min(most, MAX_EVALUATIONS))
            exists = np.isfinite(trial.value)
            gradient, mode = (trial.gradient, trial.u) if exists else (x * np.nan, point.u)
            found.append((gradient, mode, legs.effort_of(ON_HOST, trial)))
            u = 2 * np.asarray(point.u) - np.asarray(mode)
        return found

    pairs = list(in_threads(pair, shifts, threads))
    gradients, modes, efforts = (
        np.array([[one[side][part] for one in pairs] for side in (0, 1)]) for part in range(3)
    )
    return Sides(gradients, modes, efforts.sum())


def threads_for(program: Program) -> int:
    """For the Hessian's points. A chain's evaluation keeps to one core, and unless it is small,
    leaves the interpreter free for most of its time."""
    if program.path != "chain" or program.is_small:
        return 1
    if program.structure and program.structure.narrow():
        return 1  # A long, narrow one gains little from them, at twice the memory.
    return min(spare_cores(), int(_THREADS_MEMORY / (1 + program.marginal.memory)))
