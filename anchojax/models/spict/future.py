"""SPiCT for the projector.

A step is as long as the advice interval, but for one that spans the intermediate period. F is the
mean over the seasons. Management sets it, so its random walk is left out.
"""

from typing import Self

import numpy as np
import pandas as pd

from anchojax.engine.inference.result import Fit
from anchojax.engine.inference.supported import Supported
from anchojax.engine.interface import (
    data_of,
    named_values,
)
from anchojax.engine.model import Values
from anchojax.engine.spec.data import Tree
from anchojax.errors import InputError
from anchojax.models.spict import covariate
from anchojax.models.spict.equations import bmsy_share
from anchojax.models.spict.inputs.layout import SpictLayout
from anchojax.models.spict.past_regime import past_regime
from anchojax.models.spict.production import dynamics_of
from anchojax.models.spict.timing import Timing, last_step, log_season
from anchojax.projection.dynamics import Stepping
from anchojax.projection.environment import Environment
from anchojax.projection.future import (
    Future,
    SimulatedSurvey,
    Uncertainty,
)
from anchojax.wording import Message, message

MOST_SUBSTEPS = 12_000
_AT_ONCE = 512  # draws of all the random effects
_PROCESS = ("m", "K", "n", "sdb", "q", "sdm", "psi", "mu")


