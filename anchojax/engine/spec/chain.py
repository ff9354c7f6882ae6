"""A state-space model written one step at a time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

Tree = dict[str, Any]
Result = TypeVar("Result")
Costs = Array | float | Mapping[str, Array | float]


@dataclass(frozen=True, kw_only=True)
class Chain:
    """A joint density given step by step. Pass it to `Model` in place of `nll`.

    Each function gets the parameters `p` without the states, and `data` in which every array
    named in `per_step` is replaced by its row for this step. A cost is a negative log density:
    one number, or a dict of named numbers.

    Args:
        states: The random effects that form the state; each has one row for each step.
        per_step: The entries of the data that have one row for each step.
        first: `(p, state, data)`: the cost of the first state, and any term counted once.
        transition: `(p, previous, state, data)`: the cost of reaching each later state.
        observation: `(p, state, data)`: the cost of what is seen at each step.
        accumulate: `(p, state, data)`: a dict of amounts to add up over steps, such as the catch
            so far this year. `observation` and `series` find the totals in `state`, this step's
            amount included.
        restart: For each total, the name of a per-step array that is true where the total starts
            again from zero (or None, if it never does).
        series: `(p, state, data)`: a dict of numbers to report for each step.
        derived: `(p, data)`: a dict of quantities to report that depend on no state.

    Example:
        A random walk that is seen with noise of sd 1:

        >>> import anchojax as aj
        >>> import numpy as np
        >>> from jax.scipy.stats import norm
        >>> def transition(p, previous, state, data):
        ...     return -norm.logpdf(state["x"], previous["x"], p["sd"])
        >>> def observation(p, state, data):
        ...     return -norm.logpdf(data["y"], state["x"], 1.0)
        >>> walk = aj.Chain(
        ...     states=["x"], per_step=["y"], transition=transition, observation=observation
        ... )
        >>> start = {"sd": aj.Parameter(1.0, transform="log"), "x": np.zeros(5)}
        >>> fit = aj.fit(aj.Model(walk, start, {"y": [1.0, 3.0, 2.0, 6.0, 8.0]}))
        >>> fit.parameters["x"].round(1).tolist()
        [1.3, 2.7, 2.6, 5.8, 7.6]
    """

    states: Sequence[str]
    transition: Callable[[Tree, Tree, Tree, Tree], Costs]
    per_step: Sequence[str] = ()
    first: Callable[[Tree, Tree, Tree], Costs] | None = None
    observation: Callable[[Tree, Tree, Tree], Costs] | None = None
    accumulate: Callable[[Tree, Tree, Tree], Mapping[str, Array]] | None = None
    restart: Mapping[str, str | None] | None = None
    series: Callable[[Tree, Tree, Tree], Mapping[str, Array]] | None = None
    derived: Callable[[Tree, Tree], Mapping[str, Array]] | None = None


def named(costs: Costs, default: str) -> dict[str, Array]:
    parts = costs if isinstance(costs, Mapping) else {default: costs}
    return {name: jnp.asarray(cost, dtype=float) for name, cost in parts.items()}


def merge(*groups: Mapping[str, Array]) -> dict[str, Array]:
    """Add up costs that have the same name."""
    merged: dict[str, Array] = {}
    for group in groups:
        for name, cost in group.items():
            merged[name] = merged[name] + cost if name in merged else cost
    return merged


def split_data(chain: Chain, data: Tree) -> tuple[Tree, Tree]:
    """The per-step arrays, and the rest."""
    rows = {name: data[name] for name in chain.per_step}
    return rows, {name: value for name, value in data.items() if name not in rows}


def each_step(
    function: Callable[..., Result], p: Tree, states: Sequence[Tree], rows: Tree, rest: Tree
) -> Result:
    """Apply one of the chain's functions to all steps at once."""
    return jax.vmap(lambda states, row: function(p, *states, {**rest, **row}))(states, rows)


def first_costs(chain: Chain, p: Tree, state: Tree, rows: Tree, rest: Tree) -> dict[str, Array]:
    if chain.first is None:
        return {}
    row = jax.tree.map(lambda array: array[0], rows)
    return named(chain.first(p, state, {**rest, **row}), "first")


def running_totals(amounts: Array, restart: Array, reverse: bool = False) -> Array:
    """Cumulative sums down the first axis that start again where `restart` is true."""

    def add(total: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        total = jnp.where(step[1], 0.0, total) + step[0]
        return total, total

    return lax.scan(add, jnp.zeros(amounts.shape[1:]), (amounts, restart), reverse=reverse)[1]


def restarts(chain: Chain, name: str, rows: Tree, steps: int) -> Array:
    key = (chain.restart or {}).get(name)
    return jnp.zeros(steps, dtype=bool) if key is None else rows[key].astype(bool)


def _unrolled(chain: Chain, everything: Tree, data: Tree) -> tuple[Tree, Tree, Tree, Tree, Tree]:
    states = {name: everything[name] for name in chain.states}
    p = {name: value for name, value in everything.items() if name not in states}
    rows, rest = split_data(chain, data)
    amounts = each_step(chain.accumulate, p, [states], rows, rest) if chain.accumulate else {}
    totals = {
        name: running_totals(amount, restarts(chain, name, rows, len(amount)))
        for name, amount in amounts.items()
    }
    return p, states, totals, rows, rest


def joint_costs(chain: Chain, everything: Tree, data: Tree) -> dict[str, Array]:
    """The chain as an ordinary joint density, for the paths that know nothing of steps."""
    p, states, totals, rows, rest = _unrolled(chain, everything, data)
    earlier = jax.tree.map(lambda array: array[:-1], states)
    later, later_rows = jax.tree.map(lambda array: array[1:], (states, rows))
    groups = [
        named(each_step(chain.transition, p, [earlier, later], later_rows, rest), "transition")
    ]
    if chain.observation:
        seen = each_step(chain.observation, p, [{**states, **totals}], rows, rest)
        groups.append(named(seen, "observation"))
    start = first_costs(chain, p, jax.tree.map(lambda array: array[0], states), rows, rest)
    return merge(start, *jax.tree.map(jnp.sum, groups))


def joint_report(chain: Chain, everything: Tree, data: Tree) -> dict[str, Array]:
    """The chain's series and derived quantities as ordinary derived quantities."""
    p, states, totals, rows, rest = _unrolled(chain, everything, data)
    series = each_step(chain.series, p, [{**states, **totals}], rows, rest) if chain.series else {}
    return {**(chain.derived(p, rest) if chain.derived else {}), **series}
