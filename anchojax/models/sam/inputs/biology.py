"""Weights, maturity and M for each of the model's years and ages."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.models.sam.options import spelt
from anchojax.stock.classes import rows_in_force
from anchojax.stock.series import refuse
from anchojax.wording import Message, message


def spawning_weight(of: Mapping[str, np.ndarray]) -> np.ndarray:
    """What an unfished fish at the start of the year adds to the SSB."""
    return of["weight"] * of["maturity"] * np.exp(-of["m_before"] * of["M"])


def biology(
    tables: Mapping[str, pd.DataFrame], years: np.ndarray, ages: list[int], caught: np.ndarray
) -> tuple[dict[str, np.ndarray], list[Message]]:
    """`caught` is [years, ages]: true at the fished ages, up to the last year with a catch."""
    needed, notes = years[caught.any(axis=1)], []

    def filled(name: str, wanted: np.ndarray | bool = True) -> np.ndarray:
        if (table := tables.get(name)) is None:
            return np.zeros(caught.shape)
        rows = table.iloc[rows_in_force(table, f"[data] {name}", years, needed)]
        values, origin = rows.reindex(columns=list(map(str, ages))).to_numpy(float), rows["origin"]
        blank = np.isnan(values)
        for at in np.flatnonzero((blank & wanted).any(axis=0)):
            problem = message("sam.blank_at_age", name=name, ages=ages[at])
            refuse((blank & wanted)[:, at], origin, problem)
        if name == "mortality_at_age":
            refuse((values == 0).any(axis=1), origin, message("sam.mortality_positive"))
        if wanted is True and "time" in table and table["time"].max() < years[-1]:
            notes.append(message("sam.biology_repeated", name=name, year=table["time"].max()))
        return np.nan_to_num(values)

    weight, mortality = filled("weight_at_age"), filled("mortality_at_age")
    parts = {"weight": weight, "M": mortality}
    parts |= {"maturity": filled("maturity_at_age"), "m_before": filled("m_before_spawning")}
    spawning = spawning_weight(parts)
    if (barren := years[~spawning.any(axis=1)]).size:
        raise InputError(message("sam.no_spawners", barren=spelt(barren)))
    found = parts | {
        "spawning_weight": spawning,
        "f_before_spawning": filled("f_before_spawning"),
        "catch_weight": weight,
    }
    if "catch_weight_at_age" in tables:
        # An age that was not caught often has no weight. It takes that of the years around it.
        given = (
            pd.DataFrame(filled("catch_weight_at_age", False)).replace(0, np.nan).ffill().bfill()
        )
        found["catch_weight"] = np.where(given.isna(), weight, given)
    return found, notes
