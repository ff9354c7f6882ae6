"""The survey model's side of the contract."""

import copy
from collections.abc import Mapping
from typing import ClassVar, Self, cast

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from anchojax.engine.inference import tables as fit_tables
from anchojax.engine.inference.result import Fit, Scattering
from anchojax.engine.model import Model, Values
from anchojax.engine.spec.data import Tree
from anchojax.errors import InputError
from anchojax.models.survey import equations, inputs, likelihood, plausibility, season
from anchojax.models.survey.biology import Biology, biology_of
from anchojax.models.survey.options import Advice, Options, Sources
from anchojax.projection.future import Future, OwnFuture
from anchojax.projection.season import Juveniles, OneSeason, Prospects, SeasonSettings
from anchojax.settings import checked
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.stock.building import StockModel
from anchojax.stock.capabilities import CountedAtLength, OwnCatches, OwnTables, Packaged
from anchojax.stock.contract import Outcome, Stock
from anchojax.stock.inputs import SavedTables, TableReader
from anchojax.stock.keys import Acting, acting
from anchojax.stock.priors import Written
from anchojax.stock.traits import Traits
from anchojax.wording import Message, caution, message
from anchojax.wording.catalogues import of_folder


class SurveyStock(Stock, Packaged, OwnTables, OwnFuture, OwnCatches, OneSeason, CountedAtLength):
    """It has no `end`: with no recruits, its future is the one season of `seasons`."""

    tables: ClassVar = {"numbers": ()}
    biomass, options, steps_per_year, noise = "SSB", Options, 12, 0
    kind, model_class, advice_keys = "survey", StockModel, Advice
    traits = Traits(
        biomass="SSB",
        shown=(),
        retro=(),
        steps_per_year=12,
        units={"spawners": "weight"},
        limit_share=None,
        reviews_itself=True,
        scattering=Scattering(starts=1),  # A prior has one minimum.
        words=of_folder("survey"),
    )

    def model(self, tables: Mapping[str, pd.DataFrame], options: Options) -> Model:
        self.given = given = self.given._replace(unit=self.given.unit or "t")
        for name in ("priors", "fixed", "start"):
            if getattr(given, name):
                raise InputError(message("survey.nothing_estimated", name=name))
        table = inputs.at_length(_only_table(tables))
        self.saved, self._options = SavedTables.of({"numbers": table}), options
        self._fish = biology_of(table, options, given.unit)
        plausibility.check_options(self._fish, options)
        plausibility.check_advice(self._fish, cast(Advice, given.advice))
        return likelihood.model_of(self._fish, options.cv)

    def step(self, p: Values, state: Tree, f: Array, noise: Tree) -> tuple[Tree, Outcome]:
        """The month that `seasons` repeats. `p` is that of `Biology.under`."""
        after, caught = equations.month(p, state, jnp.asarray(f))
        return after, {
            "catch": jnp.dot(caught, p["weight"]),
            "SSB": jnp.asarray(equations.spawners(p, state)),
        }

    def review(self, fit: Fit) -> list[Message]:
        return [caution(message("survey.taken_as_given"))]

    def extras(self, fit: Fit) -> dict[str, pd.DataFrame]:
        fish = self._at_estimate(fit)
        by_length = {
            "length": fish.lengths,
            "millions": fish.numbers,
            "biomass": fish.numbers * fish.weight,
            "grams": fish.weight * fish.tonnes,
            "maturity": fish.maturity,
            "selectivity": fish.selectivity,
            "juvenile": fish.is_juvenile,
        }
        return {"numbers_at_length": pd.DataFrame(by_length)}

    def _at_estimate(self, fit: Fit) -> Biology:
        """q is 1, unless a sensitivity run has moved its prior."""
        return self._fish._replace(numbers=self._fish.numbers / fit.parameters["q"])

    # ---- Its capabilities

    @classmethod
    def read(cls, data: Mapping[str, object], reader: TableReader) -> Mapping[str, object]:
        return {"numbers": inputs.read(_only_table(data), reader)}

    def acting(self, settings: ProjectionSettings) -> Acting:
        """Its `Advice` refuses the shared keys that do not act."""
        own = "fishing_months spawning_months F most_E environment environments"
        return acting("advice", always=own) | acting(
            "options", always="cv weight maturity selectivity juvenile_length"
        )

    def horizon(self, settings: ProjectionSettings) -> None:
        return None

    def written_priors(self, model: Model) -> Written:
        return {}

    def series(self, fit: Fit) -> pd.DataFrame:
        blocks = []
        for name in likelihood.SERIES:
            logs = (source[f"log_{name}"] for source in (fit.derived, fit.derived_std_errors))
            place = {"name": name, "time": season.SURVEY_TIME}
            blocks.append(place | fit_tables.interval(*logs, logged=True))
        return fit_tables.stack(blocks, fit_tables.SERIES_COLUMNS)

    def catches(self, fit: Fit) -> pd.DataFrame:
        return pd.DataFrame(columns=["time", "duration", "value"], dtype=float)

    def future(self, fit: Fit, settings: ProjectionSettings) -> Future:
        raise InputError(message("survey.one_season_only"))

    def seasons(self, fit: Fit, settings: SeasonSettings) -> Prospects:
        log_sd = float(fit.std_errors["q"] / fit.parameters["q"])
        return season.seasons(self._at_estimate(fit), cast(Advice, settings), log_sd)

    def counted(self) -> pd.DataFrame:
        lengths = self._fish.lengths
        return pd.DataFrame({"series": "numbers", "time": season.SURVEY_TIME, "class": lengths})

    def recounted(self, factors: np.ndarray) -> tuple[Self, dict[str, np.ndarray]]:
        other, fish = copy.copy(self), self._fish._replace(numbers=self._fish.numbers * factors)
        vars(other).update(_fish=fish)
        return other, likelihood.totals(fish)

    def juveniles(self) -> Juveniles:
        fish = self._fish
        number, weight = map(fish.juvenile_share, (fish.numbers, fish.numbers * fish.weight))
        return Juveniles(self._options.juvenile_length, float(number), float(weight))


def _only_table(tables: Mapping[str, object]) -> object:
    checked(Sources, dict.fromkeys(tables), "data")
    return tables["numbers"]
