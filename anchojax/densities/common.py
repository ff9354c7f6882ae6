"""What the densities share: argument conversion and the marking of invalid parameters."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from anchojax.errors import ModelError

Numbers: TypeAlias = ArrayLike | Sequence[ArrayLike]

LOG_2PI = math.log(2 * math.pi)


def as_floats(values: Numbers) -> Array:
    return jnp.asarray(values, dtype=float)


def as_vectors(values: Numbers, name: str) -> Array:
    """An argument whose last axis is a vector."""
    array = as_floats(values)
    if array.ndim == 0:
        raise ModelError(f"`{name}` is a single number, but must be a vector. Pass `[{name}]`.")
    return array


def require_same_length(**vectors: Array) -> None:
    """Refuse last axes that differ: broadcasting one would leave terms out of a sum."""
    if len({array.shape[-1] for array in vectors.values()}) > 1:
        shapes = " and ".join(f"`{name}` has shape {v.shape}" for name, v in vectors.items())
        raise ModelError(f"{shapes}. Give each one value per category along its last axis.")


def nan_unless(valid: Array) -> Array:
    """A term to add to a log density: 0 where it is valid and NaN elsewhere."""
    return jnp.where(valid, 0.0, jnp.nan)
