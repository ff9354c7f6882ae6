"""The cohort model: its public class, and its side of the contract."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from anchojax.engine.compile.density import Density
from anchojax.engine.inference.result import Fit, Scattering
from anchojax.engine.laplace.problem import Problem, Statement
from anchojax.engine.model import Model, Progress, Values
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.spec.data import Data
from anchojax.engine.spec.layout import Layout
from anchojax.engine.spec.observations import Observed
from anchojax.engine.spec.parameters import amend, spell_out
from anchojax.engine.spec.priors import Prior
from anchojax.errors import InputError
from anchojax.models.cohort import density, parameters, results, search
from anchojax.models.cohort.inputs import tables as inputs
from anchojax.models.cohort.inputs.layout import catch_weights, lay_out
from anchojax.models.cohort.options import Options, Sources, grams_in, read_priors
from anchojax.stock.advice_settings import RecruitingSettings
from anchojax.stock.contract import Stock, StockModel, derived_at, series_names
from anchojax.stock.future import Future
from anchojax.stock.inputs import Given
from anchojax.stock.series import checked_series
from anchojax.stock.traits import Traits
from anchojax.wording import Message


class Cohort(StockModel):
    """Monthly recruitment from catches at length and surveys (Oliveros-Ramos and Peña 2011).

    Args:
        catch_at_length: A DataFrame with a row for every month: `time`, then the number of fish
            caught in each 0.5 cm class, headed by its middle, and optionally `sample_size`.
        index: Survey biomass: `time` and `value`, with optional `series` and `cv`.
        survey_lengths: Like `catch_at_length`, with a row for each survey, on any scale.
        biology: `time` and any of M, k, Linf, Linf_sd, weight_a and weight_b. Each row holds
            until the next.
        options: The `[options]` of an assessment file, as a dict; likewise `priors`, `fixed`,
            `start` and `advice`. A prior may also be a `Normal` or a `LogNormal`.
        unit: Of biomass: "t", "kt" or "Mt".
    """

    def __init__(
        self,
        catch_at_length: Any,
        index: Any,
        survey_lengths: Any = None,
        biology: Any = None,
        *,
        options: Mapping[str, Any] | None = None,
        priors: Mapping[str, Any] | None = None,
        fixed: Mapping[str, Any] | None = None,
        start: Mapping[str, Any] | None = None,
        advice: Mapping[str, Any] | None = None,
        title: str = "",
        unit: str = "t",
    ) -> None:
        tables = {name: table for name, table in locals().items() if name in Sources.model_fields}
        given = Given("cohort", title, unit, options, priors, fixed, start, advice)
        super().__init__(CohortStock(given, tables))


class CohortStock(Stock):
    model_class, sources, option_settings = Cohort, Sources, Options
    advice_settings = RecruitingSettings
    columns: ClassVar = {"index": ("series", "cv")}
    traits = Traits(
        biomass="adult_biomass",
        shown=results.MONTHLY,
        retro=("biomass", "recruits", "annual_F"),
        headline=("adult_biomass", "biomass", "annual_F"),
        units={"recruits": "fish", "pre_recruits": "fish", "N0": "fish", "L0": "cm", "S0": "cm"},
        fine_grid=True,
        absolute_surveys=True,
        rules=("current_f(0)", "current_f(0.5)", "current_f", "current_f(1.5)"),
        limit_share=None,
        scattering=Scattering(starts=3),  # Its own search has had several already.
    )
    options: Options

    def __init__(self, given: Given, tables: Mapping[str, Any]) -> None:
        super().__init__(given, tables)
        self.unit, chosen = given.unit or "t", self.options
        self._priors = priors = read_priors(given.priors)
        size = chosen.catch_sample_size
        catch = inputs.read_lengths(tables["catch_at_length"], "catch_at_length", size)
        inputs.check_catch(catch)
        index = checked_series(tables["index"], "index", self.columns["index"])
        self.checked_tables = read = {"catch_at_length": catch.table, "index": index}
        survey = None
        if (lengths := tables.get("survey_lengths")) is not None:
            survey = inputs.read_lengths(lengths, "survey_lengths", chosen.survey_sample_size)
            read["survey_lengths"] = survey.table
        if tables.get("biology") is not None:
            read["biology"] = inputs.read_biology(tables["biology"])
        self.layout = layout = lay_out(
            catch, index, survey, read.get("biology"), chosen, grams_in(self.unit)
        )
        self.notes = layout.notes
        self._check_regimes()
        spelt = {n: spell_out(n, one) for n, one in parameters.parameters(layout, chosen).items()}
        spelt = amend(amend(spelt, "fixed", _freed(priors) | self.fixed), "priors", priors)
        spelt = amend(spelt, "start", self.start)
        self.statement = Statement(spelt, layout.data, observed=tuple(layout.observed))

    def _check_regimes(self) -> None:
        first, last = self.layout.months[[0, -1]]
        for time in self.options.regimes:
            if not (abs(time) < 1e4 and first < inputs.month_of(time) <= last):
                raise InputError(
                    f"[options] regimes: {time:g} is not within the catches, "
                    f"{inputs.month_name(first)} to {inputs.month_name(last)}. Give the time at "
                    "which each regime after the first starts."
                )

    def written_priors(self) -> dict[str, Any]:
        priors = self._priors.items()
        return {name: dataclasses.asdict(prior) if prior else False for name, prior in priors}

    def density(self, layout: Layout, data: Data) -> Density:
        return Density("cohort", density.costs, density.derived)

    def first_guess(
        self, model: Model, objective: Objective, progress: Progress
    ) -> tuple[np.ndarray, None]:
        return search.best_start(model, self.options.starts, self.options.seed, progress), None

    def component_names(self, observed: Sequence[Observed]) -> dict[str, str]:
        return series_names(observed)

    def draw(
        self, problem: Problem, p: Values, rng: np.random.Generator, keep_forcing: bool
    ) -> dict[str, Any]:
        """New surveys and length samples. The catches drive the model, so they always stay."""
        data, expected = problem.data, derived_at(problem, p)
        drawn = {}
        for one in problem.observed:
            mean = expected[str(one.predicted)]
            if one.kind == "index":
                drawn[one.values] = rng.normal(mean, data[f"{one.values}_sd"])
            elif one.kind == "composition":
                size = np.maximum(np.rint(data[one.sample_size]), 1).astype(int)
                drawn[one.values] = rng.multinomial(size, mean) / size[:, None]
        return drawn

    def estimates(self, fit: Fit) -> pd.DataFrame:
        return results.estimates(fit)

    def series(self, fit: Fit) -> pd.DataFrame:
        return results.series(fit, self.layout)

    def status(self, fit: Fit) -> pd.DataFrame:
        last = super().status(fit)
        return last[last["name"].isin(results.MONTHLY)]

    def catches(self, fit: Fit) -> pd.DataFrame:
        weights = catch_weights(self.layout.data)
        return pd.DataFrame({"time": self.layout.time, "duration": 1 / 12, "value": weights})

    def regime_patterns(self, fit: Fit, shifts: Sequence[float]) -> pd.DataFrame:
        return results.seasonal_patterns(fit, shifts)

    def tables(self, fit: Fit) -> dict[str, pd.DataFrame]:
        return {
            "cohorts": results.cohorts(fit, self.layout),
            "seasonal_patterns": self.regime_patterns(fit, self.options.regimes),
            "criteria": results.criteria(fit),
        }

    def warnings(self, fit: Fit) -> list[Message]:
        return results.warnings(fit) + self.notes

    def future(self, fit: Fit, settings: RecruitingSettings) -> Future:
        from anchojax.models.cohort.future import CohortFuture

        return CohortFuture(fit, self.layout, self.options)


def _freed(priors: Mapping[str, Prior | None]) -> dict[str, bool]:
    """A survey is taken as absolute, unless its q has a prior."""
    return {name: False for name, prior in priors.items() if prior and name.split("[")[0] == "q"}
