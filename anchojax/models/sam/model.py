"""The state-space age model: its public class, and its side of the contract."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from anchojax.engine.compile.density import Density
from anchojax.engine.inference.limits import AtLimit
from anchojax.engine.inference.result import Fit
from anchojax.engine.laplace.problem import Problem, Statement
from anchojax.engine.model import Model, Progress, Values, problem_of
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.spec.data import Data
from anchojax.engine.spec.layout import Layout
from anchojax.engine.spec.observations import Observed
from anchojax.models.sam import density, parameters, plausibility, results, simulation, starts
from anchojax.models.sam.aggregates import aggregate
from anchojax.models.sam.inputs import tables as sam_tables
from anchojax.models.sam.inputs.layout import SamLayout
from anchojax.models.sam.options import Advice, Options, Sources
from anchojax.settings import checked
from anchojax.stock.analysis import Tables
from anchojax.stock.contract import Stock, StockModel, series_names
from anchojax.stock.future import Future
from anchojax.stock.headlines import Headline
from anchojax.stock.inputs import Given, Inputs, TableReader
from anchojax.stock.traits import Traits
from anchojax.wording import Message, message


class Sam(StockModel):
    """The state-space age model (Nielsen and Berg 2014): numbers and F at age are random effects.

    Args:
        catch_at_age: A DataFrame of `time` (the year) and a column for each age, in numbers.
        surveys: The same for each survey, by name. An index of biomass has one column of values.
        weight_at_age: Such a table, a list with a value for each age, or one number; likewise
            maturity, mortality, the catch's weights, and the shares of F and M before spawning.
        variances: For "catch" or a survey, a table of the known variances of its logarithms.
        relative_weights: The same, of numbers that divide the estimated variance.
        options: The `[options]` of an assessment file, as a dict; likewise `priors`, `fixed`,
            `start` and `advice`.
    """

    def __init__(
        self,
        catch_at_age: Any,
        surveys: Mapping[str, Any],
        *,
        weight_at_age: Any,
        maturity_at_age: Any,
        mortality_at_age: Any,
        catch_weight_at_age: Any = None,
        f_before_spawning: Any = None,
        m_before_spawning: Any = None,
        variances: Mapping[str, Any] | None = None,
        relative_weights: Mapping[str, Any] | None = None,
        options: Mapping[str, Any],
        priors: Mapping[str, Any] | None = None,
        fixed: Mapping[str, Any] | None = None,
        start: Mapping[str, Any] | None = None,
        advice: Mapping[str, Any] | None = None,
        title: str = "",
        unit: str = "",
    ) -> None:
        tables = {name: table for name, table in locals().items() if name in Sources.model_fields}
        given = Given("sam", title, unit, options, priors, fixed, start, advice)
        super().__init__(SamStock(given, tables))


class SamStock(Stock):
    model_class, sources, option_settings, advice_settings = Sam, Sources, Options, Advice
    traits = Traits(
        biomass="SSB",
        fishing="Fbar",
        shown=("SSB", "Fbar", "SSB/Bmsy", "F/Fmsy", "recruits", "catch"),
        retro=("SSB", "Fbar", "recruits"),
        units={"Fbar": "rate"},
        normalised=True,
        flat_start=True,
    )
    options: Options

    def __init__(self, given: Given, tables: Mapping[str, Any]) -> None:
        super().__init__(given, tables)
        self._tables = sam_tables.check(tables, self.options)
        self.checked_tables = self._tables.named
        self.layout = layout = SamLayout(self._tables, self.options)
        self.notes, self.equations = list(layout.notes), layout.form
        self._priors = parameters.read_priors(given.priors)
        chosen = parameters.chosen(layout, self.start, self.fixed, self._priors)
        spelt = parameters.with_uninformed_held(layout, chosen, layout.data)
        idle = [
            element
            for name, one in spelt.items()
            for element in np.array(one.names)[one.fixed & ~chosen[name].fixed].tolist()
        ]
        self.notes += [message("sam.uninformed", names=idle)] * bool(idle)
        self.statement = Statement(spelt, layout.data, layout.form.states, tuple(layout.observed))

    @classmethod
    def read(cls, data: Mapping[str, Any], reader: TableReader) -> dict[str, Any]:
        return sam_tables.read(checked(Sources, data, "data"), reader)

    @property
    def inputs(self) -> Inputs:
        usual = super().inputs
        return usual._replace(settings=usual.settings | {"data": self._tables.sources})

    def written_priors(self) -> dict[str, Any]:
        priors = self._priors.items()
        return {name: dataclasses.asdict(prior) if prior else False for name, prior in priors}

    def density(self, layout: Layout, data: Data) -> Density:
        return Density(self.layout.form, density.chain(self.layout.form))

    def component_names(self, observed: Sequence[Observed]) -> dict[str, str]:
        return series_names(observed)

    def first_guess(
        self, model: Model, objective: Objective, progress: Progress
    ) -> tuple[np.ndarray, np.ndarray]:
        return objective.coordinates.start, starts.rough_hessian(self.layout, problem_of(model))

    def draw(
        self, problem: Problem, p: Values, rng: np.random.Generator, keep_forcing: bool
    ) -> dict[str, Any]:
        return simulation.drawn(self.layout.form, p, problem.data, rng, keep_forcing)

    def largest_catch(self, fit: Fit) -> float:
        return float(self.catches(fit)["value"].max())

    def plausibility(self, fit: Fit) -> list[Message]:
        return super().plausibility(fit) + plausibility.findings(fit, self.layout)

    # ---- Results

    def estimates(self, fit: Fit) -> pd.DataFrame:
        return results.estimates(fit, self.layout)

    def series(self, fit: Fit) -> pd.DataFrame:
        return results.series(fit, self.layout)

    def status(self, fit: Fit) -> pd.DataFrame:
        return results.status(fit, self.layout)

    def catches(self, fit: Fit) -> pd.DataFrame:
        weights = aggregate(fit, self.layout, 0).values
        weights = weights[weights.index <= self.layout.last_catch(problem_of(fit).data)]
        return pd.DataFrame({"time": weights.index, "duration": 1.0, "value": weights.to_numpy()})

    def tables(self, fit: Fit) -> dict[str, pd.DataFrame]:
        return results.further(fit, self.layout)

    def warnings(self, fit: Fit) -> list[Message]:
        return results.warnings(fit, self.layout) + self.notes

    def at_limits(self, fit: Any) -> list[AtLimit]:
        return results.at_limits(fit)

    def status_headline(self, tables: Tables) -> Headline:
        usual = super().status_headline(tables)
        return usual._replace(lines=[*usual.lines, *results.bases(self.options.reference_points)])

    # ---- Diagnostics

    def data_end(self, problem: Problem) -> float:
        return float(self.layout.years[-1])

    def last_seen(self, series: Observed, end: float) -> float:
        """Each fleet loses as many years, counted from its own end."""
        return self.layout.ends[series.name] - (self.layout.years[-1] - end)

    def peeled(self, model: Model, last_time: float) -> Model:
        return self.thinned(model)

    def thinned(self, model: Model) -> Model:
        problem = problem_of(model)
        held = parameters.with_uninformed_held(self.layout, problem.parameters, problem.data)
        fixed = {name: one.fixed.reshape(one.shape) for name, one in held.items()}
        return model.replace(data={"missing": self.layout.still_missing(problem.data)}, fixed=fixed)

    def for_residuals(self, model: Model) -> Model:
        """SAM's, in which a missing value is seen as 0, with a vague error."""
        data = problem_of(model).data
        added = data["missing"] * ~data["linked"]
        places = zip(self.layout.observed, self.layout.form.places, strict=True)
        keeps = {one.keep: data[one.keep] + added[:, at] for one, at in places}
        values = {one.values: data[one.values] * data[one.keep] for one in self.layout.observed}
        return model.replace(data={"vague": 1.0, **keeps, **values})

    def unrounded(self) -> dict[str, Any]:
        return {"sharp": np.ones(())} if self.layout.form.recruitment == "hockey_stick" else {}

    def informed_steps(self, problem: Problem, data: Mapping[str, Any]) -> int:
        return int(np.flatnonzero(self.layout.kept(data).any(axis=1)).max(initial=0)) + 1

    def deviations(self, fit: Fit) -> pd.DataFrame:
        return results.deviations(fit, self.layout)

    # ---- Advice

    def future(self, fit: Fit, settings: Advice) -> Future:
        from anchojax.models.sam.future import SamFuture

        return SamFuture(fit, self.layout, settings)
