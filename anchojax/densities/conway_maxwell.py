"""Conway-Maxwell-Poisson counts, which may vary less than Poisson counts, or more."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import gammaln

from anchojax.densities.common import Numbers, as_floats, nan_unless
from anchojax.errors import ModelError
from anchojax.special.iterations import either_side, floats, root, stride_for, summed

# When ν times the mode is this large, the terms have died away before they reach a count of 0.
_CLEAR_OF_ZERO = 50


def conway_maxwell_poisson_logpmf(
    counts: Numbers, centre: Numbers, nu: Numbers, by: str = "mean"
) -> Array:
    """The log of P = λᵏ/(k!)^ν/Z(λ, ν), whose variance is about mean/ν. ν = 1 is the Poisson.

    Args:
        counts: The observed k.
        centre: The exact mean (Huang 2017), or λ^(1/ν). It may be 0 where the count is 0.
        nu: ν, above 0. Over 1 the counts vary less than Poisson counts.
        by: What `centre` is: "mean", or "mode" for λ^(1/ν).

    Returns:
        The log probability of each count, in the shape to which the arguments broadcast.
    """
    if by not in ("mean", "mode"):
        raise ModelError(f'`by` is {by!r}. Give "mean" or "mode".')
    counts, (centre, nu) = as_floats(counts), floats(centre, nu)
    valid = (centre >= 0) & (nu > 0)
    mean, nu = jnp.where(centre > 0, centre, 1.0), jnp.where(valid, nu, 1.0)
    if by == "mode":
        log_rate = nu * jnp.log(mean)
    else:  # This start is exact for the Poisson, the geometric, and very small or large means.
        log_rate = root(_excess, jnp.log(mean) + (nu - 1) * jnp.log1p(mean), jnp.log(mean), nu)
    value = counts * log_rate - nu * gammaln(jnp.maximum(counts, 0) + 1) - _log_total(log_rate, nu)
    impossible = (counts < 0) | ((centre == 0) & (counts > 0))
    return jnp.where(impossible, -jnp.inf, jnp.where(centre == 0, 0.0, value)) + nan_unless(valid)


def _excess(log_rate: Array, log_mean: Array, nu: Array) -> Array:
    mean = jax.jvp(lambda at: _log_total(at, nu), [log_rate], [jnp.ones_like(log_rate)])[1]
    return jnp.log(mean) - log_mean


def _log_total(log_rate: Array, nu: Array) -> Array:
    """log Z, summed outwards from its largest term."""
    peak = lax.stop_gradient(jnp.floor(jnp.exp(log_rate / nu)))
    stride = jnp.where(nu * peak > _CLEAR_OF_ZERO, stride_for(jnp.sqrt(peak / nu)), 1.0)
    at_peak = gammaln(peak + 1)
    total = summed(_term, (log_rate, nu), (peak, stride, at_peak))
    return peak * log_rate - nu * at_peak + jnp.log(total)


def _term(
    k: Array, log_rate: Array, nu: Array, peak: Array, stride: Array, at_peak: Array
) -> Array:
    def log_term(j: Array) -> Array:
        return (j - peak) * log_rate - nu * (gammaln(j + 1) - at_peak)

    return either_side(k, peak, stride, log_term)
