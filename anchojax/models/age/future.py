"""A fit of an age-structured model, for the projector."""

from collections.abc import Mapping
from typing import ClassVar, Protocol, Self

import jax
import numpy as np
import pandas as pd

from anchojax.engine.inference.delta import Delta
from anchojax.engine.inference.estimate import failure_of
from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import data_of
from anchojax.engine.model import Values
from anchojax.engine.spec.data import Data, Tree
from anchojax.errors import InputError
from anchojax.models.age import corrections, plan
from anchojax.models.age.ageing import IFOP_OLDEST, surveyed
from anchojax.models.age.equations import State
from anchojax.models.age.inputs.layout import AgeLayout
from anchojax.models.age.options import Advice
from anchojax.models.age.structure import Series
from anchojax.projection import recruitment
from anchojax.projection.dynamics import Dynamics, Stepping
from anchojax.projection.estimates import PAST_RECRUITS, Linearised, places_in
from anchojax.projection.future import (
    Arrays,
    Corrected,
    Future,
    SimulatedSurvey,
    Uncertainty,
    drawn,
    unlogged,
)
from anchojax.settings import checked
from anchojax.stock.advice_settings import Recruitment
from anchojax.wording import Message, message

_ALL_YEARS = {"regime": (-1e9, 1e9)}
_WEIGHT_GAP = 0.05
_SPR_MOVE = 1e-6


class AgeingStock(Stepping, Protocol):
    kind: ClassVar[str]
    layout: AgeLayout

    def end(self, p: Values, data: Data) -> tuple[Values, Tree]: ...


