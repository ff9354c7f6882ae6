"""Factorise the Hessian of a chain by one backward sweep (stagewise Newton; Pantoja 1988).

A step's state is s = (x, a): the random effects x and the running totals a, which obey
δa[t] = carry[t]·δa[t-1] + A[t]·δx[t]. Eliminating x from the last step back leaves the Gaussian
with this Hessian as a Markov chain forward in time:

    s[t] = Φ[t]·s[t-1] + noise with covariance Ω[t].

Solves and covariances are then linear recurrences. Arrays have time as their first axis.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from anchojax.engine.laplace.structures.scalars import Scalars
from anchojax.engine.laplace.structures.tiny_matrices import (
    Algebra,
    Arrays,
    Matrix,
    cut,
    product,
    transpose,
)

# On scalars a sweep is twice as fast, but the code to compile grows as the cube of the state.
MOST_SCALAR = 4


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
    do: Algebra = Scalars() if m <= MOST_SCALAR else Arrays()
    steps = (*hessians, carry[:, None, d:], ridge[:, None, None])

    def back(future: list[Array], step: tuple[Array, ...]) -> tuple[list[Array], list[Array]]:
        earlier, *found = eliminate(do, do.resumed(future, m), *map(do.apart, step))
        return do.suspended(earlier), list(map(do.together, found))

    last = do.suspended(do.apart(jnp.zeros((m, m))))
    propagator, innovation, ahead, pivots = lax.scan(back, last, steps, reverse=True)[1]
    return Factor(propagator, innovation, ahead, jnp.log(pivots).sum())


def eliminate(
    do: Algebra[Matrix],
    future: Matrix,
    local: Matrix,
    transition: Matrix,
    amounts: Matrix,
    carry: Matrix,
    ridge: Matrix,
) -> tuple[Matrix, ...]:
    """Sweep x[t] out of the Hessian in (x[t-1], a[t-1], x[t]).

    It gives the `future` of the step before, Φ, Ω, `ahead` and the pivots. Products with an
    inverse, in place of the sweep, would lose twice the digits where a variance is near 0.
    """
    k, d = amounts.shape
    m = d + k

    def pushed(rows: Matrix) -> Matrix:  # from x[t] to s[t]
        return do.block([[rows], [do.product(amounts, rows)]])

    def pulled(rows: Matrix) -> Matrix:  # its transpose
        return do.plus(rows[:d], do.product(amounts.T, rows[d:]))

    ahead = do.symmetric(do.plus(future, local))
    reach = pulled(ahead)
    own = do.plus(do.plus(pulled(reach.T), do.times(do.identity(d), ridge)), transition[d:, d:])
    joined, kept = do.times(reach[:, d:], carry), do.times(ahead[d:, d:], do.times(carry.T, carry))
    corner = do.block([[transition[:d, :d], do.zeros(d, k)], [do.zeros(k, d), kept]])
    earlier, rows, pivots = do.sweep(corner, do.block([[transition[d:, :d], joined, own]]))
    gain, inverse = -rows[:, :m], -rows[:, m:]
    carried = do.block([[do.zeros(k, d), do.times(do.identity(k), carry)]])
    propagator = do.block([[gain], [do.plus(do.product(amounts, gain), carried)]])
    return earlier, propagator, do.symmetric(pushed(pushed(inverse).T).T), ahead, pivots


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
