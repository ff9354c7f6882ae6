"""A mixed model fitted by Adam, from optax, beside the same model fitted by anchojax."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.scipy.stats import norm, poisson

import anchojax as aj

rng = np.random.default_rng(0)
vessel = np.repeat(np.arange(15), 6)
count = rng.poisson(np.exp(rng.normal(2, 0.6, 15))[vessel])


def nll(p, data):
    seen = poisson.logpmf(data["count"], jnp.exp(p["level"] + p["skill"][data["vessel"]])).sum()
    return -seen - norm.logpdf(p["skill"], 0, jnp.exp(p["log_sd"])).sum()


starts = {"level": 0.0, "log_sd": 0.0}
data = {"count": count, "vessel": vessel}
model = aj.Model(nll, starts | {"skill": np.zeros(15)}, data, random=["skill"])
objective, adam = aj.marginal(model), optax.adam(optax.cosine_decay_schedule(0.2, 300))


def step(state, _):
    params, memory = state
    change, memory = adam.update(jax.grad(objective)(params), memory)
    return (optax.apply_updates(params, change), memory), None


first = jax.tree.map(np.float64, starts)
(found, _), _ = jax.lax.scan(step, (first, adam.init(first)), length=300)
fit = aj.fit(model)
for name, value in found.items():
    print(f"{name}: {value:.4f} by Adam, {fit.parameters[name]:.4f} by anchojax")
