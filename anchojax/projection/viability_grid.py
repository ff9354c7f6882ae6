"""Viability kernels of any low-dimensional model, by dynamic programming on a grid.

    Wₖ₊₁(x, e) = max over u of Σ chance(e, e')·allowed(x')·Wₖ(x', e')
    x' = step(x, u, e'),    W₀ = 1

allowed(x)·Wₖ(x, e) is the best probability of keeping the constraints for k steps after the event
e (De Lara and Doyen 2008). The constraints are tested on x' itself and only W is read from the
nearest node, so the grid does not blur them.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.wording import message

State = tuple[np.ndarray, ...]
Step = Callable[[Any, Any, Any], Sequence[Any]]
MOST_MOVES = 40_000_000
MOST_STEPS = 2_000


@dataclass(frozen=True)
class _Problem:
    step: Step
    allowed: Callable[[State], Any]
    axes: dict[str, np.ndarray]
    controls: Sequence[Any]
    events: Sequence[Any]
    chances: np.ndarray

    @property
    def nodes(self) -> State:
        return tuple(part.ravel() for part in np.meshgrid(*self.axes.values(), indexing="ij"))

    @property
    def size(self) -> int:
        return math.prod(axis.size for axis in self.axes.values())

    def moves(self, state: State, controls: Sequence[Any]) -> np.ndarray:
        """The next node, [event, control, state]; `size` where a constraint is broken."""
        found = np.empty((len(self.events), len(controls), state[0].size), dtype=np.int32)
        for row, event in zip(found, self.events, strict=True):
            for at, control in enumerate(controls):
                row[at] = self._nearest(self.step(state, control, event))
        return found

    def _nearest(self, reached: Sequence[Any]) -> np.ndarray:
        if len(reached) != len(self.axes):
            raise InputError(message("projection.step_returns", listed=", ".join(self.axes)))
        state = tuple(np.asarray(part, dtype=float) for part in reached)
        node, kept = np.zeros((), dtype=int), np.asarray(self.allowed(state), dtype=bool)
        for axis, part in zip(self.axes.values(), state, strict=True):
            node = node * axis.size + np.searchsorted((axis[1:] + axis[:-1]) / 2, part)
            kept = kept & (part >= axis[0]) & (part <= axis[-1])
        return np.where(kept, node, self.size)

    def worth(self, moves: np.ndarray, later: np.ndarray) -> np.ndarray:
        """The probability [last event, control, state], given W at the next step."""
        outcomes = np.stack([values[at] for values, at in zip(later, moves, strict=True)])
        return np.tensordot(self.chances, outcomes, 1)


@dataclass(frozen=True, eq=False, repr=False)
class ViabilityKernel:
    """The probability of staying viable, which is 0 or 1 where nothing is random."""

    _problem: _Problem
    _later: np.ndarray  # W one step ahead: [event, node], with a last column of zeros

    def probability(self, state: Sequence[Any], after: int = 0) -> np.ndarray:
        """At any states, on the grid or not. `after` is the position of the last event."""
        return self.by_control(state, after=after).max(axis=0)

    def by_control(self, state: Sequence[Any], controls: Any = None, after: int = 0) -> np.ndarray:
        """The same for each control taken now (the first axis), with the best ones afterwards."""
        problem, parts = self._problem, np.broadcast_arrays(*state)
        flat = tuple(np.ravel(part).astype(float) for part in parts)
        moves = problem.moves(flat, problem.controls if controls is None else controls)
        worth = problem.worth(moves, self._later)[after] * np.asarray(problem.allowed(flat))
        return worth.reshape(-1, *parts[0].shape)

    def table(self, after: int = 0) -> pd.DataFrame:
        """A row for each node, with its `probability`."""
        nodes = self._problem.nodes
        table = pd.DataFrame(dict(zip(self._problem.axes, nodes, strict=True)))
        return table.assign(probability=self.probability(nodes, after))


def viability_kernel(
    step: Step,
    allowed: Callable[[State], Any],
    grid: Mapping[str, Any],
    controls: Any,
    *,
    events: Sequence[Any] = (None,),
    chances: Any = (1.0,),
    horizon: int | None = None,
) -> ViabilityKernel:
    """From which states the constraints can be kept, and with what probability.

    Args:
        step: `step(state, control, event)` gives the next state. A state is a tuple of arrays in
            the order of `grid`. One that leaves the grid, or is NaN, counts as lost.
        allowed: `allowed(state)` is true where the constraints hold.
        grid: The rising values of each coordinate, by name.
        controls: The admissible controls, such as catches from the least allowed upwards.
        events: What chance may bring in a step. The control is chosen before it is known.
        chances: One for each event; or a row of them for each last event, for a Markov chain.
        horizon: The number of steps; for ever by default, which needs a single event.

    Returns:
        For each state of the grid, the probability of staying viable.
    """
    problem = _Problem(step, allowed, _axes(grid), controls, events, _chances(chances, len(events)))
    if not 0 < (count := problem.size * len(controls) * len(events)) <= MOST_MOVES:
        raise InputError(message("projection.grid_size", count=count, most_moves=MOST_MOVES))
    if (len(events) > 1) if horizon is None else not 1 <= horizon <= MOST_STEPS:
        raise InputError(message("projection.horizon_range", most_steps=MOST_STEPS))
    moves = problem.moves(problem.nodes, controls)
    later = np.pad(np.ones((len(events), problem.size)), [(0, 0), (0, 1)])
    # With one event each sweep removes a node or is the last.
    for _ in range(problem.size if horizon is None else horizon - 1):
        now = problem.worth(moves, later).max(axis=1)
        if np.array_equal(now, later[:, :-1]):
            break
        later[:, :-1] = now
    return ViabilityKernel(problem, later)


def _axes(grid: Mapping[str, Any]) -> dict[str, np.ndarray]:
    axes = {name: np.asarray(values, dtype=float) for name, values in grid.items()}
    for name, axis in axes.items():
        if axis.ndim != 1 or axis.size < 2 or not (np.diff(axis) > 0).all():
            raise InputError(message("projection.grid_rises", name=name))
    return axes


def _chances(given: Any, events: int) -> np.ndarray:
    chances = np.asarray(given, dtype=float)
    shaped = chances.shape in ((events,), (events, events))
    if not (shaped and (chances >= 0).all() and np.allclose(chances.sum(axis=-1), 1)):
        raise InputError(message("projection.chances_sum", events=events))
    return np.broadcast_to(chances, (events, events))
