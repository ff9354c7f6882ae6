"""Python loops, as in a TMB template, are rolled up again or reported with their line."""

import time
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import norm, poisson
from numpy.testing import assert_allclose

import anchojax as aj
from anchojax.engine.compile.jaxprs import as_function
from anchojax.engine.compile.loops import notice
from anchojax.engine.compile.loops.rolling import rolled

N = 40
GROUP = np.random.default_rng(0).integers(0, 5, N)


def counts(x, y):
    cost = 0
    for t in range(N):
        cost -= poisson.logpmf(jnp.round(5 * y[t]), jnp.exp(x[GROUP[t]] + 0.1 * t))
    return cost


def two_lags(x, y):
    states = [x[0], 0.5]
    for t in range(2, N):
        states.append(jnp.tanh(0.3 * states[-1] - 0.2 * states[-2] + x[t]))
    return sum((state - seen) ** 2 for state, seen in zip(states, y, strict=True)), states[7]


def filled(x, y):
    biomass = jnp.zeros(N).at[0].set(1.0)
    for t in range(1, N):
        biomass = biomass.at[t].set(biomass[t - 1] * jnp.exp(0.1 * x[t]) - 0.01 * y[-t])
    return biomass


def nested(x, y):
    cost, table = 0.0, x.reshape(8, 5) * y[:5]
    for year in range(1, 8):
        for age in range(1, 5):
            cost += (table[year, age] - jnp.sin(table[year - 1, age - 1])) ** 2
        cost *= 0.9
    return cost


def remembered(x, y):
    last, moves = x[0], []
    for t in range(1, N):
        now = jnp.exp(x[t]) * jnp.sum(y)
        moves.append(now / last)
        last = now
    return jnp.array(moves), last


def other_constants(x, y):
    """The steps look alike, but the functions that they call differ inside."""
    return sum(jax.jit(lambda v, t=t: v ** (t // 20 + 1))(x[t]) * y[t] for t in range(N))


def wrapped(x, y):
    return jax.jit(two_lags)(x, y)


LOOPS = [counts, two_lags, filled, nested, remembered, other_constants, wrapped]


@pytest.mark.parametrize("loop", LOOPS, ids=lambda loop: loop.__name__)
def test_a_rolled_loop_is_short_and_computes_the_same(loop):
    x, y = np.random.default_rng(1).uniform(0.1, 1, (2, N))
    program = rolled(jax.make_jaxpr(loop)(x, y))
    assert len(program.eqns) < 100 and len(str(program).splitlines()) < 500
    found = jax.jit(as_function(program), compiler_options={"xla_backend_optimization_level": 0})
    for own, expected in zip(found(x, y), jax.tree.leaves(loop(x, y)), strict=True):
        assert_allclose(own, expected, rtol=1e-12)


def test_a_state_space_model_in_loops_fits_on_the_sparse_path():
    def nll(p, d):
        cost = 0
        for t in range(1, 50):
            cost -= norm.logpdf(p["x"][t], p["a"] * p["x"][t - 1], jnp.exp(p["sx"]))
        for t in range(50):
            cost -= norm.logpdf(d["y"][t], p["x"][t], jnp.exp(p["sy"]))
        return cost

    rng = np.random.default_rng(0)
    y = rng.normal(size=50).cumsum() * 0.3 + 0.3 * rng.normal(size=50)
    fit = aj.fit(aj.Model(nll, {"a": 0.5, "sx": 0, "sy": 0, "x": np.zeros(50)}, {"y": y}, ["x"]))
    assert fit.path == "sparse" and not fit.warnings
    assert fit.objective == pytest.approx(32.2615717, abs=1e-6)


def test_a_loop_that_runs_past_the_end_is_still_reported():
    def nll(p, d):
        return sum((d["y"][t] - p["mean"]) ** 2 for t in d["rows"])

    model = aj.Model(nll, {"mean": 0.0}, {"y": np.arange(60.0), "rows": np.arange(1, 61)})
    assert "past the end" in aj.fit(model).warnings[0]


def test_a_loop_that_cannot_be_rolled_is_reported_before_anything_compiles():
    functions = np.random.default_rng(0).choice([jnp.sin, jnp.cos, jnp.tanh], 400)

    def nll(p, d):
        state = p["a"]
        for function in functions:
            state = function(state)
        return state

    with pytest.warns(UserWarning, match="Python loop.*lax.scan") as caught:
        aj.Model(nll, {"a": 0.0})
    assert (caught[0].filename, caught[0].lineno) == (__file__, nll.__code__.co_firstlineno + 3)


def test_a_long_trace_is_reported_while_it_goes_on(monkeypatch):
    def nll(p, d):
        for _ in range(3000):
            if not caught:
                time.sleep(0.01)
        return p["a"] ** 2

    monkeypatch.setattr(notice, "_LONG_TRACE", -1)
    monkeypatch.setattr(notice, "_LOOK_EVERY", 0.01)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        aj.Model(nll, {"a": 0.0})
    assert "long to trace" in str(caught[0].message) and caught[0].filename == __file__
