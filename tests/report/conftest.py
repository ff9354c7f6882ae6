import functools

import pytest
from semester_stock import fitted_stock
from support import fitted

import anchojax as aj
from anchojax import advice, diagnostics, regimes

FEW = {"draws": 200}


@functools.cache
def _assessed(model):
    """A fit and its analyses, each as small as it can be."""
    fit = fitted_stock() if model == "semester" else fitted(f"example:{model}")
    if model == "south":  # It has rival minima.
        fit = aj.fit(fit.model, starts=2)
    if model == "season":  # It has no observations.
        return [fit, advice.advise(fit)]
    found = [fit, advice.advise(fit, **FEW), diagnostics.residuals(fit)]
    if model == "cohort":  # Its refits are slow, and their plots are those of the other models.
        return [*found, regimes.detect(fit)]
    parts = {"retro": diagnostics.retro(fit, 2), "jitter": diagnostics.jitter(fit, 1)}
    found += [*parts.values(), diagnostics.checklist(fit, residuals=found[2], **parts)]
    found += [diagnostics.hindcast(fit, 2), diagnostics.process_residuals(fit)]
    if model == "semester":
        found += [advice.viability(fit), advice.mse(fit, **FEW), diagnostics.profile(fit, "M1")]
    return found


@pytest.fixture
def assessed():
    return _assessed
