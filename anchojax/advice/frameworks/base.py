"""What a framework must say, and the figure that it arrives at."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
import pandas as pd

from anchojax.advice.frameworks.status import Status, usual_status
from anchojax.advice.outlook import Outlook
from anchojax.engine.inference.result import Fit
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.stock.analysis import Tables
from anchojax.stock.assessed import AssessedStock
from anchojax.stock.harvest import Rule
from anchojax.stock.headlines import Headline
from anchojax.stock.keys import Horizon
from anchojax.stock.zones import Zones
from anchojax.wording import Message
from anchojax.wording.catalogues import Words

# Columns of `options` that are for `choose` alone, and are not written.
SPREAD, CHOICE = "catch sd", "choice"


class Advised(NamedTuple):
    """The advised catch. Every output states this one.

    Attributes:
        catch: For the advice period, in the unit of the data; NaN if none can be advised.
        sd: Of the catch that the option would take, over all that is uncertain.
        option: The scenario that it is the catch of.
        statistic: Which figure of that catch it is, such as "mean" or "median".
    """

    catch: float = np.nan
    sd: float = np.nan
    option: str = ""
    statistic: str = ""


class Given(Protocol):
    """An advice, as far as a framework reads it back."""

    @property
    def advised(self) -> Advised: ...
    @property
    def zone(self) -> str: ...
    @property
    def settings(self) -> Mapping[str, Any]: ...
    @property
    def warnings(self) -> list[Message]: ...
    def tables(self) -> dict[str, pd.DataFrame]: ...


class Sheet(NamedTuple):
    """The options as the first page lists them. `catches` names the columns that hold one."""

    table: pd.DataFrame
    catches: list[str]
    caption: str = "options"


class Framework(ABC):
    """Attributes:
    waiting: The rule until the advice period, if that is not the current F.
    projects: Whether it asks for the model's `Future`.
    words: Its own names and captions, in each language.
    """

    waiting: Rule | None = None
    projects = True
    words: ClassVar[Words] = {}

    def check(
        self,
        stock: AssessedStock,
        settings: ProjectionSettings,
        horizon: Horizon,
        own: Sequence[str],
    ) -> None:
        """Refuse, before a fit, what `options` would refuse. `own` names the user's rules."""
        return

    def status_under(self, fit: Fit, settings: Mapping[str, object]) -> Status:
        """With the `[advice]` of an advice, which need not be the file's."""
        return usual_status(fit)

    def zones(self, fit: Fit, settings: Mapping[str, object]) -> Zones | None:
        """The limits of its legal zones, if it has such."""
        return None

    def basis(self, fit: Fit, advice: Given) -> list[tuple[Message, Message]]:
        """Its own lines of what the advice rests on: a label and a text. One with the label of a
        usual line, such as "Reference points", takes its place."""
        return []

    def levels(self, fit: Fit, settings: Mapping[str, object]) -> dict[str, float]:
        """Of biomass, by name, if the status is not judged by Bmsy. The first takes its place."""
        return {}

    def interval(self, outlook: Outlook) -> tuple[float, float]:
        """The period that the catch is for."""
        return outlook.interval

    @abstractmethod
    def options(self, outlook: Outlook) -> pd.DataFrame:
        """The catches to choose from. It does no more than that needs: each minimum asks."""

    @abstractmethod
    def choose(self, options: pd.DataFrame) -> Advised:
        """From `options`, or from an advice.csv that was saved with no advised catch."""

    @abstractmethod
    def tables(self, outlook: Outlook, options: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """`advice`, and the tables that go with it."""

    @abstractmethod
    def headline(self, advice: Given, unit: str) -> Headline:
        """The advised catch in a sentence, and what to read with it."""

    @abstractmethod
    def sheet(self, tables: Tables, biomass: str) -> Sheet: ...


def labelled(tables: Tables, **labels: object) -> dict[str, pd.DataFrame]:
    """With constant columns that follow `scenario`. An empty label is left out."""
    labels, found = {name: label for name, label in labels.items() if label != ""}, {}
    for name, table in tables.items():
        first = [*["scenario"] * ("scenario" in table), *labels]
        found[name] = table.assign(**labels)[list(dict.fromkeys([*first, *table]))]
    return found


def joined(parts: Iterable[Tables]) -> dict[str, pd.DataFrame]:
    """The rows of the tables of each name, one after another."""
    parts = list(parts)
    return {
        name: pd.concat([part[name] for part in parts if name in part], ignore_index=True)
        for name in dict.fromkeys(name for part in parts for name in part)
    }


def pooled(catches: pd.Series, sds: pd.Series | None, option: str, statistic: str) -> Advised:
    """Over the scenarios of recruitment, which count as equally likely."""
    variance = np.nan if sds is None else (sds**2).mean() + catches.var(ddof=0)
    return Advised(float(catches.mean()), float(np.sqrt(variance)), option, statistic)


def sd_of(catches: np.ndarray) -> float:
    """Exactly 0 for equal draws, whose mean has rounding errors."""
    return float((catches - catches[0]).std(ddof=1))
