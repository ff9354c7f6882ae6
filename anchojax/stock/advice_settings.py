"""The part of `[advice]` that sets a projection, which every model shares."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from anchojax.settings import Number, Positive, Settings, Share, checked
from anchojax.stock.zones import Zones
from anchojax.wording import message

NotNegative = Annotated[Number, Field(ge=0)]
Whole = Annotated[int, Field(strict=True, ge=0)]
Order = Annotated[Whole, Field(le=12)]
MOST_DRAWS = 10_000_000
MOST_STEPS = 600
FrameworkName = Literal["by_risk", "general", "ices", "chile", "peru"]
Factors = Annotated[tuple[Positive, ...], Field(min_length=1, max_length=20)]
Risks = Annotated[
    tuple[Annotated[Number, Field(gt=0, lt=1)], ...], Field(min_length=1, max_length=20)
]
USUAL_RISKS = (0.1, 0.2, 0.3, 0.4, 0.5)
Multiple = Annotated[Positive, Field(le=3)]  # of Fmsy
Quantiles = Literal["normal", "empirical", "summed"]
Variant = Literal["gross", "landings", "carry_over", "net", "net_landings", "net_carry_over"]
_OF_A_REVISION = ("landings_made", "carry_over", "standing_quota")
_BY_RISK = {"factors", "risks", "quantiles", "length_ranges"}
CHILEAN_KEYS = {"calendar_shares", "revision", "f_factors", "deduct_discards", "adopted", "zones"}
CHILEAN_KEYS |= set(_OF_A_REVISION)
# The keys that act under some frameworks only, in any model that has them.
_FRAMEWORK_KEYS = {
    "ices": {"scenarios", "seasonal_f", "intermediate_as", "intermediate_sd_factor"}
    | {"Btrigger", "Blim", "previous_advice"},
    "chile": _BY_RISK | CHILEAN_KEYS,
    "by_risk": _BY_RISK,
}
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
            raise ValueError(message("stock.one_source"))
        if self.held_at and self.arima:
            raise ValueError(message("stock.held_at_unused"))
        return self


class Adopted(Settings):
    """The cell of Chile's table that is the advised catch."""

    recruitment: str | None = None
    f_factor: Multiple | None = None
    variant: Variant | None = None
    risk: Annotated[Number, Field(gt=0, lt=1)] | None = None


class ZoneLimits(Settings):
    """Those of `Zones` that differ from the usual."""

    collapsed: Positive | None = None
    overexploited: Positive | None = None
    underexploited: Positive | None = None
    overfishing: Positive | None = None
    underexploited_f: Positive | None = None

    @model_validator(mode="after")
    def _limits_rise(self) -> Self:
        Zones.among(self.as_dict()).check()
        return self


class ProjectionSettings(Settings):
    usual_framework: ClassVar[FrameworkName] = "general"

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
    # Saved inputs identify a fit, so keys that only some files have are not spelt out.
    framework: FrameworkName | None = None
    Btrigger: Positive | None = None
    Blim: Positive | None = None
    previous_advice: Positive | None = None
    factors: Factors | None = None
    risks: Risks | None = None
    quantiles: Quantiles | None = None
    calendar_shares: tuple[Share, Share] | None = None
    revision: Literal["fitted", "Fmsy"] | None = None
    f_factors: Annotated[tuple[Multiple, ...], Field(min_length=1, max_length=20)] | None = None
    deduct_discards: NotNegative | None = None
    landings_made: NotNegative | None = None
    carry_over: NotNegative | None = None
    standing_quota: Positive | None = None
    adopted: Adopted | None = None
    zones: ZoneLimits | None = None

    @model_validator(mode="after")
    def _one_intermediate(self) -> Self:
        if self.intermediate_catch is not None and self.intermediate_f is not None:
            raise ValueError(message("stock.one_intermediate"))
        return self

    @model_validator(mode="after")
    def _every_key_acts(self) -> Self:
        if self.calendar_shares and not any(self.calendar_shares):
            raise ValueError(message("stock.zero_shares"))
        own = _FRAMEWORK_KEYS.get(self.framework_name, set())
        stated = self.model_dump(exclude_defaults=True).keys() - own
        for framework, keys in _FRAMEWORK_KEYS.items():
            for key in stated & keys:
                raise ValueError(
                    message("stock.of_another_framework", key=key, framework=framework)
                )
        return self

    @model_validator(mode="after")
    def _deductions_fit(self) -> Self:
        for key in _OF_A_REVISION:
            if getattr(self, key) is not None and not self.revision:
                raise ValueError(message("stock.only_in_a_revision", key=key))
        if self.landings_made is not None and not self.calendar_shares:
            raise ValueError(message("stock.landings_need_shares"))
        if self.carry_over is not None and self.landings_made is None:
            raise ValueError(message("stock.carry_over_needs_landings"))
        if (self.deduct_discards or 0) > 0.5:
            raise ValueError(message("stock.discards_are_a_share"))
        return self

    @property
    def framework_name(self) -> FrameworkName:
        return self.framework or self.usual_framework

    def replaced(self, changes: Mapping[str, object]) -> Self:
        """A key that is given displaces those that it rules out."""
        displaced: set[str] = set()
        if (rivals := {"intermediate_catch", "intermediate_f"}) & set(changes):
            displaced |= rivals
        if changes.get("revision", True) is None:
            displaced |= set(_OF_A_REVISION)
        if "framework" in changes:
            still = _FRAMEWORK_KEYS.get(str(changes["framework"] or self.usual_framework), set())
            displaced |= _FRAMEWORK_KEYS.get(self.framework_name, set()) - still
        kept = {key: one for key, one in self.as_dict().items() if key not in displaced}
        if "adopted" in kept and changes.keys() & {"recruitment", "recruitment_sets"}:
            kept["adopted"].pop("recruitment", None)
        if isinstance(cell := changes.get("adopted"), Mapping):
            changes = {**changes, "adopted": {**kept.get("adopted", {}), **cell}}
        return checked(type(self), kept | dict(changes), "advice")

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
