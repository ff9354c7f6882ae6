"""The parameters of a rule that give the most yield within a limit on risk.

The rule's steps are smoothed, and Adam climbs the augmented Lagrangian of log yield under the
constraint that the risk's quantile of SSB/limit is at least 1, by derivatives through the
simulation. The exact rule is then moved across the constraint until it keeps the limit with room
for sampling error, and is confirmed on fresh draws beside the best of a grid search.
"""

import dataclasses
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from anchojax.advice.strategies import results
from anchojax.advice.strategies.descent import Box, descend
from anchojax.advice.strategies.trial import Trial, trial
from anchojax.engine.inference.origin import of_fit
from anchojax.engine.inference.result import Fit
from anchojax.errors import InputError
from anchojax.projection.draws import check_sizes
from anchojax.settings import Number, Settings, checked
from anchojax.stock.analysis import Documents
from anchojax.stock.harvest import Rule
from anchojax.wording import Message, message
from anchojax.wording.faults import suggestion

MOST_PARAMETERS = 4
_GRID_SIDES = {1: 32, 2: 8, 3: 4, 4: 4}
# Rules are always judged this many at a time, so that one kernel serves.
_AT_ONCE = 8
# In standard errors: the fresh draws have an error of their own.
_ROOM = 3.0
_SHIFTS = (-0.1, -0.03, -0.01, 0.0, 0.01, 0.03, 0.1, 0.3)


class Goal(Settings):
    ranges: dict[str, tuple[Number, Number]] = Field(min_length=1, max_length=MOST_PARAMETERS)
    risk: Number = Field(ge=0.005, le=0.5)
    per: Literal["step", "run"]


@dataclass(frozen=True, eq=False, repr=False)
class Tuning:
    """A tuned rule.

    Attributes:
        confirmed: Whether it kept the limit on risk in the fresh draws.
        summary: The parameters and indicators, on fresh draws, of the tuned rule and of the best
            of the grid.
        grid: Those of every point of the grid, on the draws of the search.
        path: The parameters at each step of the descent.
    """

    rule: Rule
    confirmed: bool
    summary: pd.DataFrame
    grid: pd.DataFrame
    path: pd.DataFrame
    seed: int
    warnings: list[Message]
    _settings: dict[str, Any]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"tuning": self.summary, "tuning_grid": self.grid, "tuning_path": self.path}

    def documents(self) -> Documents:
        return {"tuning": self._settings | {"confirmed": self.confirmed, "warnings": self.warnings}}

    def __repr__(self) -> str:
        table = self.summary.to_string(index=False, float_format="{:.4g}".format)
        return "\n".join([*self.warnings, table])


@of_fit
def tune(
    fit: Fit,
    rule: Rule | str,
    ranges: Mapping[str, tuple[float, float]],
    *,
    risk: float = 0.05,
    per: Literal["step", "run"] = "step",
    draws: int = 4_000,
    progress: Callable[[str], None] | None = None,
    **conditions: Any,
) -> Tuning:
    """Maximise a rule's mean yield in an open loop, keeping its risk within a limit.

    Args:
        fit: Of a stock model.
        rule: A rule, or its text.
        ranges: The least and the greatest value of each parameter to tune.
        risk: The largest share of steps with the stock under its limit; or, with per="run", of runs
            that are not sustainable.
        per: "step" or "run": what the risk is a share of.
        draws: How many futures each trial meets.
        progress: Called with a line of text as the work goes on.
        conditions: As for `mse`. The fresh draws are those of the next seed.

    Returns:
        The tuned `rule`, and its `summary` on fresh draws beside the best of a grid.
    """
    goal = checked(Goal, {"ranges": ranges, "risk": risk, "per": per}, "tune")
    tried, say = trial(fit, **conditions), progress or (lambda text: None)
    check_sizes(draws, tried.steps, tried.seed)
    box = _box(next(iter(tried.named([rule]).values())), goal.ranges)
    judge = _Judge(tried, box, goal, draws)
    say(message("advice.doing_grid"))
    side = np.linspace(0, 1, _GRID_SIDES[len(box.names)])
    nodes = np.array(list(itertools.product(side, repeat=len(box.names))))
    grid = judge.table(nodes)
    best = nodes[judge.best(grid)]
    path, safer = descend(tried, box, best, goal.risk, goal.per == "run", say)
    say(message("advice.doing_confirming"))
    tuned = _calibrated(judge, path[-1], safer)
    fresh = dataclasses.replace(judge, tried=dataclasses.replace(tried, seed=tried.seed + 1))
    summary = fresh.table(np.array([tuned, best]))
    summary.insert(0, "strategy", ["tuned", "best of the grid"])
    found, confirmed = box.rule_at(tuned), bool(judge.risk(summary)[0][0] <= goal.risk)
    return Tuning(
        rule=found,
        confirmed=confirmed,
        summary=summary,
        grid=grid,
        path=box.table(path).reset_index(names="step"),
        seed=tried.seed,
        warnings=_warnings(judge, summary, tuned) + list(dict.fromkeys(tried.warnings)),
        _settings=tried.describe(draws) | goal.as_dict() | results.parameters_of({"rule": found}),
    )


