"""The two tables of an ICES advice sheet: what the forecast rests on, and the catch options."""

import numpy as np
import pandas as pd

from anchojax.advice.frameworks.ices.levels import Levels
from anchojax.advice.frameworks.ices.rule import Multiples, biomasses
from anchojax.advice.outlook import Outlook
from anchojax.projection.outcomes import Projection, advice_period, period_catches

RULE, AT_LIMIT, AT_TRIGGER = "ices", "leave_Blim", "leave_Btrigger"
OPTIONS, BASIS = "catch_options", "forecast_basis"


def risk_column(name: str, level: str) -> str:
    return f"P({name}<{level})"


def catch_options(
    outlook: Outlook, projection: Projection, risks: pd.DataFrame, levels: Levels, found: Multiples
) -> pd.DataFrame:
    """Medians at each option's F. Its risks are those of taking its catch, from `risks`."""
    future, name = outlook.future, outlook.future.dynamics.spawners
    period = advice_period(future, projection.time)
    during, after = np.median(biomasses(outlook, projection), axis=-1)
    catches = np.median(period_catches(projection), axis=1)
    columns = {"catch": catches} | {
        key: np.median(projection.paths[key][..., period].mean(axis=-1), axis=1)
        for key in ("F", "F/Fmsy")
    }
    columns |= {"biomass_before": during, "time": np.full(after.size, outlook.interval[1])}
    columns |= {name: after, "biomass_change": after / during - 1}
    columns["advice_change"] = catches / (outlook.settings.previous_advice or np.nan) - 1
    table, risks = pd.DataFrame(columns, projection.scenarios), risks.set_index("scenario")
    if levels.limit:
        table[risk_column(name, "Blim")] = risks[risk_column(name, f"{levels.limit:.7g}")]
    table[risk_column(name, "Btrigger")] = risks[risk_column(name, f"{levels.trigger:.7g}")]
    usual = [RULE, "Fmsy", "noF", "currentF", *[AT_LIMIT] * bool(levels.limit), AT_TRIGGER]
    table = table.reindex([*usual, *outlook.own])
    table["note"] = np.where(table["catch"].isna(), "out of reach", "")
    table.loc[RULE, "note"] = found.reason
    return table.rename_axis("scenario").reset_index()


def forecast_basis(outlook: Outlook, projection: Projection, levels: Levels) -> pd.DataFrame:
    """quantity, time, value: the medians up to the advice period, and the rule's levels."""
    future, time, at = outlook.future, projection.time, projection.scenarios.index(RULE)
    first, rows = future.intermediate, []
    for name, steps in (("F", first), ("catch", first), ("recruits", first + future.period)):
        if name in projection.paths:
            medians = np.median(projection.paths[name][at, :, :steps], axis=0)
            rows += [(name, time[step], value) for step, value in enumerate(medians)]
    during = np.median(biomasses(outlook, projection)[0, at])
    rows += [(future.dynamics.spawners, time[first], during), ("Btrigger", np.nan, levels.trigger)]
    rows += [("Blim", np.nan, levels.limit)] * bool(levels.limit)
    return pd.DataFrame(rows, columns=["quantity", "time", "value"])
