"""Edits, `replace`, saving, loading and cached runs, in any order, against a fresh process."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from support import without_jax_cache

import anchojax as aj
from anchojax.diagnostics import Runner, simtest
from anchojax.engine.compile import kernels

NOTEBOOK = """
import jax, jax.numpy as jnp, numpy as np, anchojax as aj
WEIGHTS = np.ones(3)
class Gear: pass
gear = Gear()
def step(n, _): return n * survival(), n
@jax.jit
def weighed(terms): return (WEIGHTS[: terms.size] * terms).sum()
def nll(p, d):
    numbers = jax.lax.scan(step, p["a"], None, length=d["y"].size)[1]
    return weighed((d["y"] - d["gear"].q * numbers) ** 2)
def simulate(p, d, rng): return {"y": d["y"] + rng.normal(0, NOISE, d["y"].size)}
def build(y):
    return aj.Model(nll, {"a": 1.0}, {"y": np.array(y), "gear": gear}, simulate=simulate)
"""
# Each has two versions, so that edits come back to what the caches have seen.
CELLS = {
    "survival": ("def survival(): return 0.9", "def survival(): return 0.5"),
    "weights": ("WEIGHTS[1] = 1", "WEIGHTS[1] = 4"),
    "gear": ("gear.q = 1.0", "gear.q = 2.0"),
    "noise": ("NOISE = 0.1", "NOISE = 0.3"),
}
SERIES = ([3.0, 2.0], [5.0, 1.0], [3.0, 2.0, 2.5])
# Every answer is from a new namespace, with nothing in JAX's caches or in ours.
FRESH = """
import json, os, sys, tempfile
import anchojax as aj, jax
from anchojax.diagnostics import simtest
from anchojax.engine.compile import kernels
for cells, y in json.load(sys.stdin):
    jax.clear_caches()
    kernels._kernels.clear()
    os.environ["ANCHOJAX_CACHE_DIR"] = tempfile.mkdtemp(dir=".")
    exec(cells, space := {"__name__": "__main__"})
    fit = aj.fit(space["build"](y))
    print(json.dumps([fit.objective, fit.parameters["a"], *simtest(fit, 2).estimates.estimate]))
"""
ACTIONS = (*["edit", "build", "run"] * 2, "replace", "gear", "pickle", "restart", "save", "load")


class Session:
    """`answers` has each answer that a model gave, under the cells and data that it stands for."""

    def __init__(self, seed, folder):
        self.rng, self.folder, self.answers = np.random.default_rng(seed), folder, []
        self.cells, self.space = {name: pair[0] for name, pair in CELLS.items()}, {}
        exec("\n".join([NOTEBOOK, *self.cells.values()]), self.space)
        self.models, self.saved = [], None
        self.build()

    def choose(self, items):
        return items[self.rng.integers(len(items))]

    def edit(self):
        name = self.choose(list(CELLS))
        self.cells[name] = CELLS[name][self.cells[name] == CELLS[name][0]]
        exec(self.cells[name], self.space)

    def build(self):
        y = self.choose(SERIES)
        self.models.append((self.space["build"](y), dict(self.cells), y))

    def replace(self):
        (model, cells, _), y = self.choose(self.models), self.choose(SERIES)
        self.models.append((model.replace(data={"y": y}), cells, y))

    def gear(self):
        model, cells, y = self.choose(self.models)
        model = model.replace(data={"gear": self.space["gear"]})
        self.models.append((model, cells | {"gear": self.cells["gear"]}, y))

    def pickle(self):
        cloudpickle = pytest.importorskip("cloudpickle")
        model, *stands_for = self.choose(self.models)
        self.models.append((pickle.loads(cloudpickle.dumps(model)), *stands_for))

    def restart(self):
        kernels._kernels.clear()

    def save(self):
        self.saved = self.choose(self.models)
        aj.save(aj.fit(self.saved[0]), self.folder / "results")

    def load(self):
        """With another model, the saved fit is refused unless it is that model's fit too."""
        if self.saved:
            model, cells, y = self.saved
            self.record(aj.load(self.folder / "results", model), cells, y)
            other, cells, _ = self.choose(self.models)
            try:
                fit = aj.load(self.folder / "results", other)
            except aj.InputError:
                return
            self.record(fit, cells | {"gear": f"gear.q = {fit.model.data['gear'].q}"}, y)

    def run(self):
        model, cells, y = self.choose(self.models[-3:])
        self.record(aj.fit(model), cells, y)

    def record(self, fit, cells, y):
        study = simtest(fit, 2, runner=Runner(checkpoint=self.folder / "refits"))
        answer = [fit.objective, fit.parameters["a"], *study.estimates.estimate]
        self.answers.append((("\n".join([NOTEBOOK, *cells.values()]), tuple(y)), answer))


def test_any_order_gives_the_answers_of_a_fresh_process(tmp_path, monkeypatch):
    monkeypatch.setenv("ANCHOJAX_CACHE_DIR", str(tmp_path / "kernels"))
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR", raising=False)
    answers = []
    with without_jax_cache():
        for seed in range(3):
            session = Session(seed, tmp_path / str(seed))
            for _ in range(50):
                getattr(session, session.choose(ACTIONS))()
            answers += session.answers
    cases = sorted({case for case, _ in answers})
    assert len(cases) > 8 and len(answers) > len(cases)
    ended = subprocess.run(
        [sys.executable, "-c", FRESH],
        input=json.dumps(cases),
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    fresh = dict(zip(cases, map(json.loads, ended.stdout.splitlines()), strict=True))
    for case, answer in answers:
        assert answer == pytest.approx(fresh[case], abs=1e-6)
