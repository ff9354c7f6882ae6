"""The SPiCT assessment inside a closed loop: one grid to the final year, revealed by masks.

Every refit has the same shapes, so none compiles anything, and each starts from the one before.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from anchojax.engine.inference.refits import Member, refitted
from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import data_of, observed_of
from anchojax.engine.model import Model
from anchojax.engine.optimise.tasks import alone
from anchojax.errors import InputError
from anchojax.models.spict.in_loop.forecast import estimate
from anchojax.models.spict.in_loop.refit import until
from anchojax.models.spict.inputs.intervals import ROUNDING
from anchojax.models.spict.model import Spict, spict_stock
from anchojax.projection.future import Future, SimulatedSurvey
from anchojax.stock.assessed import inputs_of, stock_of
from anchojax.wording import message

_SETTINGS = ("options", "priors", "fixed", "start")
# A survey that ended this many years before the latest one is not run again.
_DISCONTINUED = 5.0


class Occasion(NamedTuple):
    """One future survey: the step it falls in, its number among the stock's, and its time."""

    step: int
    survey: int
    time: float


class Assessor:
    """`times` are those of the stock's steps, and `assessed` the steps that start a year."""

    def __init__(
        self,
        operating: Fit,
        future: Future,
        times: np.ndarray,
        assessed: np.ndarray,
        settings: Model | Mapping[str, Any] | None,
    ) -> None:
        tables, self.settings = _history(operating, future), _settings(operating, future, settings)
        self._future, self._times = future, times
        self._edges = np.unique(np.r_[0, assessed])
        self._occasions = _occasions(future.surveys, tables["index"], times[: assessed[-1] + 1])
        starts = times[self._edges]
        catch = {"time": starts[:-1], "duration": np.diff(starts)}
        index = {
            "time": [one.time for one in self._occasions],
            "series": [future.surveys[one.survey].name for one in self._occasions],
        }
        # Their values are never seen, but the past's keep the usual starts as they were.
        for name, rows in (("catch", catch), ("index", index)):
            past = tables[name]
            later = pd.DataFrame(rows).assign(value=past["value"][past["value"] > 0].median())
            tables[name] = pd.concat([past, later] if len(later) else [past], ignore_index=True)
        try:
            model = Spict(
                **tables, **self.settings, advice={"interval": (starts[-1], starts[-1] + 1)}
            )
        except InputError as error:
            raise InputError(message("spict.in_the_loop", error=error)) from None
        self._model, self._grid = model, spict_stock(model).layout.grid
        nothing = self.data(0, np.zeros(0), np.zeros((0, len(future.surveys))))
        masked = model.replace(data=nothing)
        member = Member(masked, operating if isinstance(operating.model, Spict) else None)
        stop = self.span(assessed[0])[1]
        first = alone(refitted(member, bind=lambda model: until(model, stop)))
        if not first.converged:
            raise InputError(message("spict.loop_cannot_fit", message=first.message))
        # It is only a start: a minimum of the chain until `stop`, and not of its whole model.
        self.first = replace(first, converged=False)
        # It fills the place of a failed refit in the arrays, and sets no quota.
        self.stand_in = estimate(self.first, self.point(assessed[0]), errors=False)

    def span(self, step: int) -> tuple[int, int]:
        """The grid point at which a year starts, and the one after its end."""
        return self.point(step), self.point(step) + round(1 / self._grid.dt) + 1

    def point(self, step: int) -> int:
        return int(self._grid.at_or_after(self._times[step]))

    def observe(self, rng: np.random.Generator, draws: int) -> tuple[np.ndarray, np.ndarray]:
        """The errors of each draw's catches and surveys, as factors: [draws, steps, …]."""
        shape = (draws, len(self._times), 1 + len(self._future.surveys))
        sds = [self._future.catch_sd, *(one.sd for one in self._future.surveys)]
        factors = np.exp(rng.standard_normal(shape) * sds)
        return factors[..., 0], factors[..., 1:]

    def data(self, step: int, catch: np.ndarray, index: np.ndarray) -> dict[str, Any]:
        """One replicate's data as `step` starts, from what each earlier step has yielded."""
        laid = data_of(self._model)
        series = {one.name: one for one in observed_of(self._model)}
        keys = [one.values for one in series.values()]
        data = {key: laid[key].copy() for key in (*keys, *(f"{key}_keep" for key in keys), "open")}

        def reveal(key: str, at: Any, value: float) -> None:
            data[key][at], data[f"{key}_keep"][at] = np.log(value) if value > 0 else 0.0, value > 0

        for first, stop in zip(self._edges[:-1], self._edges[1:], strict=True):
            total = catch[first:stop].sum() if stop <= step else np.nan
            reveal("catch", self.point(stop) - 1, total)
            if total == 0:
                data["open"][self.point(first) : self.point(stop)] = 0.0
        for one in self._occasions:
            observed = series[self._future.surveys[one.survey].name]
            value = index[one.step, one.survey] if one.step < step else np.nan
            reveal(observed.values, observed.time == one.time, value)
        return data


