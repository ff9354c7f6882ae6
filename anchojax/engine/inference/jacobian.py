"""Products with the Jacobian of a function of the parameters and the random effects."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property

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
        lanes: How many directions one call of the kernel takes.
    """

    program: Program
    key: Hashable
    function: Quantities
    theta: np.ndarray
    u: np.ndarray
    inputs: Inputs
    held: tuple[str, ...]
    lanes: int

    @cached_property
    def value(self) -> Tree:
        still = np.zeros((self.lanes, self.theta.size)), np.zeros((self.lanes, self.u.size))
        return jax.tree.map(np.array, self._forward(self.theta, self.u, self.inputs, *still)[0])

    def along(self, u_moves: np.ndarray, theta_moves: np.ndarray | None = None) -> np.ndarray:
        """How the function changes along each row of the moves, by forward mode."""
        count = len(u_moves)
        if theta_moves is None:
            theta_moves = np.zeros((count, self.theta.size))
        changes = np.empty((count, self._forward.output_shapes[1].shape[1]))
        for lanes, used in in_chunks(np.arange(count), self.lanes):
            moves = theta_moves[lanes], u_moves[lanes]
            found = self._forward(self.theta, self.u, self.inputs, *moves)[1]
            changes[lanes[:used]] = np.asarray(found)[:used]
        return changes

    def along_effects(self, effects: np.ndarray) -> np.ndarray:
        """The columns of these random effects, as rows."""
        each = np.arange(self.u.size)
        parts = [
            self.along((lanes[:used, None] == each).astype(float))
            for lanes, used in in_chunks(effects, self.lanes)
        ]
        return np.concatenate(parts or [self.along(np.empty((0, each.size)))])

    def flat(self, theta: Array, u: Array, inputs: Inputs) -> Array:
        """The function as one vector, for a kernel."""
        return _joined(self._tree(theta, theta, u, inputs))

    def _tree(self, centre: Array, theta: Array, u: Array, inputs: Inputs) -> Tree:
        layout = self.program.layout
        held = {name: one for name, one in layout.name_theta(centre).items() if name in self.held}
        found = self.function(layout.name_all(theta, u, inputs.mapping) | held, inputs.data)
        return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype=float), found)

    @cached_property
    def _forward(self) -> Kernel:
        def forward(theta: Array, u: Array, inputs: Inputs, *moves: Array) -> tuple[Tree, Array]:
            def along(*move: Array) -> tuple[Tree, Array]:
                value, change = jax.jvp(
                    lambda *at: self._tree(theta, *at, inputs), (theta, u), move
                )
                return value, _joined(change)

            return jax.vmap(along, out_axes=(None, 0))(*moves)

        moves = (np.zeros((self.lanes, at.size)) for at in (self.theta, self.u))
        name = ("forward", self.key, self.held)
        return self.program.kernel(name, forward, self.theta, self.u, self.inputs, *moves)


def in_chunks(items: np.ndarray, size: int) -> Iterator[tuple[np.ndarray, int]]:
    """Chunks of one size, as a kernel needs them, and how much of each is not repetition."""
    for start in range(0, len(items), size):
        chunk = items[start : start + size]
        yield np.resize(chunk, size), len(chunk)


def _joined(tree: Tree) -> Array:
    return jnp.concatenate([jnp.zeros(0), *map(jnp.ravel, jax.tree.leaves(tree))])
