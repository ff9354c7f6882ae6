"""Each series of observations as arrays, with one entry for each of its rows."""

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.models.age.inputs.calendar import Calendar
from anchojax.models.age.options import AgeSurveyOptions, Fleet
from anchojax.stock.classes import class_values
from anchojax.stock.series import listed_times, refuse
from anchojax.wording import Message, message

Rows = dict[str, np.ndarray]
# A catch this many times the largest of any other step is a slip of the keyboard or of the unit.
_IMPOSSIBLE = 20


def check_catches(catch: pd.DataFrame) -> None:
    values = catch["value"].fillna(0).to_numpy()
    top = int(values.argmax())
    others = values[(catch["time"] != catch["time"].iloc[top]).to_numpy() & (values > 0)]
    if others.size >= 8 and values[top] > _IMPOSSIBLE * others.max():
        raise InputError(
            message(
                "age.catch_far_above",
                iloc=catch["origin"].iloc[top],
                values=values[top],
                other_iloc=catch["time"].iloc[top],
                other_values=values[top] / others.max(),
            )
        )


def catches(
    table: pd.DataFrame, name: str, fleet: Fleet, calendar: Calendar, notes: list[Message]
) -> Rows:
    """One entry for each step. A catch of 0 closes the fleet, unless it is taken as `unseen`: then
    its F is estimated from the other data. A late blank repeats its F."""
    steps = calendar.steps(table)
    refuse(pd.Series(steps).duplicated(), table["origin"], message("age.catch_twice"))
    table = table.set_index(steps).reindex(range(calendar.size))
    value = table["value"].to_numpy()
    unknown = np.isnan(value)
    late = np.flip(np.logical_and.accumulate(np.flip(unknown)))
    late[: max(calendar.size - calendar.per_year, calendar.per_year)] = False
    if (gaps := unknown & ~late).any():
        raise InputError(
            message("age.catch_lacking", name=name, times=listed_times(calendar.time[gaps][:8]))
        )
    if late.any():
        notes.append(message("age.late_catch", name=name, times=listed_times(calendar.time[late])))
    is_missing = fleet.zero_catch == "missing"
    if (value == 0).any():
        id = "age.zero_catch_missing" if is_missing else "age.zero_catch"
        notes.append(message(id, name=name, times=listed_times(calendar.time[value == 0])))
    return {
        "time": calendar.time,
        "step": np.arange(calendar.size),
        "observed": np.log(np.where(value > 0, value, 1.0)),
        "keep": (value > 0).astype(float),
        "late": late,
        "unseen": (value == 0) & is_missing,
        "cv": _column(table, "cv", fleet.cv) * _column(table, "sd_factor", 1.0),
        "timing": _column(table, "timing", fleet.timing),
    }


def index(
    table: pd.DataFrame,
    name: str,
    survey: AgeSurveyOptions,
    calendar: Calendar,
    notes: list[Message],
) -> Rows:
    table = _without(table, ~(table["value"].to_numpy() > 0), name, notes)
    cv = _column(table, "cv", survey.cv) * _column(table, "sd_factor", 1.0)
    remedy = message("age.add_cv", name=name)
    refuse(np.isnan(cv), table["origin"], message("age.no_cv", remedy=remedy))
    return _placed(table, survey, calendar, None) | {
        "observed": np.log(table["value"].to_numpy()),
        "cv": cv,
    }


def composition(
    table: pd.DataFrame,
    name: str,
    gear: Fleet | AgeSurveyOptions,
    beside: Rows | None,
    calendar: Calendar,
    notes: list[Message],
) -> Rows:
    """`beside` is the gear's catch or index, whose timing a row in the same step takes."""
    empty = np.nansum(class_values(table), axis=1) == 0
    table = _without(table, empty | (_column(table, "sample_size", None) == 0), name, notes)
    if isinstance(gear, Fleet) and beside:
        table = _while_fishing(table, name, beside, calendar, notes)
    counts, origin = class_values(table), table["origin"]
    refuse(np.isnan(counts).any(axis=1), origin, message("age.blank_count"))
    refuse(table["time"].duplicated(), origin, message("age.composition_twice"))
    size = _column(table, "sample_size", gear.sample_size)
    remedy = message("age.add_sample_size")
    refuse(~(size > 0), origin, message("age.no_sample_size", remedy=remedy))
    rows = _placed(table, gear, calendar, beside)
    return rows | {"observed": counts / counts.sum(axis=1, keepdims=True), "sample_size": size}


def _while_fishing(
    table: pd.DataFrame, name: str, catch: Rows, calendar: Calendar, notes: list[Message]
) -> pd.DataFrame:
    closed = ((catch["keep"] == 0) & ~catch["late"] & ~catch["unseen"])[calendar.steps(table)]
    if closed.all():
        raise InputError(message("age.always_closed", name=name))
    if closed.any():
        times = listed_times(table["time"][closed])
        notes.append(message("age.closed_rows", name=name, times=times))
    return table[~closed]


def _without(
    table: pd.DataFrame, missing: np.ndarray, name: str, notes: list[Message]
) -> pd.DataFrame:
    if missing.all():
        raise InputError(message("age.all_blank", name=name))
    if missing.any():
        times = listed_times(table["time"][missing])
        notes.append(message("age.blank_rows", name=name, times=times))
    return table[~missing]


def _placed(
    table: pd.DataFrame, gear: Fleet | AgeSurveyOptions, calendar: Calendar, beside: Rows | None
) -> Rows:
    steps, time = calendar.steps(table), table["time"].to_numpy()
    timing = calendar.timing_of(time)
    if gear.timing is not None:
        timing = np.full(steps.size, 0.5 if gear.timing == "mean" else gear.timing)
    if beside:
        # Of several cruises in a step, the nearest in time.
        gap = np.abs(time[:, None] - beside["time"]) + 2 * (steps[:, None] != beside["step"])
        timing = np.where(gap.min(axis=1) < 2, beside["timing"][gap.argmin(axis=1)], timing)
    timing = _column(table, "timing", timing)
    return {"time": time, "step": steps, "timing": timing, "keep": np.ones(steps.size)}


def _column(table: pd.DataFrame, name: str, default: float | np.ndarray | None) -> np.ndarray:
    values = table[name].to_numpy(dtype=float) if name in table else np.full(len(table), np.nan)
    return values if default is None else np.where(np.isnan(values), default, values)
