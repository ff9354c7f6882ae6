"""A stock's `step`, as the projector calls it.

A step is one period of management: a year, a semester or a month. The equations are written for
one draw, and the projector maps them over draws and rules.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol

import jax
import jax.numpy as jnp
from jax import Array, lax

from anchojax.engine.model import Values
from anchojax.engine.spec.data import Tree
from anchojax.stock.contract import Outcome

_MOST_NEWTON_STEPS = 40


class Stepping(Protocol):
    def step(self, p: Values, state: Tree, f: Array, noise: Tree) -> tuple[Tree, Outcome]:
        """As `Stock.step`. The outcome also has `F`, and the ratios to any reference points."""

    def seen(self, p: Values, state: Tree) -> Outcome:
        """What a rule can know as a step starts: the fields of `View` that the model has."""


class TakesCatch(ABC):
    """The capability of stepping by a catch faster than by solving `step` for F."""

    @abstractmethod
    def step_by_catch(
        self, p: Values, state: Tree, catch: Array, noise: Tree
    ) -> tuple[Tree, Outcome]: ...


@dataclass(frozen=True)
class Dynamics:
    """Pure functions of one draw. `p` holds the constants and the draw's parameters, and `forcing`
    and `noise` one step's row.

    Attributes:
        key: It must determine the code of `stock` completely.
        spawners: The outcome that is judged: limits and risks refer to it.
        at_end: The outcomes that describe the end of their step, and not the step itself.
        most_f: A quota that needs a higher F is not taken in full.
    """

    key: Hashable
    stock: Stepping = field(compare=False, repr=False)
    spawners: str
    at_end: tuple[str, ...] = ()
    most_f: float = 10.0

    def status(self, p: Values, state: Tree, forcing: Values) -> Outcome:
        return self.stock.seen({**p, **forcing}, state)

    def at_f(
        self, p: Values, state: Tree, forcing: Values, noise: Tree, f: Array
    ) -> tuple[Tree, Outcome]:
        """The next state, and the step's outcome."""
        return self.stock.step({**p, **forcing}, state, f, noise)

    def at_catch(
        self, p: Values, state: Tree, forcing: Values, noise: Tree, catch: Array
    ) -> tuple[Tree, Outcome]:
        """As `at_f`, at the F that takes this catch."""
        stock, p = self.stock, {**p, **forcing}
        if isinstance(stock, TakesCatch):
            return stock.step_by_catch(p, state, catch, noise)
        f = f_taking(catch, lambda f: stock.step(p, state, f, noise)[1]["catch"], self.most_f)
        return stock.step(p, state, f, noise)

    @property
    def judged_at_end(self) -> bool:
        return self.spawners in self.at_end

    def judged(self, status: Outcome, outcome: Outcome) -> Array:
        """A step's biomass, as the fit's series and Bmsy count it: at spawning, after any fishing
        that comes before. One that is measured between steps is what the step before left."""
        return status["ssb"] if self.judged_at_end else outcome[self.spawners]


def f_taking(catch: Array, taken: Callable[[Array], Array], most: float) -> Array:
    """The least F with `taken(F)` = `catch`, or else `most`. Derivatives pass through the root."""

    def excess(f: Array) -> Array:
        return jnp.where(f < most, taken(f) - catch, f - most)

    solve = partial(_climb, most=most)
    return lax.custom_root(excess, jnp.zeros(()), solve, lambda slope, y: y / slope(1.0))


def _climb(function: Callable[[Array], Array], start: Array, most: float) -> Array:
    """Newton's method from F = 0. Catch is concave in F, so it never overshoots the root."""

    def improve(search: tuple) -> tuple:
        f, _, count = search
        value, slope = jax.jvp(function, (f,), (jnp.ones(()),))
        better = jnp.where(slope <= 0, most, jnp.clip(f - value / slope, 0.0, most))
        better = jnp.where(value == 0, f, better)
        return better, jnp.abs(better - f), count + 1

    def unfinished(search: tuple) -> Array:
        f, change, count = search
        # The error that is left is the square of the last change.
        return (change > 1e-5 * f) & (count < _MOST_NEWTON_STEPS)

    return lax.while_loop(unfinished, improve, (start, jnp.ones(()), 0))[0]
