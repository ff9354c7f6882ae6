"""Where other starts lead: the distinct minima of a model.

Each start descends only far enough to tell where it is going. The first of each kind is then run
to a confirmed minimum, so most cost half a fit.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from anchojax.engine import tolerances
from anchojax.engine.batch import Runner, study
from anchojax.engine.inference.estimate import failure_of, working_covariance
from anchojax.engine.inference.fitting import box_of, first_point, fit_with, routes_of
from anchojax.engine.inference.refits import hessian_from, starting_point
from anchojax.engine.inference.result import Fit, Minimum, exploration_of, is_usable, presenter_of
from anchojax.engine.model import Progress, objective_of, problem_of
from anchojax.engine.optimise.failures import why_undefined
from anchojax.engine.optimise.search import OutOfPatience, last_phase
from anchojax.engine.optimise.tasks import alone
from anchojax.engine.spec.layout import join
from anchojax.wording import message, recognised

_MOST_ROUTES = 2
_SELDOM, _MANY_FAILED = 2, 1 / 4


class StartOutcome(NamedTuple):
    """One start. `initial` and `estimate` are all the parameters, flat, on the natural scale."""

    initial: np.ndarray
    estimate: np.ndarray
    objective: float
    converged: bool
    message: str


class MinimaFound(NamedTuple):
    """The distinct minima that other starts reached, and how each start ended."""

    minima: list[Minimum]  # the lowest first
    runs: list[StartOutcome]
    spread: float
    seed: int


def survey(
    fit: Fit,
    starts: int,
    seed: int,
    spread: float | None = None,
    runner: Runner | None = None,
    progress: Progress | None = None,
    persist: bool = False,
    most: int = 0,
) -> MinimaFound:
    """The minima that the fit knows of already are among those returned.

    Args:
        persist: If most starts reach a minimum and each is absurd, try as many starts again.
        most: Up to this total, try as many again while the starts leave doubt.
    """
    spread = spread or presenter_of(fit).scattering().spread
    minima = _known(fit)
    runs: list[StartOutcome] = []
    dead_ends: list[Fit] = []
    while True:
        items = [[seed, len(runs) + number, spread] for number in range(1, starts + 1)]
        ends = study(_descend, fit, items, runner, progress, message("engine.doing_starts"))
        runs += [_placed(fit, end, minima, dead_ends) for end in ends]
        promising = 2 * sum(run.converged for run in runs) > len(runs)
        in_vain = persist and promising and not any(is_usable(one.fit) for one in minima)
        in_doubt = len(runs) + starts <= most and _leave_doubt(minima, runs)
        if not (in_doubt or (in_vain and len(runs) == starts > 0)):
            break
    return MinimaFound(sorted(minima, key=lambda one: one.fit.objective), runs, spread, seed)


def _leave_doubt(minima: list[Minimum], runs: list[StartOutcome]) -> bool:
    """Minima that were seldom reached say that others were not reached at all (Good 1953)."""
    failed = sum(not run.converged for run in runs)
    is_rare = len(minima) > 1 and min(one.starts for one in minima) <= _SELDOM
    return is_rare or failed > _MANY_FAILED * len(runs)


def _placed(
    fit: Fit, end: dict[str, Any], minima: list[Minimum], dead_ends: list[Fit]
) -> StartOutcome:
    """Count a descent's end with its minimum. One that is new is added to `minima`; or to
    `dead_ends` if it cannot be confirmed, so that no other start pays for that again."""
    values = problem_of(fit).coordinates.values
    x, initial = np.asarray(end["x"]), values(np.asarray(end["initial"]))
    if end["failure"]:
        objective = end["objective"] if np.isfinite(end["objective"]) else np.nan
        return StartOutcome(initial, values(x), objective, False, recognised(end["failure"]))
    at = _which(minima, end["objective"], x)
    alike = (
        one
        for one in dead_ends
        if abs(one.objective - end["objective"]) < tolerances.SAME_OBJECTIVE
    )
    reached = next(alike, None) if at is None else minima[at].fit
    if reached is None:
        reached = _confirmed(fit, x, end["u"])
        dead_ends += [reached] * (not reached.converged)
    if at is None and reached.converged:
        at = _which(minima, reached.objective, _coordinates_of(reached))
        if at is None:
            at = len(minima)
            minima.append(Minimum(reached, 0, own=False))
    if at is not None:
        minima[at] = minima[at]._replace(starts=minima[at].starts + 1)
    estimate = join(reached.parameters, problem_of(fit).program.layout.theta)
    return StartOutcome(initial, estimate, reached.objective, reached.converged, reached.message)


def _known(fit: Fit) -> list[Minimum]:
    """With no starts counted but the model's own."""
    if (earlier := exploration_of(fit)) is None:
        return [Minimum(fit, 1, own=True)] * bool(fit.converged)
    bare = replace(fit, _exploration=None)
    return [
        Minimum(bare if at == earlier.chosen else one.fit, int(one.own), one.own)
        for at, one in enumerate(earlier.minima)
    ]


