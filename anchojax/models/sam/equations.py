"""The state-space age model (Nielsen and Berg 2014), on the log scale.

    Z = F + M        SSB = Σ N·maturity·weight·exp(−pF·F − pM·M)
    log N[t+1, a+1] = log N[t, a] − Z[t, a] + noise        C = N·F/Z·(1 − exp(−Z))

Ages are the last axis. `year` holds one year's biology, and `xp` is NumPy or jax.numpy.
"""

from collections.abc import Mapping
from types import ModuleType
from typing import Any

import jax.numpy as jnp

from anchojax.models.sam.structure import FleetForm, Form
from anchojax.stock.arrays import ArrayT, Numbers

Values = Mapping[str, Any]
# The mode of log SSB can lie right on a hockey stick's corner, where Newton's steps never settle.
CORNER = 1e-3
# Fishable biomass is a mean that is weighted by F, so it needs some.
LEAST_F = 1e-12


def step(
    form: Form, log_n: ArrayT, total: ArrayT, log_recruits: ArrayT, xp: ModuleType = jnp
) -> ArrayT:
    """Next year's log numbers, before any noise."""
    alive = log_n - total
    oldest = alive[..., -2:-1]
    if form.plus_group:
        oldest = oldest + xp.log1p(xp.exp(alive[..., -1:] - oldest))
    return xp.concatenate([log_recruits[..., None], alive[..., :-2], oldest], axis=-1)


def on_curve(form: Form, p: Values, log_ssb: ArrayT, xp: ModuleType = jnp) -> ArrayT:
    """The log of the median recruits from these spawners."""
    if form.recruitment == "ricker":
        return xp.log(p["alpha"]) + log_ssb - p["beta"] * xp.exp(log_ssb)
    return xp.log(p["plateau"]) + _rounded(log_ssb - xp.log(p["breakpoint"]), xp)


def _rounded(excess: ArrayT, xp: ModuleType) -> ArrayT:
    """min(0, excess), but within `CORNER` of 0 a polynomial that joins it in three derivatives."""
    x = xp.clip(excess / CORNER, -1.0, 1.0)
    size = CORNER * (5 + x**2 * (15 + x**2 * (x**2 - 5))) / 16
    return (excess - xp.where(xp.abs(excess) < CORNER, size, xp.abs(excess))) / 2


def spawners(log_n: ArrayT, f: ArrayT, year: Values, xp: ModuleType = jnp) -> ArrayT:
    """`spawning_weight` allows for maturity, and for M before spawning."""
    return (xp.exp(log_n - year["f_before_spawning"] * f) * year["spawning_weight"]).sum(-1)


def log_share_dying(total: ArrayT, xp: ModuleType = jnp) -> ArrayT:
    """log((1 − exp(−Z))/Z): the catch is this times N·F."""
    return xp.log(-xp.expm1(-total) / total)


def landings(log_n: ArrayT, f: ArrayT, year: Values, xp: ModuleType = jnp) -> ArrayT:
    """In weight."""
    return (xp.exp(log_n + log_share_dying(f + year["M"], xp)) * f * year["catch_weight"]).sum(-1)


def surveyed(
    fleet: FleetForm,
    timing: Numbers | float,
    log_n: ArrayT,
    f: ArrayT,
    year: Values,
    xp: ModuleType = jnp,
) -> ArrayT:
    """The log of what a survey measures, before its catchability."""
    if fleet.measures == "SSB":
        return xp.log(spawners(log_n, f, year, xp))[..., None]
    total = f + year["M"]
    if fleet.measures == "fishable_biomass":
        fishable = (f * xp.exp(log_n - total / 2) * year["catch_weight"]).sum(-1)
        return xp.log(fishable / f.sum(-1))[..., None]
    if not fleet.plus_group:
        return log_n[..., fleet.ages] - timing * total[..., fleet.ages]
    alive = log_n[..., fleet.first :] - timing * total[..., fleet.first :]
    older = xp.log(xp.exp(alive[..., fleet.size - 1 :]).sum(-1, keepdims=True))
    return xp.concatenate([alive[..., : fleet.size - 1], older], axis=-1)
