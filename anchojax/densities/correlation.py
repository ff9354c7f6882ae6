"""Correlations: an unstructured matrix from unconstrained numbers, and Matérn's function."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular
from jax.scipy.special import gammaln

from anchojax.densities.common import LOG_2PI, Numbers, as_floats, as_vectors, nan_unless
from anchojax.errors import ModelError
from anchojax.special.bessel import log_kve


def matern_correlation(distance: Numbers, scale: Numbers, smoothness: Numbers) -> Array:
    """Matérn's correlation, 2^(1−κ)/Γ(κ) · (d/φ)^κ · K_κ(d/φ).

    It is 1 at a distance of 0, and exp(−d/φ) for κ = ½.

    Args:
        distance: d, which is 0 or more.
        scale: φ, above 0 and in the unit of the distance.
        smoothness: κ, above 0.

    Returns:
        The correlations, in the shape to which the arguments broadcast.
    """
    distance, scale, kappa = map(as_floats, (distance, scale, smoothness))
    x = jnp.where(distance == 0, 1.0, distance / scale)
    log_value = kappa * jnp.log(x / 2) - gammaln(kappa) + log_kve(kappa, x) - x
    return jnp.where(distance == 0, 1.0, 2 * jnp.exp(log_value)) + nan_unless(
        (scale > 0) & (kappa > 0)
    )


def unstructured_correlation(theta: Numbers) -> Array:
    """The n × n correlation matrix given by n(n − 1)/2 unconstrained numbers.

    `theta` fills, row by row, the part of a matrix L under its unit diagonal. The result is L·Lᵀ
    scaled to a unit diagonal. Every positive definite correlation matrix has exactly one `theta`,
    and zeros give the identity.

    Args:
        theta: A vector of n(n − 1)/2 numbers.

    Returns:
        The correlations, of shape (n, n).
    """
    root = _cholesky_factor(theta)
    return root @ root.T


def unstructured_logpdf(x: Numbers, theta: Numbers, sd: Numbers = 1.0) -> Array:
    """The normal log density with mean zero and correlation `unstructured_correlation(theta)`.

    Args:
        x: Vectors of n values, along the last axis.
        theta: A vector of n(n − 1)/2 unconstrained numbers.
        sd: The standard deviations, which broadcast against `x`.

    Returns:
        One log density for each vector.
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
