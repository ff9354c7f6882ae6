"""The cohort model for the projector. A step is a month, and F is a yearly rate on the adults."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from anchojax.engine.inference.result import Fit
from anchojax.engine.model import problem_of
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.spec.layout import split
from anchojax.models.cohort import equations
from anchojax.models.cohort.density import ADULTS, selectivity, totals
from anchojax.models.cohort.equations import (
    ALIVE,
    BETWEEN_BIRTHS,
    MOST_TAKEN,
    TRACE,
    Biology,
    State,
)
from anchojax.models.cohort.inputs.layout import CohortLayout, catch_weights
from anchojax.models.cohort.options import Options
from anchojax.projection import recruitment
from anchojax.projection.linearised import Linearised
from anchojax.stock.future import Dynamics, Future, Outcome, Survey, Tree, Uncertainty, f_taking
from anchojax.wording import Message

_STATE = ("log_number", "length", "log_sd")


@dataclass(frozen=True)
class Cohorts(Dynamics):
    """A month's `noise` is the number born, which counts only where `forcing` has a birth."""

    def status(self, p: Tree, state: Tree, forcing: Tree) -> dict[str, Array]:
        after, now = self.at_f(p, state, forcing, forcing["mean"], jnp.zeros(()))
        return {
            "biomass": now["biomass"],
            "ssb": now["adult_biomass"],
            "unfished": totals(equations.at_length(after), p["weights"])["adult_biomass"],
            "current_f": p["current_f"],
        }

    def at_f(
        self, p: Tree, state: Tree, forcing: Tree, noise: Tree, f: Array
    ) -> tuple[Tree, Outcome]:
        return _month(p, state, forcing, noise, lambda taken: f)

    def at_catch(
        self, p: Tree, state: Tree, forcing: Tree, noise: Tree, catch: Array
    ) -> tuple[Tree, Outcome]:
        """Only the catch is solved for, and not the growth around it."""
        return _month(p, state, forcing, noise, lambda taken: f_taking(catch, taken, self.most_f))


def _month(
    p: Tree, state: State, forcing: Tree, born: Array, choose_f: Callable[..., Array]
) -> tuple[State, Outcome]:
    state = equations.with_births(state, forcing["born"], State(born, forcing["L0"], forcing["S0"]))
    numbers, weights, outcome = equations.at_length(state), p["weights"], {}

    def share_taken(available: Array) -> Array:
        adults, selected = (available + TRACE) * ADULTS, selectivity(p, "catch")
        rate = selected * (adults.sum() / (adults * selected).sum() / 12)

        def share(f: Array) -> Array:
            return jnp.minimum(-jnp.expm1(-f * rate), MOST_TAKEN)

        outcome["F"] = choose_f(lambda f: (share(f) * available * weights).sum())
        return share(outcome["F"])

    biology = Biology(*(p[name] for name in Biology._fields))
    after, fishing = equations.step(state, biology, share_taken)
    outcome |= totals(numbers, weights) | {"catch": (fishing.taken * weights).sum()}
    return after, outcome | {"index": p["q"] * outcome["biomass"]}


class CohortFuture(Future):
    """By default, cohorts are born as in the last regime of `[options] regimes`."""

    dynamics = Cohorts(most_f=24.0)
    steps_per_year, period, horizon, spawners, block = 12, 6, 7, "adult_biomass", 256

    def __init__(self, fit: Fit, layout: CohortLayout, options: Options) -> None:
        self._fit, self._layout, self._problem = fit, layout, problem_of(fit)
        self._objective, data = Objective(self._problem), self._problem.data
        self.first_time = (layout.months[-1] + 1) / 12
        self.recent_catches = np.resize(catch_weights(data)[::-1], 12)[::-1].tolist()
        self.constants = {name: data[name][-1] for name in (*Biology._fields, "weights")}
        self._linear = Linearised(fit, self._last_month)
        self._past = pd.DataFrame({"time": layout.births / 12, "value": fit.parameters["N0"]})
        since = max([layout.time[0], *options.regimes])
        since = min(since, self._past["time"].iloc[-2])
        self.recruit_source = recruitment.source(self._past, 2, {"regime": (float(since), 1e9)})
        self.catch_sd = options.catch_cv
        self.surveys = [
            Survey(name, float(rows["time"].iloc[-1] % 1), float(np.median(data[f"index_{n}_sd"])))
            for n, (name, rows) in enumerate(self._indices().groupby("series", sort=False))
        ]

    def with_recruitment(self, given: Any) -> Self:
        future = copy.copy(self)
        future.recruit_source = recruitment.source(self._past, 2, given)
        return future

    @property
    def warnings(self) -> list[Message]:
        return self.recruit_source.warnings

    def _last_month(self, x: np.ndarray, u: np.ndarray) -> dict[str, np.ndarray]:
        report = self._objective.report(x, None, None)
        p = split(self._problem.coordinates.values(x), self._problem.program.layout.theta)
        return {
            "log_number": np.log(report["terminal_number"] + TRACE),
            "length": report["terminal_length"],
            "log_sd": np.log(report["terminal_sd"]),
            "log_current_f": report["log_annual_F"][-1],
            "catch_L50": p["catch_L50"],
            "log_catch_width": np.log(p["catch_width"]),
            "log_q": np.log(np.ravel(p["q"])),
        }

    def start(
        self, rng: np.random.Generator, draws: int, uncertainty: Uncertainty
    ) -> tuple[dict[str, Any], Tree]:
        p = self._linear.draw(
            rng, draws, lambda name: uncertainty.state if name in _STATE else uncertainty.parameters
        )
        return p, State(*(p.pop(name) for name in State._fields))

    def _births(self, steps: int) -> tuple[np.ndarray, np.ndarray]:
        """For each month, whether a cohort is born, and how many have been since the data."""
        layout = self._layout
        count, age = np.divmod(
            layout.months[-1] + 1 + np.arange(steps) - layout.births[-1], BETWEEN_BIRTHS
        )
        return age == 0, count

    def noise(self, rng: np.random.Generator | None, steps: int, draws: int) -> Tree:
        count = self._births(steps)[1]
        return self.recruit_source(rng, max(int(count[-1]), 1), draws)[(count - 1).clip(0)]

    def forcing(self, steps: int) -> Tree:
        """A new cohort has the median length and sd of those born in its season."""
        is_birth, count = self._births(steps)
        number = len(self._past) - 1 + count
        medians = {
            name: np.array([np.median(self._fit.parameters[name][half::2]) for half in (0, 1)])
            for name in ("L0", "S0")
        }
        return {
            "born": is_birth[:, None] & (number[:, None] % ALIVE == np.arange(ALIVE)),
            "mean": self.noise(None, steps, 1)[:, 0],
            **{name: values[number % 2] for name, values in medians.items()},
        }

    def _indices(self) -> pd.DataFrame:
        layout, data = self._layout, self._problem.data
        each = [
            {
                "time": layout.time[data[f"index_{n}_month"]],
                "value": np.exp(data[f"index_{n}"]),
                "series": name,
            }
            for n, name in enumerate(layout.surveys)
        ]
        return pd.concat(map(pd.DataFrame, each), ignore_index=True)

    def history(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        catch = {"time": self._layout.time, "value": catch_weights(self._problem.data)}
        return pd.DataFrame(catch).assign(duration=1 / 12), self._indices()
