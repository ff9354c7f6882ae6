"""The probability that a season leaves the spawners under their limit.

Catch and spawners are in proportion to the stock's size, which is lognormal. So each risk is that
of a size under a threshold, and needs no draws. An error of implementation multiplies the catch,
and is integrated out.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from anchojax.normal import ndtr
from anchojax.projection.draws import Errors, errs
from anchojax.projection.outcomes import TAKEN
from anchojax.projection.season import MOST_F, Fished, Season, SeasonSettings

# Close enough that interpolation errs by under 1e-5 of the spawners.
_RATES = np.r_[0.0, np.geomspace(1e-4, MOST_F, 2000)]
_NORMALS = np.linspace(-8, 8, 3201)


class Chances(NamedTuple):
    """Attributes:
    taken, weights: The catch that is taken over the one that is set, and the chance of each.
    sizes: With draws, the log of the stock's size in each, over its estimate.
    """

    errors: Errors
    log_sd: float
    taken: np.ndarray
    weights: np.ndarray
    sizes: np.ndarray | None

    def under(self, size: np.ndarray) -> float:
        """From the least size that keeps the limit, for each of `taken`."""
        logs = np.log(size)
        below = ndtr(logs / self.log_sd) if self.sizes is None else self.sizes < logs
        return float(np.average(np.broadcast_to(below, self.weights.shape), weights=self.weights))


def chances_of(settings: SeasonSettings, errors: Errors, log_sd: float) -> Chances:
    if settings.is_simulated:
        sizes, normals = np.random.default_rng(settings.seed).standard_normal((2, settings.draws))
        weights, sizes = np.ones(settings.draws), log_sd * sizes
    else:
        normals = _NORMALS if errors.sd else np.zeros(1)
        weights, sizes = np.exp(-(normals**2) / 2), None
    taken = errors.bias * np.exp(errors.sd * normals - errors.sd**2 / 2)
    return Chances(errors, log_sd, taken, weights, sizes)


def risks(season: Season, planned: Fished, limit: float, chances: Chances) -> pd.DataFrame:
    """`risk` is at each F, so the catch shrinks with the stock. `quota_risk` is that of taking the
    catch whatever the stock proves to be, which takes a higher F from a smaller one."""
    curve = season.fished(_RATES)
    rising = slice(curve.catch.argmax() + 1)  # No fleet fishes harder to catch less.
    catches, spawners = curve.catch[rising], curve.spawners[rising]
    spawners = np.maximum(spawners, 1e-100 * limit)  # Where none are left, the risk is 1.
    rows = []
    for catch, left in zip(planned.catch, planned.spawners, strict=True):
        taken = catch * chances.taken
        # Beyond the peak of the catch, the F that was set leaves less than that of the curve.
        lost = min(left / spawners[-1], 1.0)
        at_f = np.interp(taken, catches, spawners) * lost if errs(chances.errors) else left
        # The size that just keeps the limit has the F whose catch is this share of the spawners.
        at_quota = np.interp(taken / limit, catches / spawners, spawners)
        row = {"risk": chances.under(limit / at_f), "quota_risk": chances.under(limit / at_quota)}
        if errs(chances.errors):
            row[TAKEN] = float(np.average(np.minimum(taken, catches[-1]), weights=chances.weights))
        rows.append(row)
    return pd.DataFrame(rows)
