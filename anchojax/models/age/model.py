"""The age-structured model: its public class, and its side of the contract."""

import copy
from collections.abc import Mapping
from typing import ClassVar, Self, cast

import pandas as pd
from jax import Array
from numpy.typing import ArrayLike

from anchojax.engine.inference.estimate import failure_of
from anchojax.engine.inference.result import Fit, presented_by
from anchojax.engine.interface import data_of, parameters_of
from anchojax.engine.model import Model, Values, definition_of
from anchojax.engine.spec.data import Data, Tree
from anchojax.models.age import (
    ageing,
    keys,
    parameters,
    peel,
    plan,
    plausibility,
    results,
    weighting,
)
from anchojax.models.age.inputs import tables as age_tables
from anchojax.models.age.inputs.layout import AgeLayout
from anchojax.models.age.likelihood import AgeLikelihood
from anchojax.models.age.options import Advice, MectAdvice, Options, Sources
from anchojax.projection.future import Future, OwnFuture
from anchojax.settings import checked
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.stock.assessed import stock_of
from anchojax.stock.building import StockModel, arguments_of
from anchojax.stock.capabilities import (
    HoldsUninformed,
    OwnDeviations,
    OwnTables,
    Packaged,
)
from anchojax.stock.contract import Outcome, Stock
from anchojax.stock.inputs import SavedTables, Section, Table, TableReader
from anchojax.stock.keys import Acting, Horizon
from anchojax.stock.priors import Written
from anchojax.stock.series import last_rows
from anchojax.stock.traits import Traits
from anchojax.wording import Message
from anchojax.wording.catalogues import of_folder


