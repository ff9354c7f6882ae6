"""The default search beside 200 starts, and the verdict on each stock.

It takes about an hour, so it runs only when it is named.
"""

import time
from typing import NamedTuple

import numpy as np

from anchojax.engine.inference.choice import explored
from anchojax.engine.inference.fitting import fit_own_start
from anchojax.engine.inference.other_starts import survey
from anchojax.engine.inference.result import is_usable
from anchojax.engine.inference.verdict import judge
from anchojax.engine.tolerances import SAME_OBJECTIVE
from anchojax.stock.assessed import stock_of
from benchmarks import _spict_stocks as stocks
from benchmarks.common import Row

MANY, OTHER_SEED = 200, 1


class Trial(NamedTuple):
    """`minima` has each one's objective, and whether it can be true. `cost` is in sound fits."""

    own: float
    minima: list
    verdict: str
    reasons: list
    cost: float


def timed(work, *arguments):
    start = time.process_time()
    return work(*arguments), time.process_time() - start


def listed(found):
    return [(one.fit.objective, is_usable(one.fit)) for one in found.minima]


def trial(model):
    """The verdict is that of the fit, before the checklist."""
    model.objective()
    own, unit = timed(fit_own_start, model)
    if not own.converged:  # The unit is then a fit of the same data with the usual priors.
        priors = {one.name: one.prior for one in stock_of(own).restraints(own)}
        unit = timed(fit_own_start, model.replace(priors=priors))[1]
    (fit, found), seconds = timed(explored, own)
    verdict, reasons, _ = judge(fit)
    reasons = [reason for reason in reasons if reason.verdict == verdict]
    objective = own.objective if own.converged else np.nan
    return Trial(objective, listed(found), verdict, reasons, seconds / unit)


def many_starts(model, count=MANY):
    return listed(survey(fit_own_start(model), count, OTHER_SEED))


def best(minima):
    """The lowest that can be true, or else the lowest."""
    return min(minima, key=lambda one: (not one[1], one[0]), default=(np.inf, False))


def reaches(minima, many):
    (ours, usable), (theirs, possible) = best(minima), best(many)
    return usable > possible or (usable == possible and ours <= theirs + SAME_OBJECTIVE)


def run(quick):
    reached, costs = [], []
    for name in ["albacore"] if quick else stocks.names():
        whole = stocks.whole(name)
        for years in stocks.CUTS[: 1 if quick else None]:
            model = stocks.cut(whole, years)
            found, many = trial(model), many_starts(model, 4 if quick else MANY)
            reached.append(reaches(found.minima, many))
            costs.append(found.cost)
            why = ", ".join(dict.fromkeys(reason.id for reason in found.reasons))
            ours, theirs = (f"{best(one)[0]:.3f}" for one in (found.minima, many))
            yield Row(f"{name} less {years} years", ours, theirs, f"{found.verdict} {why}")
    share, middle, most = np.mean(reached), np.median(costs), max(costs)
    yield Row(
        "The best of 200 starts is reached",
        f"{sum(reached)} of {len(reached)}",
        "",
        f"{share:.1%}",
        "95%",
        share >= 0.95,
    )
    yield Row("The search's median cost, in fits", f"{middle:.0f}", "", "", "30", middle <= 30)
    yield Row("Its greatest cost", f"{most:.0f}", "", "", "150", most <= 150)
