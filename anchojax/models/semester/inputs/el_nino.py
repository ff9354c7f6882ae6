"""El Niño semesters from NOAA's Oceanic Niño Index (ONI), by the rule of Oliveros-Ramos (2009)."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.models.semester.equations import SEMESTER
from anchojax.stock.series import refuse
from anchojax.wording import message

WARM, STRONG = 0.5, 1.0  # °C
SHORTEST_EVENT = 6  # months
_MONTHS = 6
_LARGEST_ANOMALY = 10.0


class Record(NamedTuple):
    """The semesters that the index covers in full."""

    time: np.ndarray
    el_nino: np.ndarray


def read_record(oni: pd.DataFrame, anchor: float, months: int) -> Record:
    """Semesters in step with `anchor`; one with at least `months` in an event is El Niño."""
    oni = oni.dropna(subset="value")
    if len(oni) < 2 * _MONTHS:
        raise InputError(message("semester.short_oni"))
    value, origin = oni["value"].to_numpy(), oni["origin"].to_numpy()
    # A month may be dated at its start, to two decimals, or at its middle.
    month = np.floor((oni["time"].to_numpy() - anchor) * 12 + 0.25).astype(int)
    refuse(np.diff(month) != 1, origin[1:], message("semester.oni_by_month"))
    problem = message("semester.oni_is_an_anomaly")
    refuse(np.abs(value) > _LARGEST_ANOMALY, origin, problem)
    first = -month[0] % _MONTHS
    count = (month.size - first) // _MONTHS
    in_event = _events(value)[first : first + count * _MONTHS].reshape(count, _MONTHS)
    time = anchor + SEMESTER * (month[first] // _MONTHS + np.arange(count))
    return Record(time, in_event.sum(axis=1) >= months)


def _events(value: np.ndarray) -> np.ndarray:
    """The months of each run above WARM that is long enough and passes STRONG."""
    edges = np.flatnonzero(np.diff(np.r_[False, value > WARM, False]))
    marked = np.zeros(value.size, dtype=bool)
    for first, stop in edges.reshape(-1, 2):
        marked[first:stop] = stop - first >= SHORTEST_EVENT and value[first:stop].max() > STRONG
    return marked


def frequency(el_nino: np.ndarray) -> tuple[float, float]:
    """The chance that El Niño follows a normal semester, and that it follows an El Niño one."""
    before, after = el_nino[:-1], el_nino[1:]
    onset, persistence = (
        after[chosen].sum() / max(chosen.sum(), 1) for chosen in (~before, before)
    )
    return float(onset), float(persistence)
