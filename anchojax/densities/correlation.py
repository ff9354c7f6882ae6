"""An unstructured correlation matrix, from unconstrained numbers."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular

from anchojax.densities.common import LOG_2PI, Numbers, as_floats, as_vectors
from anchojax.errors import ModelError


def unstructured_correlation(theta: Numbers) -> Array:
    """The n × n correlation matrix given by n(n − 1)/2 unconstrained numbers.

    `theta` fills, row by row, the part of a matrix L under its unit diagonal. The result is L·Lᵀ
    scaled to a unit diagonal. Every positive definite correlation matrix has exactly one `theta`,
    and zeros give the identity.
    """
    root = _cholesky_factor(theta)
    return root @ root.T


def unstructured_logpdf(x: Numbers, theta: Numbers, sd: Numbers = 1.0) -> Array:
    """The normal log density with mean zero and correlation `unstructured_correlation(theta)`.

    It acts on the last axis of `x`. The standard deviations `sd` broadcast against `x`.
    """
    x, root = as_vectors(x, "x"), _cholesky_factor(theta)
    size = x.shape[-1]
    if len(root) != size:
        raise ModelError(
            f"The last axis of `x` has {size} values, but `theta` is for {len(root)}. "
            f"Give `theta` {size * (size - 1) // 2} numbers."
        )
    x, sd = jnp.broadcast_arrays(x, as_floats(sd))
    # A product, unlike a solve, shows the sparsity detector that the rows of x are independent.
    white = (x / sd) @ solve_triangular(root, jnp.eye(size), lower=True).T
    return -jnp.sum(0.5 * (white**2 + LOG_2PI) + jnp.log(sd) + jnp.log(jnp.diag(root)), axis=-1)


def _cholesky_factor(theta: Numbers) -> Array:
    theta = jnp.atleast_1d(as_floats(theta))
    size = (1 + math.isqrt(1 + 8 * theta.size)) // 2
    if theta.shape != (size * (size - 1) // 2,):
        raise ModelError(
            f"`theta` has shape {theta.shape}. For n variables, give it a vector of n(n - 1)/2 "
            "numbers: 1, 3, 6, 10 and so on."
        )
    lower = jnp.eye(size).at[np.tril_indices(size, -1)].set(theta)
    return lower / jnp.sqrt(jnp.sum(lower**2, axis=1, keepdims=True))
