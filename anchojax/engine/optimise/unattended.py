"""A whole search as one JAX loop: the legs of `search.py`, with no host between them.

Each turn runs one leg, so the loop holds one copy of the density. What `Search` decides between
legs is decided here by the same tests of the same `Curvature`.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from anchojax.engine import tolerances
from anchojax.engine.optimise import curvature, in_kernel, legs
from anchojax.engine.optimise.arithmetic import IN_KERNEL, Value
from anchojax.engine.optimise.legs import Leg, Orders
from anchojax.engine.optimise.points import Box, Point
from anchojax.engine.optimise.region import Region, noise
from anchojax.engine.optimise.search import most_steps

# What a leg is for. The last three are chosen by the curvature that the leg before them measured.
_START, _PHASE, _FIRST, _ROUND, _SETTLE, _LEAVE = range(6)
_OFF_SADDLE = 0.1  # standard errors


class Ended(NamedTuple):
    """`covariance` is zero in the coordinates that a bound holds, and along flat directions."""

    point: Point
    covariance: Value
    converged: Value


class _Schedule(NamedTuple):
    """A row for each leg that is planned; a route's rounds stay at its last."""

    purpose: Value
    held: Value
    allowance: Value
    next_route: Value


class State(NamedTuple):
    ended: Ended
    region: Region
    row: Value
    purpose: Value
    rounds: Value
    effort: Value
    step_effort: Value


class Course:
    """By each route in turn, until one reaches a minimum. `hessian` is a guess at the start."""

    def __init__(self, box: Box, routes: Sequence[np.ndarray], hessian: np.ndarray | None) -> None:
        self._box, self._size = box, box.scale.size
        self._plan = _schedule(routes, self._size)
        guess = np.diag(box.scale**-2.0) if hessian is None else hessian
        self._fresh = Region(guess, np.linalg.inv(guess))

    def first(self, start: Point) -> State:
        nothing = Ended(start, jnp.zeros((self._size, self._size)), jnp.array(False))
        return strongly_typed(State(nothing, self._fresh, 0, _START, 0, 0.0, 0.0))

    def goes_on(self, state: State) -> Value:
        return ~state.ended.converged & (state.row < self._plan.purpose.size)

    def next_leg(self, state: State, start: Point) -> tuple[Leg, Orders]:
        purpose, pick = state.purpose, IN_KERNEL.pick
        before = pick(purpose == _START, start, state.ended.point)
        stage = pick((purpose == _START) | (purpose == _LEAVE), legs.LOOK, legs.STEP)
        leg = Leg(stage, before, pick(purpose <= _FIRST, strongly_typed(self._fresh), state.region))
        return leg, _orders(state, self._row(state.row), self._box, before.x)

    def after(self, state: State, leg: Leg, before: Point) -> State:
        after = _after(state, leg, before, self._box)
        lost = ~jnp.isfinite(leg.point.value) | (leg.stage == legs.OUT_OF_PATIENCE) | leg.in_spike
        planned = state.purpose < _FIRST
        failed = lost | (~planned & (after.purpose == _START))
        at = jnp.where(failed, self._row(state.row).next_route, state.row + planned)
        return after._replace(
            ended=after.ended._replace(converged=after.ended.converged & ~lost),
            row=at,
            purpose=jnp.where(failed | planned, self._row(at).purpose, after.purpose),
            rounds=jnp.where(planned, 0, after.rounds),
            effort=jnp.where(failed, 0.0, state.effort + leg.effort),
            step_effort=jnp.where(planned, 0.0, state.step_effort + leg.step_effort),
        )

    def _row(self, at: Value) -> _Schedule:
        return jax.tree.map(lambda column: jnp.asarray(column)[at], self._plan)


def minimised(evaluate: Callable[..., Point], start: Point, course: Course) -> Ended:
    start = strongly_typed(in_kernel.filled_out(start, evaluate, tolerances.MAX_EVALUATIONS))

    def turn(state: State) -> State:
        leg, orders = course.next_leg(state, start)
        ended = in_kernel.from_point(leg, orders, start.x.size, evaluate)
        return course.after(state, ended, leg.point)

    return lax.while_loop(course.goes_on, turn, course.first(start)).ended


