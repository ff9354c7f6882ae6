"""A model is its functions as they stood when it was built, whatever is edited afterwards.

Each model here has the objective (K·a − 6)² for each datum, so its estimate is 6/K.
"""

import importlib
import pickle
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import counting_compiles, fitted

import anchojax as aj
from anchojax import advice
from anchojax.diagnostics import Runner, simtest

START = """
import dataclasses, enum, functools, threading, types
import jax, jax.numpy as jnp, numpy as np
from jax import lax
K = 2.0
def times(a): return K * a
def nll(p, d): return jnp.sum((scaled(p["a"]) - d["y"]) ** 2)
"""
JVP = """
@jax.custom_jvp
def scaled(a): return K * a
scaled.defjvp(lambda a, t: (scaled(*a), K * t[0]))
"""
VJP = """
@jax.custom_vjp
def scaled(a): return K * a
scaled.defvjp(lambda a: (scaled(a), None), lambda _, slope: (K * slope,))
"""
CALLBACK = """
def on_host(a): return np.asarray(K * a)
@jax.custom_jvp
def scaled(a): return jax.pure_callback(on_host, a, a, vmap_method="sequential")
scaled.defjvp(lambda a, t: (scaled(*a), K * t[0]))
"""
UNDER = {
    "a call": "scaled = times",
    "scan": "def step(a, _): return K * a, None\nscaled = lambda a: lax.scan(step, a, None, 1)[0]",
    "fori_loop": "def step(i, a): return times(a)\nscaled = lambda a: lax.fori_loop(0, 1, step, a)",
    "cond": "scaled = lambda a: lax.cond(a < 99, times, jnp.negative, a)",
    "switch": "scaled = lambda a: lax.switch(jnp.int32(a > 99), [times, jnp.negative], a)",
    "while_loop": "def go(n): return n < K\ndef up(n): return n + 1\n"
    "scaled = lambda a: a * lax.while_loop(go, up, 0.0)",
    "map": "scaled = lambda a: lax.map(times, a[None])",
    "jit": "scaled = jax.jit(times)",
    "the whole in jit": "scaled = times\nnll = jax.jit(nll)",
    "checkpoint": "scaled = jax.checkpoint(times)",
    "vmap of jit": "each = jax.vmap(jax.jit(times))\nscaled = lambda a: each(a[None])",
    "grad": "slope = jax.jit(jax.grad(times))\nscaled = lambda a: a * slope(1.0)",
    "vectorize": "scaled = jnp.vectorize(times)",
    "partial": "scaled = functools.partial(jax.jit(lambda b, a: times(a) * b), 1.0)",
    "custom_root": "def miss(x): return x - K\nscaled = lambda a: a * lax.custom_root("
    "miss, 0.0, lambda f, x: x - f(x), lambda g, y: y / g(1.0))",
    "custom_jvp": JVP,
    "custom_vjp": VJP,
    "a callback": CALLBACK,
}
# What the model refers to, and the edit that takes its factor from 2 to 3.
EDITS = {
    "a helper": ("scaled = jax.jit(lambda a: times(a))", "def times(a): return 3 * a"),
    "an array": ("A = np.array([2.0])\nscaled = lambda a: A * a", "A[0] = 3"),
    "an array under jit": ("A = np.array([2.0])\nscaled = jax.jit(lambda a: A * a)", "A[0] = 3"),
    "an array under jit under scan": (
        "A = np.array([1.0, 1])\nf = jax.jit(lambda a: (A * a).sum())\n"
        "scaled = lambda a: lax.scan(lambda a, _: (f(a), None), a, None, 1)[0]",
        "A[1] = 2",
    ),
    "an array of one number": ("A = np.array(2.0)\nscaled = lambda a: A * a", "A[()] = 3"),
    "a dict": ("D = {'k': [2.0]}\nscaled = lambda a: D['k'][0] * a", "D['k'][0] = 3.0"),
    "a table": (
        "import pandas as pd\nT = pd.DataFrame({'k': [2.0], 'name': ['a']})\n"
        "scaled = lambda a: T.k[0] * a",
        "T.loc[0, 'k'] = 3.0",
    ),
    "an attribute": (
        "@dataclasses.dataclass\nclass Gear:\n  k: float\n  def use(self, a): return self.k * a\n"
        "gear = Gear(2.0)\nscaled = gear.use",
        "gear.k = 3.0",
    ),
    "a closure": (
        "def make(k):\n  def put(new):\n    nonlocal k\n    k = new\n"
        "  return jax.jit(lambda a: k * a), put\nscaled, put = make(2.0)",
        "put(3.0)",
    ),
    "a default": ("def scaled(a, k=2.0): return k * a", "scaled.__defaults__ = (3.0,)"),
    "a global beside a lock": (
        "lock = threading.Lock()\ndef scaled(a):\n  with lock: return K * a",
        "K = 3.0",
    ),
}


def notebook(*cells):
    space = {"__name__": "__main__"}
    for cell in (START, *cells):
        exec(cell, space)
    return space


