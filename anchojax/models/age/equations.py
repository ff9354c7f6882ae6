"""Numbers at age from step to step. All rates are per step, and ages are on the last axis.

    Z = M + Σ F·selectivity,    C = N·F/Z·(1 − exp(−Z)),    N'[a + 1] = N[a]·exp(−Z[a])
    N'[0] = R0·curve(SSB/SSB0)·exp(deviation)

See Espíndola and Payá (2020). `curves` has growth, selectivity and the curves of recruitment.
"""

from types import ModuleType
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from anchojax.models.age import curves
from anchojax.models.age.curves import Values
from anchojax.models.age.structure import SPAWNERS, AgeStructure, Gear, Series
from anchojax.stock.arrays import ArrayT, Numbers


class History(NamedTuple):
    """The stock's past, as a set of parameter values implies it."""

    numbers: Array  # (steps, ages), as each step starts
    F: Array  # (fleets, steps), on fully selected fish
    selectivity: Array  # (fleets, steps, ages)
    M: Array  # (steps, ages)
    weight: Array  # (steps, ages)
    spawning_weight: Array  # (steps, ages): maturity × weight
    catch_weight: Array  # (fleets, steps, ages)
    unfished_recruits: Array
    SSB0: Array
    keys: Array | None  # (timings, ages, lengths); data["SERIES:key"] picks the timing

    @property
    def fishing(self) -> Array:
        """F at age, summed over the fleets: (steps, ages)."""
        return (self.F[..., None] * self.selectivity).sum(0)

    @property
    def total(self) -> Array:
        """Z at age: (steps, ages)."""
        return self.M + self.fishing


class State(NamedTuple):
    numbers: Array
    depletions: Array  # SSB/SSB0 of the steps whose offspring are yet to recruit, the oldest first


def step(structure: AgeStructure, state: State, survival: Array, depletion: Array) -> State:
    """The survivors a step older, with no recruits yet. `survival` is exp(−Z)."""
    alive = state.numbers * survival
    oldest = alive[-2:-1] + alive[-1:] if structure.plus_group else alive[-2:-1]
    numbers = jnp.concatenate([jnp.zeros(1), alive[:-2], oldest])
    return State(numbers, jnp.append(state.depletions[1:], depletion))


def recruited(curve: str, p: Values, state: State, born: Array) -> State:
    """With its youngest age. `born` would recruit to an unfished stock, and a `curve` scales it."""
    if curve != "none":
        born *= curves.relative_recruitment(curve, p["steepness"], state.depletions[0])
    return state._replace(numbers=jnp.concatenate([born[None], state.numbers[1:]]))


def present(total: ArrayT, timing: Numbers | float, is_mean: bool, xp: ModuleType = jnp) -> ArrayT:
    """The share of a step's fish that are alive at `timing`, or on average over the step."""
    return -xp.expm1(-total) / total if is_mean else xp.exp(-timing * total)


def caught(fishing: ArrayT, total: ArrayT, xp: ModuleType = jnp) -> ArrayT:
    """The share of a step's fish that a fleet takes, by Baranov's equation."""
    return fishing * present(total, 0.0, True, xp)


def spawning(
    structure: AgeStructure,
    data: Values,
    total: ArrayT,
    spawning_weight: ArrayT,
    xp: ModuleType = jnp,
) -> ArrayT:
    """The SSB that each fish at the start of a step adds."""
    return present(total, data["spawning_timing"], structure.mean_spawners, xp) * spawning_weight


def survivorship(total: ArrayT, plus_group: bool, xp: ModuleType = jnp) -> ArrayT:
    """Equilibrium numbers at age from one recruit a step."""
    alive = xp.exp(total - xp.cumsum(total, axis=-1))
    if not plus_group:
        return alive
    return xp.concatenate([alive[..., :-1], alive[..., -1:] / -xp.expm1(-total[..., -1:])], axis=-1)


def spawners_per_recruit(
    structure: AgeStructure,
    data: Values,
    total: ArrayT,
    spawning_weight: ArrayT,
    xp: ModuleType = jnp,
) -> ArrayT:
    alive = survivorship(total, structure.plus_group, xp)
    return (alive * spawning(structure, data, total, spawning_weight, xp)).sum(-1)


def typical(structure: AgeStructure, data: Values, by_step: Array) -> Array:
    """From (…, steps, ages), the biology at age that reference points rest on."""
    return data["biology_share"] @ by_step if structure.averaged_biology else by_step[..., 0, :]


