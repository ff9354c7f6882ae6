"""Diagnostics for any fit. Each returns a result with `tables()` and `warnings`."""

from anchojax.diagnostics.acceptance import Checklist, checklist
from anchojax.diagnostics.comparisons import Comparison, leave_out, prior_sensitivity
from anchojax.diagnostics.hindcasts import Hindcast, hindcast
from anchojax.diagnostics.influences import Influence, influence
from anchojax.diagnostics.observation_errors import Residuals, residuals
from anchojax.diagnostics.process_errors import ProcessResiduals, process_residuals
from anchojax.diagnostics.profiles import Profile, profile
from anchojax.diagnostics.random_starts import Jitter, jitter
from anchojax.diagnostics.retrospective import Retro, retro
from anchojax.diagnostics.runs import compare
from anchojax.diagnostics.simulation_test import SimulationTest, simtest
from anchojax.engine.batch import Runner

__all__ = [
    "Checklist",
    "Comparison",
    "Hindcast",
    "Influence",
    "Jitter",
    "ProcessResiduals",
    "Profile",
    "Residuals",
    "Retro",
    "Runner",
    "SimulationTest",
    "checklist",
    "compare",
    "hindcast",
    "influence",
    "jitter",
    "leave_out",
    "prior_sensitivity",
    "process_residuals",
    "profile",
    "residuals",
    "retro",
    "simtest",
]
