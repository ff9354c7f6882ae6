"""The survey's fish through the season and on to the spawning, in each environment."""

from functools import partial

import numpy as np
import pandas as pd

from anchojax.models.survey import equations, plausibility
from anchojax.models.survey.biology import Biology
from anchojax.models.survey.options import Advice, Environment
from anchojax.projection.season import Fished, Prospects, Season
from anchojax.wording import Message, caution, message

SURVEY_TIME = 0.0  # The survey has no date, so times count from it.
_NOTABLE_LOSS = 0.005  # of the spawners


def seasons(fish: Biology, advice: Advice, log_sd: float) -> Prospects:
    plausibility.check_advice(fish, advice)
    found, warnings = {}, plausibility.doubts(fish, advice)
    for name, environment in advice.environments.items():
        natural = environment.M[-1] * advice.fishing_months * equations.MONTH
        found[name] = Season(partial(_fished, fish, fish.under(environment), advice), natural)
    warnings += _cut_short(fish, advice)
    return Prospects(found, SURVEY_TIME, log_sd, {"environments": _assumed(advice)}, warnings)


def _fished(fish: Biology, p: dict[str, np.ndarray], advice: Advice, f: np.ndarray) -> Fished:
    numbers, caught = _to_spawning(p, fish.numbers, advice, f)
    return Fished(
        caught @ fish.weight,
        np.asarray(equations.spawners(p, numbers)),
        fish.juvenile_share(caught),
        fish.juvenile_share(caught * fish.weight),
    )


def _to_spawning(
    p: dict[str, np.ndarray], numbers: np.ndarray, advice: Advice, f: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The numbers that are left, and those that were caught."""
    total = np.zeros((*f.shape, numbers.size))
    for month in range(advice.spawning_months):
        rate = f * (month < advice.fishing_months) / advice.fishing_months
        numbers, caught = map(np.asarray, equations.month(p, numbers, rate))
        total += caught
    return numbers, total


def _cut_short(fish: Biology, advice: Advice) -> list[Message]:
    """A table that stops at the largest fish seen leaves them no classes to grow into."""
    for environment in advice.environments.values():
        if _held_back(fish, environment, advice) > _NOTABLE_LOSS:
            most = max(one.Linf for one in advice.environments.values())
            return [caution(message("survey.cut_short", last=fish.lengths[-1], Linf=most))]
    return []


def _held_back(fish: Biology, environment: Environment, advice: Advice) -> float:
    """The share of the unfished spawners that is in a last class which they would outgrow."""
    if equations.edges(fish.lengths)[-1] >= environment.Linf:
        return 0.0
    p = fish.under(environment)
    mature = _to_spawning(p, fish.numbers, advice, np.zeros(1))[0][0] * fish.maturity * fish.weight
    return float(mature[-1] / mature.sum())


def _assumed(advice: Advice) -> pd.DataFrame:
    rows = [
        (name, one.k, one.Linf, start, rate)
        for name, one in advice.environments.items()
        for start, rate in zip(one.M_from, one.M, strict=True)
    ]
    return pd.DataFrame(rows, columns=["environment", "k", "Linf", "from_length", "M"])
