"""Decision tables: a range of catches, each with the probability of passing each limit."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.projection.draws import Errors, mean_taken
from anchojax.projection.outcomes import (
    Projection,
    advice_period,
    conditions_of,
    period_catches,
    simulate,
)
from anchojax.projection.rules import constant_catch
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.stock.analysis import Findings
from anchojax.stock.future import Future
from anchojax.stock.harvest import Rule
from anchojax.wording import Message

_LEVELS, _REACH = 11, 1.5
_ROUND = np.array([1, 2, 2.5, 4, 5, 10])


def empty_findings(future: Future, settings: ProjectionSettings) -> Findings:
    """With the advice period. Fewer steps than it has would give only a part of its catch."""
    if settings.steps and settings.steps < future.period:
        raise InputError(
            f"[advice] steps = {settings.steps} ends before the advice period does. Give "
            f"{future.period} or more."
        )
    times = future.times(future.intermediate + future.period)
    return Findings(interval=(float(times[future.intermediate]), float(times[-1])))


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
    steps = future.period + (future.spawners not in future.at_end)
    quotas = [*((scenario, catch) for catch in catches), *stated.items()]
    found = simulate(
        future,
        {
            f"catch {number}": constant_catch(catch * np.resize(_shares(like, name), steps))
            for number, (name, catch) in enumerate(quotas, 1)
        },
        settings.model_copy(update={"steps": steps}),
        intermediate=intermediate,
        keep=("catch", "F", "F/Fmsy", future.spawners, f"{future.spawners}/Bmsy"),
    )
    table = found.risks[: len(catches)].rename(columns={"scenario": "catch", "catch": "mean taken"})
    risks = like.risks.set_index("scenario")
    taken = found.risks[len(catches) :].assign(scenario=list(stated)).set_index("scenario")
    outcomes = risks.columns.intersection(taken.columns).drop("catch")
    risks.loc[taken.index, outcomes] = taken[outcomes]
    return {
        "decision_table": table.assign(catch=np.array(catches, dtype=float)),
        "scenario_risks": risks.reset_index(),
    }, found.warnings


def mean_quotas(projection: Projection, scenarios: Iterable[str]) -> dict[str, float]:
    """Those that, with the implementation's errors, take each scenario's mean catch."""
    factor = mean_taken(Errors(**conditions_of(projection)[1].implementation_errors())) or 1.0
    catches = dict(zip(projection.scenarios, period_catches(projection).mean(axis=1), strict=True))
    return {name: float(catches[name] / factor) for name in scenarios}


def _shares(projection: Projection, scenario: str) -> np.ndarray:
    """Of a scenario's catch, in each step of the advice period."""
    future = conditions_of(projection)[0]
    paths = projection.paths["catch"][projection.scenarios.index(scenario)]
    usual = paths[:, advice_period(future, projection.time)].mean(axis=0)
    if usual.size < future.period or not usual.sum() > 0:
        usual = np.ones(future.period)
    return usual / usual.sum()
