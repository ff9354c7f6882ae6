"""Bias correction, simulation, the check of the Laplace approximation, and MCMC."""

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import norm

import anchojax as aj

GROUPS = 60


@pytest.fixture(scope="module")
def normal_fit():
    def nll(p, d):
        return (
            -norm.logpdf(p["u"], p["mean"], p["sd"]).sum() - norm.logpdf(d["y"], p["u"], 0.5).sum()
        )

    def simulate(p, data, rng):
        u = rng.normal(p["mean"], p["sd"], GROUPS)
        return {"u": u, "y": rng.normal(u, 0.5)}

    model = aj.Model(
        nll,
        {"mean": 0.0, "sd": aj.Parameter(1.0, transform="log"), "u": np.zeros(GROUPS)},
        {"y": np.random.default_rng(0).normal(1, 1.2, GROUPS)},
        random=["u"],
        derived=lambda p, d: {"total": jnp.exp(p["u"]).sum()},
        simulate=simulate,
    )
    return aj.fit(model)


def test_bias_correction_adds_half_the_variance_to_a_lognormal_sum(normal_fit):
    variance = 1 / (normal_fit.parameters["sd"] ** -2 + 4)
    expected = normal_fit.derived["total"] * (1 + variance / 2)
    assert normal_fit.bias_corrected() == {"total": pytest.approx(expected)}
    with pytest.raises(aj.ModelError, match="Did you mean 'total'"):
        normal_fit.bias_corrected("totl")


def test_simulation_repeats_with_its_seed(normal_fit):
    first, again, other = (normal_fit.simulate(seed).data["y"] for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).all()


def test_each_source_of_uncertainty_can_be_turned_off(normal_fit):
    states = normal_fit.sample(4000, parameters=False)
    assert np.ptp(states["mean"]) == 0
    assert states["u"].var(axis=0).mean() == pytest.approx(
        1 / (normal_fit.parameters["sd"] ** -2 + 4), 0.02
    )
    neither = normal_fit.sample(2, parameters=False, random=False)
    np.testing.assert_allclose(neither["u"][1], normal_fit.parameters["u"], atol=1e-9)


def test_the_laplace_check_passes_where_it_is_exact_and_fails_on_single_binary_outcomes(normal_fit):
    exact = normal_fit.check_laplace(100)
    assert exact.p_value > 0.01 and not exact.warnings

    def nll(p, d):
        logit = p["mean"] + p["u"]
        return jnp.sum(jnp.logaddexp(0, logit) - d["y"] * logit + p["u"] ** 2 / 18)

    def simulate(p, data, rng):
        return {"y": 1.0 * (rng.logistic(size=400) < p["mean"] + rng.normal(0, 3, 400))}

    data = simulate({"mean": 2.0}, None, np.random.default_rng(1))
    fit = aj.fit(aj.Model(nll, {"mean": 0.0, "u": np.zeros(400)}, data, ["u"], simulate=simulate))
    rough = fit.check_laplace(50)
    assert rough.p_value < 1e-4 and rough.warnings and rough.bias["bias"][0] > 0


@pytest.mark.parametrize("marginal", [False, True])
def test_mcmc_matches_closed_forms_with_bounds_priors_and_random_effects(marginal):
    pytest.importorskip("blackjax")

    def nll(p, d):
        share = 2 * jnp.log(p["share"]) + 7 * jnp.log1p(-p["share"])
        groups = norm.logpdf(p["u"], p["mean"]).sum() + norm.logpdf(d["y"], p["u"]).sum()
        return -share - groups

    y = np.random.default_rng(0).normal(3, 1.4, 20)
    parameters = {"share": 0.5, "mean": 0.0, "scale": aj.Parameter(4, transform="log"), "u": 0 * y}
    priors = {"scale": aj.Normal(5, 1)}
    fit = aj.fit(aj.Model(nll, parameters, {"y": y}, ["u"], {"share": (0, 1)}, priors=priors))
    data = aj.mcmc(fit, 2000, chains=2, warmup=300, seed=1, marginal=marginal)
    posterior = data.posterior
    assert posterior.attrs["max_r_hat"] < 1.01 and posterior.attrs["divergences"] == 0
    assert data.sample_stats["diverging"].shape == (2, 2000)
    moments = {
        "share": (3 / 11, (24 / 121 / 12) ** 0.5),  # Beta(3, 8)
        "mean": (y.mean(), 0.1**0.5),
        "scale": (5, 1),
    }
    for name, (mean, sd) in moments.items():
        assert float(posterior[name].mean()) == pytest.approx(mean, abs=0.08 * sd)
        assert float(posterior[name].std()) == pytest.approx(sd, rel=0.08)
    np.testing.assert_allclose(
        posterior["u"].mean(["chain", "draw"]), (y + y.mean()) / 2, atol=0.07
    )
    np.testing.assert_allclose(posterior["u"].std(["chain", "draw"]), 0.525**0.5, rtol=0.08)
