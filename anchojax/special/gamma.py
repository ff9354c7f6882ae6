"""The regularised incomplete gamma function and its inverse."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln, ndtri
from jax.typing import ArrayLike

from anchojax.special import tails
from anchojax.special.iterations import floats, root, summed, whole


def gammainc(a: ArrayLike, x: ArrayLike) -> Array:
    """P(a, x): the probability under x of a gamma variable with shape a and scale 1.

    Args:
        a: The shape, above 0.
        x: The quantile, 0 or more.

    Returns:
        The probability of the lower tail.

    Example:
        >>> from anchojax.special import gammainc
        >>> round(float(gammainc(2.0, 1.0)), 4)
        0.2642
    """
    return _probability(*floats(a, x), False)


def gammaincc(a: ArrayLike, x: ArrayLike) -> Array:
    """1 − P(a, x), with all its digits where it is small.

    Args:
        a: The shape, above 0.
        x: The quantile, 0 or more.

    Returns:
        The probability of the upper tail.
    """
    return _probability(*floats(a, x), True)


def gammaincinv(a: ArrayLike, y: ArrayLike) -> Array:
    """The x at which `gammainc(a, x)` is y.

    Args:
        a: The shape, above 0.
        y: The probability of the lower tail, from 0 to 1.

    Returns:
        The quantile, 0 or more.
    """
    return _quantile(*floats(a, y), False)


def gammainccinv(a: ArrayLike, y: ArrayLike) -> Array:
    """The x at which `gammaincc(a, x)` is y.

    Args:
        a: The shape, above 0.
        y: The probability of the upper tail, from 0 to 1.

    Returns:
        The quantile, 0 or more.
    """
    return _quantile(*floats(a, y), True)


@jax.jit(static_argnums=2)
def _probability(a: Array, x: Array, upper: bool) -> Array:
    def log_tail(x: Array) -> Array:
        return whole(_log_tail, (a, jnp.log(x)), upper)

    return tails.probability(log_tail, x, jnp.inf, a > 0, upper)


@jax.jit(static_argnums=2)
def _quantile(a: Array, y: Array, upper: bool) -> Array:
    def solve(p: Array, side: Array) -> Array:
        # The larger of a lower bound and Wilson and Hilferty's (1931) approximation.
        least = (jnp.where(side < 0, jnp.log(p), jnp.log1p(-p)) + gammaln(a + 1)) / a
        cube_root = jnp.maximum(1 - 1 / (9 * a) - side * ndtri(p) / jnp.sqrt(9 * a), 0)
        start = jnp.maximum(least, jnp.log(a) + 3 * jnp.log(cube_root))
        return jnp.exp(root(_residual, start, a, jnp.log(p), side))

    return tails.quantile(solve, y, jnp.inf, a > 0, upper)


def _residual(z: Array, a: Array, log_p: Array, side: Array) -> Array:
    return jnp.where(side > 0, -1, 1) * (_log_tail(a, z, side > 0) - log_p)


def _log_tail(a: Array, z: Array, upper: Array) -> Array:
    x = jnp.exp(z)
    beyond = x > a + 1
    frame = (jnp.where(beyond, 1.0, -1.0), 1 / (abs(x - a) + jnp.sqrt(x) + 1))
    log_tail = a * z - x - gammaln(a) + jnp.log(summed(_term, (a, x), frame))
    return tails.on_side(log_tail, beyond == upper)


def _term(k: Array, a: Array, x: Array, direction: Array, scale: Array) -> Array:
    place, weight = tails.node(k, scale)
    return weight * jnp.exp(a * (direction * place) - x * jnp.expm1(direction * place))
