"""The joint density, a year at a time. It has all its constants, as SAM's has.

A parameter reaches its ages through a matrix of the data: `data["by:q"] @ p["q"]`.
"""

from functools import partial
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from anchojax.engine.spec.chain import Chain
from anchojax.engine.spec.priors import HALF_LOG_TWO_PI, normal_cost
from anchojax.models.sam import correlations, equations
from anchojax.models.sam.correlations import inverted
from anchojax.models.sam.equations import Values
from anchojax.models.sam.structure import Form
from anchojax.stock.arrays import ArrayT, Numbers

# For one-step residuals alone, SAM gives this sd about 0 to the first states and missing values.
VAGUE_SD = 10.0
BIOLOGY = ("M", "spawning_weight", "f_before_spawning")
# All that a year's deaths and spawners depend on, besides its states. `open` is 0 in a closure.
OF_A_YEAR = (*BIOLOGY, "open")
PER_YEAR = (
    *OF_A_YEAR,
    *(f"last:{name}" for name in OF_A_YEAR),
    *("weight", "catch_weight", "by:catch_factor", "by:mean_recruits", "closed"),
    *("missing", "stated_sd", "sd_factor", "linked"),
)


def chain(form: Form) -> Chain:
    fleets = range(len(form.fleets))
    return Chain(
        states=form.states,
        per_step=(*PER_YEAR, *(f"{key}_{n}" for n in fleets for key in ("observed", "keep"))),
        first=partial(_first, form),
        transition=partial(_transition, form),
        observation=partial(_observation, form),
        series=partial(series, form),
    )


def spread(name: str, p: Values, data: Values, xp: ModuleType = jnp) -> Numbers:
    """The log of a positive parameter at each of its places, and 0 where it has none."""
    return data[f"by:{name}"] @ xp.log(p[name]) if name in p else np.zeros(())


def rates(log_f: ArrayT, data: Values, xp: ModuleType = jnp) -> ArrayT:
    """F at age while the fishery is open. Its states walk on through a closure, unseen."""
    return xp.exp(log_f) @ data["by:F"].T


def acting(log_f: ArrayT, is_open: Numbers, data: Values, xp: ModuleType = jnp) -> ArrayT:
    """The F at age that fish die of."""
    return rates(log_f, data, xp) * xp.asarray(is_open)[..., None]


def expected_recruits(
    form: Form, p: Values, before: Values, now: Values, data: Values, xp: ModuleType = jnp
) -> Numbers:
    """The mean of this year's log recruits, and then of each class still `unborn`, if any."""
    if form.recruitment == "random_walk":
        return before["log_N"][..., :1]
    if form.recruitment == "mean":
        return spread("mean_recruits", p, data, xp)[..., None]
    state, year = now, data
    if form.recruit_age:
        state, year = before, {name: data[f"last:{name}"] for name in OF_A_YEAR}
    spawned = _spawned(form, p, state, year, data, xp)[..., None]
    return xp.concatenate([before["unborn"], spawned], axis=-1) if form.unborn else spawned


def _spawned(
    form: Form, p: Values, state: Values, year: Values, data: Values, xp: ModuleType
) -> Numbers:
    f = acting(state["log_F"], year["open"], data, xp)
    ssb = equations.spawners(state["log_N"], f, year, xp)
    if xp is np or form.recruitment != "hockey_stick":
        return equations.on_curve(form, p, xp.log(ssb), xp)
    # With `sharp`, the curve is its tangent, so the rounded corner adds nothing to the Hessian.
    log_ssb = jnp.log(ssb)
    at = jnp.where(data["sharp"], lax.stop_gradient(log_ssb), log_ssb)
    value, change = jax.jvp(partial(equations.on_curve, form, p), (at,), (log_ssb - at,))
    return value + change


