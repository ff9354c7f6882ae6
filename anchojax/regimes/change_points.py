"""Bayesian change points (Barry and Hartigan 1993), summed over all partitions without sampling.

A partition of n values into b blocks, with sum of squares W within blocks and B between them,
has posterior weight

    ∫₀^p0 p^(b−1) (1 − p)^(n−b) dp · ∫₀^w0 w^((b−1)/2) (W + wB)^(−a) dw,    a = (n − 1)/2.

The second integral does not factor over blocks, which is why the usual method is MCMC. But scale
the values so that W + B = 1 and put u = w/(1 − w): then W + wB = (W + u)/(1 + u), and

    (W + u)^(−a) ∝ ∫ λ^a exp(−λu) exp(−λW) d log λ.

Given λ and b, exp(−λW) is a product over blocks, which one forward and one backward recursion
sum over all partitions. Only smooth integrals over u and λ remain.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

# The upper ends of the uniform priors, as Barry and Hartigan advise and R's bcp has them.
P0 = 0.2
W0 = 0.2
# The recursions' sums reach 2^n, and their cost grows as n³.
MOST_VALUES = 500
# Added to W. Runs of equal values allow W = 0, where the model's posterior is improper.
_FLOOR = 1e-10


@dataclass(frozen=True)
class Posterior:
    blocks: np.ndarray  # [i, j]: the probability that x[i:j] is exactly one block
    mean: np.ndarray

    @property
    def probability(self) -> np.ndarray:
        """That a new block starts at each position; 0 for the first."""
        starts = np.minimum(self.blocks.sum(axis=1)[:-1], 1)
        starts[0] = 0
        return starts

    def any_change(self, first: int, last: int) -> float:
        """The probability that a block starts somewhere from `first` to `last`, inclusive."""
        return float(1 - self.blocks[:first, last + 1 :].sum())


def change_points(x: np.ndarray) -> Posterior:
    n = x.size
    scale = x.std() * np.sqrt(n)
    block_mean, within = _block_statistics((x - x.mean()) / scale)
    rates = _rates(n)
    log_weight, expected_w = _weight_of_block_count(n)

    # The first pass finds the few rates that matter, so that only those need the second.
    with np.errstate(divide="ignore"):
        log_sums = np.log([_forward(np.exp(-rate * within))[n] for rate in rates])
    joint = np.exp(log_sums + log_weight - (log_sums + log_weight).max())
    joint /= joint.sum()
    joint[joint < 1e-16] = 0

    blocks, unshrunk = np.zeros((2, n + 1, n + 1))
    for node in np.flatnonzero(joint.any(axis=1)):
        factors = np.exp(-rates[node] * within)
        forward = _forward(factors)
        end = np.divide(joint[node], forward[n], out=np.zeros(n + 1), where=joint[node] > 0)
        blocks += _block_shares(factors, forward, end)
        unshrunk += _block_shares(factors, forward, end * (1 - expected_w[node]))

    # A block's posterior mean is (1 − w)·its own mean + w·the overall mean, here 0.
    share = unshrunk * block_mean
    mean = np.cumsum(share.sum(axis=1) - share.sum(axis=0))[:n]
    return Posterior(blocks, x.mean() + scale * mean)


def shifts(posterior: Posterior) -> dict[int, float]:
    """Positions that start a regime, each with the probability of a change at or beside it.

    Positions are taken from the most probable down. One is a shift when a change at it or at a
    neighbour is more likely than not. No position counts towards two shifts, unless a change at
    that very position is more likely than not, as at both ends of a one-year spike.
    """
    probability = posterior.probability
    n = probability.size
    taken = {0, n}
    found = {}
    # Rounding makes the order of equal probabilities the same in any units.
    for at in (np.argsort(-probability[1:].round(9), kind="stable") + 1).tolist():
        first = at if taken & {at - 1, at} else at - 1
        last = at if taken & {at, at + 1} else at + 1
        if (chance := posterior.any_change(first, last)) > 0.5:
            found[at] = chance
            taken.update(range(first, last + 1))
    return dict(sorted(found.items()))


def _block_statistics(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[i, j]: the mean of x[i:j] and its sum of squares, which is infinite unless i < j."""
    n = x.size
    mean, within = np.zeros((n + 1, n + 1)), np.full((n + 1, n + 1), np.inf)
    for i in range(n):
        offset = x[i:] - x[i]  # keeps the digits of a block whose values are nearly equal
        total, length = np.cumsum(offset), np.arange(1, n - i + 1)
        mean[i, i + 1 :] = x[i] + total / length
        within[i, i + 1 :] = np.cumsum(offset**2) - total**2 / length
    return mean, within


