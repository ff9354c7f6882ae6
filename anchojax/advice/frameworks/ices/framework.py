"""The rule of ICES: Fmsy, lowered in proportion while the biomass is under a trigger.

A model that solves its own scenarios, as R spict does, is advised its scenario `ices`. Any other
is advised the median catch at Fmsy·min(1, B/Bmsy), or less if that would leave it under its limit.
"""

import math
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from anchojax.advice.frameworks.base import SPREAD, Advised, Given
from anchojax.advice.frameworks.general import General, other_options
from anchojax.advice.outlook import Outlook
from anchojax.projection.rules import current_f, fmsy
from anchojax.stock.harvest import Rule
from anchojax.stock.headlines import Headline, amount
from anchojax.wording import message

_RULE = "ices"
_MULTIPLES: WeakKeyDictionary[Outlook, dict[str, float]] = WeakKeyDictionary()


class Ices(General):
    statistic = "median"

    def rules(self, outlook: Outlook, recruitment: str) -> dict[str, Rule]:
        outlook.require_fmsy(_RULE)
        known = _MULTIPLES.setdefault(outlook, {})
        if recruitment not in known:
            known[recruitment] = _multiple_of_fmsy(outlook, recruitment)
        return super().rules(outlook, recruitment) | {_RULE: fmsy(known[recruitment])}

    def interval(self, outlook: Outlook) -> tuple[float, float]:
        return outlook.solved.interval if outlook.solved else outlook.interval

    def options(self, outlook: Outlook) -> pd.DataFrame:
        if solved := outlook.solved:
            return solved.table.assign(**{SPREAD: solved.sds})
        return super().options(outlook)

    def choose(self, options: pd.DataFrame) -> Advised:
        advised = self._of(options, _RULE)
        # Only solved scenarios state their change in F. Theirs is R spict's percentile.
        return advised._replace(statistic="percentile 35") if "F/Fcurrent" in options else advised

    def tables(self, outlook: Outlook, options: pd.DataFrame) -> dict[str, pd.DataFrame]:
        if (solved := outlook.solved) is None:
            return super().tables(outlook, options)
        rows = (
            solved.table.assign(factor=solved.factors).dropna(subset="catch").set_index("scenario")
        )
        rules = {str(name): current_f(factor) for name, factor in rows["factor"].items()}
        outlook.warnings += solved.warnings
        stated = rows["catch"].to_dict()
        found = outlook.weighed(rules, "", "currentF", stated, reaching=("currentF", "Fmsy"))
        return {"advice": solved.table, **found}

    def headline(self, advice: Given, unit: str) -> Headline:
        """The rule aims at MSY, which can be far above recent catches, so its risk is beside it."""
        advised, tables = advice.advised, advice.tables()
        lines = other_options(tables["advice"], ["currentF", "Fmsy"], unit)
        if math.isnan(advised.catch):
            return Headline(message("ices.no_ices"), lines, "caution")
        risks = tables["scenario_risks"].groupby("scenario").mean(numeric_only=True)
        for _, halved in risks.filter(regex=r"/Bmsy<0\.5\)$").items():
            figures = {
                "ices": halved.get(_RULE, math.nan),
                "current": halved.get("currentF", math.nan),
            }
            lines.insert(0, message("ices.risks", **figures))
        return Headline(message("ices.by_ices", catch=amount([advised.catch], unit)), lines)


def _multiple_of_fmsy(outlook: Outlook, recruitment: str) -> float:
    future, projection = outlook.future, outlook.draws({"Fmsy": fmsy()}, recruitment)
    name = future.dynamics.spawners
    at = future.intermediate - future.dynamics.judged_at_end
    if at < 0:  # It is what the data leave.
        status = outlook.stock.status(outlook.fit).set_index("name")["estimate"]
        ratio = status[name] / future.constants["bmsy"]
    else:
        ratio = np.median(projection.paths[f"{name}/Bmsy"][0, :, at])
    most, limit = min(1.0, float(ratio)), min(outlook.limits, default=0.0)
    return (
        outlook.largest_f(lambda risks: risks[name] >= limit, most, recruitment) if limit else most
    )
