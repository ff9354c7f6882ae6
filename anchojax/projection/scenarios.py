"""The capability of a model that solves its own scenarios of management, as R spict does."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
import pandas as pd

from anchojax.engine.inference.result import Fit
from anchojax.errors import InputError
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.wording import Message, message


class Solved(NamedTuple):
    """Attributes:
    table: A row for each `scenario`, with its `catch`; among them `ices`, `currentF` and `Fmsy`.
    factors: Each one's F over that at the end of the data.
    sds: Of each one's catch; NaN where none was needed.
    interval: When the advice period starts and ends.
    """

    table: pd.DataFrame
    factors: np.ndarray
    sds: np.ndarray
    interval: tuple[float, float]
    warnings: list[Message]


class OwnScenarios(ABC):
    @abstractmethod
    def scenarios(self, fit: Fit, settings: ProjectionSettings, briefly: bool = False) -> Solved:
        """They need no draws, so a fit that has no standard errors has some too.

        With `briefly`, only the catch of `ices` and its sd are wanted.
        """


def refuse_intermediate(settings: ProjectionSettings, first_time: float) -> None:
    """For a stock whose advice starts as its catches end."""
    for key in ("intermediate_catch", "intermediate_f"):
        if getattr(settings, key) is not None:
            raise InputError(
                message("projection.no_intermediate_period", key=key, first_time=first_time)
            )
