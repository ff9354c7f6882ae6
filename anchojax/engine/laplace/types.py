"""Types that JAX leaves unsaid."""

import numpy as np
from jax import Array

# An argument of a kernel: NumPy's where the host prepares it, and traced inside.
Operand = np.ndarray | Array
