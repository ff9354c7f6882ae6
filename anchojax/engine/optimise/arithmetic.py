"""The few operations that differ between NumPy on the host and JAX in a kernel.

The search is written once, with these in place of `if` and `while`. The host works out only the
branch that is taken; a kernel works out both, and selects.
"""

from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

T = TypeVar("T")
# A number, a flag or an array: of NumPy's on the host, and traced in a kernel.
Value = Any


class OnHost:
    xp: ModuleType = np

    def pick(self, wanted: Value, first: T, second: T) -> T:
        return first if wanted else second

    def when(self, wanted: Value, changed: Callable[[], T], otherwise: T) -> T:
        return changed() if wanted else otherwise

    def unless_idle(self, busy: Value, changed: Callable[[], T], otherwise: T) -> T:
        """As `when`, for a change that is harmless when it is not wanted."""
        return changed() if busy else otherwise

    def repeat(self, goes_on: Callable[[T], Value], step: Callable[[T], T], state: T) -> T:
        while goes_on(state):
            state = step(state)
        return state

    def no(self, flag: Value) -> Value:
        return not flag

    def larger(self, first: Value, second: Value) -> Value:
        return max(first, second)

    def smaller(self, first: Value, second: Value) -> Value:
        return min(first, second)

    def at(self, array: Value, row: Value) -> Value:
        return array[row]

    def put(self, wanted: Value, array: Value, row: Value, value: Value) -> Value:
        """The array given must not be used again."""
        if wanted:
            array[row] = value
        return array

    def first(self, mask: Value) -> Value:
        """The first place that is true, or else the size."""
        return self.xp.where(mask, np.arange(mask.size), mask.size).min(initial=mask.size)

    def add_outers(self, matrix: Value, left: tuple, right: tuple) -> Value:
        return matrix + np.array(left).T @ np.array(right)

    def product(self, matrix: Value, vector: Value) -> Value:
        return matrix @ vector

    def dot(self, first: Value, second: Value) -> Value:
        return first @ second

    def solve_free(self, inverse: Value, rhs: Value, held: Value) -> Value:
        """Solve in the rows and columns that are not held, given the whole matrix's inverse."""
        answer = inverse @ rhs
        if held.any():
            try:
                excess = np.linalg.solve(inverse[np.ix_(held, held)], answer[held])
            except np.linalg.LinAlgError:
                return answer * np.nan
            answer -= inverse[:, held] @ excess
            answer[held] = 0.0
        return answer


class InKernel(OnHost):
    """It calls no library, so that XLA can make one function of a whole search."""

    xp = jnp

    def pick(self, wanted: Value, first: T, second: T) -> T:
        return jax.tree.map(lambda a, b: a if a is b else jnp.where(wanted, a, b), first, second)

    def when(self, wanted: Value, changed: Callable[[], T], otherwise: T) -> T:
        return self.pick(wanted, changed(), otherwise)

    def unless_idle(self, busy: Value, changed: Callable[[], T], otherwise: T) -> T:
        return changed()

    def repeat(self, goes_on: Callable[[T], Value], step: Callable[[T], T], state: T) -> T:
        return lax.while_loop(goes_on, step, state)

    def no(self, flag: Value) -> Value:
        return jnp.logical_not(flag)  # A Python bool has no `~`.

    def larger(self, first: Value, second: Value) -> Value:
        return jnp.maximum(first, second)

    def smaller(self, first: Value, second: Value) -> Value:
        return jnp.minimum(first, second)

    def at(self, array: Value, row: Value) -> Value:
        return lax.dynamic_index_in_dim(array, row, keepdims=False, allow_negative_indices=False)

    def put(self, wanted: Value, array: Value, row: Value, value: Value) -> Value:
        value = jnp.where(wanted, value, self.at(array, row))
        return lax.dynamic_update_index_in_dim(array, value, row, 0, allow_negative_indices=False)

    def add_outers(self, matrix: Value, left: tuple, right: tuple) -> Value:
        return matrix + sum(a[:, None] * b for a, b in zip(left, right, strict=True))

    def product(self, matrix: Value, vector: Value) -> Value:
        return (matrix * vector).sum(axis=1)

    def dot(self, first: Value, second: Value) -> Value:
        return (first * second).sum()

    def solve_free(self, inverse: Value, rhs: Value, held: Value) -> Value:
        def eliminate(state: tuple) -> tuple:
            matrix, at = state
            row = self.at(matrix, at)
            later = held & (np.arange(held.size) > at)
            return matrix - row[:, None] * row / self.at(row, at), self.first(later)

        free, _ = self.repeat(lambda s: s[1] < held.size, eliminate, (inverse, self.first(held)))
        return jnp.where(held, 0.0, self.product(free, rhs))


Arithmetic = OnHost
ON_HOST, IN_KERNEL = OnHost(), InKernel()
