"""The age-structured model: its public class, and its side of the contract."""

import copy
import dataclasses
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from anchojax.engine.compile.density import Density
from anchojax.engine.inference.estimate import Estimate
from anchojax.engine.inference.limits import AtLimit
from anchojax.engine.inference.result import Fit
from anchojax.engine.laplace.problem import Problem, Statement
from anchojax.engine.model import Model, Progress, Values, problem_of, restated
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.spec.data import Data, prepare
from anchojax.engine.spec.layout import Layout
from anchojax.engine.spec.parameters import Elements, spell_out
from anchojax.engine.spec.priors import LogNormal, Prior
from anchojax.models.age import (
    curves,
    density,
    parameters,
    peel,
    plausibility,
    reference,
    results,
    weighting,
)
from anchojax.models.age.first_guess import Guess, from_penalised, past_plateaus
from anchojax.models.age.inputs import tables as age_tables
from anchojax.models.age.inputs.layout import AgeLayout
from anchojax.models.age.options import Advice, Options, Sources
from anchojax.models.age.structure import GROWTH, AgeStructure
from anchojax.settings import checked
from anchojax.stock import headlines
from anchojax.stock.analysis import Findings, Tables
from anchojax.stock.contract import Stock, StockModel, derived_at
from anchojax.stock.future import Future
from anchojax.stock.harvest import Rule
from anchojax.stock.headlines import Headline
from anchojax.stock.inputs import Given, Inputs, TableReader
from anchojax.stock.traits import Traits
from anchojax.wording import Message


class AgeStructured(StockModel):
    """A statistical catch-at-age model, fitted to compositions by age or by length.

    Args:
        catch: A DataFrame of `time` and `value`, with optional `series` (the fleet), `cv` and
            `timing`.
        index: The same, where `series` is the survey.
        ages: For each fleet or survey, a DataFrame of `time`, `sample_size` and a column for each
            age; likewise `lengths`.
        weight_at_age: A list, or a DataFrame with `time` and a column for each age; likewise the
            other weights, maturity and mortality.
        ageing_error: A row for each true age, and a column for each age as read.
        options: The `[options]` of an assessment file, as a dict; likewise `priors`, `fixed`,
            `start` and `advice`.
    """

    def __init__(
        self,
        catch: Any,
        index: Any = None,
        *,
        ages: Mapping[str, Any] | None = None,
        lengths: Mapping[str, Any] | None = None,
        weight_at_age: Any = None,
        weight_at_length: Any = None,
        maturity_at_age: Any = None,
        maturity_at_length: Any = None,
        mortality_at_age: Any = None,
        ageing_error: Any = None,
        options: Mapping[str, Any],
        priors: Mapping[str, Any] | None = None,
        fixed: Mapping[str, Any] | None = None,
        start: Mapping[str, Any] | None = None,
        advice: Mapping[str, Any] | None = None,
        title: str = "",
        unit: str = "",
    ) -> None:
        tables = {name: table for name, table in locals().items() if name in Sources.model_fields}
        given = Given("", title, unit, options, priors, fixed, start, advice)
        super().__init__(AgeStock(given, tables))

    def reweighted(self, method: str = "harmonic_mean") -> Self:
        """A copy whose compositions have the sample sizes that their residuals support.

        It takes several fits, by "harmonic_mean" or "francis", and starts where the last ended.
        """
        stock = copy.copy(cast(AgeStock, self._definition))
        stock.options = checked(Options, stock.options.as_dict() | {"reweight": method}, "options")
        model = restated(self, self._problem.statement, stock)
        return cast(Self, stock.tuned(model, lambda text: None))


