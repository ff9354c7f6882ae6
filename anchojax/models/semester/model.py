"""The semester biomass model: its public class, and its side of the contract."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import ClassVar, cast

import jax.numpy as jnp
import pandas as pd
from jax import Array

from anchojax.engine.inference.estimate import failure_of
from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import data_of, estimated, observed_of
from anchojax.engine.model import Model, Values
from anchojax.engine.spec.data import Tree
from anchojax.engine.spec.parameters import amend, spell_out
from anchojax.errors import InputError
from anchojax.models.semester import equations, parameters, results
from anchojax.models.semester.equations import SEMESTER, SemesterEquations
from anchojax.models.semester.inputs.layout import lay_out, one_tonne
from anchojax.models.semester.likelihood import SemesterLikelihood
from anchojax.models.semester.options import Advice, Options, Weights
from anchojax.projection.dynamics import TakesCatch
from anchojax.projection.environment import EL_NINO, PRODUCTIVITY
from anchojax.projection.future import Future, OwnFuture
from anchojax.stock import priors
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.stock.analysis import Analysis, Tables
from anchojax.stock.building import StockModel, arguments_of
from anchojax.stock.capabilities import (
    FurtherAnalyses,
    LevelsInAdvice,
    OwnCatches,
    Packaged,
)
from anchojax.stock.contract import Outcome, Stock
from anchojax.stock.inputs import Section, Table
from anchojax.stock.keys import Acting, Horizon, acting
from anchojax.stock.priors import Written
from anchojax.stock.traits import Traits
from anchojax.wording import Message, caution, message
from anchojax.wording.catalogues import of_folder


class SemesterBiomass(StockModel):
    """Three half-year classes of biomass, driven by catches and El Niño (Oliveros-Ramos 2009).

    With no tables and every parameter fixed, it is a stock to analyse and not to fit.

    Args:
        catch: A DataFrame of `time` and `value`, with a row for each semester.
        index: Absolute biomass: `time`, `value`, `series` ("biomass", "SSB" or "recruits"), and
            optionally `sd_factor`.
        landings: In place of `catch`; they are raised by the option `catch_per_landing`.
        oni: The monthly Oceanic Niño Index, in place of the option `el_nino`.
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
        catch: Table | None = None,
        index: Table | None = None,
        *,
        landings: Table | None = None,
        oni: Table | None = None,
        options: Section = None,
        priors: Section = None,
        fixed: Section = None,
        start: Section = None,
        advice: Section = None,
        title: str = "",
        unit: str = "",
    ) -> None:
        super().__init__(SemesterStock, **arguments_of(SemesterStock, locals()))


