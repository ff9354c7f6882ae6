"""The map from the optimiser's coordinates to parameters, and their priors, as plain arrays.

The host and the kernels both use it, with `xp` as NumPy or `jax.numpy`.
"""

from dataclasses import dataclass, replace
from types import ModuleType
from typing import TypeVar

import jax
import numpy as np

from anchojax.engine.spec.priors import normal_cost

Vector = TypeVar("Vector", np.ndarray, jax.Array)

TO_NATURAL = {
    "log": lambda z, xp: xp.exp(z),
    "logit": lambda z, xp: 1 / (1 + xp.exp(-z)),
    "tanh": lambda z, xp: xp.tanh(z),
}
_SLOPE = {"log": lambda v: v, "logit": lambda v: v * (1 - v), "tanh": lambda v: 1 - v * v}


@jax.tree_util.register_dataclass
@dataclass(eq=False)
class Chart:
    """values = transform(offset + basis @ x). The arrays have a row for each element."""

    basis: np.ndarray
    offset: np.ndarray
    fixed: np.ndarray
    transformed: dict[str, np.ndarray]
    # Four rows: whether there is a prior, whether it is on the logarithm, its mean and its sd.
    priors: np.ndarray | None

    def padded(self) -> "Chart":
        """Of a form that no choice of what is fixed, shared, transformed or has a prior changes."""
        elements, size = self.basis.shape
        none = np.zeros(elements, dtype=bool)
        plain = Chart(self.basis, self.offset, self.fixed, self.transformed, self.priors)
        return replace(
            plain,
            basis=np.hstack([self.basis, np.zeros((elements, elements - size))]),
            transformed={kind: self.transformed.get(kind, none) for kind in TO_NATURAL},
            priors=self.priors if self.has_priors else np.outer([0.0, 0, 0, 1], ~none),
        )

    def natural(self, working: Vector, xp: ModuleType = np) -> Vector:
        """Each element's value from its value on the transformed scale."""
        for kind, where in self.transformed.items():
            working = xp.where(where, TO_NATURAL[kind](xp.where(where, working, 0), xp), working)
        return working

    def values(self, x: Vector, xp: ModuleType = np) -> Vector:
        return self.natural(self.offset + x @ self.basis.T, xp)

    def slopes(self, values: Vector, xp: ModuleType = np) -> Vector:
        """The derivative of each element's value with respect to its transformed value."""
        result = xp.ones_like(values)
        for kind, where in self.transformed.items():
            result = xp.where(where, _SLOPE[kind](values), result)
        return result

    def pull_back(self, gradient: Vector, values: Vector, xp: ModuleType = np) -> Vector:
        """A gradient in the elements as a gradient in the coordinates."""
        return xp.where(self.fixed, 0.0, gradient * self.slopes(values, xp)) @ self.basis

    @property
    def has_priors(self) -> bool:
        return self.priors is not None

    def prior_cost(self, values: Vector, xp: ModuleType = np) -> Vector | float:
        if self.priors is None:
            return 0.0
        given, _, residuals, sd = self._prior_terms(values, xp)
        return xp.where(given, normal_cost(residuals, sd, xp), 0.0).sum()

    def prior_gradient(self, values: Vector, xp: ModuleType = np) -> Vector:
        _, inner, residuals, sd = self._prior_terms(values, xp)
        return residuals / (sd**2 * inner)

    def prior_log_jacobian(self, values: Vector, xp: ModuleType) -> Vector | float:
        """What turns the priors, each a density on its own scale, into one of the coordinates."""
        if self.priors is None:
            return 0.0
        given, inner, _, _ = self._prior_terms(values, xp)
        return xp.log(xp.abs(xp.where(given, self.slopes(values, xp) / inner, 1.0))).sum()

    def _prior_terms(self, values: Vector, xp: ModuleType) -> tuple[Vector, Vector, Vector, Vector]:
        assert self.priors is not None
        given, logged, mean, sd = self.priors
        inner = xp.where(logged > 0, values, 1.0)
        residuals = xp.where(given > 0, xp.where(logged > 0, xp.log(inner), values) - mean, 0.0)
        return given > 0, inner, residuals, sd
