"""The Hessian of the objective, from central differences of its exact gradient.

The same displaced points give the derivatives of the mode and of every derived quantity, so no
further kernel is compiled.
"""

from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np

from anchojax.engine import tolerances
from anchojax.engine.optimise.arithmetic import Value
from anchojax.engine.optimise.differences import Differences
from anchojax.engine.tolerances import (
    GRADIENT_TOLERANCE,
    NEGATIVE,
    ONE_SIDED_FIRM,
    SINGULAR,
    VALLEY,
)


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
    step_share: float = 1.0  # of the usual step, between the pairs
    xp: ClassVar[ModuleType] = np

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
        return self.flat | ((directions**2 * (values <= SINGULAR)).sum(axis=1) > 1e-4)

    @property
    def has_valley(self) -> Value:
        return (abs(self._spectrum[0]) < VALLEY).any()

    @property
    def is_in_doubt(self) -> Value:
        """Whether a direction that counts as identified may be a valley seen from its wall."""
        values = self._spectrum[0]
        return ((values > SINGULAR) & (values < VALLEY)).any()

    @property
    def is_firm(self) -> bool:
        """So plainly a minimum that rough differences can be trusted."""
        values, _, sds = self._spectrum
        is_whole = len(self.pairs) == self.free.sum() and not self.flat.any()
        return is_whole and bool((values > ONE_SIDED_FIRM).all() & (sds <= tolerances.WIDE).all())

    def is_stationary(self, slope: Value) -> Value:
        """With this gradient in the free coordinates."""
        is_near = slope @ self.covariance @ slope < tolerances.STATIONARY_DECREMENT
        return (abs(slope).max(initial=0.0) < GRADIENT_TOLERANCE) & is_near

    def is_at_rounding(self, slope: Value) -> Value:
        """A coordinate with a tiny standard error may have no value with a smaller gradient."""
        determined = ~self.not_identified & (self.covariance.diagonal() > 0)
        is_near = slope @ self.covariance @ slope < tolerances.ROUNDED_DECREMENT
        return (determined | (abs(slope) < GRADIENT_TOLERANCE)).all() & is_near

    def step_across(self, gradient: np.ndarray) -> np.ndarray:
        """The Newton step over the directions that are no valley."""
        values, directions, scale = self._spectrum
        firm = scale[:, None] * directions[:, values > VALLEY]
        return -firm @ (gradient @ firm / values[values > VALLEY])

    def positive(self) -> tuple[np.ndarray, np.ndarray]:
        """A positive definite matrix near the Hessian, and its inverse."""
        xp, (values, directions, scale) = self.xp, self._spectrum
        values = xp.maximum(abs(values), SINGULAR)
        alone = ~self.free | self.flat
        own = xp.where(self.flat, xp.maximum(abs(self.hessian.diagonal()), 1e-8), 1.0)
        up, down = directions / scale[:, None], directions * scale[:, None]
        hessian = (up * values) @ up.T + xp.diag(alone * own)
        return hessian, (down / values) @ down.T + xp.diag(alone / own)

    def holds_at(self, x: np.ndarray, free: np.ndarray) -> bool:
        """Whether x is as near as the points that the differences were taken from."""
        return bool((free == self.free).all()) and all(
            abs(x[i] - self.centre[i]) <= 0.25 * (above.x[i] - below.x[i]) / self.step_share
            for i, (above, below) in self.pairs.items()
        )


class InKernel(Curvature):
    """Its arrays keep their shapes, so a direction that is left out is a column of zeros."""

    xp: ClassVar[ModuleType] = jnp

    @classmethod
    def of(cls, centre: Value, free: Value, measured: Differences) -> "InKernel":
        hessian = (measured.hessian + measured.hessian.T) / 2 * free * free[:, None]
        return cls(centre, free, hessian, measured.flat, {})

    @cached_property
    def _spectrum(self) -> tuple[Value, Value, Value]:
        curved = self.free & ~self.flat
        scale = jnp.where(curved, abs(self.hessian.diagonal()), 1.0) ** -0.5
        scaled = self.hessian * scale * scale[:, None]
        both = curved & curved[:, None]
        values, vectors = jnp.linalg.eigh(jnp.where(both, scaled, jnp.eye(curved.size)))
        return values, vectors * curved[:, None], scale

    @cached_property
    def root(self) -> Value:
        return self.root_above(SINGULAR)

    def root_above(self, least: float) -> Value:
        values, directions, scale = self._spectrum
        return jnp.where(values > least, scale[:, None] * directions / values**0.5, 0.0)

    @property
    def is_saddle(self) -> Value:
        return self._spectrum[0][0] < NEGATIVE

    @property
    def downhill(self) -> Value:
        _, directions, scale = self._spectrum
        return scale * directions[:, 0]
