"""The chain, sparse and dense paths against each other, a Kalman filter and finite differences."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import norm, poisson
from support import counting_compiles

import anchojax as aj
from anchojax.engine.model import problem_of

PATHS = ["chain", "sparse", "dense"]
STEPS = 30


def linear_model(path):
    chain = aj.Chain(
        states=["x"],
        per_step=["y"],
        first=lambda p, s, d: -norm.logpdf(s["x"], 0, 2),
        transition=lambda p, a, b, d: -norm.logpdf(b["x"], p["rho"] * a["x"], p["q"]),
        observation=lambda p, s, d: -norm.logpdf(d["y"], s["x"], p["r"]),
    )
    parameters = {
        "rho": aj.Parameter(0.6, transform="tanh"),
        "q": aj.Parameter(0.7, transform="log"),
        "r": aj.Parameter(0.4, transform="log"),
        "x": np.zeros(STEPS),
    }
    y = np.random.default_rng(1).normal(size=STEPS).cumsum()
    return aj.Model(chain, parameters, {"y": y}, path=path)


def kalman(y, rho, q, r):
    """The exact negative log likelihood, and the smoother's means and variances."""
    mean, variance, cost, steps = 0.0, 4.0, 0.0, []
    for value in y:
        total = variance + r**2
        cost += 0.5 * (np.log(2 * np.pi * total) + (value - mean) ** 2 / total)
        mean, variance = mean + variance / total * (value - mean), variance * r**2 / total
        steps.append((mean, variance))
        mean, variance = rho * mean, rho**2 * variance + q**2
    smoothed = [steps[-1]]
    for mean, variance in steps[-2::-1]:
        ahead = rho**2 * variance + q**2
        gain, later = rho * variance / ahead, smoothed[-1]
        smoothed.append(
            (mean + gain * (later[0] - rho * mean), variance + gain**2 * (later[1] - ahead))
        )
    return cost, *np.array(smoothed[::-1]).T


@pytest.mark.parametrize("path", PATHS)
def test_linear_model_gives_the_kalman_filters_answers(path):
    model = linear_model(path)
    cost, means, variances = kalman(model.data["y"], 0.6, 0.7, 0.4)
    fit = aj.fit(model.replace(fixed={"rho": True, "q": True, "r": True}))
    assert fit.path == path
    assert fit.objective == pytest.approx(cost, abs=1e-9)
    np.testing.assert_allclose(fit.parameters["x"], means, atol=1e-9)
    np.testing.assert_allclose(fit.std_errors["x"] ** 2, variances, rtol=1e-9)


@functools.cache
def curved_fit(path):
    """Two states, one a vector, with a running total that is seen as counts every third step."""

    def transition(p, a, b, d):
        pull = p["pull"] * jnp.tanh(a["level"] + a["pair"][0])
        return {
            "level": -norm.logpdf(b["level"], 0.8 * a["level"] - pull, p["sd"]),
            "pair": -norm.logpdf(b["pair"], 0.5 * a["pair"][::-1], 0.3).sum(),
        }

    def observation(p, s, d):
        counts = d["seen"] * poisson.logpmf(d["count"], p["rate"] * s["total"])
        return -counts - norm.logpdf(d["y"], s["level"] + s["pair"][1], 0.3)

    chain = aj.Chain(
        states=["level", "pair"],
        per_step=["y", "count", "seen", "restart"],
        first=lambda p, s, d: -norm.logpdf(s["level"]) - norm.logpdf(s["pair"]).sum(),
        transition=transition,
        accumulate=lambda p, s, d: {"total": jnp.exp(s["level"] + s["pair"][0])},
        restart={"total": "restart"},
        observation=observation,
        series=lambda p, s, d: {"expected": p["rate"] * s["total"]},
        derived=lambda p, d: {"ratio": p["rate"] / p["sd"]},
    )
    rng, step = np.random.default_rng(2), np.arange(STEPS)
    data = {"y": np.sin(step / 2) + rng.normal(0, 0.5, STEPS), "count": rng.poisson(9, STEPS) * 1.0}
    data |= {"seen": (step % 3 == 2) * 1.0, "restart": step % 3 == 0}
    parameters = {
        "pull": 0.1,
        "sd": aj.Parameter(0.5, transform="log"),
        "rate": aj.Parameter(2, transform="log"),
    }
    parameters |= {"level": np.zeros(STEPS), "pair": np.zeros((STEPS, 2))}

    def across_time(p, data):
        return {"spread": p["level"].max() - p["level"].min(), "moves": jnp.diff(p["pair"], axis=0)}

    return aj.fit(aj.Model(chain, parameters, data, derived=across_time, path=path))


def assert_same_fit(fit, other):
    assert fit.converged and other.converged
    assert fit.objective == pytest.approx(other.objective, abs=1e-8)
    for field in ("parameters", "std_errors", "derived", "derived_std_errors"):
        for name, value in getattr(other, field).items():
            np.testing.assert_allclose(getattr(fit, field)[name], value, 1e-4, 1e-6, err_msg=name)


