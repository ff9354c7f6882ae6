"""Correlations among ages: of the yearly changes in F, and of a fleet's errors."""

from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from anchojax.engine.laplace.structures.tiny_matrices import sweep
from anchojax.models.sam.equations import Values
from anchojax.models.sam.structure import Form
from anchojax.stock.arrays import Numbers


def of_fishing(form: Form, p: Values, size: int, xp: ModuleType = jnp) -> Numbers:
    apart = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    if form.fishing == "equal":
        return xp.where(apart > 0, p["rho_F"], 1.0)
    if form.fishing == "ar1":
        # A power's derivative is not finite at a correlation of 0, and a product's is.
        powers = xp.cumprod(xp.where(np.arange(size) > 0, p["rho_F"], 1.0))
        return (apart[..., None] == np.arange(size)).astype(float) @ powers
    return np.eye(size)


def of_errors(form: Form, p: Values, data: Values, number: int, xp: ModuleType = jnp) -> Numbers:
    fleet = form.fleets[number]
    if fleet.correlation == "ar1":
        # Each age's distance from the first; a gap is −log of its correlation.
        place = data[f"gaps_before_{number}"] @ -xp.log(p["rho_obs"])
        later = np.sign(np.subtract.outer(np.arange(fleet.size), np.arange(fleet.size)))
        return xp.exp(-later * (place[:, None] - place))
    if fleet.correlation == "unstructured":
        root = np.eye(fleet.size) + data[f"triangle_{number}"] @ p["cholesky_obs"]
        root = root / xp.sqrt((root**2).sum(-1, keepdims=True))
        return root @ root.T
    return np.eye(fleet.size)


@jax.custom_jvp
@jax.jit
def inverted(matrix: Array) -> tuple[Array, Array]:
    """The inverse of a positive definite matrix, and the log of its determinant."""
    _, swept, pivots = sweep(matrix, 0)
    return -swept, jnp.log(pivots).sum()


@inverted.defjvp
def _inverted_slopes(
    at: tuple[Array], moves: tuple[Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    (inverse, log_det), (move,) = inverted(*at), moves
    return (inverse, log_det), (-inverse @ move @ inverse, (inverse * move).sum())
