"""A chain with a wide state, against the same model on the dense path."""

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import norm, poisson

import anchojax as aj
from anchojax.engine import threads
from anchojax.engine.laplace.structures.wide_chain import WideChain
from anchojax.engine.model import objective_of

STEPS = 7
SHAPES = {"sites": (4,), "level": (), "grid": (2, 2), "drift": ()}


def model(path):
    """Ten states in four arrays, all of which meet. Only the first row of `gap` is not finite."""

    def transition(p, a, b, d):
        pull = p["pull"] * jnp.tanh(a["sites"][::-1] + a["grid"].ravel() * a["level"])
        return {
            "sites": -norm.logpdf(b["sites"], pull + b["drift"], p["sd"] * d["gap"]).sum(),
            "others": -norm.logpdf(b["grid"], 0.5 * a["grid"].T, jnp.exp(0.2 * b["level"])).sum()
            - norm.logpdf(b["level"], a["level"] + a["drift"], 0.3)
            - norm.logpdf(b["drift"], 0, 0.2),
        }

    def rates(p, s, d):
        return jnp.exp(s["sites"] + s["level"] + 0.3 * s["grid"].ravel())

    chain = aj.Chain(
        states=list(SHAPES),
        per_step=["count", "gap"],
        first=lambda p, s, d: -sum(norm.logpdf(one, p["pull"]).sum() for one in s.values()),
        transition=transition,
        observation=lambda p, s, d: -poisson.logpmf(d["count"], rates(p, s, d)).sum(),
        series=lambda p, s, d: {"rates": rates(p, s, d), "sum": rates(p, s, d).sum()},
        derived=lambda p, d: {"ratio": p["pull"] / p["sd"]},
    )
    rng = np.random.default_rng(1)
    data = {"count": 1.0 * rng.poisson(rng.lognormal(2, 0.7, (STEPS, 4)))}
    data["gap"] = np.r_[np.nan, rng.uniform(0.5, 1.5, STEPS - 1)]
    states = {name: np.zeros((STEPS, *shape)) for name, shape in SHAPES.items()}
    return aj.Model(
        chain,
        {"pull": 0.1, "sd": aj.Parameter(0.5, transform="log", prior=aj.LogNormal(0.5, 0.3))}
        | states,
        data,
        path=path,
    )


def test_a_wide_chain_gives_the_dense_paths_fit():
    wide, dense = aj.fit(model("auto")), aj.fit(model("dense"))
    assert isinstance(objective_of(wide).structure, WideChain)
    assert wide.converged and wide.objective == pytest.approx(dense.objective, abs=1e-9)
    for part in ("components", "parameters", "std_errors", "derived", "derived_std_errors"):
        for name, value in getattr(dense, part).items():
            np.testing.assert_allclose(getattr(wide, part)[name], value, 1e-5, 1e-6, err_msg=name)


def test_the_fit_is_the_same_on_any_number_of_cores(monkeypatch):
    fits, wide = [], model("auto")
    for count in (1, 3):
        monkeypatch.setattr(threads, "cores", lambda count=count: count)
        fits.append(aj.fit(wide))
    for part in ("parameters", "std_errors", "derived_std_errors"):
        for name, value in getattr(fits[0], part).items():
            np.testing.assert_array_equal(getattr(fits[1], part)[name], value, err_msg=name)
