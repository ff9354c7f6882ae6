"""The parameters of a rule that give the most yield while it meets every objective.

Every trial meets the same random futures, so the indicators are steady functions of the parameters.
A grid finds the region, COBYLA climbs the yield under the objectives, and halving
finds where they begin to fail. The rule is confirmed on fresh draws, beside the best of the grid.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from anchojax.advice.strategies import indicators
from anchojax.advice.strategies.objectives import Bound
from anchojax.advice.strategies.results import Tuning, parameters_of
from anchojax.advice.strategies.study import Study, tallied
from anchojax.advice.strategies.trial import Block
from anchojax.projection.future import Arrays
from anchojax.stock.harvest import Rule
from anchojax.stock.mse_settings import ALL
from anchojax.wording import Message, message

_GRID_SIDES = {1: 32, 2: 8, 3: 4, 4: 4}
_AT_ONCE = 8  # points of the grid
_TRIALS = 25  # of COBYLA, for each parameter
_NEAR = 2e-4  # as a share of each range
_ROOM = 3.0  # in standard errors: the fresh draws have an error of their own
_DEAR_ROOM = 0.15  # a share of the yield
_MOST_KEPT = 16  # blocks that are drawn once for the whole search


@dataclass(frozen=True)
class Box:
    """The parameters to tune, each scaled to run from 0 to 1."""

    rule: Rule
    names: tuple[str, ...]
    lower: np.ndarray
    upper: np.ndarray

    def values(self, points: np.ndarray) -> np.ndarray:
        # Rounding must not carry a value past the end of its range.
        return np.minimum(self.lower + points * (self.upper - self.lower), self.upper)

    def rule_at(self, point: np.ndarray) -> Rule:
        return self.rule.replace(**dict(zip(self.names, self.values(point), strict=True)))

    def table(self, points: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(self.values(points), columns=list(self.names))


@dataclass
class Search:
    """It remembers each point of the unit box that it has tried, with its indicators."""

    tried: Study
    name: str
    box: Box
    bounds: Sequence[Bound]
    draws: int
    seed: int
    _points: list[np.ndarray] = field(default_factory=list)
    _found: list[Arrays] = field(default_factory=list)
    _kept: dict[int, list[Block]] = field(default_factory=dict)

    def tuned(self, fresh_seed: int, stated: Mapping[str, Any]) -> Tuning:
        size = len(self.box.names)
        side = np.linspace(0, 1, _GRID_SIDES[size])
        nodes = np.array(list(itertools.product(side, repeat=size)))
        self._total = len(nodes) + _TRIALS * size + 10
        for first in range(0, len(nodes), _AT_ONCE):
            self._try(nodes[first : first + _AT_ONCE])
        # Each margin is measured against its spread over the grid, since they have no common unit.
        spread = np.ptp(np.nan_to_num(self._margins()), axis=0)
        self._scales = np.where(spread > 0, spread, 1.0)
        grid, start = self._table(nodes, self._all()), self._best()
        self._climb(nodes[start], side[1])
        self._close_in()
        path = [
            self._points[self._best(count)] for count in range(len(nodes), len(self._points) + 1)
        ]
        self.tried.say(message("advice.doing_confirming"))
        ends = np.array([path[-1], path[0]])
        fresh = self._indicators(ends, fresh_seed)
        summary = self._table(ends, fresh)
        summary.insert(0, "strategy", ["tuned", "best of the grid"])
        rule, met = self.box.rule_at(path[-1]), self._margins(fresh, room=0.0) >= 0
        settings = self.tried.describe(self.draws) | {"seed": self.seed, **stated}
        return Tuning(
            rule=rule,
            confirmed=bool(met[0].all()),
            summary=summary,
            grid=grid,
            path=self.box.table(np.array(path)).reset_index(names="step"),
            seed=self.seed,
            warnings=self._warnings(fresh, met, path[-1]) + self.tried.warnings,
            _settings=settings | parameters_of({"rule": rule}),
        )

    # ---- Trying points

    def _indicators(self, points: np.ndarray, seed: int) -> Arrays:
        tried = self.tried
        followed = tried.followed(self.draws, _AT_ONCE)
        blocks = self._kept.get(seed) or list(
            tried.blocks(tried.weighted, self.draws, seed, followed)
        )
        count, self._kept = len(blocks), {seed: blocks} if len(blocks) <= _MOST_KEPT else {}
        # A block that is not kept is let go as soon as it has been tried.
        each = iter(blocks) if self._kept else (blocks.pop(0) for _ in range(count))
        tallies = tallied(each, [self.box.rule_at(point) for point in points], {}, count)
        tried.warnings.extend(
            set(tried.lost([self.name] * len(points), tallies)) - {*tried.warnings}
        )
        return tried.pooled(tallies)

    def _try(self, points: np.ndarray) -> None:
        done = min(len(self._points), self._total - 1)
        self.tried.say(message("advice.doing_tuning", name=self.name, done=done, total=self._total))
        self._found.append(self._indicators(points, self.seed))
        self._points += list(points)

    def _at(self, point: np.ndarray) -> int:
        """Its place among those tried, once it is."""
        point = point.clip(0, 1)
        for place, earlier in enumerate(self._points):
            if np.abs(earlier - point).max() < 1e-12:
                return place
        self._try(point[None])
        return len(self._points) - 1

    def _all(self) -> Arrays:
        self._found = [{k: np.concatenate([one[k] for one in self._found]) for k in self._found[0]}]
        return self._found[0]

    def _margins(self, found: Arrays | None = None, room: float = _ROOM) -> np.ndarray:
        """[points, objectives]: by how much each is met, beyond the room for sampling error."""
        found, periods = found or self._all(), self.tried.periods
        each = [
            b.margin(b.of(found, periods)) - room * b.of(found, periods, "_se") for b in self.bounds
        ]
        return np.transpose(each)

    def _shortfalls(self) -> np.ndarray:
        return -np.nan_to_num(self._margins() / self._scales, nan=-1.0).clip(max=0).sum(axis=1)

    def _yields(self) -> np.ndarray:
        return self._all()["yield"][:, 0]

    def _best(self, count: int | None = None) -> int:
        """Of the first points: the most yield that safely meets all, or else the nearest to it."""
        return int(np.lexsort((-self._yields()[:count], self._shortfalls()[:count]))[0])

    # ---- The search

    def _climb(self, start: np.ndarray, spacing: float) -> None:
        from scipy.optimize import minimize

        most = self._yields().max() or 1.0

        def loss(point: np.ndarray) -> float:
            place = self._at(point)
            return -self._yields()[place] / most

        def margins(point: np.ndarray) -> np.ndarray:
            place = self._at(point)
            return np.r_[
                np.nan_to_num(self._margins()[place] / self._scales, nan=-1.0), point, 1 - point
            ]

        options = {"rhobeg": spacing / 2, "maxiter": _TRIALS * start.size}
        constraint = {"type": "ineq", "fun": margins}
        minimize(
            loss, start, method="COBYLA", constraints=constraint, tol=5 * _NEAR, options=options
        )

    def _close_in(self) -> None:
        """Between the best point, and the nearest that yields more and fails an objective."""
        best = self._best()
        points, bolder = np.array(self._points), self._yields() > self._yields()[best]
        if self._shortfalls()[best] or not bolder.any():
            return
        safe, others = points[best], points[bolder]
        bold = others[np.abs(others - safe).max(axis=1).argmin()]
        while np.abs(bold - safe).max() > _NEAR:
            place = self._at(middle := (safe + bold) / 2)
            safe, bold = (safe, middle) if self._shortfalls()[place] else (middle, bold)

    # ---- What is said of it

    def _table(self, points: np.ndarray, found: Arrays) -> pd.DataFrame:
        """With a column for each objective of another period than all the years."""
        periods = self.tried.periods
        table = indicators.table(found, [""] * len(points), periods)
        table = table[table["period"] == ALL].iloc[:, 2:].reset_index(drop=True)
        for bound in (bound for bound in self.bounds if bound.period != ALL):
            table[bound.column] = bound.of(found, periods)
        return pd.concat([self.box.table(points), table], axis=1)

    def _warnings(self, fresh: Arrays, met: np.ndarray, tuned: np.ndarray) -> list[Message]:
        notes, periods, ever = [], self.tried.periods, self._margins(room=0.0) >= 0
        for place, bound in enumerate(self.bounds):
            if met[0, place]:
                continue
            fields = {
                "name": self.name,
                "objective": bound.said(),
                "value": bound.of(fresh, periods)[0],
            }
            if not ever[:, place].any():
                notes.append(message("advice.no_value_meets", **fields))
            elif not ever.all(axis=1).any():
                notes.append(message("advice.not_with_the_others", **fields))
            else:
                notes.append(message("advice.not_confirmed", **fields))
        yields, error = fresh["yield"][:, 0], fresh["yield_se"][0, 0]
        if met[1].all() and yields[1] > yields[0] + error:
            notes.append(message("advice.grid_better"))
        bolder = self._yields()[ever.all(axis=1)].max(initial=0.0)
        if bolder and (share := 1 - self._yields()[self._best()] / bolder) > _DEAR_ROOM:
            notes.append(
                message("advice.room_costs", name=self.name, draws=self.draws, share=share)
            )
        ends = zip(self.box.names, np.minimum(tuned, 1 - tuned), strict=True)
        if (edges := [name for name, gap in ends if gap < _NEAR]) and met[0].all():
            notes.append(message("advice.tuned_to_an_end", name=self.name, names=edges))
        return notes
