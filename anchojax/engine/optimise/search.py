"""The one optimiser: rounds of quasi-Newton steps, each ended by measuring the Hessian.

The Hessian either confirms a minimum or starts the next round. A round's evaluations are all in
its legs; a sound search takes one, and what is decided between legs is decided here.
Where the observations give a Fisher matrix, it renews the quadratic model every few steps.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from anchojax.engine import tolerances
from anchojax.engine.optimise import differences, fisher, legs
from anchojax.engine.optimise.curvature import Curvature
from anchojax.engine.optimise.legs import Leg, Orders
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.optimise.points import Box, Point
from anchojax.engine.optimise.region import Region, noise
from anchojax.engine.optimise.tasks import Wanted
from anchojax.engine.tolerances import GRADIENT_TOLERANCE

Watch = Callable[[Point], None] | None


class Result(NamedTuple):
    point: Point
    curvature: Curvature
    converged: bool
    in_spike: bool = False


class OutOfPatience(Exception):
    """Ends a search whose objective is `limited`."""


def most_steps(size: int) -> int:
    """Of one leg."""
    return max(300, 8 * size)


async def evaluated(objective: Objective, x: np.ndarray, u: np.ndarray | None = None) -> Point:
    """`objective(x, u)`, as a part of a task."""
    leg = await _taken(objective, *objective.looking(x, u))
    if leg.stage == legs.OUT_OF_PATIENCE:
        raise OutOfPatience
    return leg.point


async def _taken(objective: Objective, leg: Leg, orders: Orders, watch: Watch = None) -> Leg:
    left = min((one.left for one in objective.allowances), default=np.inf)
    orders = orders._replace(most_effort=float(left), most_inner=objective.most_inner)
    leg = await Wanted(objective, leg, orders, watch)
    for allowance in objective.allowances:
        allowance.left -= leg.effort
    return leg


class Search:
    """The state of one minimisation: the best point, a quadratic model and its trusted radius."""

    def __init__(
        self,
        objective: Objective,
        point: Point,
        box: Box,
        watch: Watch = None,
        hessian: np.ndarray | None = None,
    ) -> None:
        self.objective, self.point, self.box, self._watch = objective, point, box, watch
        if hessian is None:
            self.region = Region(np.diag(box.scale**-2.0), np.diag(box.scale**2.0))
        else:
            self.region = Region(hessian, np.linalg.inv(hessian))
        self.in_spike, self._knows_nothing = False, hessian is None
        self._one_sided = objective.one_sided
        self._effort_left = tolerances.LONG_TURN * (point.x.size + 1.0) if box.spiky else np.inf

    async def minimise(self) -> Result:
        """Run to a confirmed minimum, or until nothing more is gained."""
        curvature = await self.measure(self._most_steps, gain=tolerances.FIRST_GAIN)
        for _ in range(tolerances.ROUNDS):
            if self.in_spike:
                return Result(self.point, curvature, False, in_spike=True)
            before = self.point
            settled = await self._settle(curvature)
            in_doubt = curvature.is_in_doubt and (settled or self._is_stationary(curvature))
            if in_doubt or (settled and not self._at(curvature)):
                # Differences sized by BFGS's guess can err enough to hide a flat direction.
                self._adopt(curvature)
                curvature = await self.measure()
            if not self._is_stationary(curvature):
                self._adopt(curvature)
                goals = (tolerances.LATER_GAIN, GRADIENT_TOLERANCE / 5)
                await self._leg(Orders(self.box, self._most_steps, *goals, sharpens=True))
            elif curvature.downhill is None or not await self._leave_saddle(curvature.downhill):
                break
            if not self._at(curvature):
                curvature = await self.measure()
            stuck = before.value - self.point.value < noise(self.point)
            if stuck and self.box.max_gradient(self.point) > self.box.max_gradient(before) / 2:
                break
        slope = self.box.projected(self.point)
        stationary = bool(curvature.is_stationary(slope) or curvature.is_at_rounding(slope))
        return Result(self.point, curvature, stationary and curvature.downhill is None)

    async def descend(self, gain: float, gradient: float = np.inf) -> None:
        """Step until the model promises less than `gain`, and the gradient is under `gradient`."""
        await self._leg(Orders(self.box, self._most_steps, gain, gradient))

    @property
    def _most_steps(self) -> int:
        return most_steps(self.point.x.size)

    async def _leg(self, orders: Orders) -> Leg:
        if orders.steps and self.objective.has_fisher:
            orders = orders._replace(steps=await self._score(orders))
        return await self._plain_leg(orders)

    async def _score(self, orders: Orders) -> int:
        """Step from one Fisher matrix after another while that pays. Returns the steps left."""
        size, left = self.point.x.size, orders.steps
        stretch = max(tolerances.FISHER_STRETCH, size // tolerances.COORDINATES_TO_A_STEP)
        brief = orders._replace(steps=stretch, sharpens=False, measures=False)
        renews, self._knows_nothing = self._knows_nothing, False
        while left > stretch:
            if renews:
                self.region = fisher.renewed(self.objective, self.point, self.region, self.box)
            before, left = self.point.value, left - stretch
            if (await self._plain_leg(brief)).steps < stretch:
                return 0
            if not (renews := before - self.point.value > tolerances.RENEWAL_GAIN):
                break
        return left

    async def _plain_leg(self, orders: Orders) -> Leg:
        given = orders._replace(step_effort=float(self._effort_left))
        leg = Leg(legs.STEP, self.point, self.region)
        leg = await _taken(self.objective, leg, given, self._watch)
        self.point, self.region = leg.point, leg.region
        self.in_spike |= bool(leg.in_spike)
        self._effort_left -= leg.step_effort
        if leg.stage == legs.OUT_OF_PATIENCE:
            raise OutOfPatience
        return leg

    async def measure(self, steps: int = 0, gain: float = 0.0) -> Curvature:
        """The Hessian, after at most so many steps."""
        orders = Orders(self.box, steps, gain, sharpens=True, measures=True)
        measured = (await self._leg(orders._replace(one_sided=self._one_sided))).differences
        assert measured is not None
        point, free = self.point, self.box.free(self.point)
        if not self._one_sided:
            return Curvature.of(point.x, free, measured)
        rough = Curvature.of(point.x, free, differences.mirrored(measured, point))
        if rough.is_firm or self.in_spike:
            return replace(rough, step_share=tolerances.ONE_SIDED_SHARE)
        self._one_sided = False
        return await self.measure()

    def _adopt(self, curvature: Curvature) -> None:
        hessian, inverse = curvature.positive()
        radius = max(self.region.radius, 1.0)
        self.region = self.region._replace(hessian=hessian, inverse=inverse, radius=radius)

    async def _settle(self, curvature: Curvature) -> bool:
        """Drop to the floor of a flat valley. Full Newton steps would run along it, and where it
        bends they would climb its wall again. True if the gradient is then small enough.
        """
        if not curvature.has_valley or self._is_stationary(curvature):
            return False
        point = self.point
        for _ in range(tolerances.SETTLING_STEPS):
            point = await self._beside(point, curvature.step_across(self.box.projected(point)))
            if not point.value < self.point.value + noise(self.point):
                return False
            if self.box.max_gradient(point) < GRADIENT_TOLERANCE:
                self.point = point
                return True
        return False

    async def _leave_saddle(self, direction: np.ndarray) -> bool:
        direction = direction / max(1.0, self.box.length(direction))
        for length in (1.0, -1.0, 0.1, -0.1, 0.01, -0.01):
            trial = await self._beside(self.point, length * direction)
            if trial.value < self.point.value - noise(self.point):
                self.point = trial
                return True
        return False

    async def _beside(self, point: Point, step: np.ndarray) -> Point:
        x = (point.x + step).clip(self.box.lower, self.box.upper)
        return await evaluated(self.objective, x, point.u)

    def _at(self, curvature: Curvature) -> bool:
        return curvature.holds_at(self.point.x, self.box.free(self.point))

    def _is_stationary(self, curvature: Curvature) -> bool:
        return bool(curvature.is_stationary(self.box.projected(self.point)))


async def last_phase(
    objective: Objective, start: Point, box: Box, phases: np.ndarray, watch: Watch = None
) -> Search:
    """The search of all coordinates, once those of earlier phases have roughly been fitted."""
    for phase in np.unique(phases)[:-1]:
        search = Search(objective, start, box.holding(phases > phase, start.x), watch)
        await search.descend(gain=tolerances.PHASE_GAIN)
        start = search.point
    return Search(objective, start, box, watch)
