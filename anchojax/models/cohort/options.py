"""The cohort model's `[data]`, `[options]` and `[priors]`."""

from typing import Annotated

from pydantic import Field, field_validator

from anchojax.errors import InputError
from anchojax.models.cohort.equations import CLASSES
from anchojax.settings import Number, Positive, Settings
from anchojax.wording import message

MOST_STARTS = 64
_SLOWEST_GROWTH = 0.2
_TONNES = {"t": 1.0, "kt": 1e3, "thousand t": 1e3, "Mt": 1e6, "million t": 1e6}


class Sources(Settings):
    catch_at_length: object
    index: object
    survey_lengths: object = None
    biology: object = None


class Rates(Settings):
    """The settings that `[data] biology` can vary in time."""

    M: Annotated[Positive, Field(le=10)] = 0.7
    k: Annotated[Positive, Field(le=10)] = 0.84
    Linf: Annotated[Number, Field(ge=12, le=float(CLASSES[-1]))] = 21.5
    Linf_sd: Annotated[Number, Field(ge=0, le=3)] = 0.0
    weight_a: Positive = 0.0215
    weight_b: Annotated[Number, Field(ge=1, le=5)] = 2.604

    @field_validator("k")
    @classmethod
    def _is_per_year(cls, k: float) -> float:
        if k < _SLOWEST_GROWTH:
            raise ValueError(message("cohort.per_year"))
        return k


class Options(Rates):
    birth_month: Annotated[int, Field(strict=True, ge=1, le=6)] = 2
    N0_bounds: tuple[Positive, Positive] = (1e5, 5e12)
    L0_bounds: tuple[Number, Number] = (-4.5, 4.0)
    S0_bounds: tuple[Positive, Positive] = (0.25, 3.0)
    recruitment_sd: Positive = 1.0
    index_cv: Positive = 0.2
    catch_cv: Positive = 0.05
    catch_sample_size: Positive = 20.0
    survey_sample_size: Positive = 50.0
    regimes: list[Number] = Field(default_factory=list)
    starts: Annotated[int, Field(strict=True, ge=1, le=MOST_STARTS)] = 4
    seed: Annotated[int, Field(strict=True, ge=0)] = 1

    @field_validator("N0_bounds", "L0_bounds", "S0_bounds")
    @classmethod
    def _lower_first(cls, bounds: tuple[float, float]) -> tuple[float, float]:
        if bounds[0] >= bounds[1]:
            raise ValueError(message("cohort.bounds_in_order"))
        return bounds

    @field_validator("L0_bounds")
    @classmethod
    def _within_the_classes(cls, bounds: tuple[float, float]) -> tuple[float, float]:
        if bounds[0] < CLASSES[0] or bounds[1] > -CLASSES[0]:
            raise ValueError(
                message("cohort.lengths_between", classes=CLASSES[0], value=-CLASSES[0])
            )
        return bounds


def grams_in(unit: str) -> float:
    """The weight of the unit of biomass."""
    if unit not in _TONNES:
        raise InputError(message("cohort.unknown_unit", unit=unit, listed=", ".join(_TONNES)))
    return 1e6 * _TONNES[unit]
