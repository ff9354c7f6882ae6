"""Algebra on small matrices that calls no library, so that a loop over time stays one kernel.

The two leading axes are the matrix; any further axes (time) are carried along.
"""

import functools
import operator
from collections.abc import Iterable

import jax.numpy as jnp
from jax import Array, lax

# XLA fuses unrolled arithmetic best, but beyond these sizes it takes too long to compile.
MOST_UNROLLED, _MOST_TERMS = 6, 32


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
    if left.shape[1] > (_MOST_TERMS if right.shape[1] > 1 else MOST_UNROLLED):
        return jnp.einsum("ik...,kj...->ij...", left, right)
    return total(cut(left, k, k + 1, axis=1) * cut(right, k, k + 1) for k in range(left.shape[1]))


def invert(matrix: Array) -> tuple[Array, Array]:
    """The inverse of one symmetric matrix and its pivots, by the sweep operator (Goodnight 1979).

    The matrix is positive definite if all pivots are positive, and their product is its
    determinant.
    """
    size = matrix.shape[0]
    if size > MOST_UNROLLED:
        _, swept, found = sweep(matrix, 0)
        return -swept, found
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


def sweep(matrix: Array, first: int) -> tuple[Array, Array, Array]:
    """The same operator as a loop, on the variables from `first` on.

    Of [[A, Bᵀ], [B, C]] it gives A − BᵀC⁻¹B, the rows [C⁻¹B, −C⁻¹], and the pivots of C.
    """
    size = matrix.shape[0]
    places = jnp.arange(size)

    def eliminate(state: tuple, k: Array) -> tuple[tuple, Array]:
        corner, rows, across = state
        pivot, others = across[k], 1.0 * (places != k)
        across = jnp.where(places == k, -1.0, across)
        scaled = across / pivot
        # The next pivot's row is worked out apart, so that the others can change in place.
        following = rows[k + 1 - first] * others - across[k + 1] * scaled
        rows = rows * others[first:, None] * others - across[first:, None] * scaled
        return (corner - across[:first, None] * scaled[:first], rows, following), pivot

    start = (matrix[:first, :first], matrix[first:], matrix[first])
    (corner, rows, _), pivots = lax.scan(eliminate, start, places[first:])
    return corner, rows, pivots
