"""Run a function for many members on this machine: in turn, in threads, or through `vmap`."""

from collections.abc import Callable, Iterator, Sequence

from anchojax.engine.batch.rendezvous import Rendezvous
from anchojax.engine.compile.kernels import device
from anchojax.engine.laplace.objective import Objective
from anchojax.engine.model import Model, objective_of
from anchojax.engine.threads import Answer, Item, cores, in_threads
from anchojax.errors import InputError
from anchojax.names import suggestion

# Gives a model's objective, over the kernels that this batch uses.
Bind = Callable[[Model], Objective]

METHODS = ("auto", "serial", "threads", "vmap")
MOST_LANES = 64
# The optimiser holds the interpreter's lock, so more would only queue for it.
MOST_THREADS = 4


def each(
    work: Callable[[Item, Bind], Answer], items: Sequence[Item], method: str = "auto"
) -> Iterator[Answer]:
    """`work(item, bind)` for each item, in order. The answers do not depend on the method."""
    check_method(method)
    if method == "auto":
        # Measured on a CPU: threads gain a little over one by one, and vmap loses.
        method = "threads" if device(wide=True).platform == "cpu" else "vmap"
    if method == "serial" or len(items) < 2:
        return (work(item, objective_of) for item in items)
    if method == "threads":
        threads = min(cores(), MOST_THREADS)
        return in_threads(lambda item: work(item, objective_of), items, threads, 4 * threads)
    # Few widths, since each is compiled.
    lanes = 8 if len(items) <= 16 else MOST_LANES
    meeting = Rendezvous(lanes)

    def in_step(item: Item) -> Answer:
        with meeting.attending():
            return work(item, meeting.bind)

    return in_threads(in_step, items, lanes, 4 * lanes)


def check_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"There is no method '{method}'. {suggestion(method, METHODS)}")