class AgeStructured(StockModel):
    """A statistical catch-at-age model, fitted to compositions by age or by length.

    Args:
        catch: A DataFrame of `time` and `value`, with optional `series` (the fleet), `cv` and
            `timing`.
        index: The same, where `series` is the survey.
        ages: For each fleet or survey, a DataFrame of `time`, `sample_size` and a column for each
            age.
        lengths: The same, with a column for each length.
        weight_at_age: A list, or a DataFrame with `time` and a column for each age.
        weight_at_length: The same by length, in its place.
        maturity_at_age: The share that is mature, given as the weights are.
        maturity_at_length: The same by length, in its place.
        mortality_at_age: The factor on M at each age, given as the weights are.
        ageing_error: A row for each true age, and a column for each age as read.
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
        catch: Table,
        index: Table | None = None,
        *,
        ages: Mapping[str, Table] | None = None,
        lengths: Mapping[str, Table] | None = None,
        weight_at_age: Table | ArrayLike | None = None,
        weight_at_length: Table | ArrayLike | None = None,
        maturity_at_age: Table | ArrayLike | None = None,
        maturity_at_length: Table | ArrayLike | None = None,
        mortality_at_age: Table | ArrayLike | None = None,
        ageing_error: Table | ArrayLike | None = None,
        options: Mapping[str, object],
        priors: Section = None,
        fixed: Section = None,
        start: Section = None,
        advice: Section = None,
        title: str = "",
        unit: str = "",
    ) -> None:
        given = locals()
        stock = MectStock if checked(Options, options, "options").lengths else AgeStock
        super().__init__(stock, **arguments_of(stock, given))

    def reweighted(self, method: str = "harmonic_mean") -> Self:
        """A copy whose compositions have the sample sizes that their residuals support.

        Args:
            method: "harmonic_mean" or "francis".

        Returns:
            The model after several fits. It starts where the last ended.
        """
        stock, likelihood = copy.copy(stock_of(self)), copy.copy(_likelihood(self))
        stock.options = checked(Options, stock.options | {"reweight": method}, "options").as_dict()
        likelihood.reweight = method
        model = presented_by(likelihood.defining(self), stock)
        return cast(Self, likelihood.tuned(model, lambda text: None))


class AgeStock(Stock, Packaged, OwnTables, OwnFuture, HoldsUninformed, OwnDeviations):
    tables: ClassVar = dict.fromkeys(Sources.model_fields, ())
    biomass, options = "SSB", Options
    kind, model_class, advice_keys = "age", AgeStructured, Advice

    def model(self, tables: Mapping[str, pd.DataFrame], options: Options) -> Model:
        self.steps_per_year = options.steps_per_year
        self.traits = Traits(
            biomass="SSB",
            shown=("SSB", "F", "SSB/Bmsy", "F/Fmsy", "biomass", "recruits", "recruit_dev", "SPR"),
            retro=("SSB", "recruits", "F"),
            steps_per_year=options.steps_per_year,
            first_month=options.first_month,
            apical_f=True,
            only_recruits_vary=True,
            levels=options.reference_points.zones._asdict(),
            words=of_folder("age"),
        )
        read = age_tables.check(dict.fromkeys(self.tables) | dict(tables), options)
        self.saved = SavedTables(read.named, read.sources)
        self.layout, self._tables = AgeLayout(read, options), read
        self.notes = self.layout.notes
        return AgeLikelihood(self.layout).built(self.given)

    def end(self, p: Values, data: Data) -> tuple[Values, Tree]:
        return ageing.last_step(self.layout.structure, self.steps_per_year, p, data)

    def step(self, p: Values, state: Tree, f: Array, noise: Tree) -> tuple[Tree, Outcome]:
        return ageing.step(self.layout.structure, p, state, f, noise)

    def seen(self, p: Values, state: Tree) -> Outcome:
        return ageing.seen(self.layout.structure, p, state)

    def review(self, fit: Fit) -> list[Message]:
        found = [] if failure_of(fit) else plausibility.findings(fit, self.layout.calendar)
        unsettled = weighting.warnings(fit, _likelihood(fit).reweight)
        return found + results.warnings(fit, self.layout) + unsettled

    def extras(self, fit: Fit) -> dict[str, pd.DataFrame]:
        return results.further(fit, self.layout) | {"sample_sizes": weighting.table(fit)}

    # ---- Its capabilities

    @classmethod
    def read(cls, data: Mapping[str, object], reader: TableReader) -> Mapping[str, object]:
        return age_tables.read(checked(Sources, data, "data"), reader)

    def acting(self, settings: ProjectionSettings) -> Acting:
        return keys.rules(self.layout, self._tables)

    def horizon(self, settings: ProjectionSettings) -> Horizon:
        return plan.horizon(self.layout, cast(Advice, settings), self.kind == "mect")

    def written_priors(self, model: Model) -> Written:
        return parameters.prior_settings(parameters_of(model), _likelihood(model).given_priors)

    def estimates(self, fit: Fit) -> pd.DataFrame:
        return results.estimates(fit, self.layout)

    def series(self, fit: Fit) -> pd.DataFrame:
        return results.series(fit, self.layout)

    def status(self, fit: Fit) -> pd.DataFrame:
        last = last_rows(fit.series)
        return last[last["name"] != "recruit_dev"]

    def deviations(self, fit: Fit) -> pd.DataFrame:
        residual = fit.parameters["recruit_dev"] / fit.parameters["sigma_R"]
        time = self.layout.calendar.time
        return pd.DataFrame({"name": "recruit_dev", "time": time, "residual": residual})

    def thinned(self, model: Model, last_time: float | None) -> Model:
        if last_time is None:
            return model
        changes = peel.changes(self.layout, parameters_of(model), data_of(model), last_time)
        return model.replace(**changes)

    def future(self, fit: Fit, settings: ProjectionSettings) -> Future:
        from anchojax.models.age.future import AgeFuture

        return AgeFuture(fit, self, cast(Advice, settings))


class MectStock(AgeStock):
    """Its projection has the defaults of IFOP's."""

    kind, advice_keys = "mect", MectAdvice


def _likelihood(source: Model | Fit) -> AgeLikelihood:
    return cast(AgeLikelihood, definition_of(source))
