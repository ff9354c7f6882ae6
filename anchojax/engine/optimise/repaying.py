"""When a search runs in one kernel. That halves its time, but compiles for as long as 100 fits.

So the host leads, unless there are many searches to do. And someone who has fitted one form of
model a few times is taken to go on: the kernel is then compiled behind their work, and their later
fits use it once it is ready. The members of a study never depend on that moment.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from anchojax.engine.compile.kernels import Kernel, behind

_MANY_SEARCHES, _FEW_FITS = 100, 3


class Searcher(NamedTuple):
    search: Kernel | None
    reports: Kernel | None


@dataclass
class _Record:
    fits: int = 0
    searcher: Searcher | None = None


# For a process that will end too soon to gain from anything that it compiles behind its work.
brief = threading.Event()
_many = ContextVar("many", default=False)
# Lanes do the searching in this thread, so its members need only the other kernels.
beside_lanes = ContextVar("beside_lanes", default=False)
_lacking: ContextVar[dict[Kernel, Callable[[], Searcher]] | None] = ContextVar(
    "lacking", default=None
)


@contextmanager
def among(searches: int) -> Iterator[None]:
    """For one of so many searches of the same form."""
    token = _many.set(searches >= _MANY_SEARCHES)
    try:
        yield
    finally:
        _many.reset(token)


@contextmanager
def single_fit() -> Iterator[None]:
    """For a fit that the user asks for."""
    lacking: dict[Kernel, Callable[[], Searcher]] = {}
    token = _lacking.set(None if brief.is_set() else lacking)
    try:
        yield
    finally:
        _lacking.reset(token)
    for mode, make in lacking.items():
        record = _record(mode)
        record.fits += 1
        if record.fits == _FEW_FITS:
            _prepare(record, make)


def searcher(mode: Kernel, make: Callable[[], Searcher]) -> Searcher | None:
    """The kernels for a search here and now, if any. That of the `mode` stands for the form."""
    if _many.get() or beside_lanes.get():
        return make()
    if (lacking := _lacking.get()) is None:
        return None
    if not (found := _record(mode).searcher):
        lacking[mode] = make
    return found


@lru_cache(maxsize=32)
def _record(mode: Kernel) -> _Record:
    return _Record()


def _prepare(record: _Record, make: Callable[[], Searcher]) -> None:
    def work() -> None:
        made = make()
        for one in filter(None, made):
            one.wait()
        record.searcher = made

    behind(work)
