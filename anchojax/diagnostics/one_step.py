"""Each observation's distribution given the earlier ones, at the fitted parameters.

With L the objective of the observations up to y, and L₀ that of those before it, the predictive
density is exp(L₀ − L(y)). If it is normal with sd s, and z is the residual of y,

    L − L₀ = z²/2 + log s + ½·log 2π,    L′ = z/s,    L″ = 1/s².

A density with its constants gives z from the first two, as R spict does; any other gives it from
the last two. Nothing is refitted: only the mode moves. See Thygesen et al. (2017).
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.special import wrightomega

from anchojax.engine.compile.kernels import on_device
from anchojax.engine.inference.refits import starting_point
from anchojax.engine.inference.result import Fit
from anchojax.engine.laplace.structures.chain_terms import Steps
from anchojax.engine.model import problem_of
from anchojax.engine.spec.data import Data
from anchojax.engine.spec.observations import Observed, positions
from anchojax.engine.spec.priors import HALF_LOG_TWO_PI
from anchojax.engine.tolerances import MAX_EVALUATIONS
from anchojax.stock.assessed import stock_if_any
from anchojax.stock.capabilities import OpenEndedChain, OwnForecasts

# Differences in y, as shares of the spread of its series, for L′ alone and for L″.
_SLOPE_STEP, _CURVE_STEP = 1e-3, 1e-2
_TOLERANCE = np.float64(1e-13)


class Seen(NamedTuple):
    """One observation."""

    series: Observed
    position: int

    @property
    def time(self) -> float:
        return float(self.series.time.flat[self.position])

    @property
    def known(self) -> float:
        return float(self.series.known.flat[self.position])

    def set_to(self, value: float, data: Data) -> dict[str, np.ndarray]:
        """The entries of the data that change if it counts, with this value."""
        settings = ((self.series.values, value), (self.series.keep, 1))
        return {key: _with(data[key], self.position, number) for key, number in settings}


def in_order(series: Sequence[Observed], data: Data) -> list[Seen]:
    """By when they were seen; on a tie, in the order of the series."""
    every = [Seen(one, int(at)) for one in series for at in positions(one, data)]
    return sorted(every, key=lambda seen: seen.known)


class Filter:
    """The objective at the fitted parameters, as observations are taken off the end."""

    def __init__(self, fit: Fit, dropped: Sequence[Seen]) -> None:
        problem, stock, self._model = problem_of(fit), stock_if_any(fit), fit.model
        self._forecasts = stock and stock.having(OwnForecasts)
        self._chain = stock and stock.having(OpenEndedChain)
        x, self._u = starting_point(fit.model, fit.parameters)
        self.theta, self.program = problem.coordinates.values(x), problem.program
        self._problem, self._data = problem, dict(problem.data)
        args = self.program.arguments(self.inputs)
        self._steps = None
        if isinstance(args, Steps):
            self._steps = Steps(on_device(args.rows), on_device(args.rest), args.active)
        for seen in dropped:
            self._drop(seen)
        self.value = self._settle()

    @property
    def inputs(self) -> Any:
        return self.program.inputs(self._data, self._problem.effects)

    def backwards(self, observations: Sequence[Seen], normalised: bool) -> Iterator[float]:
        """Residuals from the last to the first; NaN for a composition.

        When one is yielded, `mode` and `inputs` are those given only the earlier observations.
        """
        for seen in reversed(observations):
            slope, curve = (np.nan,) * 2
            if seen.series.kind != "composition":
                slope, curve = self._derivatives(seen, normalised)
            with_it = self.value
            if self.program.structure:
                self._drop(seen)
                self.value = self._settle()
            if normalised:
                yield _off_mode(with_it - self.value - HALF_LOG_TWO_PI, slope, curve)
            else:
                yield slope / np.sqrt(curve) if curve > 0 else np.nan

    def log_forecast(self, seen: Seen, value: float) -> float:
        """The log density of a value for an observation that has been dropped."""
        return self.value - self._evaluate(seen.set_to(value, self._data))[0]

    def _derivatives(self, seen: Seen, normalised: bool) -> tuple[float, float]:
        """L′ and L″; or, if `normalised`, a forward difference and its step."""
        key = seen.series.values
        values, spread = self._data[key], self._spread(seen.series)

        def moved(step: float) -> float:
            changed = _with(values, seen.position, values.flat[seen.position] + step)
            return self._evaluate({key: changed})[0] - self.value

        if normalised:
            step = _SLOPE_STEP * spread
            return moved(step) / step, step
        # A positive series must stay positive. In any other, a tiny step would only lose digits.
        is_signed = (values[self._problem.data[seen.series.keep] != 0] < 0).any()
        size = 0 if is_signed else values.flat[seen.position]
        step = _CURVE_STEP * (spread if seen.series.logged or not size else min(spread, size))
        above, below = moved(step), moved(-step)
        return (above - below) / (2 * step), (above + below) / step**2

    def _spread(self, series: Observed) -> float:
        if series.logged:
            return 0.2
        values = self._data[series.values]
        values = values[np.isfinite(values)]
        return float(values.std()) if np.unique(values).size > 1 else 1.0

    def _drop(self, seen: Seen) -> None:
        key = seen.series.keep
        self._data[key] = _with(self._data[key], seen.position, 0)
        if self._steps:
            self._steps = self._steps.with_data(key, self._data[key])

    def _settle(self) -> float:
        value, self.mode = self._evaluate({})
        if self.mode is not None and np.isfinite(value):
            self._u = np.asarray(self.mode.u) + np.asarray(self.mode.step)
        return value

    def _evaluate(self, changes: dict[str, np.ndarray]) -> tuple[float, Any]:
        args, effects = self._arguments(changes)
        if self.program.structure is None:
            return float(self.program.penalised(self.theta, args)[0]), None
        mode = self.program.mode(self.theta, self._u, args, _TOLERANCE, np.int64(MAX_EVALUATIONS))
        joint = sum(float(np.asarray(cost)) for cost in jax.tree.leaves(mode.costs))
        value = joint + 0.5 * self._log_det(mode, args) - effects * HALF_LOG_TWO_PI
        return value if np.asarray(mode.found) else np.nan, mode

    def _log_det(self, mode: Any, args: Any) -> float:
        if self._steps and self._forecasts and (changes := self._forecasts.unrounded()):
            for key, value in changes.items():
                args = args.with_data(key, value)
            mode = self.program.mode(self.theta, mode.u, args, _TOLERANCE, np.int64(1))
        return float(np.asarray(mode.factor.log_det))

    def _arguments(self, changes: dict[str, np.ndarray]) -> tuple[Any, int]:
        """The kernels' arguments, and how many random effects they leave.

        A chain ends with its data. Later steps integrate to 1, but decades of forecast make the
        mode slow to find and the determinant inexact.
        """
        size, args = self._problem.effects.size, self._steps
        if args is None:
            return self.program.arguments(self.inputs._replace(data=self._data | changes)), size
        for key, value in changes.items():
            args = args.with_data(key, value)
        steps = self._chain and self._chain.informed_steps(self._model, self._data)
        if steps is None:
            return args, size
        active = np.arange(args.active.size) < steps
        return args._replace(active=active), size // args.active.sum() * steps


def _off_mode(cost: float, difference: float, step: float) -> float:
    """Solve z²/2 + log s = cost and z/s + step/(2s²) = difference, by Lambert's W."""
    slope, z = difference, 0.0
    for _ in range(2):
        with np.errstate(divide="ignore"):
            z = np.sign(slope) * np.sqrt(wrightomega(2 * cost + 2 * np.log(np.abs(slope))))
        slope = difference - 0.5 * step * np.exp(z * z - 2 * cost)
    return float(z)


def _with(array: np.ndarray, position: int, value: float) -> np.ndarray:
    array = array.copy()
    array.flat[position] = value
    return array
