"""Central differences of the exact gradient, for one coordinate at a time or for all together.

A step that proves far from ideal for its coordinate's curvature is taken again.
"""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np

from anchojax.engine.optimise.arithmetic import Arithmetic, Value
from anchojax.engine.optimise.points import Point
from anchojax.engine.tolerances import (
    BENT,
    DIFFERENCE_STEP,
    DIFFERENCE_TRIES,
    ONE_SIDED_SHARE,
    WIDE,
)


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
    steps = _first_steps(do.xp, point.x, guess)
    fresh = (state.tries == 0) & (at < free.size)
    return state._replace(at=at, step=do.when(fresh, lambda: do.at(steps, at), state.step))


def side(
    do: Arithmetic, state: Differences, point: Point, below: Value, alone: Value
) -> tuple[Value, Value]:
    """Where to evaluate, and the warm start there. The side below may be the one side `alone`."""
    step = do.pick(below, -do.pick(alone, ONE_SIDED_SHARE, 1.0), 1.0) * state.step
    x = point.x + step * (np.arange(point.x.size) == state.at)
    if (u := point.u) is None:
        return x, None
    return x, do.when(below & do.no(alone), lambda: 2 * u - do.at(state.modes, 2 * state.at), u)


def recorded(
    do: Arithmetic,
    state: Differences,
    point: Point,
    trial: Point,
    above: Value,
    below: Value,
    alone: Value,
) -> Differences:
    """The centre stands in for a side where the objective does not exist."""
    at, exists = state.at, do.xp.isfinite(trial.value)
    x, gradient, u = do.pick(exists, *((one.x, one.gradient, one.u) for one in (trial, point)))
    row, either = 2 * at + below, above | below
    places = do.put(either, state.places, row, do.at(x, at))
    modes = None if u is None else do.put(either, state.modes, row, u)

    state = state._replace(above=do.pick(alone, point.gradient, state.above))
    above_exists = state.above_exists & do.no(alone)
    lost = do.no(above_exists | exists)
    width = do.pick(alone, do.at(point.x, at), do.at(places, 2 * at)) - do.at(x, at)
    slopes = do.pick(lost, 0 * gradient, (state.above - gradient) / width)
    bend = do.at(state.above - 2 * point.gradient + gradient, at)
    flat, suits, step = _judged(
        do.xp, do.at(point.x, at), state.step, do.at(slopes, at), bend, above_exists, exists
    )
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
        step=do.pick(below, step, state.step),
    )


def mirrored(measured: Differences, point: Point) -> Differences:
    """Differences to one side, with points above that mirror those below."""
    places = measured.places[: 2 * point.x.size].copy()
    places[::2] = 2 * point.x - places[1::2]
    if measured.modes is None or point.u is None:
        return measured._replace(places=places)
    modes = measured.modes.copy()
    modes[::2] = 2 * point.u - modes[1::2]
    return measured._replace(places=places, modes=modes)


class Sides(NamedTuple):
    """Above and then below, for each of some shifts. A gradient is NaN where there is none."""

    gradients: np.ndarray
    modes: np.ndarray | None
    effort: float


def together(
    beside: Callable[[Point, np.ndarray], Sides], point: Point, free: np.ndarray, guess: np.ndarray
) -> tuple[Differences, float]:
    """What `recorded` comes to in the end, and the effort that it took."""
    state, steps, spent = blank(point, np), _first_steps(np, point.x, guess), 0.0
    left = np.flatnonzero(free)
    for _ in range(DIFFERENCE_TRIES):
        if not left.size:
            break
        found, modes, effort = beside(point, np.diag(steps)[left])
        exists, rows = np.isfinite(found).all(axis=-1), np.array([2 * left, 2 * left + 1])
        above, below = np.where(exists[..., None], found, point.gradient)
        ends = state.places[rows] = point.x[left] + [[1], [-1]] * exists * steps[left]
        if state.modes is not None:
            state.modes[rows] = modes
        known, own = exists.any(axis=0), (np.arange(left.size), left)
        slopes = (above - below) / np.where(known, ends[0] - ends[1], 1.0)[:, None]
        bend = (above - 2 * point.gradient + below)[own]
        state.hessian[left], state.known[left] = slopes, known
        state.flat[left], suits, steps[left] = _judged(
            np, point.x[left], steps[left], slopes[own], bend, *exists
        )
        left, spent = left[~suits], spent + effort
    return state._replace(at=point.x.size), spent


def _first_steps(xp: ModuleType, x: Value, guess: Value) -> Value:
    return xp.minimum(
        DIFFERENCE_STEP / xp.maximum(guess, 1e-12) ** 0.5, 1e-3 * xp.maximum(1.0, abs(x))
    )


def _judged(
    xp: ModuleType, x: Value, step: Value, own: Value, bend: Value, above: Value, below: Value
) -> tuple[Value, Value, Value]:
    """Whether a coordinate is flat, whether its step suited it, and the step to try next.

    `own` is its curvature, and the last two say on which sides the objective exists.
    """
    reach, sd = xp.maximum(1.0, abs(x)), xp.maximum(abs(own), 1e-100) ** -0.5
    bent = (abs(bend) / step**2 * sd**3 > BENT) & above & below
    flat = (sd > 1e6 * reach) | ((sd > WIDE) & bent) | (own == 0)
    ideal = xp.minimum(DIFFERENCE_STEP * sd, 1e-3 * reach)
    suits = (above | below) & (step / ideal > 1 / 30) & (step / ideal < 5)
    return flat, suits, xp.where(above | below, ideal, step / 30)[()]
