"""The types of equations that serve both NumPy and JAX, through an argument `xp`."""

import jax
import numpy as np

Numbers = np.ndarray | jax.Array
