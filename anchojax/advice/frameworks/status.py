"""A stock's status in a sentence: against its targets, a limit, or its own past."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from anchojax.engine.inference.result import Fit
from anchojax.normal import ndtr
from anchojax.stock.assessed import stock_of
from anchojax.stock.headlines import Headline, Tone, amount, interval
from anchojax.wording import message
from anchojax.wording.numbers import number

TONES: tuple[Tone, ...] = ("good", "caution", "bad")


class Status(NamedTuple):
    """`zone` is the legal one, under a framework that has such."""

    headline: Headline
    zone: str = ""


def usual_status(fit: Fit) -> Status:
    stock = stock_of(fit)
    traits, status = stock.traits, stock.status(fit).set_index("name")
    now = status.at[traits.biomass, "estimate"]
    if "F/Fmsy" in status.index:
        return Status(against_targets(fit))
    if (limit := traits.levels.get("Bmin")) is None:
        ratio = now / fit.series["estimate"][fit.series["name"] == traits.biomass].mean()
        statement = message("stock.against_mean", name=traits.biomass, ratio=number(ratio, 2))
        return Status(Headline(statement, [message("stock.no_reference_points")]))
    stated = amount([limit], stock.unit)
    if now < limit:
        return Status(Headline(message("frameworks.below_limit", limit=stated), tone="bad"))
    return Status(Headline(message("frameworks.above_limit", limit=stated), tone="good"))


def ratios(fit: Fit) -> tuple[pd.Series, pd.Series]:
    """The status rows of the biomass over Bmsy, and of F/Fmsy."""
    stock = stock_of(fit)
    status = stock.status(fit).set_index("name")
    return status.loc[stock.traits.relative_biomass], status.loc["F/Fmsy"]


def against_targets(fit: Fit, state: str = "", most_f: float = 1.0) -> Headline:
    """`state` is the stock's, if not just below or above its target. Over `most_f` times Fmsy there
    is overfishing."""
    (biomass, fishing), basis = ratios(fit), stock_of(fit).traits.basis
    b, f = ({"ratio": row["estimate"], "interval": interval(row)} for row in (biomass, fishing))
    lines = [
        message("stock.spawner_ratio", **b)
        if biomass.name == "SSB/Bmsy"
        else message("stock.biomass_ratio", **b),
        message("stock.fishing_ratio", **f),
    ]
    if np.isnan(biomass["estimate"] + fishing["estimate"]):
        return Headline(message("stock.no_reference_point"), [*lines, *basis], "caution")
    low, high = chance_below(biomass), 1 - chance_below(fishing)
    lines += [message("stock.chances", low=low, high=high), *basis]
    state = state or ("below" if biomass["estimate"] < 1 else "above")
    heavy = bool(fishing["estimate"] > most_f)
    statement = (
        message("stock.overfishing", state=state)
        if heavy
        else message("stock.no_overfishing", state=state)
    )
    faults = 2 if state == "collapsed" else (state in ("below", "overexploited")) + heavy
    return Headline(statement, lines, TONES[faults])


def chance_below(row: pd.Series, level: float = 1.0) -> float:
    """From the lognormal error that the interval rests on."""
    if not row["std_error"] > 0:
        return math.nan if np.isnan(row["estimate"]) else float(row["estimate"] < level)
    return float(ndtr(np.log(level / row["estimate"]) * row["estimate"] / row["std_error"]))
