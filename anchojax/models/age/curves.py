"""Growth, selectivity and stock-recruitment curves."""

import math
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy import special as traced_special
from scipy import special

from anchojax.models.age.structure import CURVES
from anchojax.stock.arrays import Numbers

Values = Mapping[str, Any]
TINY = 1e-100
_NEAREST = 1e20 * TINY
_LEAST_SD = 1e-9  # With only a cv, fish of length 0 have no spread.
LOG_ODDS_95 = math.log(19)


def mean_length(p: Values, age: Numbers | float, xp: ModuleType = jnp) -> Numbers:
    return p["Linf"] - (p["Linf"] - p["L0"]) * xp.exp(-p["k"] * age)


def age_length_keys(p: Values, data: Values, xp: ModuleType = jnp) -> Numbers:
    """The normal probability of each length class, renormalised: (timings, ages, lengths)."""
    erfc = traced_special.erfc if xp is jnp else special.erfc
    mean = mean_length(p, data["key_timings"][:, None] + data["ages"], xp)[..., None]
    sd = xp.maximum(p["length_sd"] + p["length_cv"] * mean, _LEAST_SD)
    z = (data["length_edges"] - mean) / sd
    # Differences of the nearer tail keep their precision far from the mean.
    side = xp.where(z < 0, -0.5, 0.5)
    shares = xp.diff(side) - xp.diff(side * erfc(math.sqrt(2) * side * z)) + TINY
    # An age far beyond the classes belongs to the nearest. TINY alone would spread it over all.
    place = xp.arange(shares.shape[-1])
    nearest = (place == 0) & (z[..., :1] > 0) | (place == place[-1]) & (z[..., -1:] < 0)
    shares = shares + _NEAREST * nearest
    return shares / shares.sum(-1, keepdims=True)


def selectivities(shape: str, p: Values, data: Values) -> Array:
    """Every block's curve of this shape: (blocks, ages or lengths)."""
    values = [p[name][:, None] for name in CURVES[shape]]
    if shape == "flat":
        return jnp.ones((1, data["ages"].size))
    if shape == "free":
        return free(jnp.log(p["rise"]).reshape(-1, data["ages"].size - 1))
    if shape == "double_normal":
        return double_normal(jnp.arange(1.0, data["ages"].size + 1), *values)
    return logistic(data["lengths" if shape == "length" else "ages"], *values)


def logistic(x: Array, half: Array, width: Array) -> Array:
    """0.5 at `half`, and 0.95 at `half` + `width`."""
    return jax.nn.sigmoid(LOG_ODDS_95 * (x - half) / width)


def double_normal(x: Array, peak: Array, left: Array, right: Array) -> Array:
    """2^−((x − peak)/width)², with a width for each side, divided by its largest value."""
    power = ((x - peak) / jnp.where(x < peak, left, right)) ** 2
    return jnp.exp(math.log(2) * (power.min(-1, keepdims=True) - power))


def free(log_rises: Array) -> Array:
    """From each age's ratio to the age before, divided by its largest value."""
    logged = jnp.cumsum(jnp.pad(log_rises, ((0, 0), (1, 0))), axis=-1)
    return jnp.exp(logged - logged.max(-1, keepdims=True))


def relative_recruitment(
    curve: str, steepness: Numbers | float, depletion: Numbers, xp: ModuleType = jnp
) -> Numbers:
    """R/R(unfished) at SSB/SSB0. It is 1 at 1, and the steepness at 0.2 (Mace and Doonan 1988)."""
    if curve == "beverton_holt":
        return 4 * steepness * depletion / (1 - steepness + depletion * (5 * steepness - 1))
    if curve == "ricker":
        return depletion * (5 * steepness) ** (1.25 * (1 - depletion))
    return xp.ones_like(depletion)
