"""The search's own kernel is compiled behind the user's work, and only for work that repays it."""

import threading

import numpy as np
import pytest
from jax.scipy.stats import norm

import anchojax as aj
from anchojax.engine.compile import kernels
from anchojax.engine.model import objective_of
from anchojax.engine.optimise import objective, repaying

WALK = aj.Chain(
    states=["x"],
    per_step=["y"],
    transition=lambda p, before, state, row: -norm.logpdf(state["x"], before["x"], p["sd"]),
    observation=lambda p, state, row: -norm.logpdf(row["y"], state["x"], 0.27),
)


def test_no_fit_waits_for_the_kernel_and_it_changes_no_answer(monkeypatch):
    monkeypatch.setattr(repaying, "brief", threading.Event())
    start = {"x": np.zeros(12), "sd": aj.Parameter(1.0, transform="log")}
    model = aj.Model(WALK, start, {"y": np.sin(np.arange(12.0))})
    fits = [aj.fit(model) for _ in range(2)]
    released, compile_quickly, legs = threading.Event(), kernels.compile_quickly, []
    run = objective.Objective._run_in_kernel
    monkeypatch.setattr(objective.Objective, "_run_in_kernel", lambda *a: legs.append(1) or run(*a))

    def held_back(*arguments):
        assert released.wait(120)
        return compile_quickly(*arguments)

    def behind():
        return [one for one in threading.enumerate() if one.name == "anchojax-behind"]

    monkeypatch.setattr(kernels, "compile_quickly", held_back)
    assert not behind()
    try:
        fits += [aj.fit(model) for _ in range(3)]
        (thread,) = behind()
        assert not legs
    finally:
        released.set()
    thread.join()
    fits.append(aj.fit(model))
    assert legs
    assert objective_of(model)._search is None  # A study's refits do not depend on that moment.
    for fit in fits[1:]:
        assert fit.objective == pytest.approx(fits[0].objective, abs=1e-10)
        np.testing.assert_allclose(fit.std_errors["x"], fits[0].std_errors["x"], 1e-6)
