"""Decision tables: a range of catches, each with the probability of passing each limit."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from anchojax.projection.outcomes import (
    TAKEN,
    Projection,
    advice_period,
    conditions_of,
    simulate,
)
from anchojax.projection.rules import constant_catch
from anchojax.stock.harvest import Rule
from anchojax.wording import Message

_LEVELS, _REACH = 11, 1.5
_ROUND = np.array([1, 2, 2.5, 4, 5, 10])


def round_catches(reference: float) -> list[float]:
    """From 0 in round steps, to well beyond a catch that might be advised."""
    least = _REACH * reference / (_LEVELS - 1) if reference > 0 else 1.0
    power = 10 ** np.floor(np.log10(least))
    step = power * _ROUND[np.searchsorted(_ROUND, min(least / power, 10))]
    return [float(f"{step * level:.12g}") for level in range(_LEVELS)]


def decision_table(
    like: Projection,
    scenario: str,
    catches: Sequence[float],
    stated: Mapping[str, float],
    intermediate: Rule | None = None,
) -> tuple[dict[str, pd.DataFrame], list[Message]]:
    """`decision_table` and `scenario_risks`, with the draws of `like`.

    A quota does not shrink if the stock proves small, as the catch at a given F does. So the risks
    of each scenario whose quota is `stated` are those of taking it, as in the decision table.

    Args:
        scenario: Each of `catches` is spread over the steps as its catch is.
    """
    future, settings = conditions_of(like)
    # A biomass that is measured within a step needs the step after the advice period.
    steps = future.period + (not future.dynamics.judged_at_end)
    spawners = future.dynamics.spawners
    quotas = [*((scenario, catch) for catch in catches), *stated.items()]
    found = simulate(
        future,
        {
            f"catch {number}": constant_catch(catch * np.resize(_shares(like, name), steps))
            for number, (name, catch) in enumerate(quotas, 1)
        },
        settings.model_copy(update={"steps": steps}),
        intermediate=intermediate,
        keep=("catch", "quota", "F", "F/Fmsy", spawners, f"{spawners}/Bmsy"),
    )
    table = found.risks[: len(catches)]
    table = (
        table.drop(columns="catch") if TAKEN in table else table.rename(columns={"catch": TAKEN})
    )
    table = table.rename(columns={"scenario": "catch"})
    risks = like.risks.set_index("scenario")
    taken = found.risks[len(catches) :].assign(scenario=list(stated)).set_index("scenario")
    outcomes = risks.columns.intersection(taken.columns).drop("catch")
    risks.loc[taken.index, outcomes] = taken[outcomes]
    return {
        "decision_table": table.assign(catch=np.array(catches, dtype=float)),
        "scenario_risks": risks.reset_index(),
    }, found.warnings


def _shares(projection: Projection, scenario: str) -> np.ndarray:
    """Of a scenario's catch, in each step of the advice period."""
    future = conditions_of(projection)[0]
    paths = projection.paths["catch"][projection.scenarios.index(scenario)]
    usual = paths[:, advice_period(future, projection.time)].mean(axis=0)
    if usual.size < future.period or not usual.sum() > 0:
        usual = np.ones(future.period)
    return usual / usual.sum()
