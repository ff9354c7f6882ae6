"""Many tasks take their legs together, in the lanes of a bank: one on each core, or one on a GPU.

A member's path is decided by its own work alone, so that its answer does not depend on timing.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass

from anchojax.engine.batch.bank import Bank, width_for
from anchojax.engine.compile.kernels import device
from anchojax.engine.laplace.program import Program
from anchojax.engine.optimise import legs
from anchojax.engine.optimise.legs import Leg
from anchojax.engine.optimise.repaying import beside_lanes
from anchojax.engine.optimise.tasks import Finished, Task, Wanted, alone, resume
from anchojax.engine.threads import Answer, Item, blas_for, cores, on_this_device
from anchojax.engine.tolerances import SHORT_TURN


@dataclass
class _Member:
    task: Task
    answer: Future
    wanted: Wanted
    effort: float
    is_cut_short: bool  # whether its leg may spend less than it asked for


def in_lanes(
    work: Callable[[Item], Task[Answer]], items: Sequence[Item], program: Program, banks: int = 0
) -> Iterator[Answer]:
    """Legs of another `program` are taken where single fits run."""
    on_cpu = device(wide=True).platform == "cpu"
    width = width_for(len(items))
    banks = min(banks or cores(), -(-len(items) // width)) if on_cpu else 1
    answers: list[Future] = [Future() for _ in items]
    queue, stop = iter(list(zip(items, answers, strict=True))), threading.Event()
    with ExitStack() as stack:
        pool = stack.enter_context(ThreadPoolExecutor(banks, "anchojax-lanes"))
        # A GPU must not wait while the CPU finishes a straggler.
        aside = None if on_cpu else ThreadPoolExecutor(cores(), "anchojax-work")
        if aside:
            stack.callback(aside.shutdown, cancel_futures=True)
        stack.callback(stop.set)
        for _ in range(banks):
            pool.submit(on_this_device(_Keeper(work, queue, program, width, aside).serve), stop)
        answers.reverse()
        while answers:
            yield answers.pop().result()


class _Keeper:
    """Of one bank: it draws members from the queue, and sees each to its end."""

    def __init__(
        self,
        work: Callable[[Item], Task[Answer]],
        queue: Iterator[tuple[Item, Future]],
        program: Program,
        width: int,
        aside: ThreadPoolExecutor | None,
    ) -> None:
        self._work, self._queue, self._program = work, queue, program
        self._width, self._aside = width, aside
        self._bank: Bank | None = None
        self._members: dict[int, _Member] = {}
        self._owed: set[Future] = set()

    def serve(self, stop: threading.Event) -> None:
        beside_lanes.set(True)  # The thread ends with the study.
        try:
            with blas_for(0):
                while not stop.is_set():
                    if (not self._bank or self._bank.has_room) and self._drew():
                        continue
                    if not (self._bank and self._members):
                        break
                    ended = self._bank.trip()
                    # All leave their lanes first, since a next leg may take any that is free.
                    for member, leg in [(self._members.pop(at), ended[at]) for at in ended]:
                        self._ended(member, leg)
        except BaseException as error:
            for answer in (*self._owed, *(answer for _, answer in self._queue)):
                answer.set_exception(error)
        finally:
            for member in self._members.values():
                member.task.close()

    def _drew(self) -> bool:
        if (drawn := next(self._queue, None)) is None:
            return False
        item, answer = drawn
        self._owed.add(answer)
        task = self._work(item)
        self._placed(task, answer, resume(task), 0.0)
        return True

    def _ended(self, member: _Member, leg: Leg) -> None:
        if leg.stage == legs.OUT_OF_PATIENCE and member.is_cut_short:
            self._finish_alone(member.task, member.answer, member.wanted)
        else:
            state = resume(member.task, leg)
            self._placed(member.task, member.answer, state, member.effort + leg.effort)

    def _placed(self, task: Task, answer: Future, state: Wanted | Finished, effort: float) -> None:
        if isinstance(state, Finished):
            self._owed.remove(answer)
            answer.set_result(state.answer)
        elif state.objective.program is self._program and state.objective.is_pure:
            most = state.orders.most_effort
            if self._aside:  # One that needs more would keep a whole GPU at work for its sake.
                most = min(most, SHORT_TURN * (state.leg.point.x.size + 1.0) - effort)
            member = _Member(task, answer, state, effort, most < state.orders.most_effort)
            call = state.objective.arguments(state.leg, state.orders._replace(most_effort=most))
            self._bank = self._bank or Bank(self._program, call, self._width)
            self._members[self._bank.enter(call, state.leg)] = member
        else:
            self._finish_alone(task, answer, state)

    def _finish_alone(self, task: Task, answer: Future, state: Wanted) -> None:
        def finish(task: Task) -> None:
            try:
                answer.set_result(alone(task, state))
            except Exception as error:
                answer.set_exception(error)

        if self._aside:
            self._aside.submit(on_this_device(finish), task)
        else:
            finish(task)
        self._owed.remove(answer)