def _box(rule: Rule, ranges: Mapping[str, tuple[float, float]]) -> Box:
    for name, (least, most) in ranges.items():
        if name not in rule.parameters:
            raise InputError(
                message(
                    "advice.not_in_the_rule", name=name, remedy=suggestion(name, rule.parameters)
                )
            )
        if not least < most or rule.parameters[name].ndim:
            raise InputError(message("advice.range_to_tune", name=name))
        rule.replace(**{name: [least, most]})  # refuses an end that the rule cannot take
    lower, upper = np.array(list(ranges.values())).T
    return Box(rule, tuple(ranges), lower, upper)


@dataclass(frozen=True)
class _Judge:
    """Of the exact rule, at points of the unit box."""

    tried: Trial
    box: Box
    goal: Goal
    draws: int

    def table(self, points: np.ndarray) -> pd.DataFrame:
        parts = []
        for first in range(0, len(points), _AT_ONCE):
            chunk = points[first : first + _AT_ONCE]
            padded = np.resize(chunk, (_AT_ONCE, chunk.shape[1]))
            runs = self.tried.runs([self.box.rule_at(point) for point in padded], self.draws)
            parts.append(
                self.tried.summary(["being tuned"] * _AT_ONCE, runs).iloc[: len(chunk), 1:]
            )
        found = pd.concat(parts, ignore_index=True)
        return pd.concat([self.box.table(points), found], axis=1)

    def risk(self, table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """With its standard error."""
        if self.goal.per == "run":
            return 1 - table["p_sustainable"].to_numpy(), table["p_sustainable_se"].to_numpy()
        return table["risk"].to_numpy(), table["risk_se"].to_numpy()

    def best(self, table: pd.DataFrame) -> int:
        """The highest yield among the rules safely within the limit, or else the safest."""
        risk, error = self.risk(table)
        safe = risk + _ROOM * error <= self.goal.risk
        return int(
            np.where(safe, table["yield"], -np.inf).argmax() if safe.any() else risk.argmin()
        )


def _calibrated(judge: _Judge, point: np.ndarray, safer: np.ndarray) -> np.ndarray:
    """The best point on a line through `point`, found by narrowing in on it."""
    shifts = np.array(_SHIFTS)
    for _ in range(3):
        at = judge.best(judge.table((point + shifts[:, None] * safer).clip(0, 1)))
        chosen, bolder = shifts[at], shifts[max(at - 1, 0)]
        shifts = np.linspace(bolder, chosen, _AT_ONCE)
    return (point + chosen * safer).clip(0, 1)


def _warnings(judge: _Judge, summary: pd.DataFrame, tuned: np.ndarray) -> list[Message]:
    found, limit = [], judge.goal.risk
    risk, yields = judge.risk(summary)[0], summary["yield"].to_numpy()
    if risk[0] > limit:
        found.append(message("advice.unconfirmed", risk=risk[0], limit=limit))
    if risk[1] <= limit and yields[1] > yields[0] + summary["yield_se"][0]:
        found.append(message("advice.grid_better"))
    if edges := [n for n, at in zip(judge.box.names, tuned, strict=True) if at in (0, 1)]:
        found.append(message("advice.tuned_to_edge", names=", ".join(edges)))
    return found
