from itertools import pairwise, product

import numpy as np
import pytest
from scipy.integrate import quad

from anchojax.regimes.change_points import Posterior, change_points, shifts


def integral(function):
    """From 0 to 0.2, on a log scale because the mass can lie very near 0."""
    return quad(lambda s: function(np.exp(s)) * np.exp(s), -50, np.log(0.2), epsabs=0)[0]


def enumerated(x):
    """Barry and Hartigan's posterior, one partition at a time."""
    n = len(x)
    prior = [integral(lambda p, k=k: p**k * (1 - p) ** (n - 1 - k)) for k in range(n)]
    changes = np.array(list(product([0, 1], repeat=n - 1)))
    weights, means = [], []
    for change in changes:
        blocks = np.split(x, np.flatnonzero(change) + 1)
        b = len(blocks)
        fitted = np.concatenate([np.full(len(block), block.mean()) for block in blocks])
        within, between = ((x - fitted) ** 2).sum(), ((fitted - x.mean()) ** 2).sum()

        def density(w, b=b, within=within, between=between):
            return w ** ((b - 1) / 2) / (within + between * w) ** ((n - 1) / 2)

        likelihood = integral(density)
        w = integral(lambda w, density=density: w * density(w)) / likelihood
        weights.append(prior[b - 1] * likelihood)
        means.append((1 - w) * fitted + w * x.mean())
    weights = np.array(weights) / sum(weights)
    return changes, weights, weights @ means


@pytest.mark.parametrize(("n", "jump"), [(6, 0), (9, 3), (8, 40)])
def test_agrees_with_enumerating_all_partitions(n, jump):
    x = np.random.default_rng(n).normal(size=n) + jump * (np.arange(n) >= 4)
    changes, weights, mean = enumerated(x)
    posterior = change_points(x)
    assert posterior.probability == pytest.approx([0, *weights @ changes], abs=1e-6)
    assert posterior.mean == pytest.approx(mean, abs=1e-6 * x.std())
    assert posterior.any_change(1, 3) == pytest.approx(weights @ changes[:, :3].any(1), abs=1e-6)


def test_agrees_with_r_bcp_on_the_nile(nile):
    # bcp 4.0.3 with 20,000 sweeps; the tolerances are its Monte Carlo error.
    posterior = change_points(nile["value"].to_numpy())
    assert posterior.probability[25:31] == pytest.approx(
        [0.023, 0.094, 0.127, 0.750, 0.063, 0.026], abs=0.02
    )
    assert posterior.mean[[0, 27, 28, 99]] == pytest.approx([1087, 1054, 861, 837], rel=0.005)


def test_a_step_without_noise_has_one_certain_change():
    x = np.repeat([1.0, 3.0], 10)
    posterior = change_points(x)
    assert posterior.probability == pytest.approx(np.eye(20)[10], abs=1e-4)
    assert posterior.mean == pytest.approx(x, abs=1e-4)


@pytest.mark.parametrize(
    ("partitions", "expected"),
    [
        ({(4,): 0.25, (5,): 0.35, (6,): 0.2, (): 0.2}, {5: 0.8}),
        ({(4, 5): 0.3, (): 0.7}, {}),  # adding up the probabilities would give 0.6
        ({(4, 5): 0.9, (): 0.1}, {4: 0.9, 5: 0.9}),
        ({(3,): 0.15, (4,): 0.4, (5,): 0.3, (6,): 0.15}, {4: 0.85}),
        ({(1, 9): 1.0}, {1: 1.0, 9: 1.0}),
    ],
)
def test_rule_from_probabilities_to_shifts(partitions, expected):
    blocks = np.zeros((11, 11))
    for starts, probability in partitions.items():
        for block in pairwise([0, *starts, 10]):
            blocks[block] += probability
    assert shifts(Posterior(blocks, np.zeros(10))) == pytest.approx(expected)
