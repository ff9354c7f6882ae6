"""The logistic-normal density of a composition."""

import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular

from anchojax.densities.common import (
    LOG_2PI,
    Numbers,
    as_floats,
    as_vectors,
    nan_unless,
    require_same_length,
)
from anchojax.errors import ModelError


def logistic_normal_logpdf(
    x: Numbers, centre: Numbers, sd: Numbers, correlation: Numbers | None = None
) -> Array:
    """The log density of proportions x = softmax(log(centre) + ε), along their last axis.

    ε is normal with mean zero. `x` and `centre` are scaled to sum to 1, and the density is over the
    first K − 1 proportions (Aitchison and Shen 1980).

    A zero has no log-ratio, so its category is **left out**: the result is the density of the
    other categories' shares, which is again logistic-normal. A row of zeros gives 0.

    With r = log(x/centre), the precision P of ε, and m = 1ᵀPr/1ᵀP1, the log density is
    −½·[(r − m)ᵀP(r − m) + (K − 1)·log 2π − log|P| + log 1ᵀP1] − Σ log x.

    Args:
        x: The observed proportions or numbers, with the K categories along the last axis.
        centre: The predicted ones, likewise.
        sd: The standard deviations of ε, which broadcast against `x`.
        correlation: The K × K correlation matrix of ε; by default the identity.

    Returns:
        One log density for each composition.
    """
    x, centre, sd = as_vectors(x, "x"), as_vectors(centre, "centre"), as_floats(sd)
    require_same_length(x=x, centre=centre)
    seen = ~(x <= 0)  # A NaN counts as seen, so that it reaches the result.
    empty = ~seen.any(-1)
    impossible = jnp.any((x < 0) | (seen & (centre == 0)), axis=-1)
    valid = jnp.all(centre >= 0, axis=-1)

    # What is left out is replaced before any logarithm, to keep the derivatives finite.
    log_x = jnp.log(jnp.where(seen, x, 1.0))
    log_x = seen * (log_x - jnp.log(x.sum(-1) + empty)[..., None])
    residual = log_x - jnp.log(jnp.where(seen & (centre != 0), centre, 1.0))
    sd = jnp.where(seen, sd, 1.0)

    white, white_ones = residual / sd, seen / sd
    log_det = 2 * jnp.log(sd).sum(-1)
    if correlation is not None:
        inverse_root = _inverse_root(as_floats(correlation), seen)
        white = jnp.sum(inverse_root * white[..., None, :], axis=-1)
        white_ones = jnp.sum(inverse_root * white_ones[..., None, :], axis=-1)
        log_det -= 2 * jnp.log(jnp.diagonal(inverse_root, axis1=-2, axis2=-1)).sum(-1)

    weight = jnp.sum(white_ones**2, axis=-1) + empty
    level = jnp.sum(white * white_ones, axis=-1) / weight
    squares = jnp.sum((white - level[..., None] * white_ones) ** 2, axis=-1)
    ratios = jnp.maximum(seen.sum(-1) - 1, 0)
    value = -0.5 * (squares + ratios * LOG_2PI + log_det + jnp.log(weight)) - log_x.sum(-1)
    return jnp.where(impossible, -jnp.inf, value) + nan_unless(valid)


def _inverse_root(correlation: Array, seen: Array) -> Array:
    """For each composition, the inverse Cholesky factor with unseen categories made independent."""
    size = seen.shape[-1]
    if correlation.shape != (size, size):
        raise ModelError(
            f"`correlation` has shape {correlation.shape}, but there are {size} categories. "
            f"Give one {size} x {size} matrix, or none for independent errors."
        )
    # A covariance passed by mistake would be scaled by `sd` a second time.
    is_correlation = jnp.allclose(jnp.diag(correlation), 1) & jnp.allclose(
        correlation, correlation.T
    )
    identity = jnp.eye(size)
    root = jnp.linalg.cholesky(
        jnp.where(seen[..., :, None] & seen[..., None, :], correlation, identity)
    )
    inverse = solve_triangular(root, jnp.broadcast_to(identity, root.shape), lower=True)
    return inverse + nan_unless(is_correlation)
