"""The summary of an assessment with a row for each year."""

import numpy as np
import pandas as pd

from anchojax.report.material import Material
from anchojax.stock import catches


def summary(material: Material) -> pd.DataFrame:
    """Biomass as the year starts, the mean of its rates of fishing, its recruits and its catch.

    A rate or a total is blank for a year that the data cover only in part.
    """
    if not (stock := material.stock) or "series" not in material.tables:
        return pd.DataFrame()
    fit = material.fit
    traits, series = stock.traits, fit.series[fit.series["time"] <= material.now]
    by_name = dict(list(series.assign(year=np.floor(series["time"] + 1e-6)).groupby("name")))
    states = by_name[traits.biomass]
    steps, starts = states.groupby("year").size(), states.groupby("year")["time"].min()
    whole = steps.index[steps == (steps.max() if traits.fine_grid else traits.steps_per_year)]
    if len(steps) < 2:
        return pd.DataFrame()
    table = pd.DataFrame(index=steps.index)
    for name in (traits.biomass, traits.relative_biomass):
        if name in by_name:
            first = by_name[name][by_name[name]["time"].isin(starts)].set_index("year")
            ends = {f"{name} {end}": first[end] for end in ("lower", "upper")}
            table = table.assign(**{name: first["estimate"]}, **ends)
    for name in (traits.fishing, "F/Fmsy"):
        if name in by_name:
            table[name] = by_name[name].groupby("year")["estimate"].mean().reindex(whole)
    # On a fine grid, the recruits are those alive in each step, which do not add up.
    if "recruits" in by_name and not traits.fine_grid:
        table["recruits"] = by_name["recruits"].groupby("year")["estimate"].sum().reindex(whole)
    past = stock.catches(fit)
    table.insert(0, "catch", [catches.total(past, year, year + 1) for year in table.index])
    return table.dropna(axis=1, how="all").set_axis(table.index.astype(int)).reset_index()
