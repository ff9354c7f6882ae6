"""The delta method against closed forms."""

import functools
import pickle
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import anchojax as aj
from anchojax.engine.compile.tracing import Traced
from anchojax.engine.inference import delta
from anchojax.engine.inference.conditioned import Conditioned
from anchojax.engine.inference.delta import Delta
from anchojax.engine.inference.derived_covariance import derived_covariance
from anchojax.engine.inference.joint import Approximation
from anchojax.errors import InputError, ModelError

STEPS, WALK, NOISE = 12, 0.5, 0.8
Y = np.random.default_rng(1).normal(1.0, 1.0, STEPS).cumsum()
PATHS = ("chain", "band", "fronts", "dense")


def cost(residual, sd):
    return 0.5 * (residual / sd) ** 2


def walk(y=Y, x=None, **settings):
    """A random walk with a drift, seen with noise. All is linear, so the delta method is exact."""
    chain = aj.Chain(
        states=["x"],
        per_step=["y"],
        first=lambda p, now, d: cost(now["x"], 1.0),
        transition=lambda p, before, now, d: cost(now["x"] - before["x"] - p["drift"], WALK),
        observation=lambda p, now, d: cost(d["y"] - now["x"], NOISE),
        series=lambda p, now, d: {"next": now["x"] + p["drift"]},
        derived=lambda p, d: {"twice": 2 * p["drift"]},
    )
    start = {"drift": 0.5, "x": np.zeros(len(y)) if x is None else x}
    return aj.Model(chain, start, {"y": y}, derived=total, **settings)


def total(p, data):
    return {"total": p["x"].sum()}


@functools.cache
def fitted(path):
    return aj.fit(walk(path=path))


def precision():
    """Of the drift and the states together, as in least squares."""
    states = np.eye(STEPS + 1)[1:]
    moves = np.diff(states, axis=0) - np.eye(STEPS + 1)[0]
    design = np.vstack([states[:1], moves / WALK, states / NOISE])
    return design.T @ design


def everything(p, data):
    return p["drift"], p["x"]


def flat(tree):
    return np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(tree)])


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("path", PATHS)
def test_the_covariance_is_that_of_least_squares(path, reverse, monkeypatch):
    if reverse:
        monkeypatch.setattr(delta, "_MOST_FORWARD", 0)
    found, exact = Delta(fitted(path), everything), np.linalg.inv(precision())
    assert_allclose(flat(found.value), exact[:, 1:] @ Y / NOISE**2, atol=1e-6)
    assert_allclose(found.covariance, exact, atol=1e-8)
    assert_allclose(flat(found.std_errors) ** 2, np.diag(exact), 1e-7)


@pytest.mark.parametrize("path", ["chain", "band", "dense"])
def test_the_covariance_of_derived_quantities_is_labelled_and_exact(path):
    fit, states = fitted(path), np.eye(STEPS + 1)
    rows = np.vstack([states[1:].sum(axis=0), states[1:] + states[0], 2 * states[0]])
    table = derived_covariance(fit, ["total", "next", "twice"])
    assert list(table) == ["total", *(f"next[{t}]" for t in range(STEPS)), "twice"]
    assert_allclose(table, rows @ np.linalg.inv(precision()) @ rows.T, atol=1e-7)
    assert_allclose(np.diag(table)[1:-1], fit.derived_std_errors["next"] ** 2, 1e-14)


def test_by_default_it_has_all_and_a_wrong_request_is_explained():
    fit = fitted("chain")
    assert derived_covariance(fit).shape == (STEPS + 2, STEPS + 2)
    assert list(derived_covariance(fit, "total")) == ["total"]
    with pytest.raises(InputError, match=r"no derived quantity 'totl'.*total"):
        derived_covariance(fit, ["totl"])
    many = aj.Model(
        lambda p, d: p["a"] ** 2, {"a": 1.0}, derived=lambda p, d: {"b": p["a"] * jnp.ones(20_000)}
    )
    with pytest.raises(InputError, match="20,000 elements"):
        derived_covariance(aj.fit(many))


@pytest.mark.parametrize("most_forward", [0, 2000])
def test_draws_take_the_parameters_scores_and_then_the_effects(most_forward, monkeypatch):
    monkeypatch.setattr(delta, "_MOST_FORWARD", most_forward)
    fit, rng = fitted("chain"), np.random.default_rng(3)
    drift, x = Delta(fit, everything).draws(np.random.default_rng(3), 5)
    normal, scores = Approximation(fit), rng.standard_normal((5, 1))
    assert_allclose(drift, fit.parameters["drift"] + scores[:, 0] * fit.std_errors["drift"])
    assert_allclose(x, normal.mode + scores @ normal.response + normal.conditional_draws(5, rng))


def test_draws_have_the_covariance_and_a_copied_fit_gives_the_same():
    fit = fitted("chain")
    drawn = np.column_stack(Delta(fit, everything).draws(np.random.default_rng(0), 20_000))
    assert_allclose(np.cov(drawn.T), np.linalg.inv(precision()), atol=0.015)
    again = Delta(pickle.loads(pickle.dumps(fit)), everything)
    assert_allclose(np.column_stack(again.draws(np.random.default_rng(0), 20_000)), drawn)


@pytest.mark.parametrize("most_forward", [0, 2000])
def test_the_log_of_zero_spoils_nothing_else(most_forward, monkeypatch):
    monkeypatch.setattr(delta, "_MOST_FORWARD", most_forward)
    fit = fitted("chain")
    found = Delta(fit, lambda p, d: jnp.log(jnp.exp(p["x"][-1]) * jnp.array([0.0, 1.0])))
    assert_allclose(found.std_errors, [np.nan, fit.std_errors["x"][-1]], 1e-7)
    assert (found.draws(np.random.default_rng(0), 3)[:, 0] == -np.inf).all()


