"""Refits from random starts: is the optimum the only one, and the best?"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from anchojax.diagnostics import common
from anchojax.diagnostics.common import Diagnosis
from anchojax.engine.batch import Runner
from anchojax.engine.inference.choice import MOST_STARTS, passed_over
from anchojax.engine.inference.origin import of_fit
from anchojax.engine.inference.other_starts import MinimaFound, survey
from anchojax.engine.inference.result import Fit, exploration_of, is_usable
from anchojax.engine.model import Progress, problem_of
from anchojax.engine.tolerances import SAME_OBJECTIVE
from anchojax.stock.analysis import Documents
from anchojax.wording import Message, message, unsound


@dataclass(frozen=True, eq=False, repr=False)
class Jitter(Diagnosis):
    """Where the searches from random starts ended.

    Attributes:
        reached: How many starts converged to the fit's objective, within 0.01.
        runs: start, objective, change (from the fit's), outcome, converged, message. The outcome is
            "same", "better", "worse" or "failed".
        estimates: start, name, initial, estimate, converged.
        spread: How far a start could lie from its centre.
        seed: Of the random draws.
        warnings: What a reader should know of the result.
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


@of_fit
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
        fit: The fit, of any model.
        starts: How many.
        spread: How far each may move; by default log 10 for SPiCT, and 0.5 for other models.
        seed: Of the random draws.
        runner: Where the refits run; by default, in this process.
        progress: Called with a line of text as the work goes on.

    Returns:
        Each start's objective and estimates.
    """
    common.check_fit(fit)
    spread = None if spread is None else common.between("spread", spread, 0, 100)
    starts, seed = common.count("starts", starts, 1, MOST_STARTS), common.checked_seed(seed)
    return jitter_of(fit, survey(fit, starts, seed, spread, runner, progress))


@of_fit
def jitter_of(fit: Fit, found: MinimaFound) -> Jitter:
    numbers = range(1, len(found.runs) + 1)
    runs = pd.DataFrame([run[2:] for run in found.runs], columns=common.STATUS)
    change = runs["objective"] - (np.inf if np.isnan(fit.objective) else fit.objective)
    # Any minimum is better than a failed fit, and a search that failed lower down proves nothing.
    lower = (change < -SAME_OBJECTIVE) | (not fit.converged)
    outcome = np.select(
        [~runs["converged"], lower, change > SAME_OBJECTIVE], ["failed", "better", "worse"], "same"
    )
    runs.insert(0, "start", numbers)
    runs.insert(2, "change", change)
    runs.insert(3, "outcome", outcome)
    coordinates = problem_of(fit).coordinates
    free = ~coordinates.fixed
    names = np.array(coordinates.element_names, dtype=object)[free]
    estimates = common.gather(
        "start",
        {
            number: {"name": names, "initial": run.initial[free], "estimate": run.estimate[free]}
            | {"converged": np.full(names.size, run.converged)}
            for number, run in zip(numbers, found.runs, strict=True)
        },
    )
    warnings = common.check_fit(fit) + _better(fit, found) + _warnings(runs)
    reached = int((outcome == "same").sum())
    return Jitter(reached, runs, estimates, found.spread, found.seed, warnings)


def _better(fit: Fit, found: MinimaFound) -> list[Message]:
    """Of the lowest minimum that is better than the fit, unless the fit says so itself."""
    earlier = exploration_of(fit)
    known = [one.fit.objective for one in earlier.minima] if earlier else []
    level = fit.objective - SAME_OBJECTIVE if fit.converged else np.inf
    lower = [
        one.fit
        for one in found.minima
        if one.fit.objective < level and one.fit.objective not in known
    ]
    if not lower:
        return []
    best = next((one for one in lower if is_usable(one)), lower[0])
    if not is_usable(best):
        return [passed_over(fit, best)] * bool(fit.converged)
    start = 1 + [run.objective for run in found.runs].index(best.objective)
    return [unsound(message("diagnostics.better_start", start=start, objective=best.objective))]


def _warnings(runs: pd.DataFrame) -> list[Message]:
    found, counts, total = [], runs["outcome"].value_counts(), len(runs)
    if "worse" in counts:
        found.append(message("diagnostics.worse_starts", worse=counts["worse"], total=total))
    if "failed" in counts:
        found.append(message("diagnostics.failed_starts", failed=counts["failed"], total=total))
    return found
