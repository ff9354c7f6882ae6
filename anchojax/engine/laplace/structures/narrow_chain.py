"""A chain of few states, for lanes: each entry of a step's matrices is an array of its own.

Nothing is then stacked or transposed, and a derivative that is zero is never worked out. It takes
longer to compile, and has only what a search needs. `riccati.py` has the mathematics.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from anchojax.engine.laplace.structures import riccati
from anchojax.engine.laplace.structures.base import Costs, Searchable, with_total
from anchojax.engine.laplace.structures.chain_terms import Steps, Terms
from anchojax.engine.laplace.structures.scalars import Scalars
from anchojax.engine.spec import chain as chains

# A matrix by rows; of a symmetric one, only the entries up to the diagonal.
Rows = list[list[Array]]
_DO = Scalars()


class Hessians(NamedTuple):
    local: Rows
    transition: Rows
    amounts: Rows


class Factor(NamedTuple):
    propagator: Rows
    innovation: Rows
    ahead: Rows  # the totals' rows
    log_det: Array


class NarrowChain(Searchable[Steps, Hessians, Factor]):
    def __init__(self, chain: chains.Chain, terms: Callable[[Array, Array, Steps], Terms]) -> None:
        self._totals = [partial(chains.restarts, chain, n) for n in sorted(chain.restart or {})]
        self._terms = terms

    def costs(self, theta: Array, u: Array, args: Steps) -> Costs:
        return self._terms(theta, u, args).costs()

    def linearise(self, theta: Array, u: Array, args: Steps) -> tuple[Costs, Array, Hessians]:
        terms, d = self._terms(theta, u, args), len(u)
        first, first_slope, first_curve = _expand(terms.first, terms.start)
        moves, move_slope, move_curve = _expand(terms.transition, terms.pair)
        seen, seen_slope, local = _expand(terms.observation, terms.now + terms.totals)
        slope = terms.gathered(first_slope, move_slope, seen_slope)
        curve, amounts = jax.tree.map(terms.at_first, first_curve), []
        if terms.totals:
            weights = terms.costate(seen_slope[d:])

            def weighted(now: list[Array]) -> Costs:
                return {"": sum(map(jnp.vdot, weights, terms.amounts(now)), jnp.zeros(()))}

            _, *through_totals = _expand(weighted, terms.now)
            slope, curve = jax.tree.map(jnp.add, [slope, curve], through_totals)
            columns = (_along(terms.amounts, terms.now, j) for j in range(d))
            amounts = list(map(list, zip(*columns, strict=True)))
        local[:d] = jax.tree.map(jnp.add, local[:d], curve)
        hessians = Hessians(local, move_curve, amounts)
        return chains.merge(first, moves, seen), jnp.stack(slope), hessians

    def factorise(self, hessian: Hessians, ridge: Array, args: Steps) -> Factor:
        m, d = len(hessian.local), len(hessian.transition) // 2
        carry = [1.0 * ~restarts(args.rows, args.active.size) for restarts in self._totals]

        def back(future: Rows, step: tuple) -> tuple[Rows, tuple]:
            (local, transition, amounts), carry, ridge = step
            earlier, propagator, innovation, ahead, pivots = riccati.eliminate(
                _DO,
                _symmetric(future),
                _symmetric(local),
                _symmetric(transition),
                _matrix(amounts, d),
                _matrix([carry], m - d),
                _matrix([[ridge]], 1),
            )
            volume = math.prod(jnp.maximum(pivot, 0.0) for pivot in pivots)
            found = _rows(propagator), _lower(innovation), _rows(ahead[d:]), volume
            return _lower(earlier), found

        steps = (hessian, carry, jnp.where(args.active, ridge, 1.0))
        *parts, volumes = lax.scan(back, _lower(_DO.zeros(m, m)), steps, reverse=True)[1]
        return Factor(*parts, jnp.log(volumes).sum())  # type: ignore[call-arg]

    def solve(self, factor: Factor, rhs: Array, args: Steps) -> Array:
        d, m = len(rhs), len(factor.propagator)

        def gather(later: Rows, step: tuple) -> tuple[Rows, Rows]:
            propagator, innovation, own = step
            pull = _DO.plus(_matrix(later, 1), _matrix([own], m).T)
            carried = _DO.product(_matrix(propagator, m).T, pull)
            return _rows(carried), _rows(_DO.product(_symmetric(innovation), pull))

        def advance(before: Rows, step: tuple[Rows, Rows]) -> tuple[Rows, list[Array]]:
            carried = _DO.product(_matrix(step[0], m), _matrix(before, 1))
            state = _rows(_DO.plus(carried, _matrix(step[1], 1)))
            return state, [row[0] for row in state[:d]]

        still = _rows(_DO.zeros(m, 1))
        steps = (factor.propagator, factor.innovation, list(jnp.unstack(rhs)))
        pushes = lax.scan(gather, still, steps, reverse=True)[1]
        return jnp.stack(lax.scan(advance, still, (factor.propagator, pushes))[1])

    def selected_inverse(self, factor: Factor, args: Steps) -> Hessians:
        m = len(factor.propagator)
        d = m - len(factor.ahead)

        def advance(before: Rows, step: tuple[Rows, Rows]) -> tuple[Rows, Rows]:
            propagator = _matrix(step[0], m)
            carried = _DO.product(_DO.product(propagator, _symmetric(before)), propagator.T)
            now = _lower(_DO.plus(carried, _symmetric(step[1])))
            return now, now

        steps = (factor.propagator, factor.innovation)
        found = lax.scan(advance, _lower(_DO.zeros(m, m)), steps)[1]
        now = _symmetric(found)
        before = _symmetric(jax.tree.map(lambda one: jnp.append(0.0, one[:-1]), found))
        lagged = _DO.product(_matrix(factor.propagator[:d], m), before[:, :d])
        pair = _DO.block([[before[:d, :d], lagged.T], [lagged, now[:d, :d]]])
        amounts = _rows(_DO.product(_matrix(factor.ahead, m), now[:, :d]))
        return Hessians(_folded(now), _folded(pair), jax.tree.map(lambda one: 2 * one, amounts))


def _along(function: Callable[[list[Array]], list[Array]], at: list[Array], j: int) -> list[Array]:
    """The derivatives as one variable moves at every step at once."""

    def of_one(moved: Array) -> list[Array]:
        return function([*at[:j], moved, *at[j + 1 :]])

    return jax.jvp(of_one, (at[j],), (jnp.ones_like(at[j]),))[1]


def _expand(
    term: Callable[[list[Array]], Costs], at: list[Array]
) -> tuple[Costs, list[Array], Rows]:
    """A term's components, and its gradient and Hessian at each step."""

    slopes = jax.jit(jax.grad(with_total(term), has_aux=True))
    slope, costs = slopes(at)
    curve = [_along(lambda moved: slopes(moved)[0], at, j)[: j + 1] for j in range(len(at))]
    return costs, slope, curve


def _matrix(rows: Rows, columns: int) -> np.ndarray:
    """Short rows end in zeros."""
    matrix = _DO.zeros(len(rows), columns)
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            matrix[i, j] = entry
    return matrix


def _symmetric(rows: Rows) -> np.ndarray:
    return _DO.symmetric(_matrix(rows, len(rows)).T)


def _rows(matrix: np.ndarray) -> Rows:
    return [[jnp.asarray(entry, float) for entry in row] for row in matrix]


def _lower(matrix: np.ndarray) -> Rows:
    return [row[: i + 1] for i, row in enumerate(_rows(matrix))]


def _folded(matrix: np.ndarray) -> Rows:
    """An entry below the diagonal stands for the one above it too."""
    return [[*(2 * one for one in row[:-1]), row[-1]] for row in _lower(matrix)]
