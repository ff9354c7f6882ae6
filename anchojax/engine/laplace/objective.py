"""The function that the optimiser minimises, evaluated through the compiled kernels."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from anchojax.engine.compile.kernels import on_device
from anchojax.engine.laplace.approximation import Mode
from anchojax.engine.laplace.problem import Problem
from anchojax.engine.spec.priors import HALF_LOG_TWO_PI
from anchojax.engine.tolerances import EXACT, MAX_EVALUATIONS
from anchojax.wording import Message, message


class Point(NamedTuple):
    """The objective at coordinates x. `value` is infinite where it does not exist."""

    x: np.ndarray
    value: float
    gradient: np.ndarray
    costs: Mapping[str, Any]
    mode: Mode | None = None
    inverse: Any = None
    tolerance: float = EXACT

    @property
    def u(self) -> np.ndarray | None:
        """The random effects' mode, packed: the warm start for a point nearby."""
        return None if self.mode is None else np.asarray(self.mode.u) + np.asarray(self.mode.step)


class Objective:
    """It remembers nothing between calls: a warm start is always passed in."""

    def __init__(
        self, problem: Problem, kernels: Mapping[str, Callable[..., Any]] | None = None
    ) -> None:
        self.coordinates, self.effects, self.program = (
            problem.coordinates,
            problem.effects,
            problem.program,
        )
        self.structure, self._names = self.program.structure, problem.component_names
        self.kernels = kernels or self.program.compiled()
        inputs = self._inputs = self.program.inputs(problem.data, self.effects)
        self.args = on_device(self.program.arguments(inputs))
        self.inputs = on_device(inputs) if "derived" in self.kernels else inputs

    def __call__(
        self,
        x: np.ndarray,
        u: np.ndarray | None = None,
        tolerance: float = EXACT,
        most: np.int64 = MAX_EVALUATIONS,
    ) -> Point:
        coordinates = self.coordinates
        with np.errstate(all="ignore"):
            theta = coordinates.values(x)
            if self.structure is None:
                value, gradient, costs = self.kernels["penalised"](theta, self.args)
                mode, inverse, tolerance = None, None, EXACT
            else:
                u = self.structure.pack(self.effects.start) if u is None else u
                mode = self.kernels["mode"](theta, u, self.args, np.float64(tolerance), most)
                value, gradient, inverse = self.kernels["marginal"](theta, mode, self.args)
                costs = mode.costs
            value = float(np.asarray(value)) - self.effects.size * HALF_LOG_TWO_PI
            gradient = np.asarray(gradient)
            if coordinates.has_priors:
                value += float(coordinates.prior_cost(theta, np))
                gradient = gradient + coordinates.prior_gradient(theta)
            gradient = coordinates.pull_back(gradient, theta)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            value = np.inf
        return Point(x, value, gradient, costs, mode, inverse, tolerance)

    def flat_effects(self, u: np.ndarray | None) -> np.ndarray:
        if self.structure is None or u is None:
            return np.empty(0)
        return self.structure.unpack(u, self.effects.size)

    def components(self, point: Point) -> dict[str, float]:
        """Named parts that add up to the objective."""
        parts = {
            self._names.get(key, key): float(np.asarray(cost)) for key, cost in point.costs.items()
        }

        def add(name: str, amount: float) -> None:
            parts[name] = parts.get(name, 0.0) + amount

        if self.coordinates.has_priors:
            add("priors", float(self.coordinates.prior_cost(self.coordinates.values(point.x), np)))
        if point.mode is not None:
            log_det = float(np.asarray(point.mode.factor.log_det))
            add("laplace", 0.5 * log_det - self.effects.size * HALF_LOG_TWO_PI)
        return parts

    def report(self, x: np.ndarray, u: np.ndarray | None, inverse: Any) -> dict[str, np.ndarray]:
        """All derived quantities."""
        theta = self.coordinates.values(x)
        found: dict[str, np.ndarray] = {}
        if "report" in self.kernels and self.structure:
            values, _ = self.kernels["report"](theta, u, self.args, inverse)
            found |= self.structure.trim(jax.tree.map(np.asarray, values), self.effects.size)
        if "derived" in self.kernels:
            values = self.kernels["derived"](theta, self.flat_effects(u), self.inputs)
            found |= jax.tree.map(np.asarray, values)
        return found

    def failure(self, point: Point) -> Message:
        """Why the objective does not exist at a point."""
        broken = [name for name, cost in self.components(point).items() if not np.isfinite(cost)]
        broken = [name for name in broken if name != "laplace"]
        # An inner search that got under way had a finite density to start from.
        if broken and (point.mode is None or point.mode.evaluations == 1):
            return message("engine.end_not_finite", names=broken)
        if point.mode is not None and not point.mode.found and point.mode.evaluations > 1:
            if idle := self._idle_effects(point):
                return message("engine.end_no_curve", name=idle[0], count=len(idle))
            return message("engine.end_no_mode")
        return message("engine.end_no_gradient")

    def _idle_effects(self, point: Point) -> list[str]:
        """The random effects whose row of H is zero at their starts. A chain is not examined."""
        if self.program.path == "chain":
            return []
        hessian = self.program.hessian(
            self.coordinates.values(point.x), self.effects.start, self._inputs
        )
        idle = self.effects.expand(abs(hessian).sum(axis=1) == 0, held=False)
        return np.array(self.effects.names)[idle].tolist()
