"""A chain's data and costs, laid out over time."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from anchojax.engine.laplace.structures.base import Costs
from anchojax.engine.laplace.types import Operand
from anchojax.engine.spec import chain as chains
from anchojax.engine.spec.chain import Chain, Tree
from anchojax.engine.spec.data import Tree as PyTree


class Steps(NamedTuple):
    """The data, with time padded. A padded step repeats the first step and costs nothing."""

    rows: Tree
    rest: Tree
    active: PyTree

    def with_data(self, name: str, value: PyTree) -> "Steps":
        """With one entry of the data changed, which costs far less than padding all anew."""
        if name in self.rows:
            return self._replace(rows={**self.rows, name: padded(value, self.active.size)})
        return self._replace(rest={**self.rest, name: value})


def padded(rows: Tree, size: int) -> Tree:
    def pad(array: Operand) -> Operand:
        xp = jnp if isinstance(array, jax.core.Tracer) else np
        return xp.concatenate([array, array[:1].repeat(size - len(array), axis=0)])

    return jax.tree.map(pad, rows)


class Terms:
    """The chain's costs as functions of lists of arrays over time, one for each variable."""

    def __init__(
        self, chain: Chain, name: Callable[[list[Array]], Tree], p: Tree, u: Array, args: Steps
    ) -> None:
        self._chain, self._name, self._args, self.p = chain, name, args, p
        d, steps = u.shape
        self._d = d
        self._moving = args.active & (jnp.arange(steps) > 0)
        self.start = list(jnp.unstack(u[:, 0]))
        self.now = list(jnp.unstack(jnp.where(args.active, u, u[:, :1])))
        # Steps with no transition borrow the second step, whose cost is surely finite.
        earlier = jnp.concatenate([u[:, :1], u[:, :-1]], axis=1)
        self.pair = [
            *jnp.unstack(jnp.where(self._moving, earlier, u[:, :1])),
            *jnp.unstack(jnp.where(self._moving, u, u[:, 1:2])),
        ]
        self._total_names = sorted(chain.restart or {})
        self.totals: list[Array] = []
        if self._total_names:
            flags = [chains.restarts(chain, name, args.rows, steps) for name in self._total_names]
            self.restart = jnp.stack(flags, -1) | ~args.active[:, None]
            totals = chains.running_totals(jnp.stack(self.amounts(self.now), -1), self.restart)
            self.totals = list(jnp.unstack(totals, axis=1))

    def _each(
        self, function: Callable[..., PyTree] | None, *states: Tree, rows: Tree | None = None
    ) -> PyTree:
        assert function
        rows = self._args.rows if rows is None else rows
        return chains.each_step(function, self.p, states, rows, self._args.rest)

    def _with_totals(self, columns: list[Array]) -> Tree:
        totals = zip(self._total_names, columns[self._d :], strict=True)
        return {**self._name(columns[: self._d]), **dict(totals)}

    def costs(self) -> Costs:
        seen = self.observation(self.now + self.totals)
        return chains.merge(self.first(self.start), self.transition(self.pair), seen)

    def at_first(self, value: Array) -> Array:
        """Over time: the value at the first step, and then zeros."""
        return jnp.where(jnp.arange(self._moving.size) == 0, value, 0.0)

    def gathered(self, first: list[Array], moves: list[Array], seen: list[Array]) -> list[Array]:
        """The gradient in each state over time, from the terms' own, with the totals held."""
        d = self._d
        return [
            seen[i] + moves[d + i] + _from_next(moves[i], 0.0) + self.at_first(first[i])
            for i in range(d)
        ]

    def costate(self, slopes: list[Array]) -> list[Array]:
        """How the cost changes with an amount added at a step, from its slopes in the totals."""
        ends = _from_next(self.restart, True)
        return list(jnp.unstack(chains.running_totals(jnp.stack(slopes, -1), ends, True), axis=1))

    def amounts(self, now: list[Array]) -> list[Array]:
        amounts = self._each(self._chain.accumulate, self._name(now))
        return [amounts[name] for name in self._total_names]

    def first(self, start: list[Array]) -> Costs:
        args = self._args
        return chains.first_costs(self._chain, self.p, self._name(start), args.rows, args.rest)

    def transition(self, pair: list[Array]) -> Costs:
        def usable(array: Array) -> Array:
            moving = self._moving.reshape(-1, *[1] * (array.ndim - 1))
            return jnp.where(moving, array, array[1])

        costs = self._each(
            self._chain.transition,
            self._name(pair[: self._d]),
            self._name(pair[self._d :]),
            rows=jax.tree.map(usable, self._args.rows),
        )
        return masked_sums(chains.named(costs, "transition"), self._moving)

    def observation(self, state: list[Array]) -> Costs:
        if self._chain.observation is None:
            return {}
        costs = self._each(self._chain.observation, self._with_totals(state))
        return masked_sums(chains.named(costs, "observation"), self._args.active)

    def series(self, state: list[Array]) -> Costs:
        return dict(self._each(self._chain.series, self._with_totals(state)))


def masked_sums(costs: Costs, mask: Array) -> Costs:
    return {name: jnp.where(mask, cost, 0.0).sum() for name, cost in costs.items()}


def _from_next(array: Array, last: float) -> Array:
    return jnp.concatenate([array[1:], jnp.full_like(array[:1], last)])
