"""A Gaussian field whose sparse precision is a weighted sum of fixed matrices."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from anchojax.densities.common import LOG_2PI, Numbers, as_floats
from anchojax.engine.laplace.structures import banded
from anchojax.errors import ModelError

if TYPE_CHECKING:
    from scipy.sparse import csr_array, sparray, spmatrix

# Of a matrix's largest entry: what counts as rounding in the checks on it.
_ROUNDING = 1e-10
# Past this block size, and this many nodes times its square, fronts are quicker than the band.
_WIDE_BLOCK, _DEAR_BAND = 40, 2e7


class _Entries(NamedTuple):
    """The lower triangle of the matrices' common pattern."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray  # (matrices, entries). Doubled off the diagonal, to stand for both halves.
    slots: np.ndarray  # Each entry's place in the flattened (diagonal, below) blocks.


class _Band(NamedTuple):
    size: int
    shape: tuple[int, int, int, int]


@jax.tree_util.register_pytree_node_class
class GaussianField:
    """A Gaussian field with mean zero and precision Q = Σ weights[i]·matrices[i].

    Build it once, outside the model's function, from symmetric SciPy sparse or NumPy matrices. It
    is a pytree, so it can sit in the model's `data`. For the Matérn field of Lindgren, Rue and
    Lindström (2011):

        field = GaussianField(M0, M1, M2)
        field.logpdf(x, [kappa**4, 2 * kappa**2, 1])

    log|Q| comes from a band, or on a CPU and a large mesh from a sparse Cholesky factorisation.

    Args:
        matrices: One or more symmetric matrices, each with a row and a column for every node.
    """

    def __init__(self, *matrices: "np.ndarray | sparray | spmatrix") -> None:
        from scipy.sparse import eye_array

        checked = _checked(matrices)
        pattern = sum((abs(matrix) for matrix in checked[1:]), start=abs(checked[0]))
        pattern = pattern + eye_array(pattern.shape[0], format="csr")
        permutation, block = banded.order(pattern)
        self._size, self._block = len(permutation), block

        position = np.argsort(permutation)
        rows, columns = pattern.nonzero()
        lower = position[rows] >= position[columns]
        rows, columns = rows[lower], columns[lower]
        values = np.stack([matrix[rows, columns] for matrix in checked])
        row, column = position[rows], position[columns]
        slots = np.ravel_multi_index(
            (row // block - column // block, row // block, row % block, column % block),
            self._blocks_shape,
        )
        self._entries = _Entries(rows, columns, values * np.where(rows == columns, 1, 2), slots)
        if self._is_wide:  # A mesh that is too large for the memory is refused here.
            from anchojax.engine.laplace.cholesky import determinant

            determinant.analysed(rows, columns)

    def logpdf(self, x: Numbers, weights: Numbers) -> Array:
        """The log density, ½·(log|Q| − n·log 2π − xᵀQx).

        Args:
            x: The field's values, with the nodes along the last axis.
            weights: One number for each matrix, in their order.

        Returns:
            One log density for each vector of `x`; NaN where Q is not positive definite.
        """
        x, weights, entries = as_floats(x), jnp.atleast_1d(as_floats(weights)), self._entries
        if x.shape[-1:] != (self._size,):
            raise ModelError(
                f"`x` has shape {x.shape}, but the field has {self._size} nodes. "
                "Put the nodes along its last axis."
            )
        if weights.shape != (len(entries.values),):
            raise ModelError(
                f"`weights` has shape {weights.shape}. Give one number for each of the field's "
                f"matrices: {len(entries.values)} in all."
            )
        values = weights @ entries.values
        squares = jnp.sum(values * x[..., entries.rows] * x[..., entries.columns], axis=-1)
        return 0.5 * (self._log_det(values) - self._size * LOG_2PI - squares)

    @property
    def _blocks_shape(self) -> tuple[int, int, int, int]:
        return 2, -(-self._size // self._block), self._block, self._block

    @property
    def _is_wide(self) -> bool:
        return self._block > _WIDE_BLOCK and self._size * self._block**2 > _DEAR_BAND

    def _log_det(self, values: Array) -> Array:
        method = _by_fronts if self._is_wide else _by_band
        return method(_Band(self._size, self._blocks_shape), self._entries, values)

    def __repr__(self) -> str:
        method = "by fronts" if self._is_wide else f"in blocks of {self._block}"
        return f"<GaussianField of {self._size} nodes, factorised {method}>"

    def tree_flatten(self) -> tuple[_Entries, tuple[int, int]]:
        """For JAX's use.

        Returns:
            The field's arrays, and its sizes.
        """
        return self._entries, (self._size, self._block)

    @classmethod
    def tree_unflatten(
        cls, sizes: tuple[int, int], entries: Sequence[np.ndarray]
    ) -> "GaussianField":
        """For JAX's use.

        Args:
            sizes: The sizes that `tree_flatten` gave.
            entries: Its arrays, which may be traced.

        Returns:
            The field.
        """
        field = object.__new__(cls)
        vars(field).update(_size=sizes[0], _block=sizes[1], _entries=_Entries(*entries))
        return field


def _by_band(band: _Band, entries: _Entries, values: Array) -> Array:
    _, count, block, _ = band.shape
    half, below = (
        jnp.zeros(2 * count * block**2).at[entries.slots].add(values / 2).reshape(band.shape)
    )
    is_padding = jnp.arange(count * block).reshape(count, block, 1) >= band.size
    return banded.log_det(half + half.mT + is_padding * jnp.eye(block), below)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _by_fronts(band: _Band, entries: _Entries, values: Array) -> Array:
    """Fronts run on the host, so the same trace takes the band when it is lowered for a GPU."""
    from anchojax.engine.laplace.cholesky import determinant

    return jax.lax.platform_dependent(
        cpu=lambda: determinant.log_det(*_triangle(entries, values)),
        default=lambda: _by_band(band, entries, values),
    )


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _inverse(band: _Band, entries: _Entries, values: Array) -> Array:
    from anchojax.engine.laplace.cholesky import determinant

    return jax.lax.platform_dependent(
        cpu=lambda: determinant.inverse(*_triangle(entries, values)),
        default=lambda: jax.grad(partial(_by_band, band, entries))(values),
    )


@_by_fronts.defjvp
def _by_fronts_jvp(band: _Band, at: tuple, changes: tuple) -> tuple[Array, Array]:
    return _by_fronts(band, *at), jnp.vdot(_inverse(band, *at), changes[1])


@_inverse.defjvp
def _inverse_jvp(band: _Band, at: tuple, changes: tuple) -> tuple[Array, Array]:
    """Only weights that depend on random effects need this, and the band has every order."""
    slopes = jax.grad(partial(_by_band, band, at[0]))
    return _inverse(band, *at), jax.jvp(slopes, at[1:], changes[1:])[1]


def _triangle(entries: _Entries, values: Array) -> tuple[Any, Any, Array]:
    rows, columns = entries.rows, entries.columns
    return rows, columns, jnp.where(rows == columns, values, values / 2)


def _checked(matrices: tuple[object, ...]) -> list["csr_array"]:
    if not matrices:
        raise ModelError("GaussianField has no matrix. Give it one or more, as separate arguments.")
    checked = [_symmetric(matrix, number) for number, matrix in enumerate(matrices, 1)]
    if len({matrix.shape for matrix in checked}) > 1:
        raise ModelError(
            f"GaussianField's matrices have shapes {[matrix.shape for matrix in checked]}. "
            "Give each one row and one column for every node."
        )
    # Rounding can let a singular matrix through the factorisation, with a meaningless log|Q|.
    if all(np.all(abs(m.sum(axis=1)) <= 1e-14 * abs(m).sum(axis=1)) for m in checked):
        raise ModelError(
            "The rows of GaussianField's matrices all sum to zero, so the precision is singular "
            "whatever the weights. Add the identity as another matrix, with a positive weight."
        )
    return checked


def _symmetric(matrix: object, number: int) -> "csr_array":
    from scipy.sparse import csr_array

    place = f"Matrix {number} of GaussianField"
    if isinstance(matrix, jax.core.Tracer):
        raise ModelError(
            f"{place} is being traced. Build the field outside the model's function, put it in "
            "`data`, and pass what depends on parameters as `weights`."
        )
    try:
        result = csr_array(matrix, dtype=float, copy=True)
    except (TypeError, ValueError) as error:
        raise ModelError(
            f"{place} is not a matrix. Give SciPy sparse or NumPy matrices as separate arguments."
        ) from error
    if result.ndim != 2 or result.shape[0] != result.shape[1]:
        raise ModelError(f"{place} has shape {result.shape}. Give a square matrix.")
    if not np.isfinite(result.data).all():
        raise ModelError(f"{place} has entries that are not finite. Correct them.")
    if abs(result - result.T).max() > _ROUNDING * abs(result).max():
        raise ModelError(f"{place} is not symmetric. Give both of its triangles.")
    return (result + result.T) / 2