class SpictFuture(Future):
    horizon, normal_noise = 3, True
    _held_covariate: float | None = None

    def __init__(self, fit: Fit, stock: Stepping, layout: SpictLayout) -> None:
        self._fit, self._layout = fit, layout
        self._at = at = Timing.of(layout, fit)
        self._grid, self._varying = layout.grid, "productivity" in fit.parameters
        self._per_year, self._length = round(1 / self._grid.dt), at.end - at.start
        self.dynamics = dynamics_of(stock)
        self.first_time = float(self._grid.time[at.catch_end])
        self.intermediate = int(at.catch_end < at.start)
        self.steps_per_year = max(1, round(self._per_year / self._length))
        self.recent_catches = self._recent_catches()
        self._supported = Supported(fit)
        errors = fit.derived_std_errors
        self.constants = {
            "biomass_sd": errors["log_B/Bmsy"][at.start],
            "f_sd": errors["log_F/Fmsy"][at.start],
            "catch_sd": errors["log_catch"][at.end - 1],
        }
        if "mu" in fit.parameters:
            self.covariate = data_of(fit)["covariate"][: at.now + 1]
        self.catch_sd = float(fit.parameters["sdc"])
        self.surveys = [
            SimulatedSurvey(
                name, float(rows["time"].iloc[-1] % 1), float(fit.parameters["sdi"][number])
            )
            for number, (name, rows) in enumerate(layout.indices.items())
        ]

    @property
    def warnings(self) -> list[Message]:
        late = [message("spict.late_index")] * bool(last_step(self._fit) > self._at.start)
        return late + covariate.assumed(self._fit, self._layout) * self.covariate_stands

    @property
    def covariate_stands(self) -> bool:
        is_drawn = self.environment and self.environment.chain
        return self.covariate is not None and self._held_covariate is None and not is_drawn

    def with_seasons(self, count: int) -> Self:
        if self._per_year % count:
            raise InputError(message("spict.seasons_need_even_steps", steps=self._per_year))
        first, last = self._grid.time[self._at.start], self._last_catch_end
        starts = first + np.arange(count) / count
        starts -= np.ceil(starts + 1 / count - last - 1e-6)  # each season's latest that is whole
        recent = [self._caught(start, start + 1 / count) for start in starts]
        length = self._per_year // count
        return self.changed(_length=length, steps_per_year=count, recent_catches=recent)

    def with_regime(self, start: float, end: float) -> Self:
        factor, values = past_regime(self._fit, self._layout, start, end)
        level = None if values is None else float(values.mean())
        environment = Environment(factor)
        if self._varying:
            # The factor has the regime's own deviations, so what is left of today's is undone.
            p, at = self._fit.parameters, self._at
            left = p["productivity"][max(at.start, at.now)]
            environment = Environment(factor, fading=(-float(left), float(p["psi"])))
        return self.changed(environment=environment, covariate=values, _held_covariate=level)

    def start(
        self, rng: np.random.Generator, draws: int, uncertainty: Uncertainty
    ) -> tuple[Values, Tree]:
        """The state follows the parameters; its own uncertainty is what is left given them."""
        supported = self._supported
        own, states = rng.spawn(2)
        parts = []
        for size in np.diff([*range(0, draws, _AT_ONCE), draws]):
            scores = own.standard_normal((size, supported.size)) * uncertainty.parameters
            x, u = supported.at(scores)
            if uncertainty.state:
                u += supported.normal.conditional_draws(size, states)
            parts.append(self._needed(named_values(self._fit, x, u)))
        joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        names = ["log_B", *["productivity"] * self._varying]
        return joined, {name: joined.pop(name) for name in names}

    def _needed(self, p: Values) -> dict[str, np.ndarray]:
        at, fit, size = self._at, self._fit, len(p["K"])
        found = {"q": np.zeros((size, 0))} | {name: p[name] for name in _PROCESS if name in p}
        found["m"] = p["m"].reshape(size, -1)[:, -1]
        found |= {
            name: p[name][:, at.now].copy() for name in ("log_B", "productivity") if name in p
        }
        # Draws keep the estimate's stochastic corrections, whose formulae fail in the tails.
        bmsy = p["K"] * bmsy_share(p["n"]) / (fit.parameters["K"] * bmsy_share(fit.parameters["n"]))
        more = found["m"] / np.ravel(fit.parameters["m"])[-1]
        found["bmsy"] = np.exp(np.ravel(fit.derived["log_Bmsy"])[-1]) * bmsy
        found["fmsy"] = self._fmsy() * more / bmsy
        season, mean = np.ones((size, self._grid.size)), np.ones(size)
        if self._layout.seasonality != "none":
            season = np.exp(log_season(self._layout, p, slice(None)))
            mean = season.mean(axis=1)
            found["season"] = season[:, self._first_phase :] / mean[:, None]
        found["current_f"] = np.exp(p["log_G"][:, at.now]) * mean
        gap = slice(at.catch_end, at.now)
        rates = np.exp(p["log_G"][:, gap] + p["log_B"][:, gap]) * season[:, gap]
        return found | {"caught": rates.sum(axis=1) * self._grid.dt}

    def _fmsy(self) -> float:
        """That of the series F/Fmsy, at the mean productivity."""
        fit, end = self._fit, self._at.end
        logged = fit.derived["log_F"][end] - fit.derived["log_F/Fmsy"][end]
        if "productivity" in fit.parameters:
            logged -= fit.parameters["productivity"][end]
        if "mu" in fit.parameters:
            logged -= fit.parameters["mu"] * data_of(fit)["covariate"][end]
        return float(np.exp(logged))

    @property
    def _first_phase(self) -> int:
        return max(self._at.now - self._per_year, 0)

    def _edges(self, steps: int) -> np.ndarray:
        later = self._at.start + self._length * np.arange(steps + 1 - self.intermediate)
        return np.r_[[self._at.catch_end] * self.intermediate, later].astype(int)

    def times(self, steps: int) -> np.ndarray:
        return self._grid.time[0] + self._edges(steps) / self._per_year

    def _width(self, steps: int) -> int:
        width = max(self._length, self._at.start - self._at.now)
        if steps * width > MOST_SUBSTEPS:
            raise InputError(
                message(
                    "spict.too_many_substeps",
                    steps=steps,
                    other_steps=steps * width,
                    most_substeps=MOST_SUBSTEPS,
                )
            )
        return width

    def forcing(self, steps: int) -> Values:
        edges, per_year, last = self._edges(steps), self._per_year, self._grid.size - 1
        point = np.maximum(edges[:-1], self._at.now)[:, None] + np.arange(self._width(steps))
        active = point < edges[1:, None]
        point = np.minimum(point, edges[1:, None])
        time = self._grid.time[0] + point / per_year
        # Beyond the grid, its last year's seasons repeat.
        phase = np.where(point > last, last - (last - point) % per_year, point)
        offsets = np.array([one.time_of_year for one in self.surveys]) - self._grid.time[0]
        due = point[..., None] % per_year == np.ceil(offsets * per_year - 0.5 - 1e-9) % per_year
        due &= active[..., None]
        grid = {
            "dt": active / per_year,
            "phase": phase - self._first_phase,
            "survey": (due & (due.cumsum(axis=1) == 1)).astype(float),
        }
        if (table := self._layout.tables.get("covariate")) is not None:
            known = table.dropna(subset="value")
            grid["covariate"] = np.interp(time, known["time"], known["value"])
            if self._held_covariate is not None:
                grid["covariate"][self.intermediate :] = self._held_covariate
        return {"grid": grid, "first": (np.arange(steps) == 0).astype(float)}

    def noise(self, rng: np.random.Generator | None, steps: int, draws: int) -> Tree:
        # The biomass's shocks are drawn first, so that all variants of a model meet the same.
        shape = (1 + self._varying, steps, draws, self._width(steps))
        return np.moveaxis(np.zeros(shape) if rng is None else rng.standard_normal(shape), 0, -1)

    @property
    def _last_catch_end(self) -> float:
        rows = self._layout.catch
        return max([rows.end[-1], *(end for _, end in rows.closed)])

    def _caught(self, start: float, end: float) -> float:
        """A record that is only partly within these times counts pro rata."""
        rows = self._layout.catch
        within = (np.minimum(rows.end, end) - np.maximum(rows.time, start)).clip(0)
        return float(within / (rows.end - rows.time) @ rows.value)

    def _recent_catches(self) -> list[float]:
        """The last observed year's catch, in equal parts."""
        year = self._caught(self._last_catch_end - 1, self._last_catch_end)
        return [year * self._length / self._per_year] * self.steps_per_year

    def history(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        layout = self._layout
        if not layout.indices:
            raise InputError(message("spict.loop_needs_an_index"))
        rows = layout.catch
        catch = {"time": rows.time, "value": rows.value, "duration": rows.end - rows.time}
        indices = [
            one[["time", "value"]].assign(series=name) for name, one in layout.indices.items()
        ]
        return pd.DataFrame(catch), pd.concat(indices, ignore_index=True)
