"""The regularised incomplete beta function and its inverse."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.nn import sigmoid
from jax.scipy.special import gammaln, ndtri
from jax.typing import ArrayLike

from anchojax.special import tails
from anchojax.special.iterations import floats, root, summed, whole


def betainc(a: ArrayLike, b: ArrayLike, x: ArrayLike) -> Array:
    """Iₓ(a, b): the probability under x of a beta variable with shapes a and b.

    Args:
        a: The first shape, above 0.
        b: The second shape, above 0.
        x: The quantile, from 0 to 1.

    Returns:
        The probability of the lower tail.
    """
    return _probability(*floats(a, b, x), False)


def betaincc(a: ArrayLike, b: ArrayLike, x: ArrayLike) -> Array:
    """1 − Iₓ(a, b), with all its digits where it is small.

    Args:
        a: The first shape, above 0.
        b: The second shape, above 0.
        x: The quantile, from 0 to 1.

    Returns:
        The probability of the upper tail.
    """
    return _probability(*floats(a, b, x), True)


def betaincinv(a: ArrayLike, b: ArrayLike, y: ArrayLike) -> Array:
    """The x at which `betainc(a, b, x)` is y.

    Args:
        a: The first shape, above 0.
        b: The second shape, above 0.
        y: The probability of the lower tail, from 0 to 1.

    Returns:
        The quantile, from 0 to 1.
    """
    return _quantile(*floats(a, b, y), False)


def betainccinv(a: ArrayLike, b: ArrayLike, y: ArrayLike) -> Array:
    """The x at which `betaincc(a, b, x)` is y.

    Args:
        a: The first shape, above 0.
        b: The second shape, above 0.
        y: The probability of the upper tail, from 0 to 1.

    Returns:
        The quantile, from 0 to 1.
    """
    return _quantile(*floats(a, b, y), True)


@jax.jit(static_argnums=3)
def _probability(a: Array, b: Array, x: Array, upper: bool) -> Array:
    def log_tail(x: Array) -> Array:
        return whole(_log_tail, (a, b, jnp.log(x) - jnp.log1p(-x)), upper)

    return tails.probability(log_tail, x, 1.0, (a > 0) & (b > 0), upper)


@jax.jit(static_argnums=3)
def _quantile(a: Array, b: Array, y: Array, upper: bool) -> Array:
    def solve(p: Array, side: Array) -> Array:
        left, right = jnp.maximum(a, 0.5), jnp.maximum(b, 0.5)
        start = jnp.log(left / right) - side * ndtri(p) * jnp.sqrt(1 / left + 1 / right)
        return sigmoid(root(_residual, start, a, b, jnp.log(p), side))

    return tails.quantile(solve, y, 1.0, (a > 0) & (b > 0), upper)


def _residual(z: Array, a: Array, b: Array, log_p: Array, side: Array) -> Array:
    return jnp.where(side > 0, -1, 1) * (_log_tail(a, b, z, side > 0) - log_p)


def _log_tail(a: Array, b: Array, z: Array, upper: Array) -> Array:
    beyond, both = z > jnp.log((a + 1) / (b + 1)), a + b
    # An upper tail is the lower tail of 1 − x, whose shapes are exchanged.
    near, z = lax.select(beyond, b, a), lax.select(beyond, -z, z)
    odds = jnp.exp(z)
    x = odds / (1 + odds)
    log_density = near * z - both * jnp.log1p(odds) + gammaln(both) - gammaln(a) - gammaln(b)
    scale = 1 / (abs(near - both * x) + jnp.sqrt(both * x * (1 - x)) + 1)
    log_tail = log_density + jnp.log(summed(_term, (near, both, x), [scale]))
    return tails.on_side(log_tail, beyond == upper)


def _term(k: Array, near: Array, both: Array, x: Array, scale: Array) -> Array:
    place, weight = tails.node(k, scale)
    return weight * jnp.exp(-near * place - both * jnp.log1p(x * jnp.expm1(-place)))