class SemesterStock(
    Stock, Packaged, OwnFuture, TakesCatch, OwnCatches, FurtherAnalyses, LevelsInAdvice
):
    """It has no `end`: its draws follow the likelihood's profiles, and not the delta method."""

    tables: ClassVar = {
        "catch": ("duration",),
        "landings": ("duration",),
        "index": ("series", "sd_factor"),
        "oni": (),
    }
    biomass, options, steps_per_year = "SSB", Options, 2
    kind, model_class, advice_keys = "semester_biomass", SemesterBiomass, Advice

    surveyed: tuple[str, ...]

    def model(self, tables: Mapping[str, pd.DataFrame], options: Options) -> Model:
        given, self.advice = self.given, cast(Advice, self.given.advice)
        self._priors = {name: p for name, p in priors.read_priors(given.priors).items() if p}
        self.layout = layout = lay_out(tables, options, self.advice, one_tonne(given.unit, options))
        self._given_tables = set(tables)
        self.notes, logged = layout.notes, options.errors == "lognormal"
        # A closed loop's SPiCT has one biomass, and it is the spawners that are fished.
        self.surveyed = tuple(name for name in ("SSB", "biomass") if name in layout.data)[:1]
        self.traits = Traits(
            biomass="SSB",
            shown=("SSB", "biomass", "recruits"),
            retro=("SSB", "recruits"),
            headline=("SSB", "biomass", "recruits"),
            units={"recruits": "weight"},
            absolute_surveys=True,
            rules=("E1", "E2", "E3", "E4", "E5"),
            levels=layout.limits.for_rules(),
            words=of_folder("semester"),
        )
        spelt = {n: spell_out(n, one) for n, one in parameters.parameters(layout, logged).items()}
        for setting, changes in (("start", given.start), ("fixed", given.fixed)):
            spelt = amend(spelt, setting, changes)
        form = SemesterEquations(tuple(one.values for one in layout.observed), logged)
        spelt = amend(spelt, "priors", self._priors)
        return _determined(SemesterLikelihood(form).model(spelt, layout.data, layout.observed))

    def step(self, p: Values, state: Tree, f: Array, noise: Tree) -> tuple[Tree, Outcome]:
        """A yearly rate F leaves exp(−F/2) of what is within reach."""
        catch = -equations.unfished(p, state) * jnp.expm1(-SEMESTER * f)
        return self.step_by_catch(p, state, catch, noise)

    def step_by_catch(
        self, p: Values, state: Tree, catch: Array, noise: Tree
    ) -> tuple[Tree, Outcome]:
        born, *older = equations.step(p, state, catch, p[EL_NINO])
        after = (born * p.get(PRODUCTIVITY, 1.0), older[0], older[1])
        reach = equations.unfished(p, state)
        return after, {
            "catch": jnp.minimum(catch, reach),
            "F": jnp.maximum(jnp.log(reach / equations.spawners(after)), 0.0) / SEMESTER,
            **{name: equations.total(after, name) for name in equations.SERIES},
            "index": jnp.array([equations.total(state, name) for name in self.surveyed]),
        }

    def seen(self, p: Values, state: Tree) -> Outcome:
        return {
            "biomass": equations.total(state, "biomass"),
            "ssb": equations.spawners(state),
            "unfished": equations.unfished(p, state),
            **{name: p[name] for name in ("bmsy", "fmsy", "current_f")},
        }

    def review(self, fit: Fit) -> list[Message]:
        found = [] if failure_of(fit) else results.emptied(fit, self.layout)
        return found + [caution(message("semester.all_fixed"))] * (not estimated(fit))

    def extras(self, fit: Fit) -> dict[str, pd.DataFrame]:
        return {"el_nino": pd.DataFrame({"time": self.layout.el_nino})}

    # ---- Its capabilities

    def acting(self, settings: ProjectionSettings) -> Acting:
        def table(name: str) -> tuple[bool, str]:
            return name in self._given_tables, f"[data] {name}"

        seen = {one.name for one in self.layout.observed}
        weights = {name: (name in seen, f"[data] index, {name}") for name in Weights.model_fields}
        return (
            acting(
                "options",
                always="first_semester el_nino growth tonnes_per_unit",
                el_nino_months=table("oni"),
                catch_per_landing=table("landings"),
                errors=table("index"),
            )
            | acting("options", "weights", always="", **weights)
            | acting("advice", always=" ".join(Advice.__annotations__))
        )

    def horizon(self, settings: ProjectionSettings) -> Horizon:
        return Horizon(float(self.layout.time[-1]), steps_per_year=2)

    def levels(self, settings: ProjectionSettings) -> dict[str, float]:
        return self.layout.under(cast(Advice, settings)).limits.for_rules()

    def written_priors(self, model: Model) -> Written:
        return priors.written(self._priors)

    def series(self, fit: Fit) -> pd.DataFrame:
        return results.series(fit, self.layout)

    def catches(self, fit: Fit) -> pd.DataFrame:
        time, catch = self.layout.time[:-1], self.layout.data["catch"][:-1]
        return pd.DataFrame({"time": time, "duration": 0.5, "value": catch})

    def future(self, fit: Fit, settings: ProjectionSettings) -> Future:
        from anchojax.models.semester.future import SemesterFuture

        return SemesterFuture(fit, self, cast(Advice, settings))

    def further_analyses(self) -> dict[str, Callable[[Fit], Analysis]]:
        from anchojax.models.semester.viability.tables import analysed

        return {"viability": partial(analysed, layout=self.layout, advice=self.advice)}

    def beside_the_advice(self, tables: Tables) -> list[Message]:
        from anchojax.models.semester.viability.tables import viable_catches

        found = tables.get("viability")
        return [] if found is None else [viable_catches(found, self.given.unit)]


def _determined(model: Model) -> Model:
    free, data = estimated(model), data_of(model)
    count = int(sum(data[one.keep].sum() for one in observed_of(model)))
    if free and count <= len(free):
        raise InputError(message("semester.undetermined", count=count, listed=", ".join(free)))
    return model
