"""The one optimiser: bounded BFGS in a trust region, finished by Newton steps.

A point where the objective does not exist only shrinks the region. Each round of quasi-Newton
steps ends by measuring the Hessian, which either confirms a minimum or starts the next round.
See Nocedal and Wright (2006), chapters 4, 6 and 18.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from anchojax.engine import tolerances
from anchojax.engine.laplace.objective import Point
from anchojax.engine.optimise.curvature import Curvature, Evaluate, measure
from anchojax.engine.tolerances import EXACT, GRADIENT_TOLERANCE, MAX_EVALUATIONS


@dataclass(frozen=True)
class Box:
    """Bounds, and the typical size of a step in each coordinate.

    `spiky` says that the objective may fall without limit, and that a search must look out for it.
    """

    lower: np.ndarray
    upper: np.ndarray
    scale: np.ndarray
    spiky: bool = False

    def on_bound(self, x: np.ndarray) -> np.ndarray:
        return (x <= self.lower) | (x >= self.upper)

    def blocked(self, x: np.ndarray, direction: np.ndarray) -> np.ndarray:
        return ((x <= self.lower) & (direction <= 0)) | ((x >= self.upper) & (direction >= 0))

    def projected(self, point: Point) -> np.ndarray:
        return np.where(self.blocked(point.x, -point.gradient), 0.0, point.gradient)

    def max_gradient(self, point: Point) -> float:
        return float(np.abs(self.projected(point)).max(initial=0.0))


class Result(NamedTuple):
    point: Point
    curvature: Curvature
    converged: bool
    in_spike: bool = False


class OutOfPatience(Exception):
    """Ends a search whose function is `limited`."""


def limited(evaluate: Evaluate, most: int) -> Evaluate:
    """An evaluation whose inner search wanders counts as several."""
    spent = 0.0

    def counted(*arguments: Any) -> Point:
        nonlocal spent
        if spent >= most:
            raise OutOfPatience
        point = evaluate(*arguments)
        spent += _effort(point)
        return point

    return counted


def _effort(point: Point) -> float:
    steps = 0 if point.mode is None else int(point.mode.evaluations)
    return max(1.0, steps / tolerances.STEPS_OF_AN_EVALUATION)


def impatient(evaluate: Evaluate) -> Evaluate:
    """For one start among many: every trial step whose inner search wanders is cut short."""

    def cut_short(x: np.ndarray, u: Any, tolerance: float = EXACT, most: Any = None) -> Point:
        return evaluate(x, u, tolerance, tolerances.FIRST_PATIENCE)

    return cut_short


class Search:
    """The state of one minimisation: the best point, a quadratic model and its trusted radius."""

    def __init__(
        self, evaluate: Evaluate, point: Point, box: Box, watch: Callable[[Point], None] | None
    ) -> None:
        self.evaluate, self.point, self.box, self.watch = evaluate, point, box, watch
        self.hessian, self.inverse = np.diag(box.scale**-2.0), np.diag(box.scale**2.0)
        self.radius, self._patience = 1.0, tolerances.FIRST_PATIENCE
        self.in_spike, self._longest = False, 0.0
        self._effort_left = tolerances.LONG_TURN * (point.x.size + 1) if box.spiky else np.inf

    def minimise(self) -> Result:
        """Run to a confirmed minimum, or until nothing more is gained."""
        self.descend(gain=tolerances.FIRST_GAIN)
        curvature = self._measure()
        for _ in range(tolerances.ROUNDS):
            if self.in_spike:
                return Result(self.point, curvature, False, in_spike=True)
            before = self.point
            if self._settle(curvature) and (
                curvature.is_in_doubt or not curvature.holds_at(self.point.x, self._free())
            ):
                curvature = self._measure()
            if not self._is_stationary(curvature):
                self.hessian, self.inverse = curvature.positive()
                self.radius = max(self.radius, 1.0)
                self.descend(gain=tolerances.LATER_GAIN, gradient=GRADIENT_TOLERANCE / 5)
            elif curvature.downhill is None or not self._leave_saddle(curvature.downhill):
                break
            self._make_exact()
            if not curvature.holds_at(self.point.x, self._free()):
                curvature = self._measure()
            stuck = before.value - self.point.value < self._noise()
            if stuck and self.box.max_gradient(self.point) > self.box.max_gradient(before) / 2:
                break
        stationary = self._is_stationary(curvature) or self._is_at_rounding(curvature)
        return Result(self.point, curvature, stationary and curvature.downhill is None)

    def descend(self, gain: float, gradient: float = np.inf) -> None:
        """Step until the model promises less than `gain` and the gradient is under `gradient`."""
        for _ in range(max(300, 8 * self.point.x.size)):
            point = self.point
            slope, newton = self._newton_direction()
            promise = -0.5 * slope @ newton
            if promise < gain and self.box.max_gradient(point) < gradient:
                return
            step = self._within_bounds(self._dogleg(slope, newton))
            predicted = self._predicted(step)
            x = (point.x + step).clip(self.box.lower, self.box.upper)
            if (
                not predicted > 0
                or (x == point.x).all()
                or self.radius < tolerances.SMALLEST_RADIUS
                or self._effort_left <= 0
            ):
                return
            if self._is_diving(promise):
                self.in_spike = True
                return
            tolerance = min(
                max(tolerances.INNER_SHARE * predicted, EXACT), tolerances.LOOSEST_INNER
            )
            trial = self.evaluate(x, point.u, tolerance, self._patience)
            self._effort_left -= _effort(trial)
            self._judge(trial, x - point.x, predicted)

    def _is_diving(self, promise: float) -> bool:
        shrunk = self.radius < tolerances.SPIKE_SHRINKAGE * self._longest
        return self.box.spiky and shrunk and promise > tolerances.SPIKE_PROMISE

    def _judge(self, trial: Point, step: np.ndarray, predicted: float) -> None:
        point, length = self.point, self._length(step)
        if not np.isfinite(trial.value):
            self.radius, self._patience = length / 4, MAX_EVALUATIONS
            return
        gained = point.value - trial.value
        if abs(gained) < self._noise() and predicted < self._noise():
            # Values no longer resolve the change, but gradients still do.
            gained = -0.5 * (point.gradient + trial.gradient) @ step
        ratio = gained / predicted
        if ratio > tolerances.WILD_RATIO:
            self._update(step, trial.gradient - point.gradient)
        if ratio > tolerances.GOOD_RATIO:
            self.radius = max(self.radius, 2 * length)
        elif ratio < tolerances.FAIR_RATIO:
            self.radius = length * (0.5 if ratio > 0 else max(0.1, 0.5 / (1 - ratio / 2)))
        if ratio > tolerances.ACCEPTED_RATIO:
            self.point, self._longest = trial, max(self._longest, length)
            if self.watch:
                self.watch(trial)
        elif point.tolerance > max(tolerances.SUSPECT_INNER_SHARE * predicted, EXACT):
            self._make_exact()

    def _newton_direction(self) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and the model's minimum, over the coordinates that can move."""
        x, gradient = self.point.x, self.point.gradient
        held = self.box.blocked(x, -gradient)
        while True:
            slope = np.where(held, 0.0, gradient)
            newton = -self.inverse @ slope
            if held.any():
                corner = self.inverse[np.ix_(held, held)]
                newton -= self.inverse[:, held] @ np.linalg.solve(corner, newton[held])
                newton[held] = 0.0
            stopped = self.box.blocked(x, newton) & ~held
            if not stopped.any():
                return slope, newton
            held |= stopped

    def _dogleg(self, slope: np.ndarray, newton: np.ndarray) -> np.ndarray:
        if self._length(newton) <= self.radius:
            return newton
        steepest = -slope * self.box.scale**2
        cauchy = steepest * (-slope @ steepest) / (steepest @ self.hessian @ steepest)
        if not self._length(cauchy) < self.radius:
            return steepest * self.radius / self._length(steepest)
        near, leg = cauchy / self.box.scale, (newton - cauchy) / self.box.scale
        a, b, c = leg @ leg, near @ leg, near @ near - self.radius**2
        return cauchy + (newton - cauchy) * (np.sqrt(b * b - a * c) - b) / a

    def _within_bounds(self, step: np.ndarray) -> np.ndarray:
        """The better of the step projected on the box and the step cut at its first bound."""
        x = self.point.x
        projected = step.clip(self.box.lower - x, self.box.upper - x)
        crossing = projected != step
        if not crossing.any():
            return step
        # A hair beyond the bound, so that rounding cannot leave the point just inside it.
        shortened = step * (projected[crossing] / step[crossing]).min() * (1 + 1e-9)
        return max(projected * (1 + 1e-9 * crossing), shortened, key=self._predicted)

    def _update(self, step: np.ndarray, change: np.ndarray) -> None:
        """BFGS on both the Hessian and its inverse, damped to stay positive definite."""
        pushed = self.hessian @ step
        modelled, seen = step @ pushed, step @ change
        if not modelled > 0:
            return
        if seen < tolerances.KEPT_CURVATURE * modelled:
            weight = (1 - tolerances.KEPT_CURVATURE) * modelled / (modelled - seen)
            change = weight * change + (1 - weight) * pushed
            seen = step @ change
        self.hessian += np.array([change / seen, -pushed / modelled]).T @ np.array([change, pushed])
        pulled = self.inverse @ change
        half = (0.5 * (seen + change @ pulled) * step / seen - pulled) / seen
        self.inverse += np.array([half, step]).T @ np.array([step, half])

    def _settle(self, curvature: Curvature) -> bool:
        """Drop to the floor of a flat valley. Full Newton steps would run along it, and where it
        bends they would climb its wall again. True if the gradient is then small enough.
        """
        if not curvature.has_valley or self._is_stationary(curvature):
            return False
        point = self.point
        for _ in range(tolerances.SETTLING_STEPS):
            step = curvature.step_across(self.box.projected(point))
            x = (point.x + step).clip(self.box.lower, self.box.upper)
            point = self.evaluate(x, point.u)
            if not point.value < self.point.value + self._noise():
                return False
            if self.box.max_gradient(point) < GRADIENT_TOLERANCE:
                self.point = point
                return True
        return False

    def _leave_saddle(self, direction: np.ndarray) -> bool:
        point = self.point
        direction = direction / max(1.0, self._length(direction))
        for length in (1.0, -1.0, 0.1, -0.1, 0.01, -0.01):
            x = (point.x + length * direction).clip(self.box.lower, self.box.upper)
            trial = self.evaluate(x, point.u)
            if trial.value < point.value - self._noise():
                self.point = trial
                return True
        return False

    def _is_stationary(self, curvature: Curvature) -> bool:
        slope = self.box.projected(self.point)
        return bool(
            self.box.max_gradient(self.point) < GRADIENT_TOLERANCE
            and slope @ curvature.covariance @ slope < tolerances.STATIONARY_DECREMENT
        )

    def _is_at_rounding(self, curvature: Curvature) -> bool:
        """A coordinate with a tiny standard error may have no value with a smaller gradient."""
        slope, covariance = self.box.projected(self.point), curvature.covariance
        determined = ~curvature.not_identified & (np.diag(covariance) > 0)
        steep = np.abs(slope) >= GRADIENT_TOLERANCE
        return bool(
            determined[steep].all() and slope @ covariance @ slope < tolerances.ROUNDED_DECREMENT
        )

    def _measure(self) -> Curvature:
        self._make_exact()
        guess = np.maximum(np.diag(self.hessian), 1e-12)
        return measure(self.evaluate, self.point, self._free(), guess)

    def _make_exact(self) -> None:
        if self.point.tolerance > EXACT:
            exact = self.evaluate(self.point.x, self.point.u)
            self.point = exact if np.isfinite(exact.value) else self.point

    def _free(self) -> np.ndarray:
        return ~self.box.blocked(self.point.x, -self.point.gradient)

    def _predicted(self, step: np.ndarray) -> float:
        return float(-(self.point.gradient + 0.5 * self.hessian @ step) @ step)

    def _length(self, step: np.ndarray) -> float:
        scaled = step / self.box.scale
        return float(scaled @ scaled) ** 0.5

    def _noise(self) -> float:
        return tolerances.ABSOLUTE_NOISE + tolerances.RELATIVE_NOISE * abs(self.point.value)


def last_phase(
    evaluate: Evaluate,
    start: Point,
    box: Box,
    phases: np.ndarray,
    watch: Callable[[Point], None] | None = None,
) -> Search:
    """The search of all coordinates, once those of earlier phases have roughly been fitted."""
    for phase in np.unique(phases)[:-1]:
        waiting = phases > phase
        lower, upper = (np.where(waiting, start.x, side) for side in (box.lower, box.upper))
        search = Search(evaluate, start, replace(box, lower=lower, upper=upper), watch)
        search.descend(gain=tolerances.PHASE_GAIN)
        start = search.point
    return Search(evaluate, start, box, watch)
