"""The F of the rule, and those that leave the stock at its levels, as multiples of Fmsy.

All are roots in the draws' median biomass. They are sought together, in a few projections of one
shape, so that they share a kernel.
"""

from typing import NamedTuple

import numpy as np

from anchojax.advice.frameworks.ices.levels import Levels
from anchojax.advice.outlook import Outlook
from anchojax.projection.outcomes import Projection, advice_period, conditions_of
from anchojax.projection.rules import fmsy

_GRID = np.array([0.0, 0.3, 0.6, 1.0, 1.75, 3.0, 6.0, 12.0, 24.0])
# Each later round tries three multiples within this share of each root.
_WIDTHS = (0.1, 0.003)


class Multiples(NamedTuple):
    """`reason` says which clause set the rule's. A level that no F leads to has NaN."""

    rule: float
    reason: str
    to_limit: float
    to_trigger: float


def multiples(outlook: Outlook, recruitment: str, levels: Levels) -> Multiples:
    """Where fishing comes before spawning, the advice year's biomass depends on the rule's own F,
    so that F is a root too."""
    tried, known = _GRID, np.empty((0, 3))
    for width in (*_WIDTHS, 0.0):
        rules = {f"{at} {factor!r}": fmsy(factor) for at, factor in enumerate(tried)}
        projection = outlook.draws(rules, recruitment)
        rows = np.c_[tried, np.median(biomasses(outlook, projection), axis=-1).T]
        is_taken = (projection.risks["P(not taken)"].to_numpy() < 0.5) | (tried <= 1)
        known = np.unique(np.r_[known, rows[is_taken]], axis=0)
        factor, during, after = known.T
        roots = [_root(factor, after - level) for level in (levels.limit or np.nan, levels.trigger)]
        rule = float(np.fmin(1.0, _root(factor, during / levels.trigger - factor)))
        tried = np.outer(np.nan_to_num([rule, *roots]), [1 - width, 1, 1 + width]).ravel()
    rule *= bool(during[0] > 0)
    if levels.limit and after[0] <= levels.limit:
        return Multiples(0.0, "under Blim with no fishing", *roots)
    if roots[0] < rule:
        return Multiples(roots[0], "held at Blim", *roots)
    return Multiples(rule, "under Btrigger" if rule < 1 else "over Btrigger", *roots)


def biomasses(outlook: Outlook, projection: Projection) -> np.ndarray:
    """[2, scenarios, draws]: that of the advice period, and the next."""
    future = conditions_of(projection)[0]
    name, period = future.dynamics.spawners, advice_period(future, projection.time)
    paths = projection.paths[name]
    if future.dynamics.judged_at_end:  # A step starts with what the one before left.
        first = outlook.stock.status(outlook.fit).set_index("name").at[name, "estimate"]
        paths = np.insert(paths, 0, first, axis=-1)
    return np.stack([paths[..., period.start], paths[..., period.stop]])


def _root(factor: np.ndarray, excess: np.ndarray) -> float:
    """Where it first falls to 0; NaN if it starts there, or never does."""
    if not (at := int(np.argmax(excess <= 0))):
        return np.nan
    return float(np.interp(0.0, excess[[at, at - 1]], factor[[at, at - 1]]))
