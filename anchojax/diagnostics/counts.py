"""Randomised quantile residuals of counts (Dunn and Smyth 1996; Thygesen et al. 2017).

The residual of y is Φ⁻¹(P(Y < y) + U·P(Y = y)), with U uniform, under the forecast from the
earlier observations. That forecast comes from the model's own density, with y set to other counts.
"""

from collections.abc import Callable, Sequence
from itertools import starmap
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtri_exp

from anchojax.diagnostics.one_step import Seen
from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import data_of
from anchojax.engine.laplace.structures.base import total_cost
from anchojax.engine.model import problem_of
from anchojax.engine.spec.layout import join
from anchojax.engine.spec.observations import Observed, positions
from anchojax.errors import ModelError
from anchojax.stock.assessed import stock_if_any
from anchojax.wording import Message, message

LogMass = Callable[[int], float]

# A walk along the counts ends this far, in log probability, under the highest that it has met.
_DEPTH, _MOST_NODES = 14.0, 500
# A step that departs from a straight line by less is doubled, and by more is halved.
_STRAIGHT, _BENT = 0.1, 0.4
_POINTS_IN_A_STEP = 32
# The error allowed in the log of a total probability: a density's, and a Laplace approximation's.
_EXACT_TOTAL, _ROUGH_TOTAL = 0.01, 0.7
_PROBES = 3
# Whole numbers under this are likelier to be counts than rounded measurements.
_SMALL = 20


class Support(NamedTuple):
    least: int
    most: int


def supports(fit: Fit, every: Sequence[Observed], warnings: list[Message]) -> dict[str, Support]:
    """The series of counts, by name. The stock models have none."""
    found, data = {}, data_of(fit)
    for series in () if stock_if_any(fit) else every:
        if series.kind == "composition":
            continue
        at = positions(series, data)
        values = data[series.values].flat[at]
        is_whole = not series.logged and ((values >= 0) & (values % 1 == 0)).all()
        probed = np.argsort(values, kind="stable")[np.linspace(0, at.size - 1, _PROBES, dtype=int)]
        masses = [
            (given_effects(fit, Seen(series, at[n])), int(values[n]))
            for n in probed
            if is_whole and np.isfinite(fit.objective)
        ]
        could_be = bool(masses) and (values.dtype == bool or not all(starmap(_is_normal, masses)))
        if could_be and (support := _support(values, masses)):
            found[series.name] = support
        elif values.dtype.kind != "f":
            raise ModelError(
                f"'{series.values}' holds integers, but its density is not that of counts. For "
                "counts, include every constant, such as -gammaln(y + 1), and compute it from "
                f"'{series.values}' in the density. If they are continuous, give them as floats."
            )
        elif could_be and np.median(values) < _SMALL:
            warnings.append(message("diagnostics.not_counts", name=series.name))
    return found


def _support(values: np.ndarray, masses: list[tuple[LogMass, int]]) -> Support | None:
    """Whole numbers are counts if their density, given the random effects, sums to 1 over them."""
    most = 1 if values.dtype == bool else 2**53
    if values.dtype.kind in "iu":
        most = min(most, np.iinfo(values.dtype).max)
    # A formula written for some counts may give other counts a probability too.
    for support in (Support(0, 1), Support(0, most), Support(1, most)):
        if support.least <= values.min() and values.max() <= support.most:
            totals = (logsumexp(_parts(*one, support)) for one in masses)
            if all(abs(total) < _EXACT_TOTAL for total in totals):
                return support
    return None


def residual(log_mass: LogMass, count: int, support: Support, rng: np.random.Generator) -> float:
    """NaN if the forecast's probabilities are far from adding up to 1."""
    below, own, above = parts = _parts(log_mass, count, support)
    total, share = logsumexp(parts), rng.uniform()
    if not (abs(total) < _ROUGH_TOTAL and np.isfinite(own)):
        return np.nan
    lower = np.logaddexp(below, own + np.log(share)) - total
    upper = np.logaddexp(above, own + np.log1p(-share)) - total
    return float(ndtri_exp(lower) if lower < upper else -ndtri_exp(upper))


def given_effects(fit: Fit, seen: Seen) -> LogMass:
    """The density of one observation, at the estimates of the random effects too."""
    problem = problem_of(fit)
    program, data = problem.program, problem.data
    theta = join(fit.parameters, program.layout.theta)
    u = problem.effects.contract(join(fit.parameters, program.layout.random))
    none = {one.keep: np.zeros_like(data[one.keep]) for one in problem.observed}

    def cost(changes: dict[str, np.ndarray]) -> float:
        at = (theta, u, program.inputs(data | none | changes, problem.effects))
        return float(program.kernel("joint", lambda *at: total_cost(program.joint(*at)), *at)(*at))

    def log_mass(count: int) -> float:
        return without - cost(seen.set_to(count, data | none))

    without = cost({})
    return log_mass


def _is_normal(log_mass: LogMass, value: int) -> bool:
    steps = max(1, value // 8) * np.arange(4)
    with np.errstate(invalid="ignore"):
        curves = np.diff([log_mass(value + int(step)) for step in steps], 2)
        return bool(curves[0] < -1e-8 and abs(curves[1] / curves[0] - 1) < 1e-4)


def _parts(log_mass: LogMass, count: int, support: Support) -> tuple[float, float, float]:
    """The log probabilities of less than `count`, of it, and of more."""

    def possible(count: int) -> float:
        return value if np.isfinite(value := log_mass(count)) else -np.inf

    # The least count is taken apart, since a model may inflate it.
    below = possible(support.least) if count > support.least else -np.inf
    with np.errstate(invalid="ignore"):
        below = np.logaddexp(below, _tail(possible, count - 1, support.least + 1, -1))
    return float(below), possible(count), _tail(possible, count + 1, support.most, 1)


def _tail(log_mass: LogMass, first: int, last: int, direction: int) -> float:
    """The log probability from `first` to `last`. Smooth stretches are interpolated."""
    if direction * (last - first) < 0:
        return -np.inf
    counts, logs, step = [first], [log_mass(first)], 1
    for _ in range(_MOST_NODES):
        if (
            counts[-1] == last
            or logs[-1] + np.log(step) < max(logs) - _DEPTH
            or logs[-1] == -np.inf
        ):
            return _total(np.abs(np.array(counts) - first), np.array(logs))
        step = max(1, min(step, counts[-1] // 4, abs(last - counts[-1])))
        value, bend = log_mass(count := counts[-1] + direction * step), np.inf
        if len(counts) > 1:
            slope = (logs[-1] - logs[-2]) / abs(counts[-1] - counts[-2])
            bend = abs(value - logs[-1] - slope * step)
        if bend > _BENT and step > 1:
            step //= 2
            continue
        counts.append(count)
        logs.append(value)
        step *= 2 if bend < _STRAIGHT else 1
    return np.nan


def _total(counts: np.ndarray, logs: np.ndarray) -> float:
    counts, logs = counts[logs > -np.inf], logs[logs > -np.inf]
    if counts.size < 2:
        return float(logs.max(initial=-np.inf))
    lengths = np.diff(counts)
    points = np.minimum(lengths, _POINTS_IN_A_STEP)
    widths = np.repeat(lengths / points, points)
    from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

    between = CubicSpline(counts, logs)(0.5 + np.cumsum(widths) - widths / 2) + np.log(widths)
    return float(logsumexp(np.append(between, logs[0])))
