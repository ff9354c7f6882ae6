"""The Hessian of the objective, from central differences of its exact gradient.

The same displaced points give the derivatives of the mode and of every derived quantity, so no
further kernel is compiled.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from anchojax.engine.optimise.differences import Differences
from anchojax.engine.tolerances import NEGATIVE, SINGULAR, VALLEY


class Displaced(NamedTuple):
    x: np.ndarray
    u: np.ndarray | None


@dataclass(frozen=True)
class Curvature:
    """Arrays span all coordinates; those that are not `free` have zero rows."""

    centre: np.ndarray
    free: np.ndarray
    hessian: np.ndarray
    flat: np.ndarray
    pairs: dict[int, tuple[Displaced, Displaced]]

    @classmethod
    def of(cls, centre: np.ndarray, free: np.ndarray, measured: Differences) -> "Curvature":
        def displaced(row: int) -> Displaced:
            x = centre.copy()
            x[row // 2] = measured.places[row]
            return Displaced(x, None if measured.modes is None else measured.modes[row])

        known = np.flatnonzero(measured.known).tolist()
        pairs = {i: (displaced(2 * i), displaced(2 * i + 1)) for i in known}
        hessian = (measured.hessian + measured.hessian.T) / 2 * free * free[:, None]
        return cls(centre, free, hessian, measured.flat, pairs)

    @cached_property
    def _spectrum(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Eigenvalues at a unit diagonal, their unit vectors, and the scale of each coordinate."""
        curved = self.free & ~self.flat
        scale = np.ones(curved.size)
        scale[curved] = np.abs(np.diag(self.hessian)[curved]) ** -0.5
        scaled = self.hessian * scale * scale[:, None]
        values, vectors = np.linalg.eigh(scaled[np.ix_(curved, curved)])
        directions = np.zeros((curved.size, values.size))
        directions[curved] = vectors
        return values, directions, scale

    @cached_property
    def root(self) -> np.ndarray:
        """Of the covariance, with a column for each direction that is identified."""
        values, directions, scale = self._spectrum
        return scale[:, None] * directions[:, values > SINGULAR] / values[values > SINGULAR] ** 0.5

    @cached_property
    def covariance(self) -> np.ndarray:
        """The inverse over the directions that are identified."""
        return self.root @ self.root.T

    @property
    def log_det(self) -> float:
        values, _, scale = self._spectrum
        return float(np.log(values[values > SINGULAR]).sum() - 2 * np.log(scale).sum())

    @property
    def downhill(self) -> np.ndarray | None:
        """A direction of negative curvature, about one sd long, if this is a saddle."""
        values, directions, scale = self._spectrum
        return scale * directions[:, 0] if values.size and values[0] < NEGATIVE else None

    @property
    def loose_directions(self) -> np.ndarray:
        """Columns along which the objective does not rise, each with a largest entry of 1."""
        values, directions, scale = self._spectrum
        loose = scale[:, None] * directions[:, values <= SINGULAR]
        return np.hstack(
            [loose / np.abs(loose).max(axis=0, initial=0.0), np.eye(scale.size)[:, self.flat]]
        )

    @property
    def not_identified(self) -> np.ndarray:
        values, directions, _ = self._spectrum
        return self.flat | ((directions[:, values <= SINGULAR] ** 2).sum(axis=1) > 1e-4)

    @property
    def has_valley(self) -> bool:
        return bool((np.abs(self._spectrum[0]) < VALLEY).any())

    @property
    def is_in_doubt(self) -> bool:
        """Whether a direction that counts as identified may be a valley seen from its wall."""
        values = self._spectrum[0]
        return bool(((values > SINGULAR) & (values < VALLEY)).any())

    def step_across(self, gradient: np.ndarray) -> np.ndarray:
        """The Newton step over the directions that are no valley."""
        values, directions, scale = self._spectrum
        firm = scale[:, None] * directions[:, values > VALLEY]
        return -firm @ (gradient @ firm / values[values > VALLEY])

    def positive(self) -> tuple[np.ndarray, np.ndarray]:
        """A positive definite matrix near the Hessian, and its inverse."""
        values, directions, scale = self._spectrum
        values = np.maximum(np.abs(values), SINGULAR)
        alone = ~self.free | self.flat
        own = np.where(self.flat, np.maximum(np.abs(np.diag(self.hessian)), 1e-8), 1.0)
        up, down = directions / scale[:, None], directions * scale[:, None]
        return (up * values) @ up.T + np.diag(alone * own), (down / values) @ down.T + np.diag(
            alone / own
        )

    def holds_at(self, x: np.ndarray, free: np.ndarray) -> bool:
        """Whether x is as near as the points that the differences were taken from."""
        return bool((free == self.free).all()) and all(
            abs(x[i] - self.centre[i]) <= 0.25 * (above.x[i] - below.x[i])
            for i, (above, below) in self.pairs.items()
        )
