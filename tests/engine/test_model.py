"""Parameters, priors and the status of a fit, on problems with closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax.scipy.stats import norm

import anchojax as aj

RNG = np.random.default_rng(0)
X = np.column_stack([np.ones(40), RNG.normal(size=(40, 2))])
Y = X @ [1.0, -2.0, 0.5] + RNG.normal(0, 0.3, 40)


def regression_nll(p, data):
    return -norm.logpdf(data["y"], data["X"] @ p["beta"], p["sd"]).sum()


def regression(beta=None, x=X, y=Y, **settings):
    parameters = {"beta": beta or np.zeros(3), "sd": aj.Parameter(1.0, transform="log")}
    return aj.Model(regression_nll, parameters, {"X": x, "y": y}, **settings)


def least_squares(x, y):
    beta = np.linalg.lstsq(x, y)[0]
    variance = np.mean((y - x @ beta) ** 2)
    return beta, variance, variance * np.linalg.inv(x.T @ x)


def test_regression_gives_least_squares_with_its_covariance():
    fit = aj.fit(regression(derived=lambda p, d: {"sum": p["beta"].sum()}))
    beta, variance, covariance = least_squares(X, Y)
    assert fit.converged and fit.max_gradient < 1e-6 and fit.path == "none" and not fit.warnings
    np.testing.assert_allclose(fit.parameters["beta"], beta, atol=1e-7)
    np.testing.assert_allclose(fit.covariance.iloc[:3, :3], covariance, rtol=1e-4)
    assert fit.std_errors["sd"] == pytest.approx((variance / 80) ** 0.5, rel=1e-5)
    assert fit.derived_std_errors["sum"] == pytest.approx(covariance.sum() ** 0.5, rel=1e-5)
    assert fit.aic == pytest.approx(40 * (np.log(2 * np.pi * variance) + 1) + 8)
    row = fit.estimates.set_index("name").loc["sd"]
    assert row["lower"] * row["upper"] == pytest.approx(variance)
    assert "<table" in fit._repr_html_()


@given(st.integers(-4, 5), st.permutations(range(40)))
def test_units_and_row_order_do_not_matter(power, order):
    fit = aj.fit(regression(x=X[order], y=Y[order] * 10.0**power))
    beta, _, covariance = least_squares(X, Y)
    assert fit.converged and not fit.warnings
    np.testing.assert_allclose(fit.parameters["beta"] / 10.0**power, beta, rtol=1e-4)
    np.testing.assert_allclose(
        fit.std_errors["beta"] / 10.0**power, np.diag(covariance) ** 0.5, 1e-3
    )


def test_a_huge_covariate_converges_although_rounding_keeps_its_gradient_large():
    fit = aj.fit(regression(x=X * [1, 1e11, 1]))
    assert fit.converged
    np.testing.assert_allclose(fit.parameters["beta"] * [1, 1e11, 1], least_squares(X, Y)[0], 1e-6)


def test_fixed_and_shared_elements():
    fixed = aj.fit(regression(fixed={"beta[1]": -2.0}))
    expected = least_squares(X[:, [0, 2]], Y + 2 * X[:, 1])[0]
    np.testing.assert_allclose(fixed.parameters["beta"], [expected[0], -2, expected[1]], atol=1e-7)
    assert fixed.std_errors["beta"][1] == 0

    shared = aj.fit(regression(aj.Parameter(np.zeros(3), shared=["a", "b", "a"])))
    expected = least_squares(np.column_stack([X[:, 0] + X[:, 2], X[:, 1]]), Y)[0]
    np.testing.assert_allclose(shared.parameters["beta"], expected[[0, 1, 0]], atol=1e-7)

    whole = aj.fit(regression(fixed={"beta": [1, -2, 0.5]}))
    assert whole.parameters["sd"] ** 2 == pytest.approx(np.mean((Y - X @ [1, -2, 0.5]) ** 2))


def test_sum_to_zero_vector_and_phases():
    fit = aj.fit(regression(aj.Parameter(np.zeros(3), transform="sum_to_zero", phase=2)))
    free = least_squares(X[:, :2] - X[:, 2:], Y)[0]
    np.testing.assert_allclose(fit.parameters["beta"], [*free, -free.sum()], atol=1e-7)


def test_a_normal_prior_gives_ridge_regression():
    fit = aj.fit(regression(fixed={"sd": 2.0}, priors={"beta": aj.Normal(0, 0.5)}))
    expected = np.linalg.solve(X.T @ X + 16 * np.eye(3), X.T @ Y)
    np.testing.assert_allclose(fit.parameters["beta"], expected, atol=1e-7)
    assert fit.components["priors"] == pytest.approx(-norm.logpdf(expected, 0, 0.5).sum())


def test_integrating_out_the_coefficients_gives_the_unbiased_variance():
    fit = aj.fit(regression().replace(random=["beta"]))
    assert fit.parameters["sd"] ** 2 == pytest.approx(least_squares(X, Y)[1] * 40 / 37)


def test_an_estimate_on_a_bound_is_named_and_the_rest_keep_their_errors():
    fit = aj.fit(regression(bounds={"beta[1]": (-1, 1)}))
    assert fit.converged and fit.on_bound == ("beta[1]",) and "beta[1]" in fit.warnings[0]
    covariance = least_squares(X[:, [0, 2]], Y + X[:, 1])[2]
    np.testing.assert_allclose(fit.std_errors["beta"][[0, 2]], np.diag(covariance) ** 0.5, 1e-4)


def test_parameters_that_are_not_identified_are_named():
    derived = lambda p, d: {"sum": p["beta"][1:].sum(), "gap": p["beta"][1] - p["beta"][2]}  # noqa: E731
    fit = aj.fit(regression(x=X[:, [0, 1, 1]], derived=derived))
    assert fit.not_identified == ("beta[1]", "beta[2]")
    assert np.isfinite(fit.std_errors["beta"]).tolist() == [True, False, False]
    covariance = least_squares(X[:, :2], Y)[2]
    assert fit.derived_std_errors["sum"] == pytest.approx(covariance[1, 1] ** 0.5, rel=1e-4)
    assert np.isnan(fit.derived_std_errors["gap"])


PROBLEMS = {
    "rosenbrock": (lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2, [-1.2, 1], [1, 1]),
    "NaN beside the minimum": (lambda x: jnp.sum(100 * x - jnp.log(x)), [5, 0.3], [0.01, 0.01]),
    "saddle at the start": (lambda x: x[0] ** 2 + (x[1] ** 2 - 1) ** 2, [0, 0], [0, 1]),
    "badly scaled": (lambda x: (x[0] / 1e4 - 3) ** 2 + (x[1] * 1e3 - 2) ** 2, [1, 1], [3e4, 2e-3]),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_optimiser_finds_known_minima(name):
    function, start, answer = PROBLEMS[name]
    fit = aj.fit(aj.Model(lambda p, d: function(p["x"]), {"x": start}))
    assert fit.converged and fit.max_gradient < 1e-6
    np.testing.assert_allclose(np.abs(fit.parameters["x"]), answer, rtol=1e-4, atol=1e-7)


def test_fits_that_cannot_succeed_say_why():
    unbounded = aj.fit(aj.Model(lambda p, d: -p["a"], {"a": 0.0}))
    assert not unbounded.converged and "did not converge" in unbounded.warnings[0]
    assert "NOT CONVERGED" in repr(unbounded)
    with pytest.raises(aj.ModelError, match="did not converge"):
        unbounded.sample(10)

    missing = aj.fit(regression(y=np.r_[np.nan, Y[1:]]))
    assert not missing.converged and "missing values" in missing.message

    def concave(p, data):
        return p["a"] ** 2 - jnp.sum(p["u"] ** 2)

    model = aj.Model(concave, {"a": 1.0, "u": np.ones(3)}, random=["u"])
    assert "no minimum" in aj.fit(model).message and np.isnan(model.objective())


def test_a_normalised_density_integrates_to_one():
    def nll(p, data):
        return -norm.logpdf(p["u"], p["mean"], p["sd"]).sum()

    model = aj.Model(nll, {"mean": 2.0, "sd": 0.3, "u": np.zeros(50)}, random=["u"])
    assert model.objective() == pytest.approx(0, abs=1e-10)
    assert model.gradient() == pytest.approx({"mean": 0, "sd": 0}, abs=1e-9)


def test_random_effects_can_be_fixed_and_shared():
    def nll(p, data):
        return 0.5 * jnp.sum((p["u"] - data) ** 2)

    u = aj.Parameter([0, 0, 7.0, 0], fixed=[False, False, True, False], shared=[0, 1, 2, 0])
    fit = aj.fit(aj.Model(nll, {"u": u}, np.array([1.0, 2, 3, 5]), random=["u"]))
    np.testing.assert_allclose(fit.parameters["u"], [3, 2, 7, 3])
    np.testing.assert_allclose(fit.std_errors["u"] ** 2, [0.5, 1, 0, 0.5])


MISTAKES = [
    (lambda p, d: (p["a"] - d["y"]) ** 2, {}, "not summed"),
    (lambda p, d: np.sum(np.exp(p["a"])), {}, r"test_model.py, line \d+\): NumPy"),
    (lambda p, d: p["a"] if p["a"] > 0 else 0.0, {}, "jnp.where"),
    (lambda p, d: d["y"][d["y"] > 0].sum(), {}, "traced mask"),
    (lambda p, d: float(p["a"]), {}, "plain number"),
    (lambda p, d: p["A"], {}, "Did you mean 'a'"),
    (lambda p: p["a"], {}, "function of 2 arguments"),
    (lambda p, d: p.a, {}, "are dicts"),
    (lambda p, d: d["y"].values.sum(), {}, "pandas"),
    (lambda p, d: d["y"][d["y"]].sum(), {}, "not an integer"),
    (lambda p, d: d["y"][[0, 1]].sum(), {}, "by a list"),
    (lambda p, d: None, {}, "returns nothing"),
    (lambda p, d: p["a"], {"random": ["aa"]}, "not a parameter"),
    (lambda p, d: p["a"], {"bounds": {"a": (1, 2)}}, "outside its bounds"),
    (lambda p, d: p["a"], {"bounds": {"a": (-1, 2)}, "random": ["a"]}, "takes no bounds"),
    (lambda p, d: p["a"], {"fixed": {"b": 1}}, "no parameter 'b'"),
    (lambda p, d: p["a"], {"priors": {"a": (0, 1)}}, "a prior is"),
    (lambda p, d: p["a"], {"path": "chain"}, "needs a Chain"),
]


@pytest.mark.parametrize(("nll", "settings", "message"), MISTAKES)
def test_mistakes_get_errors_that_say_what_to_change(nll, settings, message):
    with pytest.raises(aj.ModelError, match=message):
        aj.Model(nll, {"a": 0.0}, {"y": Y}, **settings)


def test_an_empty_class_of_a_composition_needs_no_standard_error():
    """As below a knife-edge, its share is near 0 whatever the parameter."""

    def shares(p, data):
        return {"fitted": jax.nn.softmax(jnp.array([[p["edge"] - 12, 0.0, p["odds"]]]))}

    def nll(p, data):
        return -(data["n"] * data["y"][0, 1:] * jax.nn.log_softmax(jnp.array([0, p["odds"]]))).sum()

    data = {"y": [[0.0, 0.25, 0.75]], "n": [40.0], "keep": [1.0]}
    seen = aj.Observed("y", keep="keep", kind="composition", sample_size="n", predicted="fitted")
    fit = aj.fit(
        aj.Model(nll, {"edge": 0.0, "odds": 0.0}, data, derived=shares, observations=[seen])
    )
    assert np.isnan(fit.derived_std_errors["fitted"][0, 0]) and fit.not_identified == ("edge",)
    assert fit.has_std_errors and fit.std_errors["odds"] == pytest.approx(7.5**-0.5, rel=1e-5)
