"""The members' axis last gives what `jax.vmap` gives, and a narrow chain what any path does."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.scipy.special import gammaln, logsumexp

import anchojax as aj
from anchojax.engine.compile.across import MEMBERS, across
from anchojax.engine.laplace import approximation
from anchojax.engine.model import objective_of


def row_of(a):
    return (a[0, 0] > 0) + 2 * (a[0, 1] > 0)


def counted(a):
    return lax.fori_loop(0, 3, lambda i, total: total * 0.5 + a[i], jnp.ones(3))


def halved(a):
    return lax.while_loop(lambda s: abs(s[0]).max() > 0.1, lambda s: (s[0] / 2, s[1] + 1), (a, 0))


FUNCTIONS = {
    "arithmetic": lambda a: (jnp.where(a > 0, a**2, jnp.exp(a)) / a[:1], a.clip(-1, a[0, 0]), 1.0),
    "special": lambda a: (gammaln(abs(a)), logsumexp(a, axis=0), jax.nn.relu(a)),
    "shapes": lambda a: (a.T.reshape(2, 6)[:, ::2], jnp.pad(a[::-1], 1), jnp.append(1.0, a)),
    "stacks": lambda a: (jnp.stack([a, jnp.ones_like(a)], -1), jnp.unstack(a, axis=1)),
    "sums": lambda a: (a.sum(), a.max(1), a.cumsum(0), (a > 0).any(0), a.argmax()),
    "products": lambda a: (a @ a.T, a[0] @ a[1], np.ones(4) @ a, jnp.einsum("ij,ij->i", a, a)),
    "algebra": lambda a: jnp.linalg.cholesky(a.T @ a + jnp.eye(3)),
    "indices": lambda a: (a[np.array([3, 0])], a[row_of(a)], a.at[:, row_of(a) % 3].add(1.0)),
    "a row": lambda a: lax.dynamic_update_index_in_dim(a, a[1] * 2, row_of(a) + 1, 0),
    "a long row": lambda a: lax.dynamic_update_index_in_dim(
        jnp.tile(a, 100), jnp.tile(a[1] * 2, 100), row_of(a) + 1, 0
    ),
    "scan": lambda a: lax.scan(lambda c, r: (c * r, (c, 1.0)), np.ones(3), a, reverse=True),
    "counter": counted,
    "while": halved,
    "cond": lambda a: lax.cond(a[0, 0] > 0, jnp.sin, jnp.cos, a),
    "together": lambda a: lax.cond(lax.psum(a[0, 0], MEMBERS) > 0, jnp.sin, jnp.cos, a),
}


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_across_equals_vmap(function):
    members = np.random.default_rng(1).normal(size=(4, 3, 5))
    found, expected = jax.jit(
        lambda a: (across(function)(a), jax.vmap(function, -1, -1, MEMBERS)(a))
    )(members)
    for ours, theirs in zip(*map(jax.tree.leaves, (found, expected)), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-12, strict=True)


def test_a_narrow_chain_gives_the_dense_paths_value_and_gradient():
    """With a state of two elements and two totals, of which one never restarts."""

    def transition(p, previous, state, data):
        mean = p["a"] * jnp.tanh(previous["x"][::-1])
        return (0.5 * ((state["x"] - mean) / p["sd"]) ** 2 + jnp.log(p["sd"])).sum()

    def observation(p, state, data):
        return (data["y"] - jnp.log(state["year"] + 0.1 * state["ever"]) - state["x"][1]) ** 2

    chain = aj.Chain(
        states=["x"],
        per_step=["y", "new"],
        first=lambda p, state, data: (state["x"] ** 2).sum() + p["a"] * state["x"].prod(),
        transition=transition,
        accumulate=lambda p, state, data: {
            "year": jnp.exp(state["x"][0] + p["a"] * state["x"][1]),
            "ever": jnp.exp(-state["x"][1]),
        },
        restart={"year": "new", "ever": None},
        observation=observation,
    )
    data = {"y": np.sin(np.arange(9.0)), "new": np.arange(9) % 3 == 0}
    model = aj.Model(chain, {"a": 0.4, "sd": 0.3, "x": np.zeros((9, 2))}, data)
    program, dense = objective_of(model).program, model.replace(path="dense")
    given = (np.array([0.4, 0.3]), np.zeros((2, 16)), objective_of(model).args, 1e-18, 50)
    value, gradient, *_ = jax.jit(lambda *a: approximation.evaluation(program.narrow, *a))(*given)
    assert value - 9 * np.log(2 * np.pi) == pytest.approx(dense.objective(), abs=1e-9)
    np.testing.assert_allclose(gradient, list(dense.gradient().values()), rtol=1e-7)
