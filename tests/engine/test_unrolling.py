import itertools

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

import anchojax  # noqa: F401 (float64)
from anchojax.engine.compile.jaxprs import as_function
from anchojax.engine.compile.unrolling import unrolled


def test_unrolled_algebra_gives_lapacks_answers():
    def algebra(matrix, rhs):
        names = ("left_side", "lower", "transpose_a", "unit_diagonal")
        solved = [
            lax.linalg.triangular_solve(matrix, rhs, **dict(zip(names, flags, strict=True)))
            for flags in itertools.product([False, True], repeat=4)
        ]
        return jnp.stack([*solved, jnp.linalg.cholesky(matrix @ matrix.mT)])

    def loop(matrices, rhs):
        return lax.map(lambda pair: algebra(*pair), (matrices, rhs))

    matrices, rhs = np.random.default_rng(0).normal(size=(2, 60, 3, 3))
    matrices += 5 * np.eye(3)
    rewritten = unrolled(jax.make_jaxpr(loop)(matrices, rhs))
    function = jax.jit(as_function(rewritten))
    assert "lapack" not in function.lower(matrices, rhs).as_text()
    (looped,) = function(matrices, rhs)
    expected = jax.jit(algebra)(matrices, rhs)
    np.testing.assert_allclose(looped.swapaxes(0, 1), expected, atol=1e-11)
