"""What the Laplace approximation needs from a way of holding the Hessian H."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypedDict, TypeVar

import jax
import numpy as np
from jax import Array

from anchojax.engine.spec.data import Tree

Costs = dict[str, Array]
At = TypeVar("At")


class Inputs(NamedTuple):
    """What the joint density takes besides the parameters."""

    data: Tree
    mapping: tuple[np.ndarray, np.ndarray] | None  # for effects with fixed or shared elements


class _Indexing(TypedDict):
    mode: str
    wrap_negative_indices: bool


# For indexing by arrays that the engine made.
TRUSTED = _Indexing(mode="promise_in_bounds", wrap_negative_indices=False)


class Factored(Protocol):
    @property
    def log_det(self) -> Array: ...


# Each structure has its own form of the arguments, of H and of H's factor.
Args = TypeVar("Args")
Hessian = TypeVar("Hessian")
Factor = TypeVar("Factor", bound=Factored)
# Of u: the components, the gradient and H.
Lineariser = Callable[[Array], tuple[Costs, Array, Hessian]]


class Searchable(ABC, Generic[Args, Hessian, Factor]):
    """Pure functions for the kernels of a search.

    `theta` holds the natural values of the parameters that are not random, `u` the random effects
    as `pack` arranges them, and `args` the data and any index arrays.
    """

    # Whether a factorisation costs so much more than a solve that the search should spare them.
    factors_are_dear = False

    @abstractmethod
    def costs(self, theta: Array, u: Array, args: Args) -> Costs:
        """The joint density's components."""

    @abstractmethod
    def linearise(self, theta: Array, u: Array, args: Args) -> tuple[Costs, Array, Hessian]:
        """The components, the gradient in u, and H in this structure's own form."""

    def lineariser(self, theta: Array, u: Array, args: Args) -> Lineariser[Hessian]:
        """`linearise` as a function of u alone, for use in a loop."""
        return lambda u: self.linearise(theta, u, args)

    @abstractmethod
    def factorise(self, hessian: Hessian, ridge: Array, args: Args) -> Factor:
        """A factor of H + ridge·I, whose `log_det` is not finite unless it is positive definite."""

    def is_factor_of(self, factor: Factor, hessian: Hessian) -> Array:
        """Asked only where factors are dear."""
        raise NotImplementedError

    @abstractmethod
    def solve(self, factor: Factor, rhs: Array, args: Args) -> Array:
        """H⁻¹·rhs."""

    @abstractmethod
    def selected_inverse(self, factor: Factor, args: Args) -> Hessian:
        """H⁻¹ on H's own pattern, in the form of H: the derivative of log|H|."""


class Structure(Searchable[Args, Hessian, Factor]):
    """With what a finished fit needs too, and the host code that prepares the arguments."""

    name: str
    # Whether it does all its work on the device.
    is_pure = True
    # With more random effects than this, an evaluation dwarfs the cost of calling it. The host then
    # leads a single search, which compiles sooner, shows its progress and can be interrupted.
    most_in_kernel = 0

    @abstractmethod
    def draw(self, factor: Factor, noise: Array, args: Args) -> Array:
        """Turn standard normal noise, arranged like u, into a draw with covariance H⁻¹."""

    @abstractmethod
    def inverse_entries(self, inverse: Hessian, size: int) -> tuple[np.ndarray, ...]:
        """Rows, columns and values of a selected inverse, on the host, for flat random effects."""

    @abstractmethod
    def arguments(self, inputs: Inputs, size: int) -> Args:
        """The `args` for these inputs and this number of random effects."""

    def narrow(self) -> Searchable | None:
        """The same for lanes, if its work is long loops over a few numbers, which a processor does
        for several members at once. Larger matrices are better left to a library."""
        return None

    def report(self, theta: Array, u: Array, args: Args, inverse: Hessian) -> tuple[Costs, Costs]:
        """Quantities that the structure itself reports, and their variances given theta."""
        return {}, {}

    def trim(self, report: dict[str, np.ndarray], size: int) -> dict[str, np.ndarray]:
        """Take any padding off a report."""
        return report

    def pack(self, u: np.ndarray) -> np.ndarray:
        return u

    def unpack(self, u: np.ndarray, size: int) -> np.ndarray:
        return u

    def packing(self, size: int) -> np.ndarray:
        """Where each packed entry comes from, counted from 1; 0 is the padding."""
        return self.pack(np.arange(1, size + 1))

    def packed_in_kernel(self, u: Array, packing: Array | None = None) -> Array:
        """A kernel that takes the `packing` as an argument need not hold it as a constant."""
        return jax.numpy.append(0.0, u)[self.packing(u.size) if packing is None else packing]

    def unpacked_in_kernel(self, u: Array, size: int) -> Array:
        places = self.unpack(np.arange(u.size).reshape(u.shape), size)
        return u.ravel()[places.astype(int)]


def total_cost(costs: Costs) -> Array:
    return sum(jax.tree.leaves(costs), start=jax.numpy.zeros(()))


def with_total(term: Callable[[At], Costs]) -> Callable[[At], tuple[Array, Costs]]:
    """For `jax.grad` with `has_aux`: the sum of a term's components, and they themselves."""

    def summed(at: At) -> tuple[Array, Costs]:
        costs = term(at)
        return total_cost(costs), costs

    return summed
