"""SPiCT: its public class, and its side of the contract."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar, cast

import numpy as np
import pandas as pd
from jax import Array

from anchojax.engine.inference.estimate import failure_of
from anchojax.engine.inference.result import Fit, Restraint, Scattering
from anchojax.engine.inference.tables import ESTIMATE_COLUMNS, SERIES_COLUMNS, Columns, stack
from anchojax.engine.interface import observed_of
from anchojax.engine.model import Model, Values, definition_of
from anchojax.engine.spec.data import Data, Tree
from anchojax.engine.spec.observations import Observed
from anchojax.models.spict import covariate, plausibility, production, results, timing
from anchojax.models.spict.density import TIMED
from anchojax.models.spict.inputs.layout import lay_out
from anchojax.models.spict.likelihood import SpictLikelihood
from anchojax.models.spict.options import Advice, Options
from anchojax.models.spict.timing import Timing
from anchojax.projection.future import Future, OwnFuture
from anchojax.projection.scenarios import OwnScenarios, Solved
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.stock.assessed import stock_of
from anchojax.stock.building import StockModel, arguments_of
from anchojax.stock.capabilities import (
    HoldsUninformed,
    OpenEndedChain,
    OwnPeelEnds,
    Packaged,
    ProductionCurve,
)
from anchojax.stock.contract import Outcome, Stock
from anchojax.stock.inputs import Section, Table
from anchojax.stock.keys import Acting, Horizon, acting
from anchojax.stock.priors import Written
from anchojax.stock.traits import Traits
from anchojax.wording import Message
from anchojax.wording.catalogues import of_folder

_TRAITS = Traits(
    biomass="B",
    shown=TIMED,
    retro=("B/Bmsy", "F/Fmsy"),
    fine_grid=True,
    normalised=True,
    limit_share=0.3,  # that of the `ices` scenario
    reviews_itself=True,
    unvouched=("spict.great_catch",),
    # The spread is that of R spict's `check.ini`. A minimum that draws one start in twenty is
    # missed by 16 starts nearly half the time, and by 32 a fifth of the time.
    scattering=Scattering(
        32,
        math.log(10),
        about_starts=True,
        held=("sdb", "sdf", "sdi", "sdc", "n"),
        spiky=True,
        most=96,
    ),
    words=of_folder("spict"),
)


class Spict(StockModel):
    """The stochastic surplus production model in continuous time, with R spict's defaults.

    Args:
        catch: A DataFrame of `time` and `value`, with optional `duration` and `sd_factor`.
        index: `time` and `value`, with optional `series` and `sd_factor`.
        effort: Like `catch`.
        covariate: `time` and `value`; it acts on log m.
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
        effort: Table | None = None,
        covariate: Table | None = None,
        *,
        options: Section = None,
        priors: Section = None,
        fixed: Section = None,
        start: Section = None,
        advice: Section = None,
        title: str = "",
        unit: str = "",
    ) -> None:
        super().__init__(SpictStock, **arguments_of(SpictStock, locals()))