def test_a_long_chain_needs_no_square_matrix():
    y = np.random.default_rng(2).normal(1.0, 1.0, 50_000).cumsum()
    fit = aj.fit(walk(y))
    found = Delta(fit, lambda p, d: p["x"][-2:])
    assert_allclose(found.std_errors, fit.std_errors["x"][-2:], 1e-7)
    assert_allclose(np.diag(found.covariance), found.std_errors**2)
    assert found.draws(np.random.default_rng(0), 3).shape == (3, 2)


def test_with_nothing_estimated_only_the_effects_vary():
    fit = aj.fit(walk(fixed={"drift": 1.0}))
    exact = np.pad(np.linalg.inv(precision()[1:, 1:]), (1, 0))
    assert_allclose(Delta(fit, everything).covariance, exact, atol=1e-10)


def test_effects_may_be_fixed_or_shared():
    codes = [None, 1, 1, *range(2, STEPS - 1)]
    fit = aj.fit(walk(x=aj.Parameter(np.zeros(STEPS), shared=codes), path="dense"))
    spread = np.eye(STEPS - 1)[[0, 0, *codes[1:]]]
    spread[1] = 0
    exact = spread @ np.linalg.inv(spread.T @ precision() @ spread) @ spread.T
    assert_allclose(Delta(fit, everything).covariance, exact, atol=1e-8)


def test_other_data_give_the_mode_and_the_errors_that_they_imply():
    fit, y = fitted("chain"), Y + np.sin(np.arange(STEPS))
    found, joint = Conditioned(fit, {"y": y}), precision()
    pull = y / NOISE**2 - joint[1:, 0] * fit.parameters["drift"]
    assert_allclose(found.parameters["x"], np.linalg.solve(joint[1:, 1:], pull), atol=1e-8)
    errors = found.derived_std_errors["total"]
    assert_allclose(errors**2, np.linalg.inv(joint)[1:, 1:].sum(), 1e-7)


@functools.cache
def sample_fit():
    """The mean is a + b, so neither is identified; c is on its bound; and no effect is random."""

    def nll(p, d):
        return (cost(d["y"] - p["a"] - 3 * p["b"], p["sd"]) + jnp.log(p["sd"])).sum() + p["c"]

    def derived(p, d):
        return {"mean": p["a"] + 3 * p["b"], "half": p["a"] / 2}

    parameters = {"a": 0.0, "b": 0.0, "c": 1.0, "zero": 0.0}
    parameters["sd"] = aj.Parameter(1.0, transform="log")
    settings = {"bounds": {"c": (0.0, None)}, "fixed": {"zero": True}, "derived": derived}
    return aj.fit(aj.Model(nll, parameters, {"y": Y, "power": 2}, **settings))


def test_what_is_not_identified_has_no_error_and_what_is_held_has_none_to_add():
    def function(p, d):
        return p["a"] + 3 * p["b"], p["a"], p["sd"] ** d["power"] + p["c"] + jnp.sqrt(p["zero"])

    fit = sample_fit()
    exact = [(Y.var() / STEPS) ** 0.5, np.nan, Y.var() * (2 / STEPS) ** 0.5]
    assert_allclose(Delta(fit, function).std_errors, exact, 1e-5)
    table = derived_covariance(fit, ["mean", "half"])
    assert_allclose(table, [[exact[0] ** 2, np.nan], [np.nan, np.nan]], 1e-5)


def test_any_tree_comes_back_and_other_data_can_be_given():
    class Pair(NamedTuple):
        count: int
        parts: dict

    fit = sample_fit()
    found = Delta(fit, lambda p, d: Pair(3, {"z": p["sd"] * d["y"]}), data={"y": -Y})
    assert (found.value.count, found.std_errors.count) == (3, 0)
    assert_allclose(found.value.parts["z"], -Y * fit.parameters["sd"])
    assert found.draws(np.random.default_rng(0), 4).parts["z"].shape == (4, STEPS)


def test_an_edited_function_meets_no_stale_kernel():
    fit, factor = sample_fit(), [1.0]

    def function(p, d):
        return factor[0] * p["sd"]

    first = Delta(fit, function)
    factor[0] = 2.0
    assert_allclose(Delta(fit, function).std_errors, 2 * first.std_errors)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda p: p["sd"], "a function of 2 arguments"),
        (lambda p, d: p["sdd"], "asks for 'sdd'"),
        (lambda p, d: np.log(p["sd"]), "NumPy or SciPy"),
        (lambda p, d: (p["sd"], "text"), "returns a str"),
    ],
)
def test_a_user_s_mistakes_are_explained(function, words):
    with pytest.raises(ModelError, match=words):
        Delta(sample_fit(), function)


def test_a_step_s_wrong_arguments_are_not_blamed_on_the_data():
    with pytest.raises(ModelError, match=r"4 arguments, the parameters first, even if"):
        Traced(lambda p, state: state, "`step`", {}, 0.0, 0.0, 0.0, any_tree=True)


def test_a_failed_fit_has_no_errors_and_no_draws():
    fit = aj.fit(aj.Model(lambda p, d: jnp.log(-jnp.exp(p["a"])), {"a": 0.0}))
    found = Delta(fit, lambda p, d: p["a"])
    assert np.isnan(found.std_errors) and np.isnan(found.covariance).all()
    with pytest.raises(ModelError, match="no draws"):
        found.draws(np.random.default_rng(0), 2)
