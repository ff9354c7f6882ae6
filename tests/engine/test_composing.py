"""The objective and the fit as pure functions, against `Model`'s own methods and differences."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from jax.scipy.stats import norm

import anchojax as aj

STEPS = 21
PATHS = ("chain", "band", "dense", "fronts")
AT = {"level": 1.2, "rho": 0.5, "sd": 0.45}


def counts(seed):
    rng = np.random.default_rng(seed)
    states = np.zeros(STEPS)
    for t in range(1, STEPS):
        states[t] = 0.6 * states[t - 1] + rng.normal(0, 0.7)
    return rng.poisson(np.exp(2 + states)).astype(float)


@functools.cache
def counted(path):
    """Poisson counts about an autoregression: H depends on the mode."""
    chain = aj.Chain(
        states=["x"],
        per_step=["y"],
        first=lambda p, now, d: -norm.logpdf(now["x"], 0, p["sd"]),
        transition=lambda p, last, now, d: -norm.logpdf(now["x"], p["rho"] * last["x"], p["sd"]),
        observation=lambda p, now, d: (
            d["effort"] * jnp.exp(p["level"] + now["x"]) - d["y"] * (p["level"] + now["x"])
        ),
        series=lambda p, now, d: {"rate": jnp.exp(p["level"] + now["x"])},
    )
    parameters = {
        "level": 1.0,
        "rho": aj.Parameter(0.1, transform="tanh"),
        "sd": aj.Parameter(0.5, transform="log", prior=aj.LogNormal(0.5, 1.0)),
        "x": np.zeros(STEPS),
    }
    data = {"y": counts(0), "effort": 1.0, "years": STEPS, "title": "counts"}
    return aj.Model(chain, parameters, data, path=path)


def differences(function, at, step=1e-5):
    moves = step * np.eye(at.size)
    return np.array([(function(at + d) - function(at - d)) / (2 * step) for d in moves])


@pytest.mark.parametrize("path", PATHS)
def test_the_marginal_and_its_derivatives(path):
    """One function gives them all, so that each path compiles once."""
    model, f = counted(path), aj.marginal(counted(path))
    point, unravel = ravel_pytree((AT, {"y": model.data["y"], "effort": 1.0}))

    def slopes(point):
        value, gradient = jax.value_and_grad(lambda z: f(*unravel(z)))(point)
        return gradient, (value, gradient)

    hessian, (value, gradient) = jax.jit(jax.jacfwd(slopes, has_aux=True))(point)
    # The dense path is the independent one.
    plain = counted("dense")

    def objective(z):
        params, data = unravel(z)
        return plain.replace(data=data).objective(params)

    def in_parameters(z):
        params, data = unravel(z)
        return ravel_pytree(plain.replace(data=data).gradient(params))[0]

    assert value == pytest.approx(objective(point), abs=1e-9)
    np.testing.assert_allclose(gradient, differences(objective, point), atol=1e-6)
    np.testing.assert_allclose(hessian[:, :3], differences(in_parameters, point), atol=1e-5)
    np.testing.assert_allclose(hessian, hessian.T, atol=1e-6)


def test_the_marginal_maps_over_parameters_and_data():
    model = counted("chain")
    ys, sds = np.stack([counts(1), counts(2), counts(3) * np.nan]), np.array([0.3, 0.6, 0.5])
    found = jax.vmap(aj.marginal(model))({"sd": sds}, {"y": ys})
    wanted = [
        model.replace(data={"y": y}).objective({"sd": s}) for y, s in zip(ys, sds, strict=True)
    ]
    np.testing.assert_allclose(found, wanted, atol=1e-9)
    assert np.isnan(found[2])


def test_a_traced_setting_is_checked():
    model = counted("chain")
    f, data = jax.jit(aj.marginal(model)), {"y": model.data["y"], "years": STEPS}
    assert f(AT, data) == pytest.approx(model.objective(AT), abs=1e-9)
    assert np.isnan(f(AT, data | {"years": STEPS + 1}))


def test_what_is_wrong_is_named():
    model = counted("chain")
    f = aj.marginal(model)
    with pytest.raises(aj.ModelError, match=r"anchojax\.marginal"):
        jax.jit(model.objective)(AT)
    with pytest.raises(aj.ModelError, match="no parameter 'sdd'"):
        f({"sdd": 1.0})
    with pytest.raises(aj.ModelError, match="has no 'z'"):
        f(AT, {"z": 1.0})
    with pytest.raises(aj.ModelError, match=r"data\['y'\] has shape \(3,\)"):
        jax.jit(f)(AT, {"y": np.ones(3)})


def test_fixed_shared_and_centred_elements_count_as_in_the_models_own_methods():
    def nll(p, d):
        return ((p["a"] * p["b"] + p["c"] - d["y"]) ** 2).sum()

    parameters = {
        "a": aj.Parameter([1.0, 2.0, 3.0], transform="log", fixed=[False, True, False]),
        "b": aj.Parameter([1.0, 1.0, 2.0], transform="log", shared=[0, 0, 1]),
        "c": aj.Parameter(np.zeros(3), transform="sum_to_zero"),
    }
    model = aj.Model(nll, parameters, {"y": [1.0, 5.0, 2.0]})
    at = {"a": np.array([2.0, 9.0, 1.0]), "b": np.array([2.0, 2.0, 3.0]), "c": np.arange(3.0)}
    value, gradient = jax.value_and_grad(aj.marginal(model))(at)
    assert value == pytest.approx(model.objective(at))
    for name, wanted in model.gradient(at).items():
        np.testing.assert_allclose(gradient[name], wanted, atol=1e-9)
    assert aj.marginal(model)({"b[0]": 4.0}) == pytest.approx(model.objective({"b[0]": 4.0}))


@functools.cache
def patterned():
    """Zeros of `Z`, and the indices, both make H sparse."""
    rng, size = np.random.default_rng(0), 40

    def nll(p, d):
        mean = d["Z"] @ p["u"] + p["u"][d["next"]]
        return (jnp.exp(mean) - d["y"] * mean).sum() - norm.logpdf(p["u"], 0, p["sd"]).sum()

    data = {"Z": np.eye(size), "next": np.arange(size) // 2 * 2, "y": rng.poisson(3, size) * 1.0}
    return aj.Model(nll, {"sd": 0.5, "u": np.zeros(size)}, data, ["u"], path="band")


def test_data_that_change_the_pattern_give_the_right_value_or_none():
    model = patterned()
    f, filled, moved = aj.marginal(model), model.data["Z"], model.data["next"][::-1]
    dense = model.replace(path="dense")
    slope = jax.jit(jax.value_and_grad(lambda z: f({}, {"Z": z})))
    at_zero = slope(filled)[1][3, 30]
    filled[3, 30] = 1e-6
    change = dense.replace(data={"Z": filled}).objective() - dense.objective()
    assert at_zero == pytest.approx(change / 1e-6, rel=1e-4)
    filled[3, 30] = 0.8
    assert slope(filled)[0] == pytest.approx(dense.replace(data={"Z": filled}).objective())

    traced = jax.jit(lambda at: f({}, {"next": at}))
    assert traced(model.data["next"]) == pytest.approx(model.objective())
    assert np.isnan(traced(moved))
    assert f({}, {"next": moved}) == pytest.approx(dense.replace(data={"next": moved}).objective())


@pytest.mark.parametrize("path", PATHS)
def test_the_solver_is_the_fit_and_its_derivative_is_that_of_refits(path):
    """`rho` ends on its bound."""
    model = counted(path).replace(bounds={"rho": (-0.5, 0.2)})
    plain, y = counted("chain").replace(bounds={"rho": (-0.5, 0.2)}), model.data["y"]
    solve = aj.solver(model)

    def summary(found):
        own = found.parameters
        numbers = [own["rho"], own["sd"], own["x"][-1], found.derived["rate"][3], found.objective]
        return jnp.array(numbers)

    def solved(y):
        found = solve({"y": y})
        return summary(found), (summary(found), found.converged)

    slopes, (numbers, converged) = jax.jit(jax.jacrev(solved, has_aux=True))(y)
    fit = aj.fit(plain)
    assert converged and fit.on_bound == ("rho",)
    np.testing.assert_allclose(numbers, summary(fit), atol=1e-6)
    assert not slopes[0].any()
    for at in (3, STEPS - 1):
        move = 0.01 * (np.arange(STEPS) == at)
        up, down = (summary(aj.fit(plain.replace(data={"y": y + d}))) for d in (move, -move))
        np.testing.assert_allclose(slopes[:, at], (up - down) / 0.02, rtol=1e-3, atol=1e-6)


def test_a_mapped_solver_equals_the_fits_and_marks_a_member_that_fails():
    model = counted("chain")
    ys = np.stack([counts(seed) for seed in range(20)])
    ys[7, 4] = np.nan
    found = jax.vmap(aj.solver(model))({"y": ys})
    assert found.converged.tolist() == [member != 7 for member in range(20)]
    assert np.isnan(found.objective[7]) and np.isnan(found.parameters["x"][7]).all()
    for member in np.flatnonzero(found.converged):
        fit = aj.fit(model.replace(data={"y": ys[member]}))
        assert found.objective[member] == pytest.approx(fit.objective, abs=1e-8)
        for name, value in fit.parameters.items():
            np.testing.assert_allclose(found.parameters[name][member], value, atol=1e-5)


def test_the_solver_keeps_phases_leaves_a_saddle_and_rests_in_a_valley():
    def nll(p, d):
        curved_valley = (p["a"] * p["b"] - d["y"]) ** 2
        return curved_valley + (p["c"] ** 2 - 1) ** 2 + (p["late"] - p["a"] * p["b"]) ** 2

    starts = {"a": 1.0, "b": 2.0, "c": 0.0, "late": aj.Parameter(0.0, phase=2)}
    solve = aj.solver(aj.Model(nll, starts, {"y": 7.0}))

    def late(y):
        found = solve({"y": y})
        return found.parameters["late"], found

    (_, found), slope = jax.value_and_grad(late, has_aux=True)(7.0)
    assert found.converged and abs(found.parameters["c"]) == pytest.approx(1)
    assert (found.parameters["late"], slope) == pytest.approx((7, 1), abs=1e-5)


def test_an_objective_with_no_minimum_gives_no_numbers():
    found = aj.solver(aj.Model(lambda p, d: -p["a"] * d["y"], {"a": 0.0}, {"y": 1.0}))()
    assert not found.converged and np.isnan(found.parameters["a"])
