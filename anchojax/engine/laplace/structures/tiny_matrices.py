"""Algebra on small matrices that calls no library, so that a loop over time stays one kernel.

The two leading axes are the matrix; any further axes (time) are carried along.
"""

import functools
import operator
from collections.abc import Iterable
from typing import Protocol, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

# XLA fuses unrolled arithmetic best, but beyond these sizes it takes too long to compile.
MOST_UNROLLED, _MOST_TERMS = 6, 32

Matrix = TypeVar("Matrix", Array, np.ndarray)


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


def sweep(matrix: Array, first: int) -> tuple[Array, Array, Array]:
    """`Algebra.sweep` as a loop, on the variables from `first` on."""
    return _looped(matrix[:first, :first], matrix[first:])


def _looped(corner: Array, rows: Array) -> tuple[Array, Array, Array]:
    first, places = len(corner), jnp.arange(rows.shape[1])

    def eliminate(state: tuple, k: Array) -> tuple[tuple, Array]:
        corner, rows, across = state
        pivot, others = across[k], 1.0 * (places != k)
        across = jnp.where(places == k, -1.0, across)
        scaled = across / pivot
        # The next pivot's row is worked out apart, so that the others can change in place.
        following = rows[k + 1 - first] * others - across[k + 1] * scaled
        rows = rows * others[first:, None] * others - across[first:, None] * scaled
        return (corner - across[:first, None] * scaled[:first], rows, following), pivot

    (corner, rows, _), pivots = lax.scan(eliminate, (corner, rows, rows[0]), places[first:])
    return corner, rows, pivots


def _unrolled(corner: Array, rows: Array) -> tuple[Array, Array, Array]:
    first, pivots = len(corner), []
    row, column = (lax.broadcasted_iota(jnp.int32, rows.shape, axis) for axis in (0, 1))
    for k in range(len(rows)):
        across = cut(rows, k, k + 1)
        pivot = cut(across, first + k, first + k + 1, axis=1)
        across = jnp.where(cut(column, 0, 1) == first + k, -1.0, across)
        down, scaled = transpose(across), across * (1 / pivot)
        rest = jnp.where((row == k) | (column == first + k), 0.0, rows)
        rows = rest - cut(down, first, None) * scaled
        corner = corner - cut(down, 0, first) * cut(scaled, 0, first, axis=1)
        pivots.append(pivot.reshape(1))
    return corner, rows, jnp.concatenate(pivots)


class Algebra(Protocol[Matrix]):
    """One way of holding a small matrix inside a loop over time."""

    def apart(self, array: Array) -> Matrix: ...
    def together(self, matrix: Matrix) -> Array: ...
    def zeros(self, rows: int, columns: int) -> Matrix: ...
    def identity(self, size: int) -> Matrix: ...
    def block(self, blocks: list[list[Matrix]]) -> Matrix: ...
    def plus(self, left: Matrix, right: Matrix) -> Matrix: ...
    def times(self, left: Matrix, right: Matrix) -> Matrix: ...
    def product(self, left: Matrix, right: Matrix) -> Matrix: ...

    def suspended(self, matrix: Matrix) -> list[Array]:
        """A symmetric matrix as the loop carries it to its next turn, where it is `resumed`."""

    def resumed(self, parts: list[Array], size: int) -> Matrix: ...

    def symmetric(self, matrix: Matrix) -> Matrix:
        """Says that it is, so that one half need not be worked out."""

    def sweep(self, corner: Matrix, rows: Matrix) -> tuple[Matrix, ...]:
        """The sweep operator (Goodnight 1979) on [[A, Bᵀ], [B, C]], given A and the rows [B, C].

        It gives A − BᵀC⁻¹B, the rows [C⁻¹B, −C⁻¹], and the pivots of C. C is positive definite if
        all are positive, and their product is its determinant.
        """


class Arrays(Algebra[Array]):
    def apart(self, array: Array) -> Array:
        return array

    def together(self, matrix: Array) -> Array:
        return matrix

    def suspended(self, matrix: Array) -> list[Array]:
        return [matrix]

    def resumed(self, parts: list[Array], size: int) -> Array:
        return parts[0]

    def zeros(self, rows: int, columns: int) -> Array:
        return jnp.zeros((rows, columns))

    def identity(self, size: int) -> Array:
        return jnp.eye(size)

    def block(self, blocks: list[list[Array]]) -> Array:
        return jnp.block(blocks)

    def symmetric(self, matrix: Array) -> Array:
        return matrix

    def plus(self, left: Array, right: Array) -> Array:
        return left + right

    def times(self, left: Array, right: Array) -> Array:
        return left * right

    def product(self, left: Array, right: Array) -> Array:
        return product(left, right)

    def sweep(self, corner: Array, rows: Array) -> tuple[Array, ...]:
        return (_looped if len(rows) > MOST_UNROLLED else _unrolled)(corner, rows)
