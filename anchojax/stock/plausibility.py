"""Whether a fitted stock could exist: the checks that suit any model, and the parts of the others.

docs/verdict.md gives the reason for each limit.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from anchojax.engine.inference.result import Fit, Restraint
from anchojax.engine.interface import parameters_of, values_of
from anchojax.engine.spec.priors import LogNormal, Prior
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


YEARLY_F = Limits(5.0, 10.0)
OVER_CAPACITY = Limits(3.0, 6.0)  # times the unfished biomass
OVER_PAST_CATCH = Limits(2.5, 5.0)  # times the largest catch of a year
UNSET_SCALE = Limits(1000.0)  # the ratio of an interval's ends
FROM_PRIOR = Limits(3.0, 6.0)  # in its sds
_WRONG_UNIT = 10.0  # times a prior's median
_LONGEST_VECTOR = 8  # among more, some elements lie far out by chance
_RESTRAINING_SD = 0.5


def of_any_stock(fit: Fit, traits: Traits, status: pd.DataFrame) -> list[Message]:
    """From a fit's tables. A model whose fit is quicker than they are can call the parts itself."""
    rates = fit.series[fit.series["name"] == traits.fishing].dropna(subset="estimate")
    rates = rates[:0] if traits.apical_f else rates
    ends = status.set_index("name").loc[traits.biomass, ["lower", "upper"]].astype(float)
    table = fit.estimates
    vector = table["name"].str.partition("[")[0]
    free = (vector.map(vector.value_counts()) <= _LONGEST_VECTOR) & (table["note"] != "fixed")
    return [
        *fishing(rates["time"].to_numpy(), rates["estimate"].to_numpy() * traits.steps_per_year),
        *scale(*ends),
        *at_odds(dict(table.loc[free, ["name", "estimate"]].to_numpy()), fit.model.priors),
    ]


def fishing(time: np.ndarray, rates: np.ndarray) -> list[Message]:
    """Of each year's mean F, from yearly rates."""
    if not time.size:
        return []
    years, totals = _by_year(time, rates)
    means = totals / _by_year(time, np.ones(time.size))[1]
    text = message("stock.high_f", rate=means.max(), year=years[means.argmax()])
    return YEARLY_F.findings(means.max(), text)


def scale(lower: float, upper: float) -> list[Message]:
    """From the interval of the last biomass."""
    with np.errstate(all="ignore"):
        span = np.divide(upper, lower)
    return UNSET_SCALE.findings(span, message("stock.unset_scale", lower=lower, upper=upper))


def at_odds(estimates: Mapping[str, float], priors: Mapping[str, Prior]) -> list[Message]:
    found = []
    for name, value in estimates.items():
        if (prior := priors.get(name)) is None:
            continue
        logged = isinstance(prior, LogNormal)
        centre = prior.median if isinstance(prior, LogNormal) else prior.mean
        with np.errstate(all="ignore"):
            gap = abs(np.log(value / centre) if logged else value - centre)
        if not gap / prior.sd > FROM_PRIOR.doubtful:
            continue
        text = message("stock.at_odds", name=name, value=value, centre=centre, sds=gap / prior.sd)
        # A narrow prior that the data pull on is a dispute, and not yet a mistake.
        slip = logged and gap > np.log(_WRONG_UNIT)
        limits = FROM_PRIOR if slip else Limits(FROM_PRIOR.doubtful)
        found += limits.findings(gap / prior.sd, text)
    return found


def _by_year(time: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    years, places = np.unique(np.floor(time + 1e-6), return_inverse=True)
    return years, np.bincount(places, values)


def about_the_starts(fit: Fit) -> list[Restraint]:
    """For each positive number that has no prior: one about the value that it started from."""
    priors = fit.model.priors
    return [
        Restraint(name, float(value), LogNormal(float(start), _RESTRAINING_SD))
        for p in parameters_of(fit).values()
        if p.transform == "log" and p.value.size <= _LONGEST_VECTOR and p.name not in fit.random
        for name, start, value, fixed in zip(
            p.names, p.value, np.ravel(values_of(fit)[p.name]), p.fixed, strict=True
        )
        if not fixed and name not in priors
    ]
