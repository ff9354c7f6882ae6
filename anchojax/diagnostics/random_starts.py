"""Refits from random starts: is the optimum the only one, and the best?"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from anchojax.diagnostics import common
from anchojax.diagnostics.common import SAME_OBJECTIVE, Answer, Diagnosis
from anchojax.engine.batch import Bind, Runner, study
from anchojax.engine.inference.refits import Member, fit_member, starting_point
from anchojax.engine.inference.result import Fit
from anchojax.engine.model import Progress, problem_of
from anchojax.engine.spec.layout import join, split
from anchojax.stock.analysis import Documents
from anchojax.stock.contract import stock_if_any
from anchojax.stock.traits import Traits
from anchojax.wording import Message, message

MOST_STARTS = 10_000


@dataclass(frozen=True, eq=False, repr=False)
class Jitter(Diagnosis):
    """
    Attributes:
        reached: How many starts converged to the fit's objective, within 0.01.
        runs: start, objective, change (from the fit's), outcome, converged, message. The outcome
            is "same", "better", "worse" or "failed".
        estimates: start, name, initial, estimate, converged.
    """

    reached: int
    runs: pd.DataFrame
    estimates: pd.DataFrame
    spread: float
    seed: int
    warnings: list[Message]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"jitter": self.runs, "jitter_estimates": self.estimates}

    def documents(self) -> Documents:
        keys = ("reached", "spread", "seed", "warnings")
        return {"jitter": {"starts": len(self.runs)} | {key: getattr(self, key) for key in keys}}


def jitter(
    fit: Fit,
    starts: int = 30,
    *,
    spread: float | None = None,
    seed: int = 0,
    runner: Runner | None = None,
    progress: Progress | None = None,
) -> Jitter:
    """Refit from starts drawn uniformly on the transformed scale. Random effects start afresh.

    SPiCT's are drawn around its own starts, as by R spict's `check.ini`; other models' around the
    estimates.

    Args:
        spread: How far each may move; by default log 10 for SPiCT, and 0.5 for other models.
    """
    warnings, seed, model = common.check_fit(fit), common.checked_seed(seed), fit.model
    if spread is None:
        spread = stock.traits.scatter if (stock := stock_if_any(fit)) else Traits.scatter
    spread = common.between("spread", spread, 0, 100)
    numbers = range(1, common.count("starts", starts, 1, MOST_STARTS) + 1)
    items = [[seed, number, spread] for number in numbers]
    answers = study(_restart, fit, items, runner, progress, "Trying other starts")
    runs = pd.DataFrame(answers, columns=common.STATUS)
    change = runs["objective"] - (np.inf if np.isnan(fit.objective) else fit.objective)
    # Laplace's approximation falls without limit where a mode vanishes, so a search that stalls
    # lower down proves nothing.
    lower = (change < -SAME_OBJECTIVE) & (runs["converged"] | (not fit.random))
    outcome = np.select(
        [lower, ~runs["converged"], change > SAME_OBJECTIVE],
        ["better", "failed", "worse"],
        "same",
    )
    runs.insert(0, "start", numbers)
    runs.insert(2, "change", change)
    runs.insert(3, "outcome", outcome)
    problem = problem_of(model)
    free = ~problem.coordinates.fixed
    names = np.array(problem.coordinates.element_names, dtype=object)[free]
    estimates = common.gather(
        "start",
        {
            number: {"name": names}
            | {key: np.asarray(one[key])[free] for key in ("initial", "estimate")}
            | {"converged": np.full(names.size, one["converged"])}
            for number, one in zip(numbers, answers, strict=True)
        },
    )
    reached = int((outcome == "same").sum())
    return Jitter(reached, runs, estimates, spread, seed, warnings + _warnings(runs))


def _restart(fit: Fit, item: list, bind: Bind) -> Answer:
    seed, number, spread = item
    problem = problem_of(fit)
    coordinates, shapes = problem.coordinates, problem.program.layout.theta
    stock = stock_if_any(fit)
    around = {} if stock and stock.traits.scatter_about_starts else fit.parameters
    centre, reach = starting_point(fit.model, around)[0], spread * coordinates.scale
    x = np.random.default_rng([seed, number]).uniform(
        np.maximum(centre - reach, coordinates.lower), np.minimum(centre + reach, coordinates.upper)
    )
    initial = coordinates.values(x)
    refit = fit_member(Member(fit.model, start=split(initial, shapes)), bind)
    return common.status(refit) | {"initial": initial, "estimate": join(refit.parameters, shapes)}


def _warnings(runs: pd.DataFrame) -> list[Message]:
    found, counts, total = [], runs["outcome"].value_counts(), len(runs)
    if "better" in counts:
        best = runs.loc[runs["objective"][runs["outcome"] == "better"].idxmin()]
        found.append(
            message("diagnostics.better_start", start=best["start"], objective=best["objective"])
        )
    if "worse" in counts:
        found.append(message("diagnostics.worse_starts", worse=counts["worse"], total=total))
    if "failed" in counts:
        found.append(message("diagnostics.failed_starts", failed=counts["failed"], total=total))
    return found