class SpictStock(
    Stock,
    Packaged,
    OwnFuture,
    OwnScenarios,
    ProductionCurve,
    OwnPeelEnds,
    HoldsUninformed,
    OpenEndedChain,
):
    """It has no `end`: its draws follow the likelihood's profiles, and not the delta method."""

    tables: ClassVar = {
        "catch": ("duration", "sd_factor"),
        "index": ("series", "sd_factor"),
        "effort": ("duration", "sd_factor"),
        "covariate": (),
    }
    biomass, options = "B", Options
    kind, model_class, advice_keys = "spict", Spict, Advice

    def model(self, tables: Mapping[str, pd.DataFrame], options: Options) -> Model:
        self.layout = layout = lay_out(tables, options, cast(Advice, self.given.advice))
        self.notes, settled = layout.notes, layout.options.as_dict()
        self.traits = replace(_TRAITS, step_times=layout.grid.time, settled=settled)
        likelihood = SpictLikelihood(layout, self.given)
        self.elements = likelihood.elements
        self._model = likelihood.built()
        return self._model

    def step(self, p: Values, state: Tree, f: Array, noise: Tree) -> tuple[Tree, Outcome]:
        return production.step(p, state, f, noise)

    def seen(self, p: Values, state: Tree) -> Outcome:
        return production.seen(p, state)

    def review(self, fit: Fit) -> list[Message]:
        now = timing.last_step(fit)
        found = results.warnings(fit, self.layout)
        if failure_of(fit):
            return found
        seen = slice(self.layout.first_step, now + 1)
        return plausibility.findings(fit, self.layout.grid.time, seen, self.elements) + found

    def extras(self, fit: Fit) -> dict[str, pd.DataFrame]:
        return {"production": results.production_curves(fit)}

    # ---- Its capabilities

    def acting(self, settings: ProjectionSettings) -> Acting:
        advice, kind = cast(Advice, settings), self.layout.seasonality
        spline = (kind in ("spline", "spline_ar"), 'seasonality = "spline", "spline_ar"')
        return acting(
            "options",
            always="dt seasonality regimes varying_productivity robust shared_q shared_sdi spin_up "
            "stabilisers grid zero_catch reference_points",
            seasons=spline,
            spline_order=spline,
        ) | acting(
            "advice",
            # An import sets intermediate_as for any catch that a later `advise` is given.
            always="interval scenarios intermediate_as",
            seasonal_f=(kind != "none", "[options] seasonality"),
            intermediate_sd_factor=(
                advice.intermediate_as == "observation",
                'intermediate_as = "observation"',
            ),
        )

    def horizon(self, settings: ProjectionSettings) -> Horizon:
        grid, at = self.layout.grid, Timing.of(self.layout, self._model)
        per_year = max(1, round(1 / grid.dt / (at.end - at.start)))
        return Horizon(float(grid.time[at.catch_end]), int(at.catch_end < at.start), 1, per_year)

    def written_priors(self, model: Model) -> Written:
        return cast(SpictLikelihood, definition_of(model)).written_priors()

    def estimates(self, fit: Fit) -> pd.DataFrame:
        return stack(results.estimates(fit, self.elements), ESTIMATE_COLUMNS)

    def series(self, fit: Fit) -> pd.DataFrame:
        return results.series(fit, self.layout.grid.time, self.layout.first_step)

    def status(self, fit: Fit) -> pd.DataFrame:
        return stack(results.status(fit, self.layout), SERIES_COLUMNS)

    def headlines(self, fit: Fit) -> list[Columns]:
        return results.estimates(fit, self.elements) + results.status(fit, self.layout)

    def restraints(self, fit: Fit) -> list[Restraint]:
        return plausibility.restraints(fit, self.elements)

    def shape_check(self, fit: Fit) -> tuple[bool, Message]:
        return results.shape_check(fit)

    def data_end(self, model: Model) -> float:
        return self.layout.grid.time[timing.last_step(model)] + self.layout.grid.dt

    def last_seen(self, series: Observed, end: float) -> float:
        """As in R spict, an index must not be later than the peel's last grid point."""
        return end - self.layout.grid.dt * (series.kind == "index")

    def thinned(self, model: Model, last_time: float | None) -> Model:
        return model if last_time is None else covariate.until(model, self.layout, last_time)

    def informed_steps(self, model: Model, data: Data) -> int:
        weights = [data[one.keep] for one in observed_of(model)]
        weights += [data["timed_priors"]["weight"]] if "timed_priors" in data else []
        return 1 + max(np.nonzero(one)[0].max(initial=1) for one in weights)

    def future(self, fit: Fit, settings: ProjectionSettings) -> Future:
        from anchojax.models.spict.future import SpictFuture

        return SpictFuture(fit, self, self.layout)

    def scenarios(self, fit: Fit, settings: ProjectionSettings, briefly: bool = False) -> Solved:
        from anchojax.models.spict.scenarios import Scenarios

        return Scenarios(fit, self.layout, cast(Advice, settings), briefly).solved


def spict_stock(source: Model | Fit) -> SpictStock:
    return cast(SpictStock, stock_of(source).own)
