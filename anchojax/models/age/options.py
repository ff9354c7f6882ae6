"""The `[data]`, `[options]` and `[advice]` of an age-structured assessment."""

from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from anchojax.settings import Number, Positive, Settings, Share
from anchojax.stock.advice_settings import (
    CHILEAN_KEYS,
    USUAL_RISKS,
    Draws,
    Factors,
    FrameworkName,
    NotNegative,
    Quantiles,
    RecruitingSettings,
    Recruitment,
    Risks,
)
from anchojax.stock.zones import Zones
from anchojax.wording import message

MOST_AGES, MOST_LENGTHS = 120, 300
Shape = Literal["flat", "logistic", "double_normal", "free"]
Method = Literal["harmonic_mean", "francis"]
Fraction = Annotated[Number, Field(gt=0, lt=1)]


class Sources(Settings):
    catch: object
    index: object = None
    ages: dict[str, object] = Field(default_factory=dict)
    lengths: dict[str, object] = Field(default_factory=dict)
    weight_at_age: object = None
    weight_at_length: object = None
    maturity_at_age: object = None
    maturity_at_length: object = None
    mortality_at_age: object = None
    ageing_error: object = None


class GearOptions(Settings):
    """What fleets and surveys share. A column of a table wins over the setting of its name."""

    selectivity: Shape
    blocks: list[Number] = Field(default_factory=list)
    selectivity_of: str | None = None
    length_selectivity: bool = False
    smoothing_sd: Positive | None = None
    cv: Positive | None = None
    sample_size: Positive | None = None

    @model_validator(mode="after")
    def _only_free_is_smoothed(self) -> Self:
        if self.smoothing_sd and (self.selectivity != "free" or self.selectivity_of):
            raise ValueError(message("age.smoothing_needs_free"))
        return self


class NearMean(Settings):
    """A penalty on log F at these times, about its mean over all steps."""

    times: Annotated[list[Number], Field(min_length=1)]
    sd: Positive


class Fleet(GearOptions):
    selectivity: Shape = "logistic"
    cv: Positive = 0.05
    timing: Share = 0.5
    f_near_mean: NearMean | None = None
    zero_catch: Literal["closed", "missing"] | None = None

    @model_validator(mode="before")
    @classmethod
    def _by_length_alone(cls, given: object) -> object:
        """A second curve, on age, is seldom identified, so it has to be asked for."""
        if isinstance(given, dict) and given.get("length_selectivity"):
            return {"selectivity": "flat"} | given
        return given


class AgeSurveyOptions(GearOptions):
    selectivity: Shape = "flat"
    measures: Literal["biomass", "SSB", "numbers", "recruits"] = "biomass"
    timing: Share | Literal["mean"] | None = None
    growth_timing: Share | None = None
    mortality_sign: Literal["minus", "plus"] = "minus"
    q_blocks: list[Number] = Field(default_factory=list)

    @model_validator(mode="after")
    def _sign_needs_a_time(self) -> Self:
        if self.timing == "mean" and self.mortality_sign == "plus":
            raise ValueError(message("age.mean_takes_no_sign"))
        return self


class Lengths(Settings):
    """Midpoints."""

    first: Positive
    last: Positive
    width: Positive

    @property
    def count(self) -> int:
        return round((self.last - self.first) / self.width) + 1

    @model_validator(mode="after")
    def _whole_classes(self) -> Self:
        widths = (self.last - self.first) / self.width
        if not 1 <= widths < MOST_LENGTHS or abs(widths - round(widths)) > 1e-6:
            raise ValueError(message("age.whole_classes", most_lengths=MOST_LENGTHS))
        return self


class Recruits(Settings):
    deviations: Literal["penalised", "random", "about_average"] = "penalised"
    sd: Positive = 0.6
    R0_is: Literal["median", "mean", "ifop"] = "median"
    curve: Literal["none", "beverton_holt", "ricker"] = "none"
    lag: Annotated[int, Field(strict=True, ge=1, le=MOST_AGES)] = 1
    initial: Literal["equilibrium", "penalised", "free"] = "equilibrium"
    initial_sd: Positive = 0.6

    @model_validator(mode="after")
    def _one_centre(self) -> Self:
        if self.deviations == "about_average" and self.curve != "none":
            raise ValueError(message("age.average_takes_no_curve"))
        return self


class ReferencePoints(Settings):
    Bmsy_share: Fraction = 0.5  # of B0
    SPR: Fraction = 0.55
    biology: Literal["first", "last", "mean"] | tuple[Number, Number] = "first"
    B0: Literal["SSB0", "historical"] = "SSB0"
    typical_f: Positive | None = None
    Bmsy: Positive | None = None
    Fmsy: Positive | None = None
    collapsed: Positive = 0.5  # this and the next two are shares of Bmsy
    overexploited: Positive = 0.9
    underexploited: Positive = 1.35
    overfishing: Positive = 1.1  # this and the next are shares of Fmsy
    underexploited_f: Positive | None = None

    @property
    def zones(self) -> Zones:
        return Zones.among(self.as_dict())

    @model_validator(mode="after")
    def _limits_rise(self) -> Self:
        self.zones.check()
        return self

    @model_validator(mode="after")
    def _typical_f_is_used(self) -> Self:
        if self.typical_f and self.B0 != "historical":
            raise ValueError(message("age.typical_f_unused"))
        return self

    @field_validator("biology", mode="wrap")
    @classmethod
    def _name_or_period(cls, given: object, check: Callable[[object], object]) -> object:
        try:
            return check(given)
        except ValidationError:
            raise ValueError(message("age.biology_choices")) from None


