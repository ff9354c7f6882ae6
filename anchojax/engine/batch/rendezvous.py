"""The `vmap` path: members run the ordinary fit in threads, and their kernel calls meet here.

Once every member is waiting, the kernel that most of them want runs for all of those at once.
"""

import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial
from typing import Any

import jax
import numpy as np

from anchojax.engine.compile.kernels import Kernel, kernel
from anchojax.engine.laplace.objective import Objective
from anchojax.engine.model import Model, problem_of

# For the arguments and results of one call; a kernel's temporaries are a small multiple of them.
CHUNK_BYTES = 1 << 28


class Rendezvous:
    def __init__(self, lanes: int) -> None:
        self._lanes = lanes
        self._lock = threading.Lock()
        self._running = 0
        self._waiting: dict[Kernel, list[tuple[tuple, Future]]] = {}

    def bind(self, model: Model) -> Objective:
        problem = problem_of(model)
        kernels = problem.program.kernels
        return Objective(problem, {name: partial(self._call, one) for name, one in kernels.items()})

    @contextmanager
    def attending(self) -> Iterator[None]:
        """Within this, other members' calls wait for this thread's."""
        with self._lock:
            self._running += 1
        try:
            yield
        finally:
            with self._lock:
                self._stand_aside()

    def _call(self, single: Kernel, *arguments: Any) -> Any:
        answer: Future = Future()
        with self._lock:
            self._waiting.setdefault(single, []).append((arguments, answer))
            self._stand_aside()
        return answer.result()

    def _stand_aside(self) -> None:
        self._running -= 1
        if self._running or not self._waiting:
            return
        single = max(self._waiting, key=lambda one: len(self._waiting[one]))
        calls = self._waiting.pop(single)
        self._running += len(calls)
        try:
            results = run_together(single, [arguments for arguments, _ in calls], self._lanes)
        except Exception as error:  # Or the others would wait for ever.
            for _, answer in calls:
                answer.set_exception(error)
        else:
            for (_, answer), result in zip(calls, results, strict=True):
                answer.set_result(result)


def run_together(single: Kernel, calls: list[tuple], lanes: int) -> list[Any]:
    """Each call's result, from chunks of one width. Spare lanes repeat a call."""
    leaves = jax.tree.leaves((calls[0], single.output_shapes))
    size = sum(leaf.size * leaf.dtype.itemsize for leaf in leaves)
    width = min(lanes, max(1, CHUNK_BYTES // size))
    results = []
    for first in range(0, len(calls), width):
        chunk = calls[first : first + width]
        stacked = jax.tree.map(_stack, *chunk, *chunk[:1] * (width - len(chunk)))
        parts, shape = jax.tree.flatten(jax.device_get(mapped(single, stacked)(*stacked)))
        results += [
            jax.tree.unflatten(shape, [part[n] for part in parts]) for n in range(len(chunk))
        ]
    return results


def mapped(single: Kernel, stacked: tuple) -> Kernel:
    """The kernel over a leading axis of every argument."""
    return kernel((single.key, "vmap"), jax.vmap(single.function), *stacked, wide=True)


def _stack(*arrays: Any) -> np.ndarray:
    return np.stack([np.asarray(array) for array in arrays])
