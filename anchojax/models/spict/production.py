"""A step of SPiCT's future, as long as the advice interval.

A row of `p["grid"]` is a step of SPiCT's grid; one with dt = 0 is padding. Seasons, a covariate and
varying productivity act where `p` or the state has them.
"""

import jax.numpy as jnp
from jax import Array, lax

from anchojax.engine.model import Values
from anchojax.models.spict import equations
from anchojax.projection.dynamics import Dynamics, Stepping
from anchojax.projection.environment import COVARIATE, PRODUCTIVITY
from anchojax.stock.contract import Outcome

_MOST_F = 10.0
# Growth of log B per year. Only extreme draws reach it, where Euler's steps would explode.
_FASTEST = 20.0


def dynamics_of(stock: Stepping) -> Dynamics:
    return Dynamics("spict", stock, "B", ("B", "B/Bmsy"), _MOST_F)


def seen(p: Values, state: Values) -> Outcome:
    biomass = jnp.exp(state["log_B"])
    calm = jnp.zeros((len(p["grid"]["dt"]), len(state)))
    first = {name: rows[0] for name, rows in p["grid"].items()}
    return {
        "biomass": biomass,
        "ssb": biomass,
        "unfished": step(p, state, jnp.zeros(()), calm)[1]["B"],
        "fmsy": p["fmsy"] * _productivity(p, state, first),
        **{name: p[name] for name in ("bmsy", "current_f", "biomass_sd", "f_sd", "catch_sd")},
        **({"covariate": p.get(COVARIATE, first["covariate"])} if "mu" in p else {}),
    }


def step(p: Values, state: Values, f: Array, noise: Array) -> tuple[Values, Outcome]:
    f = jnp.minimum(f, _MOST_F)

    def advance(carried: tuple, now: tuple) -> tuple:
        (state, catch, surveyed), (row, shocks) = carried, now
        dt, log_b = row["dt"], state["log_B"]
        fishing = f * p["season"][row["phase"]] if "season" in p else f
        m = p["m"] * _productivity(p, state, row) * p.get(PRODUCTIVITY, 1.0)
        named = dict(zip(("log_B", "productivity"), shocks, strict=False))
        moved = equations.step(dict(p), state, m, fishing, dt, named, _FASTEST)
        biomass = jnp.exp(log_b)
        return (moved, catch + fishing * biomass * dt, surveyed + row["survey"] * biomass), None

    first = (state, p["first"] * p["caught"], jnp.zeros(p["q"].shape))
    (state, catch, surveyed), _ = lax.scan(advance, first, (p["grid"], noise))
    last = {name: rows[-1] for name, rows in p["grid"].items()}
    biomass = jnp.exp(state["log_B"])
    return state, {
        "catch": catch,
        "F": f,
        "B": biomass,
        "B/Bmsy": biomass / p["bmsy"],
        "F/Fmsy": f / (p["fmsy"] * _productivity(p, state, last)),
        "index": p["q"] * surveyed,
    }


def _productivity(p: Values, state: Values, row: Values) -> Array:
    """The multiple of m that the fit accounts for."""
    logged = p["mu"] * p.get(COVARIATE, row["covariate"]) if "mu" in p else 0.0
    return jnp.exp(logged + state["productivity"] if "productivity" in state else logged)
