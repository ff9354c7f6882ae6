"""The median of draws, by the estimator of Harrell and Davis (1982).

It is a weighted mean of the draws near the middle. The middle draw alone would follow that one
draw's own ages and errors, and so answer a small change in the data wrongly by a third.
"""

from functools import lru_cache

import numpy as np

_NO_WEIGHT = 1e-12


def median(draws: np.ndarray, axis: int = -1) -> np.ndarray:
    """NaN if any draw is."""
    ordered = np.sort(np.moveaxis(draws, axis, -1))
    near, weights = _weights(ordered.shape[-1])
    middle = ordered[..., ordered.shape[-1] // 2]
    with np.errstate(invalid="ignore"):
        # From the middle, so that equal draws give exactly their value.
        shift = (ordered[..., near] - middle[..., None]) @ weights
    found = middle + np.nan_to_num(shift, posinf=0, neginf=0)
    return np.where(np.isnan(ordered[..., -1]), np.nan, found)[()]


@lru_cache(maxsize=8)
def _weights(count: int) -> tuple[np.ndarray, np.ndarray]:
    shape = (count + 1) / 2
    from scipy.special import betainc

    weights = np.diff(betainc(shape, shape, np.arange(count + 1) / count))
    near = np.flatnonzero(weights > _NO_WEIGHT)
    return near, weights[near]
