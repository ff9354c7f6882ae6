"""What the incomplete gamma and beta functions share.

In z = log x, or logit x, each density is log-concave. The tail that leads away from its mode is
integrated, by the double-exponential rule of Takahasi and Mori (1974), and the other is the rest.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

# With these the rule's error is under 1e-15, for every shape.
_STEP, _FIRST = 0.09, -3.7


def node(k: Array, scale: Array) -> tuple[Array, Array]:
    """The place and weight of the k-th node from 0 to ∞, for a function that falls over `scale`."""
    t = _FIRST + _STEP * k
    place = jnp.exp(t - jnp.exp(-t))
    return scale * place, scale * (_STEP * place * (1 + jnp.exp(-t)))


def on_side(log_tail: Array, is_wanted: Array) -> Array:
    """The logarithm of this tail where it `is_wanted`, and elsewhere of the other."""
    log_tail = jnp.where(log_tail > 0, 0.0, log_tail)  # by rounding
    other = jnp.log(-jnp.expm1(jnp.where(is_wanted, -1.0, log_tail)))
    return jnp.where(is_wanted, log_tail, other)


def probability(
    log_tail: Callable[[Array], Array], x: Array, top: float, valid: Array, upper: bool
) -> Array:
    """A tail's probability for x from 0 to `top`. `log_tail` meets only the inside."""
    inside = (x > 0) & (x < top)
    value = jnp.exp(log_tail(jnp.where(inside, x, 0.5)))
    value = jnp.where(inside, value, (x == 0) == upper)
    return jnp.where(valid & (x >= 0) & (x <= top), value, jnp.nan)


def quantile(
    solve: Callable[[Array, Array], Array], y: Array, top: float, valid: Array, upper: bool
) -> Array:
    """`solve(p, side)` is for the smaller tail: the lower has side −1, and the upper 1."""
    inside, flipped = (y > 0) & (y < 1), y > 0.5
    p = jnp.where(inside, jnp.where(flipped, 1 - y, y), 0.5)
    value = solve(p, jnp.where(flipped == upper, -1.0, 1.0))
    value = jnp.where(inside, value, jnp.where(flipped == upper, 0.0, top))
    return jnp.where(valid & (y >= 0) & (y <= 1), value, jnp.nan)