def _history(operating: Fit, future: Future) -> dict[str, pd.DataFrame]:
    """A SPiCT model's own tables; for another model, its catches by year and its surveys."""
    catch, index = future.history()
    if not isinstance(operating.model, Spict):
        year = np.floor(catch["time"] - future.first_time + ROUNDING)
        years = catch.groupby(future.first_time + year)[["value", "duration"]].agg(math.fsum)
        whole = years[years["duration"] > 1 - ROUNDING].assign(duration=1.0)
        return {"catch": whole.reset_index(), "index": index}
    tables = {
        name: table.drop(columns="origin")
        for name, table in stock_of(operating).saved.named.items()
    }
    catch, gap = tables["catch"], np.diff(tables["catch"]["time"]).min()
    catch["duration"] = catch["duration"].fillna(gap) if "duration" in catch else gap
    # On R spict's grid, the future can start a part of a step before the last catch ends.
    catch["duration"] = np.minimum(catch["duration"], future.first_time - catch["time"])
    tables["catch"] = catch[catch["time"] < future.first_time - ROUNDING]
    tables["index"] = tables["index"].dropna(subset="value")
    if "series" not in tables["index"]:
        tables["index"] = tables["index"].assign(series="index")
    return tables


def _settings(operating: Fit, future: Future, given: object) -> dict[str, Any]:
    """Those given, or those of the operating model if it is SPiCT, or else some usual ones."""
    given = operating.model if given is None else given
    if isinstance(given, Spict):
        return {name: inputs_of(given).settings[name] for name in _SETTINGS}
    if isinstance(given, Mapping) and set(given) <= set(_SETTINGS):
        return dict(given)
    if given is not operating.model:
        raise InputError(message("spict.loop_assessment", listed=", ".join(_SETTINGS)))
    return {
        "options": {"reference_points": "deterministic", "seasonality": "none"},
        # Production models learn little of q, so each is told roughly what it is.
        "priors": {
            "q": {"median": 1.0, "sd": 0.2},
            **{f"q[{s.name}]": {"median": s.q, "sd": 0.2} for s in future.surveys if s.q != 1},
            "n": {"median": 2.0, "sd": 0.3},
            "r": {"median": 1.0, "sd": 0.5},
            "bkfrac": {"median": 0.5, "sd": 0.5},
        },
        "fixed": {"sdc": max(future.catch_sd, 0.01)},
    }


def _occasions(
    surveys: Sequence[SimulatedSurvey], past: pd.DataFrame, times: np.ndarray
) -> list[Occasion]:
    last, found = past.groupby("series")["time"].max(), []
    for number, survey in enumerate(surveys):
        if last[survey.name] < last.max() - _DISCONTINUED:
            continue
        due = times[:-1] + (survey.time_of_year - times[:-1] + 1e-6) % 1 - 1e-6
        chosen = (due < times[1:] - 1e-5) & (due > last[survey.name] + 0.5)
        found += [Occasion(int(step), number, float(due[step])) for step in np.flatnonzero(chosen)]
    return found