async def _descend(fit: Fit, item: list) -> dict[str, Any]:
    """From a start drawn uniformly on the transformed scale. Random effects start afresh."""
    seed, number, spread = item
    model, box = fit.model, box_of(fit.model)
    scattering = presenter_of(fit).scattering()
    about_starts = scattering.about_starts or not fit.converged
    values = presenter_of(fit).first_values(fit) if about_starts else fit.parameters
    centre = starting_point(model, values)[0]
    # Where wide starts mostly fail, nearer ones still find something.
    reach = spread * box.scale / (2 if scattering.about_starts and number % 4 in (0, 3) else 1)
    initial = np.random.default_rng([seed, number]).uniform(
        np.maximum(centre - reach, box.lower), np.minimum(centre + reach, box.upper)
    )
    objective = objective_of(model)
    point = start = await first_point(objective, initial, None, restarts=0)
    failure = ""
    if not np.isfinite(start.value):
        failure = message("engine.end_at_start", reason=why_undefined(objective, start))
    routes = routes_of(model, scattering.held if number % 2 == 0 else ())
    for phases in () if failure else routes[:_MOST_ROUTES]:
        failure = message("engine.end_crawl")
        brief = objective.impatient().limited(tolerances.SHORT_TURN * (initial.size + 1))
        with suppress(OutOfPatience):
            search = await last_phase(brief, start, box, phases)
            await search.descend(tolerances.ROUGH_GAIN)
            point, failure = search.point, message("engine.end_spike") if search.in_spike else ""
        if not failure:
            break
    return {"initial": initial, "x": point.x, "u": point.u, "objective": float(point.value)} | {
        "failure": failure
    }


def _confirmed(near: Fit, x: np.ndarray, u: ArrayLike | None) -> Fit:
    model, u = near.model, None if u is None else np.asarray(u)
    # Any positive definite guess skips the phases, which would lead away from here.
    hessian = (
        np.diag(box_of(model).scale ** -2.0) if failure_of(near) else hessian_from(near, model)
    )
    return alone(fit_with(model, objective_of(model), x, u=u, hessian=hessian))


def _which(minima: list[Minimum], objective: float, x: np.ndarray) -> int | None:
    for at, (fit, _, _) in enumerate(minima):
        gap = abs(objective - fit.objective)
        if gap < tolerances.SAME_ANYWHERE:
            return at
        if gap < tolerances.SAME_OBJECTIVE:
            shift = x - _coordinates_of(fit)
            if shift @ np.linalg.pinv(working_covariance(fit), hermitian=True) @ shift < 1:
                return at
    return None


def _coordinates_of(fit: Fit) -> np.ndarray:
    return starting_point(fit.model, fit.parameters)[0]
