"""One search for a minimum, and its standard errors."""

import itertools
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import jax
import numpy as np

from anchojax.engine.inference import uncertainty
from anchojax.engine.inference.balancing import balanced
from anchojax.engine.inference.result import Fit, presenter_of
from anchojax.engine.inference.stencil import Stencil
from anchojax.engine.model import Model, Progress, definition_of, objective_of, problem_of
from anchojax.engine.optimise.curvature import Curvature
from anchojax.engine.optimise.failures import why_undefined
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.optimise.points import Box, Point
from anchojax.engine.optimise.search import OutOfPatience, Result, Search, evaluated, last_phase
from anchojax.engine.optimise.tasks import alone
from anchojax.engine.spec.layout import split
from anchojax.engine.tolerances import INNER_RESTARTS, MAX_EVALUATIONS, SHORT_TURN, STAGES
from anchojax.wording import Message, message


def fit_own_start(model: Model, progress: Progress | None = None) -> Fit:
    if progress:
        progress(message("engine.doing_compiling"))
    report = progress or (lambda text: None)
    model = definition_of(model).tuned(model, report)
    objective = objective_of(model)
    start, hessian = definition_of(model).first_guess(model, objective, report)
    return alone(fit_with(model, objective, start, progress, hessian=hessian))


async def fit_with(
    model: Model,
    objective: Objective,
    x: np.ndarray,
    progress: Progress | None = None,
    *,
    u: np.ndarray | None = None,
    hessian: np.ndarray | None = None,
    errors: bool = True,
    detours: bool = True,
) -> Fit:
    """Fit from coordinates x and the packed random effects u.

    A guess of the `hessian` says that x is near the answer, so phases are skipped. Without
    `errors`, the standard errors of random effects and derived quantities are left as NaN.
    `detours` says whether a search that fails tries the model's other routes from x.
    """
    box, steps = box_of(model), itertools.count(1)

    def watch(point: Point) -> None:
        if progress:
            progress(message("engine.doing_step", step=next(steps), objective=point.value))

    start = await first_point(objective, x, u)
    if not np.isfinite(start.value):
        return _failed(
            model,
            objective,
            start,
            message("engine.end_at_start", reason=why_undefined(objective, start)),
        )
    try:
        if hessian is None:
            routes = routes_of(model)[: None if detours else 1]
            result = await _by_any(routes, objective, start, box, watch)
        else:
            result = await Search(objective, start, box, watch, hessian).minimise()
        if progress:
            progress(message("engine.doing_errors"))
        found = summarised(model, objective, result, box, errors)
        if objective.coordinates.balances.any():
            return await balanced(found, partial(_from_start, errors=errors))
        return found
    except np.linalg.LinAlgError:
        return _failed(model, objective, start, message("engine.end_rounding"))


async def _from_start(model: Model, errors: bool) -> Fit:
    """One search of all coordinates."""
    objective, box = objective_of(model), box_of(model)
    start = await first_point(objective, objective.coordinates.start, None)
    if not np.isfinite(start.value):
        return _failed(model, objective, start, why_undefined(objective, start))
    return summarised(model, objective, await Search(objective, start, box).minimise(), box, errors)


def box_of(model: Model) -> Box:
    coordinates = problem_of(model).coordinates
    spiky = bool(model.random) and presenter_of(model).scattering().spiky
    return Box(coordinates.lower, coordinates.upper, coordinates.scale, spiky)


async def first_point(
    objective: Objective, x: np.ndarray, u: np.ndarray | None, restarts: int = INNER_RESTARTS
) -> Point:
    """From a distant start the inner search may need more steps than it is otherwise allowed."""
    point = await evaluated(objective, x, u)
    for _ in range(restarts):
        mode = point.mode
        if mode is None or mode.found or mode.evaluations < MAX_EVALUATIONS:
            break
        point = await evaluated(objective, x, np.asarray(mode.u))
    if (
        point.mode is None
        or np.isfinite(point.value)
        or np.array_equal(x, objective.coordinates.start)
    ):
        return point
    followed = await _follow_mode(objective, x)
    return followed if np.isfinite(followed.value) else point


async def _follow_mode(objective: Objective, x: np.ndarray) -> Point:
    """Carry the mode to x in stages from the model's own start, where it is easier to find."""
    u = None
    for stage in np.linspace(objective.coordinates.start, x, STAGES):
        point = await evaluated(objective, stage, u)
        if not np.isfinite(point.value):
            break
        u = point.u
    return point


