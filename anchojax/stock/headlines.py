"""The status and the advice in a sentence, as a report and the screen lead with them."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from anchojax.stock.analysis import Tables
from anchojax.wording import Message, message
from anchojax.wording.numbers import BLANK, number

Tone = Literal["", "good", "caution", "bad"]
_TONES: tuple[Tone, ...] = ("good", "caution", "bad")


class Headline(NamedTuple):
    statement: Message
    lines: Sequence[Message] = ()
    tone: Tone = ""


def against_targets(
    biomass: pd.Series, fishing: pd.Series, state: str = "", heavy: bool | None = None
) -> Headline:
    """From the status rows of the two ratios.

    Args:
        state, heavy: The stock's state and whether it is overfished, if not by the ratios alone.
    """
    b, f = ({"ratio": row["estimate"], "interval": interval(row)} for row in (biomass, fishing))
    lines = [
        message("stock.biomass_ratio", **b)
        if biomass.name == "B/Bmsy"
        else message("stock.spawner_ratio", **b),
        message("stock.fishing_ratio", **f),
    ]
    if np.isnan(biomass["estimate"] + fishing["estimate"]):
        return Headline(message("stock.no_reference_point"), lines, "caution")
    low, high = _chance_below_one(biomass), 1 - _chance_below_one(fishing)
    lines.append(message("stock.chances", low=low, high=high))
    state = state or ("below" if biomass["estimate"] < 1 else "above")
    heavy = bool(fishing["estimate"] > 1 if heavy is None else heavy)
    statement = (
        message("stock.overfishing", state=state)
        if heavy
        else message("stock.no_overfishing", state=state)
    )
    faults = 2 if state == "collapsed" else (state in ("below", "overexploited")) + heavy
    return Headline(statement, lines, _TONES[faults])


def against_history(series: pd.DataFrame, name: str, now: float) -> Headline:
    ratio = number(now / series["estimate"][series["name"] == name].mean(), 2)
    statement = message("stock.against_mean", name=name, ratio=ratio)
    return Headline(statement, [message("stock.no_reference_points")])


def scenario_catches(tables: Tables, unit: str) -> Headline:
    """For a table `advice` of scenarios that has `currentF`."""
    table = tables["advice"]
    amounts = amounts_of(table, unit)
    if not fishes_now(table):
        return Headline(message("stock.no_current_f"), [message("stock.options")])
    others = ("Fmsy",) if "Fmsy" in amounts else ("reduceF25", "increaseF25")
    lines = [message("stock.option", name=name, catch=amounts.get(name, BLANK)) for name in others]
    if "recruitment" in table:
        lines.append(message("stock.ranges"))
    statement = message("stock.at_current_f", catch=amounts.get("currentF", BLANK))
    return Headline(statement, [*lines, message("stock.options")])


def fishes_now(advice: pd.DataFrame) -> bool:
    return not (advice["catch"][advice["scenario"] == "currentF"] == 0).any()


def amounts_of(advice: pd.DataFrame, unit: str) -> dict[str, str]:
    catches = advice.dropna(subset="catch").groupby("scenario")["catch"]
    return {str(name): amount(values, unit) for name, values in catches}


def amount(values: pd.Series | Sequence[float], unit: str) -> str:
    """One catch, or the range of several."""
    low, high = number(np.nanmin(values)), number(np.nanmax(values))
    last = f"{high}\N{NO-BREAK SPACE}{unit}".strip()
    return last if low == high else message("stock.range", low=low, high=last)


def interval(row: pd.Series) -> Message:
    if not row["upper"] > row["lower"]:
        return message("stock.no_interval")
    return message("stock.interval", lower=row["lower"], upper=row["upper"])


def _chance_below_one(row: pd.Series) -> float:
    """From the lognormal error that the interval rests on."""
    if not row["std_error"] > 0:
        return math.nan if np.isnan(row["estimate"]) else float(row["estimate"] < 1)
    return float(ndtr(-np.log(row["estimate"]) * row["estimate"] / row["std_error"]))
