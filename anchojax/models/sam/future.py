"""A fit of the state-space age model, for the projector."""

from typing import Protocol, Self

import jax
import numpy as np
import pandas as pd

from anchojax.engine.inference.delta import Delta
from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import data_of
from anchojax.engine.model import Values
from anchojax.engine.spec.data import Data, Tree
from anchojax.errors import InputError
from anchojax.models.sam import density, reference
from anchojax.models.sam.aggregates import aggregate
from anchojax.models.sam.inputs.biology import spawning_weight
from anchojax.models.sam.inputs.layout import SamLayout
from anchojax.models.sam.keys import horizon
from anchojax.models.sam.options import Advice
from anchojax.models.sam.results import recruits_on_curve
from anchojax.projection import recruitment
from anchojax.projection.dynamics import Dynamics, Stepping
from anchojax.projection.future import Future, SimulatedSurvey, Uncertainty, drawn, unlogged
from anchojax.wording import message


class AgeingStock(Stepping, Protocol):
    layout: SamLayout

    def end(self, p: Values, data: Data) -> tuple[Values, Tree]: ...


class SamFuture(Future):
    """It starts after the last catch. A year that has only surveys keeps its estimated numbers."""

    advised_rules = ("hockey_stick",)
    recruits: recruitment.Source

    def __init__(self, fit: Fit, stock: AgeingStock, settings: Advice) -> None:
        layout = stock.layout
        self._fit, self._layout, self._data = fit, layout, data_of(fit)
        data, form, years = self._data, layout.form, layout.years
        last_catch, last = layout.last_catch(data), layout.last_year(data)
        self._caught, self._last = last_catch - years[0], last - years[0]
        self._is_estimated = last > last_catch
        self.first_time, self.intermediate = horizon(layout, settings, last_catch, last)[:2]
        self._sds = np.exp(density.spread("sd_N", fit.parameters, data, np))
        self._recent = np.arange(self._caught + 1)[-settings.recent_years :]
        self._end = self._linearised(stock)
        self._fleets = [aggregate(fit, layout, number) for number in range(len(form.fleets))]
        self.recent_catches = [self._fleets[0].values[last_catch]]
        self.catch_sd = self._fleets[0].sd
        self.surveys = [
            SimulatedSurvey(name, min(float(timing), 0.99), one.sd)
            for name, timing, one in zip(
                layout.names[1:], data["timing"], self._fleets[1:], strict=True
            )
        ]
        points, errors = reference.points(fit, layout), fit.derived_std_errors
        if np.isnan(points.Fmsy):
            raise InputError(message("sam.no_fmsy"))
        self.constants = self._of_surveys() | {
            "fmsy": points.Fmsy,
            "bmsy": points.Bmsy,
            "biomass_sd": errors["log_SSB"][self._last],
            "f_sd": errors["log_Fbar"][self._caught],
            "catch_sd": errors["log_biomass"][self._last],
        }
        if data["closed"][self._caught]:
            self.constants["current_f"] = np.zeros(())
        self.limits = (limit,) if (limit := layout.options.reference_points.Blim) else ()
        self.constants |= {"on_curve": np.ones(())} if form.has_curve else {}
        self.dynamics, self.recruits = Dynamics(form, stock, "SSB"), self._usual_recruits()

    def with_recruitment(self, given: recruitment.Scenario) -> Self:
        before = self._layout.years < self.first_time
        recruits = np.exp(self._fit.parameters["log_N"][before, 0])
        past = pd.DataFrame({"time": self._layout.years[before] * 1.0, "value": recruits})
        constants = {name: value for name, value in self.constants.items() if name != "on_curve"}
        return self.changed(recruits=recruitment.source(past, 1, given), constants=constants)

    def with_regime(self, start: float, end: float) -> Self:
        """A curve stays, with that period's deviations from it."""
        fit, layout = self._fit, self._layout
        if not layout.form.has_curve:
            other = super().with_regime(start, end)
            years = [y for y in layout.years.tolist() if start <= y < min(end, self.first_time)]
            span = {"first": min(years, default=start), "last": max(years, default=end)}
            other.recruits.warnings.append(message("sam.recruits_resampled", **span))
            return other
        factors = np.exp(fit.parameters["log_N"][1:, 0] - recruits_on_curve(fit, layout))
        past = pd.DataFrame({"time": layout.years[1:] * 1.0, "value": factors})
        past = past[past["time"] < self.first_time]
        return self.changed(recruits=recruitment.source(past, 1, {"regime": (start, end)}))

    def start(
        self, rng: np.random.Generator, draws: int, uncertainty: Uncertainty
    ) -> tuple[Values, Tree]:
        own, process = rng.spawn(2)
        logged, state = drawn(self._end, own, draws, uncertainty)
        p = unlogged(logged)
        p["recruit_level"] /= np.exp(self._end.value[0]["log_recruit_level"])
        rates = p.pop("rates") @ self._data["by:F"].T
        level = rates @ self._data["in_Fbar"]
        p["selectivity"] = rates / level[:, None]
        p["current_f"] = level * self._data["open"][self._caught]
        if not self._is_estimated:
            survival = self._survival(process if uncertainty.process else None, (draws,))
            state["log_N"] = state["log_N"] + np.log(survival)
        return p, state

    def noise(self, rng: np.random.Generator | None, steps: int, draws: int) -> Tree:
        recruits, survival = rng.spawn(2) if rng else (None, None)
        return {
            "recruits": self.recruits(recruits, steps, draws),
            "survival": self._survival(survival, (steps, draws)),
        }

    def forcing(self, steps: int) -> Values:
        recent = reference.recent_biology(self._layout, self._data)
        # ICES averages weights and maturity apart. They often move together, so it matters.
        recent["spawning_weight"] = spawning_weight(recent)
        names = recent.keys() - self._layout.spawning.keys()
        years = {name: np.tile(recent[name], (steps + 1, 1)) for name in sorted(names)}
        if self._is_estimated:
            for name in years.keys() - {"catch_weight"}:
                years[name][0] = self._data[name][self._last]
        # A user's paths of recruits may end with the last step.
        means = jax.tree.map(lambda rows: rows[np.r_[:steps, -1], 0], self.noise(None, steps, 1))
        years |= {"expected": means, "estimated": np.arange(steps + 1) < self._is_estimated}
        following = jax.tree.map(lambda rows: rows[1:], years)
        return jax.tree.map(lambda rows: rows[:-1], years) | {"next": following}

    def history(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        catch, *indices = (one.values[one.values.index < self.first_time] for one in self._fleets)
        index = [
            pd.DataFrame({"time": own.index + one.time_of_year, "value": own, "series": one.name})
            for one, own in zip(self.surveys, indices, strict=True)
        ]
        catches = pd.DataFrame({"time": catch.index, "value": catch.to_numpy(), "duration": 1.0})
        return catches, pd.concat(index, ignore_index=True)

    def _linearised(self, stock: AgeingStock) -> Delta:
        years, form = self._layout.years, self._layout.form
        first = int(self.first_time) - years[0]
        end = {
            "last": np.array(self._last),
            "caught": np.array(self._caught),
            "lagged": np.arange(first - max(form.recruit_age, 1), first).clip(0),
            "recent": np.isin(np.arange(years.size), self._recent) / self._recent.size,
        }
        return Delta(self._fit, stock.end, "end", self._data | {"end": end})

    def _usual_recruits(self) -> recruitment.Source:
        """A random walk would soon leave all that the stock has shown, so it is not run on."""
        form, sd = self._layout.form, self._sds[0]
        if form.recruitment == "random_walk":
            pool = np.exp(self._fit.parameters["log_N"][self._recent, 0])
            first, last = self._layout.years[self._recent[[0, -1]]].tolist()
            note = message("sam.recruits_resampled", first=first, last=last)
            return recruitment.Source(lambda rng, *shape: rng.choice(pool, shape), [note])
        median = 0.0 if form.has_curve else self._end.value[0]["log_recruit_level"]
        notes = [] if form.has_curve else [message("sam.recruits_constant")]
        return recruitment.Source(lambda rng, *shape: rng.lognormal(median, sd, shape), notes)

    def _survival(self, rng: np.random.Generator | None, shape: tuple[int, ...]) -> np.ndarray:
        sds = np.r_[0.0, self._sds[1:]]
        if rng is None:
            return np.tile(np.exp(sds**2 / 2), (*shape, 1))
        return rng.lognormal(0.0, sds, (*shape, sds.size))

    def _of_surveys(self) -> dict[str, np.ndarray]:
        """Each survey's index is `index_weights` times what it measures, to `index_powers`."""
        form, caught = self._layout.form, self._layout.form.fleets[0].size
        q, powers = (
            np.exp(density.spread(name, self._fit.parameters, self._data, np))
            * np.ones(form.places[-1].stop)
            for name in ("q", "q_power")
        )
        weights = np.zeros((len(form.fleets), q.size))
        for row, at, one in zip(weights, form.places, self._fleets, strict=True):
            row[at] = q[at] * one.weights
        found = {"index_weights": weights[1:, caught:], "index_powers": powers[caught:]}
        return found | {"timing": self._data["timing"]}
