"""The sentence that a report and the screen lead with, and how figures are written in it."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from anchojax.wording import Message, message
from anchojax.wording.numbers import number

Tone = Literal["", "good", "caution", "bad"]


class Headline(NamedTuple):
    statement: Message
    lines: Sequence[Message] = ()
    tone: Tone = ""


def amount(values: pd.Series | Sequence[float], unit: str) -> str:
    """One catch, or the range of several."""
    low, high = number(np.nanmin(values)), number(np.nanmax(values))
    last = f"{high}\N{NO-BREAK SPACE}{unit}".strip()
    return last if low == high else message("stock.range", low=low, high=last)


def interval(row: pd.Series) -> Message:
    if not row["upper"] > row["lower"]:
        return message("stock.no_interval")
    return message("stock.interval", lower=row["lower"], upper=row["upper"])
