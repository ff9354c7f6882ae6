"""Symmetric block-tridiagonal matrices: factorise, solve, invert on the pattern, draw.

A matrix A is a pair `(diagonal, below)`, both of shape (nb, b, b). `below[i]` is the block
(i, i-1), and `below[0]` is zero. Every routine is linear in nb, and can be mapped and
differentiated to any order.

With Dᵢ = diagonal[i] and Bᵢ = below[i], A = L·S·Lᵀ. S is block diagonal and holds the pivots
Sᵢ = Dᵢ − Gᵢ·Bᵢᵀ; L has a unit diagonal with the multipliers Gᵢ = Bᵢ·Sᵢ₋₁⁻¹ under it.
"""

from operator import itemgetter
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Up to this size, a call to BLAS or LAPACK costs more than the arithmetic, and it stops XLA
# from compiling a loop as one kernel.
_LARGEST_UNROLLED = 4

# Of the search for an order: its starts, and the entries that it visits in all.
_MOST_STARTS, _MOST_VISITS = 64, 5_000_000

_Pair = tuple[Array, Array]


class Factor(NamedTuple):
    """The factors of a block-tridiagonal matrix."""

    inverse_root: Array  # (nb, b, b): lower triangular Wᵢ with Sᵢ⁻¹ = Wᵢᵀ·Wᵢ
    multiplier: Array  # (nb, b, b): Gᵢ
    log_det: Array  # NaN when the matrix is not positive definite


def factorise(diagonal: Array, below: Array) -> Factor:
    """Factorise by block Cholesky elimination. The diagonal blocks must be filled in whole."""

    def eliminate(previous: Array, blocks: _Pair) -> tuple[Array, _Pair]:
        own, coupling = blocks
        whitened = _product(coupling, previous.mT)
        root = _inverse_root(own - _product(whitened, whitened.mT))
        return root, (root, _product(whitened, previous))

    diagonal = (diagonal + diagonal.mT) / 2
    if len(diagonal) == 1:
        roots, multipliers = _inverse_root(diagonal[0])[None], jnp.zeros_like(diagonal)
    else:
        _, (roots, multipliers) = lax.scan(
            eliminate, jnp.zeros_like(diagonal[0]), (diagonal, below)
        )
    total = -2 * jnp.sum(jnp.log(jnp.diagonal(roots, axis1=1, axis2=2)))
    return Factor(roots, multipliers, jnp.where(jnp.isfinite(total), total, jnp.nan))


def solve(factor: Factor, rhs: Array) -> Array:
    """A⁻¹·rhs, for `rhs` of shape (nb, b, ...)."""
    roots = factor.inverse_root
    columns = _substitute_forward(factor.multiplier, _as_columns(rhs))
    columns = _product(roots.mT, _product(roots, columns))
    return _substitute_backward(factor.multiplier, columns).reshape(rhs.shape)


def colour_noise(factor: Factor, z: Array) -> Array:
    """Turn standard normal `z` of shape (nb, b, ...) into draws with covariance A⁻¹."""
    columns = _product(factor.inverse_root.mT, _as_columns(z))
    return _substitute_backward(factor.multiplier, columns).reshape(z.shape)


def selected_inverse(factor: Factor) -> _Pair:
    """The blocks `(diagonal, below)` of Σ = A⁻¹, by Takahashi's recursion.

    Σᵢ,ᵢ₋₁ = −Σᵢᵢ·Gᵢ and Σᵢ₋₁,ᵢ₋₁ = Sᵢ₋₁⁻¹ − Gᵢᵀ·Σᵢ,ᵢ₋₁ (Takahashi, Fagan and Chin 1973).
    """

    def step(inherited: Array, blocks: _Pair) -> tuple[Array, _Pair]:
        root, multiplier = blocks
        own = _product(root.mT, root) + inherited
        coupling = -_product(own, multiplier)
        return -_product(multiplier.mT, coupling), (own, coupling)

    roots = factor.inverse_root
    if len(roots) == 1:
        return _product(roots.mT, roots), jnp.zeros_like(roots)
    return lax.scan(step, jnp.zeros_like(roots[0]), (roots, factor.multiplier), reverse=True)[1]


@jax.custom_jvp
def log_det(diagonal: Array, below: Array) -> Array:
    """log|A|, or NaN when A is not positive definite. Its derivative is tr(A⁻¹·dA)."""
    return factorise(diagonal, below).log_det


@log_det.defjvp
def _log_det_jvp(blocks: _Pair, changes: _Pair) -> _Pair:
    factor = factorise(*blocks)
    diagonal, below = selected_inverse(factor)
    return factor.log_det, jnp.sum(diagonal * changes[0]) + 2 * jnp.sum(below * changes[1])


