"""The semester biomass model: its public class, and its side of the contract."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from anchojax.engine.compile.density import Density
from anchojax.engine.inference.result import Fit
from anchojax.engine.laplace.problem import Problem, Statement
from anchojax.engine.model import Model, Progress, Values, problem_of
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.spec.data import Data
from anchojax.engine.spec.layout import Layout
from anchojax.engine.spec.parameters import amend, spell_out
from anchojax.engine.spec.priors import LogNormal
from anchojax.errors import InputError
from anchojax.models.semester import equations, parameters, results
from anchojax.models.semester.equations import SemesterEquations
from anchojax.models.semester.inputs.layout import lay_out, one_tonne
from anchojax.models.semester.options import Advice, Options, Sources
from anchojax.settings import read_prior
from anchojax.stock.analysis import Analysis, Tables
from anchojax.stock.contract import Stock, StockModel
from anchojax.stock.future import Future
from anchojax.stock.headlines import Headline, fishes_now
from anchojax.stock.inputs import Given
from anchojax.stock.series import checked_series
from anchojax.stock.traits import Traits
from anchojax.wording import Message, caution, message

# E4 and E5 fall back to the social quota as landed, 1,000,000 t of 1,175,000 t.
_LOW_OVER_YMIN = 1 / 1.175


class SemesterBiomass(StockModel):
    """Three half-year classes of biomass, driven by catches and El Niño (Oliveros-Ramos 2009).

    With no tables and every parameter fixed, it is a stock to analyse and not to fit.

    Args:
        catch: A DataFrame of `time` and `value`, with a row for each semester.
        index: Absolute biomass: `time`, `value`, `series` ("biomass", "SSB" or "recruits"), and
            optionally `sd_factor`.
        landings: In place of `catch`; they are raised by the option `catch_per_landing`.
        oni: The monthly Oceanic Niño Index, in place of the option `el_nino`.
        options: The `[options]` of an assessment file, as a dict; likewise `priors`, `fixed`,
            `start` and `advice`.
    """

    def __init__(
        self,
        catch: Any = None,
        index: Any = None,
        *,
        landings: Any = None,
        oni: Any = None,
        options: Mapping[str, Any] | None = None,
        priors: Mapping[str, Any] | None = None,
        fixed: Mapping[str, Any] | None = None,
        start: Mapping[str, Any] | None = None,
        advice: Mapping[str, Any] | None = None,
        title: str = "",
        unit: str = "",
    ) -> None:
        given = Given("semester_biomass", title, unit, options, priors, fixed, start, advice)
        tables = {"catch": catch, "landings": landings, "index": index, "oni": oni}
        super().__init__(SemesterStock(given, tables))


class SemesterStock(Stock):
    model_class, sources, option_settings = SemesterBiomass, Sources, Options
    advice_settings = Advice
    columns: ClassVar = {
        "catch": ("duration",),
        "landings": ("duration",),
        "index": ("series", "sd_factor"),
        "oni": (),
    }
    traits = Traits(
        biomass="SSB",
        shown=("SSB", "biomass", "recruits"),
        retro=("SSB", "recruits"),
        headline=("SSB", "biomass", "recruits"),
        units={"recruits": "weight"},
        absolute_surveys=True,
        rules=("E1", "E2", "E3", "E4", "E5"),
    )
    options: Options
    advice: Advice
    equations: SemesterEquations

    def __init__(self, given: Given, tables: Mapping[str, Any]) -> None:
        super().__init__(given, tables)
        options, self._priors = self.options, _read_priors(given.priors)
        self.checked_tables = read = {
            name: checked_series(table, name, self.columns[name], signed=name == "oni")
            for name, table in tables.items()
            if table is not None
        }
        self.layout = layout = lay_out(read, options, self.advice, one_tonne(self.unit, options))
        self.notes, logged = layout.notes, options.errors == "lognormal"
        self.equations = SemesterEquations(tuple(one.values for one in layout.observed), logged)
        spelt = {n: spell_out(n, one) for n, one in parameters.parameters(layout, logged).items()}
        for setting, changes in (("start", self.start), ("fixed", self.fixed)):
            spelt = amend(spelt, setting, changes)
        spelt = amend(spelt, "priors", self._priors)
        self.statement = Statement(spelt, layout.data, observed=tuple(layout.observed))

    def check(self, problem: Problem) -> None:
        coordinates = problem.coordinates
        count = int(sum(problem.data[one.keep].sum() for one in problem.observed))
        if coordinates.size and count <= coordinates.size:
            free = np.array(coordinates.element_names)[~coordinates.fixed]
            raise InputError(
                f"{count} observations cannot determine {', '.join(free)}. Give their values in "
                "[fixed], or add to [data] index."
            )

    def written_priors(self) -> dict[str, Any]:
        return {name: vars(prior) for name, prior in self._priors.items()}

    def density(self, layout: Layout, data: Data) -> Density:
        return Density(self.equations, self.equations.nll, self.equations.derived)

    def first_guess(
        self, model: Model, objective: Objective, progress: Progress
    ) -> tuple[np.ndarray, None]:
        free = objective.coordinates
        return parameters.guided_start(model, objective) if free.size else free.start, None

    def draw(
        self, problem: Problem, p: Values, rng: np.random.Generator, keep_forcing: bool
    ) -> dict[str, Any]:
        stock, drawn = tuple(np.transpose(equations.past(p, problem.data))), {}
        for name in self.equations.series:
            expected = equations.total(stock, name)
            mean = np.log(expected) if self.equations.logged else expected
            noisy = rng.normal(mean, p["sd"] * problem.data[f"{name}_sd"])
            drawn[name] = np.where(problem.data[f"{name}_keep"] > 0, noisy, 0.0)
        return drawn

    def series(self, fit: Fit) -> pd.DataFrame:
        return results.series(fit, self.layout)

    def tables(self, fit: Fit) -> dict[str, pd.DataFrame]:
        return {"el_nino": pd.DataFrame({"time": self.layout.el_nino})}

    def warnings(self, fit: Fit) -> list[Message]:
        given = not problem_of(fit).coordinates.size
        return [caution(message("semester.all_fixed"))] * given + self.notes

    def plausibility(self, fit: Fit) -> list[Message]:
        return results.emptied(fit, self.layout) + super().plausibility(fit)

    def largest_catch(self, fit: Fit) -> float:
        catches = problem_of(fit).data["catch"][:-1]
        return float((catches[1:] + catches[:-1]).max()) if len(catches) > 2 else np.nan

    def catches(self, fit: Fit) -> pd.DataFrame:
        time, catch = self.layout.time[:-1], self.layout.data["catch"][:-1]
        return pd.DataFrame({"time": time, "duration": 0.5, "value": catch})

    def status_headline(self, tables: Tables) -> Headline:
        return results.status_headline(tables["status"], self.layout.limits.Bmin, self.unit)

    # ---- Advice. Its modules are imported only when it is asked for.

    def future(self, fit: Fit, settings: Advice) -> Future:
        from anchojax.models.semester.future import SemesterFuture

        return SemesterFuture(fit, self.layout, self.advice, settings.semesters)

    @property
    def rule_values(self) -> dict[str, float]:
        limits = self.layout.limits
        return limits._asdict() | {"low": _LOW_OVER_YMIN * limits.Ymin}

    def further_analyses(self) -> dict[str, Callable[[Fit], Analysis]]:
        from anchojax.models.semester.viability.tables import analysed

        return {"viability": partial(analysed, layout=self.layout, advice=self.advice)}

    def advice_headline(self, tables: Tables) -> Headline:
        from anchojax.models.semester.viability.tables import viable_catches

        usual = super().advice_headline(tables)
        if "viability" not in tables:
            return usual
        viable = viable_catches(tables["viability"], self.unit)
        if not fishes_now(tables["advice"]):
            return Headline(viable, usual.lines)
        return usual._replace(lines=[*usual.lines, viable])


def _read_priors(given: Mapping[str, Any] | None) -> dict[str, LogNormal]:
    priors = {}
    for name, entry in (given or {}).items():
        if prior := read_prior(name, entry):
            if prior.time is not None:
                raise InputError(f"[priors] {name} takes no time in this model. Remove it.")
            priors[name] = LogNormal(prior.median, prior.sd)
    return priors
