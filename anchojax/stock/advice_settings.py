"""The part of `[advice]` that sets a projection, which every model shares."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from anchojax.settings import Number, Positive, Settings

NotNegative = Annotated[Number, Field(ge=0)]
Whole = Annotated[int, Field(strict=True, ge=0)]
Order = Annotated[Whole, Field(le=12)]
MOST_DRAWS = 10_000_000
MOST_STEPS = 600
Draws = Annotated[Whole, Field(ge=2, le=MOST_DRAWS)]


class Implementation(Settings):
    bias: Annotated[Positive, Field(le=10)] = 1.0
    sd: Annotated[NotNegative, Field(le=3)] = 0.0


class Arima(Settings):
    order: tuple[Order, Order, Order]
    seasonal_order: tuple[Order, Order, Order] | None = None
    last: Annotated[Whole, Field(ge=1)] | None = None
    log: bool = False


class Recruitment(Settings):
    """One scenario of future recruitment."""

    times: Annotated[list[Number], Field(min_length=1)] | None = None
    regime: tuple[Number, Number] | None = None
    arima: Arima | None = None
    held_at: Literal["mean", "geometric_mean"] | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(source is not None for source in (self.times, self.regime, self.arima)) != 1:
            raise ValueError("give one of times, regime and arima")
        if self.held_at and self.arima:
            raise ValueError("held_at is an average of times or of a regime, so remove it")
        return self


class ProjectionSettings(Settings):
    steps: Annotated[Whole, Field(ge=1, le=MOST_STEPS)] | None = None
    draws: Draws = 2_000
    seed: Annotated[Whole, Field(lt=2**63)] = 0
    noise: Literal["host", "device"] = "host"
    uncertainty: tuple[Literal["parameters", "state", "process"], ...] = (
        "parameters",
        "state",
        "process",
    )
    intermediate_catch: NotNegative | list[NotNegative] | None = None
    intermediate_f: NotNegative | None = None
    implementation: Implementation = Field(default_factory=Implementation)
    catches: Annotated[tuple[NotNegative, ...], Field(min_length=1, max_length=100)] | None = None
    limits: Annotated[tuple[Positive, ...], Field(max_length=20)] = (0.3, 0.5, 1.0)
    biomass_limits: Annotated[tuple[Positive, ...], Field(max_length=20)] = ()
    rules: Annotated[dict[str, str], Field(max_length=20)] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_intermediate(self) -> Self:
        if self.intermediate_catch is not None and self.intermediate_f is not None:
            raise ValueError("give intermediate_catch or intermediate_f, not both")
        return self

    def recruitment_scenarios(self) -> dict[str, Recruitment]:
        """Of recruitment, by name."""
        return {}

    def implementation_errors(self) -> dict[str, Any]:
        """The fishery's implementation error, as arguments of `advice.Errors`."""
        return self.implementation.as_dict()


class RecruitingSettings(ProjectionSettings):
    """For a model whose future recruitment is a choice."""

    recruitment: Annotated[dict[str, Recruitment], Field(max_length=20)] = Field(
        default_factory=dict
    )

    def recruitment_scenarios(self) -> dict[str, Recruitment]:
        return self.recruitment
