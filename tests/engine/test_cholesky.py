"""The factorisation by fronts against LAPACK's dense one, on generated patterns."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from anchojax.engine.laplace.cholesky.analysis import Cholesky, Ordered


def mesh(*sides):
    lines = [sparse.eye_array(side, k=1) for side in sides]
    graph = lines[0]
    for line in lines[1:]:
        graph = sparse.kronsum(graph, line)
    return graph


def crossed(rng, size):
    rows = rng.integers(0, size, 4 * size)
    ends = (rows, size + rng.integers(0, size // 3 + 1, rows.size))
    return sparse.coo_array((np.ones(rows.size), ends), shape=(size + size // 3 + 1,) * 2)


PATTERNS = {
    "scattered": lambda rng, n: sparse.random_array(
        (n, n), density=min(1, 3 / n), random_state=rng
    ),
    "diagonal": lambda rng, n: sparse.eye_array(n),
    "full": lambda rng, n: np.ones((n // 3 + 1,) * 2),
    "mesh": lambda rng, n: mesh(n // 20 + 1, 20),
    "crossed": crossed,
    "islands": lambda rng, n: sparse.block_diag([mesh(n // 40 + 1, 9), crossed(rng, n), mesh(3)]),
}


def positive_definite(pattern, rng):
    half = sparse.coo_array(pattern, dtype=float)
    half.data = rng.uniform(0.1, 1, half.nnz) * rng.choice([-1, 1], half.nnz)
    order = rng.permutation(half.shape[0])
    matrix = (half + half.T).toarray()[order][:, order]
    np.fill_diagonal(matrix, abs(matrix).sum(axis=1) + rng.uniform(0.01, 1, order.size))
    return matrix


def check(matrix, rng):
    rows, columns = np.nonzero(np.tril(matrix))
    cholesky = Cholesky(Ordered(rows, columns, len(matrix)))
    factor, inverse = np.empty(cholesky.stored), np.linalg.inv(matrix)
    log_det = cholesky.factorise(matrix[rows, columns], factor)
    assert log_det == pytest.approx(np.linalg.slogdet(matrix)[1], abs=1e-9)
    assert_allclose(cholesky.selected_inverse(factor), inverse[rows, columns], atol=1e-11)
    for width in (1, 3):
        rhs = rng.normal(size=(len(matrix), width))
        assert_allclose(cholesky.solve(factor, rhs, True, True), inverse @ rhs, atol=1e-10)
    root = cholesky.solve(factor, np.eye(len(matrix)), False, True)
    assert_allclose(root @ root.T, inverse, atol=1e-11)

    matrix[(at := rng.integers(len(matrix))), at] = -1
    assert np.isnan(cholesky.factorise(matrix[rows, columns], factor))
    assert np.isnan(cholesky.selected_inverse(factor)).all()


@pytest.mark.parametrize("kind", PATTERNS)
@given(size=st.integers(1, 400), seed=st.integers(0, 99))
def test_it_agrees_with_the_dense_factorisation(kind, size, seed):
    rng = np.random.default_rng(seed)
    check(positive_definite(PATTERNS[kind](rng, size), rng), rng)


def test_a_mesh_with_wide_fronts():
    rng, graph = np.random.default_rng(0), mesh(9, 10, 11) + sparse.eye_array(990)
    check(positive_definite((graph + graph.T) @ (graph + graph.T), rng), rng)


def test_a_solid_mesh_fills_in_far_less_than_its_band():
    side = 24
    rows, columns = (mesh(side, side, side) + sparse.eye_array(side**3)).nonzero()
    assert Ordered(rows, columns, side**3).entries < 0.25 * side**5
