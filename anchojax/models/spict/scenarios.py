"""Management scenarios, with the meaning that they have in R spict.

Each multiplies F once, as the advice interval starts.
"""

import numpy as np
import pandas as pd

from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import data_of
from anchojax.errors import InputError
from anchojax.models.spict.forecasts import Forecast
from anchojax.models.spict.inputs.layout import SpictLayout
from anchojax.models.spict.options import USUAL_SCENARIOS, Advice, Scenario
from anchojax.models.spict.timing import Timing, ends_closed, log_season
from anchojax.normal import ndtri
from anchojax.projection.scenarios import Solved, refuse_intermediate
from anchojax.wording import Message, message

COLUMNS = ["scenario", "catch", "B/Bmsy", "F/Fmsy", "F/Fcurrent"]
_NO_FISHING = 1e-12  # a factor, because F is held as its logarithm
_SEASONAL_GAP = 0.02
_SURPRISE = 3.0  # standard deviations


class Scenarios:
    """`table` has the scenarios; `intermediate_factor` multiplies F before the advice interval."""

    def __init__(
        self, fit: Fit, layout: SpictLayout, settings: Advice, briefly: bool = False
    ) -> None:
        self._fit, self._layout, self._settings = fit, layout, settings
        self._at = at = Timing.of(layout, fit)
        self.warnings: list[Message] = []
        if ends_closed(layout, fit):
            self.warnings.append(message("spict.current_f_before_closure"))
        if at.catch_end == at.start:
            refuse_intermediate(settings, float(layout.grid.time[at.catch_end]))
        fitted = Forecast(fit)
        self._base = self._intermediate(fitted)
        change = self._base.values["log_G"][at.start] - fitted.values["log_G"][at.start]
        self.intermediate_factor = float(np.exp(change))
        # R spict sets and reports F with the season of that instant in it, not the seasons' mean.
        to_mean = self._base.report["log_F"] - self._base.values["log_G"]
        season = log_season(layout, self._base.values, slice(None))
        self._tilt = (season - to_mean) * (settings.seasonal_f == "instant")
        with np.errstate(all="ignore"):
            every = {name: Scenario(**one) for name, one in USUAL_SCENARIOS.items()}
            every |= settings.scenarios
            if briefly:
                future, log_catch, spread = self._at_percentile(every["ices"])
                catch = np.exp(log_catch) * bool(future and self._factor(future))
                rows, self._spreads = [("ices", catch, *[np.nan] * 3)], [spread]
            else:
                solved = {name: self._solved(one) for name, one in every.items()}
                rows = [(name, *self._row(future)) for name, (future, _) in solved.items()]
                self._spreads = [spread for _, spread in solved.values()]
        self.table = pd.DataFrame(rows, columns=COLUMNS)
        if self._layout.seasonality != "none":
            self._note_seasons()
        if blank := self.table["scenario"][self.table["catch"].isna()].tolist():
            self.warnings.append(message("spict.blank_scenarios", names=", ".join(blank)))

    @property
    def solved(self) -> Solved:
        table, time = self.table, self._layout.grid.time
        factors = table["F/Fcurrent"] * self.intermediate_factor
        interval = float(time[self._at.start]), float(time[self._at.end])
        return Solved(table, factors.to_numpy(), np.array(self._spreads), interval, self.warnings)

    def _note_seasons(self) -> None:
        mean = self.table["F/Fmsy"] * np.exp(-self._tilt[self._at.end])
        self.table["mean F/Fmsy"] = mean
        if abs(self._tilt[self._at.start]) > _SEASONAL_GAP:
            self.warnings.append(
                message("spict.seasonal_f", share=np.exp(-self._tilt[self._at.start]))
            )

    def _row(self, future: Forecast | None) -> list[float]:
        if future is None:
            return [np.nan] * 4
        end, report, factor = self._at.end, future.report, self._factor(future)
        return [
            (factor > 0) * np.exp(future.log_catch(end)),
            np.exp(report["log_B/Bmsy"][end]),
            (factor > 0) * np.exp(report["log_F/Fmsy"][end] + self._tilt[end]),
            factor,
        ]

    # ---- One scenario

    def _solved(self, scenario: Scenario) -> tuple[Forecast | None, float]:
        """With the sd of its median catch, where a percentile needs that."""
        future, wanted, sd = self._at_percentile(scenario)
        if future is None or wanted == future.log_catch(self._at.end):
            return future, sd
        return future.catching(wanted, self._at.start, self._at.end), sd

    def _at_percentile(self, scenario: Scenario) -> tuple[Forecast | None, float, float]:
        """The median forecast, the logarithm of the catch at its percentile, and that sd."""
        at, future = self._at, self._median(scenario)
        if future is None:
            return None, np.nan, np.nan
        median = future.log_catch(at.end)
        if scenario.catch_percentile == 50:
            return future, median, np.nan
        if not self._factor(future):
            return future, median, 0.0
        wanted = _percentile(future, "log_catch", at.end - 1, scenario.catch_percentile)
        return future, wanted, future.sd("log_catch", at.end - 1) * np.exp(median)

    def _median(self, scenario: Scenario) -> Forecast | None:
        """Before the catch is lowered to its percentile."""
        base, at = self._base, self._at
        if scenario.f_factor is not None:
            return self._times(scenario.f_factor)
        if scenario.f is not None:
            return self._times(scenario.f / np.exp(base.report["log_F"] + self._tilt)[at.start])
        if scenario.catch_factor is not None:
            return self._catching(scenario.catch_factor * self._last_catch())
        if scenario.catch is not None:
            return self._catching(scenario.catch)
        future = self._times(self._hockey_stick(scenario))
        if future and scenario.safeguard:
            return self._safeguarded(future, scenario.safeguard, scenario.safeguard_probability)
        return future

    def _hockey_stick(self, scenario: Scenario) -> float:
        """The factor on F. Caution about F/Fmsy means a high percentile of it."""
        base, at = self._base, self._at
        ratio = _percentile(base, "log_F/Fmsy", at.start, 100 - scenario.f_percentile)
        to_fmsy = float(np.exp(-ratio - self._tilt[at.start]))

        def status(when: str) -> float:
            """At the interval's end, it is that which fishing at Fmsy would leave."""
            future, step = (base, at.start) if when == "start" else (self._times(to_fmsy), at.end)
            if future is None:
                return np.nan
            return np.exp(_percentile(future, "log_B/Bmsy", step, scenario.biomass_percentile))

        low, high = (
            scenario.trigger if isinstance(scenario.trigger, tuple) else (0, scenario.trigger)
        )
        share = np.clip((status(scenario.trigger_at) - low) / (high - low), 0, 1) if high else 1.0
        if scenario.limit:
            share *= np.heaviside(status(scenario.limit_at) - scenario.limit, 1.0)
        return to_fmsy * share

    def _safeguarded(self, future: Forecast, limit: float, chance: float) -> Forecast | None:
        """The highest F, up to this one, that leaves B/Bmsy above the limit with this chance."""
        from scipy.optimize import brentq

        def margin(factor: float) -> float:
            if (tried := self._times(factor)) is None:
                return np.nan
            lowest = _percentile(tried, "log_B/Bmsy", self._at.end, 100 * (1 - chance))
            return lowest - np.log(limit)

        most = self._factor(future)
        if (at_most := margin(most)) >= 0:
            return future
        if (unfished := margin(0.0)) <= 0:
            return self._times(0.0)
        if np.isnan(at_most + unfished):
            return None
        return self._times(brentq(margin, 0.0, most, xtol=1e-6 * most))

    def _times(self, factor: float) -> Forecast | None:
        return self._base.jumped(self._at.start, np.log(np.maximum(factor, _NO_FISHING)))

    def _catching(self, catch: float) -> Forecast | None:
        at = self._at
        return self._base.catching(np.log(catch), at.start, at.end) if catch else self._times(0.0)

    def _factor(self, future: Forecast) -> float:
        factor = float(np.exp((future.jumps - self._base.jumps).sum()))
        return factor * (factor > 2 * _NO_FISHING)

    def _last_catch(self) -> float:
        """The last observed year's fitted catch: of the interval's seasons, or else pro rata."""
        at, layout, p = self._at, self._layout, self._fit.parameters
        per_year = round(1 / layout.grid.dt)
        logs = p["log_G"] + p["log_B"] + log_season(layout, p, slice(None))
        rates = data_of(self._fit)["open"] * np.exp(logs)
        year = rates[: at.catch_end][-per_year:] / per_year
        if layout.seasonality == "none" or year.size < per_year:
            return float(year.mean() * (at.end - at.start))
        return float(year[(np.arange(at.start, at.end) - at.catch_end) % per_year].sum())

    # ---- The intermediate period

    def _intermediate(self, fitted: Forecast) -> Forecast:
        at, settings, found = self._at, self._settings, None
        catch = None if settings.intermediate_catch is None else np.sum(settings.intermediate_catch)
        if (f := settings.intermediate_f) is not None:
            factor = max(f / np.exp(fitted.report["log_F"][at.now]), _NO_FISHING)
            found = fitted.jumped(at.now, np.log(factor))
        elif catch is None:
            return fitted
        elif catch == 0 and at.now == at.catch_end:
            found = fitted.jumped(at.now, np.log(_NO_FISHING))
        elif catch and settings.intermediate_as == "observation" and at.catch_end < at.start:
            found = self._observing(fitted, float(catch))
        elif catch and at.now < at.start:
            found = fitted.catching(np.log(catch), at.now, at.start)
        if found is None:
            raise InputError(
                message("spict.intermediate_out_of_reach", value="f" if catch is None else "catch")
            )
        return found

    def _observing(self, fitted: Forecast, catch: float) -> Forecast | None:
        """Any catch can be observed, since the estimate of biomass gives way to it."""
        start, factor = self._at.start, self._settings.intermediate_sd_factor
        expected = fitted.log_catch(start)
        spread = np.hypot(fitted.sd("log_catch", start - 1), self._fit.parameters["sdc"] * factor)
        if abs(np.log(catch) - expected) > _SURPRISE * spread:
            self.warnings.append(message("spict.intermediate_far", ratio=catch / np.exp(expected)))
        return fitted.given_catch(start - 1, catch, factor)


def _percentile(future: Forecast, name: str, step: int, percent: float) -> float:
    """The median needs no standard error, which a failed fit lacks."""
    shift = 0.0 if percent == 50 else ndtri(percent / 100) * future.sd(name, step)
    return float(future.report[name][step] + shift)