class Options(Settings):
    steps_per_year: Annotated[int, Field(strict=True, ge=1, le=52)] = 1
    first_month: Annotated[int, Field(strict=True, ge=2, le=12)] | None = None
    ages: Annotated[list[Number], Field(min_length=2, max_length=MOST_AGES)]
    plus_group: bool = True
    biomass_timing: Share | Literal["mean"] = 0.0
    spawning_timing: Share | Literal["mean"] = 0.0
    growth_timing: Share = 0.0
    compositions: Literal["multinomial", "dirichlet_multinomial"] = "multinomial"
    reweight: Method | None = None
    lengths: Lengths | None = None
    recruitment: Recruits = Field(default_factory=Recruits)
    fleets: dict[str, Fleet] = Field(default_factory=dict)
    surveys: dict[str, AgeSurveyOptions] = Field(default_factory=dict)
    reference_points: ReferencePoints = Field(default_factory=ReferencePoints)
    bounds: dict[str, tuple[Number, Number]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_weighting(self) -> Self:
        if self.reweight and self.compositions != "multinomial":
            raise ValueError(message("age.own_weights"))
        return self

    @field_validator("ages")
    @classmethod
    def _one_step_apart(cls, ages: list[float]) -> list[float]:
        if ages[0] < 0 or any(abs(older - age - 1) > 1e-9 for age, older in pairwise(ages)):
            raise ValueError(message("age.ages_in_steps"))
        return ages


_Few = Field(min_length=1, max_length=20)


class Discards(Settings):
    """Each sector's share of the landings, and its discards for each unit landed."""

    shares: Annotated[tuple[Share, ...], _Few]
    rates: tuple[Share, ...]
    fleets: list[str] | None = None
    since: Number | None = None

    @model_validator(mode="after")
    def _whole_catch(self) -> Self:
        if len(self.shares) != len(self.rates) or abs(sum(self.shares) - 1) > 1e-3:
            raise ValueError(message("age.shares_and_rates"))
        return self


class Advice(RecruitingSettings):
    usual_framework: ClassVar[FrameworkName] = "by_risk"

    draws: Draws = 10_000
    interval: tuple[Number, Number] | None = None
    Fmsy: Positive | None = None  # per step
    # Short for a scenario of `recruitment` that has `times`.
    recruitment_sets: Annotated[
        dict[str, Annotated[list[Number], Field(min_length=1)]], Field(max_length=20)
    ] = Field(default_factory=dict)
    factors: Factors = (0.8, 1.0, 1.2)
    risks: Risks = USUAL_RISKS
    quantiles: Quantiles = "normal"
    catch_weights: Literal["stock", "fleet"] | None = None
    weights: dict[str, list[NotNegative]] | None = None  # at age, by whose they are
    calendar_shares: tuple[Share, Share] | None = None
    revision: Literal["fitted", "Fmsy"] | None = None
    next_landings: Positive | None = None
    discards: Discards | None = None
    length_ranges: Annotated[tuple[Positive, ...], Field(max_length=20)] = ()
    SPR_sd: Annotated[Positive, Field(le=0.1)] | None = None
    oldest_age: Literal["ifop"] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if any(shorter >= longer for shorter, longer in pairwise(self.length_ranges)):
            raise ValueError(message("age.ranges_rise"))
        for name in self.recruitment.keys() & self.recruitment_sets.keys():
            raise ValueError(message("age.scenario_twice", name=name))
        if self.zones:
            raise ValueError(message("age.zones_are_options"))
        if self.revision and self.interval:
            raise ValueError(message("age.revision_has_no_interval"))
        return self

    @property
    def framework_name(self) -> FrameworkName:
        """IFOP's runs were imported with no framework once, so its keys stand for its name."""
        is_chilean = any(getattr(self, key) is not None for key in CHILEAN_KEYS)
        return self.framework or ("chile" if is_chilean else self.usual_framework)

    def replaced(self, changes: Mapping[str, object]) -> Self:
        """An Fmsy that is given has no slack."""
        return super().replaced({"SPR_sd": None, **changes} if changes.get("Fmsy") else changes)

    def as_dict(self) -> dict[str, Any]:
        """Its own keys come last, in the order above: their text identifies a saved fit."""
        values = super().as_dict()
        last = [key for key in Advice.__annotations__ if key in values and key != "draws"]
        return {key: values[key] for key in (*(k for k in values if k not in last), *last)}

    def recruitment_scenarios(self) -> dict[str, Recruitment]:
        sets = {name: Recruitment(times=times) for name, times in self.recruitment_sets.items()}
        return sets | self.recruitment


class MectAdvice(Advice):
    usual_framework = "chile"
