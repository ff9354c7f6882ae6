"""The settings that SAM has where none are given."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from anchojax.models.sam.importer.config import Keys
from anchojax.models.sam.importer.source import Fleet
from anchojax.models.sam.inputs import groups
from anchojax.models.sam.options import members


def defaults(fleets: Sequence[Fleet], catch_weights: pd.DataFrame, ages: list[int]) -> Keys:
    """Neighbouring ages are apart, but for the last two, and each fleet has one variance."""
    catch, own = fleets[0], [fleet.ages or ages[:1] for fleet in fleets]
    caught = [age for age in catch.ages if (catch.table[str(age)] > 0).any()]
    rest: list[list[str]] = [[]] * (len(fleets) - 1)

    def keyed(by_fleet: Iterable[list[str]]) -> list[list[int]]:
        rows, count = [], 0
        for listed in by_fleet:
            keys = {a: count + k for k, one in enumerate(listed) if one for a in members(one)}
            rows.append([keys.get(age, -1) for age in ages])
            count += len(listed)
        return rows

    found = {
        "maxAgePlusGroup": [[int(ages[-1] in fleet.ages) for fleet in fleets]],
        "keyLogFsta": keyed([groups.apart(caught), *rest]),
        "corFlag": [[2]],
        "keyLogFpar": keyed([[], *map(groups.apart, own[1:])]),
        "keyVarF": keyed([groups.together(catch.ages), *rest]),
        "keyVarLogN": [[int(age > ages[0]) for age in ages]],
        "keyVarObs": keyed(map(groups.together, own)),
        "stockRecruitmentModelCode": [[0]],
        "fbarRange": [_main_ages(catch, catch_weights)],
    }
    if not all(fleet.ages for fleet in fleets):
        found["keyBiomassTreat"] = [[-1 if fleet.ages else 0 for fleet in fleets]]
    return {key: [list(map(str, row)) for row in rows] for key, rows in found.items()}


def _main_ages(catch: Fleet, weights: pd.DataFrame) -> list[int]:
    """The quartiles of the ages, each counted by its summed log catches times its weights."""
    columns = list(map(str, catch.ages))
    numbers = catch.table[columns]
    sizes = np.log(numbers.where(numbers > 0)).sum() * weights.reindex(columns=columns).sum()
    with np.errstate(all="ignore"):
        shares = sizes.to_numpy() / sizes.sum()
    below, above = shares.cumsum(), shares[::-1].cumsum()[::-1]
    middle = np.array(catch.ages)[(below >= 0.25) & (above >= 0.25)].tolist() or catch.ages
    return [middle[0], middle[-1]]
