"""R spict's eight management scenarios.

Each multiplies F once, as the advice interval starts. The parameters are not fitted again, so a
scenario is one more search for the mode by the kernels that the fit has already compiled.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from anchojax.engine.inference import uncertainty
from anchojax.engine.inference.joint import Approximation
from anchojax.engine.inference.result import Fit
from anchojax.engine.laplace.objective import Objective, Point
from anchojax.engine.model import objective_of, problem_of
from anchojax.engine.spec.layout import join
from anchojax.errors import InputError
from anchojax.models.spict.inputs.layout import SpictLayout
from anchojax.models.spict.options import Advice
from anchojax.models.spict.timing import Timing, log_season
from anchojax.wording import Message, message

COLUMNS = ["scenario", "catch", "B/Bmsy", "F/Fmsy", "F/Fcurrent"]
_TRIGGER, _LIMIT = 0.5, 0.3  # of B/Bmsy
_Z_35 = -0.3853204664075677
_NO_FISHING = 1e-12  # a factor, because F is held as its logarithm
_MOST_F = 10.0
_SEASONAL_GAP = 0.02
_NUDGE = 1e-3  # standard deviations


class _Scenario(NamedTuple):
    """The mode after some jumps in log F, and what it reports."""

    jumps: np.ndarray
    objective: Objective
    point: Point
    report: dict[str, np.ndarray]


class Scenarios:
    """`table` has the scenarios; `intermediate_factor` multiplies F before the advice interval."""

    def __init__(self, fit: Fit, layout: SpictLayout, settings: Advice) -> None:
        self._fit, self._layout, self._problem = fit, layout, problem_of(fit)
        self._at = Timing.of(layout, self._problem)
        self._x = self._problem.coordinates.of(
            join(fit.parameters, self._problem.program.layout.theta)
        )
        self.warnings: list[Message] = []
        # R spict sets and reports F with the season of that instant in it, not the seasons' mean.
        to_mean = fit.derived["log_F"] - fit.parameters["log_G"]
        season = log_season(layout, fit.parameters, slice(None))
        self._tilt = (season - to_mean) * (settings.seasonal_f == "instant")
        fitted = self._future(self._problem.data["log_jump"])
        self._base = self._intermediate(fitted, settings)
        self.intermediate_factor = float(np.exp((self._base.jumps - fitted.jumps).sum()))
        with np.errstate(all="ignore"):
            rows = [(name, *self._row(future)) for name, future in self._eight().items()]
        self.table = pd.DataFrame(rows, columns=COLUMNS)
        if self._layout.seasonality != "none":
            self._note_seasons()
        if blank := self.table["scenario"][self.table["catch"].isna()].tolist():
            self.warnings.append(message("spict.blank_scenarios", names=", ".join(blank)))

    def _note_seasons(self) -> None:
        mean = self.table["F/Fmsy"] * np.exp(-self._tilt[self._at.end])
        self.table["mean F/Fmsy"] = mean
        if abs(self._tilt[self._at.start]) > _SEASONAL_GAP:
            self.warnings.append(
                message("spict.seasonal_f", share=np.exp(-self._tilt[self._at.start]))
            )

    def _eight(self) -> dict[str, _Scenario | None]:
        report, start = self._base.report, self._at.start
        status = np.exp(report["log_B/Bmsy"][start])
        to_fmsy = np.exp(-report["log_F/Fmsy"][start] - self._tilt[start])
        hockey = self._times(to_fmsy * np.minimum(1.0, status / _TRIGGER))
        ices = None
        if status < _LIMIT:
            ices = self._times(_NO_FISHING)
        elif hockey and self._fit.has_std_errors:
            wanted = self._log_catch(hockey) + _Z_35 * self._log_catch_sd(hockey)
            ices = self._catching(wanted, hockey, start, self._at.end)
        return {
            "currentCatch": self._catching(self._last_catch(), self._base, start, self._at.end),
            "currentF": self._base,
            "Fmsy": self._times(to_fmsy),
            "noF": self._times(0.001),
            "reduceF25": self._times(0.75),
            "increaseF25": self._times(1.25),
            "msyHockeyStick": hockey,
            "ices": ices,
        }

    def _row(self, future: _Scenario | None) -> list[float]:
        if future is None:
            return [np.nan] * 4
        at, report = self._at, future.report
        factor = np.exp((future.jumps - self._base.jumps).sum())
        fished = factor > 2 * _NO_FISHING
        return [
            fished * np.exp(self._log_catch(future)),
            np.exp(report["log_B/Bmsy"][at.end]),
            fished * np.exp(report["log_F/Fmsy"][at.end] + self._tilt[at.end]),
            fished * factor,
        ]

    def _intermediate(self, fitted: _Scenario, settings: Advice) -> _Scenario:
        at, f, found = self._at, settings.intermediate_f, None
        catch = None if settings.intermediate_catch is None else np.sum(settings.intermediate_catch)
        if catch is None and f is None:
            return fitted
        if f is not None:
            factor = max(f / np.exp(fitted.report["log_F"][at.now]), _NO_FISHING)
            found = self._jumped(fitted, at.now, np.log(factor))
        elif catch == 0 and at.now == at.catch_end:
            found = self._jumped(fitted, at.now, np.log(_NO_FISHING))
        elif catch and at.now < at.start:
            found = self._catching(np.log(catch), fitted, at.now, at.start)
        if found is None:
            raise InputError(
                message("spict.intermediate_out_of_reach", value="f" if catch is None else "catch")
            )
        return found

    def _last_catch(self) -> float:
        """The logarithm of the last observed year's fitted catch, for an interval this long."""
        data, at = self._problem.data, self._at
        per_year = round(1 / self._layout.grid.dt)
        totals = np.exp(self._base.report["log_catch"][: at.catch_end])
        earlier = np.where(data["catch_restart"][: at.catch_end], 0.0, np.roll(totals, 1))
        year = (totals - earlier)[-per_year:]
        return float(np.log(year.mean() * (at.end - at.start)))

    def _log_catch(self, future: _Scenario, end: int | None = None) -> float:
        return float(future.report["log_catch"][(end or self._at.end) - 1])

    def _times(self, factor: float) -> _Scenario | None:
        return self._jumped(self._base, self._at.start, np.log(factor))

    def _catching(self, wanted: float, near: _Scenario, step: int, end: int) -> _Scenario | None:
        """The least jump at `step` that makes log catch `wanted`, by the secant method.

        It starts from a low F, because a very high one can yield the same catch.
        """
        slope, future = 1.0, self._jumped(near, step, -2.0)
        for _ in range(40):
            if future is None or slope <= 0 or future.report["log_F"][step] > np.log(_MOST_F):
                break
            if abs(miss := wanted - self._log_catch(future, end)) < 1e-8:
                return future
            move = float(np.clip(miss / slope, -5.0, 2.0))
            if moved := self._jumped(future, step, move):
                slope = (self._log_catch(moved, end) - self._log_catch(future, end)) / move
            future = moved
        return None

    def _jumped(self, near: _Scenario, step: int, size: float) -> _Scenario | None:
        if not np.isfinite(size):
            return None
        jumps = near.jumps.copy()
        jumps[step] += size
        future = self._future(jumps)
        return future if np.isfinite(future.point.value) else None

    def _future(self, jumps: np.ndarray) -> _Scenario:
        problem = self._problem
        objective = objective_of(self._fit.model.replace(data={"log_jump": jumps}))
        assert objective.structure
        start: dict[str, Any] = dict(self._fit.parameters)
        start["log_G"] = start["log_G"] + (jumps - problem.data["log_jump"]).cumsum()
        effects = problem.effects.contract(join(start, problem.program.layout.random))
        point = objective(self._x, objective.structure.pack(effects))
        return _Scenario(jumps, objective, point, objective.report(self._x, point.u, point.inverse))

    def _log_catch_sd(self, future: _Scenario) -> float:
        """By the delta method, as for any derived quantity."""
        objective, point, last = future.objective, future.point, self._at.end - 1
        variance = uncertainty.conditional_variances(objective, point)["log_catch"][last]
        for direction in Approximation(self._fit).root.T:
            moved = objective(self._x + _NUDGE * direction, point.u)
            report = objective.report(moved.x, moved.u, point.inverse)
            variance += ((report["log_catch"][last] - self._log_catch(future)) / _NUDGE) ** 2
        return float(np.sqrt(variance))
