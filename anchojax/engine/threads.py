"""Work in threads, which gain wherever XLA or NumPy releases the interpreter; and BLAS's own."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import cache
from typing import TypeVar

import jax
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Answer = TypeVar("Answer")

# On a matrix with fewer entries, BLAS's threads cost more in hand-offs than they gain.
_LARGEST_ON_ONE_THREAD = 4_000_000


def in_threads(
    work: Callable[[Item], Answer], items: Iterable[Item], threads: int = 0, ahead: int = 0
) -> Iterator[Answer]:
    """`work(item)` in order. At most `ahead` answers wait for the reader, which bounds memory.

    By default there is a thread for each core.
    """
    threads = threads or cores()
    ahead, work = ahead or 16 * threads, on_this_device(work)
    pool = ThreadPoolExecutor(threads, thread_name_prefix="anchojax-work")
    pending: deque[Future] = deque()
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def on_this_device(work: Callable[[Item], Answer]) -> Callable[[Item], Answer]:
    """`work`, for another thread: `with jax.default_device` holds only in its own."""
    chosen = getattr(jax.config, "jax_default_device", None)

    def carried(item: Item) -> Answer:
        with jax.default_device(chosen):
            return work(item)

    return carried


def cores() -> int:
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1


def spare_cores() -> int:
    """Work that is already in another thread is taken to be one of many."""
    return cores() if threading.current_thread() is threading.main_thread() else 1


class _OneThread:
    """BLAS's limit is the whole process's, so the first user sets it and the last restores it."""

    def __init__(self) -> None:
        self._lock, self._users, self._restore = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                libraries = _controller("scipy.linalg" in sys.modules)
                self._restore.enter_context(libraries.limit(limits=1, user_api="blas"))
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._restore.close()


@cache
def _controller(with_scipy: bool) -> ThreadpoolController:
    """It knows only the libraries that are loaded, and SciPy brings a BLAS of its own."""
    return ThreadpoolController()


_one_thread = _OneThread()


def blas_for(entries: int) -> AbstractContextManager:
    """For work whose largest matrix has so many entries."""
    return _one_thread if entries <= _LARGEST_ON_ONE_THREAD else nullcontext()
