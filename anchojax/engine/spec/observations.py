"""Where a model keeps its observations, so that diagnostics can drop, move and predict them."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from anchojax.engine.spec.data import Data
from anchojax.errors import ModelError
from anchojax.wording.faults import suggestion

KINDS = ("index", "catch", "effort", "composition")


@dataclass(frozen=True, eq=False)
class Observed:
    """One series of observations in a model's data.

    Args:
        values: The entry of the data that holds them. A composition has one row of proportions
            for each observation.
        keep: An entry of the data with one number for each observation: 1 if it counts and 0 if
            not. The density multiplies each observation's term by it.
        name: The series' name in tables; by default, `values`.
        time: One for each entry of `keep`; by default, the position along the first axis.
        known: When each one counts as seen, if not at its time: a catch, as its interval ends.
        kind: "index", "catch", "effort" or "composition". Hindcasts forecast the indices.
        predicted: The derived quantity that holds the fitted values, shaped like `values`.
        logged: Whether `values` and `predicted` are logarithms.
        sample_size: For a composition, the entry of the data with each row's sample size.
        concentration: For a Dirichlet-multinomial composition, the derived quantity with the sum
            of each row's Dirichlet parameters.
        classes: The age or length of each column, of a composition or of a table by time and age.
    """

    values: str
    _: KW_ONLY
    keep: str
    name: str = ""
    time: Any = None
    known: Any = None
    kind: str = "index"
    predicted: str | None = None
    logged: bool = False
    sample_size: str | None = None
    concentration: str | None = None
    classes: Any = None


def complete(series: Sequence[Observed], data: Data) -> tuple[Observed, ...]:
    """Check each series against the data, and fill in its name and times."""
    completed = []
    for one in series:
        if not isinstance(one, Observed) or not isinstance(data, Mapping):
            raise ModelError("`observations` is a list of Observed, and needs a dict of data.")
        if one.kind not in KINDS:
            raise ModelError(
                f"No observations are of kind '{one.kind}'. {suggestion(one.kind, KINDS)}"
            )
        if one.kind == "composition" and not (one.sample_size and one.predicted):
            raise ModelError(f"The composition '{one.values}' needs `sample_size` and `predicted`.")
        for key in filter(None, (one.values, one.keep, one.sample_size)):
            if key not in data:
                raise ModelError(
                    f"`observations`: the data have no '{key}'. {suggestion(key, data)}"
                )
        shape = np.shape(data[one.values])[: -1 if one.kind == "composition" else None]
        if not shape or np.shape(data[one.keep]) != shape:
            raise ModelError(
                f"'{one.keep}' needs one number for each observation in '{one.values}'."
            )
        time = _for_each(np.arange(shape[0]) if one.time is None else one.time, shape, one.values)
        known = time if one.known is None else _for_each(one.known, shape, one.values)
        name, classes = one.name or one.values, copy.copy(one.classes)
        completed.append(replace(one, name=name, time=time, known=known, classes=classes))
    if len({one.name for one in completed}) < len(completed):
        raise ModelError("Two series of observations have the same name. Rename one.")
    return tuple(completed)


def positions(one: Observed, data: Mapping[str, np.ndarray]) -> np.ndarray:
    """The flat places of the observations that count, in order of time."""
    at = np.flatnonzero(data[one.keep])
    return at[np.argsort(one.time.flat[at], kind="stable")]


def has_classes(one: Observed) -> bool:
    """Whether each observation is of one age or length. A composition's is of them all."""
    by_column = one.classes is not None and np.shape(one.classes) == one.time.shape[1:]
    return one.kind != "composition" and by_column


def class_at(one: Observed, at: Any) -> Any:
    """Of the observations at flat places; NaN in a series that has no classes."""
    return np.resize(one.classes if has_classes(one) else np.nan, one.time.size)[at]


def with_classes(rows: pd.DataFrame, series: Sequence[Observed]) -> pd.DataFrame:
    """A table has the column `class` only where some series needs it."""
    return rows if any(map(has_classes, series)) else rows.drop(columns="class")


def _for_each(times: ArrayLike, shape: tuple[int, ...], name: str) -> np.ndarray:
    times = np.array(times, dtype=float)
    if times.shape not in (shape, shape[:1]):
        raise ModelError(f"Give '{name}' one time for each observation, or for each row.")
    return np.broadcast_to(times.reshape(times.shape + (1,) * (len(shape) - times.ndim)), shape)
