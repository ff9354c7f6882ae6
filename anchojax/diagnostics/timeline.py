"""A model's times: where its data end, how they are peeled, and when its series stand."""

import math

import numpy as np
import pandas as pd

from anchojax.diagnostics.common import INTERVAL, Answer, without
from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import observed_of
from anchojax.engine.model import Model, problem_of
from anchojax.stock.assessed import stock_if_any
from anchojax.stock.capabilities import HoldsUninformed, Packaged

# Times that differ by less are the same time.
TIE = 1e-8


def is_continuous(model: Model) -> bool:
    return bool((stock := stock_if_any(model)) and stock.traits.fine_grid)


def known_times(model: Model) -> np.ndarray:
    """When each observation that counts was seen."""
    problem = problem_of(model)
    return np.concatenate([one.known[problem.data[one.keep] != 0] for one in problem.observed])


def last_year(model: Model) -> int:
    """The calendar year, or the whole time, in which the data end."""
    last = known_times(model).max()
    return math.ceil(last - TIE) - 1 if is_continuous(model) else math.floor(last + TIE)


def peeled(model: Model, last_time: float) -> Model:
    """The model without all that was seen after a time."""
    model = without(model, ((one, one.known > last_time + TIE) for one in observed_of(model)))
    return thinned(model, float(known_times(model).max()))


def thinned(model: Model, last_time: float | None = None) -> Model:
    """With any parameters held that only the masked observations informed."""
    own = (stock := stock_if_any(model)) and stock.having(HoldsUninformed)
    return own.thinned(model, last_time) if own else model


def timed_series(fit: Fit) -> pd.DataFrame:
    """`fit.series`, on the observations' clock.

    A user's series is indexed by position. It takes the times of observations with as many rows.
    """
    series = fit.series
    if stock_if_any(fit) or series.empty:
        return series
    times = series["time"].to_numpy(dtype=float, copy=True)
    for at in series.groupby("name").indices.values():
        times[at] = row_times(fit.model, at.size)
    return series.assign(time=times)


def row_times(model: Model, rows: int) -> np.ndarray:
    """The times of an array with this many rows; its positions if nothing says otherwise."""
    for one in observed_of(model):
        times = one.time.reshape(len(one.time), -1)[:, 0]
        if times.size == rows and np.isfinite(times).all():
            return times
    return np.arange(rows, dtype=float)


def main_series(fit: Fit) -> list[str]:
    """The series that matter most: a stock's own, or else derived arrays, or random effects."""
    model = fit.model
    if stock := stock_if_any(fit):
        return list(stock.traits.retro)
    predicted = {name for one in observed_of(model) for name in (one.predicted, one.concentration)}
    names = list(dict.fromkeys(fit.series["name"]))
    for arrays in (set(fit.derived) - predicted, set(fit.random)):
        if chosen := [name for name in names if name.partition("[")[0] in arrays]:
            return chosen
    return names


def latest(fit: Fit) -> pd.DataFrame:
    """Each series' last value: the status of a stock."""
    if stock := stock_if_any(fit):
        return stock.status(fit)
    series = timed_series(fit)
    return series[series["name"].isin(main_series(fit))].groupby("name", sort=False).tail(1)


def dated(last: pd.DataFrame) -> list[str]:
    """Names for rows of series, as in "SSB[2019.5]"."""
    return [
        f"{name}[{time:.7g}]"
        for name, time in zip(last["name"].tolist(), last["time"].tolist(), strict=True)
    ]


def headlines(fit: Fit, last: pd.DataFrame) -> Answer:
    """The columns of the estimates, followed by those of the series' `last` rows."""
    both = (fit.estimates, last)
    columns = {
        name: np.concatenate([one[name].to_numpy(float) for one in both]) for name in INTERVAL
    }
    return {"name": [*fit.estimates["name"].tolist(), *dated(last)], **columns}


def headline_values(fit: Fit) -> np.ndarray:
    """The numbers of `headlines` with the `latest` rows: the estimates, and their two limits."""
    own = (stock := stock_if_any(fit)) and stock.described
    blocks = own.headlines(fit) if isinstance(own, Packaged) else (fit.estimates, latest(fit))
    return np.array([np.concatenate([one[name] for one in blocks]) for name in INTERVAL], float)
