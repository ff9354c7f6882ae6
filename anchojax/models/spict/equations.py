"""SPiCT's equations (Pedersen and Berg 2017), one step at a time.

    log B' ~ N(log B + (γm/K·(1 − (B/K)ⁿ⁻¹) − F − sdb²/2)·dt, sdb·√dt),    F = S·G
    log G' ~ N(log G, sdf·√dt)
    γ = n^(n/(n − 1))/(n − 1)

Catch and effort are sums of F·B·dt and F·dt over their intervals, and an index is q·B. Where the
seasons are an oscillator, log S = U, and (U, V) turns once a year:

    dU = −(λU + 2πV)·dt + sdu·dW₁,    dV = −(λV − 2πU)·dt + sdu·dW₂
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from anchojax.engine.spec.chain import Tree

OSCILLATOR = ("season_u", "season_v")
# The parameter that sets the noise of each part of the state.
_NOISES = {"log_B": "sdb", "log_G": "sdf", "productivity": "sdm"}


class References(NamedTuple):
    Bmsy: Array
    Fmsy: Array
    MSY: Array


def excess_shape(n: Array) -> Array:
    """n − 1, moved a hair from 0 so that the formulae below pass smoothly through Fox's model."""
    excess = n - 1
    return excess + lax.stop_gradient(jnp.where(jnp.abs(excess) < 1e-7, 1e-7 - excess, 0.0))


def log_k_over_bmsy(n: Array) -> Array:
    excess = excess_shape(n)
    return jnp.log1p(excess) / excess


def references(m: Array, p: Tree, noise: Array) -> References:
    """With `noise` = sdb², the stochastic ones (Bordet and Rivest 2014); with 0, deterministic."""
    biomass = p["K"] * jnp.exp(-log_k_over_bmsy(p["n"]))
    excess = p["n"] - 1
    # The corrections have a pole at f = 2, which must not reach the deterministic values.
    f = jnp.where(noise > 0, m / biomass, 1.0)
    strength = noise / (2 - f) ** 2
    return References(
        Bmsy=biomass * (1 - (1 + f * (excess - 1) / 2) * strength / f),
        Fmsy=m / biomass - excess * (1 - f) * strength,
        MSY=m * (1 - (excess + 1) / 2 * noise / (f * (2 - f))),
    )


def growth_rate(log_b: Array, m: Array, p: Tree) -> Array:
    """The drift of log B without fishing."""
    excess = excess_shape(p["n"])
    scale = p["n"] * jnp.exp(log_k_over_bmsy(p["n"])) / (p["K"] * excess)
    return -m * scale * jnp.expm1(excess * (log_b - jnp.log(p["K"]))) - 0.5 * p["sdb"] ** 2


def noise_sd(p: Tree, name: str, dt: Array) -> Array:
    """Of one step of a part of the state. The oscillator's steps are exact, and not Euler's."""
    if name in OSCILLATOR:
        return p["sdu"] * jnp.sqrt(-jnp.expm1(-2 * p["damping"] * dt) / (2 * p["damping"]))
    return p[_NOISES[name]] * jnp.sqrt(dt)


def step(
    p: Tree,
    state: Tree,
    m: Array,
    fishing: Array,
    dt: Array,
    shocks: Tree | None = None,
    fastest: float | None = None,
) -> Tree:
    """The state after dt: its mean, or a draw, given a standard normal shock for each part.

    Args:
        state: `log_B`; and `log_G`, `productivity` and the oscillator where they move.
        fastest: A limit on growth, for drawn parameters at which Euler's steps would explode.
    """
    growth = growth_rate(state["log_B"], m, p)
    if fastest is not None:
        growth = jnp.clip(growth, -fastest, fastest)
    moved = {**state, "log_B": state["log_B"] + (growth - fishing) * dt}
    if "productivity" in state:
        moved["productivity"] = state["productivity"] * (1 - p["psi"] * dt)
    if "season_u" in state:
        u, v = (state[name] * jnp.exp(-p["damping"] * dt) for name in OSCILLATOR)
        cos, sin = jnp.cos(2 * jnp.pi * dt), jnp.sin(2 * jnp.pi * dt)
        moved |= {"season_u": cos * u - sin * v, "season_v": sin * u + cos * v}
    for name, shock in (shocks or {}).items():
        moved[name] += noise_sd(p, name, dt) * shock
    return moved


def production(biomass: np.ndarray, m: float, p: Tree) -> np.ndarray:
    """The yearly surplus, γ·m·(b − bⁿ), where b = B/K."""
    share, n = biomass / p["K"], p["n"] if abs(p["n"] - 1) > 1e-6 else 1 + 1e-6
    return m * n ** (n / (n - 1)) / (n - 1) * (share - share**n)


def bmsy_share(n: ArrayLike) -> np.ndarray:
    """The deterministic Bmsy/K, on the host."""
    excess = np.where(np.equal(n, 1), 1e-9, np.subtract(n, 1))
    return np.exp(-np.log1p(excess) / excess)