def _schedule(routes: Sequence[np.ndarray], size: int) -> _Schedule:
    """Each route has a short turn before any has a long one."""
    rows: list[tuple] = []
    short = [tolerances.SHORT_TURN * (size + 1.0)] * (len(routes) > 1)
    for allowance in [*short, np.inf]:
        for phases in routes:
            early = [(_PHASE, phases > phase) for phase in np.unique(phases)[:-1]]
            own = [(_START, phases < 0), *early, (_FIRST, phases < 0)]
            end = len(rows) + len(own)
            rows += [(*leg, allowance, end) for leg in own]
    return _Schedule(*map(np.array, zip(*rows, strict=True)))


def _orders(state: State, row: _Schedule, box: Box, x: Value) -> Orders:
    purpose, size = state.purpose, x.size
    gains = (0, tolerances.PHASE_GAIN, tolerances.FIRST_GAIN, tolerances.LATER_GAIN, np.inf, 0)
    most = tolerances.LONG_TURN * (size + 1.0) if box.spiky else np.inf
    lower, upper = IN_KERNEL.pick(row.held, (x, x), (box.lower, box.upper))
    return Orders(
        box._replace(lower=lower, upper=upper),
        steps=IN_KERNEL.pick(purpose == _SETTLE, tolerances.SETTLING_STEPS, most_steps(size)),
        gain=IN_KERNEL.at(jnp.asarray(gains), purpose),
        gradient=IN_KERNEL.pick(purpose > _FIRST, tolerances.GRADIENT_TOLERANCE / 5, np.inf),
        step_effort=most - state.step_effort,
        sharpens=purpose >= _FIRST,
        measures=purpose >= _FIRST,
        most_effort=row.allowance - state.effort,
    )


def _after(state: State, leg: Leg, before: Point, box: Box) -> State:
    """What follows a leg. Its purpose is `_START` if this route has nothing more to gain."""
    point, purpose, pick = leg.point, state.purpose, IN_KERNEL.pick
    assert leg.differences is not None
    found = curvature.InKernel.of(point.x, box.free(point), leg.differences)
    slope, measured = box.projected(point), (purpose >= _FIRST) & (purpose != _LEAVE)
    stationary = found.is_stationary(slope)
    stuck = (purpose == _ROUND) & (before.value - point.value < noise(point))
    stuck &= box.max_gradient(point) > box.max_gradient(before) / 2
    last = measured & (stuck | (state.rounds >= tolerances.ROUNDS))
    confirmed = stationary & ~(found.is_in_doubt & (purpose == _FIRST))
    converged = measured & ~found.is_saddle & (confirmed | (last & found.is_at_rounding(slope)))

    leaves = measured & stationary & found.is_saddle
    settles = measured & ~stationary & found.has_valley & (purpose != _SETTLE)
    hessian, inverse = found.positive()
    firm = found.root_above(tolerances.VALLEY)
    across = firm @ firm.T + jnp.diag(jnp.where(found.free, 0.0, 1.0))
    adopted = leg.region._replace(
        hessian=hessian,
        inverse=pick(settles, across, inverse),
        radius=IN_KERNEL.larger(leg.region.radius, 1.0),
    )
    aside = point.x + _OFF_SADDLE * found.downhill / jnp.maximum(1.0, box.length(found.downhill))
    point = point._replace(x=pick(leaves, aside.clip(box.lower, box.upper), point.x))
    return state._replace(
        ended=Ended(point, found.covariance, converged),
        region=pick(measured, adopted, leg.region),
        purpose=jnp.select([last, leaves, settles], [_START, _LEAVE, _SETTLE], _ROUND),
        rounds=state.rounds + (measured & (purpose != _SETTLE)),
    )


def strongly_typed(tree: in_kernel.Tree) -> in_kernel.Tree:
    """With no weak types, which would make a loop trace its body again."""
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype=jnp.result_type(leaf)), tree)
