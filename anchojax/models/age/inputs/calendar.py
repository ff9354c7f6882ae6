"""The steps of an age-structured model, and the place of each row of a table among them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from anchojax.errors import InputError
from anchojax.stock.series import refuse
from anchojax.wording import message

MOST_STEPS = 600
# Decimal years are often typed with two decimals.
_SLACK = 0.005


@dataclass(frozen=True)
class Calendar:
    start: float
    per_year: int
    size: int

    @property
    def time(self) -> np.ndarray:
        """When each step starts."""
        return self.start + np.arange(self.size) / self.per_year

    @property
    def span(self) -> str:
        return f"{self.start:.7g} to {self.time[-1]:.7g}"

    def step_of(self, time: ArrayLike) -> np.ndarray:
        return np.floor((np.asarray(time) - self.start + _SLACK) * self.per_year).astype(int)

    def timing_of(self, time: ArrayLike) -> np.ndarray:
        """How much of its step has passed."""
        return np.maximum((np.asarray(time) - self.start) * self.per_year - self.step_of(time), 0)

    def starts_a_step(self, time: ArrayLike) -> np.ndarray:
        return self.timing_of(time) <= _SLACK * self.per_year

    def steps(self, table: pd.DataFrame) -> np.ndarray:
        steps = self.step_of(table["time"])
        problem = message("age.outside_the_steps", span=self.span)
        refuse((steps < 0) | (steps >= self.size), table["origin"], problem)
        return steps

    def steps_at(self, times: Sequence[float], place: str) -> np.ndarray:
        """The steps that start at the times that a setting gives."""
        steps = self.step_of(np.clip(times, self.start - 1, self.time[-1] + 2))
        for time, step in zip(times, steps, strict=True):
            if not (0 <= step < self.size and self.starts_a_step(time)):
                raise InputError(
                    message("age.not_a_steps_start", place=place, time=time, span=self.span)
                )
        return steps

    def blocks(self, starts: list[float], place: str) -> np.ndarray:
        """The first step of each block. The first block starts with the series."""
        steps = self.steps_at(starts, place)
        if (np.diff(steps) <= 0).any():
            raise InputError(message("age.blocks_in_order", place=place))
        return np.union1d([0], steps).astype(int)


def calendar_of(catch: pd.DataFrame, others: list[pd.DataFrame], per_year: int) -> Calendar:
    """From the first catch to the last row, if that is within a year of the last catch."""
    caught = catch["time"][catch["value"].notna()]
    if not (catch["value"] > 0).any():
        raise InputError(message("age.no_catch_at_all"))
    if (caught.max() - caught.min()) * per_year >= MOST_STEPS:
        raise InputError(
            message(
                "age.too_many_steps", first=caught.min(), last=caught.max(), most_steps=MOST_STEPS
            )
        )
    grid = Calendar(float(caught.min()), per_year, 1)
    problem = message("age.catch_between_steps", per_year=per_year, start=grid.start)
    refuse(~grid.starts_a_step(catch["time"]), catch["origin"], problem)
    if "duration" in catch:
        wrong = (catch["duration"] - 1 / per_year).abs() > _SLACK
        refuse(wrong, catch["origin"], message("age.duration_of_a_step"))
    latest = max(table["time"].max() for table in (catch, *others) if len(table))
    last = int(grid.step_of(min(latest, caught.max() + 1)))
    if last < 2:
        raise InputError(message("age.few_steps"))
    return Calendar(grid.start, per_year, last + 1)
