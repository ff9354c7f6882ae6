"""Turn a survey's numbers at length into the spawning biomass that SPiCT takes as an index."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from anchojax.errors import InputError
from anchojax.wording import message


def spawning_biomass(
    numbers: ArrayLike,
    lengths: ArrayLike,
    a: ArrayLike,
    b: ArrayLike,
    ogive: tuple[float, float] | Callable[[np.ndarray], ArrayLike] = (21.01, 1.88),
) -> np.ndarray | float:
    """Spawning biomass from numbers at length: Σ a·lᵇ·N(l)·maturity(l).

    Args:
        numbers: Numbers at length: one row, or a table with a row for each survey.
        lengths: The midpoints of the classes, in cm.
        a: The factor of the length-weight relation: one, or one for each survey.
        b: Its exponent, likewise.
        ogive: (c, d) in maturity = 1/(1 + exp(c − d·l)), or any function of length. The default is
            that of north-centre anchoveta (Díaz Acuña et al. 2021).

    Returns:
        One biomass for each survey, in the units of a·lᵇ times those of N.
    """
    counts, lengths = np.asarray(numbers, dtype=float), np.asarray(lengths, dtype=float)
    if lengths.ndim != 1 or counts.shape[-1:] != lengths.shape:
        raise InputError(message("spict.number_for_each_length", count=lengths.size))
    if not ((counts >= 0).all() and (lengths > 0).all()):
        raise InputError(message("spict.numbers_and_lengths"))
    mature = ogive(lengths) if callable(ogive) else 1 / (1 + np.exp(ogive[0] - ogive[1] * lengths))
    weight = (
        np.asarray(a, dtype=float)[..., None] * lengths ** np.asarray(b, dtype=float)[..., None]
    )
    return (counts * weight * mature).sum(axis=-1)
