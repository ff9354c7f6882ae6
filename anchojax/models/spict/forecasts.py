"""A fit's forecast after jumps in F, or given one more catch.

The parameters are not fitted again, so each is one more search for the mode by the kernels that
the fit has already compiled.
"""

from functools import cached_property
from typing import Any, Self

import numpy as np

from anchojax.engine.inference import uncertainty
from anchojax.engine.inference.joint import Approximation
from anchojax.engine.inference.result import Fit
from anchojax.engine.model import objective_of, problem_of
from anchojax.engine.spec.layout import join, split

_NUDGE = 1e-3  # standard deviations
_MOST_F = 10.0


class Forecast:
    """`report` has the derived quantities, and `values` the parameters and the random effects.

    Args:
        data: What replaces the fit's data.
        source: The forecast whose covariance of the parameters this one has; else it is the fit's,
            amended for any new observation.
    """

    def __init__(
        self,
        fit: Fit,
        data: dict[str, np.ndarray] | None = None,
        start: dict[str, Any] | None = None,
        source: "Forecast | None" = None,
    ) -> None:
        self._fit, self._data, self._source = fit, data or {}, source
        model, start = fit.model.replace(data=self._data), start or dict(fit.parameters)
        problem, self._objective = problem_of(model), objective_of(model)
        layout, structure = problem.program.layout, self._objective.structure
        assert structure
        x = problem.coordinates.of(join(start, layout.theta))
        u = structure.pack(problem.effects.contract(join(start, layout.random)))
        self._point = point = self._objective(x, u)
        self.jumps: np.ndarray = problem.data["log_jump"]
        self.is_found = bool(np.isfinite(point.value))
        self.report = self._objective.report(x, point.u, point.inverse)
        effects = problem.effects.expand(self._objective.flat_effects(point.u))
        self.values = start | split(effects, layout.random)

    def given_catch(self, step: int, catch: float, sd_factor: float) -> "Forecast | None":
        """With one more catch observed, whose interval ends with this step."""
        data, laid = dict(self._data), problem_of(self._fit).data
        for key, value in (
            ("catch", np.log(catch)),
            ("catch_keep", 1),
            ("catch_sd_factor", sd_factor),
        ):
            data[key] = np.where(np.arange(len(self.jumps)) == step, value, laid[key])
        found = Forecast(self._fit, data, self.values)
        return found if found.is_found else None

    def jumped(self, step: int, size: float) -> Self | None:
        """With log F higher by `size` from this step on."""
        if not np.isfinite(size):
            return None
        steps = np.arange(len(self.jumps))
        data = self._data | {"log_jump": self.jumps + size * (steps == step)}
        start = self.values | {"log_G": self.values["log_G"] + size * (steps >= step)}
        found = type(self)(self._fit, data, start, self._source or self)
        return found if found.is_found else None

    def catching(self, wanted: float, step: int, end: int) -> Self | None:
        """The least jump at `step` that makes the log catch until `end` as wanted.

        The secant method starts from a low F, because a very high one can yield the same catch.
        """
        slope, future = 1.0, self.jumped(step, -2.0)
        for _ in range(40):
            if future is None or slope <= 0 or future.report["log_F"][step] > np.log(_MOST_F):
                break
            if abs(miss := wanted - future.log_catch(end)) < 1e-8:
                return future
            move = float(np.clip(miss / slope, -5.0, 2.0))
            if moved := future.jumped(step, move):
                slope = (moved.log_catch(end) - future.log_catch(end)) / move
            future = moved
        return None

    def log_catch(self, end: int) -> float:
        return float(self.report["log_catch"][end - 1])

    def sd(self, name: str, step: int) -> float:
        """By the delta method, as for any derived quantity. NaN if the fit has no errors."""
        return float(np.sqrt(self._variances[name][step])) if self._fit.has_std_errors else np.nan

    @cached_property
    def _variances(self) -> dict[str, np.ndarray]:
        objective, point = self._objective, self._point
        variances = uncertainty.conditional_variances(objective, point)
        for direction in (self._source or self).root.T:
            moved = objective(point.x + _NUDGE * direction, point.u)
            report = objective.report(moved.x, moved.u, point.inverse)
            for name, variance in variances.items():
                variances[name] = variance + ((report[name] - self.report[name]) / _NUDGE) ** 2
        return variances

    @cached_property
    def root(self) -> np.ndarray:
        """Of the parameters' covariance. As in R spict, a new catch changes the curvature at the
        estimates, though it does not move them; if it leaves none, the fit's own stays."""
        root, point = Approximation(self._fit).root, self._point
        if "catch_keep" not in self._data or not root.size:
            return root
        above, below = (
            np.array([self._objective(point.x + step * one, point.u).gradient for one in root.T])
            for step in (_NUDGE, -_NUDGE)
        )
        hessian = (above - below) @ root / (2 * _NUDGE)
        if not np.isfinite(hessian).all():
            return root
        values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
        return root @ vectors / np.sqrt(values) if values[0] > 0 else root
