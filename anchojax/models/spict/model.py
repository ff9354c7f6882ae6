"""SPiCT: its public class, and its side of the contract."""

import copy
import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from anchojax.engine.compile.density import Density
from anchojax.engine.inference.result import Fit, Restraint, Scattering, absurdities
from anchojax.engine.laplace.problem import Problem, Statement
from anchojax.engine.model import Model, Values, definition_of, problem_of
from anchojax.engine.spec.data import Data, prepare
from anchojax.engine.spec.layout import Layout
from anchojax.engine.spec.observations import Observed
from anchojax.engine.spec.parameters import Elements, amend, element_names, spell_out
from anchojax.engine.spec.priors import Prior
from anchojax.errors import InputError
from anchojax.models.spict import parameters, plausibility, results, simulation, timing
from anchojax.models.spict import priors as prior_rules
from anchojax.models.spict.density import TIMED, SpictDensity
from anchojax.models.spict.inputs.groups import robust_keys
from anchojax.models.spict.inputs.layout import lay_out
from anchojax.models.spict.options import Advice, Options, Sources
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.stock.analysis import Findings, Tables
from anchojax.stock.contract import Stock, StockModel, series_names
from anchojax.stock.future import Future
from anchojax.stock.harvest import Rule
from anchojax.stock.headlines import Headline
from anchojax.stock.inputs import Given
from anchojax.stock.series import checked_series
from anchojax.stock.traits import Traits
from anchojax.wording import Message


class Spict(StockModel):
    """The stochastic surplus production model in continuous time, with R spict's defaults.

    Args:
        catch: A DataFrame of `time` and `value`, with optional `duration` and `sd_factor`.
        index: `time` and `value`, with optional `series` and `sd_factor`.
        effort: Like `catch`.
        covariate: `time` and `value`; it acts on log m.
        options: The `[options]` of an assessment file, as a dict; likewise `priors`, `fixed`,
            `start` and `advice`. A prior may also be a `LogNormal`.
    """

    def __init__(
        self,
        catch: Any,
        index: Any = None,
        effort: Any = None,
        covariate: Any = None,
        *,
        options: Mapping[str, Any] | None = None,
        priors: Mapping[str, Any] | None = None,
        fixed: Mapping[str, Any] | None = None,
        start: Mapping[str, Any] | None = None,
        advice: Mapping[str, Any] | None = None,
        title: str = "",
        unit: str = "",
    ) -> None:
        given = Given("spict", title, unit, options, priors, fixed, start, advice)
        tables = {"catch": catch, "index": index, "effort": effort, "covariate": covariate}
        super().__init__(SpictStock(given, tables))


