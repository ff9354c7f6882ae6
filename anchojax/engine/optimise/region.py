"""Bounded BFGS in a trust region: the next step, and what its outcome teaches.

A point where the objective does not exist only shrinks the region. See Nocedal and Wright (2006),
chapters 4, 6 and 18.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from anchojax.engine import tolerances
from anchojax.engine.optimise.arithmetic import Arithmetic, Value
from anchojax.engine.optimise.points import Box, Point


class Region(NamedTuple):
    """A quadratic model, and how far it is trusted."""

    hessian: np.ndarray
    inverse: np.ndarray
    radius: float = 1.0
    longest: float = 0.0  # of the steps taken
    patience: int = tolerances.FIRST_PATIENCE  # with a trial's inner search

    def reshaped(self, change: Callable[[np.ndarray], np.ndarray]) -> "Region":
        return self._replace(hessian=change(self.hessian), inverse=change(self.inverse))


class Proposal(NamedTuple):
    x: np.ndarray
    predicted: float  # the gain there
    promise: float  # the gain at the model's minimum


def noise(point: Point) -> Value:
    return tolerances.ABSOLUTE_NOISE + tolerances.RELATIVE_NOISE * abs(point.value)


def propose(do: Arithmetic, point: Point, region: Region, box: Box) -> Proposal:
    def predicted(step: Value) -> Value:
        return -do.dot(point.gradient + 0.5 * do.product(region.hessian, step), step)

    slope, newton = _newton_direction(do, point, region, box)
    too_far = do.no(box.length(newton) <= region.radius)
    step = do.when(too_far, lambda: _dogleg(do, slope, newton, region, box), newton)
    projected = step.clip(box.lower - point.x, box.upper - point.x)
    crossing = projected != step

    def within_bounds() -> Value:
        """The better of the step projected on the box and the step cut at its first bound."""
        # A hair beyond the bound, so that rounding cannot leave the point just inside it.
        shortened = step * do.xp.where(crossing, projected / step, 1.0).min() * (1 + 1e-9)
        bent = projected * (1 + 1e-9 * crossing)
        return do.pick(predicted(shortened) > predicted(bent), shortened, bent)

    step = do.when(crossing.any(), within_bounds, step)
    x = (point.x + step).clip(box.lower, box.upper)
    return Proposal(x, predicted(step), -0.5 * do.dot(slope, newton))


def judge(
    do: Arithmetic, point: Point, trial: Point, predicted: Value, region: Region, box: Box
) -> tuple[Region, Value]:
    """The region after a trial, and whether the trial is taken."""
    step, exists = trial.x - point.x, do.xp.isfinite(trial.value)
    length, gained = box.length(step), point.value - trial.value
    # Where values no longer resolve the change, gradients still do.
    unresolved = (abs(gained) < noise(point)) & (predicted < noise(point))
    gained = do.when(
        unresolved, lambda: -0.5 * do.dot(point.gradient + trial.gradient, step), gained
    )
    ratio = gained / predicted
    taken = ratio > tolerances.ACCEPTED_RATIO
    shrinkage = do.pick(ratio > 0, 0.5, do.larger(0.1, 0.5 / (1 - ratio / 2)))
    radius = do.pick(
        ratio > tolerances.GOOD_RATIO, do.larger(region.radius, 2 * length), region.radius
    )
    radius = do.pick(ratio < tolerances.FAIR_RATIO, length * shrinkage, radius)
    region = region._replace(
        radius=do.pick(exists, radius, length / 4),
        longest=do.pick(taken, do.larger(region.longest, length), region.longest),
        patience=do.pick(exists, region.patience, tolerances.MAX_EVALUATIONS),
    )
    pushed = do.product(region.hessian, step)
    teaches = (ratio > tolerances.WILD_RATIO) & (do.dot(step, pushed) > 0)
    change = trial.gradient - point.gradient
    return do.when(teaches, lambda: _updated(do, region, step, pushed, change), region), taken


def _newton_direction(
    do: Arithmetic, point: Point, region: Region, box: Box
) -> tuple[Value, Value]:
    """The gradient and the model's minimum, over the coordinates that can move."""

    def solve(state: tuple) -> tuple:
        held = state[0]
        slope = do.xp.where(held, 0.0, point.gradient)
        newton = -do.solve_free(region.inverse, slope, held)
        stopped = box.blocked(point.x, newton) & ~held
        return held | stopped, slope, newton, stopped.any()

    first = (~box.free(point), point.gradient, point.gradient, np.True_)
    return do.repeat(lambda state: state[3], solve, first)[1:3]


def _dogleg(do: Arithmetic, slope: Value, newton: Value, region: Region, box: Box) -> Value:
    steepest = -slope * box.scale**2
    bend = do.dot(steepest, do.product(region.hessian, steepest))
    cauchy = steepest * -do.dot(slope, steepest) / bend
    near, leg = cauchy / box.scale, (newton - cauchy) / box.scale
    a, b, c = do.dot(leg, leg), do.dot(near, leg), do.dot(near, near) - region.radius**2
    return do.pick(
        c < 0,
        cauchy + (newton - cauchy) * (do.xp.sqrt(b * b - a * c) - b) / a,
        steepest * region.radius / box.length(steepest),
    )


def _updated(do: Arithmetic, region: Region, step: Value, pushed: Value, change: Value) -> Region:
    """BFGS on both the Hessian and its inverse, damped to stay positive definite."""
    modelled, seen = do.dot(step, pushed), do.dot(step, change)
    weight = (1 - tolerances.KEPT_CURVATURE) * modelled / (modelled - seen)
    damped = weight * change + (1 - weight) * pushed
    change = do.pick(seen < tolerances.KEPT_CURVATURE * modelled, damped, change)
    seen, pulled = do.dot(step, change), do.product(region.inverse, change)
    half = (0.5 * (seen + do.dot(change, pulled)) * step / seen - pulled) / seen
    return region._replace(
        hessian=do.add_outers(
            region.hessian, (change / seen, -pushed / modelled), (change, pushed)
        ),
        inverse=do.add_outers(region.inverse, (half, step), (step, half)),
    )