def _first(form: Form, p: Values, state: Values, data: Values) -> dict[str, Array]:
    vague = (normal_cost(state[name], VAGUE_SD).sum() for name in ("log_N", "log_F"))
    costs = {"numbers process": data["vague"] * sum(vague)}
    if form.fishing == "separable":
        costs["fishing process"] = jnp.log(1.0 * state["log_F"].size)
    if form.unborn:
        mean, sd = first_unborn(form, p, state, data)
        costs["numbers process"] += normal_cost(state["unborn"] - mean, sd).sum()
    return costs


def first_unborn(
    form: Form, p: Values, state: Values, data: Values, xp: ModuleType = jnp
) -> tuple[Numbers, Numbers]:
    """Their mean and sds. The first year's spawners stand in for those of the years before it."""
    share = np.arange(form.unborn, 0, -1) / form.recruit_age
    sd = xp.exp(spread("sd_N", p, data, xp)[0]) * np.sqrt(share)
    return _spawned(form, p, state, data, data, xp), sd


def numbers_log_sds(form: Form, p: Values, data: Values, xp: ModuleType = jnp) -> Numbers:
    """Of a year's step in each class that is `unborn`, and then at each age."""
    log_sd = spread("sd_N", p, data, xp)
    if not form.unborn:
        return log_sd
    part = log_sd[0] - 0.5 * np.log(form.recruit_age)
    return xp.concatenate([xp.full(form.recruit_age, part), log_sd[1:]])


def _transition(
    form: Form, p: Values, before: Values, now: Values, data: Values
) -> dict[str, Array]:
    """Recruits that were spawned years ago would need a longer memory than a chain has. So a class
    is a state from its spawning on, and takes an equal part of its variance in each year. Those
    states are linear and normal, so they integrate out exactly.
    """
    recruits = expected_recruits(form, p, before, now, data)
    total = acting(before["log_F"], data["last:open"], data) + data["last:M"]
    errors = now["log_N"] - equations.step(form, before["log_N"], total, recruits[0])
    if form.unborn:
        errors = jnp.concatenate([now["unborn"] - recruits[1:], errors])
    return {
        "numbers process": _normal(errors, numbers_log_sds(form, p, data)),
        "fishing process": _fishing(form, p, before["log_F"], now["log_F"], data),
    }


def fishing_changes(
    form: Form, p: Values, before: ArrayT, now: ArrayT, data: Values, xp: ModuleType = jnp
) -> tuple[ArrayT, Numbers]:
    """The errors of a year's step in log F, and the logs of their sds.

    In the separable model they are of the pattern at all groups but the last, and then the level.
    """
    if form.fishing != "separable":
        return now - before, spread("sd_F", p, data, xp)
    size = now.shape[-1]
    is_level, parts = np.arange(size) == size - 1, level_and_pattern(size)
    rho, sd = (xp.where(is_level, p[f"{n}_level"], p[f"{n}_pattern"]) for n in ("rho_F", "sd_F"))
    return now @ parts.T - rho * (before @ parts.T) - p["F_intercept"], xp.log(sd)


def level_and_pattern(size: int) -> np.ndarray:
    return np.vstack([np.eye(size)[:-1] - 1 / size, np.full(size, 1 / size)])


def _fishing(form: Form, p: Values, before: Array, now: Array, data: Values) -> Array:
    errors, log_sd = fishing_changes(form, p, before, now, data)
    if form.fishing in ("independent", "separable"):
        return _normal(errors, log_sd) + np.log(now.size) * (form.fishing == "separable")
    precision, log_det = inverted(correlations.of_fishing(form, p, now.size))
    z = errors * jnp.exp(-log_sd)
    return 0.5 * ((z * (z @ precision)).sum() + log_det) + (log_sd + HALF_LOG_TWO_PI).sum()


def _normal(errors: Array, log_sd: Numbers) -> Array:
    return (0.5 * (errors * jnp.exp(-log_sd)) ** 2 + log_sd + HALF_LOG_TWO_PI).sum()


