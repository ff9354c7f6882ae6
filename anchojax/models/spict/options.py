"""SPiCT's `[data]`, `[options]` and `[advice]`."""

from typing import Any, Literal

from pydantic import Field, field_validator

from anchojax.settings import Number, Positive, Settings
from anchojax.stock.advice_settings import ProjectionSettings


class Sources(Settings):
    catch: Any
    index: Any = None
    effort: Any = None
    covariate: Any = None


class Options(Settings):
    dt: Positive = 1 / 16
    seasonality: Literal["none", "spline", "spline_ar"] | None = None
    regimes: list[Number] = Field(default_factory=list)
    varying_productivity: bool = False
    robust: list[Literal["catch", "index", "effort"]] = Field(default_factory=list)
    zero_catch: Literal["merge", "closed", "missing"] = "merge"
    reference_points: Literal["stochastic", "deterministic"] = "stochastic"

    @field_validator("dt")
    @classmethod
    def _divides_a_year(cls, dt: float) -> float:
        steps = round(1 / dt) if dt > 1e-9 else 0
        if abs(steps * dt - 1) > 0.005:
            raise ValueError("a year must be a whole number of steps, as with 0.0625 or 0.25")
        return 1 / steps


class Advice(ProjectionSettings):
    interval: tuple[Number, Number] | None = None
    seasonal_f: Literal["instant", "mean"] = "instant"

    @field_validator("interval")
    @classmethod
    def _runs_forward(cls, interval: tuple[float, float] | None) -> tuple[float, float] | None:
        if interval and interval[0] >= interval[1]:
            raise ValueError("give [from, to], the earlier time first")
        return interval
