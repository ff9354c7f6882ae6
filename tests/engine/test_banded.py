import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from anchojax.engine.laplace.structures import banded


def random_blocks(count, size, seed=0):
    rng = np.random.default_rng(seed)
    diagonal, below = rng.uniform(-1, 1, (2, count, size, size))
    below[0] = 0
    return diagonal + diagonal.mT + 4 * size * np.eye(size), below


def dense(diagonal, below):
    count, size, _ = diagonal.shape
    own = jnp.einsum("ij,iab->iajb", np.eye(count), diagonal).reshape(count * size, -1)
    under = jnp.einsum("ij,iab->iajb", np.eye(count, k=-1), below).reshape(count * size, -1)
    return own + under + under.T


@pytest.mark.parametrize(("count", "size"), [(1, 1), (1, 3), (1, 6), (5, 1), (3, 4), (4, 7)])
def test_agrees_with_dense_algebra(count, size):
    @jax.jit
    def run(blocks, identity):
        factor = banded.factorise(*blocks)
        return (
            dense(*blocks),
            factor.log_det,
            banded.solve(factor, identity),
            banded.solve(factor, identity[..., 0]),
            banded.colour_noise(factor, identity),
            banded.selected_inverse(factor),
        )

    n = count * size
    results = run(random_blocks(count, size), np.eye(n).reshape(count, size, n))
    matrix, log_det, solved, first, draws, (diagonal, below) = jax.device_get(results)
    inverse = np.linalg.inv(matrix)
    assert_allclose(log_det, np.linalg.slogdet(matrix)[1], rtol=1e-13)
    assert_allclose(solved.reshape(n, n), inverse, atol=1e-14)
    assert_allclose(first.ravel(), inverse[0], atol=1e-14)
    assert_allclose(draws.reshape(n, n) @ draws.reshape(n, n).T, inverse, atol=1e-14)
    blocks, index = inverse.reshape(count, size, count, size), np.arange(count)
    assert_allclose(diagonal, blocks[index, :, index], atol=1e-14)
    assert_allclose(below[1:], blocks[index[1:], :, index[:-1]], atol=1e-14)
    assert not below[0].any()


@pytest.mark.parametrize("size", [1, 2, 6])
def test_only_members_that_are_not_positive_definite_give_nan(size):
    diagonal = np.tile(np.eye(size), (5, 2, 1, 1))
    below = np.zeros_like(diagonal)
    diagonal[1] *= -1  # The determinant is still positive.
    diagonal[2, -1, -1, -1] = 0
    below[3, 1] = 2 * np.eye(size)
    diagonal[4, 0, 0, 0] = np.inf
    assert_allclose(jax.jit(jax.vmap(banded.log_det))(diagonal, below), [0] + 4 * [np.nan])


@pytest.mark.parametrize("size", [2, 5])
def test_log_det_has_exact_derivatives_to_third_order(size):
    start, change = random_blocks(3, size), random_blocks(3, size, seed=1)

    def along(t):
        return banded.log_det(start[0] + t * change[0], start[1] + t * change[1])

    ratio = np.linalg.solve(*jax.jit(lambda: (dense(*start), dense(*change)))())

    def second(t):
        return jnp.stack(jax.jvp(jax.grad(along), (t,), (1.0,)))

    def orders(t):
        lower, pull_back = jax.vjp(second, t)
        return *lower, *pull_back(jnp.array([0.0, 1.0]))

    found = jax.jit(orders, compiler_options={"xla_backend_optimization_level": 0})(0.0)
    expected = np.trace(ratio), -np.trace(ratio @ ratio), 2 * np.trace(ratio @ ratio @ ratio)
    assert_allclose(found, expected, rtol=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_order_makes_any_pattern_block_tridiagonal(seed):
    rows, columns = np.random.default_rng(seed).integers(60, size=(2, 70))
    stored_zeros = sparse.csr_array((np.zeros(70), (rows, columns)), shape=(60, 60))
    permutation, size = banded.order(stored_zeros)
    assert sorted(permutation) == list(range(60))
    block = np.argsort(permutation) // size
    assert np.abs(block[rows] - block[columns]).max() <= 1


def test_order_finds_the_smallest_blocks_of_known_structures():
    chain = sparse.csr_array(sum(np.eye(30, k=k) for k in (-1, 0, 1)))
    shuffle = np.random.default_rng(0).permutation(30)
    assert banded.order(sparse.eye_array(4, format="csr"))[1] == 1
    assert banded.order(chain[shuffle][:, shuffle])[1] == 1
    assert banded.order(sparse.kron(chain, np.ones((3, 3)), format="csr"))[1] == 3


def test_order_beats_cuthill_mckee_on_meshes_that_are_not_joined():
    points = np.random.default_rng(0).uniform(size=(400, 2))
    near = sparse.csr_array(np.linalg.norm(points[:, None] - points, axis=2) < 0.15)
    pattern = sparse.block_diag([near, sparse.eye_array(3)], format="csr")
    permutation, size = banded.order(pattern)
    assert sorted(permutation) == list(range(403))
    rows, columns = pattern.nonzero()
    block = np.argsort(permutation) // size
    assert np.abs(block[rows] - block[columns]).max() == 1
    block = np.argsort(reverse_cuthill_mckee(pattern, symmetric_mode=True)) // size
    assert np.abs(block[rows] - block[columns]).max() > 1
