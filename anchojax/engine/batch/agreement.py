"""Whether a fit's numbers are those of the model that it has now, in a folder or on a worker."""

import numpy as np

from anchojax.engine.model import Fitted, objective_of

# Far above what another processor changes, or another search for the random effects' mode.
_SAME_OBJECTIVE, _SAME_DERIVED = 1e-6, 1e-5


def disagreement(fit: Fitted) -> str | None:
    """What the model gives at the estimates that the fit did not. A failed fit cannot be tried."""
    if not fit.converged:
        return None
    objective = objective_of(fit)
    with np.errstate(all="ignore"):
        x, u = objective.place_of(fit.parameters)
    if not np.isfinite(x).all():  # An estimate was rounded to the end of its transform's range.
        return None
    point = objective(x, u)
    if not np.isclose(point.value, fit.objective, 1e-9, _SAME_OBJECTIVE):
        return f"its objective at the estimates is {point.value:.6f}, not {fit.objective:.6f}"
    for name, now in objective.report(x, point.u, point.inverse).items():
        then = np.asarray(fit.derived.get(name, now))
        scale = np.abs(then[np.isfinite(then)]).max(initial=1e-3)
        if then.shape != now.shape or not np.allclose(now, then, 0, _SAME_DERIVED * scale, True):
            return f"it derives another '{name}'"
    return None