@pytest.mark.parametrize("path", ["chain", "sparse"])
def test_paths_agree_with_the_dense_one(path):
    assert_same_fit(curved_fit(path), curved_fit("dense"))


@pytest.mark.parametrize("path", PATHS)
def test_gradient_matches_finite_differences(path):
    model, at = curved_fit(path).model, {"pull": 0.3, "sd": 0.4, "rate": 3.0}
    for name, slope in model.gradient(at).items():
        above, below = (model.objective(at | {name: at[name] + step}) for step in (1e-5, -1e-5))
        assert slope == pytest.approx((above - below) / 2e-5, rel=1e-6)


@pytest.mark.parametrize("path", PATHS)
def test_other_values_compile_nothing(path):
    fit = curved_fit(path)
    data = {
        "y": fit.model.data["y"][::-1],
        "seen": fit.model.data["seen"] * (np.arange(STEPS) < 20),
    }
    with counting_compiles() as compiles:
        model = fit.model.replace(
            data=data,
            fixed={"pull": 0.0},
            priors={"sd": aj.LogNormal(1, 1)},
            bounds={"rate": (1, 9)},
        )
        refit = aj.fit(model)
    assert refit.converged and refit.objective != fit.objective and compiles == []


@pytest.mark.parametrize("path", PATHS)
def test_draws_have_the_inverse_of_the_joint_precision_as_covariance(path):
    fit = curved_fit(path)
    precision, names = fit.joint_precision()
    assert names[0] == "level[0]" and names[-3:] == ["pull", "sd", "rate"]
    covariance = np.linalg.inv(precision.toarray())
    sd = np.sqrt(np.diag(covariance))
    np.testing.assert_allclose(sd[:STEPS], fit.std_errors["level"], rtol=1e-4)

    draws = fit.sample(6000, seed=3)
    columns = [draws["level"], draws["pair"].reshape(6000, -1), draws["pull"]]
    flat = np.column_stack([*columns, np.log(draws["sd"]), np.log(draws["rate"])])
    assert np.abs((np.cov(flat.T) - covariance) / np.outer(sd, sd)).max() < 0.08
    np.testing.assert_array_equal(draws["level"], fit.sample(6000, seed=3)["level"])


def grouped_model(group, path):
    """Short random walks of unequal lengths that share two effects, which go to the border."""

    def nll(p, d):
        steps = jnp.diff(p["x"].reshape(-1, 10), axis=1)
        rate = jnp.exp(p["x"] + p["shared"][0] + d["z"] * p["shared"][1] + p["site"][d["group"]])
        cost = -norm.logpdf(steps, 0, p["sd"]).sum() - poisson.logpmf(d["count"], rate).sum()
        return cost + 0.5 * (p["x"][::10] @ p["x"][::10] + p["site"] @ p["site"])

    def derived(p, d):
        x = p["x"]
        return {"near": x[1:] * x[:-1] + p["shared"][0], "far": x - x[::-1], "all": jnp.cumsum(x)}

    rng = np.random.default_rng(4)
    data = {
        "z": rng.normal(size=60),
        "count": rng.poisson(9 + 6 * np.sin(range(60))) * 1.0,
        "group": group,
    }
    parameters = {"x": np.zeros(60), "shared": np.zeros(2), "site": np.zeros(9)}
    random = list(parameters)
    parameters["sd"] = aj.Parameter(0.3, transform="log")
    return aj.Model(nll, parameters, data, random, derived=derived, path=path)


def test_lanes_border_and_long_derived_series_agree_with_the_dense_path():
    group = np.arange(60) // 10
    model, dense = grouped_model(group, "auto"), grouped_model(group, "dense")
    laid = problem_of(model).program._plan.arrangement
    assert model.path == "sparse" and laid.border.size >= 2
    assert_same_fit(aj.fit(model), aj.fit(dense))

    # Other indices give another pattern, which the old one must not be used for.
    regrouped = {"group": np.arange(60) % 9}
    expected = dense.replace(data=regrouped).objective()
    assert model.replace(data=regrouped).objective() == pytest.approx(expected, abs=1e-9)


def test_a_derivative_rule_that_hides_a_dependence_falls_back_to_the_dense_path():
    @jax.custom_jvp
    def disguised(x):
        return x

    disguised.defjvp(lambda x, dx: (x[0], dx[0] + 0.1 * dx[0][::-1]))
    model = aj.Model(
        lambda p, d: jnp.sum(disguised(p["x"]) ** 2), {"x": np.zeros(40)}, random=["x"]
    )
    assert model.path == "dense"


def test_a_hessian_too_full_to_hold_is_refused():
    def nll(p, data):
        return jnp.sum(p["x"] ** 2) + p["x"].sum() ** 2

    with pytest.raises(aj.ModelError, match="too full"):
        aj.fit(aj.Model(nll, {"x": np.zeros(20_000)}, random=["x"]))
