"""What only some stock models do for themselves. A `Stock` takes one on by inheriting from it.

These are private. The code that needs one asks `AssessedStock.having`, and has a default without.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from anchojax.engine.inference import tables
from anchojax.engine.inference.result import Fit, Restraint
from anchojax.engine.model import Model
from anchojax.engine.spec.data import Data
from anchojax.engine.spec.observations import Observed
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.stock.analysis import Analysis, Tables
from anchojax.stock.inputs import Given, SavedTables, TableReader
from anchojax.stock.keys import Acting, Horizon
from anchojax.stock.priors import Written
from anchojax.stock.series import last_rows
from anchojax.stock.traits import Traits
from anchojax.wording import Message

# ---- Being built


class Packaged(ABC):
    """A model of the package. Its grid, bounds and starts depend on the settings, so it is
    `given` them before `model` is called, and applies them itself.

    Attributes:
        kind: Its `model` in an assessment file.
        model_class: What users hold.
        advice_keys: Those of its `[advice]`.
        traits: Complete once `model` has returned.
        notes: What `model` did to the data.
    """

    kind: ClassVar[str]
    model_class: ClassVar[type[Model]]
    advice_keys: ClassVar[type[ProjectionSettings]]
    given: Given
    traits: Traits
    notes: Sequence[Message] = ()

    @abstractmethod
    def acting(self, settings: ProjectionSettings) -> Acting:
        """When each key of its `[options]` acts, and each that it adds to `[advice]`."""

    @abstractmethod
    def horizon(self, settings: ProjectionSettings) -> Horizon | None:
        """It refuses what is wrong in its own keys of `[advice]`. None if it is not projected."""

    @abstractmethod
    def written_priors(self, model: Model) -> Written:
        """As `[priors]` has them."""

    @abstractmethod
    def series(self, fit: Fit) -> pd.DataFrame:
        """name, time, estimate, lower, upper, std_error."""

    def estimates(self, fit: Fit) -> pd.DataFrame:
        return tables.estimates(fit)

    def status(self, fit: Fit) -> pd.DataFrame:
        """The rows of `fit.series` that say how the stock stands now."""
        return last_rows(fit.series)

    def headlines(self, fit: Fit) -> list[tables.Columns]:
        """The rows of `estimates` and then of `status`. A model whose refit costs little more than
        a table gives them without one."""
        return [dict(self.estimates(fit).items()), dict(self.status(fit).items())]


class OwnTables(ABC):
    """Its tables are not all series. `model` gets them unchecked, and sets `saved`."""

    saved: SavedTables

    @classmethod
    @abstractmethod
    def read(cls, data: Mapping[str, object], reader: TableReader) -> Mapping[str, object]:
        """The tables that a file's `[data]` names."""


class LevelsInAdvice(ABC):
    """Its `Traits.levels` are keys of `[advice]`, which a call may replace."""

    @abstractmethod
    def levels(self, settings: ProjectionSettings) -> Mapping[str, float]: ...


# ---- Results


class OwnCatches(ABC):
    @abstractmethod
    def catches(self, fit: Fit) -> pd.DataFrame:
        """time, duration, value: past catches in weight, of all fleets. One not known is NaN."""


class ProductionCurve(ABC):
    @abstractmethod
    def shape_check(self, fit: Fit) -> tuple[bool, Message]:
        """Whether it is realistic, and the evidence."""

    @abstractmethod
    def restraints(self, fit: Fit) -> list[Restraint]:
        """The usual priors, to try where no minimum exists."""


class Seasons(ABC):
    @abstractmethod
    def regime_patterns(self, fit: Fit, shifts: Sequence[float]) -> pd.DataFrame:
        """The pattern within the year, in each regime."""


class FurtherAnalyses(ABC):
    @abstractmethod
    def further_analyses(self) -> dict[str, Callable[[Fit], Analysis]]:
        """What `assess` also runs, by name."""

    @abstractmethod
    def beside_the_advice(self, tables: Tables) -> list[Message]:
        """What those that were run say of the next catch."""


# ---- Diagnostics


class OwnPeelEnds(ABC):
    """Its peels end where those of the program that it follows do."""

    @abstractmethod
    def data_end(self, model: Model) -> float:
        """The time from which peels count back."""

    @abstractmethod
    def last_seen(self, series: Observed, end: float) -> float:
        """The latest observation of a series that a peel ending at `end` may keep."""


class HoldsUninformed(ABC):
    @abstractmethod
    def thinned(self, model: Model, last_time: float | None) -> Model:
        """Once observations are masked, hold the parameters that only they informed.

        `last_time` is where a peel ends, and None if a whole series was left out.
        """


class OpenEndedChain(ABC):
    """A chain with normal transitions, which may go on beyond its data."""

    @abstractmethod
    def informed_steps(self, model: Model, data: Data) -> int:
        """The steps after which `data` say nothing."""


class OwnForecasts(ABC):
    """Its one-step residuals come from another model than the fitted one."""

    @abstractmethod
    def for_residuals(self, model: Model) -> Model:
        """The model that forecasts each observation. Any that it adds get no residual."""

    @abstractmethod
    def unrounded(self) -> dict[str, np.ndarray]:
        """Where corners are rounded so that a mode can be found: the changes to the data that
        leave their curvature out of the residuals' determinants."""


class OwnDeviations(ABC):
    @abstractmethod
    def deviations(self, fit: Fit) -> pd.DataFrame:
        """name, time, residual, and perhaps class: its process residuals, from `fit.parameters`."""


class TiedData(ABC):
    """Some of its observations also drive the model."""

    @abstractmethod
    def following(self, data: Data, series: Observed, factors: np.ndarray) -> dict[str, np.ndarray]:
        """The other entries of the data that change when a series is multiplied by these."""


class CountedAtLength(ABC):
    """It fits nothing: its data are the stock's numbers at length, at one time."""

    @abstractmethod
    def counted(self) -> pd.DataFrame:
        """series, time and class: a row for each length."""

    @abstractmethod
    def recounted(self, factors: np.ndarray) -> tuple[Self, dict[str, np.ndarray]]:
        """Itself and its model's data, with each of those numbers times its factor."""
