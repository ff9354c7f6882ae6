"""What the shared code must know about a kind of stock model, as plain values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from anchojax.engine.inference.result import Scattering
from anchojax.wording import Message
from anchojax.wording.catalogues import Words

Unit = Literal["weight", "rate", "numbers", "fish", "cm", "log", "ratio", "unknown"]
_WEIGHTS = ("B", "SSB", "biomass", "adult_biomass", "B1", "B2", "B3", "catch", "quota", "yield")
# Of the names that the models and the analyses share. Any other is a ratio.
UNITS: Mapping[str, Unit] = {
    **dict.fromkeys((*_WEIGHTS, "mean taken", "SSB_min", "SSB_max"), "weight"),
    **dict.fromkeys(("F", "annual_F", "Fmsy"), "rate"),
    **dict.fromkeys(("recruits", "pre_recruits"), "numbers"),
    "recruit_dev": "log",
}


@dataclass(frozen=True, kw_only=True)
class Traits:
    """Attributes:
    biomass: The series that status and limits refer to. A model with reference points also has
        that series over "/Bmsy", and "F/Fmsy".
    fishing: The series that Fmsy refers to.
    shown: The series that a report plots.
    retro: Those whose retrospective pattern matters.
    headline: Those that state the status, where there are no reference points.
    units: Of the series that are not in `UNITS`, or that differ from it.
    steps_per_year: Of its rates and ages.
    first_month: Of its years, if not January. Each is named for the year that it ends in.
    fine_grid: Its series are on a fine grid, so diagnostics go by calendar year, not by step.
    normalised: Each observation's density has its constants.
    flat_start: Its first state has no density, so the first step's residuals are not tested.
    absolute_surveys: Its indices are in the unit of the catch.
    rules: The strategies to evaluate where none are given.
    limit_share: Their usual limit, as a share of Bmsy; None if there is no Bmsy.
    apical_f: Its F is that of the most selected age, so it can be high while most fish survive.
    only_recruits_vary: Its future has no other noise than theirs.
    reviews_itself: Its `review` makes the checks of any stock too, that of its catch among them.
    unvouched: The ids of its findings that are only beyond what the data can vouch for.
    scattering: How many other starts are tried before advising, and where they lie.
    levels: Its limits and thresholds by name: Blim, the zones of a status, or the values that the
        text of a rule may leave out.
    basis: What its reference points rest on, where the status should say so.
    step_times: Of the rows of its chain, if they are not those of its observations.
    settled: The keys of `[options]` whose values it chose from the data.
    former: What some of those were in a release that did not spell them out.
    words: Its own names for things, in each language.
    """

    biomass: str
    fishing: str = "F"
    shown: tuple[str, ...]
    retro: tuple[str, ...]
    headline: tuple[str, ...] = ()
    units: Mapping[str, Unit] = field(default_factory=dict)
    steps_per_year: int = 1
    first_month: int | None = None
    fine_grid: bool = False
    normalised: bool = False
    flat_start: bool = False
    absolute_surveys: bool = False
    rules: tuple[str, ...] = (
        *("current_f", "fmsy(0.75)", "fmsy", "hockey_stick", "capped(hockey_stick)"),
    )
    limit_share: float | None = 0.5
    apical_f: bool = False
    only_recruits_vary: bool = False
    reviews_itself: bool = False
    unvouched: tuple[str, ...] = ()
    scattering: Scattering = field(default=Scattering(starts=5, spiky=True, most=10))
    levels: Mapping[str, float] = field(default_factory=dict)
    basis: tuple[Message, ...] = ()
    step_times: np.ndarray | None = None
    settled: Mapping[str, object] = field(default_factory=dict)
    former: Mapping[str, object] = field(default_factory=dict)
    words: Words = field(default_factory=dict)

    @property
    def relative_biomass(self) -> str:
        return f"{self.biomass}/Bmsy"

    def unit(self, name: str) -> Unit:
        return self.units.get(name) or UNITS.get(name, "ratio")
