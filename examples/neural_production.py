"""A state-space model whose production is a small neural network, on a simulated stock."""

import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm

import anchojax as aj

YEARS, SURVEY_SD = 80, 0.05
rng = np.random.default_rng(1)


def true_growth(biomass):
    """For each unit of biomass. It is curved, where that of a Schaefer model is straight."""
    return 1.6 * (1 - biomass) * biomass / (biomass + 0.3)


harvest = 0.25 + 0.3 * np.sin(np.arange(YEARS) / 3.5).clip(-0.8)
biomass = np.ones(YEARS)
for year in range(1, YEARS):
    change = true_growth(biomass[year - 1]) - harvest[year]
    biomass[year] = biomass[year - 1] * np.exp(change + rng.normal(0, 0.04))


def growth(net, biomass):
    hidden = jnp.tanh(jnp.multiply.outer(biomass, net["hidden"]["w"]) + net["hidden"]["b"])
    return hidden @ net["out"]["w"] + net["out"]["b"]


def transition(p, previous, state, data):
    expected = previous["log_B"] + growth(p["net"], jnp.exp(previous["log_B"])) - data["harvest"]
    return -norm.logpdf(state["log_B"], expected, p["sd"])


LEVELS = np.linspace(0.4, 0.9, 6)
chain = aj.Chain(
    states=["log_B"],
    per_step=["harvest", "log_survey"],
    transition=transition,
    observation=lambda p, state, data: -norm.logpdf(data["log_survey"], state["log_B"], SURVEY_SD),
    derived=lambda p, data: {"growth": growth(p["net"], LEVELS)},
)
net = {
    "hidden": {"w": rng.normal(size=3), "b": rng.normal(size=3)},
    "out": {"w": rng.normal(0, 0.1, 3), "b": 0.0},
}
parameters = {
    # The prior is weight decay. Without it, the data would not determine the weights.
    "net": aj.Parameter(net, prior=aj.Normal(0, 2)),
    "sd": aj.Parameter(0.1, transform="log"),
    "log_B": np.zeros(YEARS),
}
data = {"harvest": harvest, "log_survey": rng.normal(np.log(biomass), SURVEY_SD)}
fit = aj.fit(aj.Model(chain, parameters, data))
print(fit)
print("biomass  growth  std_error  true")
rows = zip(LEVELS, fit.derived["growth"], fit.derived_std_errors["growth"], strict=True)
for level, value, error in rows:
    print(f"{level:7.1f} {value:7.3f} {error:10.3f} {true_growth(level):5.3f}")
