"""NUTS, from BlackJAX, on the marginal likelihood of the eight schools (Rubin 1981)."""

# BlackJAX computes as it is imported, and anchojax must set up JAX before that.
import anchojax as aj

# isort: split
import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm

data = {
    "gain": [28.0, 8.0, -3.0, 7.0, -1.0, 1.0, 18.0, 12.0],
    "error": [15.0, 10.0, 16.0, 11.0, 9.0, 11.0, 10.0, 18.0],
}


def nll(p, data):
    seen = norm.logpdf(data["gain"], p["school"], data["error"]).sum()
    return -seen - norm.logpdf(p["school"], p["mean"], jnp.exp(p["log_sd"])).sum()


model = aj.Model(
    nll,
    {"mean": 0.0, "log_sd": 1.0, "school": np.zeros(8)},
    data,
    random=["school"],
    priors={"mean": aj.Normal(0, 20), "log_sd": aj.Normal(1.5, 1)},
)
objective = aj.marginal(model)


def log_posterior(params):
    """The objective includes the priors. With the schools integrated out, there is no funnel."""
    return -objective(params)


tuning, sampling = jax.random.split(jax.random.key(0))
start = {"mean": np.float64(0), "log_sd": np.float64(1)}
(state, settings), _ = blackjax.window_adaptation(blackjax.nuts, log_posterior).run(
    tuning, start, 300
)
_, (states, steps) = blackjax.util.run_inference_algorithm(
    sampling, blackjax.nuts(log_posterior, **settings), 2000, initial_state=state
)
print(f"{int(steps.is_divergent.sum())} divergences")
for name, draws in states.position.items():
    print(f"{name}: {draws.mean():.2f} ± {draws.std():.2f}")
