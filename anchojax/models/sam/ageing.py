"""A year of the stock's future, for the projector. F is Fbar, with the last selectivity."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from anchojax.models.sam import equations
from anchojax.models.sam.structure import Form
from anchojax.stock.future import Dynamics, Outcome, Tree

# Fishable biomass is a mean that is weighted by F, so it needs some.
_LEAST_F = 1e-12


@dataclass(frozen=True)
class Ageing(Dynamics):
    """The state has `log_N` before the year's recruits join, and the past years' `log_SSB`.

    The noise has a factor on the `survival` of each age, and the `recruits`; with a curve, a factor
    on them. The forcing has the year's biology, and whether its recruits are already `estimated`.
    """

    form: Form
    on_curve: bool

    def status(self, p: Tree, state: Tree, forcing: Tree) -> dict[str, Array]:
        """The recruits are taken at their mean, and SSB is that at Fmsy, as Bmsy is."""
        none, following = jnp.zeros(()), forcing["next"]
        after, now = self.at_f(p, state, forcing, forcing["expected"], none)
        later = self.at_f(p, after, following, following["expected"], none)[1]
        known = ("bmsy", "fmsy", "current_f", "biomass_sd", "f_sd", "catch_sd")
        return {
            "biomass": now["biomass"],
            "ssb": self.at_f(p, state, forcing, forcing["expected"], p["fmsy"])[1]["SSB"],
            "unfished": later["SSB"],
            **{name: p[name] for name in known},
        }

    def judged(self, status: dict[str, Array], outcome: Outcome) -> Array:
        """After the fishing that comes before spawning."""
        return outcome["SSB"]

    def at_f(
        self, p: Tree, state: Tree, forcing: Tree, noise: Tree, f: Array
    ) -> tuple[Tree, Outcome]:
        form, log_n, rates = self.form, state["log_N"], f * p["selectivity"]
        born = jnp.log(p["recruit_level"] * noise["recruits"])
        if self.on_curve:
            # Among the spawners of age 0, last year's recruits stand in for this year's.
            spawners = jnp.log(equations.spawners(log_n, rates, forcing))
            spawners = state["log_SSB"][0] if form.recruit_age else spawners
            born = equations.on_curve(form, p, spawners) + jnp.log(noise["recruits"])
        log_n = log_n.at[0].set(jnp.where(forcing["estimated"], log_n[0], born))
        ssb = equations.spawners(log_n, rates, forcing)
        after = equations.step(form, log_n, rates + forcing["M"], log_n[0])
        fished = rates + _LEAST_F * p["selectivity"]
        measured = [
            equations.surveyed(fleet, timing, log_n, fished, forcing)
            for fleet, timing in zip(form.fleets[1:], p["timing"], strict=True)
        ]
        state = {
            "log_N": after + jnp.log(noise["survival"]),
            "log_SSB": jnp.append(state["log_SSB"], jnp.log(ssb))[1:],
        }
        return state, {
            "catch": equations.landings(log_n, rates, forcing),
            "F": f,
            "SSB": ssb,
            "biomass": jnp.exp(log_n) @ forcing["weight"],
            "recruits": jnp.exp(log_n[0]),
            "SSB/Bmsy": ssb / p["bmsy"],
            "F/Fmsy": f / p["fmsy"],
            "index": p["index_weights"] @ jnp.exp(p["index_powers"] * jnp.concatenate(measured)),
        }
