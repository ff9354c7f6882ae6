"""A survey's fish by length, month by month. No recruits are added.

For the class with middle l and edges l ± h/2, and a month's fishing mortality f:

    N(l)  = survey(l) / q                                   q is lognormal, with median 1
    w(l)  = a·l^b                                           weight
    m(l), s(l) = 1 / (1 + exp(−slope·(l − L50)))            maturity, and selectivity
    Z(l)  = f·s(l) + M(l)/12
    C(l)  = N(l)·f·s(l)/Z(l)·(1 − exp(−Z(l)))               Baranov's catch
    N'(j) = Σ N(l)·exp(−Z(l))·G(l, j)                       fish die, and then grow
    SSB   = Σ N(l)·m(l)·w(l)

Growth moves each edge e to L∞ − (L∞ − e)·exp(−k/12). The fish lie evenly between their two edges,
and G(l, j) is the share of that stretch that falls in class j. The last class keeps what passes it.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import expit

from anchojax.stock.arrays import Numbers

MONTH = 1 / 12
_TYPED = 1e-9  # so that a class at a threshold counts as at it, however the two were rounded


def weight(lengths: np.ndarray, a: float, b: float) -> np.ndarray:
    return a * lengths**b


def logistic(lengths: np.ndarray, l50: float, slope: float) -> np.ndarray:
    return expit(slope * (lengths - l50))


def is_under(lengths: np.ndarray, threshold: float) -> np.ndarray:
    """A class goes whole to the side that its middle is on."""
    return lengths < threshold - _TYPED


def mortality(lengths: np.ndarray, rates: Sequence[float], starts: Sequence[float]) -> np.ndarray:
    """Each rate applies from its length up."""
    return np.asarray(rates)[np.searchsorted(starts, lengths + _TYPED) - 1]


def edges(lengths: np.ndarray) -> np.ndarray:
    half = (lengths[-1] - lengths[0]) / (lengths.size - 1) / 2
    return np.linspace(lengths[0] - half, lengths[-1] + half, lengths.size + 1)


def growth(lengths: np.ndarray, k: float, linf: float) -> np.ndarray:
    """G, of [from, to]."""
    before = edges(lengths)
    after = linf - (linf - before) * np.exp(-k * MONTH)
    below = (before[1:-1] - after[:-1, None]) / np.diff(after)[:, None]
    return np.diff(below.clip(0, 1), axis=1, prepend=0, append=1)


def month(p: Mapping[str, Numbers], numbers: Numbers, f: Numbers) -> tuple[Numbers, Numbers]:
    """The numbers after it, and those caught in it. `f` may have any leading axes."""
    xp = f.__array_namespace__()
    fishing = f[..., None] * p["selectivity"]
    total = fishing + p["M"] * MONTH
    caught = -numbers * fishing / total * xp.expm1(-total)
    return (numbers * xp.exp(-total)) @ p["growth"], caught


def spawners(p: Mapping[str, Numbers], numbers: Numbers) -> Numbers:
    return numbers @ (p["maturity"] * p["weight"])
