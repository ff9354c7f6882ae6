"""The state-space age model: its public class, and its side of the contract."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar, cast

import numpy as np
import pandas as pd
from jax import Array
from numpy.typing import ArrayLike

from anchojax.engine.inference.estimate import failure_of
from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import data_of, parameters_of
from anchojax.engine.model import Model, Values
from anchojax.engine.spec.data import Data, Tree
from anchojax.engine.spec.observations import Observed
from anchojax.models.sam import ageing, keys, parameters, plausibility, results
from anchojax.models.sam.aggregates import aggregate
from anchojax.models.sam.inputs import tables as sam_tables
from anchojax.models.sam.inputs.layout import SamLayout
from anchojax.models.sam.likelihood import SamLikelihood
from anchojax.models.sam.options import Advice, Options, Sources
from anchojax.projection.future import Future, OwnFuture
from anchojax.settings import checked
from anchojax.stock import priors
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.stock.building import StockModel, arguments_of
from anchojax.stock.capabilities import (
    HoldsUninformed,
    OpenEndedChain,
    OwnCatches,
    OwnDeviations,
    OwnForecasts,
    OwnPeelEnds,
    OwnTables,
    Packaged,
)
from anchojax.stock.contract import Outcome, Stock
from anchojax.stock.inputs import SavedTables, Section, Table, TableReader
from anchojax.stock.keys import Acting, Horizon
from anchojax.stock.priors import Written
from anchojax.stock.traits import Traits
from anchojax.wording import Message, message
from anchojax.wording.catalogues import Words, of_folder


class Sam(StockModel):
    """The state-space age model (Nielsen and Berg 2014): numbers and F at age are random effects.

    Args:
        catch_at_age: A DataFrame of `time` (the year) and a column for each age, in numbers.
        surveys: The same for each survey, by name. An index of biomass has one column of values.
        weight_at_age: Such a table, a list with a value for each age, or one number.
        maturity_at_age: The share that is mature, given in the same way.
        mortality_at_age: Natural mortality, likewise.
        catch_weight_at_age: The weights in the catch; by default, the stock's.
        f_before_spawning: The share of F that acts before spawning; by default, none.
        m_before_spawning: The same share of M.
        variances: For "catch" or a survey, a table of the known variances of its logarithms.
        relative_weights: The same, of numbers that divide the estimated variance.
        options: The `[options]` of an assessment file, as a dict.
        priors: Its `[priors]`. A prior may also be a `LogNormal`.
        fixed: Its `[fixed]`: the values at which parameters are held.
        start: Its `[start]`: the values at which the search begins.
        advice: Its `[advice]`.
        title: Of the report.
        unit: Of the catch and the biomass, such as "t".
    """

    def __init__(
        self,
        catch_at_age: Table,
        surveys: Mapping[str, Table],
        *,
        weight_at_age: Table | ArrayLike,
        maturity_at_age: Table | ArrayLike,
        mortality_at_age: Table | ArrayLike,
        catch_weight_at_age: Table | ArrayLike | None = None,
        f_before_spawning: Table | ArrayLike | None = None,
        m_before_spawning: Table | ArrayLike | None = None,
        variances: Mapping[str, Table] | None = None,
        relative_weights: Mapping[str, Table] | None = None,
        options: Mapping[str, object],
        priors: Section = None,
        fixed: Section = None,
        start: Section = None,
        advice: Section = None,
        title: str = "",
        unit: str = "",
    ) -> None:
        super().__init__(SamStock, **arguments_of(SamStock, locals()))


class SamStock(
    Stock,
    Packaged,
    OwnTables,
    OwnFuture,
    OwnCatches,
    OwnPeelEnds,
    HoldsUninformed,
    OpenEndedChain,
    OwnForecasts,
    OwnDeviations,
):
    tables: ClassVar = dict.fromkeys(Sources.model_fields, ())
    biomass, options = "SSB", Options
    kind, model_class, advice_keys = "sam", Sam, Advice

    def model(self, tables: Mapping[str, pd.DataFrame], options: Options) -> Model:
        self.traits = Traits(
            biomass="SSB",
            fishing="Fbar",
            shown=("SSB", "Fbar", "SSB/Bmsy", "F/Fmsy", "recruits", "catch"),
            retro=("SSB", "Fbar", "recruits"),
            units={"Fbar": "rate"},
            normalised=True,
            flat_start=True,
            levels=options.reference_points.model_dump(
                include={"Btrigger", "Blim"}, exclude_none=True
            ),
            basis=tuple(results.bases(options.reference_points)),
            words=_words(options),
        )
        read, given = sam_tables.check(tables, options), self.given
        self.saved = SavedTables(read.named, read.sources)
        self.layout = layout = SamLayout(read, options)
        if layout.data["closed"].any():
            settled, former = {"zero_catch": "closed"}, {"zero_catch": "missing"}
            self.traits = replace(self.traits, settled=settled, former=former)
        self._priors = priors.read_priors(given.priors)
        chosen = parameters.chosen(layout, given.start, given.fixed, self._priors)
        spelt = parameters.with_uninformed_held(layout, chosen, layout.data)
        idle = [
            element
            for name, one in spelt.items()
            for element in np.array(one.names)[one.fixed & ~chosen[name].fixed].tolist()
        ]
        self.notes = [*layout.notes, *[message("sam.uninformed", names=idle)] * bool(idle)]
        return SamLikelihood(layout).model(spelt, layout.data, layout.observed, layout.form.states)

    def end(self, p: Values, data: Data) -> tuple[Values, Tree]:
        return ageing.end(self.layout.form, p, data)

    def step(self, p: Values, state: Tree, f: Array, noise: Tree) -> tuple[Tree, Outcome]:
        return ageing.step(self.layout.form, p, state, f, noise)

    def seen(self, p: Values, state: Tree) -> Outcome:
        return ageing.seen(self.layout.form, p, state)

    def review(self, fit: Fit) -> list[Message]:
        found = [] if failure_of(fit) else plausibility.findings(fit, self.layout)
        return found + results.warnings(fit, self.layout)

    def extras(self, fit: Fit) -> dict[str, pd.DataFrame]:
        return results.further(fit, self.layout)

    # ---- Its capabilities

    @classmethod
    def read(cls, data: Mapping[str, object], reader: TableReader) -> Mapping[str, object]:
        return sam_tables.read(checked(Sources, data, "data"), reader)

    def acting(self, settings: ProjectionSettings) -> Acting:
        return keys.rules(self.layout)

    def horizon(self, settings: ProjectionSettings) -> Horizon:
        layout, data = self.layout, self.layout.data
        ends = layout.last_catch(data), layout.last_year(data)
        return keys.horizon(layout, cast(Advice, settings), *ends)

    def written_priors(self, model: Model) -> Written:
        return priors.written(self._priors)

    def estimates(self, fit: Fit) -> pd.DataFrame:
        return results.estimates(fit, self.layout)

    def series(self, fit: Fit) -> pd.DataFrame:
        return results.series(fit, self.layout)

    def status(self, fit: Fit) -> pd.DataFrame:
        return results.status(fit, self.layout)

    def catches(self, fit: Fit) -> pd.DataFrame:
        weights = aggregate(fit, self.layout, 0).values
        weights = weights[weights.index <= self.layout.last_catch(data_of(fit))]
        return pd.DataFrame({"time": weights.index, "duration": 1.0, "value": weights.to_numpy()})

    def data_end(self, model: Model) -> float:
        return float(self.layout.years[-1])

    def last_seen(self, series: Observed, end: float) -> float:
        """Each fleet loses as many years, counted from its own end."""
        return self.layout.ends[series.name] - (self.layout.years[-1] - end)

    def thinned(self, model: Model, last_time: float | None) -> Model:
        data = data_of(model)
        held = parameters.with_uninformed_held(self.layout, parameters_of(model), data)
        fixed = {name: one.fixed.reshape(one.shape) for name, one in held.items()}
        changes = {"missing": self.layout.still_missing(data)}
        if last_time is not None:  # A peel knows of no later closure.
            known = self.layout.years <= self.last_seen(self.layout.observed[0], last_time)
            changes |= self.layout.closing({**data, "closed": data["closed"] * known})
        return model.replace(data=changes, fixed=fixed)

    def for_residuals(self, model: Model) -> Model:
        """SAM's, in which a missing value is seen as 0, with a vague error."""
        data = data_of(model)
        added = data["missing"] * ~data["linked"]
        places = zip(self.layout.observed, self.layout.form.places, strict=True)
        keeps = {one.keep: data[one.keep] + added[:, at] for one, at in places}
        values = {one.values: data[one.values] * data[one.keep] for one in self.layout.observed}
        return model.replace(data={"vague": 1.0, **keeps, **values})

    def unrounded(self) -> dict[str, np.ndarray]:
        return {"sharp": np.ones(())} if self.layout.form.recruitment == "hockey_stick" else {}

    def informed_steps(self, model: Model, data: Data) -> int:
        return int(np.flatnonzero(self.layout.kept(data).any(axis=1)).max(initial=0)) + 1

    def deviations(self, fit: Fit) -> pd.DataFrame:
        return results.deviations(fit, self.layout)

    def future(self, fit: Fit, settings: ProjectionSettings) -> Future:
        from anchojax.models.sam.future import SamFuture

        return SamFuture(fit, self, cast(Advice, settings))


def _words(options: Options) -> Words:
    """With the assumptions of this stock's projections."""
    words, years = of_folder("sam"), options.reference_points.biology_years
    every = words["assumptions"]
    own = {"recruitment": every[options.recruitment.model]}
    own["biology"] = [text.format(years=years) for text in every["biology"]]
    return {**words, "assumptions": own}
