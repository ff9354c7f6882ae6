"""Whether a fitted stock could exist: the checks that suit any model, and the parts of the others.

docs/verdict.md gives the reason for each limit.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from anchojax.engine.inference.result import Fit, Restraint
from anchojax.engine.model import problem_of
from anchojax.engine.spec.priors import LogNormal
from anchojax.stock.traits import Traits
from anchojax.wording import Message, caution, message, unsound


class Limits(NamedTuple):
    """Above the first a figure is doubtful, and above the second it cannot be true."""

    doubtful: float
    impossible: float = np.inf

    def findings(self, figure: float, text: Message) -> list[Message]:
        if figure > self.impossible:
            return [unsound(text)]
        return [caution(text)] * bool(figure > self.doubtful)


YEARLY_F = Limits(5.0, 20.0)
OVER_CAPACITY = Limits(3.0, 6.0)  # times the unfished biomass
OVER_PAST_CATCH = Limits(2.5, 5.0)  # times the largest catch of a year
UNSET_SCALE = Limits(1000.0)  # the ratio of an interval's ends
FROM_PRIOR = Limits(3.0, 6.0)  # in its sds
_WRONG_UNIT = 10.0  # times a prior's median
_LONGEST_VECTOR = 8  # among more, some elements lie far out by chance
_RESTRAINING_SD = 0.5


def of_any_stock(fit: Fit, traits: Traits, status: pd.DataFrame) -> list[Message]:
    return _fishing(fit, traits) + _scale(status, traits.biomass) + _priors(fit)


def _fishing(fit: Fit, traits: Traits) -> list[Message]:
    rows = fit.series[fit.series["name"] == "F"].dropna(subset="estimate")
    if rows.empty:
        return []
    yearly = rows.groupby(np.floor(rows["time"] + 1e-6))["estimate"].mean() * traits.steps_per_year
    text = message("stock.high_f", rate=yearly.max(), year=yearly.idxmax())
    return YEARLY_F.findings(yearly.max(), text)


def _scale(status: pd.DataFrame, biomass: str) -> list[Message]:
    lower, upper = status.set_index("name").loc[biomass, ["lower", "upper"]].astype(float)
    with np.errstate(all="ignore"):
        span = np.divide(upper, lower)
    return UNSET_SCALE.findings(span, message("stock.unset_scale", lower=lower, upper=upper))


def _priors(fit: Fit) -> list[Message]:
    table = fit.estimates
    vector = table["name"].str.partition("[")[0]
    free = (vector.map(vector.value_counts()) <= _LONGEST_VECTOR) & (table["note"] != "fixed")
    priors, found = fit.model.priors, []
    for name, value in table.loc[free, ["name", "estimate"]].itertuples(index=False):
        if (prior := priors.get(name)) is None:
            continue
        logged = isinstance(prior, LogNormal)
        centre = prior.median if isinstance(prior, LogNormal) else prior.mean
        with np.errstate(all="ignore"):
            gap = abs(np.log(value / centre) if logged else value - centre)
        text = message("stock.at_odds", name=name, value=value, centre=centre, sds=gap / prior.sd)
        # A narrow prior that the data pull on is a dispute, and not yet a mistake.
        slip = logged and gap > np.log(_WRONG_UNIT)
        limits = FROM_PRIOR if slip else Limits(FROM_PRIOR.doubtful)
        found += limits.findings(gap / prior.sd, text)
    return found


def largest_catch(fit: Fit) -> float:
    """Of a calendar year, over all fleets; NaN if the model fits no catches."""
    names = [one.name for one in problem_of(fit).observed if one.kind == "catch"]
    rows = fit.fitted[fit.fitted["series"].isin(names)]
    return float(rows.groupby(np.floor(rows["time"] + 1e-6))["observed"].sum().max())


def about_the_starts(fit: Fit) -> list[Restraint]:
    """For each positive number that has no prior: one about the value that it started from."""
    priors = fit.model.priors
    return [
        Restraint(name, float(value), LogNormal(float(start), _RESTRAINING_SD))
        for p in problem_of(fit).parameters.values()
        if p.transform == "log" and p.value.size <= _LONGEST_VECTOR and p.name not in fit.random
        for name, start, value, fixed in zip(
            p.names, p.value, np.ravel(fit.parameters[p.name]), p.fixed, strict=True
        )
        if not fixed and name not in priors
    ]
