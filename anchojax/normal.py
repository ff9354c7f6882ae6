"""The standard normal distribution. SciPy takes as long to import as a fit takes, so it waits."""

import numpy as np
from numpy.typing import ArrayLike


def ndtr(x: ArrayLike) -> np.ndarray:
    """The chance of a value below x."""
    from scipy import special

    return special.ndtr(x)


def ndtri(chance: ArrayLike) -> np.ndarray:
    from scipy import special

    return special.ndtri(chance)