class AgeFuture(Future, Corrected, Linearised):
    """For the MECT, the defaults are those of IFOP's projection."""

    recruits: recruitment.Source
    further_outcomes = ("catch_by_length", "last_catch")

    def __init__(self, fit: Fit, stock: AgeingStock, settings: Advice) -> None:
        layout, as_ifop = stock.layout, stock.kind == "mect"
        self._fit, self._stock, self._layout, self._settings = fit, stock, layout, settings
        structure, calendar, data = layout.structure, layout.calendar, data_of(fit)
        self._data = data
        self.steps_per_year = calendar.per_year
        self.first_time, self.intermediate, self.period = plan.horizon(layout, settings, as_ifop)[
            :3
        ]
        self.horizon = self.period + 1
        self._end = self._linearised()
        self._slack = self._by_target(settings.SPR_sd) if settings.SPR_sd else None
        selects_lengths = any(one.gear.length_selectivity for one in structure.catches)
        usual = "stock" if as_ifop and not selects_lengths else "fleet"
        self._weights = plan.stated_weights(layout, settings.weights or {})
        self._weighs_stock = (settings.catch_weights or usual) == "stock"
        self._recruits = np.exp(fit.derived["log_numbers"][:, 0])
        landings = corrections.landings(fit, layout)
        last_year = np.resize(landings[::-1], calendar.per_year)[::-1]
        self.recent_catches = np.roll(last_year, -self.intermediate).tolist()
        errors = fit.derived_std_errors
        self.constants = {
            **{name: data[name] for name in ("biomass_timing", "spawning_timing")},
            "timing": np.array([data[one["timing"]][-1] for one in surveyed(structure)]),
            "length_shares": corrections.length_shares(fit, layout, settings.length_ranges),
            "biomass_sd": errors["log_SSB/Bmsy"][-1],
            "f_sd": errors["log_F/Fmsy"][-1],
            "catch_sd": errors["log_biomass"][-1],
            **({"on_curve": True} if structure.curve != "none" else {}),
            **({IFOP_OLDEST: True} if settings.oldest_age else {}),
        }
        if not (settings.Fmsy or np.isfinite(fit.derived["log_Fmsy"][-1])):
            self.lacks_fmsy = message("age.state_fmsy")
        self.surveys = [self._survey(one) for one in surveyed(structure)]
        self.catch_sd = float(np.median([data[one["cv"]] for one in structure.catches]))
        self.correction = None
        if settings.next_landings is not None:
            self.correction = corrections.last_recruits(fit, layout, settings.next_landings)
        # Without a scenario, the deviations of all years come again, about the curve if any.
        self.dynamics, values = Dynamics(structure, stock, "SSB"), self._recruits
        if structure.curve != "none":
            values = np.exp(fit.parameters["recruit_dev"])
            shift = (data["unfished_shift"] + data["recruit_shift"]) * fit.parameters[
                "sigma_R"
            ] ** 2
            values *= fit.parameters["R0"] * np.exp(shift)
        self._usual = self._past(values)
        self.recruits = recruitment.source(self._usual, calendar.per_year, _ALL_YEARS)

    def with_regime(self, start: float, end: float) -> Self:
        """The curve stays, or a poor regime would spare the stock its lack of spawners."""
        regime = {"regime": (start, end)}
        return self.changed(recruits=recruitment.source(self._usual, self.steps_per_year, regime))

    def with_recruitment(self, given: recruitment.Scenario) -> Self:
        scale = self._recruits[-1] / np.exp(self._fit.derived["log_recruits"][-1])
        past = self._recruits
        is_table = isinstance(given, Mapping | Recruitment)
        if self.correction and is_table and checked(Recruitment, given, "advice.recruitment").arima:
            past = np.append(past[:-1], self.correction.corrected)
        source = recruitment.source(self._past(past), self.steps_per_year, given, scale)
        constants = {name: value for name, value in self.constants.items() if name != "on_curve"}
        return self.changed(recruits=source, constants=constants)

    @property
    def warnings(self) -> list[Message]:
        found = super().warnings
        if self._weighs_stock and abs((ratio := self._weight_ratio()) - 1) > _WEIGHT_GAP:
            found.append(message("age.stock_weights", ratio=ratio))
        if self.correction and self.correction.extrapolated:
            found.append(message("age.extrapolated"))
        if self._settings.discards:
            found.append(message("age.discards_added"))
        return found

    def tables(self) -> dict[str, pd.DataFrame]:
        return (
            {"recruitment_correction": pd.DataFrame([self.correction])} if self.correction else {}
        )

    def with_discards(self) -> Future | Message | None:
        if not (discards := self._settings.discards):
            return None
        raised = corrections.with_discards(self._fit, self._layout, discards)
        if failure := failure_of(raised):
            return message("age.no_discard_advice", reason=failure)
        return AgeFuture(raised, self._stock, self._settings)

    def breakdown(self, paths: Arrays, time: np.ndarray) -> dict[str, pd.DataFrame]:
        if not (cuts := self._settings.length_ranges):
            return {}
        catch, edges = paths["catch_by_length"].mean(axis=0), [0.0, *cuts, np.nan]
        steps, ranges = catch.shape
        with np.errstate(invalid="ignore"):
            share = catch / catch.sum(axis=1, keepdims=True)
        table = {
            "time": time[:-1].repeat(ranges),
            "from_length": np.tile(edges[:-1], steps),
            "to_length": np.tile(edges[1:], steps),
            "catch": catch.ravel(),
            "share": share.ravel(),
        }
        return {"catch_by_length": pd.DataFrame(table)}

    def _weight_ratio(self) -> float:
        """Of the last step's catch by the fleets' weights to that by the stock's."""
        last = self._end.value[0]
        numbers = np.exp(self._fit.derived["log_numbers"][-1])
        fish = last["shares"][:, None] * last["selectivity"] * numbers
        fleets, stock = (
            fish * self._weights.get(key, np.exp(last[f"log_{key}"]))
            for key in ("catch_weight", "weight")
        )
        return float(fleets.sum() / stock.sum())

    def _past(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame({"time": self._layout.calendar.time, "value": values})

    def _linearised(self, **changes: float) -> Delta:
        data, oldest = {**self._data, **changes}, self._settings.oldest_age
        if self._settings.Fmsy:
            data["stated_Fmsy"] = np.full_like(data["stated_Fmsy"], self._settings.Fmsy)
        data |= {IFOP_OLDEST: 1.0} if oldest else {}
        return Delta(self._fit, self._stock.end, ("end", self.steps_per_year, oldest), data)

    def _by_target(self, sd: float) -> Values:
        """How the parameters of the future move with an error in the target share of spawners.

        ADMB estimates Fmsy under a penalty on that share, which is the same as such an error. A
        historical Bmsy is reckoned from the share too.
        """
        moved = ["target_SPR", *["Bmsy_share"] * self._layout.structure.historical_b0]
        other = self._linearised(**{name: self._data[name] + _SPR_MOVE for name in moved})
        now = self._end.value[0]
        return {name: (one - now[name]) * sd / _SPR_MOVE for name, one in other.value[0].items()}

    def start(
        self, rng: np.random.Generator, draws: int, uncertainty: Uncertainty
    ) -> tuple[Values, Tree]:
        own, corrected, target = rng.spawn(3)
        p, state = drawn(self._end, own, draws, uncertainty)
        if self._slack and uncertainty.parameters:
            scores = target.standard_normal(draws)
            p = {name: p[name] + np.multiply.outer(scores, by) for name, by in self._slack.items()}
        if self.correction:
            sd = self.correction.sd * uncertainty.state
            error = corrected.normal(-(sd**2) / 2, sd, draws)
            state["log_numbers"][:, 1] = self._corrected_survivors() + error
        return self.started(p, state)

    def _corrected_survivors(self) -> float:
        """The logarithm of those of the last recruitment."""
        assert self.correction
        ratio = self.correction.corrected / self.correction.estimated
        return self._end.value[1]["log_numbers"][1] + np.log(ratio)

    def spread(self) -> tuple[tuple[Values, Tree], np.ndarray]:
        (p, state), covariance = jax.tree.map(np.copy, self._end.value), self._end.covariance.copy()
        places = places_in((p, state))

        def apart(at: int, sd: float) -> None:
            covariance[at] = covariance[:, at] = 0.0
            covariance[at, at] = sd**2

        if self._slack:
            by = np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(self._slack)])
            covariance[: by.size, : by.size] += np.outer(by, by)
        apart(places[0]["log_recruit_level"], 0.0)  # A held average brings its own error.
        if self.correction:
            state["log_numbers"][1] = self._corrected_survivors()
            apart(places[1]["log_numbers"][1], self.correction.sd)
        return (p, state), covariance

    def started(self, p: Values, state: Tree) -> tuple[Values, Tree]:
        p, state = unlogged({k: one for k, one in p.items() if k != PAST_RECRUITS}), unlogged(state)
        p["recruit_level"] /= np.exp(self._end.value[0]["log_recruit_level"])
        shares = p.pop("shares").clip(0)
        shares /= shares.sum(axis=1, keepdims=True)
        p["selectivity"] = p["selectivity"].clip(0, 1) * shares[..., None]
        p["survey"], p["steepness"] = p["survey"].clip(0), p["steepness"].clip(0.21)
        if self._layout.structure.curve == "beverton_holt":
            p["steepness"] = p["steepness"].clip(max=1.0)
        p["last_catch"] = p["last_catch"][:, int(self._settings.revision == "Fmsy")]
        p |= {name: np.broadcast_to(one, p[name].shape) for name, one in self._weights.items()}
        if self._weighs_stock:
            p["catch_weight"] = np.repeat(p["weight"][:, None], shares.shape[1], axis=1)
        return p, State._make(state[name] for name in State._fields)

    def noise(self, rng: np.random.Generator | None, steps: int, draws: int) -> Tree:
        return self.recruits(rng, steps, draws)

    def noise_of(self, normal: np.ndarray, recruits: np.ndarray | None) -> Tree:
        return recruits

    def forcing(self, steps: int) -> Values:
        means = self.recruits(None, steps, 1)[:, 0]
        following = np.append(means[1:], means[max(steps - self.steps_per_year, 0)])
        return {"recruits": means, "next_recruits": following}

    def _survey(self, one: Series) -> SimulatedSurvey:
        data, calendar = self._data, self._layout.calendar
        timing = min(abs(data[one["timing"]][-1]), 0.99)
        time = calendar.time[data[one["step"]][-1]] + timing / calendar.per_year
        return SimulatedSurvey(one.name, float(time % 1), float(np.median(data[one["cv"]])))

    def history(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        data, calendar, indices = self._data, self._layout.calendar, []
        for one in surveyed(self._layout.structure):
            time = (
                calendar.time[data[one["step"]]] + np.abs(data[one["timing"]]) / calendar.per_year
            )
            rows = {"time": time, "value": np.exp(data[one["observed"]]), "series": one.name}
            indices.append(pd.DataFrame(rows)[data[one["keep"]] > 0])
        if not indices:
            raise InputError(message("age.loop_needs_a_survey"))
        catch = self._past(corrections.landings(self._fit, self._layout)).assign(
            duration=1 / calendar.per_year
        )
        return catch, pd.concat(indices, ignore_index=True)
