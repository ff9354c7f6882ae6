"""The slips of a modeller's first week are named, and the same forms pass where they are meant."""

import inspect
import subprocess
import sys
import types
import warnings

import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.scipy.stats import norm

import anchojax as aj
from anchojax.engine.spec.data import prepare

RNG = np.random.default_rng(0)
GROUP, X = np.repeat(np.arange(10), 4), RNG.normal(size=40)
Y = 2 + X + RNG.normal(size=10)[GROUP] + 0.5 * RNG.normal(size=40)
MISSING = np.where(np.arange(40) == 2, -1, GROUP)


def seen(p, d):
    return -norm.logpdf(d["y"], p["a"] + p["b"] * d["x"] + p["u"][d["g"]], 0.5).sum()


def effects(p):
    return -norm.logpdf(p["u"], 0, p["sd"]).sum()


def whole(p, d):
    return seen(p, d) + effects(p)


def line_of(function):
    return f"test_mistakes.py, line {inspect.getsourcelines(function)[1] + 1}"


def named(nll=whole, random=(), sd=None, **data):
    """Unless a case needs them, the effects are penalised, which compiles far sooner."""
    starts = {"a": 0.0, "b": 0.0, "u": np.zeros(10)}
    starts["sd"] = aj.Parameter(1.0, fixed=True) if sd is None else sd
    fit = aj.fit(aj.Model(nll, starts, {"y": Y, "x": X, "g": GROUP} | data, random))
    return {one.id.removeprefix("engine."): one for one in fit.warnings}


def test_a_column_against_a_vector():
    (found,) = named(y=Y[:, None]).values()
    assert "data['y'] is a column" in found and line_of(seen) in found
    assert found.verdict == "unsound"


def test_a_table_that_is_meant_passes():
    def distances(p, d):
        near = jnp.exp(-((d["x"] - d["x"].T) ** 2)) @ d["y"]
        spread = (d["x"].ravel()[:, None] - d["y"]) ** 2
        return seen(p, d | {"x": near + spread.mean(axis=0)}) + effects(p)

    assert not named(distances, x=X[:, None])


def test_a_code_of_minus_one():
    (found,) = named(g=MISSING).values()
    assert "data['g'][2] is -1" in found and line_of(seen) in found


def test_a_code_that_is_masked_passes():
    def masked(p, d):
        own = jnp.where(d["g"] == -1, 0.0, p["u"][d["g"]])
        return ((d["y"] - p["a"] - p["b"] * d["x"] - own) ** 2).sum() + effects(p)

    assert not named(masked, g=MISSING)


def test_a_missing_value_and_a_start_of_zero():
    found = named(y=np.where(np.arange(40) == 7, np.nan, Y), spare=[np.nan, 0.0])
    assert "data['y'][7] is NaN" in found["missing_datum"]
    assert sum("spare" in one for one in found.values()) == 0 and "zero_start" not in found
    assert "sd starts at 0" in named(sd=0.0)["zero_start"]


def test_a_wrong_sign():
    found = named(lambda p, d: seen(p, d) - effects(p), ["u"], aj.Parameter(1.0, transform="log"))
    assert line_of(effects) in found["wrong_sign"]


def test_effects_that_are_not_random():
    found = named(sd=aj.Parameter(1.0, transform="log"))
    assert "random=['u']" in found["not_random"] and "wrong_sign" not in found


def test_long_calls_of_a_library_are_no_python_loop():
    def nll(p, d):
        def cost(counts, logs):
            return -aj.densities.dirichlet_multinomial_logpmf(counts, jnp.exp(logs)).sum()

        return cost(d["a"], p["x"]) + cost(d["a"], p["x"] + p["m"])

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model = aj.Model(nll, {"x": np.zeros((5, 3)), "m": 0.0}, {"a": np.ones((5, 3))})
    assert model.path == "none"


def test_a_rolled_loop_has_the_gradient_of_a_slice_that_clamps():
    def nll(p, d):
        return sum(
            (lax.dynamic_slice(p["x"], (t,), (3,)).mean() - d["y"][t]) ** 2 for t in range(40)
        )

    model = aj.Model(nll, {"x": X}, {"y": Y})
    windows = np.array([(np.arange(40) - min(t, 37)) // 3 == 0 for t in range(40)]) / 3
    np.testing.assert_allclose(model.gradient()["x"], 2 * windows.T @ (windows @ X - Y), atol=1e-12)


@pytest.mark.parametrize(("first", "warns"), [("jax.numpy.zeros(1)", True), ("", False)])
def test_an_import_that_comes_too_late_warns(first, warns, monkeypatch):
    monkeypatch.delenv("XLA_FLAGS")
    code = f"import jax\n{first}\nimport anchojax"
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert ("Import anchojax first" in ran.stderr) == warns


def test_data_are_prepared_while_scipy_is_half_imported(monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy.sparse", types.ModuleType("scipy.sparse"))
    assert prepare({"y": [1.0]})["y"].tolist() == [1.0]
