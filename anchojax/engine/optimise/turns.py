"""A turn of a leg for a member that shares its kernel with others, each in a lane.

No loop waits for the slowest lane. An inner search that has not ended when most others have is
taken up again in the next turn, so a member's numbers do not depend on its neighbours.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from anchojax.engine.compile.across import MEMBERS
from anchojax.engine.laplace import approximation
from anchojax.engine.laplace.approximation import InnerSearch, Mode, Standing
from anchojax.engine.laplace.structures.base import Searchable
from anchojax.engine.optimise import differences, in_kernel, legs
from anchojax.engine.optimise.arithmetic import IN_KERNEL, Value
from anchojax.engine.optimise.in_kernel import Evaluation, Setting
from anchojax.engine.optimise.legs import Leg, Orders
from anchojax.engine.optimise.points import Point
from anchojax.engine.spec.data import Tree

# A gradient costs about two Newton steps, so it pays to leave this share of the lanes behind.
_LEFT_BEHIND = 0.4


class Lane(NamedTuple):
    """`inner` is where the inner search stands; one that has made no evaluation begins anew."""

    leg: Leg
    inner: Standing | None


def count(flag: Value) -> Value:
    """In how many lanes it is true."""
    return lax.psum(flag.astype(int), MEMBERS)


def idle_unless(wanted: Value, leg: Leg) -> Leg:
    return leg._replace(stage=IN_KERNEL.pick(wanted, leg.stage, legs.DONE))


class _InStep(InnerSearch):
    def anywhere(self, flag: Value) -> Value:
        return count(flag) > 0


class _Determinant(NamedTuple):
    log_det: Value


def _light(point: Point) -> Point:
    """Without H's factor and inverse, which would cost more to keep than to work out again."""
    if point.mode is None:
        return point
    mode = point.mode._replace(step=jnp.zeros(0), factor=_Determinant(point.mode.factor.log_det))
    return point._replace(mode=mode, inverse=None)


class Turns:
    """Where there are random effects, `evaluation` only gives the shapes."""

    def __init__(self, structure: Searchable | None, evaluation: Evaluation, setting: Setting):
        self._structure, self._evaluation, self._setting = structure, evaluation, setting

    def opened(self, leg: Leg, orders: Orders) -> Lane:
        """With zeros for what only an evaluation gives, since a loop's state keeps its form."""
        evaluate = partial(in_kernel.point_at, IN_KERNEL, self._evaluation, self._setting)
        point = _light(in_kernel.filled_out(leg.point, evaluate, orders.most_inner))
        leg = leg._replace(point=point, differences=differences.blank(point, jnp))
        return jax.tree.map(
            jnp.asarray, Lane(leg, None if point.u is None else Standing.at(jnp.asarray(point.u)))
        )

    def refilled(self, lane: Lane, leg: Leg, begins: Value) -> Lane:
        """The large arrays keep the last leg's values, which nothing reads before it sets them."""
        old, inner = lane
        assert old.differences is not None
        blank = differences.blank(leg.point._replace(u=None), jnp)
        leg = leg._replace(
            point=Point(*leg.point[:5], *old.point[5:]),
            differences=blank._replace(modes=old.differences.modes),
        )
        if inner is not None:
            inner = inner._replace(evaluations=jnp.where(begins, 0, inner.evaluations))
        return Lane(IN_KERNEL.pick(begins, leg, old), inner)

    def taken(self, lane: Lane, orders: Orders) -> Lane:
        """Nothing changes in a lane whose leg has ended."""
        setting, inner, ready = self._setting, lane.inner, jnp.array(True)
        leg, request, predicted = legs.asking(IN_KERNEL, lane.leg, orders, setting.size)

        def evaluation(theta: Value, u: Value, args: Tree, *limits: Value) -> tuple:
            nonlocal inner, ready
            if self._structure is None or inner is None:
                return self._evaluation(theta, u, args, *limits)
            search = _InStep(self._structure, theta, u, args, *limits)
            begun = IN_KERNEL.pick(inner.evaluations == 0, Standing.at(u), inner)
            mode, inner, ready = _searched(search, begun, leg.stage < legs.DONE)
            inner = inner._replace(evaluations=jnp.where(ready, 0, inner.evaluations))
            value, gradient, inverse = approximation.marginal(self._structure, theta, mode, args)
            return value, gradient, mode.costs, mode, inverse

        trial = _light(in_kernel.point_at(IN_KERNEL, evaluation, setting, *request))
        waiting = idle_unless(ready, leg)
        after = legs.told(IN_KERNEL, waiting, orders, trial, predicted)
        return Lane(after._replace(stage=IN_KERNEL.pick(ready, after.stage, leg.stage)), inner)


def _searched(search: InnerSearch, begun: Standing, busy: Value) -> tuple[Mode, Standing, Value]:
    """A lane whose search has ended repeats its last point, which is cheaper than keeping it."""

    def advance(state: tuple) -> tuple:
        trial, before, _ = state
        trial, after = search.advanced(trial, before)
        ended = ~(busy & search.is_unfinished(trial, after))
        return trial, IN_KERNEL.pick(ended, before, after), ended

    def goes_on(state: tuple) -> Value:
        return count(busy & ~state[2]) > _LEFT_BEHIND * count(busy)

    first = (search.no_trial, begun, jnp.array(False))
    return lax.while_loop(goes_on, advance, jax.tree.map(jnp.asarray, first))