def history(structure: AgeStructure, p: Values, data: Values) -> History:
    keys = data.get("keys")
    if keys is None and structure.has_lengths:
        keys = curves.age_length_keys(p, data)
    own_key = None if keys is None else keys[data["stock_key"]]
    natural = p["M"] * data["mortality"]
    spawning_weight = mass(structure, data, SPAWNERS, own_key, mature=True)
    unfished_recruits = p["R0"] * jnp.exp(data["unfished_shift"] * p["sigma_R"] ** 2)
    per_recruit = spawners_per_recruit(
        structure,
        data,
        typical(structure, data, natural),
        typical(structure, data, spawning_weight),
    )
    fleets = [_fleet(structure, one, p, data, keys) for one in structure.catches]
    rates = History(
        numbers=jnp.empty(0),
        F=p["F"][data["F_source"]],
        selectivity=jnp.stack([selected for selected, _ in fleets]),
        M=natural,
        weight=mass(structure, data, "", own_key),
        spawning_weight=spawning_weight,
        catch_weight=jnp.stack([weight for _, weight in fleets]),
        unfished_recruits=unfished_recruits,
        SSB0=unfished_recruits * per_recruit,
        keys=keys,
    )
    return rates._replace(numbers=numbers_at_age(structure, p, data, rates, rates.total))


def numbers_at_age(
    structure: AgeStructure, p: Values, data: Values, rates: History, total: Array
) -> Array:
    """The whole history under the mortality `total`."""
    shift = data["recruit_shift"] * p["sigma_R"] ** 2
    recruits = rates.unfished_recruits * jnp.exp(p["recruit_dev"] + shift)
    if structure.free_initial:
        older = survivorship(rates.M[0], structure.plus_group)[1:] * jnp.exp(p["initial_dev"])
        first = jnp.concatenate([recruits[:1], rates.unfished_recruits * older])
    else:
        shares = survivorship(total[0], structure.plus_group) * jnp.exp(p["initial_dev"])
        first = rates.unfished_recruits * shares
    depletes = spawning(structure, data, total, rates.spawning_weight) / rates.SSB0

    def advance(state: State, row: tuple[Array, ...]) -> tuple[State, Array]:
        survival, born, share = row
        after = step(structure, state, survival, (state.numbers * share).sum())
        return recruited(structure.curve, p, after, born), state.numbers

    # Recruits that were spawned before the first step come at the unfished level.
    rows = (jnp.exp(-total), jnp.roll(recruits, -1), depletes)
    return lax.scan(advance, State(first, jnp.ones(structure.lag)), rows)[1]


def selectivity(gear: Gear, p: Values, data: Values) -> Array:
    """(steps, ages)."""
    return curves.selectivities(gear.selectivity, p, data)[data[f"{gear.name}:block"]]


def length_selectivity(gear: Gear, p: Values, data: Values) -> Array:
    """(steps, lengths)."""
    return curves.selectivities("length", p, data)[data[f"{gear.name}:length_block"]]


def retained(key: ArrayT, by_length: ArrayT) -> tuple[ArrayT, ArrayT]:
    """The share of each age that a curve on length selects, and the key of those fish."""
    kept = key * by_length[..., None, :] + curves.TINY
    share = kept.sum(-1)
    return share, kept / share[..., None]


def _fleet(
    structure: AgeStructure, catch: Series, p: Values, data: Values, keys: Array | None
) -> tuple[Array, Array]:
    """Its selectivity, and the weight of the fish that it takes: (steps, ages)."""
    gear, key = catch.gear, None if keys is None else keys[data[catch["key"]]]
    selected = selectivity(gear, p, data)
    if gear.length_selectivity:
        assert key is not None
        share, key = retained(key, length_selectivity(gear, p, data))
        selected *= share
    return selected, mass(structure, data, gear.name, key)


def mass(
    structure: AgeStructure,
    data: Values,
    owner: str,
    key: Array | None,
    steps: Numbers | slice = slice(None),
    *,
    mature: bool = False,
    weighed: bool = True,
    by_length: Array | None = None,
) -> Array:
    """What one fish of each age counts for in `steps`, by the weights of `owner` or of the stock.

    Factors that go by length are multiplied together before the key averages them.
    """
    factors = [] if by_length is None else [(True, by_length)]
    if weighed:
        factors.append(
            (structure.weight_by_length, data.get(f"{owner}:weight", data["weight"])[steps])
        )
    if mature:
        factors.append((structure.maturity_by_length, data["maturity"][steps]))
    result: Any  # It stays NumPy's, and so a constant, until a factor is traced.
    result, averaged = np.ones(data["mortality"][steps].shape), None
    for goes_by_length, factor in factors:
        if goes_by_length:
            averaged = factor if averaged is None else averaged * factor
        else:
            result = result * factor
    if averaged is None:
        return result
    assert key is not None
    return result * (key * averaged[:, None, :]).sum(-1)