def built(space, **settings):
    return aj.Model(space["nll"], {"a": 1.0}, {"y": np.full(2, 6.0)}, **settings)


def longer(model):
    return model.replace(data={"y": np.full(3, 6.0)})


def require_factor(model, k):
    """By the value and the slope, since a derivative rule may be stale on its own."""
    n = model.data["y"].size
    found = (model.objective({"a": 1.0}), model.gradient({"a": 1.0})["a"])
    assert found == pytest.approx((n * (k - 6) ** 2, 2 * n * k * (k - 6)))


@pytest.mark.parametrize(
    ("cell", "edit"),
    [*((cell, "K = 3.0") for cell in UNDER.values()), *EDITS.values()],
    ids=[*UNDER, *EDITS],
)
def test_an_edit_reaches_the_next_model_and_no_earlier_one(cell, edit):
    space = notebook(cell)
    old = built(space)
    exec(edit, space)
    require_factor(built(space), 3)
    require_factor(old, 2)
    require_factor(longer(old), 2)


def test_a_rule_that_only_the_third_derivative_meets_is_kept():
    """The Laplace term's gradient is the first to call the last rule."""
    space = notebook("""
def chained(depth):
    @jax.custom_jvp
    def grown(u): return jnp.exp(u)
    slope = chained(depth - 1) if depth else lambda u: K / 2 * jnp.exp(u)
    grown.defjvp(lambda u, t: (grown(*u), slope(*u) * t[0]))
    return grown
grown = chained(2)
def nll(p, d): return grown(p["u"]) - p["a"] * p["u"]
""")

    def model():
        return aj.Model(space["nll"], {"a": 1.0, "u": 0.0}, random=["u"])

    old = model()
    space["K"] = 6.0
    # At a = 1 the mode is 0, and the slope is half the third derivative.
    assert model().gradient()["a"] == pytest.approx(1.5)
    assert old.gradient()["a"] == pytest.approx(0.5)


def test_a_chain_is_kept_with_its_lists():
    space = notebook("def seen(p, x, d): return (x['x'] - d['y']) ** 2 + (times(p['a']) - 6) ** 2")
    states, per_step = ["x"], ["y"]
    chain = aj.Chain(
        states=states,
        per_step=per_step,
        transition=lambda p, before, now, d: (now["x"] - before["x"]) ** 2,
        observation=space["seen"],
    )
    model = aj.Model(chain, {"a": 1.0, "x": np.zeros(2)}, {"y": np.ones(2), "other": np.ones(1)})
    space["K"], states[0], per_step[0] = 3.0, "a", "other"
    assert model.replace(data={"other": np.ones(2)}).gradient()["a"] == pytest.approx(-32)


