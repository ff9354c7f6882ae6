"""The Laplace approximation and its exact gradient, for any structure of the Hessian.

    L(θ) = f(θ, û) + ½·log|H(θ, û)| − (n/2)·log 2π,    û = argmin f(θ, u)

See Skaug and Fournier (2006) and Kristensen et al. (2016). The constant is added on the host.
"""

from typing import Generic, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from anchojax.engine import tolerances
from anchojax.engine.laplace.structures.base import (
    Args,
    Costs,
    Factor,
    Hessian,
    Lineariser,
    Searchable,
    total_cost,
)
from anchojax.engine.spec.data import Tree

# An old factor is used while each step cuts the decrement to this share; a new one costs ten steps.
_REUSED_FACTOR_RATE = 0.2


class Mode(NamedTuple, Generic[Factor]):
    """Where the inner search ended."""

    u: Array
    step: Array  # the Newton step that remains
    factor: Factor
    costs: Costs
    found: Array
    evaluations: Array


class Standing(NamedTuple):
    """Where the inner search stands: its best point so far, and the step to try from there."""

    u: Array
    step: Array
    value: Array
    decrement: Array
    length: Array
    ridge: Array
    evaluations: Array

    @classmethod
    def at(cls, start: Array) -> "Standing":
        zero, count = jnp.zeros(()), jnp.zeros((), int)
        return cls(start, jnp.zeros_like(start), zero + jnp.inf, zero + 1, zero + 1, zero, count)


class InnerSearch(Generic[Args, Hessian, Factor]):
    """Minimise over u by Newton steps, with a ridge where H is indefinite and backtracking.

    It stops when the decrement gᵀH⁻¹g is under `tolerance`, or after `most` evaluations. A trial
    is the last point evaluated, which is the answer once it is `found`.
    """

    def __init__(
        self,
        structure: Searchable[Args, Hessian, Factor],
        theta: Array,
        start: Array,
        args: Args,
        tolerance: Array,
        most: Array,
    ) -> None:
        self._structure, self._args, self._tolerance, self._most = structure, args, tolerance, most
        self._linearise = jax.jit(structure.lineariser(theta, start, args))
        self._factorise = jax.jit(structure.factorise)
        costs, _, hessian = jax.eval_shape(self._linearise, start)
        factor = jax.eval_shape(self._factorise, hessian, jnp.zeros(()), args)
        never = jnp.array(False), jnp.zeros((), int)
        self.no_trial = Mode(start, jnp.zeros_like(start), _zeros(factor), _zeros(costs), *never)

    def advanced(self, last: Mode[Factor], search: Standing) -> tuple[Mode[Factor], Standing]:
        structure, args, tolerance = self._structure, self._args, self._tolerance
        u = search.u + search.length * search.step
        costs, gradient, hessian = self._linearise(u)
        value = total_cost(costs)
        rounding = tolerances.RELATIVE_NOISE * (1 + jnp.abs(search.value))
        enough = (
            search.value
            - tolerances.SUFFICIENT_DECREASE * search.length * search.decrement
            + rounding
        )
        better = jnp.isfinite(value) & (
            (value <= enough) | (search.decrement < tolerances.ROUNDING_DECREMENT)
        )
        factor, ridge = self._positive_factor(hessian, better, last.factor, search.ridge)
        step = -structure.solve(factor, gradient, args)
        decrement = -jnp.vdot(gradient, step)
        better &= jnp.isfinite(decrement) & jnp.isfinite(factor.log_det)
        stalled = (decrement < tolerances.ROUNDING_DECREMENT) & (decrement > 0.5 * search.decrement)
        found = better & (ridge == 0) & ((decrement < tolerance) | _is_rounding(stalled, step, u))
        trial = Mode(u, step, factor, costs, found, search.evaluations + 1)
        if structure.factors_are_dear:
            left = decrement * (better & ~found & (ridge == 0))
            step = _continued(structure, self._linearise, trial, left, tolerance, args)
        return trial, Standing(
            u=jnp.where(better, u, search.u),
            step=jnp.where(better, step, search.step),
            value=jnp.where(better, value, search.value),
            decrement=jnp.where(better, decrement, search.decrement),
            length=jnp.where(better, 1.0, 0.3 * search.length),
            ridge=jnp.where(better, ridge, search.ridge),
            evaluations=trial.evaluations,
        )

    def is_unfinished(self, trial: Mode[Factor], search: Standing) -> Array:
        hopeful = (search.length > tolerances.SHORTEST_LENGTH) & (
            jnp.isfinite(search.value) | (search.evaluations == 0)
        )
        return ~trial.found & hopeful & (search.evaluations < self._most)

    def _positive_factor(
        self, hessian: Hessian, wanted: Array, last: Factor, last_ridge: Array
    ) -> tuple[Factor, Array]:
        known = self.no_trial.factor
        if self._structure.factors_are_dear:  # A Gaussian model's H does not change.
            known = last
            wanted &= ~self._structure.is_factor_of(known, hessian)

        def attempt(state: tuple) -> tuple:
            """One that is repeated after it has succeeded gives the same."""
            ridge = state[1]
            larger = jnp.maximum(
                10 * ridge, jnp.maximum(last_ridge / 10, tolerances.SMALLEST_RIDGE)
            )
            factor = self._factorise(hessian, ridge, self._args)
            again = wanted & ~jnp.isfinite(factor.log_det) & (larger < tolerances.LARGEST_RIDGE)
            return factor, jnp.where(again, larger, ridge), again

        first = (known, jnp.zeros(()), wanted)
        return lax.while_loop(lambda state: self.anywhere(state[2]), attempt, first)[:2]

    def anywhere(self, flag: Array) -> Array:
        """In this search, or in any that is taken in step with it."""
        return flag


