"""Central differences of the exact gradient, one coordinate at a time.

A step that proves far from ideal for its coordinate's curvature is taken again.
"""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from anchojax.engine.optimise.arithmetic import Arithmetic, Value
from anchojax.engine.optimise.points import Point
from anchojax.engine.tolerances import BENT, DIFFERENCE_STEP, DIFFERENCE_TRIES, WIDE


class Differences(NamedTuple):
    """Coordinate i has row i of the first three arrays, and rows 2i and 2i + 1 of the next two."""

    hessian: np.ndarray
    flat: np.ndarray
    known: np.ndarray
    places: np.ndarray  # of that coordinate, above and below
    modes: np.ndarray | None
    above: np.ndarray  # the gradient there
    above_exists: bool = False
    at: int = 0
    tries: int = 0
    step: float = 0.0


def blank(point: Point, xp: ModuleType) -> Differences:
    size = point.x.size
    modes = None if point.u is None else xp.zeros((2 * size, *point.u.shape))
    flags = (xp.zeros(size, dtype=bool) for _ in range(2))
    return Differences(xp.zeros((size, size)), *flags, xp.zeros(2 * size), modes, xp.zeros(size))  # type: ignore[call-arg]


def aimed(
    do: Arithmetic, state: Differences, point: Point, free: Value, guess: Value
) -> Differences:
    """At the next free coordinate, or past the last. `guess` is a rough diagonal of the Hessian."""
    at = do.first(free & (np.arange(free.size) >= state.at))
    steps = do.xp.minimum(
        DIFFERENCE_STEP / do.xp.maximum(guess, 1e-12) ** 0.5,
        1e-3 * do.xp.maximum(1.0, abs(point.x)),
    )
    fresh = (state.tries == 0) & (at < free.size)
    return state._replace(at=at, step=do.when(fresh, lambda: do.at(steps, at), state.step))


def side(do: Arithmetic, state: Differences, point: Point, below: Value) -> tuple[Value, Value]:
    """Where to evaluate, and the warm start there."""
    x = point.x + do.pick(below, -state.step, state.step) * (np.arange(point.x.size) == state.at)
    if point.u is None:
        return x, None
    mirrored = do.when(below, lambda: 2 * point.u - do.at(state.modes, 2 * state.at), point.u)  # type: ignore[operator]
    return x, mirrored


def recorded(
    do: Arithmetic, state: Differences, point: Point, trial: Point, above: Value, below: Value
) -> Differences:
    """The centre stands in for a side where the objective does not exist."""
    at, exists = state.at, do.xp.isfinite(trial.value)
    x, gradient, u = do.pick(exists, *((one.x, one.gradient, one.u) for one in (trial, point)))
    row, either = 2 * at + below, above | below
    places = do.put(either, state.places, row, do.at(x, at))
    modes = None if u is None else do.put(either, state.modes, row, u)

    lost = do.no(state.above_exists | exists)
    width = do.at(places, 2 * at) - do.at(x, at)
    slopes = do.pick(lost, 0 * gradient, (state.above - gradient) / width)
    own, reach = do.at(slopes, at), do.larger(1.0, abs(do.at(point.x, at)))
    sd = do.larger(abs(own), np.float64(1e-100)) ** -0.5
    bend = do.at(state.above - 2 * point.gradient + gradient, at)
    bent = (abs(bend) / state.step**2 * sd**3 > BENT) & state.above_exists & exists
    flat = (sd > 1e6 * reach) | ((sd > WIDE) & bent) | (own == 0)
    ideal = do.smaller(DIFFERENCE_STEP * sd, 1e-3 * reach)
    suits = do.no(lost) & (state.step / ideal > 1 / 30) & (state.step / ideal < 5)
    done = suits | (state.tries + 1 >= DIFFERENCE_TRIES)
    return Differences(
        hessian=do.put(below, state.hessian, at, slopes),
        flat=do.put(below, state.flat, at, flat),
        known=do.put(below, state.known, at, do.no(lost)),
        places=places,
        modes=modes,
        above=do.pick(either, gradient, state.above),
        above_exists=do.pick(either, exists, state.above_exists),
        at=at + (below & done),
        tries=do.pick(below, do.pick(done, 0, state.tries + 1), state.tries),
        step=do.pick(below, do.pick(lost, state.step / 30, ideal), state.step),
    )