def routes_of(model: Model, held_first: Sequence[str] = ()) -> list[np.ndarray]:
    """The phase of each coordinate: as the model has them, and then for each of its detours.

    With `held_first`, the first route is one on which those parameters wait until the last phase.
    """
    coordinates = problem_of(model).coordinates
    names = np.array([name.partition("[")[0] for name in coordinates.element_names], dtype=str)
    last = coordinates.phases.max(initial=0) + 1

    def holding(waiting: Sequence[str]) -> np.ndarray:
        held = coordinates.basis[np.isin(names, waiting)].any(axis=0)
        return np.where(held, last, coordinates.phases)

    detours = map(holding, definition_of(model).detours)
    return [holding(held_first), *(phases for phases in detours if (phases == last).any())]


async def _by_any(
    routes: list[np.ndarray],
    objective: Objective,
    start: Point,
    box: Box,
    watch: Callable[[Point], None],
) -> Result:
    """A search that crawls seldom arrives, so each route has a short turn before any has a long."""
    ended: dict[int, Result] = {}
    for at, phases in enumerate(routes) if len(routes) > 1 else ():
        with suppress(OutOfPatience):
            brief = objective.limited(SHORT_TURN * (objective.coordinates.size + 1))
            ended[at] = await (await last_phase(brief, start, box, phases, watch)).minimise()
            if ended[at].converged:
                return ended[at]
    for at, phases in enumerate(routes):
        if at not in ended:
            ended[at] = await (await last_phase(objective, start, box, phases, watch)).minimise()
            if ended[at].converged:
                return ended[at]
    return ended[0]


def summarised(model: Model, objective: Objective, result: Result, box: Box, every: bool) -> Fit:
    point, curvature, converged, in_spike = result
    coordinates, names = (
        objective.coordinates,
        np.array(objective.coordinates.element_names, dtype=str),
    )
    if every and point.mode is not None and point.inverse is None:  # A lane keeps none.
        again = objective(point.x, point.u)
        point = point._replace(mode=again.mode, inverse=again.inverse)
    report = objective.report(point.x, point.u, point.inverse)
    if every:
        stencil = Stencil.of(curvature)
        effect_errors = uncertainty.effect_errors(objective, point, stencil)
        report_errors = uncertainty.report_errors(objective, point, stencil, report)
    else:
        effect_errors, report_errors = objective.effects.values * np.nan, _blank(report)
    errors = named(model, uncertainty.parameter_errors(objective, point, curvature), effect_errors)
    if curvature.downhill is not None:
        errors, report_errors = _blank(errors), _blank(report_errors)
    effects = objective.effects.expand(objective.flat_effects(point.u))
    return Fit(
        model=model,
        objective=float(point.value),
        converged=converged,
        message=message("engine.end_minimum")
        if converged
        else message("engine.end_spike")
        if in_spike
        else _diagnosis(objective, point, curvature, box),
        max_gradient=float(box.max_gradient(point)),
        components=objective.components(point),
        parameters=named(model, coordinates.values(point.x), effects),
        std_errors=errors,
        derived={name: value if value.ndim else float(value) for name, value in report.items()},
        derived_std_errors=report_errors,
        on_bound=tuple(names[coordinates.elements_of(~curvature.free)].tolist()),
        not_identified=tuple(names[coordinates.elements_of(curvature.not_identified)].tolist()),
        log_det_hessian=curvature.log_det,
        _covariance=curvature.covariance,
    )


def _diagnosis(objective: Objective, point: Point, curvature: Curvature, box: Box) -> Message:
    coordinates = objective.coordinates

    def leading(direction: np.ndarray) -> str:
        return coordinates.element_names[int(np.abs(coordinates.basis @ direction).argmax())]

    if curvature.downhill is not None:
        return message("engine.end_saddle", name=leading(curvature.downhill))
    gradient = f"{box.max_gradient(point):.2g}"
    return message("engine.end_stalled", gradient=gradient, name=leading(box.projected(point)))


def _failed(model: Model, objective: Objective, start: Point, reason: Message) -> Fit:
    coordinates = objective.coordinates
    parameters = named(model, coordinates.initial, objective.effects.values)
    report = _blank(objective.report(start.x, start.u, start.inverse))
    return Fit(
        model=model,
        objective=np.nan,
        converged=False,
        message=reason,
        max_gradient=np.nan,
        components=objective.components(start),
        parameters=parameters,
        std_errors=_blank(parameters),
        derived=report,
        derived_std_errors=report,
        on_bound=(),
        not_identified=(),
        log_det_hessian=np.nan,
        _covariance=np.full((coordinates.size, coordinates.size), np.nan),
    )


def named(model: Model, theta: np.ndarray, effects: np.ndarray) -> dict[str, Any]:
    problem = problem_of(model)
    layout = problem.program.layout
    parts = split(theta, layout.theta) | split(effects, layout.random)
    return {name: parts[name] for name in problem.parameters}


def _blank(arrays: dict[str, Any]) -> dict[str, Any]:
    return {name: jax.tree.map(lambda part: part * np.nan, value) for name, value in arrays.items()}
