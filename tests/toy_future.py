"""A stock simple enough to project by hand: B' = (B·growth·noise)·exp(−F)."""

import jax.numpy as jnp
import numpy as np

from anchojax.projection.dynamics import Dynamics
from anchojax.projection.future import Future


class Growth:
    def seen(self, p, state):
        known = {"bmsy": 100.0, "fmsy": 0.2, "current_f": 0.3, "catch_sd": 0.5}
        return known | {"biomass": state, "ssb": state, "unfished": state * p["growth"]}

    def step(self, p, state, f, noise):
        grown = state * p["growth"] * noise
        left = grown * jnp.exp(-f)
        return left, {"catch": grown * -jnp.expm1(-f), "F": f, "B": left}


class Toy(Future):
    dynamics = Dynamics("toy", Growth(), "B", ("B",))
    first_time, recent_catches, block = 2000.0, (10.0,), 16

    def __init__(self, intermediate=0):
        self.constants, self.intermediate = {}, intermediate

    def start(self, rng, draws, uncertainty):
        growth, state = np.exp(0.1 * rng.standard_normal((2, draws)).T * uncertainty[:2]).T
        return {"growth": 1.2 * growth}, 100 * state

    def noise(self, rng, steps, draws):
        return rng.lognormal(0, 0.1, (steps, draws)) if rng else np.ones((steps, draws))
