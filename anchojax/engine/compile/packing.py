"""A tree's arrays end to end in one, since each argument and result of a kernel has its price."""

import math
from types import ModuleType

import jax
import numpy as np

from anchojax.engine.spec.data import Tree

# The one array, and the leaves that stay apart.
Packed = tuple[Tree, list[Tree]]


class Packing:
    """For trees like `example`, whose leaves may have further axes at the back."""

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

    def packed(self, tree: Tree, xp: ModuleType = np) -> Packed:
        rows, apart = [], []
        for leaf, place in zip(jax.tree.leaves(tree), self._places, strict=True):
            if place is None:
                apart.append(leaf)
            else:
                leaf = xp.asarray(leaf)
                rows.append(leaf.reshape(math.prod(place[1]), *leaf.shape[len(place[1]) :]))
        return xp.concatenate(rows, dtype=float), apart

    def unpacked(self, packed: Packed) -> Tree:
        whole, apart = packed[0], iter(packed[1])
        leaves = [
            next(apart)
            if place is None
            else whole[place[0]].reshape((*place[1], *whole.shape[1:])).astype(place[2])
            for place in self._places
        ]
        return jax.tree.unflatten(self._form, leaves)
