"""How a strategy did in each run and period (Oliveros-Ramos 2009, Table 3.5).

A run of T steps has T + 1 states, so it is projected one step further and that step's catch is
left out. The arithmetic is plain, so that it runs in the kernel and on paths held in NumPy alike.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from anchojax.engine.model import Values
from anchojax.engine.spec.data import Tree
from anchojax.projection.dynamics import Dynamics
from anchojax.projection.future import Arrays
from anchojax.projection.kernel import Indicators
from anchojax.stock.arrays import Numbers
from anchojax.stock.contract import Outcome

# A stock that has just reached its limit is given this many steps before it must stay above it.
GRACE = 2
PATHS = ("ssb", "level", "quota", "catch", "F")
LOW = "low"  # the path of whether the stock is under its limit
MEASURES = (
    *("sustained", "level", "level_sd", "quota", "quota_sd", "catch", "change"),
    *("below", "ever", "closed", "longest"),
)
_TOTALS = ("since", "lapses", "below", "level", "level2", "quota", "quota2", "catch", "change")


@dataclass(frozen=True)
class Watched(Dynamics):
    """Adds to each outcome the step's `ssb`, and its `level`: ssb over the limit."""

    def at_f(
        self, p: Values, state: Tree, forcing: Values, noise: Tree, f: Array
    ) -> tuple[Tree, Outcome]:
        after, outcome = super().at_f(p, state, forcing, noise, f)
        return after, outcome | self._watch(p, state, forcing, outcome)

    def at_catch(
        self, p: Values, state: Tree, forcing: Values, noise: Tree, catch: Array
    ) -> tuple[Tree, Outcome]:
        after, outcome = super().at_catch(p, state, forcing, noise, catch)
        return after, outcome | self._watch(p, state, forcing, outcome)

    def _watch(self, p: Values, state: Tree, forcing: Values, outcome: Outcome) -> Outcome:
        status = self.status(p, state, forcing)
        limit = p["limit"] if "limit" in p else p["limit_share"] * status["bmsy"]
        ssb = self.judged(status, outcome)
        return {"ssb": ssb, "level": ssb / limit, LOW: ssb / limit < 1}


class Span(NamedTuple):
    """A period's steps are first ≤ step < stop. Its risks are of the states that those leave."""

    first: int
    stop: int

    @property
    def steps(self) -> int:
        return self.stop - self.first

    @property
    def left(self) -> slice:
        return slice(self.first + 1, self.stop + 1)

    def compared(self, per_year: int) -> int:
        """How many of its quotas have one a year earlier."""
        return max(self.stop - max(self.first, per_year), 0)


@dataclass(frozen=True)
class Performance(Indicators):
    """It finishes with "measures": for each of the `spans`, a row of the `MEASURES`."""

    spans: tuple[Span, ...]
    steps_per_year: int

    def start(self, p: Tree, status: dict[str, Array]) -> Tree:
        return self._empty(jnp.zeros(()))

    def _empty(self, zero: Numbers) -> Tree:
        each = dict.fromkeys((*_TOTALS, "closed", "spell", "longest"), zero)
        return (zero,) * self.steps_per_year, (each,) * len(self.spans)

    def update(self, p: Tree, totals: Tree, outcome: Values, step: Numbers | int) -> Tree:
        past, each = totals
        change = abs(outcome["quota"] - past[0]) * (step >= self.steps_per_year)
        added = zip(self.spans, each, strict=True)
        each = tuple(_added(span, own, outcome, change, step) for span, own in added)
        return (*past[1:], outcome["quota"]), each

    def finish(self, p: Tree, totals: Tree, steps: int, xp: ModuleType = jnp) -> dict[str, Array]:
        rows = [self._measures(*one) for one in zip(self.spans, totals[1], strict=True)]
        each = [xp.stack([row[name] for name in MEASURES], -1) for row in rows]
        return {"measures": xp.stack(each, -2)}

    def _measures(self, span: Span, totals: Values) -> Values:
        count, per_year = span.steps, self.steps_per_year

        def sd(name: str, count: int) -> Numbers:
            variance = (totals[f"{name}2"] - totals[name] ** 2 / count) / max(count - 1, 1)
            return (variance * (variance > 0)) ** 0.5

        return {
            "sustained": 1.0 * ((totals["since"] > 0) & (totals["lapses"] == 0)),
            "level": totals["level"] / (count + 1),
            "level_sd": sd("level", count + 1),
            "quota": totals["quota"] / count,
            "quota_sd": sd("quota", count),
            "catch": totals["catch"] / count * per_year,
            "change": totals["change"] / max(span.compared(per_year), 1),
            "below": totals["below"] / count,
            "ever": 1.0 * (totals["below"] > 0),
            "closed": totals["closed"] / count,
            "longest": totals["longest"] / per_year,
        }

    def of_paths(self, paths: Mapping[str, np.ndarray]) -> Arrays:
        """What the kernel would give, from arrays of [rules, runs, steps + 1]."""
        totals = self._empty(np.zeros(paths["level"].shape[:2]))
        for step in range(paths["level"].shape[2]):
            totals = self.update({}, totals, {k: v[..., step] for k, v in paths.items()}, step)
        measures = np.asarray(self.finish({}, totals, 0, np)["measures"])
        return {**paths, LOW: paths["level"] < 1, "measures": measures}


def _added(
    span: Span, totals: Values, outcome: Values, change: Numbers, step: Numbers | int
) -> Tree:
    within = (step >= span.first) & (step <= span.stop)
    fished = within & (step < span.stop)
    level, quota, low = outcome["level"] * within, outcome["quota"] * fished, outcome["level"] < 1
    closed = (quota == 0) & fished
    added = {
        "since": ((totals["since"] > 0) | ~low) & within,
        "lapses": (totals["since"] >= GRACE) & low & within,
        "below": low & within & (step > span.first),
        "level": level,
        "level2": level**2,
        "quota": quota,
        "quota2": quota**2,
        "catch": outcome["catch"] * fished,
        "change": change * fished,
        "closed": closed,
        # A spell grows by a step at a time, so it passes the longest by one at most.
        "longest": closed & (totals["spell"] >= totals["longest"]),
    }
    spell = (totals["spell"] + 1) * closed
    return {name: totals[name] + amount for name, amount in added.items()} | {"spell": spell}
