"""The `[data]`, `[options]` and `[advice]` of a state-space age assessment."""

import re
from collections.abc import Iterable
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from anchojax.settings import Number, Positive, Settings, Share
from anchojax.stock.advice_settings import RecruitingSettings, Whole
from anchojax.wording import message

MOST_AGES, MOST_YEARS = 40, 300
_RUN = re.compile(r"\s*(\d{1,4})\s*(?:[-–]\s*(\d{1,4})\s*)?")


def members(text: str) -> list[int]:
    """The whole numbers in "3", "3-6" or "1,3-6"."""
    found: list[int] = []
    for part in text.split(","):
        run = _RUN.fullmatch(part)
        if not run or int(run[2] or run[1]) < int(run[1]):
            raise ValueError(message("sam.group_unread"))
        found += range(int(run[1]), int(run[2] or run[1]) + 1)
    return sorted(set(found))


def spelt(numbers: Iterable[int]) -> str:
    """The reverse of `members`."""
    runs: list[list[int]] = []
    for number in sorted(map(int, numbers)):
        if runs and number == runs[-1][-1] + 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _group(given: object) -> str:
    return spelt(members(str(given)))


def _groups(given: object) -> object:
    if isinstance(given, dict):
        return {name: _group(one) for name, one in given.items()}
    if not isinstance(given, list | tuple):
        raise ValueError(message("sam.list_of_groups"))
    return [_group(one) for one in given]


Group = Annotated[str, BeforeValidator(_group)]
# Groups with names share their parameter with any group of that name in another fleet.
Groups = Annotated[list[str] | dict[str, str], BeforeValidator(_groups)]


class Sources(Settings):
    catch_at_age: object
    surveys: dict[str, Any]
    weight_at_age: object
    maturity_at_age: object
    mortality_at_age: object
    catch_weight_at_age: object = None
    f_before_spawning: object = None
    m_before_spawning: object = None
    variances: dict[str, object] = Field(default_factory=dict)
    relative_weights: dict[str, object] = Field(default_factory=dict)


class Fleet(Settings):
    """How the catch or a survey errs."""

    sd_groups: Groups | None = None
    sd_link_groups: Groups = Field(default_factory=list)
    correlation: Literal["independent", "ar1", "unstructured"] = "independent"
    correlation_groups: Groups | None = None

    @model_validator(mode="after")
    def _gaps_need_ar1(self) -> Self:
        if self.correlation_groups is not None and self.correlation != "ar1":
            raise ValueError(message("sam.gaps_need_ar1"))
        return self


class Factor(Settings):
    """The true catch over the reported one. Entries with the same name share it."""

    years: Group
    ages: Group | None = None
    name: str | None = None


class Catch(Fleet):
    factors: list[Factor] = Field(default_factory=list)


class SamSurveyOptions(Fleet):
    timing: Share | None = None
    measures: Literal["numbers", "SSB", "fishable_biomass"] = "numbers"
    plus_group: bool | None = None
    q_groups: Groups | None = None
    power_groups: Groups = Field(default_factory=list)

    @model_validator(mode="after")
    def _numbers_have_a_time(self) -> Self:
        if self.measures == "numbers" and self.timing is None:
            raise ValueError(message("sam.needs_timing"))
        return self


class Fishing(Settings):
    groups: Groups | None = None
    correlation: Literal["independent", "equal", "ar1", "separable"] = "ar1"
    sd_groups: Groups | None = None


class Numbers(Settings):
    sd_groups: Groups | None = None


class Recruits(Settings):
    model: Literal["random_walk", "mean", "hockey_stick", "ricker"] = "random_walk"
    breaks: list[Number] = Field(default_factory=list)

    @model_validator(mode="after")
    def _breaks_split_a_mean(self) -> Self:
        if self.breaks and self.model != "mean":
            raise ValueError(message("sam.breaks_need_mean"))
        if any(earlier >= later for earlier, later in pairwise(self.breaks)):
            raise ValueError(message("sam.breaks_in_order"))
        return self


class ReferencePoints(Settings):
    """What is stated wins over what would be computed per recruit."""

    Fmsy: Positive | None = None
    Bmsy: Positive | None = None
    Blim: Positive | None = None
    Btrigger: Positive | None = None
    proxy: Literal["SPR", "F0.1", "Fmax"] = "SPR"
    SPR: Annotated[Number, Field(gt=0, lt=1)] = 0.4
    biology_years: Annotated[Whole, Field(ge=1)] = 3
    recruit_years: Group | None = None

    @model_validator(mode="after")
    def _limit_is_the_lower(self) -> Self:
        if self.Blim and self.Btrigger and self.Blim > self.Btrigger:
            raise ValueError(
                message("sam.limit_over_trigger", Blim=self.Blim, Btrigger=self.Btrigger)
            )
        return self


class Options(Settings):
    ages: Annotated[list[Whole], Field(min_length=2, max_length=MOST_AGES)]
    plus_group: bool = True
    fbar_ages: Group
    # Saved inputs identify a fit, so this is spelt out only where a year has no catch.
    zero_catch: Literal["closed", "missing"] | None = None
    fishing: Fishing = Field(default_factory=Fishing)
    numbers: Numbers = Field(default_factory=Numbers)
    recruitment: Recruits = Field(default_factory=Recruits)
    catch: Catch = Field(default_factory=Catch)
    surveys: dict[str, SamSurveyOptions] = Field(default_factory=dict)
    reference_points: ReferencePoints = Field(default_factory=ReferencePoints)
    bounds: dict[str, tuple[Number, Number]] = Field(default_factory=dict)

    @field_validator("ages")
    @classmethod
    def _one_year_apart(cls, ages: list[int]) -> list[int]:
        if any(older != age + 1 for age, older in pairwise(ages)):
            raise ValueError(message("sam.every_age"))
        return ages


class Advice(RecruitingSettings):
    usual_framework = "ices"

    year: Whole | None = None
    recent_years: Annotated[Whole, Field(ge=2)] = 10
