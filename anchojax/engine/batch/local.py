"""Run a task for many members on this machine: in turn, in threads, or through `vmap`."""

from collections.abc import Callable, Iterator, Sequence

from anchojax.engine.batch.lanes import in_lanes
from anchojax.engine.compile.kernels import device
from anchojax.engine.optimise.repaying import among
from anchojax.engine.optimise.tasks import Task, alone
from anchojax.engine.threads import Answer, Item, in_threads
from anchojax.errors import InputError
from anchojax.names import suggestion

METHODS = ("auto", "serial", "threads", "vmap")


def each(
    work: Callable[[Item], Task[Answer]], items: Sequence[Item], method: str = "auto"
) -> Iterator[Answer]:
    """`work(item)` for each item, in order. The answers do not depend on the method."""
    check_method(method)
    if method == "auto":
        # On a CPU, vmap only makes every member wait for the slowest.
        method = "threads" if device(wide=True).platform == "cpu" else "vmap"

    def one(item: Item) -> Answer:
        with among(len(items)):
            return alone(work(item))

    if method == "serial" or len(items) < 2:
        return map(one, items)
    if method == "threads":
        return in_threads(one, items)
    return in_lanes(work, items)


def check_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"There is no method '{method}'. {suggestion(method, METHODS)}")
