"""Per-recruit analysis, reference points, and all else that is reported with a standard error."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from anchojax.engine.compile.kernels import kernel
from anchojax.models.age import curves, density, equations
from anchojax.models.age.curves import TINY, Values
from anchojax.models.age.equations import History, spawners_per_recruit
from anchojax.models.age.structure import AgeStructure
from anchojax.stock.arrays import Numbers

# IFOP takes SSB/B0 to be this much below the share of spawners per recruit.
SPR_OVER_DEPLETION = 0.05
# The error of this sum gives the correlation of the two ratios, which a zone's chance needs.
BOTH_RATIOS = "log_SSB/Bmsy + log_F/Fmsy"
_NEWTON_STEPS = 20
# A selectivity this near 0 or 1 is reported as 0 or 1: no data determine the difference.
_SATURATED = 1e-5


def fleet_shares(stock: History) -> Array:
    """Each fleet's part of F: (fleets, steps). A closed step takes the last fished step's."""
    fished = stock.F.sum(0) > 0
    latest = lax.cummax(jnp.where(fished, jnp.arange(fished.size), fished.argmax()))
    rates = stock.F[:, latest] + TINY
    return rates / rates.sum(0)


def joint_selectivity(stock: History) -> Array:
    """F at age for each unit of the summed F: (steps, ages)."""
    return (fleet_shares(stock)[..., None] * stock.selectivity).sum(0)


def with_typical_biology(structure: AgeStructure, data: Values, stock: History) -> History:
    """For sums per recruit. Unless a biology has been chosen, each step keeps its own."""
    if not structure.averaged_biology:
        return stock

    def everywhere(by_step: Array) -> Array:
        typical = equations.typical(structure, data, by_step)
        return jnp.broadcast_to(typical[..., None, :], by_step.shape)

    return stock._replace(
        M=everywhere(stock.M),
        spawning_weight=everywhere(stock.spawning_weight),
        catch_weight=everywhere(stock.catch_weight),
    )


def spawners(structure: AgeStructure, data: Values, stock: History) -> Array:
    each = equations.spawning(structure, data, stock.total, stock.spawning_weight)
    return (stock.numbers * each).sum(-1)


def spr(structure: AgeStructure, data: Values, stock: History, fishing: Array) -> Array:
    """The share of unfished spawners per recruit that each step's F at age leaves."""
    stock = with_typical_biology(structure, data, stock)
    fished, unfished = (
        spawners_per_recruit(structure, data, total, stock.spawning_weight)
        for total in (stock.M + fishing, stock.M)
    )
    return fished / unfished


def b0(structure: AgeStructure, data: Values, stock: History) -> Array:
    """SSB0, or IFOP's historical B0: the mean SSB over the depletion that a typical F implies."""
    if not structure.historical_b0:
        return stock.SSB0
    active, rates = data["active"], stock.F.sum(0)
    fished = active * (rates > 0)
    usual = jnp.exp((fished * jnp.log(rates + TINY)).sum() / fished.sum())
    usual = jnp.where(data["typical_f"] > 0, data["typical_f"], usual)
    last = active.sum().astype(int) - 1
    left = spr(structure, data, stock, usual * joint_selectivity(stock))[last] - SPR_OVER_DEPLETION
    mean = (active * spawners(structure, data, stock)).sum() / active.sum()
    return jnp.where(left > 0, mean / left, jnp.nan)


def bmsy(structure: AgeStructure, data: Values, stock: History) -> Array:
    stated = data["stated_Bmsy"]
    return jnp.where(stated > 0, stated, data["Bmsy_share"] * b0(structure, data, stock))


