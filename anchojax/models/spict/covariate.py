"""What is known of a covariate beyond the stock's data: in a peel, and in the advice."""

import numpy as np
import pandas as pd

from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import data_of
from anchojax.engine.model import Model
from anchojax.models.spict.inputs.layout import SpictLayout
from anchojax.models.spict.timing import Timing, last_step
from anchojax.wording import Message, caution, message

_NOTABLE = 0.05  # a change in productivity


def until(model: Model, layout: SpictLayout, last_time: float) -> Model:
    """As if its table ended at that time: it stays at the last value that was known."""
    if (last := _last_known(layout, last_time)) is None:
        return model
    data = data_of(model)
    held = np.where(layout.grid.time > last["time"], last["value"], data["covariate"])
    before = data["before"] | {"covariate": np.r_[held[0], held[:-1]]}
    return model.replace(data={"covariate": held, "before": before})


def assumed(fit: Fit, layout: SpictLayout) -> list[Message]:
    """What the advice takes for its future. Values dated ahead are seldom more than a forecast."""
    at, time, now = Timing.of(layout, fit), layout.grid.time, last_step(fit)
    if (last := _last_known(layout, time[now] + layout.grid.dt)) is None:
        return []
    ahead = data_of(fit)["covariate"][now + 1 : at.end]
    if np.allclose(ahead, last["value"]):
        return [message("spict.covariate_held", value=last["value"], time=last["time"])]
    change = np.exp(fit.parameters["mu"] * (ahead - last["value"])).mean() - 1
    figures = {"mean": ahead.mean(), "value": last["value"], "change": change}
    text = message("spict.covariate_ahead", time=last["time"], **figures)
    return [caution(text) if abs(change) > _NOTABLE else text]


def _last_known(layout: SpictLayout, time: float) -> pd.Series | None:
    if (table := layout.tables.get("covariate")) is None:
        return None
    known = table.dropna(subset="value")
    return known.iloc[max(np.searchsorted(known["time"], time + 1e-8) - 1, 0)]
