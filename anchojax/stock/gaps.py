"""Observations that stand far from all the others in time, as a mistyped year does."""

import numpy as np

from anchojax.engine.interface import data_of, observed_of
from anchojax.engine.model import Model
from anchojax.wording import Message, caution, message

# Of whole years with no observation of any series: after the rest, where they would move the year
# of the advice, and anywhere else.
_LATE_GAP, _ANY_GAP = 3, 10


def lone_times(model: Model) -> list[Message]:
    data, times = data_of(model), {}
    for one in observed_of(model):
        if one.known is not None:
            kept = np.asarray(data[one.keep]) != 0
            known = np.asarray(one.known)
            known = known.reshape(known.shape + (1,) * (kept.ndim - known.ndim))
            times[one.name] = np.floor(np.broadcast_to(known, kept.shape)[kept] + 1e-6)
    years, found = np.unique(np.concatenate([np.empty(0), *times.values()])), []
    gaps = np.diff(years) - 1
    # Data that are of every few years throughout have no odd gap.
    for at in np.flatnonzero(gaps >= _LATE_GAP + (np.median(gaps) if gaps.size else 0)):
        is_late = at + 1 >= 0.5 * years.size and years.size - at - 1 <= _LATE_GAP
        year = years[at + 1] if is_late or at + 1 >= 0.5 * years.size else years[at]
        if is_late or gaps[at] >= _ANY_GAP:
            names = [name for name, own in times.items() if year in own]
            fields = {"first": years[at] + 1, "last": years[at + 1] - 1, "year": year}
            said = message("stock.long_gap", names=names, **fields)
            found.append(caution(said) if is_late else said)
    return found
