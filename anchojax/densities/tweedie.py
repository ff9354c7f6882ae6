"""The Tweedie density with a power between 1 and 2."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln

from anchojax.densities.common import Numbers, as_floats, nan_unless

# The window reaches over 8 standard deviations on each side of the series' largest term, and
# further on the right, where the tail is longer.
_TERMS = 72
_TERMS_BEFORE_PEAK = 33


def tweedie_logpdf(x: Numbers, mean: Numbers, dispersion: Numbers, power: Numbers) -> Array:
    """The Tweedie log density, with variance dispersion·meanᵖ and 1 < p = power < 2.

    x is the sum of a Poisson number of gamma variables. With μ = mean and φ = dispersion, the
    Poisson rate is λ = μ²⁻ᵖ/(φ(2 − p)), the gamma shape is α = (2 − p)/(p − 1) and its scale is
    s = φ(p − 1)μᵖ⁻¹. At x = 0 the result is the log probability −λ. Elsewhere the density is
    exp(−λ − x/s)/x · Σⱼ zʲ/(j!·Γ(jα)), with z = λ(x/s)^α, free of μ (Dunn and Smyth 2005).

    Args:
        x: The observed amounts, 0 or more.
        mean: μ. It may be 0 where x is 0.
        dispersion: φ, above 0.
        power: p, strictly between 1 and 2.

    Returns:
        The log density of each amount, in the shape to which the arguments broadcast.
    """
    x, mean, dispersion, power = map(as_floats, (x, mean, dispersion, power))
    valid = (mean >= 0) & (dispersion > 0) & (power > 1) & (power < 2)
    # Branches that are not chosen must still have finite derivatives.
    log_x = jnp.log(jnp.where(x <= 0, 1.0, x))
    log_mean = jnp.log(jnp.where(mean == 0, 1.0, mean))

    rate = jnp.exp((2 - power) * log_mean) / (dispersion * (2 - power))
    scaled = x * jnp.exp((1 - power) * log_mean) / (dispersion * (power - 1))
    positive = _log_series(*jnp.broadcast_arrays(log_x, dispersion, power)) - log_x - scaled
    value = jnp.where(x == 0, 0.0, positive) - jnp.where(mean == 0, 0.0, rate)
    impossible = (x < 0) | ((x > 0) & (mean == 0))
    return jnp.where(impossible, -jnp.inf, value) + nan_unless(valid)


def _log_series(log_x: Array, dispersion: Array, power: Array) -> Array:
    """log Σⱼ zʲ/(j!·Γ(jα)), from a fixed number of terms.

    The terms form a bell around j = x²⁻ᵖ/(φ(2 − p)) with variance j·(p − 1). A wide bell is
    summed at every h-th term, times h. With h at most half its standard deviation, the error of
    that trapezoidal rule is at the level of rounding.
    """
    shape = (2 - power) / (power - 1)
    log_z = shape * (log_x - jnp.log(dispersion * (power - 1))) - jnp.log(dispersion * (2 - power))

    peak = jnp.exp((2 - power) * log_x) / (dispersion * (2 - power))
    stride = lax.stop_gradient(jnp.maximum(1, jnp.floor(jnp.sqrt(peak * (power - 1)) / 2)))
    peak = lax.stop_gradient(jnp.round(peak))
    first = jnp.maximum(1, peak - _TERMS_BEFORE_PEAK * stride)
    j = first[..., None] + stride[..., None] * np.arange(_TERMS)

    # Counting j from the peak keeps higher derivatives, which are moments of j, from cancelling.
    terms = (j - peak[..., None]) * log_z[..., None] - gammaln(j + 1)
    terms -= gammaln(j * shape[..., None])
    largest = lax.stop_gradient(terms).max(axis=-1)
    total = stride * jnp.exp(terms - largest[..., None]).sum(axis=-1)
    return peak * log_z + largest + jnp.log(total)
