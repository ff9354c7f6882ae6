"""A leg as one kernel: its arguments, the function that is compiled, and its results.

Coordinates are padded to the number of elements, and the transforms and priors are arguments, so
that holding a parameter or changing a prior compiles nothing.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from anchojax.engine.optimise import differences, legs
from anchojax.engine.optimise.arithmetic import IN_KERNEL, Arithmetic, Value
from anchojax.engine.optimise.legs import Leg, Orders
from anchojax.engine.optimise.points import Box, Point
from anchojax.engine.spec.coordinates import Chart
from anchojax.engine.spec.data import Tree as PyTree

Tree = TypeVar("Tree")
# Of (theta, u, args, tolerance, most): the value, gradient, costs, mode and selected inverse.
Evaluation = Callable[..., tuple]


class Setting(NamedTuple):
    """What a search of one model never changes."""

    chart: Chart
    args: PyTree
    constant: float
    size: int | np.int64


def point_at(do: Arithmetic, evaluation: Evaluation, setting: Setting, *request: Value) -> Point:
    x, u, tolerance, most = request
    chart, xp = setting.chart, do.xp
    theta = chart.values(x, xp)
    value, gradient, costs, mode, inverse = evaluation(theta, u, setting.args, tolerance, most)
    value = value + setting.constant
    if chart.has_priors:
        value += chart.prior_cost(theta, xp)
        gradient = gradient + chart.prior_gradient(theta, xp)
    gradient = chart.pull_back(gradient, theta, xp)
    value = do.pick(xp.isfinite(value) & xp.isfinite(gradient).all(), value, np.float64(np.inf))
    if mode is None:
        return Point(x, value, gradient, None, 0 * tolerance, costs)
    return Point(x, value, gradient, mode.u + mode.step, tolerance, costs, mode, inverse)


def run(evaluation: Evaluation, leg: Leg, orders: Orders, setting: Setting) -> Leg:
    evaluate = evaluator(evaluation, setting)
    leg = leg._replace(point=filled_out(leg.point, evaluate, orders.most_inner))
    return from_point(leg, orders, setting.size, evaluate)


def evaluator(evaluation: Evaluation, setting: Setting) -> Callable[..., Point]:
    @jax.jit  # So that it is traced once, though its shapes are needed first.
    def evaluate(*request: Value) -> Point:
        return point_at(IN_KERNEL, evaluation, setting, *request)

    return evaluate


def filled_out(start: Point, evaluate: Callable[..., Point], most: Value) -> Point:
    """With zeros for what only an evaluation gives, since a loop's state keeps its form."""
    shapes = jax.eval_shape(evaluate, start.x, start.u, start.tolerance, most)
    rest = jax.tree.map(lambda shape: jnp.zeros(shape.shape, shape.dtype), shapes[5:])
    return Point(*start[:5], *rest)


def from_point(leg: Leg, orders: Orders, size: Value, evaluate: Callable[..., Point]) -> Leg:
    leg = leg._replace(differences=differences.blank(leg.point, jnp))
    return legs.run(IN_KERNEL, as_arrays(leg), orders, size, evaluate)


def packed(leg: Leg, orders: Orders, room: int) -> tuple[Leg, Orders]:
    """Padded coordinates have no gradient and no bounds, so they never move."""
    x, value, gradient, u, tolerance = leg.point[:5]
    box, size = orders.box, x.size

    def wide(vector: np.ndarray, filling: float) -> np.ndarray:
        return np.concatenate([vector, np.full(room - size, filling)])

    def square(matrix: np.ndarray) -> np.ndarray:
        whole = np.eye(room)
        whole[:size, :size] = matrix
        return whole

    point = Point(wide(x, 0.0), value, wide(gradient, 0.0), u, tolerance)
    region = leg.region.reshaped(square)
    box = Box(wide(box.lower, -np.inf), wide(box.upper, np.inf), wide(box.scale, 1.0), box.spiky)
    return Leg(leg.stage, point, region), orders._replace(box=box)


def unpacked(ended: Leg, begun: Leg) -> Leg:
    """`ended` is on the host."""
    size, point, region, measured = begun.point.x.size, ended.point, ended.region, ended.differences
    assert measured is not None
    point = point._replace(
        x=point.x[:size],
        value=point.value[()],  # type: ignore[index]
        gradient=point.gradient[:size],
    )
    return ended._replace(
        point=point if ended.moved else begun.point,
        region=region.reshaped(lambda matrix: matrix[:size, :size]),
        differences=measured._replace(
            hessian=measured.hessian[:size, :size],
            flat=measured.flat[:size],
            known=measured.known[:size],
        ),
    )


def as_arrays(tree: Tree) -> Tree:
    """Python's numbers become NumPy's. It calls no JAX, so it is cheap on the host."""
    return jax.tree.map(lambda leaf: leaf if hasattr(leaf, "dtype") else np.asarray(leaf), tree)