class AgeStock(Stock):
    model_class, sources, option_settings, advice_settings = AgeStructured, Sources, Options, Advice
    incidental = ("selectivity:", "log_numbers")
    options: Options
    equations: AgeStructure

    def __init__(self, given: Given, tables: Mapping[str, Any]) -> None:
        super().__init__(given, tables)
        self.kind = given.kind or ("mect" if self.options.lengths else "age")
        self.traits = Traits(
            biomass="SSB",
            shown=("SSB", "F", "SSB/Bmsy", "F/Fmsy", "biomass", "recruits", "recruit_dev", "SPR"),
            retro=("SSB", "recruits", "F"),
            steps_per_year=self.options.steps_per_year,
            apical_f=True,
        )
        self._tables = age_tables.check(
            dict.fromkeys(Sources.model_fields) | dict(tables), self.options
        )
        self.checked_tables = self._tables.named
        self.layout = layout = AgeLayout(self._tables, self.options)
        self.notes, self.equations = layout.notes, layout.structure
        chosen = parameters.parameters(layout, self.start, self.fixed)
        layout.data["F_grid"] = layout.curve_points(float(chosen["M"].value))
        spelt = {name: spell_out(name, one) for name, one in chosen.items()}
        self.given_priors: dict[str, LogNormal] = {}
        self.statement = Statement(
            spelt,
            layout.data | self.add_priors(given.priors or {}, spelt),
            ("recruit_dev",) * (layout.structure.deviations == "random"),
            tuple(layout.observed),
            "dense",
        )

    @classmethod
    def read(cls, data: Mapping[str, Any], reader: TableReader) -> dict[str, Any]:
        return age_tables.read(checked(Sources, data, "data"), reader)

    @property
    def inputs(self) -> Inputs:
        usual = super().inputs
        return usual._replace(settings=usual.settings | {"data": self._tables.sources})

    def density(self, layout: Layout, data: Data) -> Density:
        form = self.equations
        return Density(form, partial(density.costs, form), partial(reference.derived, form))

    def completed(self, parameters: dict[str, Elements], data: Data) -> Data:
        """While growth is fixed its keys are data, which makes a gradient three times faster."""
        if not self.equations.has_lengths:
            return data
        data = {name: one for name, one in data.items() if name != "keys"}
        if not all(parameters[name].fixed[0] for name in GROWTH):
            return data
        growth = {name: parameters[name].value[0] for name in GROWTH}
        return data | {"keys": curves.age_length_keys(growth, data, np)}

    def tuned(self, model: Model, progress: Progress) -> Model:
        method = self.options.reweight
        return weighting.reweighted(model, method, progress) if method else model

    def first_guess(self, model: Model, objective: Objective, progress: Progress) -> Guess:
        if model.random:
            progress("Finding starts with penalised deviations")
            return from_penalised(model)
        progress("Fitting")
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            return past_plateaus(model, objective)
        return super().first_guess(model, objective, progress)

    def draw(
        self, problem: Problem, p: Values, rng: np.random.Generator, keep_forcing: bool
    ) -> dict[str, Any]:
        """F and penalised deviations are parameters, so they are always kept."""
        size = self.layout.calendar.size
        effects = {name: rng.normal(0, p["sigma_R"], size) for name in problem.random}
        derived = derived_at(problem, {**p, **effects})
        return effects | density.drawn_observations(self.equations, problem.data, derived, rng)

    # ---- Priors are part of the density, so that each is a component with no constant.

    def priors(self, problem: Problem) -> dict[str, Prior]:
        return dict(self.given_priors)

    def with_priors(self, priors: Values, stated: Statement) -> tuple[Self, Statement]:
        stock = copy.copy(self)
        kept = {key: one for key, one in stated.data.items() if not key.startswith("prior:")}
        added = prepare(stock.add_priors(priors, stated.parameters))
        return stock, stated._replace(data=kept | added)

    def add_priors(self, given: Values, known: Mapping[str, Elements]) -> dict[str, Any]:
        """Returns the data of all that are then in force."""
        merged = self.given_priors | parameters.read_priors(known, given)
        self.given_priors = {name: prior for name, prior in merged.items() if prior}
        data = parameters.prior_data(known, self.given_priors)
        names = tuple(key.removeprefix("prior:") for key in data)
        self.equations = dataclasses.replace(self.equations, priors=names)
        return data

    def written_priors(self) -> dict[str, Any]:
        return parameters.prior_settings(self.statement.parameters, self.given_priors)

    # ---- Results and diagnostics

    def estimates(self, fit: Fit) -> pd.DataFrame:
        return results.estimates(fit, self.layout)

    def series(self, fit: Fit) -> pd.DataFrame:
        return results.series(fit, self.layout)

    def status(self, fit: Fit) -> pd.DataFrame:
        last = super().status(fit)
        return last[last["name"] != "recruit_dev"]

    def tables(self, fit: Fit) -> dict[str, pd.DataFrame]:
        return results.further(fit, self.layout) | {"sample_sizes": weighting.table(fit)}

    def warnings(self, fit: Fit) -> list[Message]:
        unsettled = weighting.warnings(fit, self.options.reweight)
        return results.warnings(fit, self.layout) + unsettled + self.notes

    def plausibility(self, fit: Fit) -> list[Message]:
        return super().plausibility(fit) + plausibility.findings(fit, self.layout.calendar)

    def at_limits(self, fit: Estimate) -> list[AtLimit]:
        return results.at_limits(fit, self.layout)

    def status_headline(self, tables: Tables) -> Headline:
        status, last = tables["status"].set_index("name"), tables["status_probabilities"].iloc[-1]
        ratios = status.loc["SSB/Bmsy"], status.loc["F/Fmsy"]
        return headlines.against_targets(*ratios, last["status"], last["overfishing"] > 0.5)

    def deviations(self, fit: Fit) -> pd.DataFrame:
        residual = fit.parameters["recruit_dev"] / fit.parameters["sigma_R"]
        time = self.layout.calendar.time
        return pd.DataFrame({"name": "recruit_dev", "time": time, "residual": residual})

    def peeled(self, model: Model, last_time: float) -> Model:
        problem = problem_of(model)
        return model.replace(
            **peel.changes(self.layout, problem.parameters, problem.data, last_time)
        )

    # ---- Advice. Its modules are imported only when it is asked for.

    def future(self, fit: Fit, settings: Advice) -> Future:
        from anchojax.models.age.future import AgeFuture

        return AgeFuture(fit, self.layout, settings, self.kind == "mect")

    def findings(self, fit: Fit, settings: Advice, own: Mapping[str, Rule]) -> Findings:
        from anchojax.models.age import advice

        return advice.findings(fit, self.layout, settings, own, self.kind == "mect")

    def advised_catch(self, fit: Fit, tables: Callable[[], Tables]) -> float:
        from anchojax.models.age import advice

        return advice.central_catch(tables())

    def advice_headline(self, tables: Tables) -> Headline:
        from anchojax.models.age import advice

        return advice.headline(tables, self.unit)
