"""`[mse]`: the conditions under which strategies are tried, and what they are judged by."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from anchojax.errors import InputError
from anchojax.settings import Number, Positive, Settings, Share, checked
from anchojax.stock.advice_settings import MOST_DRAWS, NotNegative, Whole
from anchojax.wording import message
from anchojax.wording.faults import suggestion

ALL = "all"  # the period of every year
MOST_PARAMETERS = 4
INDICATORS = (
    *("p_sustainable", "ssb_mean", "ssb_cv", "quota_mean", "quota_cv", "yield", "variability"),
    *("risk", "closed", "risk_ever", "risk_max", "risk_unfished", "depletion", "longest_closure"),
)
_SHARES = ("depletion", "p_sustainable", "risk", "closed", "risk_ever", "risk_max", "risk_unfished")
_NEVER = {"onset": 0.0, "persistence": 0.0}  # of El Niño
Year = Annotated[Whole, Field(ge=1)]
Ranges = Annotated[
    dict[str, tuple[Number, Number]], Field(min_length=1, max_length=MOST_PARAMETERS)
]


class Survey(Settings):
    sd: Annotated[NotNegative, Field(le=3)] = 0.0
    bias: Annotated[Positive, Field(le=10)] = 1.0
    rho: Share = 0.0

    @model_validator(mode="after")
    def _rho_acts(self) -> Self:
        if self.rho and not self.sd:
            raise ValueError(message("stock.rho_needs_sd"))
        return self


class ElNino(Settings):
    """The chances are those of a step. `covariate` has its normal value and then El Niño's."""

    onset: Share | None = None
    persistence: Share | None = None
    productivity: Annotated[Positive, Field(le=100)] | None = None
    covariate: tuple[Number, Number] | None = None


class FutureSettings(Settings):
    """How the future differs from the fitted past."""

    productivity: Annotated[Positive, Field(le=100)] | None = None
    trend: Annotated[Number, Field(ge=-0.5, le=0.5)] | None = None
    regime: tuple[Number, Number] | None = None
    el_nino: ElNino | None = None

    @model_validator(mode="before")
    @classmethod
    def _true_is_the_usual_chain_and_false_is_none(cls, given: object) -> object:
        if isinstance(given, dict) and isinstance(comes := given.get("el_nino"), bool):
            return given | {"el_nino": {} if comes else _NEVER}
        return given

    @model_validator(mode="after")
    def _regime_acts(self) -> Self:
        if self.regime and self.regime[0] >= self.regime[1]:
            raise ValueError(message("stock.regime_in_order"))
        if self.regime and self.el_nino and self.el_nino.covariate:
            raise ValueError(message("stock.regime_and_covariate"))
        return self

    def over(self, usual: "FutureSettings") -> "FutureSettings":
        own, others = self.as_dict(), usual.as_dict()
        if self.el_nino and others.get("el_nino", _NEVER) != _NEVER:
            own["el_nino"] = others["el_nino"] | own["el_nino"]
        return checked(FutureSettings, others | own, place="future")


class Operating(Settings):
    """An operating model's own keys. Any other is a key of the file."""

    weight: Annotated[NotNegative, Field(le=1e6)] = 1.0
    future: FutureSettings = Field(default_factory=FutureSettings)


class Objective(Settings):
    at_least: Number | None = None
    at_most: Number | None = None
    period: str = ALL
    indicator: str | None = None  # by default, the objective's name

    @model_validator(mode="after")
    def _has_a_threshold(self) -> Self:
        if self.at_least is None and self.at_most is None:
            raise ValueError(message("stock.objective_needs_a_threshold"))
        if self.at_least is not None and self.at_most is not None and self.at_least > self.at_most:
            raise ValueError(message("stock.objective_in_order"))
        return self


class MseSettings(Settings):
    years: Positive | None = None
    draws: Annotated[Whole, Field(ge=1, le=MOST_DRAWS)] | None = None
    seed: Annotated[Whole, Field(lt=2**63)] | None = None
    seasons: Literal[1, 2] | None = None
    limit: Positive | None = None
    limit_share: Positive | None = None
    periods: Annotated[dict[str, tuple[Year, Year]], Field(max_length=8)] = Field(
        default_factory=dict
    )
    survey: Survey = Field(default_factory=Survey)
    future: FutureSettings = Field(default_factory=FutureSettings)
    operating: Annotated[dict[str, dict[str, object]], Field(max_length=50)] = Field(
        default_factory=dict
    )
    objectives: Annotated[dict[str, Objective], Field(max_length=20)] = Field(default_factory=dict)
    tune: dict[str, Ranges] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        if self.limit and self.limit_share:
            raise ValueError(message("stock.limit_twice"))
        if ALL in self.periods:
            raise ValueError(message("stock.period_all", name=ALL))
        for name, (first, last) in self.periods.items():
            if first > last:
                raise ValueError(message("stock.period_in_order", name=name))
        for name, objective in self.objectives.items():
            self._check_objective(name, objective)
        if self.years:
            self.check_periods(self.years)
        return self

    def _check_objective(self, name: str, objective: Objective) -> None:
        if (indicator := objective.indicator or name) not in INDICATORS:
            remedy = suggestion(indicator, INDICATORS)
            raise InputError(message("stock.no_such_indicator", name=indicator, remedy=remedy))
        if (period := objective.period) not in (known := [ALL, *self.periods]):
            remedy = suggestion(period, known)
            raise InputError(
                message("stock.no_such_period", name=name, period=period, remedy=remedy)
            )
        if indicator in _SHARES and max(objective.at_least or 0, objective.at_most or 0) > 1:
            raise InputError(message("stock.objective_is_a_share", name=name))

    def check_periods(self, years: float) -> None:
        for name, (_, last) in self.periods.items():
            if last > years:
                raise InputError(message("stock.period_beyond", name=name, last=last, years=years))


def merged(written: Mapping[str, object], given: Mapping[str, object]) -> dict[str, object]:
    """A file's `[mse]` under the keys of a call. One limit displaces the other."""
    limits = {"limit", "limit_share"}
    kept = {k: v for k, v in written.items() if not (k in limits and limits & given.keys())}
    return kept | dict(given)
