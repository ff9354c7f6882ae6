"""Tiny matrices as NumPy arrays of traced scalars.

In a loop over time XLA keeps scalars in registers, where it keeps even a 2 × 2 array in memory.
Entries that are known while tracing stay Python's numbers, so zeros and ones cost nothing.
"""

from functools import reduce
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax


def _is(entry: Any, number: int) -> bool:
    return isinstance(entry, int) and entry == number


def _plus(a: Any, b: Any) -> Any:
    return b if _is(a, 0) else a if _is(b, 0) else lax.add(a, b)


def _times(a: Any, b: Any) -> Any:
    if _is(a, 0) or _is(b, 0):
        return 0
    return b if _is(a, 1) else a if _is(b, 1) else lax.mul(a, b)


plus, times = np.frompyfunc(_plus, 2, 1), np.frompyfunc(_times, 2, 1)


def apart(array: Array) -> np.ndarray:
    entries = np.empty(array.size, dtype=object)
    for at, entry in enumerate(jnp.unstack(array.ravel()) if array.size else ()):
        entries[at] = entry
    return entries.reshape(array.shape)


def together(entries: np.ndarray) -> Array:
    each = [jnp.full(1, entry, float) for entry in entries.flat]
    return lax.concatenate(each, 0).reshape(entries.shape) if each else jnp.zeros(entries.shape)


def product(left: np.ndarray, right: np.ndarray, symmetric: bool = False) -> np.ndarray:
    """Only half of a product that is known to be `symmetric` is worked out."""
    found = np.empty((len(left), right.shape[1]), dtype=object)
    for i, j in np.ndindex(found.shape):
        terms = map(_times, left[i], right[:, j])
        found[i, j] = found[j, i] if symmetric and j < i else reduce(_plus, terms, 0)
    return found


def sweep(matrix: np.ndarray, first: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `tiny_matrices.sweep`, from the upper half."""
    matrix, size = matrix.copy(), len(matrix)
    pivots = np.empty(size - first, dtype=object)
    for k in range(first, size):
        pivots[k - first] = matrix[k, k]
        reciprocal = 1 / matrix[k, k]
        across = [matrix[min(i, k), max(i, k)] for i in range(size)]
        scaled = [_times(entry, reciprocal) for entry in across]
        for i, j in zip(*np.triu_indices(size), strict=True):
            if k in (i, j):
                entry = -reciprocal if i == j else scaled[i + j - k]
            else:
                entry = _plus(matrix[i, j], -_times(across[i], scaled[j]))
            matrix[i, j] = matrix[j, i] = entry
    return matrix[:first, :first], matrix[first:], pivots
