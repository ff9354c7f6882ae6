"""A stock's fit after small changes in its observations."""

import copy
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from anchojax.diagnostics import common
from anchojax.engine.inference.nudging import Nudging
from anchojax.engine.inference.result import Fit, presented_by
from anchojax.engine.interface import data_of
from anchojax.engine.spec import observations
from anchojax.stock.assessed import stock_of
from anchojax.stock.capabilities import CountedAtLength, Packaged, TiedData
from anchojax.stock.contract import Stock
from anchojax.wording import message


class Changes:
    """`rows` has the series, the time and the class of each observation."""

    def __init__(self, fit: Fit) -> None:
        self._fit, self._stock, self._nudging = fit, stock_of(fit), Nudging(fit)
        self._counted = self._stock.having(CountedAtLength)
        if self._counted:
            self.rows = self._counted.counted()
            return
        self._series = common.observed_series(fit.model, message("diagnostics.an_influence"))
        self._places = [observations.positions(one, data_of(fit)) for one in self._series]
        self.rows = pd.concat(
            pd.DataFrame(
                {
                    "series": one.name,
                    "time": one.time.flat[at],
                    "class": observations.class_at(one, at),
                }
            )
            for one, at in zip(self._series, self._places, strict=True)
        )

    def fit(self, change: np.ndarray, errors: bool = False) -> Fit:
        """With this change in the logarithm of each. Without `errors`, those stay the fit's."""
        moved = self._nudging.measured if errors else self._nudging.estimates
        if not self._counted:
            return moved(self._changed(change))
        own, data = self._counted.recounted(np.exp(change))
        found, stock = moved(data), copy.copy(self._stock)
        stock.own, stock.described = cast(Stock, own), cast(Packaged, own)
        return replace(found, model=presented_by(found.model, stock))

    def _changed(self, change: np.ndarray) -> dict[str, np.ndarray]:
        data, changed = data_of(self._fit), dict[str, np.ndarray]()
        ends = np.cumsum([at.size for at in self._places])[:-1]
        for one, at, own in zip(self._series, self._places, np.split(change, ends), strict=True):
            if not own.any():
                continue
            key = str(one.sample_size) if one.kind == "composition" else one.values
            logs = np.zeros(data[key].shape)
            logs.flat[at], values = own, changed.get(key, data[key])
            is_logged = one.logged and one.kind != "composition"
            changed[key] = values + logs if is_logged else values * np.exp(logs)
            if tied := self._stock.having(TiedData):
                changed |= tied.following(data, one, np.exp(logs))
        return changed
