"""How often the residual tests spoil the verdict of a model that is true.

Each replicate simulates data from a model's own fit, refits, and applies point 3 of the checklist.
"""

import runpy

import numpy as np

import anchojax as aj
from anchojax.diagnostics.acceptance import judged
from anchojax.engine.inference.laplace_check import simulated
from anchojax.engine.inference.refits import Member, fit_member
from benchmarks.common import HERE, Row

REPLICATES = {"south": 100, "sam": 60, "age": 200, "mect": 30, "cohort": 20, "semester": 100}


def fit_of(name):
    if name == "semester":  # No example of it has observations.
        return runpy.run_path(str(HERE.parent / "tests" / "semester_stock.py"))["fitted_stock"]()
    return aj.fit(aj.read_assessment(f"example:{name}"))


def spoiled(fit, seed):
    """Whether the point fails, and whether any one test does at 5%; None if the refit fails."""
    model = simulated(fit, np.random.default_rng(seed), keep_forcing=True)
    refit = fit_member(Member(model, fit), errors=True)
    if not (refit.converged and refit.has_std_errors):
        return None
    residuals = aj.diagnostics.residuals(refit, seed=seed)
    passed = judged(refit, residuals, None, None).table["passed"][2]
    return not passed, (residuals.tests.query("test != 'runs'")["p_value"] < 0.05).any()


def run(quick):
    for name, count in REPLICATES.items():
        fit = fit_of(name)
        found = [one for seed in range(2 if quick else count) if (one := spoiled(fit, seed))]
        share, naive = np.mean(found, axis=0)
        ours = f"{share:.0%} of {len(found)}"
        yield Row(name, ours, "", f"any one test at 5%: {naive:.0%}", "10%", share <= 0.1)
