"""Points on both sides of the estimates, each with its own mode of the random effects.

Whatever is known at them has a total derivative in the parameters, with no further kernel.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from anchojax.engine.optimise.curvature import Curvature, Displaced
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.optimise.points import Point

_STEP = 1e-3  # of a direction's length


@dataclass(frozen=True, eq=False)
class Stencil:
    """The arrays have a row for each direction.

    Attributes:
        points: Above and then below, for each direction in turn.
        widths: The distance between each such pair.
        root: A square root of the estimates' covariance along the directions.
        loose: Columns along which the objective does not rise.
        gradients: The objective's at the points, if they were kept.
    """

    points: list[Displaced]
    widths: np.ndarray
    root: np.ndarray
    loose: np.ndarray
    gradients: tuple[np.ndarray, ...] = ()

    @classmethod
    def of(cls, curvature: Curvature) -> Self:
        """The points that gave the Hessian, along the coordinates."""
        pairs, known = curvature.pairs, list(curvature.pairs)
        return cls(
            [one for pair in pairs.values() for one in pair],
            np.array([above.x[i] - below.x[i] for i, (above, below) in pairs.items()]),
            curvature.root[known],
            curvature.loose_directions[known],
        )

    @classmethod
    def along(
        cls, objective: Objective, centre: Point, root: np.ndarray, central: bool = True
    ) -> Self:
        """New points, along each column of a square root of the covariance.

        Unless `central`, the centre stands in for the side below, which halves the work.
        """
        steps = (_STEP, -_STEP if central else 0.0)
        points, gradients, count = [], [], root.shape[1]
        for column in root.T:
            for step in steps:
                found = objective(centre.x + step * column, centre.u) if step else centre
                points.append(Displaced(found.x, found.u))
                gradients.append(found.gradient)
        widths = np.full(count, steps[0] - steps[1])
        return cls(points, widths, np.eye(count), np.empty((count, 0)), tuple(gradients))

    def slopes(self, values: Iterable[np.ndarray], size: int) -> np.ndarray:
        """Of a function with these values at the points."""
        rows, each = np.empty((self.widths.size, size)), iter(values)
        for row, width in zip(rows, self.widths, strict=True):
            row[:] = (next(each) - next(each)) / width
        return rows

    def mode_slopes(self, objective: Objective) -> np.ndarray:
        modes = (objective.flat_effects(at.u) for at in self.points)
        return self.slopes(modes, objective.effects.size)
