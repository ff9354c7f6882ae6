"""The types of equations that serve both NumPy and JAX, through an argument `xp`."""

from typing import TypeVar

import jax
import numpy as np

Numbers = np.ndarray | jax.Array
# For a result of the same kind as the argument.
ArrayT = TypeVar("ArrayT", np.ndarray, jax.Array)
