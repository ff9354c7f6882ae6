"""A kernel that takes many points in one call, by a loop on the device.

For a small model a call costs ten times its work. The loop's length is an argument, so the same
kernel serves a single point.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from anchojax.engine.compile.kernels import Kernel
from anchojax.engine.spec.data import Tree

_MOST_ROWS = 64
# Of a call's results. A single point pays for filling them all.
_MOST_NUMBERS = 1 << 16
# With more numbers in its arguments a point dwarfs the call, and a loop would keep it to one core.
_LARGEST_LOOPED = 50_000


class Rows:
    """Of `function(*vectors, shared)`. `compiled(function, *examples)` makes a kernel."""

    def __init__(
        self, compiled: Callable[..., Kernel], function: Callable[..., Tree], *examples: Tree
    ) -> None:
        *vectors, shared = examples
        small = sum(leaf.size for leaf in jax.tree.leaves(examples)) <= _LARGEST_LOOPED
        self._room = _MOST_ROWS if small else 1
        blank = [np.zeros((self._room, one.size)) for one in vectors]
        self.kernel = compiled(partial(_looped, function), blank, np.int64(1), shared)

    @cached_property
    def output_shapes(self) -> Tree:
        """Of the function's result at one point."""
        return jax.tree.map(
            lambda one: jax.ShapeDtypeStruct(one.shape[1:], one.dtype), self.kernel.output_shapes[1]
        )

    @property
    def rows(self) -> int:
        """How many points one call takes."""
        return self.kernel.output_shapes[0].shape[0]

    def __call__(self, *arguments: Tree) -> Tree:
        """The function at one point, in NumPy's arrays."""
        *vectors, shared = arguments
        return self._split(self._run([one[None] for one in vectors], shared)[0].copy())

    def each(self, *arguments: Tree) -> Tree:
        """The function at each row of the matrices, along a first axis."""
        *matrices, shared = arguments
        blocks = (slice(at, at + self.rows) for at in range(0, len(matrices[0]), self.rows))
        found = [self._run([one[block] for one in matrices], shared) for block in blocks]
        return self._split(np.concatenate(found))

    def _run(self, matrices: list[np.ndarray], shared: Tree) -> np.ndarray:
        count = len(matrices[0])
        padded = [np.zeros((self._room, one.shape[1])) for one in matrices]
        for room, one in zip(padded, matrices, strict=True):
            room[:count] = one
        return np.asarray(self.kernel(padded, np.int64(count), shared)[0])[:count]

    def _split(self, flat: np.ndarray) -> Tree:
        form, leaves = self._leaves
        return form.unflatten(
            flat[..., at].reshape(flat.shape[:-1] + one.shape).astype(one.dtype, copy=False)
            for at, one in leaves
        )

    @cached_property
    def _leaves(self) -> tuple[jax.tree_util.PyTreeDef, list[tuple[slice, jax.ShapeDtypeStruct]]]:
        leaves, form = jax.tree.flatten(self.output_shapes)
        ends = np.cumsum([one.size for one in leaves], dtype=int).tolist()
        return form, [
            (slice(end - one.size, end), one) for one, end in zip(leaves, ends, strict=True)
        ]


def _looped(
    function: Callable[..., Tree], matrices: list[Array], count: Array, shared: Tree
) -> tuple[Array, Tree]:
    """The results, and arrays of no rows that carry their shapes through the disk cache."""
    function = jax.jit(function)  # So that it is traced once, though its shapes are needed first.
    shapes = jax.eval_shape(function, *(one[0] for one in matrices), shared)
    size = sum(math.prod(one.shape) for one in jax.tree.leaves(shapes))
    rows = min(len(matrices[0]), max(1, _MOST_NUMBERS // max(size, 1)))

    def row(at: Array | int) -> Array:
        own = (lax.dynamic_index_in_dim(one, at, keepdims=False) for one in matrices)
        leaves = jax.tree.leaves(function(*own, shared))
        return jnp.concatenate([jnp.zeros(0), *(jnp.ravel(one).astype(float) for one in leaves)])

    def fill(at: Array, found: Array) -> Array:
        return lax.dynamic_update_index_in_dim(found, row(at), at, 0)

    found = lax.fori_loop(0, count, fill, jnp.zeros((rows, size))) if rows > 1 else row(0)[None]
    return found, jax.tree.map(lambda one: jnp.zeros((0, *one.shape), one.dtype), shapes)
