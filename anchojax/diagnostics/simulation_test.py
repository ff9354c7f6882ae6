"""The simulation test: can the model recover what it was simulated from?"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from anchojax.diagnostics import common, timeline
from anchojax.diagnostics.common import Answer, Diagnosis
from anchojax.engine.batch import Runner, study
from anchojax.engine.inference.origin import of_fit
from anchojax.engine.inference.refits import Member, refitted, starting_point
from anchojax.engine.inference.result import Fit
from anchojax.engine.model import Progress, definition_of, objective_of, problem_of
from anchojax.errors import InputError, ModelError
from anchojax.stock.analysis import Documents
from anchojax.wording import Message, caution, message
from anchojax.wording.faults import suggestion

MOST_SIMULATIONS = 100_000
MOST_ROWS = 10_000_000
_NOMINAL, _POOR = 0.95, 0.85


@dataclass(frozen=True, eq=False, repr=False)
class SimulationTest(Diagnosis):
    """Summaries are over the refits that converged.

    Attributes:
        summary: name, truth (its median), bias (the median of estimate − truth), relative_bias (the
            median of that over |truth|), rmse, coverage (of the 95% intervals), coverage_error (its
            Monte Carlo standard error), intervals (how many refits gave one).
        runs: simulation, objective, converged, message.
        estimates: simulation, name, truth, estimate, lower, upper, converged.
        seed: Of the random draws.
        warnings: What a reader should know of the result.
    """

    summary: pd.DataFrame
    runs: pd.DataFrame
    estimates: pd.DataFrame
    seed: int
    warnings: list[Message]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "simtest": self.summary,
            "simtest_runs": self.runs,
            "simtest_estimates": self.estimates,
        }

    def documents(self) -> Documents:
        counts = {"simulations": len(self.runs), "converged": self.runs["converged"].sum()}
        return {"simtest": counts | {"seed": self.seed, "warnings": self.warnings}}


@of_fit
def simtest(
    fit: Fit,
    simulations: int = 100,
    *,
    seed: int = 0,
    runner: Runner | None = None,
    progress: Progress | None = None,
) -> SimulationTest:
    """Simulate data from the fit, refit from the true values, and report bias and coverage.

    A stock model keeps its fitted fishing history; the other random effects are drawn anew.

    Args:
        fit: The fit, of any model.
        simulations: How many data sets.
        seed: Of the random draws.
        runner: Where the refits run; by default, in this process.
        progress: Called with a line of text as the work goes on.

    Returns:
        Each estimate's bias and coverage.
    """
    warnings, seed, model = common.check_fit(fit), common.checked_seed(seed), fit.model
    common.require_estimates(fit, message("diagnostics.a_simulation_test"))
    names = np.array(timeline.headlines(fit, timeline.latest(fit))["name"], dtype=object)
    most = min(MOST_SIMULATIONS, MOST_ROWS // max(names.size, 1))
    numbers = range(1, common.count("simulations", simulations, 1, most) + 1)
    answers = study(
        _replicate,
        fit,
        [[seed, n] for n in numbers],
        runner,
        progress,
        message("diagnostics.doing_simulating"),
    )
    runs = pd.DataFrame(answers, columns=common.STATUS)
    runs.insert(0, "simulation", numbers)
    problem = problem_of(model)
    held = np.array(problem.coordinates.element_names, dtype=object)[problem.coordinates.fixed]
    shown = ~pd.Series(names).isin(held).to_numpy()
    blank = np.full((4, names.size), np.nan)
    values = np.array([one.get("values", blank) for one in answers])[:, :, shown]
    estimates = pd.DataFrame(
        {"simulation": np.repeat(numbers, shown.sum()), "name": np.tile(names[shown], len(runs))}
        | {key: values[:, at].ravel() for at, key in enumerate(["truth", *common.INTERVAL])}
        | {"converged": np.repeat(runs["converged"].to_numpy(), shown.sum())}
    )
    summary = _summary(estimates[estimates["converged"]], names[shown])
    return SimulationTest(summary, runs, estimates, seed, warnings + _warnings(summary, runs))


async def _replicate(fit: Fit, item: list[int]) -> Answer:
    model = fit.model
    try:
        drawn = definition_of(fit).draw(
            fit.model, dict(fit.parameters), np.random.default_rng(item), keep_forcing=True
        )
    except InputError:
        raise
    except (ArithmeticError, ValueError) as error:
        return {"objective": np.nan, "converged": False, "message": f"no data were drawn: {error}"}
    problem = problem_of(model)
    for name in drawn.keys() - problem.parameters.keys() - problem.data.keys():
        remedy = suggestion(name, [*problem.data, *model.random])
        raise ModelError(f"`simulate` returns '{name}', which the model does not have. {remedy}")
    effects = {name: one for name, one in drawn.items() if name in problem.parameters}
    simulated = model.replace(data={k: one for k, one in drawn.items() if k not in effects})
    refit = await refitted(Member(simulated, fit, effects), errors=True)
    truth = _truth(replace(fit, model=simulated, parameters=fit.parameters | effects))
    true, found = map(timeline.headline_values, (truth, refit))
    return common.status(refit) | {"values": np.vstack([true[0], found])}


def _truth(fit: Fit) -> Fit:
    """The fit with its derived quantities brought up to date with its parameters."""
    x, u = starting_point(fit.model, fit.parameters)
    return replace(fit, derived=objective_of(fit).report(x, u))


def _summary(rows: pd.DataFrame, names: np.ndarray) -> pd.DataFrame:
    truth, error = rows["truth"], rows["estimate"] - rows["truth"]
    covered = (rows["lower"] <= truth) & (truth <= rows["upper"])
    groups = pd.DataFrame(
        {
            "truth": truth,
            "bias": error,
            "relative_bias": error / truth.abs().replace(0, np.nan),
            "square": error**2,
            "covered": covered.astype(float).where(rows["lower"] < rows["upper"]),
        }
    ).groupby(rows["name"])
    summary = groups[["truth", "bias", "relative_bias"]].median()
    coverage, intervals = groups["covered"].mean(), groups["covered"].count()
    summary = summary.assign(
        rmse=groups["square"].mean() ** 0.5,
        coverage=coverage,
        coverage_error=(coverage * (1 - coverage) / intervals) ** 0.5,
        intervals=intervals,
    )
    return summary.reindex(pd.Index(names, name="name")).reset_index()


def _warnings(summary: pd.DataFrame, runs: pd.DataFrame) -> list[Message]:
    found = []
    if failed := int((~runs["converged"]).sum()):
        found.append(message("diagnostics.simulations_failed", failed=failed, total=len(runs)))
    noise = 3 * (_NOMINAL * (1 - _NOMINAL) / summary["intervals"]) ** 0.5
    poor = summary["name"][summary["coverage"] < np.minimum(_POOR, _NOMINAL - noise)]
    if len(poor):
        found.append(
            caution(message("diagnostics.poor_coverage", poor=_POOR, listed=common.listed(poor)))
        )
    return found
