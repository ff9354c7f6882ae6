"""A point of the objective, and the box that a search keeps within."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from anchojax.engine.laplace.approximation import Mode
from anchojax.engine.laplace.types import Operand
from anchojax.engine.optimise.arithmetic import Value
from anchojax.engine.spec.data import Tree
from anchojax.engine.tolerances import EXACT


class Point(NamedTuple):
    """The objective at coordinates x. `value` is infinite where it does not exist.

    `u` is the random effects' mode, packed: the warm start for a point nearby.
    """

    x: np.ndarray
    value: float
    gradient: np.ndarray
    u: np.ndarray | None = None
    tolerance: float = EXACT
    costs: Mapping[str, Operand] = {}
    mode: Mode | None = None
    inverse: Tree = None


class Box(NamedTuple):
    """Bounds, and the typical size of a step in each coordinate.

    `spiky` says that the objective may fall without limit, and that a search must look out for it.
    """

    lower: np.ndarray
    upper: np.ndarray
    scale: np.ndarray
    spiky: bool = False

    def holding(self, held: Value, x: np.ndarray) -> "Box":
        return self._replace(
            lower=np.where(held, x, self.lower), upper=np.where(held, x, self.upper)
        )

    def blocked(self, x: Value, direction: Value) -> Value:
        return ((x <= self.lower) & (direction <= 0)) | ((x >= self.upper) & (direction >= 0))

    def free(self, point: Point) -> Value:
        return ~self.blocked(point.x, -point.gradient)

    def projected(self, point: Point) -> Value:
        return point.gradient * self.free(point)

    def max_gradient(self, point: Point) -> Value:
        return abs(self.projected(point)).max(initial=0.0)

    def length(self, step: Value) -> Value:
        return ((step / self.scale) ** 2).sum() ** 0.5
