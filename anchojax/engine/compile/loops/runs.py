"""Find the stretches of a traced program that repeat one body, and where each step's inputs are."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from jax.extend import core
from jax.typing import ArrayLike

from anchojax.engine.compile.jaxprs import Atom, opened, type_of

# A shorter run compiles soon enough as it is.
_FEWEST_STEPS, _FEWEST_SAVED = 4, 24
# The periods tried at one place, and how many steps back a step may read.
_MOST_PERIODS, _LONGEST_LAG = 64, 12
# Steps that look alike but read irregularly, as in a pedigree, would make the search quadratic.
_MOST_FAILURES = 30_000


class Repetition(NamedTuple):
    """A run of equations: from `start`, a body of `period` of them, `steps` times over."""

    start: int
    period: int
    steps: int

    @property
    def stop(self) -> int:
        return self.start + self.period * self.steps


def is_window(equation: core.JaxprEqn) -> bool:
    """Whether it is a plain slice. Those that differ only in their starts count as alike."""
    return equation.primitive.name == "slice" and set(equation.params["strides"] or [1]) == {1}


class Finder:
    """`origin` gives the equation and the output that each variable comes from."""

    def __init__(self, equations: list[core.JaxprEqn]) -> None:
        self._equations = equations
        self._programs: dict[int, Hashable] = {}
        kinds: dict[Hashable, int] = {}
        self._kinds = np.array([kinds.setdefault(self._kind(e), len(kinds)) for e in equations])
        self.origin = {
            v: (at, n) for at, e in enumerate(equations) for n, v in enumerate(e.outvars)
        }
        order = np.argsort(self._kinds, kind="stable")
        self._by_kind, self._rank = order, np.argsort(order)

    def runs(self) -> list[Repetition]:
        """From the start, each time the one that saves most."""
        found, at, failed = [], 0, 0
        while at < len(self._equations) and failed < _MOST_FAILURES:
            best, candidates = Repetition(at, 0, 1), self._candidates(at)
            for run in candidates:
                if _saved(run) > _saved(best):
                    best = max(best, self._wired_alike(run), key=_saved)
            if _saved(best) >= _FEWEST_SAVED and best.steps >= _FEWEST_STEPS:
                found.append(best)
                at = best.stop
            else:
                at, failed = at + 1, failed + len(candidates)
        return found

    def _candidates(self, at: int) -> list[Repetition]:
        kinds, rank = self._kinds, self._rank[at]
        later = self._by_kind[rank + 1 : rank + 1 + _MOST_PERIODS]
        periods = later[kinds[later] == kinds[at]] - at
        periods = periods[at + _FEWEST_STEPS * periods <= kinds.size]
        ends = at + periods[:, None] * np.arange(1, _FEWEST_STEPS + 1) - 1
        found = []
        for period in periods[(kinds[ends] == kinds[ends[:, :1]]).all(axis=1)].tolist():
            differs = np.append(kinds[at + period :] != kinds[at:-period], True)
            if (steps := 1 + int(differs.argmax()) // period) >= _FEWEST_STEPS:
                found.append(Repetition(at, period, steps))
        return sorted(found, key=_saved, reverse=True)

    def _wired_alike(self, run: Repetition) -> Repetition:
        """The steps for as long as each reads what the last did, one period on, or from outside."""
        start, period, _ = run
        for at in range(start + period, run.stop):
            now, before = self._equations[at].invars, self._equations[at - period].invars
            for own, earlier in zip(map(self.source, now), map(self.source, before), strict=True):
                if earlier[0] >= start:
                    is_alike = own == (earlier[0] + period, earlier[1])
                else:
                    is_first = own[0] < start + period and at - own[0] <= _LONGEST_LAG * period
                    is_alike = own[0] < start or is_first
                if not is_alike:
                    return run._replace(steps=(at - start) // period)
        return run

    def source(self, atom: Atom) -> tuple[int, int]:
        return (-1, 0) if isinstance(atom, core.Literal) else self.origin.get(atom, (-1, 0))

    def _kind(self, equation: core.JaxprEqn) -> Hashable:
        types = map(type_of, (*equation.invars, *equation.outvars))
        shapes = tuple((one.shape, one.dtype) for one in types)
        params = () if is_window(equation) else self._described(tuple(equation.params.items()))
        return equation.primitive, shapes, params

    def _described(self, item: object) -> Hashable:
        """Each call of a function is traced anew, so inner programs are compared by content."""
        if isinstance(item, tuple | list):
            return tuple(map(self._described, item))
        if isinstance(item, core.Jaxpr | core.ClosedJaxpr):
            if id(item) not in self._programs:
                self._programs[id(item)] = self._content(*opened(item))
            return self._programs[id(item)]
        if rule := getattr(getattr(item, "debug_info", None), "func_src_info", None):
            return rule
        try:
            hash(item)
        except TypeError:
            return id(item)
        return item

    def _content(self, jaxpr: core.Jaxpr, constants: Sequence[ArrayLike]) -> Hashable:
        numbers = {variable: n for n, variable in enumerate([*jaxpr.constvars, *jaxpr.invars])}

        def named(atoms: Sequence[Atom]) -> tuple:
            return tuple(
                np.asarray(atom.val).tobytes()
                if isinstance(atom, core.Literal)
                else numbers.setdefault(atom, len(numbers))
                for atom in atoms
            )

        steps = tuple(
            (
                self._kind(e),
                is_window(e) and e.params["start_indices"],
                named([*e.invars, *e.outvars]),
            )
            for e in jaxpr.eqns
        )
        return steps, named(jaxpr.outvars), tuple(map(id, constants))


def _saved(run: Repetition) -> int:
    return run.period * (run.steps - 1)
