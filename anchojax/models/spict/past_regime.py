"""How productive the stock was in a past period, for a future like it."""

import numpy as np

from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import data_of
from anchojax.errors import InputError
from anchojax.models.spict.equations import production
from anchojax.models.spict.inputs.layout import SpictLayout
from anchojax.models.spict.timing import last_step
from anchojax.wording import message


def past_regime(
    fit: Fit, layout: SpictLayout, start: float, end: float
) -> tuple[float, np.ndarray | None]:
    """The multiple of the last m, and the values of any covariate.

    Where the model lets neither vary, the difference is in the process errors.
    """
    p, data, last = fit.parameters, data_of(fit), last_step(fit)
    time = layout.grid.time[:last]
    if not (inside := np.flatnonzero((time >= start) & (time < end))).size:
        raise InputError(message("projection.empty_future_regime", first=time[0], last=time[-1]))
    m = np.ravel(p["m"])
    if m.size == 1 and "productivity" not in p and "mu" not in p:
        shares = [_made_over_expected(fit, layout, rows) for rows in (inside, np.arange(last))]
        if min(shares) <= 0:
            raise InputError(message("spict.barren_regime", start=start, end=end))
        return shares[0] / shares[1], None
    factors = data["regime"][inside] @ m / m[-1] if m.size > 1 else np.ones(inside.size)
    if "productivity" in p:
        factors = factors * np.exp(p["productivity"][inside])
    return float(factors.mean()), data["covariate"][inside] if "mu" in p else None


def _made_over_expected(fit: Fit, layout: SpictLayout, steps: np.ndarray) -> float:
    """The surplus production that the estimated biomass and F imply, over the curve's."""
    biomass, f = np.exp(fit.parameters["log_B"]), np.exp(fit.derived["log_F"])
    made = np.diff(biomass)[steps] / layout.grid.dt + (f * biomass)[steps]
    expected = production(biomass[steps], float(np.ravel(fit.parameters["m"])[0]), fit.parameters)
    return float(made.sum() / expected.sum()) if expected.sum() > 0 else 0.0
