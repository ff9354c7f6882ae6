"""An age-structured stock's future, with the selectivity and biology of its last step."""

import jax
import jax.numpy as jnp
from jax import Array

from anchojax.models.age import density, equations, reference
from anchojax.models.age.curves import TINY, Values
from anchojax.models.age.equations import State
from anchojax.models.age.structure import AgeStructure, Series
from anchojax.projection.environment import PRODUCTIVITY, foreseen
from anchojax.projection.estimates import PAST_RECRUITS
from anchojax.stock.contract import Outcome

# An entry of `p` or of the data, which is there only to ask for that way of ageing.
IFOP_OLDEST = "ifop_oldest"


def seen(structure: AgeStructure, p: Values, state: State) -> Outcome:
    """The recruits are taken at their mean, and SSB is that of a step with no fishing."""
    none = jnp.zeros(())
    after, now = step(structure, p, state, none, p["recruits"])
    later = step(structure, foreseen(p), after, none, p["next_recruits"])[1]
    return {
        "biomass": now["biomass"],
        "ssb": now["SSB"],
        "unfished": later["SSB"],
        **{name: p[name] for name in ("bmsy", "fmsy", "current_f")},
        **{name: p[name] for name in ("biomass_sd", "f_sd", "catch_sd")},
    }


def step(
    structure: AgeStructure, p: Values, state: State, f: Array, noise: Array
) -> tuple[State, Outcome]:
    """The state has the survivors at age, and the `noise` is the recruits that join them.

    Where `p` is `on_curve`, they are those of an unfished stock, and the curve scales them.
    """
    curve = structure.curve if "on_curve" in p else "none"
    born = noise * p["recruit_level"] * p.get(PRODUCTIVITY, 1.0)
    state = equations.recruited(curve, p, state, born)
    numbers = state.numbers
    total = p["M"] + f * p["selectivity"].sum(0)
    landed = numbers * equations.caught(f * p["selectivity"] * p["catch_weight"], total)
    ssb = (numbers * equations.spawning(structure, p, total, p["spawning_weight"])).sum()
    alive = numbers * equations.present(total, p["biomass_timing"], structure.mean_biomass)
    met = [
        (numbers * equations.present(total, timing, one.gear.is_mean) * mass).sum()
        for one, timing, mass in zip(surveyed(structure), p["timing"], p["survey"], strict=True)
    ]
    after = _aged(structure, state, jnp.exp(-total), ssb / p["SSB0"], IFOP_OLDEST in p)
    return after, {
        "catch": landed.sum(),
        "F": f,
        "SSB": ssb,
        "biomass": (alive * p["weight"]).sum(),
        "recruits": alive[0],
        "SSB/Bmsy": ssb / p["bmsy"],
        "F/Fmsy": f / p["fmsy"],
        "last_catch": p["last_catch"],  # which a revision needs for each draw
        "index": jnp.array(met),
        "catch_by_length": (landed * p["length_shares"]).sum((1, 2)),
    }


def _aged(
    structure: AgeStructure, state: State, survival: Array, depletion: Array, as_ifop: bool
) -> State:
    """IFOP's centre-south projection overwrites the plus group before it adds that group's
    survivors, so the fish that enter it stand for those that were in it."""
    if as_ifop:
        state = state._replace(numbers=state.numbers.at[-1].set(state.numbers[-2] * survival[-2]))
    return equations.step(structure, state, survival, depletion)


def surveyed(structure: AgeStructure) -> list[Series]:
    """The indices that a production model could take."""
    indices = [one for one in structure.series if one.kind == "index"]
    return [one for one in indices if one.gear.measures in ("biomass", "SSB")]


def last_step(
    structure: AgeStructure, per_year: int, p: Values, data: Values
) -> tuple[Values, Values]:
    """What the future takes from a history, on the scales on which its errors are near normal."""
    stock = equations.history(structure, p, data)
    total = stock.total
    ssb = reference.spawners(structure, data, stock)
    depletions = jnp.concatenate([jnp.ones(structure.lag), ssb / stock.SSB0])
    last = State(stock.numbers[-1], depletions[-structure.lag - 1 : -1])
    after = _aged(structure, last, jnp.exp(-total[-1]), depletions[-1], IFOP_OLDEST in data)
    masses = [_survey_mass(structure, one, p, data, stock) for one in surveyed(structure)]
    fmsy, shares = reference.fmsy(structure, data, stock)[-1], reference.fleet_shares(stock)[:, -1]
    positive = {
        "recruit_level": stock.numbers[:, 0].mean(),
        "current_f": stock.F.sum(0)[-per_year:].mean(),
        "fmsy": fmsy,
        "bmsy": reference.bmsy(structure, data, stock),
        "last_catch": jnp.array([_last_catch(stock, f) for f in (stock.F[:, -1], fmsy * shares)]),
        "SSB0": stock.SSB0,
        "catch_weight": stock.catch_weight[:, -1],
        **{name: getattr(stock, name)[-1] for name in ("M", "weight", "spawning_weight")},
    }
    logged, state = (
        {f"log_{name}": jnp.log(value + TINY) for name, value in values.items()}
        for values in (positive, after._asdict())
    )
    return logged | {
        PAST_RECRUITS: jnp.log(stock.numbers[:, 0]),
        "shares": shares,
        "selectivity": stock.selectivity[:, -1],
        "survey": jnp.array(masses).reshape(-1, total.shape[1]),
        "steepness": jnp.asarray(p.get("steepness", 1.0)),
    }, state


def _last_catch(stock: equations.History, rates: Array) -> Array:
    """Of the last step of the data, had each fleet fished at its rate."""
    fishing = rates[:, None] * stock.selectivity[:, -1]
    taken = stock.numbers[-1] * equations.caught(fishing, stock.M[-1] + fishing.sum(0))
    return (taken * stock.catch_weight[:, -1]).sum()


def _survey_mass(
    structure: AgeStructure, one: Series, p: Values, data: Values, stock: equations.History
) -> Array:
    """What a living fish of each age adds to the survey's last index, which is linear in them."""
    timing = data[one["timing"]][-1]
    step = data[one["step"]][-1]

    def index(fish: Array) -> Array:
        numbers = jnp.broadcast_to(fish, stock.numbers.shape)
        return jnp.exp(
            density.predicted(structure, one, p, data, stock._replace(numbers=numbers))[-1]
        )

    slopes = jax.grad(index)(stock.numbers[-1])
    return slopes / equations.present(stock.total[step], timing, one.gear.is_mean)
