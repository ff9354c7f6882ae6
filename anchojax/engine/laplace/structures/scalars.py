"""Tiny matrices as NumPy arrays of traced scalars.

In a loop over time XLA keeps scalars in registers, where it keeps even a 2 × 2 array in memory.
Entries that are known while tracing stay Python's numbers, so zeros and ones cost nothing.
"""

from functools import reduce

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from anchojax.engine.laplace.structures.tiny_matrices import Algebra

Entry = Array | int


def _is(entry: Entry, number: int) -> bool:
    return isinstance(entry, int) and entry == number


def _plus(a: Entry, b: Entry) -> Entry:
    return b if _is(a, 0) else a if _is(b, 0) else lax.add(a, b)


def _times(a: Entry, b: Entry) -> Entry:
    if _is(a, 0) or _is(b, 0):
        return 0
    return b if _is(a, 1) else a if _is(b, 1) else lax.mul(a, b)


class Scalars(Algebra[np.ndarray]):
    def apart(self, array: Array) -> np.ndarray:
        entries = np.empty(array.size, dtype=object)
        for at, entry in enumerate(jnp.unstack(array.ravel()) if array.size else ()):
            entries[at] = entry
        return entries.reshape(array.shape)

    def together(self, matrix: np.ndarray) -> Array:
        each = [jnp.full(1, entry, float) for entry in matrix.flat]
        return lax.concatenate(each, 0).reshape(matrix.shape)

    def suspended(self, matrix: np.ndarray) -> list[Array]:
        return list(matrix[np.triu_indices(len(matrix))])

    def resumed(self, parts: list[Array], size: int) -> np.ndarray:
        matrix = self.zeros(size, size)
        for entry, i, j in zip(parts, *np.triu_indices(size), strict=True):
            matrix[i, j] = matrix[j, i] = entry
        return matrix

    def zeros(self, rows: int, columns: int) -> np.ndarray:
        return np.zeros((rows, columns), dtype=object)

    def identity(self, size: int) -> np.ndarray:
        return np.eye(size, dtype=object)

    def block(self, blocks: list[list[np.ndarray]]) -> np.ndarray:
        return np.block(blocks)

    def symmetric(self, matrix: np.ndarray) -> np.ndarray:
        return np.where(np.tri(len(matrix), dtype=bool), matrix.T, matrix)

    def plus(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return np.frompyfunc(_plus, 2, 1)(left, right)

    def times(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return np.frompyfunc(_times, 2, 1)(left, right)

    def product(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        found = self.zeros(len(left), right.shape[1])
        for i, j in np.ndindex(found.shape):
            terms: list[Entry] = [0, *map(_times, left[i], right[:, j])]
            found[i, j] = reduce(_plus, terms)
        return found

    def sweep(self, corner: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, ...]:
        first, size = len(corner), rows.shape[1]
        matrix = self.symmetric(np.block([[corner, rows[:, :first].T], [rows]]))
        pivots = np.empty(size - first, dtype=object)
        for k in range(first, size):
            pivots[k - first] = matrix[k, k]
            reciprocal, across = 1 / matrix[k, k], matrix[k].copy()
            scaled = [_times(entry, reciprocal) for entry in across]
            for i, j in zip(*np.triu_indices(size), strict=True):
                if k in (i, j):
                    entry = -reciprocal if i == j else scaled[i + j - k]
                else:
                    entry = _plus(matrix[i, j], -_times(across[i], scaled[j]))
                matrix[i, j] = matrix[j, i] = entry
        return matrix[:first, :first], matrix[first:], pivots
