"""A year of the stock's future, for the projector. F is Fbar, with the last selectivity."""

import jax.numpy as jnp
from jax import Array

from anchojax.engine.model import Values
from anchojax.models.sam import density, equations
from anchojax.models.sam.structure import Form
from anchojax.projection.environment import PRODUCTIVITY, foreseen
from anchojax.stock.contract import Outcome

_CURVE = ("plateau", "breakpoint", "alpha", "beta")


def end(form: Form, p: Values, data: Values) -> tuple[Values, Values]:
    """`data["end"]` says which years count: the `last`, that last `caught`, those whose spawners
    are `lagged`, and the weight of each among the `recent`."""
    at, log_n, f = data["end"], p["log_N"], density.acting(p["log_F"], data["open"], data)
    last, lagged = at["last"], at["lagged"]
    moved = equations.step(form, log_n[last], f[last] + data["M"][last], log_n[last, 0])
    year = {name: data[name][lagged] for name in density.BIOLOGY}
    level = at["recent"] @ log_n[:, 0]
    if form.recruitment == "mean":
        level = jnp.log(data["by:mean_recruits"][last] @ p["mean_recruits"])
    parameters = {"log_rates": p["log_F"][at["caught"]], "log_recruit_level": level}
    return parameters | {f"log_{name}": jnp.log(p[name]) for name in _CURVE if name in p}, {
        "log_N": jnp.where(last > at["caught"], log_n[last], moved),
        "log_SSB": jnp.log(equations.spawners(log_n[lagged], f[lagged], year)),
    }


def seen(form: Form, p: Values, state: Values) -> Outcome:
    """The recruits are taken at their mean, and SSB is that at Fmsy, as Bmsy is."""
    none, following = jnp.zeros(()), {**foreseen(p), **p["next"]}
    after, now = step(form, p, state, none, p["expected"])
    later = step(form, following, after, none, following["expected"])[1]
    known = ("bmsy", "fmsy", "current_f", "biomass_sd", "f_sd", "catch_sd")
    return {
        "biomass": now["biomass"],
        "ssb": step(form, p, state, p["fmsy"], p["expected"])[1]["SSB"],
        "unfished": later["SSB"],
        **{name: p[name] for name in known},
    }


def step(form: Form, p: Values, state: Values, f: Array, noise: Values) -> tuple[Values, Outcome]:
    """The state has `log_N` before the year's recruits join, and the past years' `log_SSB`.

    The noise has a factor on the `survival` of each age, and the `recruits`; `on_curve`, a factor
    on them. `p` has the year's biology, and whether its recruits are already `estimated`.
    """
    log_n, rates = state["log_N"], f * p["selectivity"]
    born = jnp.log(p["recruit_level"] * noise["recruits"])
    if "on_curve" in p:
        # Among the spawners of age 0, last year's recruits stand in for this year's.
        spawners = jnp.log(equations.spawners(log_n, rates, p))
        spawners = state["log_SSB"][0] if form.recruit_age else spawners
        born = equations.on_curve(form, p, spawners) + jnp.log(noise["recruits"])
    born += jnp.log(p.get(PRODUCTIVITY, 1.0))
    log_n = log_n.at[0].set(jnp.where(p["estimated"], log_n[0], born))
    ssb = equations.spawners(log_n, rates, p)
    after = equations.step(form, log_n, rates + p["M"], log_n[0])
    fished = rates + equations.LEAST_F * p["selectivity"]
    measured = [
        equations.surveyed(fleet, timing, log_n, fished, p)
        for fleet, timing in zip(form.fleets[1:], p["timing"], strict=True)
    ]
    state = {
        "log_N": after + jnp.log(noise["survival"]),
        "log_SSB": jnp.append(state["log_SSB"], jnp.log(ssb))[1:],
    }
    return state, {
        "catch": equations.landings(log_n, rates, p),
        "F": f,
        "SSB": ssb,
        "biomass": jnp.exp(log_n) @ p["weight"],
        "recruits": jnp.exp(log_n[0]),
        "SSB/Bmsy": ssb / p["bmsy"],
        "F/Fmsy": f / p["fmsy"],
        "index": p["index_weights"] @ jnp.exp(p["index_powers"] * jnp.concatenate(measured)),
    }
