"""Algebra on tiny matrices, unrolled so that XLA fuses it and calls no library.

The two leading axes are the matrix; any further axes (time) are carried along.
"""

import functools
import operator
from collections.abc import Iterable

import jax.numpy as jnp
from jax import Array, lax


def total(terms: Iterable[Array]) -> Array:
    return functools.reduce(operator.add, terms)


def cut(matrix: Array, start: int, stop: int | None, axis: int = 0) -> Array:
    """A static slice; it traces several times faster than indexing."""
    return lax.slice_in_dim(matrix, start, stop, axis=axis)


def transpose(matrix: Array) -> Array:
    return jnp.swapaxes(matrix, 0, 1)


def product(left: Array, right: Array) -> Array:
    if left.shape[1] == 0:
        return jnp.zeros((left.shape[0], *right.shape[1:]))
    return total(cut(left, k, k + 1, axis=1) * cut(right, k, k + 1) for k in range(left.shape[1]))


def invert(matrix: Array) -> tuple[Array, Array]:
    """The inverse of one symmetric matrix and its pivots, by the sweep operator (Goodnight 1979).

    The matrix is positive definite if all pivots are positive, and their product is its
    determinant.
    """
    size = matrix.shape[0]
    row, column = (lax.broadcasted_iota(jnp.int32, (size, size), axis) for axis in (0, 1))
    pivots = []
    for k in range(size):
        across = cut(matrix, k, k + 1)
        pivot = cut(across, k, k + 1, axis=1)
        across = jnp.where(cut(column, 0, 1) == k, -1.0, across)
        rest = jnp.where((row == k) | (column == k), 0.0, matrix)
        matrix = rest - transpose(across) * across * (1 / pivot)
        pivots.append(pivot.reshape(1))
    return -matrix, jnp.concatenate(pivots)
