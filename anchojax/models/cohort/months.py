"""The cohort model's future. A step is a month, and F is a yearly rate on the adults."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from anchojax.engine.model import Values
from anchojax.engine.spec.data import Data
from anchojax.models.cohort import density, equations
from anchojax.models.cohort.density import ADULTS, selectivity, totals
from anchojax.models.cohort.equations import MOST_TAKEN, TRACE, Biology, State
from anchojax.projection.environment import PRODUCTIVITY
from anchojax.stock.contract import Outcome

MOST_F = 24.0


def end(p: Values, data: Data) -> tuple[Values, Values]:
    report = density.derived(dict(p), data)
    return {
        "log_current_f": report["log_annual_F"][-1],
        "catch_L50": p["catch_L50"],
        "log_catch_width": jnp.log(p["catch_width"]),
        "log_q": jnp.log(jnp.ravel(p["q"])),
    }, {
        "log_number": jnp.log(report["terminal_number"] + TRACE),
        "length": report["terminal_length"],
        "log_sd": jnp.log(report["terminal_sd"]),
    }


def seen(p: Values, state: State) -> Outcome:
    after, now = month(p, state, p["mean"], lambda taken: jnp.zeros(()))
    return {
        "biomass": now["biomass"],
        "ssb": now["adult_biomass"],
        "unfished": totals(equations.at_length(after), p["weights"])["adult_biomass"],
        "current_f": p["current_f"],
    }


def month(
    p: Values, state: State, born: Array, choose_f: Callable[..., Array]
) -> tuple[State, Outcome]:
    """The number `born` counts only where `p` has a birth. `choose_f` gets the catch as a function
    of F, so that a quota is solved for without the growth around it."""
    born = born * p.get(PRODUCTIVITY, 1.0)
    state = equations.with_births(state, p["born"], State(born, p["L0"], p["S0"]))
    numbers, weights, outcome = equations.at_length(state), p["weights"], {}

    def share_taken(available: Array) -> Array:
        adults, selected = (available + TRACE) * ADULTS, selectivity(p, "catch")
        rate = selected * (adults.sum() / (adults * selected).sum() / 12)

        def share(f: Array) -> Array:
            return jnp.minimum(-jnp.expm1(-f * rate), MOST_TAKEN)

        outcome["F"] = choose_f(lambda f: (share(f) * available * weights).sum())
        return share(outcome["F"])

    biology = Biology(*(p[name] for name in Biology._fields))
    after, fishing = equations.step(state, biology, share_taken)
    outcome |= totals(numbers, weights) | {"catch": (fishing.taken * weights).sum()}
    return after, outcome | {"index": p["q"] * outcome["biomass"]}
