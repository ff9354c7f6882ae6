"""Where a study's members run, and where their answers are kept meanwhile."""

import gc
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from anchojax.engine.batch.checkpoint import Checkpoint
from anchojax.engine.batch.local import check_method, each
from anchojax.engine.model import Fitted, Progress
from anchojax.engine.optimise.tasks import Task
from anchojax.engine.threads import Item
from anchojax.errors import InputError
from anchojax.wording import message

# Items and answers are plain data (numbers, strings, lists, dicts and arrays), so that they can be
# sent and saved. The function must be importable, and depend on nothing but its arguments.
Subject = TypeVar("Subject", bound=Fitted)
Work = Callable[[Subject, Item], Task[dict[str, Any]]]
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


@dataclass(frozen=True, kw_only=True)
class Runner:
    """How the refits of an analysis are run. None of this changes its results.

    Args:
        method: "serial" (one at a time), "threads" (one on each core) or "vmap" (several in the
            lanes of one kernel). The default, "auto", takes "threads" on a CPU and "vmap" on a GPU.
        scheduler: The address of a Dask scheduler, whose workers then do the refits.
        chunk: How many refits are sent to a worker at a time; by default up to 16.
        checkpoint: A folder in which each refit is saved as it ends. The same analysis of the same
            fit then does only those that are missing.
    """

    method: str = "auto"
    scheduler: str | None = None
    chunk: int | None = None
    checkpoint: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        check_method(self.method)
        if self.chunk is not None and not (isinstance(self.chunk, int) and self.chunk > 0):
            raise InputError(f"chunk is {self.chunk!r}. Give a whole number, 1 or more.")
        if self.scheduler is not None and not (isinstance(self.scheduler, str) and self.scheduler):
            raise InputError("Give the scheduler as an address, such as tcp://HOST:8786.")


def study(
    work: Work[Subject, Item],
    fit: Subject,
    items: Sequence[Item],
    runner: Runner | None = None,
    progress: Progress | None = None,
    stage: str = "",
    expected: int = 0,
) -> list[dict[str, Any]]:
    """`work(fit, item)` for each item, in order. `expected` is that of `each`."""
    stage = stage or message("engine.doing_refits")
    runner, progress = runner or Runner(), progress or (lambda text: None)
    saved = None if runner.checkpoint is None else Checkpoint(Path(runner.checkpoint), work, fit)
    found = saved.read(items) if saved else {}
    missing = [at for at in range(len(items)) if at not in found]
    progress(message("engine.doing_count", stage=stage, done=len(found), total=len(items)))
    if missing:
        left, expected = [items[at] for at in missing], max(expected, len(items))
        with _collecting_seldom():
            for at, answer in _answers(runner, work, fit, left, expected):
                found[missing[at]] = answer
                if saved:
                    saved.add(items[missing[at]], answer)
                progress(
                    message("engine.doing_count", stage=stage, done=len(found), total=len(items))
                )
    return [found[at] for at in range(len(items))]


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """A member makes many objects and few cycles, and looking for those stops all threads."""
    before = gc.get_threshold()
    if 0 < before[0] < _OBJECTS_BETWEEN_COLLECTIONS:
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        try:
            yield
        finally:
            gc.set_threshold(*before)
    else:
        yield


def _answers(
    runner: Runner, work: Work[Subject, Item], fit: Subject, items: Sequence[Item], expected: int
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each item's position and answer, as they come."""
    if runner.scheduler is None:
        return enumerate(
            each(lambda item: work(fit, item), items, runner.method, expected=expected)
        )
    from anchojax.engine.batch.cluster import answers

    return answers(work, fit, items, runner.scheduler, runner.method, runner.chunk, expected)
