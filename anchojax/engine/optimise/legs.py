"""A leg of a search: steps downhill, and then the Hessian's differences, as one loop.

Each turn of the loop asks for one evaluation, so a kernel that runs it holds one copy of the
density. The host runs the same loop where evaluations are large, or need the host themselves.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from anchojax.engine import tolerances
from anchojax.engine.optimise import differences, region
from anchojax.engine.optimise.arithmetic import ON_HOST, Arithmetic, Value
from anchojax.engine.optimise.differences import Differences
from anchojax.engine.optimise.points import Box, Point
from anchojax.engine.optimise.region import Region
from anchojax.engine.tolerances import EXACT, MAX_EVALUATIONS

# What the next evaluation is for. A point is sharpened by an exact inner search.
LOOK, STEP, SHARPEN_AND_STEP, SHARPEN, ABOVE, BELOW, DONE, OUT_OF_PATIENCE = range(8)


class Orders(NamedTuple):
    """Step until the model promises less than `gain` and the gradient is under `gradient`."""

    box: Box
    steps: int = 0
    gain: float = 0.0
    gradient: float = np.inf
    step_effort: float = np.inf  # at which it stops stepping
    sharpens: bool = False
    measures: bool = False
    most_inner: int = MAX_EVALUATIONS
    most_effort: float = np.inf  # at which it is given up
    one_sided: bool = False  # in its differences


class Leg(NamedTuple):
    """Effort is in evaluations; one whose inner search wanders counts as several."""

    stage: int
    point: Point
    region: Region
    differences: Differences | None = None
    steps: int = 0
    step_effort: float = 0.0
    effort: float = 0.0
    moved: bool = False
    in_spike: bool = False


class Request(NamedTuple):
    x: np.ndarray
    u: np.ndarray | None
    tolerance: float
    most: int  # of the inner search's evaluations


def run(
    do: Arithmetic,
    leg: Leg,
    orders: Orders,
    size: Value,
    evaluate: Callable[..., Point],
    watch: Callable[[Point], None] | None = None,
) -> Leg:
    """Coordinates from `size` on are padding."""

    def turn(leg: Leg) -> Leg:
        leg, request, predicted = asking(do, leg, orders, size)
        after = do.unless_idle(
            leg.stage < DONE, lambda: told(do, leg, orders, evaluate(*request), predicted), leg
        )
        if watch and leg.stage == STEP and after.point is not leg.point:
            watch(after.point)
        return after

    return do.repeat(lambda leg: leg.stage < DONE, turn, leg)


def run_then_measure(
    leg: Leg,
    orders: Orders,
    evaluate: Callable[..., Point],
    beside: Callable[[Point, np.ndarray], differences.Sides],
    watch: Callable[[Point], None] | None = None,
) -> Leg:
    """The same leg on the host, for an objective that can take many points at once."""
    leg = run(ON_HOST, leg, orders._replace(measures=False), leg.point.x.size, evaluate, watch)
    if leg.stage != DONE:
        return leg
    free, guess = orders.box.free(leg.point), leg.region.hessian.diagonal()
    measured, spent = differences.together(beside, leg.point, free, guess)
    stage = OUT_OF_PATIENCE if spent and leg.effort + spent > orders.most_effort else DONE
    return leg._replace(stage=stage, differences=measured, effort=leg.effort + spent)


def effort_of(do: Arithmetic, trial: Point) -> Value:
    inner = 0 if trial.mode is None else trial.mode.evaluations
    return do.larger(1.0, inner / tolerances.STEPS_OF_AN_EVALUATION)


def asking(do: Arithmetic, leg: Leg, orders: Orders, size: Value) -> tuple[Leg, Request, Value]:
    """Pass over the stages that have nothing left to do, to the next evaluation."""
    point, box = leg.point, orders.box
    stay = region.Proposal(point.x, 0.0, 0.0)
    stepping = (leg.stage == STEP) & (leg.steps < orders.steps)
    x, predicted, promise = do.when(
        stepping, lambda: region.propose(do, point, leg.region, box), stay
    )
    arrived = (promise < orders.gain) & (box.max_gradient(point) < orders.gradient)
    stepping &= (
        do.no(arrived)
        & (predicted > 0)
        & (x != point.x).any()
        & (leg.region.radius >= tolerances.SMALLEST_RADIUS)
        & (leg.step_effort < orders.step_effort)
    )
    shrunk = leg.region.radius < tolerances.SPIKE_SHRINKAGE * leg.region.longest
    diving = stepping & box.spiky & shrunk & (promise > tolerances.SPIKE_PROMISE)
    stepping &= do.no(diving)

    stage = do.pick((leg.stage == STEP) & do.no(stepping), SHARPEN, leg.stage)
    rough = orders.sharpens & (point.tolerance > EXACT)
    stage = do.pick((stage == SHARPEN) & do.no(rough), ABOVE, stage)
    stage = do.pick((stage == ABOVE) & do.no(orders.measures), DONE, stage)
    x, u, measured = do.pick(stepping, x, point.x), point.u, leg.differences
    if (before := measured) is not None:
        free = box.free(point) & (np.arange(x.size) < size)
        guess = leg.region.hessian.diagonal()
        measured = do.when(
            stage == ABOVE, lambda: differences.aimed(do, before, point, free, guess), before
        )
        stage = do.pick(measured.at >= x.size, DONE, stage)
        aside = (stage == ABOVE) | (stage == BELOW)
        stage = do.pick(aside & orders.one_sided, BELOW, stage)
        beside = partial(differences.side, do, measured, point, stage == BELOW, orders.one_sided)
        x, u = do.when(aside, beside, (x, u))
    stage = do.pick((stage < DONE) & (leg.effort >= orders.most_effort), OUT_OF_PATIENCE, stage)

    share = tolerances.INNER_SHARE * predicted
    loose = do.smaller(do.larger(share, EXACT), tolerances.LOOSEST_INNER)
    tolerance = do.pick(stepping, loose, do.pick(stage == LOOK, point.tolerance, EXACT))
    most = do.smaller(do.pick(stepping, leg.region.patience, MAX_EVALUATIONS), orders.most_inner)
    leg = leg._replace(stage=stage, differences=measured, in_spike=leg.in_spike | diving)
    return leg, Request(x, u, tolerance, do.pick(stage < DONE, most, 0)), predicted


def told(do: Arithmetic, leg: Leg, orders: Orders, trial: Point, predicted: Value) -> Leg:
    """Nothing changes in a leg that has ended."""
    stage, point, exists = leg.stage, leg.point, do.xp.isfinite(trial.value)
    stepped, above, below = (stage == one for one in (STEP, ABOVE, BELOW))
    trusted, taken = do.when(
        stepped,
        lambda: region.judge(do, point, trial, predicted, leg.region, orders.box),
        (leg.region, False),
    )
    suspect = point.tolerance > do.larger(tolerances.SUSPECT_INNER_SHARE * predicted, EXACT)
    sharpened = ((stage == SHARPEN_AND_STEP) | (stage == SHARPEN)) & exists
    adopted = taken | sharpened | (stage == LOOK)
    following = stage
    for now, then in (
        (stage == LOOK, DONE),
        (stepped & exists & do.no(taken) & suspect, SHARPEN_AND_STEP),
        (stage == SHARPEN_AND_STEP, STEP),
        ((stage == SHARPEN) | below, ABOVE),
        (above, BELOW),
    ):
        following = do.pick(now, then, following)
    effort = effort_of(do, trial) * (stage < DONE)
    measured = before = leg.differences
    if before is not None:
        measured = do.unless_idle(
            above | below,
            lambda: differences.recorded(do, before, point, trial, above, below, orders.one_sided),
            before,
        )
    return Leg(
        stage=following,
        point=do.pick(adopted, trial, point),
        region=trusted,
        differences=measured,
        steps=leg.steps + stepped,
        step_effort=leg.step_effort + effort * stepped,
        effort=leg.effort + effort,
        moved=leg.moved | adopted,
        in_spike=leg.in_spike,
    )
