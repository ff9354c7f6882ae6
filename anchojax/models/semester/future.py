"""The semester biomass model, for the projector."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd

from anchojax.engine.inference.result import Fit
from anchojax.engine.inference.supported import Supported
from anchojax.engine.interface import data_of, estimated, named_values
from anchojax.engine.spec.data import Tree
from anchojax.errors import InputError
from anchojax.models.semester import equations
from anchojax.models.semester.equations import SEMESTER, Values
from anchojax.models.semester.inputs.layout import SemesterLayout
from anchojax.models.semester.options import Advice
from anchojax.projection.dynamics import Dynamics, Stepping
from anchojax.projection.environment import EL_NINO, Chain, Environment
from anchojax.projection.future import Future, SimulatedSurvey, Uncertainty
from anchojax.projection.quota_rules import STRATEGIES
from anchojax.wording import Message, message

_CATCH_SD = 0.05
_SURVIVALS = np.linspace(0.005, 1, 400)
_NUDGE = 1e-4


class HalfYearlyStock(Stepping, Protocol):
    layout: SemesterLayout
    surveyed: tuple[str, ...]


class SemesterFuture(Future):
    steps_per_year = 2
    advised_rules, block = tuple(STRATEGIES), 4096

    def __init__(self, fit: Fit, stock: HalfYearlyStock, settings: Advice) -> None:
        layout, data = stock.layout.under(settings), data_of(fit)
        self._fit, self._layout, self._data = fit, layout, data
        self._semesters, self.el_nino_chances = settings.semesters, layout.frequency
        self.first_time, self.catch_sd = float(layout.time[-1]), _CATCH_SD
        self.limits = (layout.limits.Bmin, layout.limits.Bpa)
        known = settings.future_el_nino == "known"
        self._known_until = layout.known_until if known else self.first_time
        if np.isfinite(self._known_until):
            self.environment = Environment(chain=Chain(*layout.frequency, is_process=True))
        catches = data["catch"][:-1]
        self.recent_catches = np.r_[[layout.limits.Ymin] * 2, catches][-2:]
        key, at_end = ("semester", stock.surveyed), tuple(equations.SERIES)
        self.dynamics = Dynamics(key, stock, "SSB", at_end)
        self.surveys = [self._survey(name) for name in stock.surveyed]
        values = {k: v for k, v in fit.parameters.items() if k != "initial"} | data["constants"]
        stocks = equations.past(fit.parameters, data)
        self._now = np.array(stocks[-1])
        self.constants = values | _msy(values) | {"current_f": _last_f(values, stocks)}

    @property
    def strategy_steps(self) -> int:
        return self._semesters

    @property
    def unit_quota(self) -> float:
        return self._layout.limits.Ymin

    @property
    def warnings(self) -> list[Message]:
        return list(self._layout.limit_notes)

    def start(
        self, rng: np.random.Generator, draws: int, uncertainty: Uncertainty
    ) -> tuple[Values, Tree]:
        """The stock follows the parameters to first order, because forced catches would empty
        many drawn histories that the observations rule out."""
        own: dict[str, np.ndarray] = {}
        now = np.tile(self._now, (draws, 1))
        if estimated(self._fit) and (uncertainty.parameters or uncertainty.state):
            supported = self._supported
            normal, centre = rng.standard_normal((draws, supported.size)), supported.normal.point.x
            if uncertainty.state:
                nudged = np.transpose(
                    equations.past(
                        named_values(self._fit, centre + _NUDGE * supported.normal.root.T),
                        self._data,
                    )[-1]
                )
                now = now * np.exp(normal @ np.log(nudged / self._now) / _NUDGE)
            if uncertainty.parameters:
                named = named_values(self._fit, supported.at(normal)[0])
                own = {k: v for k, v in named.items() if k != "initial"}
                own |= _msy(own | self._data["constants"])
        return own, tuple(np.ascontiguousarray(now.T))

    @cached_property
    def _supported(self) -> Supported:
        return Supported(self._fit)

    def forcing(self, steps: int) -> Values:
        return {EL_NINO: self.el_nino_record(steps)[1:] == 1}

    def noise(self, rng: np.random.Generator | None, steps: int, draws: int) -> Tree:
        return None

    def el_nino_record(self, steps: int) -> np.ndarray:
        time = self.times(steps) - SEMESTER
        is_known = time < self._known_until - SEMESTER / 2
        return np.where(is_known, self._layout.is_el_nino(time), np.nan)

    def with_environment(self, environment: Environment) -> Self:
        """A chain that is asked for takes the place of the El Niños that are known."""
        is_asked = environment.chain and not environment.chain.is_process
        until = self.first_time if is_asked else self._known_until
        return self.changed(environment=environment, _known_until=until)

    def with_regime(self, start: float, end: float) -> Self:
        """Recruits stand to the fitted curve as the observed ones then did."""
        rows = self._observed("recruits") if "recruits" in self._data else None
        if rows is None:
            raise InputError(message("semester.regime_needs_recruits"))
        inside = rows[rows["time"].between(start, end, inclusive="left")]
        if inside.empty:
            first, last = rows["time"].min(), rows["time"].max()
            raise InputError(message("projection.empty_future_regime", first=first, last=last))
        then, ever = (one["observed"].sum() / one["fitted"].sum() for one in (inside, rows))
        usual = self.environment or Environment()
        return self.changed(environment=replace(usual, productivity=then / ever))

    def _observed(self, name: str) -> pd.DataFrame:
        rows = self._fit.fitted
        return rows[(rows["series"] == name) & (rows["observed"] > 0)]

    def _survey(self, name: str) -> SimulatedSurvey:
        """Once a year, as precise as the past ones."""
        rows = self._observed(name)
        sd = np.sqrt(np.mean(np.log(rows["observed"] / rows["fitted"]) ** 2))
        return SimulatedSurvey(name, (self.first_time + SEMESTER) % 1, float(sd))

    def history(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        if not self.surveys:
            raise InputError(message("semester.loop_needs_history"))
        time, catch = self._layout.time[:-1], self._data["catch"][:-1]
        seen = self._observed(self.surveys[0].name).rename(columns={"observed": "value"})
        return (
            pd.DataFrame({"time": time, "value": catch, "duration": SEMESTER}),
            seen[["time", "value", "series"]],
        )


def _msy(p: Values) -> dict[str, Any]:
    """Of normal semesters. With a share s left by fishing, SSB = log(α·g1·s·(1 + g2·s))/β."""
    young, old, alpha, beta = (
        np.asarray(value)[..., None] for value in (*equations.gains(p, np), p["alpha"], p["beta"])
    )
    ssb = np.log(alpha * young * _SURVIVALS * (1 + old * _SURVIVALS)) / beta
    best = (ssb * (1 / _SURVIVALS - 1)).argmax(axis=-1)
    bmsy = np.take_along_axis(ssb, best[..., None], axis=-1)[..., 0]
    return {"bmsy": np.maximum(bmsy, p["remnant"]), "fmsy": -np.log(_SURVIVALS[best]) / SEMESTER}


def _last_f(p: Values, stocks: list[equations.Classes]) -> float:
    """The mean of the last year; 0 with no history."""
    rates = [
        np.log(equations.unfished(p, before, np) / equations.spawners(after)) / SEMESTER
        for before, after in zip(stocks[:-1][-2:], stocks[1:][-2:], strict=True)
    ]
    return max(float(np.mean(rates)), 0.0) if rates else 0.0
