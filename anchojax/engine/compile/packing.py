"""A tree's arrays end to end in one, since each argument and result of a kernel has its price."""

import math

import jax
import jax.numpy as jnp
import numpy as np

from anchojax.engine.spec.data import Tree

# The one array, and the leaves that stay apart.
Packed = tuple[Tree, list[Tree]]


class Packing:
    """For trees like `example`, or for many such."""

    def __init__(self, example: Tree, largest: float = math.inf) -> None:
        leaves, self._form = jax.tree.flatten(example)
        self._places: list[tuple[slice, tuple[int, ...], np.dtype] | None] = []
        at = 0
        for leaf in leaves:
            # A float holds a count exactly, but not every whole number that data may have.
            is_exact = leaf.dtype.kind in "fb" or not leaf.shape
            if is_exact and leaf.size <= largest:
                self._places.append((slice(at, at + leaf.size), leaf.shape, leaf.dtype))
                at += leaf.size
            else:
                self._places.append(None)

    def packed(self, tree: Tree) -> Packed:
        """One tree, on the host."""
        rows, apart = self._parted(tree)
        return np.concatenate(rows, axis=None, dtype=float), apart

    def packed_in_kernel(self, trees: Tree) -> Packed:
        """With the members along a last axis."""
        rows, apart = self._parted(trees)
        flat = [row.reshape(math.prod(row.shape[:-1]), row.shape[-1]) for row in rows]
        return jnp.concatenate(flat, dtype=float), apart

    def _parted(self, tree: Tree) -> tuple[list[Tree], list[Tree]]:
        pairs = list(zip(jax.tree.leaves(tree), self._places, strict=True))
        return [leaf for leaf, at in pairs if at], [leaf for leaf, at in pairs if not at]

    def unpacked(self, packed: Packed) -> Tree:
        whole, apart = packed[0], iter(packed[1])
        further = whole.shape[1:]
        leaves = [
            whole[at[0]].reshape(at[1] + further).astype(at[2]) if at else next(apart)
            for at in self._places
        ]
        return jax.tree.unflatten(self._form, leaves)
