"""What the projector needs from a model: its equations (`Dynamics`) and its numbers (`Future`).

A step is one period of management: a year, a semester or a month. The equations are written for
one draw, and the projector maps them over draws and rules. Random numbers come from NumPy on the
host, so that a seed gives the same draws on every device.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array, lax

from anchojax.errors import InputError
from anchojax.wording import Message

Tree = Any
Outcome = dict[str, Array]

_MOST_NEWTON_STEPS = 40


class Uncertainty(NamedTuple):
    """Which kinds the draws carry. One that is off stays at its estimate or expected value."""

    parameters: bool = True
    state: bool = True
    process: bool = True


class Survey(NamedTuple):
    """An index that a closed loop can simulate, with lognormal error."""

    name: str
    time_of_year: float
    sd: float


@dataclass(frozen=True)
class Dynamics(ABC):
    """Pure functions of one draw. The fields of a subclass must determine its code completely.

    `p` holds the constants and the draw's parameters, `forcing` and `noise` one step's row.
    """

    # A quota that needs a higher F than this is not taken in full.
    most_f: float = field(default=10.0, kw_only=True)

    @abstractmethod
    def status(self, p: Tree, state: Tree, forcing: Tree) -> dict[str, Array]:
        """What a rule can know as a step starts: the fields of `rules.View` that the model has."""

    @abstractmethod
    def at_f(
        self, p: Tree, state: Tree, forcing: Tree, noise: Tree, f: Array
    ) -> tuple[Tree, Outcome]:
        """The next state, and the step's outcome.

        The outcome has `catch`, `F` and the model's own series, named as in a fit. For a closed
        loop it also has `index`: the expected value of each of the stock's surveys.
        """

    def judged(self, status: dict[str, Array], outcome: Outcome) -> Array:
        """The step's spawning biomass, as strategies are judged by it."""
        return status["ssb"]

    def at_catch(
        self, p: Tree, state: Tree, forcing: Tree, noise: Tree, catch: Array
    ) -> tuple[Tree, Outcome]:
        """As `at_f`, at the F that takes this catch."""

        def taken(f: Array) -> Array:
            return self.at_f(p, state, forcing, noise, f)[1]["catch"]

        return self.at_f(p, state, forcing, noise, f_taking(catch, taken, self.most_f))


def f_taking(catch: Array, taken: Callable[[Array], Array], most: float) -> Array:
    """The least F with `taken(F)` = `catch`, or else `most`. Derivatives pass through the root."""

    def excess(f: Array) -> Array:
        return jnp.where(f < most, taken(f) - catch, f - most)

    solve = partial(_climb, most=most)
    return lax.custom_root(excess, jnp.zeros(()), solve, lambda slope, y: y / slope(1.0))


def _climb(function: Any, start: Array, most: float) -> Array:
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


class Future(ABC):
    """A model's numbers, on the host in NumPy, from the end of its data onwards.

    Attributes:
        constants: The entries of `p` that all draws share.
        first_time: When the first step starts.
        intermediate: How many steps come before the advice period.
        period: How many steps the advice period has; `horizon`, how many are usually projected.
        spawners: The outcome that limits on biomass refer to; `limits`, the usual ones.
        recent_catches: The last observed catch for each step of a year, starting with the step
            that the advice period starts in. Rules see them as the first year's `last_quota`.
        at_end: The outcomes that describe the end of their step, not the step itself.
        surveys, catch_sd: What a closed loop can simulate, and how precisely.
        advised_rules: Rules that the usual advice shows besides the multiples of F.
        block: The draws that are projected at once.
        normal_noise: Whether `noise` is one array of standard normals, which a kernel can draw.
    """

    dynamics: Dynamics
    constants: Mapping[str, Any]
    first_time: float
    recent_catches: Sequence[float]
    steps_per_year: int = 1
    intermediate: int = 0
    period: int = 1
    horizon: int = 4
    spawners: str = "SSB"
    limits: tuple[float, ...] = ()
    at_end: tuple[str, ...] = ()
    surveys: Sequence[Survey] = ()
    catch_sd: float = 0.0
    advised_rules: tuple[str, ...] = ()
    block: int = 2048
    normal_noise: bool = False

    @property
    def strategy_steps(self) -> int:
        """How long strategies are tried, unless the user says."""
        return 20 * self.steps_per_year

    @property
    def unit_quota(self) -> float:
        """The catch that a strategy's quotas are compared with."""
        return float(np.mean(self.recent_catches)) or 1.0

    @property
    def warnings(self) -> list[Message]:
        return []

    @abstractmethod
    def start(
        self, rng: np.random.Generator, draws: int, uncertainty: Uncertainty
    ) -> tuple[dict[str, Any], Tree]:
        """The entries of `p` that differ between draws, and the first state; draws first."""

    def noise(self, rng: np.random.Generator | None, steps: int, draws: int) -> Tree:
        """Arrays of [steps, draws, …], or None. Without `rng`, their expected values."""
        return None

    def forcing(self, steps: int) -> Tree:
        """Arrays of [steps, …] that all draws share, or None."""
        return None

    def times(self, steps: int) -> np.ndarray:
        """When each step starts, and when the last one ends."""
        return self.first_time + np.arange(steps + 1) / self.steps_per_year

    def with_recruitment(self, given: Any) -> "Future":
        """The stock under a scenario of `recruitment.source`."""
        raise InputError("This model's production follows from its biomass. Leave recruitment out.")

    def history(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The observed catch (time, value, duration) and indices (time, value, series)."""
        raise InputError("This model has no history of catches and surveys to assess again.")
