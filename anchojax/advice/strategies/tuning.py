"""Tuning a rule: what it must achieve, and which of its parameters may move."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from pydantic import Field

from anchojax.advice.strategies import objectives
from anchojax.advice.strategies.conditions import study
from anchojax.advice.strategies.objectives import USUAL_RISK
from anchojax.advice.strategies.results import Tuning
from anchojax.advice.strategies.search import Box, Search
from anchojax.advice.strategies.study import Study
from anchojax.engine.inference.origin import of_fit
from anchojax.engine.inference.result import Fit
from anchojax.engine.model import Progress
from anchojax.errors import InputError
from anchojax.settings import Number, Settings, checked
from anchojax.stock.harvest import Rule
from anchojax.stock.mse_settings import Objective, Ranges
from anchojax.wording import message
from anchojax.wording.faults import at, suggestion

USUAL_DRAWS = 4_000


class Goal(Settings):
    ranges: Ranges
    risk: Number | None = Field(None, ge=0.005, le=0.5)
    per: Literal["step", "run"] | None = None


@of_fit
def tune(
    fit: Fit,
    rule: Rule | str,
    ranges: Mapping[str, tuple[float, float]],
    *,
    risk: float | None = None,
    per: Literal["step", "run"] | None = None,
    draws: int | None = None,
    progress: Progress | None = None,
    **conditions: Any,
) -> Tuning:
    """Maximise a rule's mean yield in an open loop, over the weighted operating models.

    The rule must meet any `objectives`. With none, or with `risk` or `per`, it must keep that risk.

    Args:
        fit: Of a stock model.
        rule: A rule, its text, or its name in `[advice.rules]`.
        ranges: The least and the greatest value of each parameter to tune.
        risk: The largest share of steps with the stock under its limit; or, with per="run", of runs
            that are not sustainable. By default 0.05.
        per: "step" or "run": what the risk is a share of.
        draws: How many futures each trial meets; by default those of `[mse]`, up to 4,000.
        progress: Called with a line of text as the work goes on.
        conditions: As for `mse`. The fresh draws are those of the next seed.

    Returns:
        The tuned `rule`, and its `summary` on fresh draws beside the best of a grid.
    """
    goal = checked(Goal, {"ranges": ranges, "risk": risk, "per": per}, "tune")
    if "tune" in conditions:
        raise InputError(message("advice.not_for_strategies", name="tune"))
    tried = study(fit, progress, **conditions)
    wanted = dict(tried.chosen.objectives)
    stated = {"ranges": goal.as_dict()["ranges"]}
    if goal.risk or goal.per or not wanted:
        most, per = goal.risk or USUAL_RISK, goal.per or "step"
        name, limit = (
            ("p_sustainable", {"at_least": 1 - most})
            if per == "run"
            else ("risk", {"at_most": most})
        )
        wanted[name + " (tuned)" * (name in wanted)] = checked(
            Objective, limit | {"indicator": name}
        )
        stated |= {"risk": most, "per": per}
    stated["objectives"] = {name: one.as_dict() for name, one in wanted.items()}
    bounds = objectives.bounds_of(wanted)
    name, given = next(iter(tried.named([rule]).items()))
    draws = search_draws(tried) if draws is None else draws
    search = Search(tried, name, box_of(given, goal.ranges), bounds, draws, tried.seed)
    return search.tuned(tried.seed + 1, stated)


def search_draws(tried: Study, draws: int | None = None) -> int:
    return min(draws or tried.chosen.draws or USUAL_DRAWS, USUAL_DRAWS)


def tuned_rules(
    tried: Study, rules: Mapping[str, Rule], ranges: Mapping[str, Ranges], draws: int | None
) -> dict[str, Tuning]:
    """On the next seed's draws, so that the evaluation's are fresh."""
    boxes, size = boxes_of(rules, ranges), search_draws(tried, draws)
    return {
        name: Search(tried, name, box, tried.bounds, size, tried.seed + 1).tuned(
            tried.seed, {"ranges": tried.chosen.as_dict()["tune"][name]}
        )
        for name, box in boxes.items()
    }


def boxes_of(
    rules: Mapping[str, Rule], tune: Mapping[str, Mapping[str, tuple[float, float]]]
) -> dict[str, Box]:
    boxes = {}
    for name, ranges in tune.items():
        try:
            if name not in rules:
                remedy = suggestion(name, rules) if rules else ""
                raise InputError(message("advice.no_rule_to_tune", name=name, remedy=remedy))
            boxes[name] = box_of(rules[name], ranges)
        except InputError as error:
            raise at(f"[mse.tune.{name}]", error) from None
    return boxes


def box_of(rule: Rule, ranges: Mapping[str, tuple[float, float]]) -> Box:
    for name, (least, most) in ranges.items():
        if name not in rule.parameters:
            remedy = suggestion(name, rule.parameters)
            raise InputError(message("advice.not_in_the_rule", name=name, remedy=remedy))
        if not least < most or rule.parameters[name].ndim:
            raise InputError(message("advice.range_to_tune", name=name))
        rule.replace(**{name: [least, most]})  # refuses an end that the rule cannot take
    lower, upper = np.array(list(ranges.values())).T
    return Box(rule, tuple(ranges), lower, upper)