def test_a_module_that_is_edited_and_loaded_again(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    file = tmp_path / "my_helpers.py"
    file.write_text("def times(a): return 2.0 * a")
    space = notebook("import my_helpers\nscaled = jax.jit(lambda a: my_helpers.times(a))")
    inside = notebook("def scaled(a):\n  import my_helpers\n  return my_helpers.times(a)")
    old, importing = built(space), built(inside)
    file.write_text("def times(a): return 3.0 * a")
    importlib.reload(space["my_helpers"])
    require_factor(built(space), 3)
    require_factor(longer(old), 2)
    require_factor(pickle.loads(pickle.dumps(old)), 2)
    with pytest.raises(aj.ModelError, match="'my_helpers', or what it uses, has changed"):
        longer(importing)
    del sys.modules["my_helpers"]


def test_what_cannot_be_kept_is_refused(tmp_path):
    file = tmp_path / "k.txt"
    file.write_text("2")
    reading = built(notebook(f"scaled = lambda a: np.loadtxt({str(file)!r}) * a"))
    space = notebook("class Gear:\n  def use(self, a): return K * a\nscaled = Gear().use")
    with_class = built(space)
    require_factor(longer(reading), 2)
    file.write_text("3")
    space["K"] = 3.0
    for model, cause in ((reading, "such as a file"), (with_class, "'Gear'")):
        require_factor(model, 2)
        with pytest.raises(aj.ModelError, match=f"no longer what it was.*{cause}.*Build the model"):
            longer(model)
    with pytest.raises(aj.ModelError, match="such as a file"):
        pickle.loads(pickle.dumps(reading))


@pytest.mark.parametrize("edit", ["s.k = 3.0", "Settings.k = 3.0"])
def test_an_object_in_the_data_counts_as_it_was_given(tmp_path, edit):
    space = notebook("class Settings: k = 2.0\ns = Settings()")
    old = aj.Model(
        lambda p, d: jnp.sum((d["s"].k * p["a"] - d["y"]) ** 2),
        {"a": 1.0},
        {"y": np.full(2, 6.0), "s": space["s"]},
    )
    exec(edit, space)
    new = old.replace(data={"s": space["s"]})
    require_factor(new, 3)
    require_factor(old, 2)
    aj.save(aj.fit(new), tmp_path)
    assert aj.load(tmp_path, new).parameters["a"] == pytest.approx(2)
    with pytest.raises(aj.InputError, match="is not the one fitted"):
        aj.load(tmp_path, old)


def test_objects_that_differ_only_by_identity_are_told_apart():
    two, three = object(), object()

    def nll(p, d):
        return jnp.sum(((2.0 if d["which"] is two else 3.0) * p["a"] - d["y"]) ** 2)

    model = aj.Model(nll, {"a": 1.0}, {"y": np.full(2, 6.0), "which": two})
    require_factor(model.replace(data={"which": three}), 3)


def test_neither_the_user_nor_simulate_can_write_over_a_models_data():
    def simulate(p, d, rng):
        d["y"] += 1
        return {"y": d["y"]}

    fit = aj.fit(built(notebook("scaled = times"), simulate=simulate))
    fit.model.data["y"][:] = 0
    assert [fit.simulate().data["y"][0] for _ in range(2)] == [7, 7]
    require_factor(fit.model, 2)


def test_side_effects_still_reach_the_user_and_the_same_code_compiles_once():
    cell = "calls = []\ndef scaled(a):\n  calls.append(1)\n  return times(a)"
    space = notebook(cell)
    require_factor(longer(built(space)), 2)
    assert len(space["calls"]) > 1
    with counting_compiles() as compiled:
        require_factor(longer(built(notebook("# moved down\n\n" + cell))), 2)
    assert compiled == []


def test_simulate_is_kept_and_may_use_what_is_defined_later():
    space = notebook("scaled = times", "def sim(p, d, rng): return {'y': K + model.data['y']}")
    space["model"] = built(space, simulate=space["sim"])
    fit = aj.fit(space["model"])
    assert fit.simulate().data["y"][0] == 8
    space["K"] = 3.0
    assert fit.simulate().data["y"][0] == 8
    assert pickle.loads(pickle.dumps(fit)).simulate().data["y"][0] == 8


def test_a_helper_that_simulate_runs_through_jax_is_not_stale():
    space = notebook(UNDER["scan"], "def sim(p, d, rng): return {'y': np.full(2, scaled(1.0))}")
    old = aj.fit(built(space, simulate=space["sim"]))
    assert old.simulate().data["y"][0] == 2
    space["K"] = 3.0
    new = aj.fit(built(space, simulate=space["sim"]))
    assert [fit.simulate().data["y"][0] for fit in (new, old)] == [3, 2]


@pytest.mark.parametrize("edit", ["shift = 6.0", "def sim(p, d, rng): return {'y': d['y'] + 6}"])
def test_a_checkpoint_does_not_outlive_an_edit_of_simulate(tmp_path, edit):
    cell = "shift = 2.0\nscaled = times\ndef sim(p, d, rng): return {'y': d['y'] + shift}"

    def study(space):
        fit, lines = aj.fit(built(space, simulate=space["sim"])), []
        result = simtest(fit, 2, runner=Runner(checkpoint=tmp_path), progress=lines.append)
        return lines[0][-6:], result.estimates["estimate"].round(6).tolist()

    assert study(notebook(cell)) == ("0 of 2", [4, 4])
    assert study(notebook(cell)) == ("2 of 2", [4, 4])
    assert study(notebook(cell, edit)) == ("0 of 2", [6, 6])


@pytest.mark.parametrize("edit", ["K = 3.0", "SHOWN = 5.0"])
def test_a_folder_is_neither_loaded_with_an_edited_model_nor_written_over_by_it(tmp_path, edit):
    space = notebook("scaled = times\nSHOWN = 1.0\ndef derived(p, d): return {'b': SHOWN * p['a']}")
    old = built(space, derived=space["derived"])
    aj.save(aj.fit(old), tmp_path)
    exec(edit, space)
    new = built(space, derived=space["derived"])
    with pytest.raises(aj.InputError, match="is not the one fitted"):
        aj.load(tmp_path, new)
    aj.save(aj.fit(new), tmp_path)
    (aside,) = tmp_path.glob("earlier/*")
    assert aj.load(aside, old).derived["b"] == pytest.approx(3)


def test_an_edited_helper_of_a_harvest_rule_is_used():
    space = notebook("helper = jax.jit(lambda: K / 100)\ndef quota(view): return helper()")
    rule, fit = advice.Rule(space["quota"], "catch", {}), fitted("example:viability_healthy")
    first = advice.project(fit, rule, steps=1, draws=20).paths["catch"]
    space["K"] = 3.0
    second = advice.project(fit, rule, steps=1, draws=20).paths["catch"]
    assert first.min() > 0 and second == pytest.approx(1.5 * first)


def test_float64_turned_off_is_refused():
    model = built(notebook("scaled = times"))
    require_factor(model, 2)
    with jax.enable_x64(False):
        for use in (lambda: aj.fit(model), lambda: built(notebook("scaled = times"))):
            with pytest.raises(aj.ModelError, match="float64 has been turned off"):
                use()
