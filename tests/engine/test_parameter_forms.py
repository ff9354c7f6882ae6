"""Parameters that are trees, and bounded vectors that sum to zero."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

import anchojax as aj

X = np.random.default_rng(0).normal(size=(30, 2))
Y = X @ [1.0, -2.0] + 3 + np.random.default_rng(1).normal(size=30)


def predicted(net, x):
    return net["link"](x @ net["layers"][0] + net["layers"][1]["b"])


def same(value):
    return value


def regression(p, data):
    return 0.5 * ((data["y"] - predicted(p["net"], data["x"])) ** 2).sum()


def test_a_tree_is_fitted_named_and_saved(tmp_path):
    net = {"layers": [np.zeros(2), {"b": aj.Parameter(1.0, transform="log")}], "link": same}
    model = aj.Model(regression, {"net": net}, {"x": X, "y": Y})
    fit, design = aj.fit(model), np.c_[X, np.ones(30)]
    exact = np.linalg.lstsq(design, Y)[0]
    assert list(fit.parameters) == ["net"] and fit.verdict == "sound"
    np.testing.assert_allclose(predicted(fit.parameters["net"], X), design @ exact, atol=1e-6)
    errors = np.diag(np.linalg.inv(design.T @ design)) ** 0.5
    np.testing.assert_allclose(fit.std_errors["net"]["layers"][0], errors[:2], rtol=1e-5)
    names = ["net.layers.0[0]", "net.layers.0[1]", "net.layers.1.b"]
    assert fit.estimates["name"].tolist() == names

    assert model.objective(fit.parameters) == pytest.approx(fit.objective)
    assert model.gradient(fit.parameters)["net"]["layers"][1]["b"] == pytest.approx(0, abs=1e-5)
    assert fit.sample(3)["net"]["layers"][0].shape == (3, 2)
    slopes = jax.grad(aj.marginal(model))({"net": {"layers": [jnp.ones(2), {"b": 1.0}]}})
    np.testing.assert_allclose(slopes["net"]["layers"][0], X.T @ (design.sum(axis=1) - Y))

    solved = jax.jit(aj.solver(model))().parameters["net"]
    np.testing.assert_allclose(predicted(solved, X), design @ exact, atol=1e-6)

    aj.save(fit, tmp_path)
    for again in (aj.load(tmp_path, model), pickle.loads(pickle.dumps(fit))):
        assert again.parameters["net"]["layers"][1]["b"] == fit.parameters["net"]["layers"][1]["b"]
        assert again.parameters["net"]["link"] is same

    held = aj.fit(model.replace(fixed={"net.layers.0": True}))
    assert held.parameters["net"]["layers"][1]["b"] == pytest.approx(Y.mean())
    with pytest.raises(aj.ModelError, match=r"no parameter 'net\.layer'"):
        model.replace(fixed={"net": {"layer": True}})


def test_a_tree_may_be_random():
    def nll(p, data):
        u = jnp.append(p["u"]["first"], p["u"]["rest"])
        return 0.5 * (((data["y"] - u) ** 2).sum() + ((u - p["mean"]) ** 2).sum())

    starts = {"mean": 0.0, "u": {"first": 0.0, "rest": [0.0, 0.0]}}
    fit = aj.fit(aj.Model(nll, starts, {"y": [1.0, 2.0, 6.0]}, random=["u"]))
    np.testing.assert_allclose(fit.parameters["u"]["rest"], [2.5, 4.5], atol=1e-6)
    assert set(fit.series["name"]) == {"u.first", "u.rest"}


@pytest.mark.parametrize("seed", range(8))
def test_a_bounded_vector_sums_to_zero_as_under_a_general_constraint(seed):
    rng = np.random.default_rng(seed)
    y, weight = rng.normal(0, 1.5, 6), rng.uniform(0.5, 2, 6)

    def nll(p, data):
        return 0.5 * (data["weight"] * (p["dev"] - data["y"]) ** 2).sum()

    dev = aj.Parameter(np.zeros(6), transform="sum_to_zero", bounds=(-1, 1.5))
    fit = aj.fit(aj.Model(nll, {"dev": dev}, {"y": y, "weight": weight}))
    exact = minimize(
        lambda x: nll({"dev": x}, {"y": y, "weight": weight}),
        np.zeros(6),
        bounds=[(-1, 1.5)] * 6,
        constraints=LinearConstraint(np.ones(6), 0, 0),
        tol=1e-14,
    ).x
    assert fit.converged and abs(fit.parameters["dev"].sum()) < 1e-12
    np.testing.assert_allclose(fit.parameters["dev"], exact, atol=1e-5)
    inside = (exact > -1 + 1e-6) & (exact < 1.5 - 1e-6)
    assert fit.on_bound == tuple(f"dev[{at}]" for at in np.flatnonzero(~inside))
    spread = 1 / weight[inside]
    covariance = np.diag(spread) - np.outer(spread, spread) / spread.sum()
    np.testing.assert_allclose(fit.covariance.to_numpy()[inside][:, inside], covariance, atol=1e-5)
    np.testing.assert_allclose(fit.std_errors["dev"][inside] ** 2, np.diag(covariance), atol=1e-5)
    assert fit.model.objective(fit.parameters) == pytest.approx(fit.objective)


def test_bounds_that_leave_no_zero_sum_are_refused():
    dev = aj.Parameter(np.ones(3), transform="sum_to_zero", bounds=(0.5, 2))
    with pytest.raises(aj.ModelError, match="no room to sum to zero"):
        aj.Model(lambda p, data: p["dev"] @ p["dev"], {"dev": dev})
