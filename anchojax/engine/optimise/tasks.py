"""A search is a coroutine that awaits its legs, so that many can take theirs together."""

from collections.abc import Callable, Coroutine, Generator
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from anchojax.engine.optimise.legs import Leg, Orders
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.optimise.points import Point
from anchojax.engine.threads import blas_for

Answer = TypeVar("Answer")


class Wanted(NamedTuple):
    objective: Objective
    leg: Leg
    orders: Orders
    watch: Callable[[Point], None] | None = None

    def __await__(self) -> Generator["Wanted", Leg, Leg]:
        return (yield self)


class Finished(NamedTuple, Generic[Answer]):
    answer: Answer


Task = Coroutine[Any, Any, Answer]


def resume(task: Task[Answer], ended: Leg | None = None) -> Wanted | Finished[Answer]:
    # Points where the objective overflows are part of any search.
    with np.errstate(all="ignore"):
        try:
            return task.send(ended)
        except StopIteration as end:
            return Finished(end.value)


def alone(task: Task[Answer], state: Wanted | Finished[Answer] | None = None) -> Answer:
    """Run a task to its end; from `state`, if it has begun."""
    state = state or resume(task)
    with blas_for(state.objective.largest_matrix if isinstance(state, Wanted) else 0):
        while isinstance(state, Wanted):
            state = resume(task, state.objective.run(*state[1:]))
    return state.answer