def find_mode(
    structure: Searchable[Args, Hessian, Factor],
    theta: Array,
    start: Array,
    args: Args,
    tolerance: Array,
    most: Array,
) -> Mode[Factor]:
    """A whole `InnerSearch`. The loop holds one copy of the density, which compiles sooner."""
    search = InnerSearch(structure, theta, start, args, tolerance, most)
    return lax.while_loop(
        lambda state: search.is_unfinished(*state),
        lambda state: search.advanced(*state),
        (search.no_trial, Standing.at(start)),
    )[0]


def _continued(
    structure: Searchable[Args, Hessian, Factor],
    linearise: Lineariser[Hessian],
    start: Mode[Factor],
    decrement: Array,
    tolerance: Array,
    args: Args,
) -> Array:
    """A Newton step, and further steps with the same factor for as long as they converge fast."""

    def further(state: tuple) -> tuple:
        kept, step, value, decrement, _ = state
        costs, gradient, _ = linearise(start.u + step)
        more = -structure.solve(start.factor, gradient, args)
        reached, left = total_cost(costs), -jnp.vdot(gradient, more)
        lower = reached <= value + tolerances.RELATIVE_NOISE * (1 + jnp.abs(value))
        fast = lower & (left < _REUSED_FACTOR_RATE * decrement)
        done = fast & (left < tolerance)
        kept = jnp.where(done, step + more, jnp.where(lower, step, kept))
        return kept, step + more, reached, left, fast & ~done

    first = (start.step, start.step, total_cost(start.costs), decrement, decrement > 0)
    return lax.while_loop(lambda state: state[4], further, first)[0]


def _is_rounding(stalled: Array, step: Array, u: Array) -> Array:
    return stalled & jnp.all(jnp.abs(step) <= tolerances.ROUNDING_STEP * (1 + jnp.abs(u)))


def marginal(
    structure: Searchable[Args, Hessian, Factor], theta: Array, mode: Mode[Factor], args: Args
) -> tuple[Array, Array, Hessian]:
    """L without its constant (NaN if there is no mode), ∂L/∂θ, and the selected inverse.

    With h = ½·log|H|, the gradient is ∂f/∂θ + ∂h/∂θ − (H⁻¹·∂h/∂u)ᵀ·∂²f/∂u∂θ. The step that the
    inner search left undone is allowed for to first order.
    """
    inverse = structure.selected_inverse(mode.factor, args)
    _, pull = jax.vjp(lambda theta, u: structure.linearise(theta, u, args)[2], theta, mode.u)
    h_theta, h_u = pull(jax.tree.map(lambda entries: 0.5 * entries, inverse))
    direction = mode.step - structure.solve(mode.factor, h_u, args)

    def shifted(theta: Array) -> tuple[Array, Array]:
        value, slope = jax.jvp(
            lambda u: total_cost(structure.costs(theta, u, args)), (mode.u,), (direction,)
        )
        return value + slope

    value = total_cost(mode.costs) + 0.5 * mode.factor.log_det + jnp.vdot(h_u, mode.step)
    gradient = jax.grad(shifted)(theta) + h_theta
    return jnp.where(mode.found, value, jnp.nan), gradient, inverse


def evaluation(
    structure: Searchable, theta: Array, start: Array, args: Tree, tolerance: Array, most: Array
) -> tuple:
    """The value, its gradient, the components, the mode and the selected inverse."""
    mode = find_mode(structure, theta, start, args, tolerance, most)
    value, gradient, inverse = marginal(structure, theta, mode, args)
    return value, gradient, mode.costs, mode, inverse


def _zeros(shapes: Tree) -> Tree:
    return jax.tree.map(lambda shape: jnp.zeros(shape.shape, shape.dtype), shapes)
