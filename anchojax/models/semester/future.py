"""The semester biomass model, for the projector. A yearly rate F leaves exp(−F/2) of P."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from anchojax.engine.inference.result import Fit
from anchojax.engine.inference.supported import Supported
from anchojax.engine.model import problem_of
from anchojax.engine.spec.layout import split
from anchojax.errors import InputError
from anchojax.models.semester import equations
from anchojax.models.semester.equations import SEMESTER, Values
from anchojax.models.semester.inputs.layout import SemesterLayout
from anchojax.models.semester.options import Advice
from anchojax.projection.quota_rules import STRATEGIES
from anchojax.stock.future import Dynamics, Future, Outcome, Survey, Tree, Uncertainty
from anchojax.wording import Message

_CATCH_SD = 0.05
_SURVIVALS = np.linspace(0.005, 1, 400)
_NUDGE = 1e-4


@dataclass(frozen=True)
class SemesterDynamics(Dynamics):
    """`forcing` marks the El Niño semesters that are known, and `noise` those that are drawn."""

    surveyed: tuple[str, ...]

    def status(self, p: Tree, state: Tree, forcing: Tree) -> dict[str, Array]:
        return {
            "biomass": equations.total(state, "biomass"),
            "ssb": equations.spawners(state),
            "unfished": equations.unfished(p, state),
            **{name: p[name] for name in ("bmsy", "fmsy", "current_f")},
        }

    def at_f(
        self, p: Tree, state: Tree, forcing: Tree, noise: Tree, f: Array
    ) -> tuple[Tree, Outcome]:
        catch = -equations.unfished(p, state) * jnp.expm1(-SEMESTER * f)
        return self.at_catch(p, state, forcing, noise, catch)

    def at_catch(
        self, p: Tree, state: Tree, forcing: Tree, noise: Tree, catch: Array
    ) -> tuple[Tree, Outcome]:
        after = equations.step(p, state, catch, forcing if noise is None else forcing | noise)
        reach = equations.unfished(p, state)
        return after, {
            "catch": jnp.minimum(catch, reach),
            "F": jnp.maximum(jnp.log(reach / equations.spawners(after)), 0.0) / SEMESTER,
            **{name: equations.total(after, name) for name in equations.SERIES},
            "index": jnp.array([equations.total(state, name) for name in self.surveyed]),
        }


class SemesterFuture(Future):
    steps_per_year = 2
    at_end = tuple(equations.SERIES)
    advised_rules, block = tuple(STRATEGIES), 4096

    def __init__(self, fit: Fit, layout: SemesterLayout, own: Advice, semesters: int) -> None:
        self._fit, self._layout, self._problem = fit, layout, problem_of(fit)
        self._semesters, data = semesters, self._problem.data
        self.first_time, self.catch_sd = float(layout.time[-1]), _CATCH_SD
        self.limits = (layout.limits.Bmin, layout.limits.Bpa)
        known = own.future_el_nino == "known"
        self._known_until = layout.known_until if known else self.first_time
        catches = data["catch"][:-1]
        self.recent_catches = np.r_[[layout.limits.Ymin] * 2, catches][-2:]
        # SPiCT has one biomass, and it is the spawners that are fished.
        surveyed = [name for name in ("SSB", "biomass") if name in layout.data][:1]
        self.dynamics = SemesterDynamics(tuple(surveyed))
        self.surveys = [self._survey(name) for name in surveyed]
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
    ) -> tuple[dict[str, Any], Tree]:
        """The stock follows the parameters to first order, because forced catches would empty
        many drawn histories that the observations rule out."""
        coordinates, own, now = self._problem.coordinates, {}, np.tile(self._now, (draws, 1))
        if coordinates.size and (uncertainty.parameters or uncertainty.state):
            supported = self._supported
            normal, centre = rng.standard_normal((draws, supported.size)), supported.normal.point.x
            if uncertainty.state:
                nudged = np.transpose(
                    equations.past(
                        self._named(centre + _NUDGE * supported.normal.root.T), self._problem.data
                    )[-1]
                )
                now = now * np.exp(normal @ np.log(nudged / self._now) / _NUDGE)
            if uncertainty.parameters:
                drawn = self._named(supported.at(normal)[0])
                own = {k: v for k, v in drawn.items() if k != "initial"}
                own |= _msy(own | self._problem.data["constants"])
        return own, tuple(np.ascontiguousarray(now.T))

    @cached_property
    def _supported(self) -> Supported:
        return Supported(self._fit)

    def _named(self, x: np.ndarray) -> dict[str, np.ndarray]:
        coordinates, shapes = self._problem.coordinates, self._problem.program.layout.theta
        return split(coordinates.values(x.clip(coordinates.lower, coordinates.upper)), shapes)

    def forcing(self, steps: int) -> Tree:
        return self._layout.is_el_nino(self.times(steps)[:-1]) & ~self._unknown(steps)

    def noise(self, rng: np.random.Generator | None, steps: int, draws: int) -> Tree:
        """El Niño as a Markov chain from where the record ends; a forecast assumes none."""
        unknown, layout = self._unknown(steps), self._layout
        if not unknown.any():
            return None
        drawn = np.zeros((steps, draws), dtype=bool)
        if rng is not None:
            onset, persistence = layout.frequency
            last = layout.is_el_nino(self.times(steps)[unknown.argmax()] - SEMESTER)
            for step in np.flatnonzero(unknown):
                last = drawn[step] = rng.random(draws) < np.where(last, persistence, onset)
        return drawn

    def _unknown(self, steps: int) -> np.ndarray:
        return self.times(steps)[:-1] > self._known_until - SEMESTER / 2

    def _observed(self, name: str) -> pd.DataFrame:
        rows = self._fit.fitted
        return rows[(rows["series"] == name) & (rows["observed"] > 0)]

    def _survey(self, name: str) -> Survey:
        """Once a year, as precise as the past ones."""
        rows = self._observed(name)
        sd = np.sqrt(np.mean(np.log(rows["observed"] / rows["fitted"]) ** 2))
        return Survey(name, (self.first_time + SEMESTER) % 1, float(sd))

    def history(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        if not self.surveys:
            raise InputError(
                "The closed loop needs a history to assess again. Give [data] catch, and an index "
                "with the series SSB or biomass."
            )
        time, catch = self._layout.time[:-1], self._problem.data["catch"][:-1]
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
