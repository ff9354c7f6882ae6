"""Likelihood profiles by data component, and the intervals that they give."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from anchojax.diagnostics import common
from anchojax.diagnostics.common import Answer, Diagnosis
from anchojax.diagnostics.targets import Target, target
from anchojax.engine.batch import Runner, study
from anchojax.engine.inference.origin import of_fit
from anchojax.engine.inference.result import Fit
from anchojax.engine.model import Progress, problem_of
from anchojax.engine.spec.layout import join
from anchojax.engine.tolerances import SAME_OBJECTIVE
from anchojax.errors import InputError
from anchojax.wording import Message, message, unsound

MOST_POINTS = 1000
_REACH = 1.5  # of the first grid, in half-widths of the normal interval
_ROUNDS = 10  # of further points, to bracket the ends of the interval and close in on them
_JUMP = 0.5  # standard normal deviates above the curve
_CLOSE = 0.02  # how near to an end a point must be, in standard normal deviates


@dataclass(frozen=True, eq=False, repr=False)
class Profile(Diagnosis):
    """The lowest objective with one quantity held at each of several values.

    Attributes:
        name: Of the quantity.
        estimate: Its value in the fit.
        lower: The interval's lower end; NaN if it is open.
        upper: Its upper end, likewise.
        level: The interval's, such as 0.95.
        table: name, value, objective, change (from the lowest), converged, message.
        components: name, value, component, objective, change (from that component's lowest); for
            the points that converged.
        warnings: What a reader should know of the result.
    """

    name: str
    estimate: float
    lower: float
    upper: float
    level: float
    table: pd.DataFrame
    components: pd.DataFrame
    warnings: list[Message]

    def tables(self) -> dict[str, pd.DataFrame]:
        row = {key: getattr(self, key) for key in ("name", *common.INTERVAL, "level")}
        row |= {"lower_open": np.isnan(self.lower), "upper_open": np.isnan(self.upper)}
        return {
            "profile_interval": pd.DataFrame([row]),
            "profile": self.table,
            "profile_components": self.components,
        }


class _Request(NamedTuple):
    position: float
    start: Any = None  # all parameters, flat; by default they are predicted


@of_fit
def profile(
    fit: Fit,
    name: str | None = None,
    values: Sequence[float] | None = None,
    *,
    points: int = 11,
    level: float = 0.95,
    runner: Runner | None = None,
    progress: Progress | None = None,
) -> Profile:
    """Refit with a parameter or a derived quantity held at each of several values.

    The interval ends where the objective has risen by half the chi-square quantile of `level`;
    points are added until both ends are found. A fixed parameter gets a profile but no interval.

    Args:
        fit: The fit, of any model.
        name: As in the table of estimates ("K", "q[summer]", "MSY"), or "SSB[2019.5]". By default,
            the parameter that sets the stock's size.
        values: On the natural scale; by default, `points` values around the estimate.
        points: How many values to begin with.
        level: Of the interval.
        runner: Where the refits run; by default, in this process.
        progress: Called with a line of text as the work goes on.

    Returns:
        The objective and its components at each value, and the interval.
    """
    warnings = common.check_fit(fit)
    common.require_estimates(fit, message("diagnostics.a_profile"))
    z = float(ndtri((1 + common.between("level", level, 0, 1)) / 2))
    held = target(fit, _scale_of(fit) if name is None else name)

    def solve(requests: list[_Request]) -> list[Answer]:
        items = [[held.name, *request] for request in requests]
        return (
            study(_point, fit, items, runner, progress, message("diagnostics.doing_profile"))
            if items
            else []
        )

    grid = _grid(held, values, common.count("points", points, 3, MOST_POINTS), z)
    found = [_described(held.estimate, fit), *solve([_Request(at) for at in grid])]
    found = _repaired(found, held.estimate, solve)
    ends = [np.nan, np.nan]
    if not held.fixed:
        for _ in range(_ROUNDS):
            wanted = [_Side(held, found, sign, z).next_point() for sign in (-1, 1)]
            if not (further := solve([request for request in wanted if request])):
                break
            found = _repaired(found + further, held.estimate, solve)
        ends = [held.natural(_Side(held, found, sign, z).end()) for sign in (-1, 1)]
    table, components = _tables(held, found)
    warnings += _warnings(held, table, ends)
    if jumps := _jumps(found, held.estimate):
        listed = common.listed(float(f"{value:.4g}") for value in table["value"][jumps])
        warnings.append(message("diagnostics.profile_jump", name=held.name, listed=listed))
    estimate = held.natural(held.estimate)
    return Profile(held.name, estimate, ends[0], ends[1], level, table, components, warnings)


def _scale_of(fit: Fit) -> str:
    """K or R0, or else the first parameter that is estimated."""
    coordinates = problem_of(fit).coordinates
    free = [
        name
        for name, held in zip(coordinates.element_names, coordinates.fixed, strict=True)
        if not held
    ]
    for name in (*(name for name in ("K", "R0") if name in free), *free):
        return name
    raise InputError(message("diagnostics.name_to_profile"))


def _grid(held: Target, values: Sequence[float] | None, points: int, z: float) -> list[float]:
    low, high = held.limits
    if values is None:
        grid = held.estimate + _REACH * z * held.sd * np.linspace(-1, 1, points)
        grid = grid.clip(low, high)
    else:
        common.count(message("diagnostics.number_of_values"), len(values), 1, MOST_POINTS)
        grid = np.array([held.position(value) for value in values])
        for value, position in zip(values, grid, strict=True):
            if not (np.isfinite(position) and low <= position <= high):
                raise InputError(
                    message(
                        "diagnostics.cannot_be_held",
                        name=held.name,
                        value=value,
                        natural=held.natural(low),
                        other_natural=held.natural(high),
                    )
                )
    return [float(at) for at in np.unique(grid) if abs(at - held.estimate) > 1e-9 * held.sd]


async def _point(fit: Fit, item: list[Any]) -> Answer:
    name, position, start = item
    held = target(fit, name)
    start = held.guess(position) if start is None else np.asarray(start)
    return _described(*await held.hold(position, start))


def _described(position: float, fit: Fit) -> Answer:
    theta = join(fit.parameters, problem_of(fit).program.layout.theta)
    return common.status(fit) | {"position": position, "components": fit.components, "theta": theta}


def _repaired(
    points: list[Answer], centre: float, solve: Callable[[list[_Request]], list[Answer]]
) -> list[Answer]:
    """Try again, from each neighbour, the points that failed or that stand above the curve.

    A point that is lowered may lower its neighbours in turn. No start is tried twice.
    """
    points = sorted(points, key=lambda point: point["position"])
    for _ in points:
        failed = [at for at, point in enumerate(points) if not point["converged"]]
        again = [
            (at, near)
            for at in (*failed, *_jumps(points, centre))
            for near in points[max(at - 1, 0) : at + 2]
            if near is not points[at] and near["converged"]
            if near["objective"] not in points[at].get("tried", ())
        ]
        if not again:
            break
        requests = [_Request(points[at]["position"], near["theta"]) for at, near in again]
        for (at, near), new in zip(again, solve(requests), strict=True):
            old = points[at]
            is_lower = not old["converged"] or new["objective"] < old["objective"] - SAME_OBJECTIVE
            tried = {"tried": (*old.get("tried", ()), near["objective"])}
            points[at] = (new if new["converged"] and is_lower else old) | tried
    return points


def _jumps(points: list[Answer], centre: float) -> list[int]:
    """The points above both their neighbours, or well above the line of their neighbours.

    That line is on the root of the deviance, which is nearly straight on each side of the minimum.
    """
    sound = [at for at, point in enumerate(points) if point["converged"]]
    x, y = (np.array([points[at][key] for at in sound]) for key in ("position", "objective"))
    above = np.r_[False, y[1:-1] > np.maximum(y[:-2], y[2:]) + SAME_OBJECTIVE, False][: y.size]
    if y.size and x[y.argmin()] == centre:
        root = np.sqrt(2 * (y - y.min()))
        for side in (np.flatnonzero(x >= centre), np.flatnonzero(x <= centre)[::-1]):
            for number, at in enumerate(side[1:] if side.size > 2 else (), 1):
                is_last = at == side[-1]
                first, second = side[-3:-1] if is_last else side[[number - 1, number + 1]]
                slope = (root[second] - root[first]) / (x[second] - x[first])
                line = root[first] + (x[at] - x[first]) * slope
                above[at] |= root[at] - line > _JUMP * max(1.0, line * is_last)
    return [sound[at] for at in np.flatnonzero(above)]


class _Side:
    """The points on one side of the estimate, as a distance and the root of the deviance."""

    def __init__(self, held: Target, points: list[Answer], sign: int, z: float) -> None:
        self._held, self._sign, self._z = held, sign, z
        own = sorted((p for p in points if self._distance(p) >= 0), key=self._distance)
        sound = own[:1] + [point for point in own[1:] if point["converged"]]
        beyond = next((at for at, point in enumerate(sound) if self._root(point) > z), None)
        self._inner = sound[-1 if beyond is None else beyond - 1]
        self._outer = None if beyond is None else sound[beyond]
        reach = (
            self._distance(self._inner),
            np.inf if beyond is None else self._distance(sound[beyond]),
        )
        self._failed = [self._distance(p) for p in own if reach[0] < self._distance(p) < reach[1]]

    def end(self) -> float:
        """Interpolated on the root of the deviance, which is nearly straight; NaN if open."""
        if self._outer is None:
            return np.nan
        pair = (self._inner, self._outer)
        roots, positions = [self._root(p) for p in pair], [p["position"] for p in pair]
        return float(np.interp(self._z, roots, positions))

    def next_point(self) -> _Request | None:
        held, inner = self._held, self._inner
        if len(self._failed) > 2:
            return None
        if self._outer and min(abs(self._root(p) - self._z) for p in (inner, self._outer)) < _CLOSE:
            return None
        reached = self._distance(inner)
        if self._failed:
            position = held.estimate + self._sign * (reached + self._failed[0]) / 2
        elif self._outer:
            position = self.end()
        else:
            position = held.estimate + self._sign * max(2 * reached, self._z * held.sd)
        position = float(np.clip(position, *held.limits))
        moves = abs(position - inner["position"]) > 2e-3 * held.sd
        return _Request(position, inner["theta"]) if moves else None

    def _distance(self, point: Answer) -> float:
        return self._sign * (point["position"] - self._held.estimate)

    def _root(self, point: Answer) -> float:
        return max(2 * (point["objective"] - self._held.fit.objective), 0.0) ** 0.5


def _tables(held: Target, points: list[Answer]) -> tuple[pd.DataFrame, pd.DataFrame]:
    table = pd.DataFrame(
        {"name": held.name, "value": held.natural(point["position"])}
        | {key: point[key] for key in common.STATUS}
        for point in points
    )
    lowest = table["objective"][table["converged"]].min()
    table.insert(3, "change", table["objective"] - lowest)
    parts = pd.DataFrame(
        [
            (held.name, value, *part)
            for value, point in zip(table["value"], points, strict=True)
            if point["converged"]
            for part in point["components"].items()
        ],
        columns=["name", "value", "component", "objective"],
    )
    parts["change"] = parts["objective"] - parts.groupby("component")["objective"].transform("min")
    return table, parts


def _warnings(held: Target, table: pd.DataFrame, ends: list[float]) -> list[Message]:
    found, name = [], held.name
    if len(failed := table["value"][~table["converged"]]):
        found.append(
            message(
                "diagnostics.profile_failed",
                name=name,
                listed=common.listed(float(f"{value:.4g}") for value in failed),
            )
        )
    if held.fixed:
        return [*found, message("diagnostics.profile_fixed", name=name)]
    best = table.sort_values(["converged", "objective"], ascending=[False, True]).iloc[0]
    if (gain := held.fit.objective - best["objective"]) > SAME_OBJECTIVE:
        found.append(
            unsound(
                message("diagnostics.profile_better", gain=gain, name=name, value=best["value"])
            )
        )
    sound = table["value"][table["converged"]]
    for side, end, last in zip(("lower", "upper"), ends, (sound.min(), sound.max()), strict=True):
        if np.isnan(end):
            found.append(message("diagnostics.profile_open", side=side, name=name, last=last))
    return found
