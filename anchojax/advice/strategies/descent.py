"""Adam on a smoothed rule, with derivatives taken through the projection."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from anchojax.advice.strategies.indicators import GRACE
from anchojax.advice.strategies.trial import Trial
from anchojax.engine.compile.kernels import kernel, on_device
from anchojax.projection.draws import Sample
from anchojax.projection.kernel import Plan, Values, plan
from anchojax.stock.harvest import Rule
from anchojax.wording import message

_KEPT = ("level", "catch")
_DRAWS = 1024
_ITERATIONS = 80
# Adam's step as a share of each range, and the relative width of the rule's smoothed steps.
_FIRST, _LAST = (0.04, 0.05), (0.002, 0.005)
_PENALTY = 4.0
_MULTIPLIER_RATE = 0.5


@dataclass(frozen=True)
class Box:
    """The parameters to tune, each scaled to run from 0 to 1."""

    rule: Rule
    names: tuple[str, ...]
    lower: np.ndarray
    upper: np.ndarray

    def values(self, points: Any) -> Any:
        # Rounding must not carry a value past the end of its range.
        return np.minimum(self.lower + points * (self.upper - self.lower), self.upper)

    def rule_at(self, point: np.ndarray) -> Rule:
        return self.rule.replace(**dict(zip(self.names, self.values(point), strict=True)))

    def table(self, points: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(self.values(points), columns=list(self.names))


class _Problem(NamedTuple):
    values: Values
    sample: Sample
    lower: Any
    upper: Any
    risk: Any


@dataclass(frozen=True)
class _Climber:
    planned: Plan
    names: tuple[str, ...]
    per_run: bool

    def measure(self, point: Array, problem: _Problem) -> Array:
        """log yield, and the margin: the log of the risk's quantile of SSB/limit."""
        tuned = problem.lower + point * (problem.upper - problem.lower)
        group = problem.values.groups[0] | dict(zip(self.names, tuned[:, None], strict=True))
        _, (paths,) = self.planned.simulate(
            problem.values._replace(groups=(group,)), problem.sample
        )
        level, catch = (jnp.nan_to_num(paths[name][:, 0], posinf=0.0) for name in _KEPT)
        ordered = jnp.sort(_lowest(level) if self.per_run else level[1:].ravel())
        # A mean over the ranks nearby has a steadier gradient than one rank.
        ranks = (jnp.arange(ordered.size) + 0.5) / ordered.size
        near = jnp.maximum(1 - jnp.abs(ranks / problem.risk - 1) / 0.3, 0.0)
        return jnp.log(jnp.stack([catch[:-1].mean(), near @ ordered / near.sum()]) + 1e-100)

    def step(self, carry: tuple, problem: _Problem, rate: Array) -> tuple[tuple, Array]:
        """The next (point, Adam's state, multiplier), and the gradient of the margin."""
        import optax

        point, state, multiplier = carry
        # Forward mode stores nothing, and there are few parameters.
        slopes, (_, margin) = jax.jacfwd(lambda x: (self.measure(x, problem),) * 2, has_aux=True)(
            point
        )
        slopes = jnp.nan_to_num(slopes, posinf=0.0, neginf=0.0)
        margin = jnp.clip(margin, -0.3, 0.3)
        ascent = slopes[0] + jnp.maximum(multiplier - _PENALTY * margin, 0.0) * slopes[1]
        move, state = _adam().update(ascent, state)
        point = optax.projections.projection_hypercube(point + rate * move)
        return (point, state, jnp.maximum(multiplier - _MULTIPLIER_RATE * margin, 0.0)), slopes[1]


def _adam() -> Any:
    import optax

    return optax.scale_by_adam(b1=0.7, b2=0.9)


def _lowest(level: Array) -> Array:
    """Of each run, over the steps that count for `p_sustainable`; its best if it never recovers."""
    reached = jnp.cumsum(level >= 1, axis=0) > 0
    counted = jnp.cumsum(reached, axis=0) > GRACE
    return jnp.where(counted, level, level.max(axis=0)).min(axis=0)


def descend(
    tried: Trial,
    box: Box,
    start: np.ndarray,
    risk: float,
    per_run: bool,
    say: Callable[[str], None],
) -> tuple[np.ndarray, np.ndarray]:
    """The points visited, and the direction in which the risk falls at the last one."""
    planned, values, _ = plan(tried.future.dynamics, [box.rule], tried.intermediate, _KEPT)
    climber = _Climber(planned, box.names, per_run)
    problem = on_device(
        _Problem(values, tried.sample(_DRAWS), box.lower, box.upper, np.float64(risk))
    )
    state = jax.tree.map(lambda s: np.zeros(s.shape, s.dtype), jax.eval_shape(_adam().init, start))
    key = ("tuning", climber, version("optax"))
    carry, path = (start, state, np.zeros(())), [start]
    for rate, softness in np.geomspace(_FIRST, _LAST, _ITERATIONS):
        say(message("advice.doing_tuning", done=len(path), total=_ITERATIONS))
        problem = problem._replace(values=problem.values._replace(softness=softness))
        arguments = (carry, problem, rate)
        carry, slope = kernel(key, climber.step, *arguments)(*arguments)
        path.append(np.asarray(carry[0]))
    # A parameter that has gone to an end of its range stays there, unless all have.
    inside = (path[-1] > 0) & (path[-1] < 1)
    safer = np.asarray(slope) * (inside if inside.any() else 1.0)
    return np.array(path), safer / (np.abs(safer).max() or 1.0)
