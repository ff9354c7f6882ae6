"""Draws of parameters and modes that keep to what the likelihood supports.

The normal approximation can be far too wide on one side: the profile of a small sd is flat towards
0 and steep above it, and normal draws of its logarithm reach values that the data rule out. So
along each weakly determined direction, a normal score z is taken to the point of the profile whose
deviance is z². No draw goes further than the normal one would, so a flat side stays finite.
"""

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from anchojax.engine.inference.fitting import box_of
from anchojax.engine.inference.joint import Approximation
from anchojax.engine.inference.monotone import monotone_cubic
from anchojax.engine.inference.refits import hessian_from
from anchojax.engine.inference.result import Fit
from anchojax.engine.optimise.points import Point
from anchojax.engine.optimise.search import OutOfPatience, Search
from anchojax.engine.optimise.tasks import alone

# A coordinate with a larger sd spans over a factor of 10, where a quadratic is seldom near enough.
_WEAK = 0.6
_MOST_DIRECTIONS = 6
_REACH = 3.5  # the score at which a profile ends; 1 draw in 2,000 is further out
_RISE = 0.8  # the rise in the score that each step aims at
_MOST_STEPS, _EVALUATIONS, _GAIN = 14, 40, 0.02


class _Path(NamedTuple):
    """A profile. `direction` is a unit vector among the scores of the normal approximation."""

    direction: np.ndarray
    scores: np.ndarray
    shifts: np.ndarray  # of x and then u, a row for each score


class Supported:
    def __init__(self, fit: Fit) -> None:
        self._fit, self._box = fit, box_of(fit.model)
        self.normal = Approximation(fit)

    @property
    def size(self) -> int:
        """How many standard normal scores a draw takes."""
        return self.normal.root.shape[1]

    def at(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row of scores: the optimiser's coordinates, and the random effects' mode."""
        normal = self.normal
        linear = np.hstack([normal.root.T, normal.response])
        shifts = scores @ linear
        for path in self._paths if scores.any() else ():
            along = scores @ path.direction
            ends = path.scores[[0, -1]]
            followed = monotone_cubic(path.scores, path.shifts, along.clip(*ends))
            shifts += followed - np.outer(along, path.direction @ linear)
        x, u = np.hsplit(shifts, [normal.point.x.size])
        return (normal.point.x + x).clip(self._box.lower, self._box.upper), normal.mode + u

    @cached_property
    def _paths(self) -> list[_Path]:
        """The weakest coordinate first, and then the weakest with the earlier ones held."""
        rows = self.normal.root / self._box.scale[:, None]
        held, paths = np.zeros(len(rows), dtype=bool), []
        for _ in range(_MOST_DIRECTIONS):
            sds = np.linalg.norm(rows, axis=1)
            if not sds.max(initial=0.0) > _WEAK:
                break
            held[weakest := sds.argmax()] = True
            direction = rows[weakest] / sds[weakest]
            rows = rows - np.outer(rows @ direction, direction)
            first = min(_RISE, 1 / sds[weakest])
            (down, below), (up, above) = (
                self._profile(side * direction, held, first) for side in (-1, 1)
            )
            scores = np.r_[-down[:0:-1], up]
            if scores.size > 1:
                paths.append(_Path(direction, scores, np.vstack([below[:0:-1], above])))
        return paths

    def _profile(
        self, direction: np.ndarray, held: np.ndarray, step: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Scores from 0 upwards, and the shifts there. Steps are in standard errors."""
        centre, flat = self.normal.point, self.normal.objective.flat_effects
        points, scores, gone = [centre], [0.0], 0.0
        slope = self.normal.root @ direction
        for _ in range(_MOST_STEPS):
            last = points[-1]
            point = self._lowest(last.x + step * slope, last, held)
            root = np.sqrt(2 * max(point.value - centre.value, 0.0))
            if root > scores[-1] + 2.5 * _RISE:
                step /= 2.5
                continue
            gone += step
            rise = max(max(root, gone) - scores[-1], 1e-3)
            points.append(point)
            scores.append(scores[-1] + rise)
            if scores[-1] >= _REACH:
                break
            slope = (point.x - last.x) / step
            step *= min(_RISE / rise, 2.0)
        shifts = [np.r_[one.x - centre.x, flat(one.u) - self.normal.mode] for one in points]
        return np.array(scores), np.array(shifts)

    def _lowest(self, x: np.ndarray, near: Point, held: np.ndarray) -> Point:
        box, objective = self._box, self.normal.objective
        x = x.clip(box.lower, box.upper)
        start = objective(x, near.u)
        if not np.isfinite(start.value):
            return start
        brief = objective.limited(_EVALUATIONS)
        search = Search(brief, start, box.holding(held, x), hessian=self._hessian)
        with suppress(OutOfPatience):
            alone(search.descend(_GAIN))
        # The floor of a spike is no better fit.
        return start if search.in_spike else search.point

    @cached_property
    def _hessian(self) -> np.ndarray:
        return hessian_from(self._fit, self._fit.model)