def order(pattern: "csr_array") -> tuple[np.ndarray, int]:
    """A permutation and a block size that make a sparse pattern block tridiagonal.

    `pattern[permutation][:, permutation]`, cut into blocks of that size from its first row, is
    block tridiagonal; the caller pads the last block with the identity. Every stored entry
    counts, even a zero. The order is the narrowest of the given one, reverse Cuthill-McKee's
    and breadth-first orders from other nodes.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order, reverse_cuthill_mckee

    size = pattern.shape[0]
    entries = pattern.tocoo()
    rows = np.concatenate([entries.row, entries.col])
    columns = np.concatenate([entries.col, entries.row])
    if np.array_equal(rows, columns):
        return np.arange(size), 1
    graph = csr_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))

    def with_block(permutation: np.ndarray) -> tuple[np.ndarray, int]:
        position = np.empty(size, dtype=int)
        position[permutation] = np.arange(size)
        return permutation, smallest_block(position[rows], position[columns])

    cuthill = reverse_cuthill_mckee(graph, symmetric_mode=True).astype(int)
    best = min(with_block(np.arange(size)), with_block(cuthill), key=itemgetter(1))
    # On a mesh the first node matters, and SciPy tries only one. Factorising costs the square of
    # the block size, so wider blocks repay a longer search.
    starts = min(best[1] // 4, _MOST_STARTS, _MOST_VISITS // len(rows))
    for start in cuthill[np.linspace(0, size - 1, starts, dtype=int)]:
        reached = breadth_first_order(graph, start, return_predecessors=False)
        others = cuthill[~np.isin(cuthill, reached)]
        best = min(best, with_block(np.concatenate([reached, others])), key=itemgetter(1))
    return best


def smallest_block(rows: np.ndarray, columns: np.ndarray) -> int:
    """The smallest block size that puts every entry of a symmetric pattern beside the diagonal."""
    # Only each row's farthest entry matters. The bandwidth always suffices, and about half of
    # it does when the matrix is made of aligned blocks.
    index = np.arange(rows.max() + 1)
    first = index.copy()
    np.minimum.at(first, rows, columns)
    block = int(np.max(index - first)) // 2 + 1
    while np.any(index // block - first // block > 1):
        block += 1 + block // 256
    return block


def _as_columns(values: Array) -> Array:
    return jnp.asarray(values, float).reshape(*values.shape[:2], -1)


def _substitute_forward(multipliers: Array, columns: Array) -> Array:
    """L⁻¹·columns."""

    def step(previous: Array, blocks: _Pair) -> _Pair:
        multiplier, own = blocks
        solved = own - _product(multiplier, previous)
        return solved, solved

    if len(columns) == 1:
        return columns
    return lax.scan(step, jnp.zeros_like(columns[0]), (multipliers, columns))[1]


def _substitute_backward(multipliers: Array, columns: Array) -> Array:
    """L⁻ᵀ·columns."""

    def step(inherited: Array, blocks: _Pair) -> _Pair:
        multiplier, own = blocks
        solved = own - inherited
        return _product(multiplier.mT, solved), solved

    if len(columns) == 1:
        return columns
    return lax.scan(step, jnp.zeros_like(columns[0]), (multipliers, columns), reverse=True)[1]


def _product(left: Array, right: Array) -> Array:
    """`left @ right`, as elementwise arithmetic when the blocks are small."""
    size = left.shape[-1]
    if size > _LARGEST_UNROLLED:
        return left @ right
    terms = [left[..., :, k : k + 1] * right[..., k : k + 1, :] for k in range(size)]
    return sum(terms[1:], start=terms[0])


def _inverse_root(pivot: Array) -> Array:
    """The inverse of the lower Cholesky factor; not finite unless `pivot` is positive definite."""
    size = len(pivot)
    identity = jnp.eye(size, dtype=pivot.dtype)
    if size > _LARGEST_UNROLLED:
        root = lax.linalg.cholesky(pivot, symmetrize_input=False)
        return lax.linalg.triangular_solve(root, identity, left_side=True, lower=True)
    # The row operations that reduce the pivot to its upper factor turn I into the answer.
    remaining, rows = jnp.concatenate([pivot, identity], axis=1), []
    for _ in range(size):
        row = remaining[0] / jnp.sqrt(remaining[0, 0])
        rows.append(row[-size:])
        remaining = remaining[1:, 1:] - row[1 : len(remaining), None] * row[None, 1:]
    return jnp.stack(rows)