def fishing_at_spr(
    structure: AgeStructure, data: Values, stock: History, share: Numbers | float
) -> Array:
    """Each step's F that leaves this share of unfished spawners per recruit; NaN if none does.

    The logarithm of spawners per recruit is convex in F, so Newton's method rises to it from 0.
    """
    stock, pattern = with_typical_biology(structure, data, stock), joint_selectivity(stock)

    def logged(fishing: Array) -> Array:
        total = stock.M + fishing[:, None] * pattern
        return jnp.log(spawners_per_recruit(structure, data, total, stock.spawning_weight))

    none = jnp.zeros(len(pattern))
    target = logged(none) + jnp.log(share)

    def improve(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        value, slope = jax.jvp(logged, (state[0],), (none + 1,))
        return state[0] - (value - target) / slope, value - target

    fishing, miss = lax.fori_loop(0, _NEWTON_STEPS, improve, (none, none))
    return jnp.where(jnp.abs(miss) < 1e-9, fishing, jnp.nan)


def fmsy(structure: AgeStructure, data: Values, stock: History) -> Array:
    """For each step: the stated value, or else F at the target share of spawners per recruit."""
    stated = data["stated_Fmsy"]
    return jnp.where(stated > 0, stated, fishing_at_spr(structure, data, stock, data["target_SPR"]))


def derived(structure: AgeStructure, p: Values, data: Values) -> dict[str, Array]:
    stock = equations.history(structure, p, data)
    found = {
        f"log_{name}": jnp.log(one) for name, one in _series(structure, p, data, stock).items()
    }
    found |= _per_recruit(structure, data, with_typical_biology(structure, data, stock))
    found["log_numbers"] = jnp.log(stock.numbers)
    found[BOTH_RATIOS] = found["log_SSB/Bmsy"] + found["log_F/Fmsy"]
    for one in structure.series:
        found[one["fitted"]] = density.predicted(structure, one, p, data, stock)
        if structure.dirichlet and one.is_composition:
            found[one["concentration"]] = density.concentration(structure, one, p, data)
    for name, curve in _selectivities(structure, p, data, stock).items():
        saturated = jnp.minimum(curve, 1 - curve) < _SATURATED
        found[f"selectivity:{name}"] = jnp.where(saturated, jnp.round(curve), curve)
    return found


def _selectivities(
    structure: AgeStructure, p: Values, data: Values, stock: History
) -> dict[str, Array]:
    """Each shape's curves by block, and by step what a fleet's curve on length comes to at age."""
    shapes = {gear.selectivity for gear in structure.gears} - {"flat"}
    shapes |= {"length" for gear in structure.gears if gear.length_selectivity}
    found = {shape: curves.selectivities(shape, p, data) for shape in sorted(shapes)}
    for one, at_age in zip(structure.catches, stock.selectivity, strict=True):
        if one.gear.length_selectivity:
            found[f"of {one.gear.name}"] = at_age
    return found


def _series(structure: AgeStructure, p: Values, data: Values, stock: History) -> dict[str, Array]:
    total = stock.total
    alive = stock.numbers * equations.present(total, data["biomass_timing"], structure.mean_biomass)
    ssb, fishing = spawners(structure, data, stock), stock.F.sum(0) + TINY
    untouched = equations.numbers_at_age(structure, p, data, stock, stock.M)
    unfished = spawners(structure, data, stock._replace(numbers=untouched, F=0 * stock.F))
    target_b, target_f = bmsy(structure, data, stock), fmsy(structure, data, stock)
    historical = {"B0": b0(structure, data, stock)} if structure.historical_b0 else {}
    return historical | {
        "SSB": ssb,
        "biomass": (alive * stock.weight).sum(-1),
        "recruits": alive[:, 0],
        "F": fishing,
        "SSB/Bmsy": ssb / target_b,
        "F/Fmsy": fishing / target_f,
        "SSB/SSB0": ssb / stock.SSB0,
        "SSB/SSB_unfished": ssb / unfished,
        "SPR": spr(structure, data, stock, stock.fishing),
        "Fmsy": target_f,
        "SSB0": stock.SSB0,
        "Bmsy": target_b,
    }


def _per_recruit(structure: AgeStructure, data: Values, stock: History) -> dict[str, Array]:
    """Equilibrium curves over a grid of F, with the last step's selectivity."""
    by_fleet = fleet_shares(stock)[:, -1, None] * stock.selectivity[:, -1]
    grid = data["F_grid"][:, None]
    total = stock.M[-1] + grid * by_fleet.sum(0)
    landed = equations.caught(grid * (by_fleet * stock.catch_weight[:, -1]).sum(0), total)
    spawned = spawners_per_recruit(structure, data, total, stock.spawning_weight[-1])
    return {
        "per_recruit:yield": (equations.survivorship(total, structure.plus_group) * landed).sum(-1),
        "per_recruit:SSB": spawned,
        "per_recruit:SPR": spawned / spawned[0],
    }


def history_at(structure: AgeStructure, data: Values, p: Values) -> History:
    """At these parameter values, such as a fit's, in NumPy arrays."""
    values = {name: np.asarray(p[name], float) for name in p}
    compiled = kernel((structure, "history"), partial(equations.history, structure), values, data)
    return jax.tree.map(np.asarray, compiled(values, data))
