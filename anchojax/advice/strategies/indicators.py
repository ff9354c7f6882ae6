"""How a strategy did in each run, and over all runs (Oliveros-Ramos 2009, Table 3.5).

A run of T steps has T + 1 states, so it is projected one step further and that step's catch is
left out. The arithmetic is plain, so that it runs in the kernel and on paths held in NumPy alike.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from anchojax.engine.model import Values
from anchojax.engine.spec.data import Tree
from anchojax.projection.dynamics import Dynamics
from anchojax.projection.kernel import Indicators
from anchojax.stock.contract import Outcome

# A stock that has just reached its limit is given this many steps before it must stay above it.
GRACE = 2
PATHS = ("ssb", "level", "quota", "catch", "F")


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
        return {"ssb": ssb, "level": ssb / limit}


@dataclass(frozen=True)
class Performance(Indicators):
    steps: int
    steps_per_year: int

    def start(self, p: Tree, status: dict[str, Array]) -> Tree:
        return self._empty(jnp.zeros(()))

    def _empty(self, zero: Any) -> Tree:
        names = ("since", "lapses", "below", "level", "level2", "quota", "quota2", "catch")
        totals = dict.fromkeys((*names, "change", "closed"), zero)
        return totals | {"past": (zero,) * self.steps_per_year}

    def update(self, p: Tree, totals: Tree, outcome: Outcome, step: Any) -> Tree:
        level, fished = outcome["level"], step < self.steps
        quota, low = outcome["quota"] * fished, level < 1
        added = {
            "since": (totals["since"] > 0) | ~low,
            "lapses": (totals["since"] >= GRACE) & low,
            "below": low & (step > 0),
            "level": level,
            "level2": level**2,
            "quota": quota,
            "quota2": quota**2,
            "catch": outcome["catch"] * fished,
            "change": abs(quota - totals["past"][0]) * (fished & (step >= self.steps_per_year)),
            "closed": (quota == 0) & fished,
        }
        past = (*totals["past"][1:], quota)
        return {name: totals[name] + amount for name, amount in added.items()} | {"past": past}

    def finish(self, p: Tree, totals: Tree, steps: int) -> dict[str, Array]:
        count = self.steps

        def sd(name: str, count: int) -> Any:
            variance = (totals[f"{name}2"] - totals[name] ** 2 / count) / (count - 1)
            return (variance * (variance > 0)) ** 0.5

        return {
            "sustained": 1.0 * ((totals["since"] > 0) & (totals["lapses"] == 0)),
            "level": totals["level"] / (count + 1),
            "level_sd": sd("level", count + 1),
            "quota": totals["quota"] / count,
            "quota_sd": sd("quota", count),
            "catch": totals["catch"] / count * self.steps_per_year,
            "change": totals["change"] / max(count - self.steps_per_year, 1),
            "below": totals["below"] / count,
            "closed": totals["closed"] / count,
        }

    def of_paths(self, paths: Mapping[str, Any]) -> dict[str, Any]:
        """Each run's indicators, from arrays of [rules, runs, steps + 1]."""
        totals = self._empty(np.zeros(paths["level"].shape[:2]))
        for step in range(self.steps + 1):
            totals = self.update({}, totals, {k: v[..., step] for k, v in paths.items()}, step)
        return self.finish({}, totals, self.steps + 1)


def summary(blocks: Iterable[Mapping[str, np.ndarray]], unit_quota: float) -> pd.DataFrame:
    """A row for each rule, from blocks of each run's indicators, [rules, runs].

    `lost` is the share of runs that are left out because they are not finite.
    """
    sums: dict[str, Any] = {}
    count = 0
    for block in blocks:
        sound = np.isfinite(sum(block.values()))
        parts = {**block, "catch2": block["catch"] ** 2, "below2": block["below"] ** 2}
        sums = {
            name: sums.get(name, 0.0) + part.sum(axis=1, where=sound)
            for name, part in (parts | {"runs": sound}).items()
        }
        count += sound.shape[1]
    runs = np.maximum(sums["runs"], 1)
    mean = {name: total / runs for name, total in sums.items()}

    def error(name: str, square: str) -> np.ndarray:
        return np.sqrt((mean[square] - mean[name] ** 2).clip(0) / np.maximum(runs - 1, 1))

    # A fishery that never opens has no variation.
    quota = np.where(mean["quota"] > 0, mean["quota"], np.inf)
    return pd.DataFrame(
        {
            "p_sustainable": mean["sustained"],
            "ssb_mean": mean["level"],
            "ssb_cv": mean["level_sd"] / mean["level"].clip(1e-300),
            "quota_mean": mean["quota"] / unit_quota,
            "quota_cv": mean["quota_sd"] / quota,
            "yield": mean["catch"],
            "variability": mean["change"] / quota,
            "risk": mean["below"],
            "closed": mean["closed"],
            "p_sustainable_se": error("sustained", "sustained"),
            "yield_se": error("catch", "catch2"),
            "risk_se": error("below", "below2"),
            "lost": 1 - sums["runs"] / count,
        }
    )
