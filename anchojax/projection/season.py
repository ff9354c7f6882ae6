"""One fishing season that ends by the next spawning, as a framework may ask for it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Annotated, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from anchojax.engine.inference.result import Fit
from anchojax.settings import Number
from anchojax.stock.advice_settings import NotNegative, ProjectionSettings
from anchojax.wording import Message, message

MOST_F = 100.0  # of a whole season, which leaves no fish that the gear can take
Months = Annotated[int, Field(strict=True, ge=1, le=12)]


class SeasonSettings(ProjectionSettings):
    """The keys of `[advice]` that set a season and its limits."""

    fishing_months: Months
    spawning_months: Months
    F: Annotated[
        tuple[Annotated[NotNegative, Field(le=10)], ...], Field(min_length=1, max_length=100)
    ] = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
    most_E: Annotated[Number, Field(gt=0, lt=1)]
    environment: str | None = None

    @field_validator("F")
    @classmethod
    def _rising(cls, rates: tuple[float, ...]) -> tuple[float, ...]:
        if (np.diff(rates) <= 0).any():
            raise ValueError(message("projection.f_in_order"))
        return rates

    @model_validator(mode="after")
    def _one_limit_after_the_season(self) -> Self:
        if len(self.biomass_limits) != 1:
            raise ValueError(message("projection.one_limit"))
        if self.fishing_months > self.spawning_months:
            raise ValueError(
                message(
                    "projection.season_too_long",
                    fishing_months=self.fishing_months,
                    spawning_months=self.spawning_months,
                )
            )
        return self

    @property
    def is_simulated(self) -> bool:
        """The risks are exact unless draws are asked for."""
        return "draws" in self.model_fields_set


class Fished(NamedTuple):
    """Medians, with a value for each F. The juveniles are shares of the catch, NaN with none."""

    catch: np.ndarray
    spawners: np.ndarray
    juveniles_number: np.ndarray
    juveniles_weight: np.ndarray


class Season(NamedTuple):
    """A season in one environment.

    Attributes:
        fished: What follows from each of an array of F, the season's total.
        natural: The natural mortality of the largest fish over the fishing months.
    """

    fished: Callable[[np.ndarray], Fished]
    natural: float


class Prospects(NamedTuple):
    """Attributes:
    environments: The season in each, in the user's order.
    start: When it opens.
    log_sd: Of the stock's size, which is lognormal. Catch and spawners are in proportion to it.
    tables: What the environments assume.
    """

    environments: Mapping[str, Season]
    start: float
    log_sd: float
    tables: Mapping[str, pd.DataFrame]
    warnings: list[Message]


class Juveniles(NamedTuple):
    """The shares of the stock now that are under `length`, in cm."""

    length: float
    number: float
    weight: float


class OneSeason(ABC):
    """The capability of being fished for one season. Its `advice_keys` are `SeasonSettings`."""

    @abstractmethod
    def seasons(self, fit: Fit, settings: SeasonSettings) -> Prospects: ...

    @abstractmethod
    def juveniles(self) -> Juveniles: ...
