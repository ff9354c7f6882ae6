"""log|Q| and the selected inverse of a sparse matrix, from inside a density.

The pattern is data there, so its analysis is found by its contents. One evaluation of a model
asks about one matrix several times, so the last few answers are kept too.
"""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np
from jax import Array

from anchojax.engine.laplace import memory
from anchojax.engine.laplace.cholesky.analysis import Cholesky, Ordered
from anchojax.engine.laplace.cholesky.calls import on_host, threads_for

Kept = TypeVar("Kept")

_KEPT = 4
_analyses: OrderedDict[bytes, Cholesky] = OrderedDict()
_factors: OrderedDict[bytes, "_Factor"] = OrderedDict()
_lock = threading.Lock()


def analysed(rows: np.ndarray, columns: np.ndarray) -> Cholesky:
    """`rows` and `columns` give each entry of one triangle once, with the whole diagonal."""

    def analyse() -> Cholesky:
        ordered = Ordered(rows.astype(int), columns.astype(int), int(rows.max()) + 1)
        memory.require(
            ordered.bytes_needed, f"The precision's factor has {ordered.entries:,} entries"
        )
        return Cholesky(ordered)

    return _remembered(_analyses, (rows, columns), analyse)


def log_det(rows: Array, columns: Array, entries: Array) -> Array:
    """NaN unless the matrix is positive definite."""
    return on_host(_log_det, [()], rows, columns, entries)[0]


def inverse(rows: Array, columns: Array, entries: Array) -> Array:
    return on_host(_inverse, [entries.shape], rows, columns, entries)[0]


class _Factor:
    def __init__(self, cholesky: Cholesky, entries: np.ndarray) -> None:
        self._cholesky, self._factor = cholesky, np.empty(cholesky.stored)
        with threads_for(cholesky):
            self.log_det = cholesky.factorise(entries, self._factor)

    @cached_property
    def inverse(self) -> np.ndarray:
        with threads_for(self._cholesky):
            return self._cholesky.selected_inverse(self._factor)


def _factor(rows: np.ndarray, columns: np.ndarray, entries: np.ndarray) -> _Factor:
    matrix = (rows, columns, entries)
    return _remembered(_factors, matrix, lambda: _Factor(analysed(rows, columns), entries))


def _log_det(result: np.ndarray, *matrix: np.ndarray) -> None:
    result[...] = _factor(*matrix).log_det


def _inverse(result: np.ndarray, *matrix: np.ndarray) -> None:
    result[:] = _factor(*matrix).inverse


def _remembered(
    kept: OrderedDict[bytes, Kept], arrays: tuple[np.ndarray, ...], make: Callable[[], Kept]
) -> Kept:
    key = b"".join(hashlib.sha256(np.ascontiguousarray(array).data).digest() for array in arrays)
    with _lock:
        found = kept.get(key)
    found = found or make()
    with _lock:
        kept[key] = found
        kept.move_to_end(key)
        if len(kept) > _KEPT:
            kept.popitem(last=False)
    return found
