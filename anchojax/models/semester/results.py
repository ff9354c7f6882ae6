"""The semester model's tables and warnings."""

import numpy as np
import pandas as pd

from anchojax.engine.inference import tables
from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import data_of
from anchojax.models.semester.equations import SERIES
from anchojax.models.semester.inputs.layout import SemesterLayout
from anchojax.stock.series import listed_times
from anchojax.wording import Message, message, unsound


def series(fit: Fit, layout: SemesterLayout) -> pd.DataFrame:
    blocks = []
    for name in (*SERIES, "B2", "B3"):
        value, error = fit.derived[name], fit.derived_std_errors[name]
        columns = tables.interval(np.log(value), error / value, logged=True)
        blocks.append({"name": name, "time": layout.time, **columns, "estimate": value})
    return tables.stack(blocks, tables.SERIES_COLUMNS)


def emptied(fit: Fit, layout: SemesterLayout) -> list[Message]:
    """Where the catch is more than the stock holds."""
    empty = fit.derived["SSB"][1:] <= 2 * data_of(fit)["constants"]["remnant"]
    text = message("semester.emptied", times=listed_times(layout.time[:-1][empty]))
    return [unsound(text)] * bool(empty.any())
