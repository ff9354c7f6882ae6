"""SPiCT for the projector.

A step is as long as the advice interval, but for one that spans the intermediate period. F is the
mean over the seasons. Management sets it, so its random walk is left out.
"""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array, lax

from anchojax.engine.inference.result import Fit
from anchojax.engine.inference.supported import Supported
from anchojax.engine.model import problem_of
from anchojax.engine.spec.layout import split
from anchojax.errors import InputError
from anchojax.models.spict.equations import bmsy_share, step
from anchojax.models.spict.inputs.layout import SpictLayout
from anchojax.models.spict.timing import Timing, last_step, log_season
from anchojax.stock.future import Dynamics, Future, Outcome, Survey, Tree, Uncertainty
from anchojax.wording import Message, message

MOST_SUBSTEPS = 12_000
# Growth of log B per year. Only extreme draws reach it, where Euler's steps would explode.
_FASTEST = 20.0
_AT_ONCE = 512  # draws of all the random effects
_PROCESS = ("m", "K", "n", "sdb", "q", "sdm", "psi", "mu")


@dataclass(frozen=True)
class Production(Dynamics):
    """A row of `forcing["grid"]` is a step of SPiCT's grid; one with dt = 0 is padding."""

    seasonal: bool
    varying: bool
    covariate: bool

    def status(self, p: Tree, state: Tree, forcing: Tree) -> dict[str, Array]:
        biomass = jnp.exp(state["log_B"])
        calm = jnp.zeros((len(forcing["grid"]["dt"]), 1 + self.varying))
        first = {name: rows[0] for name, rows in forcing["grid"].items()}
        return {
            "biomass": biomass,
            "ssb": biomass,
            "unfished": self.at_f(p, state, forcing, calm, jnp.zeros(()))[1]["B"],
            "fmsy": p["fmsy"] * self._productivity(p, state, first),
            **{name: p[name] for name in ("bmsy", "current_f", "biomass_sd", "f_sd", "catch_sd")},
        }

    def at_f(
        self, p: Tree, state: Tree, forcing: Tree, noise: Tree, f: Array
    ) -> tuple[Tree, Outcome]:
        f = jnp.minimum(f, self.most_f)

        def advance(carried: tuple, now: tuple) -> tuple:
            (state, catch, surveyed), (row, shocks) = carried, now
            dt, log_b = row["dt"], state["log_B"]
            fishing = f * p["season"][row["phase"]] if self.seasonal else f
            m = p["m"] * self._productivity(p, state, row)
            named = dict(zip(("log_B", "productivity"), shocks, strict=False))
            moved = step(p, state, m, fishing, dt, named, _FASTEST)
            biomass = jnp.exp(log_b)
            return (moved, catch + fishing * biomass * dt, surveyed + row["survey"] * biomass), None

        first = (state, forcing["first"] * p["caught"], jnp.zeros(p["q"].shape))
        (state, catch, surveyed), _ = lax.scan(advance, first, (forcing["grid"], noise))
        last = {name: rows[-1] for name, rows in forcing["grid"].items()}
        biomass = jnp.exp(state["log_B"])
        return state, {
            "catch": catch,
            "F": f,
            "B": biomass,
            "B/Bmsy": biomass / p["bmsy"],
            "F/Fmsy": f / (p["fmsy"] * self._productivity(p, state, last)),
            "index": p["q"] * surveyed,
        }

    def _productivity(self, p: Tree, state: Tree, row: Tree) -> Any:
        """The multiple of m."""
        logged = p["mu"] * row["covariate"] if self.covariate else 0.0
        return jnp.exp(logged + state["productivity"] if self.varying else logged)


class SpictFuture(Future):
    at_end, spawners, horizon = ("B", "B/Bmsy"), "B", 3
    normal_noise = True

    def __init__(self, fit: Fit, layout: SpictLayout) -> None:
        self._fit, self._layout, self._problem = fit, layout, problem_of(fit)
        self._at = at = Timing.of(layout, self._problem)
        self._grid, self._varying = layout.grid, "productivity" in fit.parameters
        self._per_year, self._length = round(1 / self._grid.dt), at.end - at.start
        self.dynamics = Production(
            layout.seasonality != "none", self._varying, "mu" in fit.parameters
        )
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
        self.catch_sd = float(fit.parameters["sdc"])
        self.surveys = [
            Survey(name, float(rows["time"].iloc[-1] % 1), float(fit.parameters["sdi"][number]))
            for number, (name, rows) in enumerate(layout.indices.items())
        ]

    @property
    def warnings(self) -> list[Message]:
        return [message("spict.late_index")] * bool(last_step(self._problem) > self._at.start)

    def start(
        self, rng: np.random.Generator, draws: int, uncertainty: Uncertainty
    ) -> tuple[dict[str, Any], Tree]:
        """The state follows the parameters; its own uncertainty is what is left given them."""
        supported, problem = self._supported, self._problem
        coordinates, layout = problem.coordinates, problem.program.layout
        own, states = rng.spawn(2)
        parts = []
        for size in np.diff([*range(0, draws, _AT_ONCE), draws]):
            scores = own.standard_normal((size, supported.size)) * uncertainty.parameters
            x, u = supported.at(scores)
            if uncertainty.state:
                u += supported.normal.conditional_draws(size, states)
            named = split(coordinates.values(x), layout.theta)
            parts.append(self._needed(named | split(problem.effects.expand(u), layout.random)))
        drawn = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        names = ["log_B", *["productivity"] * self._varying]
        return drawn, {name: drawn.pop(name) for name in names}

    def _needed(self, p: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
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
            logged -= fit.parameters["mu"] * self._problem.data["covariate"][end]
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
                f"{steps} steps span up to {steps * width:,} points of SPiCT's grid, and the limit "
                f"is {MOST_SUBSTEPS:,}. Ask for fewer steps, or use a larger dt."
            )
        return width

    def forcing(self, steps: int) -> Tree:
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
        return {"grid": grid, "first": (np.arange(steps) == 0).astype(float)}

    def noise(self, rng: np.random.Generator | None, steps: int, draws: int) -> Tree:
        shape = (steps, draws, self._width(steps), 1 + self._varying)
        return np.zeros(shape) if rng is None else rng.standard_normal(shape)

    def _recent_catches(self) -> list[float]:
        """The last observed year's catch, in equal parts."""
        rows = self._layout.catch
        shares = (rows.end - np.maximum(rows.time, rows.end[-1] - 1)).clip(0) / (
            rows.end - rows.time
        )
        return [float(shares @ rows.value) * self._length / self._per_year] * self.steps_per_year

    def history(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        layout = self._layout
        if not layout.indices:
            raise InputError("The closed loop simulates surveys, so it needs an index in [data].")
        rows = layout.catch
        catch = {"time": rows.time, "value": rows.value, "duration": rows.end - rows.time}
        indices = [
            one[["time", "value"]].assign(series=name) for name, one in layout.indices.items()
        ]
        return pd.DataFrame(catch), pd.concat(indices, ignore_index=True)
