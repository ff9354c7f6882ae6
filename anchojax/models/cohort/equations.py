"""One month in the life of six cohorts (Oliveros-Ramos and Peña 2011, equations 1 to 6).

A cohort is spread normally over the length classes, each class grows and dies, and the result is
collapsed to a number, a mean length and an sd again. The two end classes hold the tails.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from anchojax.stock.arrays import Numbers

CLASS_WIDTH = 0.5
CLASSES = np.arange(-10, 22 + CLASS_WIDTH, CLASS_WIDTH)
LIFE, BETWEEN_BIRTHS = 36, 6  # months
ALIVE = LIFE // BETWEEN_BIRTHS
MOST_TAKEN = 0.99

_EDGES = CLASSES[1:] - CLASS_WIDTH / 2
_HALF_MONTH = 1 / 24
_LEAST_SD = 0.01
# Far less than one fish, and more than the rounding of the tails of the largest cohort.
TRACE = 0.01


class State(NamedTuple):
    """One entry for each living cohort."""

    number: Numbers
    length: Numbers
    sd: Numbers


class Biology(NamedTuple):
    """Rates are per year, lengths in cm, and a fish weighs weight_a·L^weight_b grams."""

    M: Numbers
    k: Numbers
    Linf: Numbers
    Linf_sd: Numbers
    weight_a: Numbers
    weight_b: Numbers


class Fishing(NamedTuple):
    """Numbers by length class in the middle of a month."""

    available: Array
    taken: Array


def step(
    state: State, biology: Biology, share_taken: Callable[[Array], Array]
) -> tuple[State, Fishing]:
    """Half a month, the catch, and half a month.

    `share_taken` maps the numbers in each class to the share of them that is caught.
    """
    state = _half_month(state.number, _longer(state), 1.0, biology)
    longer = _longer(state)
    available = _by_class(state.number, longer)
    share = share_taken(available)
    state = _half_month(state.number, longer, 1 - share, biology)
    return state, Fishing(available, available * share)


def with_births(state: State, born: Array, newborn: State) -> State:
    """A new cohort takes the place, marked in `born`, of the one that dies of age."""
    return State(*(jnp.where(born, new, old) for new, old in zip(newborn, state, strict=True)))


def at_length(state: State) -> Array:
    """The numbers of all cohorts together, by class."""
    return _by_class(state.number, _longer(state))


def cut(catch: Array, available: Array, softness: Numbers | float = 0.0) -> Array:
    """The share that is taken: catch/available, but at most 99%.

    The corner is rounded by a cubic over shares within `softness` of 99%. The result has two
    continuous derivatives, is exact elsewhere, and is never more than softness/6 too low.
    """
    asked = catch / (available + TRACE)
    nearness = jnp.maximum(1 - jnp.abs(asked - MOST_TAKEN) / jnp.maximum(softness, 1e-100), 0.0)
    return jnp.minimum(asked, MOST_TAKEN) - softness * nearness**3 / 6


def grams(biology: Biology) -> np.ndarray:
    """The weight of one fish in each class, along a new last axis. The unborn weigh nothing."""
    a, b = (np.asarray(part)[..., None] for part in (biology.weight_a, biology.weight_b))
    return a * np.maximum(CLASSES, 0.0) ** b


def _longer(state: State) -> Array:
    """For each cohort, the share that is longer than each edge between classes."""
    scale = np.sqrt(0.5) / state.sd
    return 0.5 * jax.lax.erfc((_EDGES - state.length[:, None]) * scale[:, None])


def _by_class(number: Numbers, longer: Array) -> Array:
    above = (number[:, None] * longer).sum(axis=0)
    return jnp.maximum(jnp.concatenate([number.sum()[None], above]) - jnp.pad(above, (0, 1)), 0.0)


def _half_month(number: Numbers, longer: Array, escaping: Array | float, biology: Biology) -> State:
    surviving = escaping * jnp.where(CLASSES > 0, jnp.exp(-biology.M * _HALF_MONTH), 1.0)

    def mean_of(by_class: Array) -> Array:
        # Summed by parts, which spares forming each cohort's share in each class.
        return by_class[0] + (jnp.diff(by_class) * longer).sum(axis=1)

    share, first, second = (mean_of(surviving * CLASSES**power) for power in range(3))
    length = first / share
    # Growth is linear in length, so it can act on the moments.
    shrink = jnp.exp(-biology.k * _HALF_MONTH)
    variance = shrink**2 * (second / share - length**2) + (1 - shrink**2) * biology.Linf_sd**2
    return State(
        number * share,
        biology.Linf - (biology.Linf - length) * shrink,
        jnp.sqrt(jnp.maximum(variance, _LEAST_SD**2)),
    )
