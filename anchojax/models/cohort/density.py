"""The cohort model's objective and derived quantities.

The history starts 35 months before the data, without fishing, so that the six cohorts alive at
the start are born like all the others.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from anchojax.engine.spec.data import reveal
from anchojax.engine.spec.priors import normal_cost
from anchojax.models.cohort import equations
from anchojax.models.cohort.equations import ALIVE, CLASSES, TRACE, Biology, Fishing, State
from anchojax.stock.arrays import Numbers

LEAD = equations.LIFE - 1
PRE_RECRUITS = (CLASSES >= 4) & (CLASSES <= 7.5)
RECRUITS = (CLASSES >= 8) & (CLASSES <= 11.5)
ADULTS = CLASSES >= 12
# The share of a composition that is spread evenly, so that a stray fish cannot steer the fit.
STRAYS = 1e-3
_TINY = 1e-30

Tree = Mapping[str, Any]


class History(NamedTuple):
    """`states` (as each month starts) and `fishing` have a row for each month of the data."""

    states: State
    fishing: Fishing
    terminal: State


def history(p: Tree, data: Tree, softness: Numbers | float = 0.0) -> History:
    def advance(state: State, row: tuple) -> tuple[State, tuple[State, Fishing]]:
        born, newborn, biology, catch = row
        state = equations.with_births(state, born, newborn)
        after, fishing = equations.step(
            state, biology, lambda available: equations.cut(catch, available, softness)
        )
        return after, (state, fishing)

    newborn = State(*(p[name][data["youngest"]] for name in ("N0", "L0", "S0")))
    biology = Biology(*(data[name] for name in Biology._fields))
    empty = State(jnp.zeros(ALIVE), jnp.zeros(ALIVE), jnp.ones(ALIVE))
    terminal, months = jax.lax.scan(
        advance, empty, (data["born"], newborn, biology, data["removals"])
    )
    states, fishing = jax.tree.map(lambda rows: rows[LEAD:], months)
    return History(states, fishing, terminal)


def costs(p: Tree, data: Tree) -> dict[str, Array]:
    data = reveal(data)
    fitted = _fitted(p, data, history(p, data, data["softness"]))
    log_numbers = jnp.log(p["N0"])
    found = {
        "recruitment": normal_cost(log_numbers - log_numbers.mean(), data["recruitment_sd"]).sum()
    }
    for key in fitted:
        if key.endswith("_lengths"):
            terms = -data[f"{key}_size"] * (data[key] * jnp.log(fitted[key])).sum(axis=1)
        else:
            terms = normal_cost(data[key] - fitted[key], data[f"{key}_sd"])
        found[key] = (data[f"{key}_keep"] * terms).sum()
    return found


def derived(p: Tree, data: Tree) -> dict[str, Array]:
    """All under the exact cut."""
    data = reveal(data)
    past = history(p, data)
    numbers = jax.vmap(equations.at_length)(past.states)
    rate = fishing_rate(past.fishing)
    series = {
        **totals(numbers, data["weights"]),
        "F": rate,
        "annual_F": jnp.convolve(rate, np.full(12, 1 / 12), mode="valid"),
    }
    return {
        **{f"log_{name}": jnp.log(values + _TINY) for name, values in series.items()},
        **{f"fitted_{key}": values for key, values in _fitted(p, data, past).items()},
        **{f"terminal_{name}": values for name, values in past.terminal._asdict().items()},
    }


def totals(numbers: Array, weights: Array) -> dict[str, Array]:
    """From numbers by class, along the last axis."""
    return {
        "biomass": (numbers * weights).sum(axis=-1),
        "adult_biomass": (numbers * weights * ADULTS).sum(axis=-1),
        "pre_recruits": (numbers * PRE_RECRUITS).sum(axis=-1),
        "recruits": (numbers * RECRUITS).sum(axis=-1),
    }


def fishing_rate(fishing: Fishing) -> Array:
    """The yearly rate that takes the month's share of the adults."""
    available, taken = ((part * ADULTS).sum(axis=-1) for part in fishing)
    return -12 * jnp.log1p(-taken / (available + TRACE))


def selectivity(p: Tree, gear: str) -> Array:
    """Logistic in length: a half at L50, and 95% at L50 + width."""
    distance = (CLASSES - p[f"{gear}_L50"]) / p[f"{gear}_width"]
    return 0.5 + 0.5 * jnp.tanh(0.5 * np.log(19) * distance)


def _fitted(p: Tree, data: Tree, past: History) -> dict[str, Array]:
    """What each series of the data should be, by its key."""

    def surveyed(key: str) -> Array:
        months = data[f"{key}_month"]
        return jax.vmap(equations.at_length)(jax.tree.map(lambda rows: rows[months], past.states))

    def log_weight(numbers: Array, key: str) -> Array:
        return jnp.log(((numbers + TRACE) * data["weights"][data[f"{key}_month"]]).sum(axis=1))

    def composition(numbers: Array, gear: str) -> Array:
        seen = (numbers * selectivity(p, gear))[:, data[f"{gear}_lengths_class"]] + TRACE
        return (1 - STRAYS) * seen / seen.sum(axis=1, keepdims=True) + STRAYS / seen.shape[1]

    fished = data["catch_month"]
    fitted = {
        "catch": log_weight(past.fishing.taken[fished], "catch"),
        "catch_lengths": composition(past.fishing.available[fished], "catch"),
    }
    for number, q in enumerate(jnp.ravel(p["q"])):
        key = f"index_{number}"
        fitted[key] = jnp.log(q) + log_weight(surveyed(key), key)
    if "survey_lengths" in data:
        fitted["survey_lengths"] = composition(surveyed("survey_lengths"), "survey")
    return fitted
