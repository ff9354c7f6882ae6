"""A variance that is estimated at zero is an answer; one that no data bear on is not."""

import jax.numpy as jnp
import numpy as np
import pytest

import anchojax as aj

# The groups' means are all alike.
Y = np.random.default_rng(0).normal(size=(8, 5))
Y -= 0.9 * Y.mean(axis=1, keepdims=True)


def nll(p, d):
    """`centred` is 1 if the effects have the sd, and 0 if they are multiplied by it."""
    log_sd = d["power"] * p["spread"]
    own, scale = jnp.exp(d["centred"] * log_sd), jnp.exp((1 - d["centred"]) * log_sd)
    errors = (Y - p["mean"] - d["used"] * scale * p["u"][:, None]) * jnp.exp(-p["log_sd"])
    effects = jnp.sum(0.5 * (p["u"] / own) ** 2 + jnp.log(own))
    return effects + jnp.sum(0.5 * errors**2 + p["log_sd"])


def fitted(**data):
    start = {"mean": 0.0, "log_sd": 0.0, "spread": 0.0, "u": np.zeros(8)}
    return aj.fit(aj.Model(nll, start, {"power": 1.0, "centred": 1.0, "used": 1.0} | data, ["u"]))


@pytest.mark.parametrize("centred", [1.0, 0.0])
@pytest.mark.parametrize("power", [1.0, -0.5], ids=["log sd", "log precision"])
def test_it_is_said_to_be_zero_and_the_rest_is_the_plain_model(power, centred):
    fit = fitted(power=power, centred=centred)
    assert [warning.id for warning in fit.warnings] == ["engine.zero_variance"]
    assert fit.estimates.set_index("name")["note"]["spread"] == "estimated at zero"
    assert fit.std_errors["mean"] == pytest.approx(Y.std() / Y.size**0.5, rel=1e-4)


def test_effects_that_meet_no_data_leave_it_not_identified():
    assert "engine.not_identified" in [warning.id for warning in fitted(used=0.0).warnings]
