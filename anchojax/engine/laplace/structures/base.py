"""What the Laplace approximation needs from a way of holding the Hessian H."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

Costs = dict[str, Array]
# For indexing by arrays that the engine made.
TRUSTED: dict[str, Any] = {"mode": "promise_in_bounds", "wrap_negative_indices": False}


class Structure(ABC):
    """Pure functions for the kernels, and the host code that prepares their arguments.

    `theta` holds the natural values of the parameters that are not random, `u` the random effects
    as `pack` arranges them, and `args` the data and any index arrays.
    """

    name: str
    # Whether a factorisation costs so much more than a solve that the search should spare them.
    factors_are_dear = False
    # Whether it does all its work on the device.
    is_pure = True
    # With more random effects than this, an evaluation dwarfs the cost of calling it. The host then
    # leads a single search, which compiles sooner, shows its progress and can be interrupted.
    most_in_kernel = 0

    @abstractmethod
    def costs(self, theta: Array, u: Array, args: Any) -> Costs:
        """The joint density's components."""

    @abstractmethod
    def linearise(self, theta: Array, u: Array, args: Any) -> tuple[Costs, Array, Any]:
        """The components, the gradient in u, and H in this structure's own form."""

    def lineariser(self, theta: Array, u: Array, args: Any) -> Callable[[Array], Any]:
        """`linearise` as a function of u alone, for use in a loop."""
        return lambda u: self.linearise(theta, u, args)

    @abstractmethod
    def factorise(self, hessian: Any, ridge: Array, args: Any) -> Any:
        """A factor of H + ridge·I, whose `log_det` is not finite unless it is positive definite."""

    def is_factor_of(self, factor: Any, hessian: Any) -> Array:
        """Asked only where factors are dear."""
        raise NotImplementedError

    @abstractmethod
    def solve(self, factor: Any, rhs: Array, args: Any) -> Array:
        """H⁻¹·rhs."""

    @abstractmethod
    def selected_inverse(self, factor: Any, args: Any) -> Any:
        """H⁻¹ on H's own pattern, in the form of H: the derivative of log|H|."""

    @abstractmethod
    def draw(self, factor: Any, noise: Array, args: Any) -> Array:
        """Turn standard normal noise, arranged like u, into a draw with covariance H⁻¹."""

    @abstractmethod
    def inverse_entries(self, inverse: Any, size: int) -> tuple[np.ndarray, ...]:
        """Rows, columns and values of a selected inverse, on the host, for flat random effects."""

    def arguments(self, inputs: Any, size: int) -> Any:
        """The `args` for these inputs and this number of random effects."""
        return inputs

    def report(self, theta: Array, u: Array, args: Any, inverse: Any) -> tuple[Costs, Costs]:
        """Quantities that the structure itself reports, and their variances given theta."""
        return {}, {}

    def trim(self, report: dict[str, np.ndarray], size: int) -> dict[str, np.ndarray]:
        """Take any padding off a report."""
        return report

    def pack(self, u: np.ndarray) -> np.ndarray:
        return u

    def unpack(self, u: np.ndarray, size: int) -> np.ndarray:
        return u


def total_cost(costs: Costs) -> Array:
    return sum(jax.tree.leaves(costs), start=jax.numpy.zeros(()))
