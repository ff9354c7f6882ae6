"""Work in threads, which gain wherever XLA or NumPy releases the interpreter."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")


def in_threads(
    work: Callable[[Item], Answer], items: Iterable[Item], threads: int = 0, ahead: int = 0
) -> Iterator[Answer]:
    """`work(item)` in order. At most `ahead` answers wait for the reader, which bounds memory.

    By default there is a thread for each core.
    """
    threads = threads or cores()
    ahead = ahead or 16 * threads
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


def cores() -> int:
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1
