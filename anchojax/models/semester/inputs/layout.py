"""From checked tables and options to the arrays that the semester model reads."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from anchojax.engine.spec.observations import Observed
from anchojax.errors import InputError
from anchojax.models.semester.equations import SEMESTER, SERIES
from anchojax.models.semester.inputs import el_nino
from anchojax.models.semester.options import MOST_SEMESTERS, Advice, Options
from anchojax.stock.series import listed_times, refuse
from anchojax.wording import Message, message
from anchojax.wording.faults import suggestion

_ROUNDING = 0.011
_TONNES = {"": 1, "t": 1, "tonnes": 1, "toneladas": 1, "kt": 1e3, "mil t": 1e3, "Mt": 1e6}
# North-centre Peru, in tonnes; and its three events, five semesters in all, from 1963 to 1984.
_NORTH_CENTRE = {"Bmin": 5e6, "Bmax": 26.4e6, "Ymin": 1.175e6}
_BPA_OVER_BMIN = 1.4
# E4 and E5 fall back to the social quota as landed, 1,000,000 t of 1,175,000 t.
_LOW_OVER_YMIN = 1 / 1.175
_ONSET, _PERSISTENCE = 3 / 37, 2 / 5


class Limits(NamedTuple):
    Bmin: float
    Bmax: float
    Bpa: float
    Ymin: float

    def for_rules(self) -> dict[str, float]:
        return self._asdict() | {"low": _LOW_OVER_YMIN * self.Ymin}


@dataclass
class SemesterLayout:
    """`time` has the start of each semester with a catch, and the end of the last."""

    time: np.ndarray
    data: dict[str, Any]
    el_nino: np.ndarray  # the start of every El Niño semester that is known, later ones too
    known_until: float  # when it stops being known which semesters those are
    frequency: tuple[float, float]  # its chance after a normal semester, and after its like
    limits: Limits
    limit_notes: list[Message]
    observed: list[Observed] = field(default_factory=list)
    notes: list[Message] = field(default_factory=list)

    def is_el_nino(self, time: ArrayLike) -> np.ndarray:
        return (np.abs(np.subtract.outer(time, self.el_nino)) < SEMESTER / 2).any(axis=-1)

    def under(self, advice: Advice) -> Self:
        """With the limits and the chances of El Niño that this `[advice]` gives."""
        given = (advice.el_nino_onset, advice.el_nino_persistence)
        onset, persistence = (
            usual if own is None else own for usual, own in zip(self.frequency, given, strict=True)
        )
        limits, notes = _limits(advice, self.data["constants"]["remnant"])
        return replace(self, frequency=(onset, persistence), limits=limits, limit_notes=notes)


def one_tonne(unit: str, options: Options) -> float:
    if options.tonnes_per_unit is None and unit not in _TONNES:
        raise InputError(message("semester.unknown_unit", unit=unit))
    return 1 / (options.tonnes_per_unit or _TONNES[unit])


def _limits(advice: Advice, tonne: float) -> tuple[Limits, list[Message]]:
    """With a note on those that the user left at the north-centre stock's."""
    given = {name: getattr(advice, name) for name in _NORTH_CENTRE}
    values = {name: given[name] or tonnes * tonne for name, tonnes in _NORTH_CENTRE.items()}
    found = Limits(**values, Bpa=advice.Bpa or _BPA_OVER_BMIN * values["Bmin"])
    if not found.Bmin <= found.Bpa < found.Bmax:
        raise InputError(
            message("semester.limits_rise", Bmin=found.Bmin, Bpa=found.Bpa, Bmax=found.Bmax)
        )
    borrowed = ", ".join(name for name, value in given.items() if value is None)
    note = message("semester.borrowed_limits", borrowed=borrowed)
    return found, [note] * bool(borrowed)


def lay_out(
    tables: Mapping[str, pd.DataFrame], options: Options, advice: Advice, tonne: float
) -> SemesterLayout:
    limits = _limits(advice, tonne)
    time, catch = _catches(tables, options)
    warm, until, frequency = _el_nino(tables.get("oni"), options, time)
    constants = {"growth_1": options.growth[0], "growth_2": options.growth[1], "remnant": tonne}
    data = {"catch": catch, "constants": constants, "pull": 0.0}
    layout = SemesterLayout(time, data, warm, until, frequency, *limits).under(advice)
    layout.data["el_nino"] = layout.is_el_nino(time)
    if "index" in tables:
        _add_observations(layout, tables["index"], options)
    return layout


