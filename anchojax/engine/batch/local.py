"""Run a task for many members on this machine: in turn, in threads, or in lanes."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing

from anchojax.engine.batch.lanes import in_lanes
from anchojax.engine.compile.kernels import device
from anchojax.engine.laplace.program import Program
from anchojax.engine.optimise.repaying import among
from anchojax.engine.optimise.tasks import Task, Wanted, alone, resume
from anchojax.engine.threads import Answer, Item, in_threads
from anchojax.errors import InputError
from anchojax.wording.faults import suggestion

METHODS = ("auto", "serial", "threads", "vmap")


def each(
    work: Callable[[Item], Task[Answer]],
    items: Sequence[Item],
    method: str = "auto",
    *,
    expected: int = 0,
    threads: int = 0,
) -> Iterator[Answer]:
    """`work(item)` for each item, in order. The method changes the answers only by rounding.

    Args:
        expected: How many members the whole study has, if these are only some of them.
        threads: By default, one for each core.
    """
    check_method(method)
    members = max(len(items), expected)

    def one(item: Item) -> Answer:
        with among(members):
            return alone(work(item))

    if method == "serial" or members < 2:
        return map(one, items)
    if method == "auto":
        # A processor's vectors are already full with one member's steps, so lanes gain nothing
        # there that repays compiling them.
        method = "threads" if device(wide=True).platform == "cpu" else "vmap"
    if method == "vmap" and (program := _program(work, items)):
        return in_lanes(work, items, program, threads)
    return in_threads(one, items, threads)


def _program(work: Callable[[Item], Task[Answer]], items: Sequence[Item]) -> Program | None:
    """That of the first member to search, if lanes can run it."""
    for item in items:
        with closing(work(item)) as task:
            if isinstance(state := resume(task), Wanted):
                return state.objective.program if state.objective.is_pure else None
    return None


def check_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"There is no method '{method}'. {suggestion(method, METHODS)}")
