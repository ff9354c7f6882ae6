"""The cohort model: its public class, and its side of the contract."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np
import pandas as pd
from jax import Array

from anchojax.engine.inference.result import Fit, Scattering
from anchojax.engine.model import Model, Values
from anchojax.engine.spec.data import Data, Tree
from anchojax.engine.spec.observations import Observed
from anchojax.engine.spec.parameters import amend, spell_out
from anchojax.engine.spec.priors import Normal, Prior
from anchojax.errors import InputError
from anchojax.models.cohort import months, parameters, results
from anchojax.models.cohort.inputs import tables as inputs
from anchojax.models.cohort.inputs.layout import catch_weights, lay_out
from anchojax.models.cohort.likelihood import CohortLikelihood
from anchojax.models.cohort.options import Options, Sources, grams_in
from anchojax.projection.dynamics import TakesCatch, f_taking
from anchojax.projection.future import Future, OwnFuture
from anchojax.settings import checked
from anchojax.stock import priors
from anchojax.stock.advice_settings import ProjectionSettings, RecruitingSettings
from anchojax.stock.building import StockModel, arguments_of
from anchojax.stock.capabilities import (
    OwnCatches,
    OwnTables,
    Packaged,
    Seasons,
    TiedData,
)
from anchojax.stock.contract import Outcome, Stock
from anchojax.stock.inputs import SavedTables, Section, Table, TableReader
from anchojax.stock.keys import Acting, Horizon, acting
from anchojax.stock.priors import Written
from anchojax.stock.series import checked_series, last_rows, takes
from anchojax.stock.traits import Traits
from anchojax.wording import Message, message
from anchojax.wording.catalogues import of_folder


class Cohort(StockModel):
    """Monthly recruitment from catches at length and surveys (Oliveros-Ramos and Peña 2011).

    Args:
        catch_at_length: A DataFrame with a row for every month: `time`, then the number of fish
            caught in each 0.5 cm class, headed by its middle, and optionally `sample_size`.
        index: Survey biomass: `time` and `value`, with optional `series` and `cv`.
        survey_lengths: Like `catch_at_length`, with a row for each survey, on any scale.
        biology: `time` and any of M, k, Linf, Linf_sd, weight_a and weight_b. Each row holds
            until the next.
        options: The `[options]` of an assessment file, as a dict.
        priors: Its `[priors]`. A prior may also be a `Normal` or a `LogNormal`.
        fixed: Its `[fixed]`: the values at which parameters are held.
        start: Its `[start]`: the values at which the search begins.
        advice: Its `[advice]`.
        title: Of the report.
        unit: Of biomass: "t", "kt" or "Mt".
    """

    def __init__(
        self,
        catch_at_length: Table,
        index: Table,
        survey_lengths: Table | None = None,
        biology: Table | None = None,
        *,
        options: Section = None,
        priors: Section = None,
        fixed: Section = None,
        start: Section = None,
        advice: Section = None,
        title: str = "",
        unit: str = "t",
    ) -> None:
        super().__init__(CohortStock, **arguments_of(CohortStock, locals()))


class CohortStock(Stock, Packaged, OwnTables, OwnFuture, TakesCatch, OwnCatches, Seasons, TiedData):
    tables: ClassVar = {
        "catch_at_length": (),
        "index": ("series", "cv"),
        "survey_lengths": (),
        "biology": (),
    }
    biomass, options, steps_per_year = "adult_biomass", Options, 12
    kind, model_class, advice_keys = "cohort", Cohort, RecruitingSettings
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
        words=of_folder("cohort"),
    )

    def model(self, tables: Mapping[str, pd.DataFrame], options: Options) -> Model:
        self.given = given = self.given._replace(unit=self.given.unit or "t")
        self._options, self._priors = options, priors.read_priors(given.priors, _is_normal)
        size = options.catch_sample_size
        catch = inputs.read_lengths(tables["catch_at_length"], "catch_at_length", size)
        inputs.check_catch(catch)
        index = checked_series(tables["index"], "index", self.tables["index"])
        read, survey = {"catch_at_length": catch.table, "index": index}, None
        if (lengths := tables.get("survey_lengths")) is not None:
            survey = inputs.read_lengths(lengths, "survey_lengths", options.survey_sample_size)
            read["survey_lengths"] = survey.table
        if tables.get("biology") is not None:
            read["biology"] = inputs.read_biology(tables["biology"])
        self.layout = layout = lay_out(
            catch, index, survey, read.get("biology"), options, grams_in(given.unit)
        )
        self.saved, self.notes = SavedTables.of(read), layout.notes
        self._check_regimes()
        spelt = {n: spell_out(n, one) for n, one in parameters.parameters(layout, options).items()}
        spelt = amend(spelt, "fixed", _freed(self._priors) | given.fixed)
        spelt = amend(amend(spelt, "priors", self._priors), "start", given.start)
        return CohortLikelihood(options).model(spelt, layout.data, layout.observed)

    def _check_regimes(self) -> None:
        first, last = self.layout.months[[0, -1]]
        for time in self._options.regimes:
            if not (abs(time) < 1e4 and first < inputs.month_of(time) <= last):
                raise InputError(
                    message(
                        "cohort.regime_outside",
                        time=time,
                        month_name=inputs.month_name(first),
                        other_month_name=inputs.month_name(last),
                    )
                )

    def end(self, p: Values, data: Data) -> tuple[Values, Tree]:
        return months.end(p, data)

    def step(self, p: Values, state: Tree, f: Array, noise: Tree) -> tuple[Tree, Outcome]:
        return months.month(p, state, noise, lambda taken: f)

    def seen(self, p: Values, state: Tree) -> Outcome:
        return months.seen(p, state)

    def review(self, fit: Fit) -> list[Message]:
        return results.warnings(fit)

    def extras(self, fit: Fit) -> dict[str, pd.DataFrame]:
        return {
            "cohorts": results.cohorts(fit, self.layout),
            "seasonal_patterns": self.regime_patterns(fit, self._options.regimes),
            "criteria": results.criteria(fit),
        }

    # ---- Its capabilities

    @classmethod
    def read(cls, data: Mapping[str, object], reader: TableReader) -> Mapping[str, object]:
        return {
            name: reader.series(source, f"[data] {name}", cls.tables[name])
            if name == "index"
            else reader.table(source, f"[data] {name}")
            for name, source in checked(Sources, data, "data")
            if source is not None
        }

    def acting(self, settings: ProjectionSettings) -> Acting:
        tables, options = self.saved.named, self._options

        def blank(name: str, column: str, setting: float) -> tuple[bool, str]:
            needs = message("cohort.rows_without", name=name, column=column)
            return name in tables and takes(tables[name], column, setting), needs

        return acting("advice", always="recruitment") | acting(
            "options",
            always="M k Linf Linf_sd weight_a weight_b birth_month N0_bounds L0_bounds S0_bounds "
            "recruitment_sd catch_cv regimes starts",
            index_cv=blank("index", "cv", options.index_cv),
            catch_sample_size=blank("catch_at_length", "sample_size", options.catch_sample_size),
            survey_sample_size=blank("survey_lengths", "sample_size", options.survey_sample_size),
            seed=(options.starts > 1, "starts > 1"),
        )

    def horizon(self, settings: ProjectionSettings) -> Horizon:
        layout = self.layout
        return Horizon((layout.months[-1] + 1) / 12, 0, 6, 12, layout.births / 12, 2)

    def written_priors(self, model: Model) -> Written:
        return priors.written(self._priors)

    def estimates(self, fit: Fit) -> pd.DataFrame:
        return results.estimates(fit)

    def series(self, fit: Fit) -> pd.DataFrame:
        return results.series(fit, self.layout)

    def status(self, fit: Fit) -> pd.DataFrame:
        last = last_rows(fit.series)
        return last[last["name"].isin(results.MONTHLY)]

    def following(self, data: Data, series: Observed, factors: np.ndarray) -> dict[str, np.ndarray]:
        """The catches at length are taken from the cohorts as they are."""
        if series.kind != "catch":
            return {}
        removals = data["removals"].copy()
        removals[np.flatnonzero(removals.any(axis=1))] *= factors[:, None]
        return {"removals": removals}

    def catches(self, fit: Fit) -> pd.DataFrame:
        weights = catch_weights(self.layout.data)
        return pd.DataFrame({"time": self.layout.time, "duration": 1 / 12, "value": weights})

    def regime_patterns(self, fit: Fit, shifts: Sequence[float]) -> pd.DataFrame:
        return results.seasonal_patterns(fit, shifts)

    def step_by_catch(
        self, p: Values, state: Tree, catch: Array, noise: Tree
    ) -> tuple[Tree, Outcome]:
        return months.month(p, state, noise, lambda taken: f_taking(catch, taken, months.MOST_F))

    def future(self, fit: Fit, settings: ProjectionSettings) -> Future:
        from anchojax.models.cohort.future import CohortFuture

        return CohortFuture(fit, self, self._options)


def _is_normal(name: str, entry: object) -> bool:
    """L0 can be negative."""
    return name.partition("[")[0] == "L0" or isinstance(entry, Normal)


def _freed(priors: Mapping[str, Prior | None]) -> dict[str, bool]:
    """A survey is taken as absolute, unless its q has a prior."""
    return {name: False for name, prior in priors.items() if prior and name.split("[")[0] == "q"}
