"""Run the projection kernel from the host: many draws in blocks, or one step at a time."""

from collections import deque
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np

from anchojax.engine.compile.kernels import kernel
from anchojax.engine.spec.data import Tree
from anchojax.engine.threads import cores, in_threads
from anchojax.errors import InputError
from anchojax.projection.draws import Errors, OnDevice, Sample, Steps, check_sizes, sample
from anchojax.projection.dynamics import Dynamics
from anchojax.projection.future import Arrays, Future, Uncertainty
from anchojax.projection.kernel import Indicators, Values, plan
from anchojax.projection.rules import current_f
from anchojax.stock.contract import Outcome
from anchojax.stock.harvest import Rule
from anchojax.wording import message

MOST_RULES = 1_000
MOST_BYTES = 2e9
_THREADS = min(cores(), 8)


def blocks(
    future: Future,
    rules: Sequence[Rule],
    *,
    draws: int,
    steps: int,
    seed: int = 0,
    uncertainty: Uncertainty | None = None,
    errors: Errors | None = None,
    intermediate: Rule | None = None,
    keep: Indicators | Sequence[str] | None = None,
    all_held: bool = False,
    noise: str = "host",
) -> Iterator[Arrays]:
    """Each block's outcomes as [rules, draws, steps], or its `Indicators` as [rules, draws].

    The steps are those of the intermediate period, fished by that rule (by default at the current
    F), and then `steps` more. Every rule meets the same draws, and asking for more draws leaves
    the earlier ones as they were. `all_held` says that the caller keeps every block.
    """
    check_sizes(draws, steps, seed)
    if not 1 <= len(rules) <= MOST_RULES:
        raise InputError(message("projection.rule_count", count=len(rules), most_rules=MOST_RULES))
    first = (intermediate or current_f()) if future.intermediate else None
    planned, values, places = plan(future.dynamics, rules, first, keep)
    normal = future.normal_noise and (uncertainty or Uncertainty()).process
    device = OnDevice(errors or Errors(), future.block, normal) if noise == "device" else None
    how: dict[str, Any] = {"uncertainty": uncertainty, "errors": errors, "device": device}
    draw = partial(sample, future, future.block, steps, seed=seed, **how)

    def simulate(values: Values, drawn: Sample) -> Tree:
        return planned.simulate(values, device.completed(drawn) if device else drawn)

    example = draw(block=0)
    compiled = kernel(("projection", planned, repr(device)), simulate, values, example, wide=True)
    count = -(-draws // future.block)
    # A block is held twice while it is rearranged.
    in_memory = count * all_held + 2 * min(count, 2 * _THREADS + 1)
    _check_room(
        8.0 * in_memory * sum(part.size for part in jax.tree.leaves(compiled.output_shapes))
    )

    def work(block: int) -> Arrays:
        results = compiled(values, draw(block=block) if block else example)
        before, groups = jax.tree.map(np.asarray, results)
        wanted = min(future.block, draws - block * future.block)
        if isinstance(keep, Indicators):
            return {k: np.stack([groups[g][k][r, :wanted] for g, r in places]) for k in groups[0]}
        return {name: _paths(name, before, groups, places)[:, :wanted] for name in groups[0]}

    yield from in_threads(work, range(count), _THREADS, 2 * _THREADS)


def _paths(
    name: str, before: Arrays | None, groups: list[Arrays], places: list[tuple[int, int]]
) -> np.ndarray:
    earlier = [before[name]] if before else []
    paths = [np.concatenate([*earlier, groups[group][name][:, row]]) for group, row in places]
    return np.stack(paths).swapaxes(1, 2)


def run(future: Future, rules: Sequence[Rule], *, draws: int, **settings: Any) -> Arrays:
    """All of `blocks`, joined along the draws."""
    joined: Arrays = {}
    done = 0
    for block in blocks(future, rules, draws=draws, all_held=True, **settings):
        joined = joined or {
            k: np.empty((len(rules), draws, *v.shape[2:])) for k, v in block.items()
        }
        for name, part in block.items():
            joined[name][:, done : done + future.block] = part
        done += future.block
    return joined


def _check_room(size: float) -> None:
    if size > MOST_BYTES:
        raise InputError(
            message(
                "projection.too_large",
                size=size / 1000000000.0,
                most_bytes=MOST_BYTES / 1000000000.0,
            )
        )


class Stepper:
    """A sample's draws, moved one step at a time by quotas that are set on the host.

    The steps run through the intermediate period and then the advice period, and only the latter
    has implementation error. Build one for each rule from the same sample to share its draws.
    """

    def __init__(self, dynamics: Dynamics, drawn: Sample) -> None:
        self._dynamics, self._drawn, self._state = dynamics, drawn, drawn.state
        self._steps = deque(
            jax.tree.map(lambda rows, at=at: rows[at], period)
            for period in (drawn.intermediate, drawn.advice)
            if period
            for at in period.number
        )

    def status(self) -> Arrays:
        """The truth as the next step starts: `Dynamics.status`, for each draw."""
        return self._call("status", self._steps[0].forcing)

    def advance(self, amount: np.ndarray | float, kind: str = "catch") -> Arrays:
        """Take a quota (or with kind "F", an F) from each draw; gives the step's outcome."""
        now: Steps = self._steps.popleft()
        taken = np.broadcast_to(amount, len(jax.tree.leaves(self._state)[0])).astype(float)
        if now.taken is not None:
            taken *= now.taken
        name = "at_f" if kind == "F" else "at_catch"
        self._state, outcome = self._call(name, now.forcing, now.noise, taken)
        return outcome

    def _call(self, name: str, forcing: Tree, *each: Tree) -> Tree:
        method = getattr(self._dynamics, name)

        def mapped(constants: Tree, forcing: Tree, *each: Tree) -> Outcome:
            def one(own: Tree, state: Tree, *rest: Tree) -> Tree:
                return method({**constants, **own}, state, forcing, *rest)

            return jax.vmap(one)(*each)

        arguments = (self._drawn.constants, forcing, self._drawn.parameters, self._state, *each)
        compiled = kernel(("step", self._dynamics, name), mapped, *arguments)
        return jax.tree.map(np.asarray, compiled(*arguments))
