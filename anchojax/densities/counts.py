"""Overdispersed counts, accurate up to their Poisson and multinomial limits."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from anchojax.densities.common import (
    Numbers,
    as_floats,
    as_vectors,
    nan_unless,
    require_same_length,
)

# Stirling's series, B₂ₖ/(2k(2k − 1)). These terms reach double precision from z = 10.
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)
_STIRLING_FROM = 10


def negative_binomial_logpmf(counts: Numbers, mean: Numbers, dispersion: Numbers) -> Array:
    """The negative binomial log probability, with variance mean + mean²/dispersion.

    With k = counts, μ = mean and r = dispersion (`size` in R's `dnbinom`),
    P = Γ(r + k)/(Γ(r)·k!) · (r/(r + μ))ʳ · (μ/(r + μ))ᵏ.

    Args:
        counts: The observed counts, which need not be whole.
        mean: The expected count. It may be 0 where the count is 0.
        dispersion: Above 0. A **large** one gives the Poisson.

    Returns:
        The log probability of each count, in the shape to which the arguments broadcast.

    Example:
        >>> from anchojax.densities import negative_binomial_logpmf
        >>> round(float(negative_binomial_logpmf(3, mean=2.0, dispersion=1.0)), 4)
        -2.315
    """
    counts, mean, dispersion = as_floats(counts), as_floats(mean), as_floats(dispersion)
    value = (
        _log_rising_excess(dispersion, counts)
        + counts * jnp.log(jnp.where(counts == 0, 1.0, mean))
        - (dispersion + counts) * jnp.log1p(mean / dispersion)
        - gammaln(counts + 1)
    )
    return jnp.where(counts < 0, -jnp.inf, value) + nan_unless((mean >= 0) & (dispersion > 0))


def dirichlet_multinomial_logpmf(counts: Numbers, alpha: Numbers) -> Array:
    """The Dirichlet-multinomial log probability of `counts`, along their last axis.

    With n = Σ counts and A = Σ alpha, P = n!·Γ(A)/Γ(n + A) · Π Γ(kᵢ + αᵢ)/(Γ(αᵢ)·kᵢ!)
    (Mosimann 1962). The expected proportions are alpha/A, and a large A gives the multinomial.

    Args:
        counts: The number in each category, along the last axis. They need not be whole.
        alpha: The concentration of each category. It may be 0 where the count is 0.

    Returns:
        One log probability for each row of counts. A row of zeros gives 0.
    """
    counts, alpha = as_vectors(counts, "counts"), as_vectors(alpha, "alpha")
    require_same_length(counts=counts, alpha=alpha)

    def log_weight(count: Array, concentration: Array) -> Array:
        """log(Γ(k + α)/(Γ(α)·k!)), which is 0 at k = 0 whatever α is."""
        safe = jnp.where((count == 0) | (concentration == 0), 1.0, concentration)
        return _log_rising_excess(safe, count) + count * jnp.log(safe) - gammaln(count + 1)

    value = log_weight(counts, alpha).sum(-1) - log_weight(counts.sum(-1), alpha.sum(-1))
    impossible = jnp.any((counts < 0) | ((counts > 0) & (alpha == 0)), axis=-1)
    return jnp.where(impossible, -jnp.inf, value) + nan_unless(jnp.all(alpha >= 0, axis=-1))


def _log_rising_excess(a: Array, k: Array) -> Array:
    """log(Γ(a + k)/(Γ(a)·aᵏ)), which tends to 0 as a grows.

    A difference of `gammaln`s is rounding noise at the large a that an optimiser reaches on data
    with no overdispersion. Here Γ(z + 1) = z·Γ(z) moves a to where Stirling's series holds, and
    the large terms of the two series are cancelled by hand.
    """
    steps = jnp.log1p(k[..., None] / (a[..., None] + np.arange(_STIRLING_FROM))).sum(-1)
    z = a + _STIRLING_FROM
    at_z = (z + k - 0.5) * jnp.log1p(k / z) - k + (_stirling_tail(z + k) - _stirling_tail(z))
    return at_z + k * jnp.log1p(_STIRLING_FROM / a) - steps


def _stirling_tail(z: Array) -> Array:
    """log Γ(z) − (z − ½)·log z + z − ½·log 2π."""
    inverse = 1 / z
    square, total = inverse**2, jnp.zeros_like(z)
    for coefficient in reversed(_STIRLING):
        total = total * square + coefficient
    return total * inverse
