"""Gaussian arrays whose covariance is a Kronecker product."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from anchojax.densities.common import LOG_2PI, Numbers, as_floats, nan_unless
from anchojax.errors import ModelError


def separable_logpdf(x: Numbers, *logpdfs: Callable[[Array], Array]) -> Array:
    """The log density of a Gaussian array with covariance Σ₀ ⊗ Σ₁ ⊗ …, one factor for each axis.

    For an AR(1) in time over a field in space:

        separable_logpdf(x, lambda v: ar1_logpdf(v, phi, sd), lambda v: field.logpdf(v, weights))

    Standard deviations multiply, so estimate only one axis's. A factor that is not Gaussian with
    mean zero gives NaN.

    No matrix is formed: a factor f with precision Q has Q·v = −∇f(v), and
    f(0) = ½·(log|Q| − n·log 2π).

    Args:
        x: The array.
        logpdfs: One function for each axis of `x`, in order. Each maps a vector to its normalised
            Gaussian log density with mean zero.

    Returns:
        The log density of the whole array: one number.
    """
    x = as_floats(x)
    if len(logpdfs) != x.ndim:
        raise ModelError(
            f"`x` has shape {x.shape}, but the number of densities is {len(logpdfs)}. "
            "Give one for each axis, in order; use `jax.vmap` for independent replicates."
        )
    weighted, log_det = x, jnp.zeros(())
    for axis, logpdf in enumerate(logpdfs):
        length = x.shape[axis]
        log_det += x.size // length * _log_det_precision(logpdf, length, axis)
        weighted = -jnp.apply_along_axis(jax.grad(logpdf), axis, weighted)
    return 0.5 * (log_det - x.size * LOG_2PI - jnp.sum(x * weighted))


def _log_det_precision(logpdf: Callable[[Array], Array], length: int, axis: int) -> Array:
    """log|Q| of one factor, or NaN unless it falls as v² along a fixed, irregular direction v."""
    direction = np.cos(np.arange(1, length + 1) ** 2)
    values = jax.vmap(logpdf)(jnp.asarray(np.outer([0, 1, -3], direction)))
    if values.shape != (3,):
        raise ModelError(
            f"The density for axis {axis} returns shape {values.shape[1:]} for one vector. "
            "It must return one number: sum it, and give it parameters for one vector only."
        )
    at_zero, near, far = values
    rounding = 1e-9 * (length + jnp.abs(at_zero) + jnp.abs(far))
    # The sign catches a negative log density.
    is_gaussian = (jnp.abs(9 * (at_zero - near) - (at_zero - far)) <= rounding) & (
        far <= at_zero + rounding
    )
    return 2 * at_zero + length * LOG_2PI + nan_unless(is_gaussian)
