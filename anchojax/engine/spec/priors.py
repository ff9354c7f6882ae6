"""Priors on parameters, and the normal density that they and the models share."""

import math
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import jax.numpy as jnp

from anchojax.errors import ModelError

HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)
Z95 = 1.959963984540054


def normal_cost(residual: Any, sd: Any, xp: ModuleType = jnp) -> Any:
    """The negative log of a normal density, with its constant."""
    return 0.5 * (residual * (1 / sd)) ** 2 + (xp.log(sd) + HALF_LOG_TWO_PI)


@dataclass(frozen=True)
class Normal:
    """A normal prior on a parameter's value.

    Args:
        mean: Its centre, on the parameter's natural scale, whatever the transform.
        sd: Its standard deviation on that scale; above 0.
    """

    mean: float
    sd: float

    def __post_init__(self) -> None:
        if not (math.isfinite(self.mean) and 0 < self.sd < math.inf):
            raise ModelError(f"{self} needs a finite mean and an sd above 0.")


@dataclass(frozen=True)
class LogNormal:
    """A normal prior on the logarithm of a parameter.

    Args:
        median: Its centre, on the parameter's natural scale; above 0.
        sd: The standard deviation of the logarithm; above 0. A small one is close to the CV.
    """

    median: float
    sd: float

    def __post_init__(self) -> None:
        if not (0 < self.median < math.inf and 0 < self.sd < math.inf):
            raise ModelError(f"{self} needs a median and an sd above 0.")


Prior = Normal | LogNormal
