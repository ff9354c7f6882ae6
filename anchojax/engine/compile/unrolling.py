"""Rewrite a traced density so that tiny factorisations inside loops become plain arithmetic.

A call to LAPACK for a 3 × 3 matrix costs far more than the work, and it keeps XLA from compiling
the loop as one kernel. Outside loops, one batched call is as quick and compiles sooner.
"""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
from jax import Array
from jax.extend import core

from anchojax.engine.compile.jaxprs import rewritten, type_of

_LARGEST = 4
_FEWEST_REPEATS = 50


def unrolled(program: core.ClosedJaxpr) -> core.ClosedJaxpr:
    return rewritten(program, _in_arithmetic)


def _in_arithmetic(equation: core.JaxprEqn, repeats: int) -> Callable[..., Array] | None:
    name = equation.primitive.name
    if name not in _REPLACEMENTS or repeats < _FEWEST_REPEATS:
        return None
    matrix = type_of(equation.invars[0])
    same_rank = all(type_of(v).ndim == matrix.ndim for v in equation.invars)
    is_small = matrix.dtype == float and same_rank and 0 < matrix.shape[-1] <= _LARGEST
    return partial(_REPLACEMENTS[name], **equation.params) if is_small else None


def _cholesky(matrix: Array) -> Array:
    size, columns = matrix.shape[-1], []
    for k in range(size):
        column = matrix[..., k] * (jnp.arange(size) >= k) / jnp.sqrt(matrix[..., k, k, None])
        matrix = matrix - column[..., None] * column[..., None, :]
        columns.append(column)
    return jnp.stack(columns, axis=-1)


def _triangular_solve(
    matrix: Array,
    rhs: Array,
    *,
    left_side: bool,
    lower: bool,
    transpose_a: bool,
    unit_diagonal: bool,
    **_: object,
) -> Array:
    # X·A = B is Aᵀ·Xᵀ = Bᵀ.
    if transpose_a == left_side:
        matrix, lower = matrix.mT, not lower
    rhs = rhs if left_side else rhs.mT
    size = matrix.shape[-1]
    solved: dict[int, Array] = {}
    for i in range(size) if lower else reversed(range(size)):
        row = rhs[..., i, :]
        for j, earlier in solved.items():
            row = row - matrix[..., i, j, None] * earlier
        solved[i] = row if unit_diagonal else row / matrix[..., i, i, None]
    return jnp.stack([solved[i] for i in range(size)], axis=-2 if left_side else -1)


_REPLACEMENTS: dict[str, Callable[..., Array]] = {
    "cholesky": _cholesky,
    "triangular_solve": _triangular_solve,
}
