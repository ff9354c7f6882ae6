"""The `vmap` path: many tasks take their legs together, in one call of the search's kernel.

Data that the members share go to the device once. A round trip is a leg, not an evaluation.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import jax
import numpy as np
from jax.typing import ArrayLike

from anchojax.engine.compile.kernels import Kernel, device
from anchojax.engine.laplace.program import Program
from anchojax.engine.optimise import in_kernel
from anchojax.engine.optimise.legs import Leg, Orders
from anchojax.engine.optimise.tasks import Finished, Task, Wanted, alone, resume
from anchojax.engine.spec.data import Tree
from anchojax.engine.threads import Answer, Item, in_threads

# Each that is used is compiled.
WIDTHS = (8, 16, 32, 64, 128, 256)
# For the results of one call; a kernel's temporaries are a small multiple of them.
CHUNK_BYTES = 1 << 28
# A sound refit has 2 to 4 legs. Members that need many more, or that are left nearly alone, would
# hold the whole device for their sake, so they finish where single fits run.
_MOST_TRIPS, _FEWEST_SHARE = 16, 1 / 16


def in_lanes(work: Callable[[Item], Task[Answer]], items: Sequence[Item]) -> Iterator[Answer]:
    batches: dict[Program, _Batch] = {}
    for first in range(0, len(items), WIDTHS[-1]):
        tasks = [work(item) for item in items[first : first + WIDTHS[-1]]]
        try:
            states = _together(tasks, batches)
            pairs = zip(tasks, states, strict=True)
            yield from in_threads(lambda pair: alone(*pair), pairs)
        finally:
            for task in tasks:
                task.close()


def _together(tasks: list[Task], batches: dict[Program, "_Batch"]) -> list[Wanted | Finished]:
    states = list(map(resume, tasks))
    for _ in range(_MOST_TRIPS):
        waiting: dict[Program, dict[int, Wanted]] = {}
        for at, one in enumerate(states):
            if isinstance(one, Wanted) and one.objective.is_pure:
                waiting.setdefault(one.objective.program, {})[at] = one
        for program, members in waiting.items():
            if len(members) > max(1, _FEWEST_SHARE * len(tasks)):
                batch = batches.setdefault(program, _Batch(program, len(tasks)))
                for at, leg in zip(members, batch.run(list(members.values())), strict=True):
                    states[at] = resume(tasks[at], leg)
    return states


class _Batch:
    """The legs of members that share a program."""

    def __init__(self, program: Program, members: int) -> None:
        self._program = program
        self._width = next(width for width in WIDTHS if width >= members)
        # By place among the setting's leaves: the array and its copy on the device, while shared.
        self._shared: dict[int, tuple[np.ndarray, jax.Array | None]] | None = None

    def run(self, wanted: list[Wanted]) -> Iterator[Leg]:
        """In chunks of one width. Spare lanes repeat a member."""
        width = min(self._width, max(1, CHUNK_BYTES // wanted[0].objective.leg_bytes))
        for first in range(0, len(wanted), width):
            chunk = wanted[first : first + width]
            calls = [one.objective.arguments(one.leg, one.orders) for one in chunk]
            calls += calls[:1] * (width - len(chunk))
            own = jax.tree.map(_stack, *(call[:2] for call in calls))
            setting, axes = self._setting([call[2] for call in calls])
            kernel = mapped(self._program, axes, *own, setting)
            parts, shape = jax.tree.flatten(jax.device_get(kernel(*own, setting)))
            for lane, one in enumerate(chunk):
                ended = jax.tree.unflatten(shape, [part[lane, ...] for part in parts])
                yield in_kernel.unpacked(ended, one.leg)

    def _setting(
        self, settings: list[in_kernel.Setting]
    ) -> tuple[in_kernel.Setting, tuple[int | None, ...]]:
        """Stacked where the members differ, and the axis of each leaf."""
        columns = list(zip(*map(jax.tree.leaves, settings), strict=True))
        place = device(wide=True)
        known = self._shared or {at: (np.asarray(one[0]), None) for at, one in enumerate(columns)}
        self._shared = {
            at: (value, jax.device_put(value, place) if sent is None else sent)
            for at, (value, sent) in known.items()
            if all(np.asarray(one).tobytes() == value.tobytes() for one in columns[at])
        }
        shared = self._shared
        leaves = [shared[at][1] if at in shared else _stack(*one) for at, one in enumerate(columns)]
        axes = tuple(None if at in shared else 0 for at in range(len(columns)))
        return jax.tree.unflatten(jax.tree.structure(settings[0]), leaves), axes


def mapped(program: Program, axes: tuple[int | None, ...], *examples: Tree) -> Kernel:
    """The search's kernel over the members. `axes` are those of the setting's leaves."""

    def run(leg: Leg, orders: Orders, setting: in_kernel.Setting) -> Leg:
        leaves, shape = jax.tree.flatten(setting)
        single = partial(in_kernel.run, program.evaluation)
        return jax.vmap(
            lambda leg, orders, leaves: single(leg, orders, jax.tree.unflatten(shape, leaves)),
            (0, 0, list(axes)),
        )(leg, orders, leaves)

    return program.structure_kernel(("search", axes), run, *examples, wide=True)


def _stack(*arrays: ArrayLike) -> np.ndarray:
    return np.stack([np.asarray(array) for array in arrays])
