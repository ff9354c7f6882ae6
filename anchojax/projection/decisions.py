"""Decision tables: a range of catches, each with the probability of passing each limit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.projection.outcomes import Projection, advice_period, conditions_of, simulate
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
    like: Projection, scenario: str, catches: Sequence[float], intermediate: Rule | None = None
) -> tuple[pd.DataFrame, list[Message]]:
    """With the draws of `like`. Each catch is spread over the steps as that scenario's is."""
    future, settings = conditions_of(like)
    usual = like.paths["catch"][
        like.scenarios.index(scenario), :, advice_period(future, like.time)
    ].mean(axis=0)
    if usual.size < future.period or not usual.sum() > 0:
        usual = np.ones(future.period)
    # A biomass that is measured within a step needs the step after the advice period.
    steps = future.period + (future.spawners not in future.at_end)
    shares = np.resize(usual / usual.sum(), steps)
    found = simulate(
        future,
        {f"catch {number + 1}": constant_catch(c * shares) for number, c in enumerate(catches)},
        settings.model_copy(update={"steps": steps}),
        intermediate=intermediate,
        keep=("catch", "F", "F/Fmsy", future.spawners, f"{future.spawners}/Bmsy"),
    )
    table = found.risks.rename(columns={"scenario": "catch", "catch": "mean taken"})
    return table.assign(catch=np.array(catches, dtype=float)), found.warnings
