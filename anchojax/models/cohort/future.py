"""The cohort model for the projector."""

from typing import Protocol, Self

import numpy as np
import pandas as pd

from anchojax.engine.inference.delta import Delta
from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import data_of
from anchojax.engine.model import Values
from anchojax.engine.spec.data import Data, Tree
from anchojax.models.cohort.equations import (
    ALIVE,
    BETWEEN_BIRTHS,
    Biology,
    State,
)
from anchojax.models.cohort.inputs.layout import CohortLayout, catch_weights
from anchojax.models.cohort.months import MOST_F
from anchojax.models.cohort.options import Options
from anchojax.projection import recruitment
from anchojax.projection.dynamics import Dynamics, Stepping
from anchojax.projection.future import Future, SimulatedSurvey, Uncertainty, drawn, unlogged


class MonthlyStock(Stepping, Protocol):
    layout: CohortLayout

    def end(self, p: Values, data: Data) -> tuple[Values, Tree]: ...


class CohortFuture(Future):
    """By default, cohorts are born as in the last regime of `[options] regimes`."""

    steps_per_year, period, horizon, block = 12, 6, 7, 256
    recruits: recruitment.Source

    def __init__(self, fit: Fit, stock: MonthlyStock, options: Options) -> None:
        layout, data = stock.layout, data_of(fit)
        self._fit, self._layout, self._data = fit, layout, data
        self.dynamics = Dynamics("cohort", stock, "adult_biomass", most_f=MOST_F)
        self.first_time = (layout.months[-1] + 1) / 12
        self.recent_catches = np.resize(catch_weights(data)[::-1], 12)[::-1].tolist()
        self.constants = {name: data[name][-1] for name in (*Biology._fields, "weights")}
        self._end = Delta(fit, stock.end, "end")
        self._past = pd.DataFrame({"time": layout.births / 12, "value": fit.parameters["N0"]})
        since = max([layout.time[0], *options.regimes])
        since = min(since, self._past["time"].iloc[-2])
        self.recruits = recruitment.source(self._past, 2, {"regime": (float(since), 1e9)})
        self.catch_sd = options.catch_cv
        self.surveys = [
            SimulatedSurvey(
                name, float(rows["time"].iloc[-1] % 1), float(np.median(data[f"index_{n}_sd"]))
            )
            for n, (name, rows) in enumerate(self._indices().groupby("series", sort=False))
        ]

    def with_recruitment(self, given: recruitment.Scenario) -> Self:
        return self.changed(recruits=recruitment.source(self._past, 2, given))

    def start(
        self, rng: np.random.Generator, draws: int, uncertainty: Uncertainty
    ) -> tuple[Values, Tree]:
        p, state = map(unlogged, drawn(self._end, rng, draws, uncertainty))
        return p, State._make(state[name] for name in State._fields)

    def _births(self, steps: int) -> tuple[np.ndarray, np.ndarray]:
        """For each month, whether a cohort is born, and how many have been since the data."""
        layout = self._layout
        count, age = np.divmod(
            layout.months[-1] + 1 + np.arange(steps) - layout.births[-1], BETWEEN_BIRTHS
        )
        return age == 0, count

    def noise(self, rng: np.random.Generator | None, steps: int, draws: int) -> Tree:
        count = self._births(steps)[1]
        return self.recruits(rng, max(int(count[-1]), 1), draws)[(count - 1).clip(0)]

    def forcing(self, steps: int) -> Values:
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
        layout, data = self._layout, self._data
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
        catch = {"time": self._layout.time, "value": catch_weights(self._data)}
        return pd.DataFrame(catch).assign(duration=1 / 12), self._indices()
