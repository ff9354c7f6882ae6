"""SPiCT's `[options]` and `[advice]`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from anchojax.errors import InputError
from anchojax.settings import Number, Positive, Settings
from anchojax.stock.advice_settings import NotNegative, ProjectionSettings, Whole
from anchojax.wording import message


class Options(Settings):
    dt: Positive = 1 / 16
    seasonality: Literal["none", "spline", "spline_ar", "oscillator"] | None = None
    seasons: Annotated[Whole, Field(ge=2, le=52)] | None = None
    spline_order: Annotated[Whole, Field(ge=1, le=4)] | None = None
    regimes: list[Number] = Field(default_factory=list)
    varying_productivity: bool = False
    robust: list[str] = Field(default_factory=list)
    shared_q: list[list[str]] | None = None
    shared_sdi: list[list[str]] | None = None
    spin_up: Annotated[NotNegative, Field(le=100)] = 0.0
    stabilisers: bool = True
    grid: Literal["aligned", "spict"] = "aligned"
    zero_catch: Literal["merge", "closed", "missing"] | None = None
    reference_points: Literal["stochastic", "deterministic"] = "stochastic"

    @field_validator("dt")
    @classmethod
    def _divides_a_year(cls, dt: float) -> float:
        steps = round(1 / dt) if dt > 1e-9 else 0
        if abs(steps * dt - 1) > 0.005:
            raise ValueError(message("spict.whole_steps"))
        return 1 / steps

    @field_validator("shared_q", "shared_sdi", mode="before")
    @classmethod
    def _in_groups(cls, groups: object) -> object:
        """A plain list of names is one group."""
        is_flat = isinstance(groups, list) and groups and all(type(one) is str for one in groups)
        return [groups] if is_flat else groups


Percentile = Annotated[Number, Field(ge=1, le=50)]
# R spict's `manage`.
USUAL_SCENARIOS: dict[str, dict[str, Any]] = {
    "currentCatch": {"catch_factor": 1},
    "currentF": {"f_factor": 1},
    "Fmsy": {},
    "noF": {"f_factor": 0.001},
    "reduceF25": {"f_factor": 0.75},
    "increaseF25": {"f_factor": 1.25},
    "msyHockeyStick": {"trigger": 0.5},
    "ices": {"trigger": 0.5, "limit": 0.3, "catch_percentile": 35},
}
_STATED = ("f_factor", "f", "catch_factor", "catch")


class Scenario(Settings):
    """A stated F or catch, or else a rule that aims at Fmsy. Levels of biomass are of B/Bmsy."""

    f_factor: NotNegative | None = None
    f: NotNegative | None = None
    catch_factor: NotNegative | None = None
    catch: NotNegative | None = None
    catch_percentile: Percentile = 50
    biomass_percentile: Percentile = 50
    f_percentile: Percentile = 50
    trigger: NotNegative | tuple[NotNegative, NotNegative] = 0
    trigger_at: Literal["start", "end"] = "start"
    limit: NotNegative = 0
    limit_at: Literal["start", "end"] = "start"
    safeguard: NotNegative = 0
    safeguard_probability: Annotated[Number, Field(ge=0.5, lt=1)] = 0.95

    @model_validator(mode="after")
    def _every_key_counts(self) -> Self:
        given = list(self.model_dump(exclude_defaults=True, exclude={"catch_percentile"}))
        if len(given) > 1 and given[0] in _STATED:
            raise ValueError(message("spict.fishing_twice", given=given[0], other_given=given[1]))
        if self.biomass_percentile != 50 and not (self.trigger or self.limit):
            raise ValueError(message("spict.percentile_unused"))
        if isinstance(self.trigger, tuple) and self.trigger[0] >= self.trigger[1]:
            raise ValueError(message("spict.trigger_in_order"))
        return self


class Advice(ProjectionSettings):
    usual_framework = "ices"

    interval: tuple[Number, Number] | None = None
    seasonal_f: Literal["instant", "mean"] = "instant"
    intermediate_as: Literal["solved", "observation"] = "solved"
    intermediate_sd_factor: Positive = 1.0
    scenarios: Annotated[dict[str, Scenario], Field(max_length=100)] = Field(default_factory=dict)

    def replaced(self, changes: Mapping[str, object]) -> Self:
        chosen = super().replaced(changes)
        if chosen.interval != self.interval:
            raise InputError(message("spict.interval_is_set"))
        return chosen

    @model_validator(mode="after")
    def _levels_are_shares(self) -> Self:
        if self.framework_name == "ices" and (self.Btrigger or self.Blim):
            raise ValueError(message("spict.levels_are_shares"))
        return self

    @field_validator("scenarios")
    @classmethod
    def _have_own_names(cls, scenarios: dict[str, Scenario]) -> dict[str, Scenario]:
        for name in scenarios.keys() & USUAL_SCENARIOS.keys():
            raise ValueError(message("spict.scenario_name_taken", name=name))
        return scenarios

    @field_validator("interval")
    @classmethod
    def _runs_forward(cls, interval: tuple[float, float] | None) -> tuple[float, float] | None:
        if interval and interval[0] >= interval[1]:
            raise ValueError(message("spict.interval_in_order"))
        return interval
