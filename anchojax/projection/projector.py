"""Run the projection kernel from the host: many draws in blocks, or one step at a time."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np

from anchojax.engine.compile.kernels import Kernel, kernel
from anchojax.engine.spec.data import Tree
from anchojax.engine.threads import cores, in_threads
from anchojax.errors import InputError
from anchojax.projection.draws import Errors, OnDevice, Sample, Starts, Steps, check_sizes, sample
from anchojax.projection.dynamics import Dynamics
from anchojax.projection.future import Arrays, Future, Uncertainty
from anchojax.projection.kernel import Indicators, Values, plan
from anchojax.projection.rules import current_f
from anchojax.stock.contract import Outcome
from anchojax.stock.harvest import Rule
from anchojax.wording import message

MOST_RULES = 1_000
MOST_BYTES = 2e9
THREADS = min(cores(), 8)


@dataclass(frozen=True)
class Projector:
    """The random futures of one projection, in blocks, and the kernels that fish them.

    The steps are those of the intermediate period, fished by that rule (by default at the current
    F), and then `steps` more. Every rule meets the same draws, and asking for more draws leaves
    the earlier ones as they were.

    Attributes:
        thrifty: Whether few draws take half a block, at the price of another kernel.
        starts: As for `sample`.
    """

    future: Future
    draws: int
    steps: int
    seed: int = 0
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    errors: Errors = field(default_factory=Errors)
    intermediate: Rule | None = None
    noise: str = "host"
    thrifty: bool = False
    starts: Starts | None = None

    def __post_init__(self) -> None:
        check_sizes(self.draws, self.steps, self.seed)

    @property
    def blocks(self) -> int:
        return -(-self.draws // self.future.block)

    @property
    def _device(self) -> OnDevice | None:
        if self.noise != "device":
            return None
        normal = self.future.normal_noise and self.uncertainty.process
        return OnDevice(self.errors, self.future.block, normal, self.future.steps_per_quota)

    def drawn(self, block: int) -> Sample:
        size, device = self.future.block, self._device
        found = sample(
            self.future,
            size,
            self.steps,
            seed=self.seed,
            block=block,
            uncertainty=self.uncertainty,
            errors=self.errors,
            device=device,
            starts=self.starts,
        )
        halved = self.thrifty and not device and 2 * self.draws <= size
        return found.first(size // 2) if halved else found

    def fishing(
        self, rules: Sequence[Rule], keep: Indicators | Sequence[str] | None, example: Sample
    ) -> "Fishing":
        """It starts to compile, and does not wait."""
        if not 1 <= len(rules) <= MOST_RULES:
            raise InputError(
                message("projection.rule_count", count=len(rules), most_rules=MOST_RULES)
            )
        first = (self.intermediate or current_f()) if self.future.intermediate else None
        planned, values, places = plan(
            self.future.dynamics, rules, first, keep, self.future.steps_per_quota
        )
        device = self._device

        def simulate(values: Values, drawn: Sample) -> Tree:
            return planned.simulate(values, device.completed(drawn) if device else drawn)

        key = ("projection", planned, repr(device))
        return Fishing(
            self, kernel(key, simulate, values, example, wide=True), values, places, keep
        )


class Fishing(NamedTuple):
    """Some rules, ready to meet any block."""

    projector: Projector
    compiled: Kernel
    values: Values
    places: list[tuple[int, int]]
    keep: Indicators | Sequence[str] | None

    def __call__(self, block: int, drawn: Sample) -> Arrays:
        """Paths as [rules, draws, steps], and what `Indicators` finish with as [rules, draws]."""
        before, groups = jax.tree.map(np.asarray, self.compiled(self.values, drawn))
        wanted = self.projector.draws - block * self.projector.future.block

        def arranged(name: str) -> np.ndarray:
            rows = [(groups[group][name], row) for group, row in self.places]
            if isinstance(self.keep, Indicators) and name not in self.keep.paths:
                return np.stack([values[row, :wanted] for values, row in rows])
            paths = [values[:, row] for values, row in rows]
            paths = [np.concatenate([before[name], one]) for one in paths] if before else paths
            return np.stack(paths).swapaxes(1, 2)[:, :wanted]

        return {name: arranged(name) for name in groups[0]}


def run(
    future: Future,
    rules: Sequence[Rule],
    *,
    keep: Indicators | Sequence[str] | None = None,
    **settings: Any,
) -> Arrays:
    """All blocks, joined along the draws. `settings` are those of `Projector`."""
    projector = Projector(future, **settings)
    example, count = projector.drawn(0), projector.blocks
    fishing = projector.fishing(rules, keep, example)
    size = sum(part.size for part in jax.tree.leaves(fishing.compiled.output_shapes))
    # A block is held twice while it is rearranged.
    _check_room(8.0 * size * (count + 2 * min(count, 2 * THREADS + 1)))

    def work(block: int) -> Arrays:
        return fishing(block, projector.drawn(block) if block else example)

    joined: Arrays = {}
    for number, block in enumerate(in_threads(work, range(count), THREADS, 2 * THREADS)):
        joined = joined or {
            k: np.empty((len(rules), projector.draws, *v.shape[2:])) for k, v in block.items()
        }
        for name, part in block.items():
            joined[name][:, number * future.block : (number + 1) * future.block] = part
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

    @property
    def environment(self) -> Arrays:
        """That of the next step, for each draw."""
        return dict(self._steps[0].environment or {})

    def status(self) -> Arrays:
        """The truth as the next step starts: `Dynamics.status`, for each draw."""
        return self._call("status", self._steps[0])

    def advance(self, amount: np.ndarray | float, kind: str = "catch") -> Arrays:
        """Take a quota (or with kind "F", an F) from each draw; gives the step's outcome."""
        now: Steps = self._steps.popleft()
        taken = np.broadcast_to(amount, len(jax.tree.leaves(self._state)[0])).astype(float)
        if now.taken is not None:
            taken *= now.taken
        name = "at_f" if kind == "F" else "at_catch"
        self._state, outcome = self._call(name, now, now.noise, taken)
        return outcome

    def _call(self, name: str, now: Steps, *each: Tree) -> Tree:
        method = getattr(self._dynamics, name)

        def mapped(constants: Tree, forcing: Tree, *each: Tree) -> Outcome:
            def one(own: Tree, met: Tree, state: Tree, *rest: Tree) -> Tree:
                return method({**constants, **own}, state, {**forcing, **met}, *rest)

            return jax.vmap(one)(*each)

        drawn, met = self._drawn, now.environment or {}
        arguments = (drawn.constants, now.forcing, drawn.parameters, met, self._state, *each)
        compiled = kernel(("step", self._dynamics, name), mapped, *arguments)
        return jax.tree.map(np.asarray, compiled(*arguments))
