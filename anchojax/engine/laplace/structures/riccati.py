"""Factorise the Hessian of a chain by one backward sweep (stagewise Newton; Pantoja 1988).

A step's state is s = (x, a): the random effects x and the running totals a, which obey
δa[t] = carry[t]·δa[t-1] + A[t]·δx[t]. Eliminating x from the last step back leaves the Gaussian
with this Hessian as a Markov chain forward in time:

    s[t] = Φ[t]·s[t-1] + noise with covariance Ω[t].

Solves and covariances are then linear recurrences. Arrays have time as their first axis.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from anchojax.engine.laplace.structures import scalars
from anchojax.engine.laplace.structures.tiny_matrices import (
    MOST_UNROLLED,
    cut,
    invert,
    product,
    sweep,
    transpose,
)

# On scalars a sweep is twice as fast, but the code to compile grows as the cube of the state.
_MOST_SCALAR = 4


class StepHessians(NamedTuple):
    local: Array  # [T, m, m]: second derivatives in s[t]
    transition: Array  # [T, 2d, 2d]: second derivatives in (x[t-1], x[t])
    amounts: Array  # [T, m - d, d]: A


class Factor(NamedTuple):
    propagator: Array  # Φ
    innovation: Array  # Ω
    ahead: Array  # [T, m, m]: the Hessian in s[t] of this step's local cost and all later costs
    log_det: Array  # NaN unless positive definite


def factorise(hessians: StepHessians, carry: Array, ridge: Array) -> Factor:
    """`carry` is [T, m], zero for x and where a total restarts; `ridge` is [T]."""
    m, d = hessians.local.shape[1], hessians.amounts.shape[2]

    def widen(block: Array, rows: int) -> Array:
        return lax.pad(block, 0.0, [(0, rows - d, 0), (0, m - d, 0)])

    def eliminate(future: Array, step: tuple) -> tuple[Array, tuple]:
        (local, transition, amounts), carry, ridge = step
        top, bottom = cut(transition, 0, d), cut(transition, d, None)
        carried = carry.reshape(1, m)
        entry = jnp.concatenate([jnp.eye(d), amounts])
        ahead = future + local
        reach = product(transpose(entry), ahead)
        block = product(reach, entry) + cut(bottom, d, None, axis=1) + ridge * jnp.eye(d)
        inverse, pivots = invert(block)
        coupling = widen(cut(bottom, 0, d, axis=1), d) + reach * carried
        gain = -product(inverse, coupling)
        future = (
            widen(cut(top, 0, d, axis=1), m)
            + ahead * (carried * transpose(carried))
            + product(transpose(coupling), gain)
        )
        propagator = product(entry, gain) + jnp.eye(m) * carried
        innovation = product(product(entry, inverse), transpose(entry))
        return future, (propagator, innovation, ahead, pivots)

    def eliminate_wide(future: Array, step: tuple) -> tuple[Array, tuple]:
        """With no totals, one sweep of the pair (x[t-1], x[t]) gives all three matrices. Products
        with an inverse would lose twice the digits where a variance is near 0.
        """
        (local, transition, _), _, ridge = step
        ahead = future + local
        own = lax.pad(ahead + ridge * jnp.eye(d), 0.0, [(d, 0, 0), (d, 0, 0)])
        future, rows, pivots = sweep(transition + own, d)
        return future, (-rows[:, :d], -rows[:, d:], ahead, pivots)

    if m <= _MOST_SCALAR:
        return _factorise_scalars(hessians, carry, ridge)
    each = eliminate_wide if m == d > MOST_UNROLLED else eliminate
    _, (propagator, innovation, ahead, pivots) = lax.scan(
        each,
        jnp.zeros((m, m)),
        (hessians, carry, ridge),
        reverse=True,
    )
    return Factor(propagator, innovation, ahead, jnp.log(pivots).sum())


def _factorise_scalars(hessians: StepHessians, carry: Array, ridge: Array) -> Factor:
    """One sweep of (s[t-1], x[t]) at each step."""
    m, d = hessians.local.shape[1], hessians.amounts.shape[2]
    upper = list(zip(*np.triu_indices(m), strict=True))
    own = [*range(d), *range(m, m + d)]

    def eliminate(future: list[Array], step: tuple) -> tuple[list[Array], tuple]:
        (ahead, transition, amounts), carried, ridge = jax.tree.map(scalars.apart, step)
        for (i, j), later in zip(upper, future, strict=True):
            ahead[i, j] = ahead[j, i] = later + ahead[i, j]
        entry = np.vstack([np.eye(d, dtype=object), amounts])
        kept = np.zeros((m, m), dtype=object)
        kept[range(d, m), range(d, m)] = carried[d:]
        mapped = np.hstack([kept, entry])  # to s[t]
        pair = scalars.product(scalars.product(mapped.T, ahead), mapped, symmetric=True)
        transition[range(d, 2 * d), range(d, 2 * d)] = scalars.plus(
            transition.diagonal()[d:], ridge
        )
        pair[np.ix_(own, own)] = scalars.plus(pair[np.ix_(own, own)], transition)
        corner, rows, pivots = scalars.sweep(pair, m)
        pushed = scalars.product(entry, -rows)
        propagator = scalars.plus(pushed[:, :m], kept)
        innovation = scalars.product(pushed[:, m:], entry.T, symmetric=True)
        found = tuple(map(scalars.together, (propagator, innovation, ahead, pivots)))
        return [corner[at] for at in upper], found

    last = [jnp.zeros(())] * len(upper)
    found = lax.scan(eliminate, last, (hessians, carry, ridge), reverse=True)[1]
    propagator, innovation, ahead, pivots = found
    return Factor(propagator, innovation, ahead, jnp.log(pivots).sum())


def solve(factor: Factor, rhs: Array) -> Array:
    """H⁻¹·rhs, for rhs of shape [T, d]."""
    m, d = factor.propagator.shape[1], rhs.shape[1]

    def gather(pull: Array, step: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        propagator, innovation, own = step
        pull = pull + lax.pad(own.reshape(d, 1), 0.0, [(0, m - d, 0), (0, 0, 0)])
        return product(transpose(propagator), pull), product(innovation, pull)

    _, pushes = lax.scan(
        gather, jnp.zeros((m, 1)), (factor.propagator, factor.innovation, rhs), reverse=True
    )
    return propagate(factor, pushes)[:, :d, 0]


def propagate(factor: Factor, pushes: Array) -> Array:
    """Run s[t] = Φ[t]·s[t-1] + pushes[t], for pushes of shape [T, m, k]."""

    def advance(state: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        state = product(step[0], state) + step[1]
        return state, state

    return lax.scan(advance, jnp.zeros(pushes.shape[1:]), (factor.propagator, pushes))[1]


def log_det_derivative(factor: Factor, d: int) -> StepHessians:
    """∂ log|H| / ∂(each block): the covariances of s[t] and (x[t-1], x[t]), and a term for A."""
    m = factor.propagator.shape[1]

    def corner(matrix: Array) -> Array:
        return lax.slice(matrix, (0, 0), (d, d))

    def advance(before: Array, step: tuple[Array, Array, Array]) -> tuple[Array, StepHessians]:
        propagator, innovation, ahead = step
        lagged = product(propagator, before)
        now = product(lagged, transpose(propagator)) + innovation
        pair = jnp.block(
            [[corner(before), transpose(corner(lagged))], [corner(lagged), corner(now)]]
        )
        amounts = 2 * product(cut(ahead, d, None), cut(now, 0, d, axis=1))
        return now, StepHessians(now, pair, amounts)

    steps = (factor.propagator, factor.innovation, factor.ahead)
    return lax.scan(advance, jnp.zeros((m, m)), steps)[1]
