"""The semester model's `[options]` and `[advice]`."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from anchojax.errors import InputError
from anchojax.settings import Number, Positive, Settings, Share
from anchojax.stock.advice_settings import NotNegative, ProjectionSettings
from anchojax.wording import message
from anchojax.wording.faults import suggestion

MOST_SEMESTERS = 2_000
_PARAMETERS = ("M1", "M2", "alpha", "beta", "alpha_nino", "beta_nino")
# B3/B2 before the collapse of 1972, after it, and over both.
_RATIOS = (0.39, 2.76, 1.55)


class Weights(Settings):
    biomass: Positive = 0.4
    SSB: Positive = 0.4
    recruits: Positive = 0.2


class Options(Settings):
    first_semester: Number | None = None
    el_nino: list[Number] | None = None
    el_nino_months: Annotated[int, Field(strict=True, ge=1, le=6)] = 5
    growth: tuple[Positive, Positive] = (3.484, 2.002)
    catch_per_landing: Positive = 1.175
    errors: Literal["normal", "lognormal"] = "normal"
    weights: Weights = Field(default_factory=Weights)
    tonnes_per_unit: Positive | None = None


class Excess(Settings):
    """A lognormal share by which the catch exceeds the quota."""

    median: NotNegative
    log_variance: Annotated[NotNegative, Field(le=4)]


class Viability(Settings):
    Ymin: NotNegative | None = None
    parameters: dict[str, Positive] = Field(default_factory=dict)
    ratios: Annotated[tuple[NotNegative, ...], Field(min_length=1, max_length=20)] = _RATIOS
    recruit_share: Annotated[Share, Field(lt=1)] = 0.2
    grid_points: Annotated[int, Field(strict=True, ge=5, le=100)] = 41

    @model_validator(mode="after")
    def _known_parameters(self) -> Self:
        for name in self.parameters.keys() - set(_PARAMETERS):
            remedy = suggestion(name, _PARAMETERS)
            raise InputError(message("semester.unknown_parameter", name=name, remedy=remedy))
        return self


class Advice(ProjectionSettings):
    Bmin: Positive | None = None
    Bmax: Positive | None = None
    Bpa: Positive | None = None
    Ymin: Positive | None = None
    semesters: Annotated[int, Field(strict=True, ge=2, le=MOST_SEMESTERS)] = 24
    discards: Excess = Field(default_factory=lambda: Excess(median=0.09, log_variance=0.04))
    unreported: Excess = Field(default_factory=lambda: Excess(median=0.05, log_variance=0.03))
    future_el_nino: Literal["known", "random"] = "known"
    el_nino_onset: Share | None = None
    el_nino_persistence: Share | None = None
    viability: Viability = Field(default_factory=Viability)

    def implementation_errors(self) -> dict[str, Any]:
        shares = [one for one in (self.discards, self.unreported) if one.median]
        return super().implementation_errors() | {
            "excesses": [(s.median, s.log_variance**0.5) for s in shares]
        }
