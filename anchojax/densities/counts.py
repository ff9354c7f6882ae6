"""Overdispersed counts, accurate up to their Poisson and multinomial limits."""

import math
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero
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
    return _excess(0, *jnp.broadcast_arrays(a, k))


@jax.jit(static_argnums=0)
def _written_out(order: int, a: Array, k: Array) -> Array:
    """Its derivative of this order in a. JAX's own third is twenty times as long to compile."""
    steps = _log_ratio(order, a[..., None] + np.arange(_STIRLING_FROM), k[..., None]).sum(-1)
    z = a + _STIRLING_FROM
    at_z = (z + k - 0.5) * _log_ratio(order, z, k)
    at_z += order * _log_ratio(order - 1, z, k) if order else -k
    at_z += _stirling_tail(order, z + k) - _stirling_tail(order, z)
    return at_z + k * _log_ratio(order, a, _STIRLING_FROM) - steps


_excess = jax.custom_jvp(lambda order, a, k: _written_out(order, a, k), nondiff_argnums=(0,))


@partial(_excess.defjvp, symbolic_zeros=True)
def _excess_jvp(order: int, at: tuple, changes: tuple) -> tuple[Array, Array]:
    (a, k), (in_a, in_k), parts = at, changes, []
    if not isinstance(in_a, SymbolicZero):
        parts.append(_excess(order + 1, a, k) * in_a)
    if not isinstance(in_k, SymbolicZero):
        parts.append(jax.jvp(partial(_written_out, order, a), (k,), (in_k,))[1])
    return _excess(order, a, k), sum(parts[1:], parts[0])


def _log_ratio(order: int, x: Array, k: Array | int) -> Array:
    """A derivative of log((x + k)/x) in x."""
    if not order:
        return jnp.log1p(k / x)
    # The difference of two powers, with their common factor taken out so that nothing cancels.
    near, far = 1 / x, 1 / (x + k)
    powers = sum(near ** (order - power) * far ** (power + 1) for power in range(order))
    return (-1) ** order * math.factorial(order - 1) * k * powers


def _stirling_tail(order: int, z: Array) -> Array:
    """A derivative of log Γ(z) − (z − ½)·log z + z − ½·log 2π."""
    inverse = 1 / z
    square, total = inverse**2, jnp.zeros_like(z)
    for at, coefficient in reversed(list(enumerate(_STIRLING))):
        total = total * square + (-1) ** order * math.perm(2 * at + order, order) * coefficient
    return total * inverse ** (order + 1)