def predicted(form: Form, p: Values, state: Values, data: Values, xp: ModuleType = jnp) -> Numbers:
    """The log of every observation of the year, fleet after fleet."""
    log_n, log_f, caught = state["log_N"], state["log_F"], form.fleets[0].ages
    f = acting(log_f, xp.maximum(data["open"], equations.LEAST_F), data, xp)
    dying = equations.log_share_dying(f + data["M"], xp)
    catch = (log_n + log_f @ data["by:F"].T + dying)[..., caught]
    surveys = [
        equations.surveyed(fleet, data["timing"][number], log_n, f, data, xp)
        for number, fleet in enumerate(form.fleets[1:])
    ]
    measured = xp.concatenate([catch - spread("catch_factor", p, data, xp), *surveys], axis=-1)
    if "q_power" in p:
        measured = measured * xp.exp(spread("q_power", p, data, xp))
    return measured + spread("q", p, data, xp)


def error_log_sds(
    form: Form, p: Values, fitted: Numbers, data: Values, xp: ModuleType = jnp
) -> Numbers:
    log_sigma = spread("sd_obs", p, data, xp)
    plain = xp.where(data["stated_sd"], 0.0, log_sigma) + xp.log(data["sd_factor"])
    if not form.has_links:
        return plain
    slope = xp.expm1(spread("sd_link", p, data, xp))
    linked = 0.5 * xp.log(xp.log1p(xp.exp(log_sigma + slope * fitted)))
    return xp.where(data["linked"], linked, plain)


def _observation(form: Form, p: Values, state: Values, data: Values) -> dict[str, Array]:
    fleets = range(len(form.fleets))
    observed, keep = (
        jnp.concatenate([data[f"{key}_{n}"] for n in fleets]) for key in ("observed", "keep")
    )
    fitted = predicted(form, p, state, data)
    log_sd = error_log_sds(form, p, fitted, data)
    # A missing value counts only in the model for residuals, with this much more variance.
    usual = jnp.exp(2 * error_log_sds(form, p, jnp.zeros(fitted.size), data))
    extra = data["missing"] * VAGUE_SD**2 / usual
    z = keep * (observed - fitted) * jnp.exp(-log_sd)
    constants, costs = keep * (log_sd + HALF_LOG_TWO_PI), {}
    for number, (fleet, at) in enumerate(zip(form.fleets, form.places, strict=True)):
        if fleet.correlation == "independent":
            twice = (z[at] ** 2 / (1 + extra[at]) + keep[at] * jnp.log1p(extra[at])).sum()
        else:
            full = correlations.of_errors(form, p, data, number) + jnp.diag(extra[at])
            seen = keep[at] * keep[at, None]
            precision, log_det = inverted(jnp.where(seen > 0, full, jnp.eye(fleet.size)))
            twice = (z[at] * (z[at] @ precision)).sum() + log_det
        costs[f"observed_{number}"] = 0.5 * twice + constants[at].sum()
    if form.has_gaps:
        # SAM integrates a missing value out, so its sd still pulls on the mode, and cancels only
        # in the determinant. One state with the product of those sds does exactly the same.
        gaps = data["missing"] * data["linked"] * (1 - data["vague"])
        costs["missing values"] = _normal(state["gaps"], (gaps * log_sd).sum())
    return costs


def series(form: Form, p: Values, state: Values, data: Values) -> dict[str, Array]:
    """Fbar and the catch are those of an open fishery, since 0 has no logarithm."""
    log_n, f = state["log_N"], rates(state["log_F"], data)
    fitted = predicted(form, p, state, data)
    return {
        "log_SSB": jnp.log(equations.spawners(log_n, f * data["open"], data)),
        "log_Fbar": jnp.log(f @ data["in_Fbar"]),
        "log_recruits": log_n[0],
        "log_biomass": jnp.log(jnp.exp(log_n) @ data["weight"]),
        "log_catch": jnp.log(equations.landings(log_n, f, data)),
        **{f"fitted_{number}": fitted[at] for number, at in enumerate(form.places)},
    }
