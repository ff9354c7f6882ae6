"""Peru's convention: for each environment, a table of what each F takes and leaves to spawn.

The advised catch is the largest with an exploitation rate of at most `most_E` that leaves the
median spawners at or over their limit, in the environment that the settings name.
"""

from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from anchojax.advice.frameworks.base import SPREAD, Advised, Framework, Given, Sheet
from anchojax.advice.frameworks.peru import limits, risks, sentences
from anchojax.advice.frameworks.status import Status
from anchojax.advice.outlook import Outlook
from anchojax.engine.inference.result import Fit
from anchojax.errors import InputError
from anchojax.projection.season import OneSeason, Prospects, Season, SeasonSettings
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.stock.analysis import Tables
from anchojax.stock.assessed import AssessedStock, stock_of
from anchojax.stock.headlines import Headline
from anchojax.stock.keys import Horizon
from anchojax.wording import Message, message
from anchojax.wording.catalogues import of_folder

_JUVENILES = ["juveniles_number", "juveniles_weight"]


class _Served(NamedTuple):
    stock: OneSeason
    settings: SeasonSettings
    seasons: Prospects


_SERVED: WeakKeyDictionary[Outlook, _Served] = WeakKeyDictionary()


class Peru(Framework):
    projects = False
    words: ClassVar = of_folder("peru")

    def check(
        self,
        stock: AssessedStock,
        settings: ProjectionSettings,
        horizon: Horizon,
        own: Sequence[str],
    ) -> None:
        if not stock.having(OneSeason):
            raise _no_season()

    def status_under(self, fit: Fit, settings: Mapping[str, object]) -> Status:
        """The limit is for the spawning, so the stock as it is now is not held against it."""
        stock = stock_of(fit)
        if (own := stock.having(OneSeason)) is None:
            return super().status_under(fit, settings)
        return Status(sentences.status(stock.status(fit), own.juveniles(), stock.unit))

    def interval(self, outlook: Outlook) -> tuple[float, float]:
        _, settings, seasons = _served(outlook)
        return seasons.start, seasons.start + settings.fishing_months / 12

    def options(self, outlook: Outlook) -> pd.DataFrame:
        _, settings, seasons = _served(outlook)
        chosen, rows = settings.environment or next(iter(seasons.environments)), []
        for name, season in seasons.environments.items():
            f, bound = limits.largest(season, settings.most_E, settings.biomass_limits[0])
            rows.append((name, name == chosen, f, season.fished(np.array([f])).catch[0], bound))
        table = pd.DataFrame(rows, columns=["environment", "chosen", "F", "catch", "limited_by"])
        variance = seasons.log_sd**2
        spread = np.sqrt(np.exp(variance) * np.expm1(variance))  # of a lognormal with median 1
        return table.assign(**{SPREAD: spread * table["catch"]})

    def choose(self, options: pd.DataFrame) -> Advised:
        row = options[options["chosen"]].iloc[0]
        sd = float(row.get(SPREAD, np.nan))
        return Advised(float(row["catch"]), sd, row["environment"], "median")

    def tables(self, outlook: Outlook, options: pd.DataFrame) -> dict[str, pd.DataFrame]:
        stock, settings, seasons = _served(outlook)
        outlook.warnings += seasons.warnings
        chances = risks.chances_of(settings, outlook.errors, seasons.log_sd)
        parts = [
            _rows(name, season, np.r_[f, settings.F], settings.biomass_limits[0], chances)
            for (name, season), f in zip(seasons.environments.items(), options["F"], strict=True)
        ]
        advice = pd.concat([part[:1] for part in parts], ignore_index=True)
        advice = advice.assign(catch=options["catch"]).join(options[["limited_by", "chosen"]])
        shares = [stock.juveniles()[1:], advice.loc[advice["chosen"], _JUVENILES].iloc[0].tolist()]
        juveniles = pd.DataFrame(shares, columns=_JUVENILES).assign(among=["stock", "catch"])
        return {
            "advice": advice,
            "decision_table": pd.concat([part[1:] for part in parts], ignore_index=True),
            "juveniles": juveniles[["among", *_JUVENILES]],
            **seasons.tables,
        }

    def headline(self, advice: Given, unit: str) -> Headline:
        return sentences.headline(advice.tables()["advice"], advice.settings, unit)

    def basis(self, fit: Fit, advice: Given) -> list[tuple[Message, Message]]:
        return sentences.basis(advice.settings, stock_of(fit).unit)

    def sheet(self, tables: Tables, biomass: str) -> Sheet:
        shown = ["environment", "F", "E", "catch", "spawners", "risk", "quota_risk", "limited_by"]
        return Sheet(tables["advice"][shown], ["catch"])


def _no_season() -> InputError:
    return InputError(message("peru.needs_a_season"))


def _served(outlook: Outlook) -> _Served:
    if outlook not in _SERVED:
        stock, settings = outlook.stock.having(OneSeason), outlook.settings
        if stock is None or not isinstance(settings, SeasonSettings):
            raise _no_season()
        if outlook.own:
            raise InputError(message("peru.takes_no_rules"))
        _SERVED[outlook] = _Served(stock, settings, stock.seasons(outlook.fit, settings))
    return _SERVED[outlook]


def _rows(
    name: str, season: Season, f: np.ndarray, limit: float, chances: risks.Chances
) -> pd.DataFrame:
    fished = season.fished(f)
    rates = {"environment": name, "F": f, "E": limits.exploitation(f, season.natural)}
    table = pd.DataFrame(rates | fished._asdict())
    weighed = risks.risks(season, fished, limit, chances)
    return pd.concat([table.drop(columns=_JUVENILES), weighed, table[_JUVENILES]], axis=1)
