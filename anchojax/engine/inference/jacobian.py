"""Products with the Jacobian of a function of the parameters and the random effects."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from anchojax.engine.compile.kernels import Kernel
from anchojax.engine.laplace.program import Inputs, Program
from anchojax.engine.spec.data import Data, Tree

Quantities = Callable[[dict[str, Array], Data], Tree]


@dataclass(frozen=True, eq=False)
class Jacobian:
    """Of `function(p, data)` at theta and u. It has a row for each number that the function
    returns, in the order of the leaves.

    Attributes:
        key: With the program, it determines the function.
        held: Parameters that are not differentiated, so that a slope that is infinite in one of
            them cannot spoil the others.
        lanes: How many directions one call takes, so that one kernel serves every request.
            By default, as many as are asked for.
    """

    program: Program
    key: Hashable
    function: Quantities
    theta: np.ndarray
    u: np.ndarray
    inputs: Inputs
    held: tuple[str, ...]
    lanes: int | None = None

    @property
    def shapes(self) -> Tree:
        """Of the function's result. Asking starts the kernel compiling."""
        return self._kernel(self._still()).output_shapes[0]

    @cached_property
    def value(self) -> np.ndarray:
        """The function's leaves, as one vector."""
        leaves = jax.tree.leaves(self._run(*self._still())[0])
        return np.concatenate([np.empty(0), *(np.asarray(leaf).ravel() for leaf in leaves)])

    def along(self, u_moves: np.ndarray, theta_moves: np.ndarray | None = None) -> np.ndarray:
        """How the function changes along each row of the moves, by forward mode."""
        count = len(u_moves)
        if theta_moves is None:
            theta_moves = np.zeros((count, self.theta.size))
        changes = [
            np.asarray(self._run(theta_moves[rows], u_moves[rows])[1])[:used]
            for rows, used in in_chunks(np.arange(count), self.lanes or max(count, 1))
        ]
        return np.concatenate(changes) if changes else np.empty((0, self.value.size))

    def at(self, theta: Array, u: Array, inputs: Inputs, centre: Array | None = None) -> Tree:
        """The function, for a kernel. The `held` parameters come from `centre`, if it is given."""
        layout = self.program.layout
        p = layout.name_all(theta, u, inputs.mapping)
        if centre is not None:
            p |= {name: one for name, one in layout.name_theta(centre).items() if name in self.held}
        found = self.function(p, inputs.data)
        return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype=float), found)

    def _still(self) -> tuple[np.ndarray, np.ndarray]:
        lanes = self.lanes or 1
        return np.zeros((lanes, self.theta.size)), np.zeros((lanes, self.u.size))

    def _run(self, *moves: np.ndarray) -> tuple[Tree, Array]:
        return self._kernel(moves)(self.theta, self.u, self.inputs, moves)

    def _kernel(self, moves: tuple[np.ndarray, ...]) -> Kernel:
        name = ("forward", self.key, self.held)
        return self.program.kernel(name, self._forward, self.theta, self.u, self.inputs, moves)

    def _forward(
        self, theta: Array, u: Array, inputs: Inputs, moves: tuple[Array, Array]
    ) -> tuple[Tree, Array]:
        def along(move: tuple[Array, Array]) -> tuple[Tree, Array]:
            value, change = jax.jvp(partial(self.at, inputs=inputs, centre=theta), (theta, u), move)
            return value, flattened(change)

        return jax.vmap(along, out_axes=(None, 0))(moves)


def in_chunks(items: np.ndarray, size: int) -> Iterator[tuple[np.ndarray, int]]:
    """Chunks of one size, as a kernel needs them, and how much of each is not repetition."""
    for start in range(0, len(items), size):
        chunk = items[start : start + size]
        yield np.resize(chunk, size), len(chunk)


def unit_rows(ones: np.ndarray, size: int) -> np.ndarray:
    return (ones[:, None] == np.arange(size)).astype(float)


def flattened(tree: Tree) -> Array:
    return jnp.concatenate([jnp.zeros(0), *map(jnp.ravel, jax.tree.leaves(tree))])