def _catches(tables: Mapping[str, pd.DataFrame], options: Options) -> tuple[np.ndarray, np.ndarray]:
    """The times of the states, and each one's catch; the last has none yet."""
    if "catch" in tables and "landings" in tables:
        raise InputError(message("semester.catch_and_landings"))
    table = tables.get("catch", tables.get("landings"))
    if table is None:
        if "index" in tables or options.first_semester is None:
            raise InputError(message("semester.needs_catches"))
        return np.array([options.first_semester]), np.zeros(1)
    if not 0 < len(table) <= MOST_SEMESTERS:
        raise InputError(message("semester.semester_count", most_semesters=MOST_SEMESTERS))
    time = table["time"].iloc[0] + SEMESTER * np.arange(len(table) + 1)
    off = np.abs(table["time"] - time[:-1]) > _ROUNDING
    if "duration" in table:
        off |= np.abs(table["duration"] - SEMESTER) > _ROUNDING
    refuse(off, table["origin"], message("semester.row_for_each"))
    refuse(table["value"].isna(), table["origin"], message("semester.blank_catch"))
    if options.first_semester is not None and abs(options.first_semester - time[0]) > _ROUNDING:
        raise InputError(message("semester.other_first_semester", time=time[0]))
    factor = options.catch_per_landing if "landings" in tables else 1.0
    return time, np.r_[factor * table["value"].to_numpy(), 0.0]


def _el_nino(
    oni: pd.DataFrame | None, options: Options, time: np.ndarray
) -> tuple[np.ndarray, float, tuple[float, float]]:
    if (oni is None) == (options.el_nino is None):
        raise InputError(message("semester.oni_or_list"))
    if oni is None:
        listed = np.array(options.el_nino, dtype=float)
        if (off := listed[_offset(listed, time[0]) > _ROUNDING]).size:
            raise InputError(
                message(
                    "semester.not_a_semester",
                    times=listed_times(off),
                    time=time[0],
                    other_time=time[0] + SEMESTER,
                )
            )
        # With no history, the list is a scenario for the whole future.
        until = np.inf if time.size == 1 else max([time[-1], *(listed + SEMESTER)])
        return listed, until, (_ONSET, _PERSISTENCE)
    record = el_nino.read_record(oni, time[0], options.el_nino_months)
    start, end = record.time[0], record.time[-1] + SEMESTER
    if start > time[0] + _ROUNDING or end < time[-1] - _ROUNDING:
        raise InputError(
            message(
                "semester.oni_too_short", start=start, end=end, time=time[0], other_time=time[-1]
            )
        )
    return record.time[record.el_nino], end, el_nino.frequency(record.el_nino)


def _offset(time: ArrayLike, anchor: float) -> np.ndarray:
    return np.abs((np.asarray(time) - anchor + SEMESTER / 2) % SEMESTER - SEMESTER / 2)


def _add_observations(layout: SemesterLayout, table: pd.DataFrame, options: Options) -> None:
    if "series" not in table:
        raise InputError(message("semester.needs_series", listed=", ".join(SERIES)))
    for name, origin in zip(table["series"], table["origin"], strict=True):
        if name not in SERIES:
            raise InputError(
                message(
                    "semester.no_such_series",
                    origin=origin,
                    name=name,
                    remedy=suggestion(name, SERIES),
                )
            )
    table, logged = table.dropna(subset="value"), options.errors == "lognormal"
    if logged and len(zeros := table["time"][table["value"] == 0]):
        layout.notes.append(message("semester.zeros_left_out", times=listed_times(zeros)))
        table = table[table["value"] > 0]
    if len(moved := table["time"][_offset(table["time"], layout.time[0]) > _ROUNDING]):
        layout.notes.append(message("semester.moved", times=listed_times(moved.unique())))
    for name in SERIES:
        if len(rows := table[table["series"] == name]):
            _add_series(layout, name, rows, getattr(options.weights, name), logged)


def _add_series(
    layout: SemesterLayout, name: str, rows: pd.DataFrame, weight: float, logged: bool
) -> None:
    time, origin = layout.time, rows["origin"].to_numpy()
    at = np.ceil((rows["time"].to_numpy() - time[0]) / SEMESTER - 0.5 - 1e-9).astype(int)
    problem = message("semester.outside_the_catches", time=time[0], other_time=time[-1])
    refuse((at < 0) | (at >= time.size), origin, problem)
    refuse(np.diff(at) == 0, origin[1:], message("semester.semester_twice"))
    values, keep, sd = np.zeros(time.size), np.zeros(time.size), np.ones(time.size)
    values[at], keep[at] = np.log(rows["value"]) if logged else rows["value"], 1.0
    if "sd_factor" in rows:
        sd[at] = rows["sd_factor"].fillna(1.0)
    layout.data |= {name: values, f"{name}_keep": keep, f"{name}_sd": sd / np.sqrt(weight)}
    predicted = f"log_{name}" if logged else name
    layout.observed.append(
        Observed(name, keep=f"{name}_keep", time=time, predicted=predicted, logged=logged)
    )
