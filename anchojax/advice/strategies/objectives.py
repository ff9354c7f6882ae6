"""What a strategy must achieve, and whether it does."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from anchojax.stock.mse_settings import ALL, Objective
from anchojax.wording import Message, message

USUAL_RISK = 0.05  # ICES calls a strategy precautionary up to this risk in its worst year.
_ROUNDING = 1e-9


class Bound(NamedTuple):
    """One side of an objective. `must_be` is "at_least" or "at_most"."""

    name: str
    indicator: str
    must_be: str
    threshold: float
    period: str = ALL

    @property
    def column(self) -> str:
        """Of a tuning's tables."""
        return self.indicator if self.period == ALL else f"{self.indicator} ({self.period})"

    def margin(self, value: np.ndarray) -> np.ndarray:
        """By how much it is met; negative if it is not."""
        over = value - self.threshold
        return (over if self.must_be == "at_least" else -over) + _ROUNDING * abs(self.threshold)

    def of(
        self, found: Mapping[str, np.ndarray], periods: Sequence[str], ending: str = ""
    ) -> np.ndarray:
        """Each rule's value, from the arrays of `indicators`."""
        return found[self.indicator + ending][:, list(periods).index(self.period)]

    def said(self) -> Message:
        fields = {"name": self.name, "threshold": self.threshold}
        if self.must_be == "at_least":
            return message("advice.objective_at_least", **fields)
        return message("advice.objective_at_most", **fields)


USUAL = (Bound("risk_max", "risk_max", "at_most", USUAL_RISK),)


def bounds_of(objectives: Mapping[str, Objective]) -> list[Bound]:
    return [
        Bound(name, one.indicator or name, side, threshold, one.period)
        for name, one in objectives.items()
        for side in ("at_least", "at_most")
        if (threshold := getattr(one, side)) is not None
    ]


def judged(
    bounds: Sequence[Bound],
    found: Mapping[str, np.ndarray],
    rules: Sequence[str],
    periods: Sequence[str],
) -> pd.DataFrame:
    """A row for each strategy and objective. A value that is blank meets none."""
    values = np.transpose([bound.of(found, periods) for bound in bounds])
    rows = [
        {"strategy": rule, "objective": bound.name, "value": value, "threshold": bound.threshold}
        | {"met": bool(bound.margin(value) >= 0), "indicator": bound.indicator}
        | {"must_be": bound.must_be, "period": bound.period}
        for rule, own in zip(rules, values, strict=True)
        for bound, value in zip(bounds, own, strict=True)
    ]
    return pd.DataFrame(rows)


def unmet(
    bounds: Sequence[Bound], found: Mapping[str, np.ndarray], periods: Sequence[str]
) -> list[Message]:
    """Of each objective that no strategy meets; and whether it fails even with no fishing."""
    notes = []
    for bound in bounds:
        values = bound.of(found, periods)
        if (margins := bound.margin(values)).max() >= 0:
            continue
        if np.isnan(margins).all():
            notes.append(message("advice.objective_blank", name=bound.name))
            continue
        best = values[np.nanargmax(margins)]
        notes.append(message("advice.objective_unmet", objective=bound.said(), best=best))
        if f"{bound.indicator}_unfished" in found and bound.must_be == "at_most":
            unfished = bound.of(found, periods, "_unfished")[0]
            if bound.margin(unfished) < 0:
                notes.append(message("advice.unmet_unfished", name=bound.name, value=unfished))
    return notes
