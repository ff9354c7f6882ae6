"""Each fleet as one series of biomass, for the production model of a closed loop."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import data_of
from anchojax.models.sam import correlations, density
from anchojax.models.sam.inputs.layout import SamLayout


class Aggregate(NamedTuple):
    values: pd.Series  # by year
    weights: np.ndarray  # what each age's observation adds, in the last year
    sd: float  # of the logarithm, in the last year


def aggregate(fit: Fit, layout: SamLayout, number: int) -> Aggregate:
    """A missing age takes its fitted value. A survey is scaled to the stock's mean biomass."""
    p, data, form = fit.parameters, data_of(fit), layout.form
    fleet, kept = form.fleets[number], data[f"keep_{number}"] > 0
    fitted = fit.derived[f"fitted_{number}"]
    seen, years = np.exp(np.where(kept, data[f"observed_{number}"], fitted)), kept.any(axis=1)
    weights = data["weight"][:, fleet.ages] if fleet.has_ages else np.ones(kept.shape)
    if not number:
        factors = np.exp(density.spread("catch_factor", p, data, np))
        weights = (data["catch_weight"] * data["by:F"].any(axis=1))[:, fleet.ages] * factors
        seen *= data["open"][:, None]
    elif years.any():
        biomass = np.exp(fit.derived["log_biomass"][years])
        weights = weights * biomass.sum() / (seen * weights)[years].sum()
    last = np.flatnonzero(years).max(initial=0)
    every = np.hstack([fit.derived[str(one.predicted)] for one in layout.observed])
    shares = np.exp(fitted[last]) * weights[last]
    sds = np.exp(density.error_log_sds(form, p, every, data, np))[last, form.places[number]]
    parts = sds * shares / (shares.sum() or 1.0)
    sd = np.sqrt(parts @ correlations.of_errors(form, p, data, number, np) @ parts)
    values = pd.Series((seen * weights).sum(axis=1), layout.years * 1.0)
    return Aggregate(values[years] if number else values, weights[last], float(sd))
