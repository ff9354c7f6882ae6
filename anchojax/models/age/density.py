"""Predicted observations and the objective, which leaves out constants as ADMB's users do."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from anchojax.densities import dirichlet_multinomial_logpmf
from anchojax.engine.spec.priors import normal_cost
from anchojax.models.age import equations
from anchojax.models.age.curves import TINY, Values
from anchojax.models.age.equations import History
from anchojax.models.age.structure import AgeStructure, Series


def costs(structure: AgeStructure, p: Values, data: Values) -> dict[str, Array]:
    stock = equations.history(structure, p, data)
    found = {}
    for one in structure.series:
        each = _misfit(structure, one, p, data, predicted(structure, one, p, data, stock))
        found[one.name] = (data[one["keep"]] * each).sum()
    found["recruitment"] = _recruitment(structure, p, data, stock)
    if not structure.free_initial:
        found["initial_numbers"] = _half_squares(p["initial_dev"] / data["initial_sd"])
    if held := [one for one in structure.catches if one.gear.f_near_mean]:
        found["f_near_mean"] = jnp.sum(
            jnp.array(
                [_f_near_mean(one, data, stock.F[structure.catches.index(one)]) for one in held]
            )
        )
    if "rise" in p:
        bends = jnp.diff(jnp.log(p["rise"]).reshape(-1, data["ages"].size - 1))
        found["smoothness"] = _half_squares(bends * data["smoothing"][:, None])
    for name in structure.priors:
        centre, precision = data[f"prior:{name}"]
        logged = jnp.log(jnp.where(precision > 0, jnp.ravel(p[name]), 1.0))
        found[f"prior_{name}"] = _half_squares((logged - centre) * precision)
    return found


def predicted(
    structure: AgeStructure, one: Series, p: Values, data: Values, stock: History
) -> Array:
    """For each row of a series: proportions, or the logarithm of a catch or an index."""
    gear, steps = one.gear, data[one["step"]]
    key = None if stock.keys is None else stock.keys[data[one["key"]]]
    seen, by_length = _seen(structure, one, p, data, stock), None
    if one.kind == "catch":
        landed = (seen * stock.catch_weight[structure.catches.index(one)]).sum(-1)
        return jnp.log(landed + TINY)
    if gear.length_selectivity:
        by_length = equations.length_selectivity(gear, p, data)[steps]
        if gear.is_fleet:  # Its catch at age has been through the curve already.
            assert key is not None
            key, by_length = equations.retained(key, by_length)[1], None
    mature, weighed = gear.measures == "SSB", gear.measures in ("biomass", "SSB")
    if one.kind == "lengths":
        assert key is not None
        if mature and structure.maturity_by_length:
            by_length = data["maturity"][steps] * (1.0 if by_length is None else by_length)
        elif mature:
            seen *= data["maturity"][steps]
        counts = jnp.einsum("ta,tal->tl", seen, key)
        return _proportions(counts if by_length is None else counts * by_length)
    weighed &= one.kind == "index"
    seen *= equations.mass(
        structure, data, gear.name, key, steps, mature=mature, weighed=weighed, by_length=by_length
    )
    if one.kind == "ages":
        return _proportions(seen @ data["ageing_error"] if "ageing_error" in data else seen)
    amount = seen[:, 0] if gear.measures == "recruits" else seen.sum(-1)
    return jnp.log(p["q"][data[f"{gear.name}:q_block"][steps]] * amount)


def concentration(structure: AgeStructure, one: Series, p: Values, data: Values) -> Array:
    """The sum of each row's Dirichlet parameters, θ·n (Thorson et al. 2017)."""
    return p["theta"][structure.compositions.index(one)] * data[one["sample_size"]]


def _seen(structure: AgeStructure, one: Series, p: Values, data: Values, stock: History) -> Array:
    """The numbers at age that a fleet takes, or that a survey meets."""
    gear, steps = one.gear, data[one["step"]]
    if not gear.is_fleet:
        alive = equations.present(stock.total[steps], data[one["timing"]][:, None], gear.is_mean)
        return (stock.numbers * equations.selectivity(gear, p, data))[steps] * alive
    fleet = [catch.gear for catch in structure.catches].index(gear)
    fishing = stock.F[fleet, :, None] * stock.selectivity[fleet]
    taken = stock.numbers * equations.caught(fishing, stock.total)
    return taken if one.kind == "catch" else taken[steps]


def _proportions(counts: Array) -> Array:
    counts += TINY
    return counts * (1 / counts.sum(-1, keepdims=True))


def _misfit(structure: AgeStructure, one: Series, p: Values, data: Values, fitted: Array) -> Array:
    observed = data[one["observed"]]
    if not one.is_composition:
        return 0.5 * ((observed - fitted) / data[one["cv"]]) ** 2
    counts = data[one["sample_size"]][:, None] * observed
    if structure.dirichlet:
        alpha = concentration(structure, one, p, data)[:, None] * fitted
        return -dirichlet_multinomial_logpmf(counts, alpha)
    return -(counts * jnp.log(fitted)).sum(-1)


def _recruitment(structure: AgeStructure, p: Values, data: Values, stock: History) -> Array:
    if structure.deviations == "random":
        return normal_cost(p["recruit_dev"], p["sigma_R"]).sum()
    if structure.deviations == "penalised":
        return _half_squares(p["recruit_dev"] / p["sigma_R"])
    alive = equations.present(stock.total[:, 0], data["biomass_timing"], structure.mean_biomass)
    recruits, active = stock.numbers[:, 0] * alive, data["active"]
    average = (recruits * active).sum() / active.sum()
    return _half_squares(active * jnp.log(recruits / average) / p["sigma_R"])


def _f_near_mean(catch: Series, data: Values, rates: Array) -> Array:
    """Steps that are closed, or whose catch is not known, have no part in it."""
    fished = data[catch["keep"]]
    logged = jnp.log(jnp.where(fished > 0, rates, 1.0))
    return _half_squares((logged - logged.sum() / fished.sum()) * fished * data[catch["near_mean"]])


def _half_squares(residuals: Array) -> Array:
    return 0.5 * (residuals**2).sum()


def drawn_observations(
    structure: AgeStructure,
    data: Values,
    derived: Values,
    rng: np.random.Generator,
) -> dict[str, np.ndarray]:
    """A composition is drawn with its sample size rounded to whole fish."""
    drawn: dict[str, np.ndarray] = {}
    for one in structure.series:
        fitted = derived[one["fitted"]]
        if not one.is_composition:
            drawn[one["observed"]] = rng.normal(fitted, data[one["cv"]], fitted.shape)
            continue
        if structure.dirichlet:
            alphas = derived[one["concentration"]][:, None] * fitted
            fitted = np.array([rng.dirichlet(alpha) for alpha in alphas])
        sizes = np.maximum(np.round(data[one["sample_size"]]), 1).astype(int)
        shares = fitted / fitted.sum(axis=1, keepdims=True)
        drawn[one["observed"]] = rng.multinomial(sizes, shares) / sizes[:, None]
    return drawn
