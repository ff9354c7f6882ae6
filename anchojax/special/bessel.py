"""The modified Bessel functions, of any real order."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln
from jax.typing import ArrayLike

from anchojax.special.iterations import either_side, floats, stride_for, summed


def kv(v: ArrayLike, z: ArrayLike) -> Array:
    """The modified Bessel function of the second kind.

    Args:
        v: The order, any real number.
        z: The argument, 0 or more.

    Returns:
        Kᵥ(z), which is infinite at z = 0.

    Example:
        >>> import jax
        >>> from anchojax.special import kv
        >>> round(float(kv(0.5, 1.0)), 4)
        0.4611
        >>> round(float(jax.grad(kv)(0.5, 1.0)), 4)  # in the order
        0.1666
    """
    return _second_kind(*floats(v, z), False)


def kve(v: ArrayLike, z: ArrayLike) -> Array:
    """`kv`, scaled so that it does not underflow.

    Args:
        v: The order, any real number.
        z: The argument, 0 or more.

    Returns:
        Kᵥ(z)·exp(z), which is infinite at z = 0.
    """
    return _second_kind(*floats(v, z), True)


def iv(v: ArrayLike, z: ArrayLike) -> Array:
    """The modified Bessel function of the first kind.

    Args:
        v: The order, any real number.
        z: The argument. A negative one needs a whole v.

    Returns:
        Iᵥ(z).
    """
    return _first_kind(*floats(v, z), False, _may_be_negative(v))


def ive(v: ArrayLike, z: ArrayLike) -> Array:
    """`iv`, scaled so that it does not overflow.

    Args:
        v: The order, any real number.
        z: The argument. A negative one needs a whole v.

    Returns:
        Iᵥ(z)·exp(−|z|).
    """
    return _first_kind(*floats(v, z), True, _may_be_negative(v))


def log_kve(v: Array, z: Array) -> Array:
    """For z > 0. Kᵥ(z) = ½·∫exp(v·t − z·cosh t) dt, by the trapezoidal rule around its peak."""
    peak = lax.stop_gradient(jnp.arcsinh(v / z))
    step = lax.rsqrt(30 + 3 * jnp.hypot(v, z))
    at_peak = v * peak - 2 * z * jnp.sinh(peak / 2) ** 2
    return at_peak + jnp.log(summed(_integrand, (v, z), (peak, step)) / 2)


def _integrand(k: Array, v: Array, z: Array, peak: Array, step: Array) -> Array:
    def at(shift: Array) -> Array:
        rise = jnp.minimum(2 * jnp.sinh(peak + shift / 2) * jnp.sinh(shift / 2), 1e307)
        return jnp.exp(v * shift - z * rise)

    return (at(k * step) + at(-k * step)) * (step * jnp.where(k == 0, 0.5, 1.0))


@jax.jit(static_argnums=2)
def _second_kind(v: Array, z: Array, scaled: bool) -> Array:
    inside = (z > 0) & (z < jnp.inf)
    x = jnp.where(inside, z, 1.0)
    at_end = jnp.where(z == 0, jnp.inf, jnp.where(z > 0, 0.0, jnp.nan))
    return jnp.where(inside, jnp.exp(log_kve(v, x) - (0 if scaled else x)), at_end)


@jax.jit(static_argnums=(2, 3))
def _first_kind(v: Array, z: Array, scaled: bool, may_be_negative: bool) -> Array:
    x, order = jnp.where(z == 0, 1.0, abs(z)), jnp.where(v < 0, -v, v)
    whole, shift = v == jnp.round(v), x if scaled else 0
    value = jnp.exp(_log_iv(order, x) - shift)
    if may_be_negative:  # I₋ᵥ = Iᵥ + (2/π)·sin(πv)·Kᵥ
        nearest = jnp.round(order)
        sine = jnp.sin(jnp.pi * (order - nearest)) * (1 - 2 * (nearest % 2))
        other = jnp.exp(jnp.where(v < 0, log_kve(order, x) - x - shift, -jnp.inf))
        value += 2 / jnp.pi * sine * jnp.where(whole & jnp.isinf(other), 0.0, other)
    value *= jnp.where(z < 0, jnp.where(whole, 1 - 2 * (jnp.round(v) % 2), jnp.nan), 1.0)
    # The series' first terms give the derivatives at 0.
    starts = [1 + z**2 / 4, z / 2 + z**3 / 16, z**2 / 8, z**3 / 48]
    at_zero = jnp.where((v < 0) & ~whole, jnp.inf * (1 - 2 * (jnp.floor(order) % 2)), 0 * v)
    for n, start in enumerate(starts):
        at_zero = jnp.where(order == n, start * jnp.exp(-abs(z) * scaled), at_zero)
    return jnp.where(z == 0, at_zero, value)


def _log_iv(v: Array, x: Array) -> Array:
    """Σⱼ (x/2)²ʲ⁺ᵛ/(j!·Γ(j + v + 1)), outwards from its largest term."""
    log_half, breadth = jnp.log(x / 2), jnp.hypot(v, x)
    peak = lax.stop_gradient(jnp.floor((breadth - v) / 2))
    largest = lax.stop_gradient(gammaln(peak + 1) + gammaln(peak + v + 1))
    frame = (peak, stride_for(x / 2 / jnp.sqrt(breadth)), largest)
    return (2 * peak + v) * log_half - largest + jnp.log(summed(_term, (v, log_half), frame))


def _term(k: Array, v: Array, log_half: Array, peak: Array, stride: Array, largest: Array) -> Array:
    def log_term(j: Array) -> Array:
        return 2 * (j - peak) * log_half + largest - gammaln(j + 1) - gammaln(j + v + 1)

    return either_side(k, peak, stride, log_term)


def _may_be_negative(v: ArrayLike) -> bool:
    return any(isinstance(x, jax.core.Tracer) or np.any(np.less(x, 0)) for x in jax.tree.leaves(v))