def _rates(n: int) -> np.ndarray:
    """Nodes for λ, even in log λ. Each partition gives a gamma-shaped peak of width 1/√a."""
    a = (n - 1) / 2
    lowest = np.log(a / 1.25) - 7 / np.sqrt(a) - 20 / a
    highest = np.log((a + 7 * np.sqrt(a) + 20) / _FLOOR)
    return np.exp(np.arange(lowest, highest, 0.85 / np.sqrt(a + 4)))


@lru_cache(maxsize=8)
def _weight_of_block_count(n: int) -> tuple[np.ndarray, np.ndarray]:
    """[λ, b]: the log of all that multiplies exp(−λW), and the mean of w given λ and b."""
    from scipy.special import betaln, logsumexp, softmax

    rates, b = _rates(n), np.arange(1, n + 1)
    # The incomplete beta function as a binomial tail, whose log does not underflow.
    log_beta = betaln(b, n - b + 1)
    log_binomial = b * np.log(P0) + (n - b) * np.log1p(-P0) - np.log(b) - log_beta
    log_prior = log_beta + np.logaddexp.accumulate(log_binomial[::-1])[::-1]

    nodes, weights = np.polynomial.legendre.leggauss(96)
    power = (n - b) / 2 - 2
    log_weight, expected_w = np.full((rates.size, n + 1), -np.inf), np.zeros((rates.size, n + 1))
    for node, rate in enumerate(rates):
        # ∫ u^((b−1)/2) (1 + u)^power exp(−λu) du, in v = √u and only as far as it has mass.
        decay = np.maximum(rate - np.maximum(power, 0), 1e-9)
        top = np.sqrt(np.minimum(W0 / (1 - W0), (b / 2 + 6 * np.sqrt(b) + 35) / decay))
        v = np.outer(top, (nodes + 1) / 2)
        u = v**2
        terms = b[:, None] * np.log(v) + power[:, None] * np.log1p(u) - rate * u
        terms += np.log(np.outer(top, weights))
        log_rate = (n - 1) / 2 * np.log(rate) - rate * _FLOOR
        log_weight[node, 1:] = log_prior + log_rate + logsumexp(terms, axis=1)
        expected_w[node, 1:] = (softmax(terms, axis=1) * u / (1 + u)).sum(axis=1)
    return log_weight, expected_w


def _forward(factors: np.ndarray) -> np.ndarray:
    """[j, b]: the sum of the products of factors over the partitions of x[:j] into b blocks."""
    sums = np.zeros_like(factors)
    sums[0, 0] = 1
    for j in range(1, len(factors)):
        sums[j, 1 : j + 1] = factors[:j, j] @ sums[:j, :j]
    return sums


def _block_shares(factors: np.ndarray, forward: np.ndarray, end: np.ndarray) -> np.ndarray:
    """[i, j]: the sum over the partitions that hold x[i:j], each times end[its block count]."""
    n = len(factors) - 1
    backward, shares = np.zeros((2, n + 1, n + 1))
    backward[n] = end
    for i in range(n - 1, -1, -1):
        onward = backward[i + 1 :, 1 : i + 2]
        backward[i, : i + 1] = factors[i, i + 1 :] @ onward
        shares[i, i + 1 :] = factors[i, i + 1 :] * (onward @ forward[i, : i + 1])
    return shares
