"""A pattern must hold every entry of the dense Hessian, and should hold little else."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jax import lax
from jax.experimental.sparse import BCOO, BCSR
from jax.scipy.linalg import solve_triangular
from jax.scipy.special import gammaln, logsumexp

import anchojax  # noqa: F401 (float64)
from anchojax.engine.compile.kernels import compile_quickly
from anchojax.engine.laplace.sparsity.interpreter import Interpreter, Masks

N = 24
RNG = np.random.default_rng(5)
BAND = (np.eye(N) + np.eye(N, k=2)) * RNG.normal(size=(N, N))
DATA = {
    "order": RNG.permutation(N),
    "group": RNG.integers(0, N, N),
    "mask": np.arange(N) % 3 == 0,
    "band": BAND,
    "coo": BCOO.fromdense(BAND),
    "csr": BCSR.fromdense(BAND),
}


def lagged(x, theta, data):
    def step(previous, now):
        return now, now - theta[0] * jnp.sin(previous)

    return lax.scan(step, 0.0, x)[1]


def two_lags_backwards(x, theta, data):
    def step(carry, now):
        return (now, carry[0]), now * carry[1]

    return lax.scan(step, (theta[0], x[0]), x, reverse=True)[1]


def restarted(x, theta, data):
    def step(total, row):
        total = jnp.where(row[1], 0.0, total) + row[0]
        return total, total

    return lax.scan(step, 0.0, (x, data["mask"]))[1]


def counted(x, theta, data):
    return lax.fori_loop(1, N, lambda i, out: out.at[i].set(x[i] * x[i - 1]), jnp.zeros(N))


def nested(x, theta, data):
    def outer(previous, row):
        return row[-1], lax.scan(lambda a, b: (b, a * b), previous, row)[1]

    return lax.scan(outer, 1.0, x.reshape(6, 4))[1].ravel()


def square(x):
    blocks = x.reshape(6, 2, 2)
    return blocks @ blocks.mT + jnp.eye(2)


def chosen_by_value(x, theta, data):
    rows = x.reshape(8, 3)
    return (rows * jnp.take_along_axis(rows, rows.argmax(axis=1)[:, None], 1)).ravel()


def sparse_by_scatter(x, theta, data):
    return jnp.zeros((N, N)).at[data["order"], data["group"]].add(theta[0]) @ x


def branches(x, theta, data):
    return lax.cond(theta[0] > 0, lambda x: x * x[::-1], jnp.exp, x)


# Each maps N numbers to N numbers, with the most entries in a row that its square should have.
OPERATIONS = {
    "elementwise": (lambda x, t, d: gammaln(2 + x**2) / (2 + jnp.tanh(x)) ** t[1], 1),
    "roll": (lambda x, t, d: x * jnp.roll(x, 2), 3),
    "difference": (lambda x, t, d: jnp.diff(x, prepend=0.0), 3),
    "pad": (lambda x, t, d: x + lax.pad(x[::2], x[0] * 0, [(1, 0, 1)]), N),
    "transpose": (lambda x, t, d: x * x.reshape(4, 6).T.ravel(), 3),
    "tile": (lambda x, t, d: x + jnp.tile(x[:12], 2), 2),
    "stack": (lambda x, t, d: jnp.stack(jnp.split(x, 2), 1).ravel() * x, 3),
    "gather": (lambda x, t, d: x[d["order"]] * x, 3),
    "gather past the end": (
        lambda x, t, d: x.at[d["group"] + 9].get(mode="fill", fill_value=1) + x,
        6,
    ),
    "gather by value": (chosen_by_value, 3),
    "scatter add": (lambda x, t, d: jnp.zeros(N).at[d["group"]].add(x), 6),
    "scatter set": (lambda x, t, d: x.at[d["order"][:9]].set(x[:9] * x[1:10]), 5),
    "scatter max": (lambda x, t, d: x.at[d["group"]].max(x), 8),
    "scatter by value": (lambda x, t, d: x.at[jnp.argmax(x)].add(x[3]), N),
    "slice by value": (lambda x, t, d: x + lax.dynamic_slice(x, [jnp.argmin(x)], [1]), N),
    "update slice": (
        lambda x, t, d: lax.dynamic_update_slice(x, x[:4] * x[4:8], [d["group"][0]]),
        3,
    ),
    "where": (lambda x, t, d: jnp.where(x > 0, x[::-1], x) * jnp.where(d["mask"], x, 1.0), 2),
    "masked product": (lambda x, t, d: x + d["mask"] * x[::-1], 2),
    "row sums": (
        lambda x, t, d: (x.reshape(6, 4) - logsumexp(x.reshape(6, 4), 1)[:, None]).ravel(),
        4,
    ),
    "row products": (lambda x, t, d: x.reshape(8, 3).prod(axis=1).repeat(3), 3),
    "cumsum": (lambda x, t, d: lax.cumsum(x.reshape(6, 4), 1, reverse=True).ravel(), 4),
    "cumprod": (lambda x, t, d: x.reshape(4, 6).cumprod(axis=0).ravel(), 4),
    "sort": (lambda x, t, d: jnp.sort(x.reshape(8, 3)).ravel() * x, 3),
    "banded matrix": (lambda x, t, d: d["band"] @ x + x @ (t[0] * d["band"]), 5),
    "kronecker": (lambda x, t, d: jnp.kron(jnp.eye(12), jnp.outer(t, t)) @ x, 2),
    "scattered matrix": (sparse_by_scatter, 1),
    "coo": (lambda x, t, d: (t[0] * d["coo"]) @ x + d["coo"].T @ x, 5),
    "csr": (lambda x, t, d: d["csr"] @ x, 3),
    "block products": (lambda x, t, d: square(x).ravel(), 4),
    "cholesky": (lambda x, t, d: jnp.linalg.cholesky(square(x)).ravel(), 4),
    "solve": (lambda x, t, d: jnp.linalg.solve(square(x), x[::-1].reshape(6, 2, 2)).ravel(), 8),
    "log determinant": (lambda x, t, d: jnp.linalg.slogdet(square(x))[1].repeat(4), 4),
    "triangular": (
        lambda x, t, d: solve_triangular(jnp.tri(3).T + t[0] ** 2, x.reshape(3, 8)).ravel(),
        3,
    ),
    "convolution": (lambda x, t, d: jnp.convolve(x, jnp.append(t, 1.0), "same"), 5),
    "custom derivative": (lambda x, t, d: jax.nn.relu(x) + jnp.logaddexp(x, x[::-1]), 2),
    "checkpoint": (lambda x, t, d: jax.checkpoint(lambda x: x * x[::-1])(x), 2),
    "cond": (branches, 2),
    "scan": (lagged, 3),
    "scan with two lags": (two_lags_backwards, 5),
    "scan with restarts": (restarted, 3),
    "fori_loop": (counted, 3),
    "nested scans": (nested, 3),
    "unknown primitive": (lambda x, t, d: jnp.fft.fft(x).real, N),
}


def patterns_and_truth(names, seed):
    def density(theta, x, data):
        for name in names:
            x = OPERATIONS[name][0](x, theta, data)
        return jnp.sum(jnp.sin(x))

    rng = np.random.default_rng(seed)
    theta, points = rng.normal(size=2), rng.normal(size=(3, N))
    jaxpr = jax.make_jaxpr(density)(theta, points[0], DATA)
    runs = [Interpreter(jaxpr, N, DATA, masks) for masks in Masks]
    patterns = [run.graph.hessian_pattern(run.outputs[0]).toarray() for run in runs]
    hessian = jax.jit(jax.hessian(density, 1)).lower(theta, points[0], DATA)
    hessian = compile_quickly(hessian, "cpu")
    return patterns, np.any([np.abs(hessian(theta, x, DATA)) > 1e-12 for x in points], axis=0)


@pytest.mark.parametrize("name", OPERATIONS)
def test_each_operation_is_covered_and_stays_sparse(name):
    patterns, truth = patterns_and_truth([name], 0)
    assert truth.any()
    for pattern in patterns:
        assert not (truth & ~pattern).any()
    assert patterns[-1].sum(axis=1).max() <= OPERATIONS[name][1]


@settings(max_examples=20)
@given(st.lists(st.sampled_from(list(OPERATIONS)), min_size=2, max_size=3), st.integers(0, 99))
def test_generated_models_are_covered(names, seed):
    patterns, truth = patterns_and_truth(names, seed)
    for pattern in patterns:
        assert not (truth & ~pattern).any()