class SpictStock(Stock):
    model_class, sources, option_settings, advice_settings = Spict, Sources, Options, Advice
    columns: ClassVar = {
        "catch": ("duration", "sd_factor"),
        "index": ("series", "sd_factor"),
        "effort": ("duration", "sd_factor"),
        "covariate": (),
    }
    traits = Traits(
        biomass="B",
        shown=TIMED,
        retro=("B/Bmsy", "F/Fmsy"),
        fine_grid=True,
        normalised=True,
        limit_share=0.3,  # that of the `ices` scenario
        judges_its_catch=True,
        # The spread is that of R spict's `check.ini`.
        scattering=Scattering(
            16, math.log(10), about_starts=True, held=("sdb", "sdf", "sdi", "sdc", "n"), spiky=True
        ),
    )
    # From a poor start, sdb and n take up the misfit and lead to where the mode is not unique.
    detours = (("sdb", "n"), ("sdb", "n", "m", "K"))
    options: Options
    advice: Advice
    equations: SpictDensity

    def __init__(self, given: Given, tables: Mapping[str, Any]) -> None:
        super().__init__(given, tables)
        priors = prior_rules.read_priors(given.priors)
        self.checked_tables = tables = {
            name: checked_series(table, name, self.columns[name], signed=name == "covariate")
            for name, table in tables.items()
            if table is not None or name == "catch"
        }
        self.layout = layout = lay_out(tables, self.options, self.advice)
        self.notes, self.step_times = layout.notes, layout.grid.time
        self.options = options = layout.options
        self.given_priors = prior_rules.by_leader(priors, layout)
        self.equations = form = SpictDensity(
            indices=len(layout.indices),
            regimes=len(options.regimes) + 1,
            effort="effort" in tables,
            seasonality=layout.seasonality,
            seasons=options.seasons or 0,
            varying_productivity=options.varying_productivity,
            covariate="covariate" in tables,
            robust=robust_keys(options, tables, list(layout.indices)),
            timed_priors=prior_rules.timed_kinds(self.given_priors),
            staggered=layout.staggered,
        )
        chosen = parameters.parameters(form, layout, self.start, self.fixed)
        self.elements = _prior_elements(form, chosen)
        spelt = {name: spell_out(name, one) for name, one in chosen.items()}
        self.statement = Statement(
            amend(spelt, "fixed", self.fixed),
            {**layout.rows, **layout.rest, **self.prior_data()},
            (*form.states, *["season_noise"] * (form.seasonality == "spline_ar")),
            tuple(layout.observed),
        )

    def density(self, layout: Layout, data: Data) -> Density:
        form = self.equations
        per_step = [*self.layout.rows, *["timed_priors"] * bool(form.timed_priors)]
        return form.density(per_step)

    def completed(self, parameters: dict[str, Elements], data: Data) -> Data:
        """R spict leaves the reference points uncorrected where n is held at 1 or below."""
        n, stochastic = parameters["n"], self.options.reference_points == "stochastic"
        points = stochastic and not (n.fixed[0] and n.value[0] <= 1)
        flags = {"correct_ratio": float(stochastic), "correct_points": float(points)}
        return data | prepare({key: flag for key, flag in flags.items() if data.get(key) != flag})

    def component_names(self, observed: Sequence[Observed]) -> dict[str, str]:
        return series_names(observed)

    def draw(
        self, problem: Problem, p: Values, rng: np.random.Generator, keep_forcing: bool
    ) -> dict[str, Any]:
        return simulation.simulate(self.equations, dict(p), problem.data, rng, keep_forcing)

    # ---- Priors

    def priors(self, problem: Problem) -> dict[str, Prior]:
        """The user's and the default priors, by element; not those at a time, nor stabilisers."""
        chosen = prior_rules.in_force(self.given_priors, self.elements, self.layout)
        return {name: prior for name, prior in chosen.items() if prior}

    def with_priors(self, priors: Values, stated: Statement) -> tuple[Self, Statement]:
        # A prior on a whole vector takes the place of those on its elements.
        kept = {k: v for k, v in self.given_priors.items() if k.partition("[")[0] not in priors}
        stock = copy.copy(self)
        stock.given_priors = kept | prior_rules.by_leader(
            prior_rules.read_priors(priors), self.layout
        )
        timed = prior_rules.timed_kinds(stock.given_priors)
        stock.equations = dataclasses.replace(self.equations, timed_priors=timed)
        data = {key: value for key, value in stated.data.items() if key != "timed_priors"}
        return stock, stated._replace(data=data | prepare(stock.prior_data()))

    def without_priors(self, model: Model) -> Model:
        """Those on the first state stay, since it has no other distribution."""
        priors = problem_of(model).data["priors"]
        on_state = [name in ("bkfrac", "G0") for name, own in self.elements.items() for _ in own]
        return model.replace(data={"priors": priors | {"weight": priors["weight"] * on_state}})

    def written_priors(self) -> dict[str, Any]:
        written = {
            name: [p.as_dict() for p in entries] for name, entries in self.given_priors.items()
        }
        return {
            name: each[0] if len(each) == 1 else each or False for name, each in written.items()
        }

    def prior_data(self) -> dict[str, Any]:
        return prior_rules.prior_data(self.given_priors, self.elements, self.layout)

    # ---- Results and diagnostics

    def estimates(self, fit: Fit) -> pd.DataFrame:
        return results.estimates(fit, self.elements)

    def series(self, fit: Fit) -> pd.DataFrame:
        return results.series(fit, self.layout.grid.time, self.layout.first_step)

    def status(self, fit: Fit) -> pd.DataFrame:
        return results.status(fit, self.layout.grid.time, timing.last_step(problem_of(fit)))

    def tables(self, fit: Fit) -> dict[str, pd.DataFrame]:
        return {"production": results.production_curves(fit)}

    def warnings(self, fit: Fit) -> list[Message]:
        return results.warnings(fit, timing.last_step(problem_of(fit))) + self.notes

    def plausibility(self, fit: Fit) -> list[Message]:
        seen = slice(self.layout.first_step, timing.last_step(problem_of(fit)) + 1)
        return plausibility.findings(fit, self.layout.grid.time, seen, self.elements)

    def could_exist(self, fit: Fit) -> bool:
        return {finding.id for finding in absurdities(fit)} == {"spict.great_catch"}

    def restraints(self, fit: Fit) -> list[Restraint]:
        return plausibility.restraints(fit, self.elements)

    def shape_check(self, fit: Fit) -> tuple[bool, Message]:
        return results.shape_check(fit)

    def data_end(self, problem: Problem) -> float:
        return self.layout.grid.time[timing.last_step(problem)] + self.layout.grid.dt

    def last_seen(self, series: Observed, end: float) -> float:
        """As in R spict, an index must not be later than the peel's last grid point."""
        return end - self.layout.grid.dt * (series.kind == "index")

    def informed_steps(self, problem: Problem, data: Mapping[str, Any]) -> int:
        weights = [data[one.keep] for one in problem.observed]
        weights += [data["timed_priors"]["weight"]] if "timed_priors" in data else []
        return 1 + max(np.nonzero(one)[0].max(initial=1) for one in weights)

    # ---- Advice. Its modules are imported only when it is asked for.

    def advice_with(self, changes: Mapping[str, Any]) -> ProjectionSettings:
        chosen = super().advice_with(changes)
        if chosen.as_dict().get("interval") != self.advice.as_dict().get("interval"):
            raise InputError(
                "The advice interval sets SPiCT's grid, so it cannot change after the fit. Set it "
                "in [advice], or with Spict(..., advice={'interval': [from, to]}), and fit again."
            )
        return chosen

    def future(self, fit: Fit, settings: Advice) -> Future:
        from anchojax.models.spict.future import SpictFuture

        return SpictFuture(fit, self.layout)

    def findings(self, fit: Fit, settings: Advice, own: Mapping[str, Rule]) -> Findings:
        from anchojax.models.spict import advice

        return advice.findings(fit, self.layout, settings, own)

    def advised_catch(self, fit: Fit, tables: Callable[[], Tables]) -> float:
        """By the ICES rule, which needs no projection."""
        from anchojax.models.spict.scenarios import Scenarios

        table = Scenarios(fit, self.layout, self.advice).table
        return float(table.set_index("scenario").at["ices", "catch"])

    def advice_headline(self, tables: Tables) -> Headline:
        from anchojax.models.spict import advice

        return advice.headline(tables, self.unit)


def spict_stock(source: Model | Fit) -> SpictStock:
    stock = definition_of(source)
    assert isinstance(stock, SpictStock)
    return stock


def _prior_elements(form: SpictDensity, parameters: Mapping[str, Any]) -> dict[str, list[str]]:
    """The names of the elements of each quantity that can have a prior."""
    elements = {}
    for name in form.prior_names(parameters):
        like = parameters.get({"r": "m", "alpha": "sdi"}.get(name, name))
        elements[name] = element_names(name, (), like.labels if like else None)
    return elements
