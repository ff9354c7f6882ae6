"""A chain whose state is too wide to unroll: each step's derivatives are small dense matrices."""

import itertools
import math
from collections.abc import Callable, Mapping

import jax
import jax.numpy as jnp
from jax import Array

from anchojax.engine.compile.jaxprs import hoisted
from anchojax.engine.laplace.structures.base import Costs, Lineariser, with_total
from anchojax.engine.laplace.structures.chain import ChainStructure
from anchojax.engine.laplace.structures.chain_terms import Steps, masked_sums
from anchojax.engine.laplace.structures.riccati import StepHessians
from anchojax.engine.laplace.structures.tiny_matrices import MOST_UNROLLED
from anchojax.engine.spec import chain as chains
from anchojax.engine.spec.chain import Chain, Tree

# The states that a term depends on: one vector for each step.
Span = list[Array]


def chain_structure(
    chain: Chain, name_values: Callable[[Array], Tree], shapes: Mapping[str, tuple]
) -> ChainStructure:
    is_wide = sum(map(math.prod, shapes.values())) > MOST_UNROLLED and not chain.accumulate
    return (WideChain if is_wide else ChainStructure)(chain, name_values, shapes)


class WideChain(ChainStructure):
    """Derivatives are taken of one step, and then mapped over time. What is linear in a state, as
    most of a density is, then gives curvatures that are computed once for all steps.
    """

    most_in_kernel = 0

    @staticmethod
    def padded_size(steps: int) -> int:
        """Its steps are dear, so fewer are wasted: eight sizes in each doubling, from 32 on."""
        unit = 2 ** max(2, (steps - 1).bit_length() - 4)
        return -(-steps // unit) * unit

    def costs(self, theta: Array, u: Array, args: Steps) -> Costs:
        return chains.merge(*self._terms_by(lambda cost, at: (cost(at),), theta, u, args)[0])

    def lineariser(self, theta: Array, u: Array, args: Steps) -> Lineariser[StepHessians]:
        """The search need not repeat the inverse of a covariance, nor a constant curvature."""
        return hoisted(super().lineariser(theta, u, args), u)

    def linearise(self, theta: Array, u: Array, args: Steps) -> tuple[Costs, Array, StepHessians]:
        costs, (first, moves, seen) = self._terms_by(_expanded, theta, u, args)
        d, steps = u.shape
        leaving = jnp.concatenate([moves[0][1:, :d], jnp.zeros((1, d))])
        slope = (seen[0] + moves[0][:, d:] + leaving).at[0].add(first[0])
        hessians = StepHessians(seen[1].at[0].add(first[1]), moves[1], jnp.zeros((steps, 0, d)))
        return chains.merge(*costs), slope.T, hessians

    def report(
        self, theta: Array, u: Array, args: Steps, inverse: StepHessians
    ) -> tuple[dict, dict]:
        p, chain = self._name_values(theta), self._chain
        values: dict[tuple[str, str], Array] = {}
        variances: dict[tuple[str, str], Array] = {}
        for name, value in (chain.derived(p, args.rest) if chain.derived else {}).items():
            values["derived", name] = jnp.asarray(value, dtype=float)

        def of_step(state: Array, row: Tree, covariance: Array) -> tuple[dict, dict]:
            def series(state: Array) -> dict:
                assert chain.series
                found = chain.series(p, self._named(state), {**args.rest, **row})
                return {("series", k): jnp.asarray(one, dtype=float) for k, one in found.items()}

            slopes = jax.jacfwd(series)(state)
            return series(state), {k: (s * (s @ covariance)).sum(-1) for k, s in slopes.items()}

        if chain.series:
            now = jnp.where(args.active, u, u[:, :1]).T
            series, variances = jax.vmap(of_step)(now, args.rows, inverse.local)
            values |= series
        return values, variances

    def _terms_by(
        self, measure: Callable[..., tuple], theta: Array, u: Array, args: Steps
    ) -> tuple[list[Costs], list[tuple[Array, ...]]]:
        """The costs of the first state, the transitions and the observations; and for each of
        them whatever else `measure(cost, span)` gives, which is 0 at a step that does not count.
        """
        p, chain, states = self._name_values(theta), self._chain, u.T
        moving = args.active & (jnp.arange(len(states)) > 0)

        def first(start: Span) -> Costs:
            return chains.first_costs(chain, p, self._named(*start), args.rows, args.rest)

        def transition(data: Tree, pair: Span) -> Costs:
            before, now = map(self._named, pair)
            return chains.named(chain.transition(p, before, now, data), "transition")

        def observation(data: Tree, now: Span) -> Costs:
            if chain.observation is None:
                return {}
            return chains.named(chain.observation(p, self._named(*now), data), "observation")

        def each(term: Callable, span: Span, rows: Tree, counts: Array) -> tuple:
            def of_step(span: Span, row: Tree) -> tuple:
                return measure(lambda at: term({**args.rest, **row}, at), span)

            costs, *others = jax.vmap(of_step)(span, rows)
            return masked_sums(costs, counts), *(_where(counts, one, 0.0) for one in others)

        # Steps that do not count borrow the first or the second, whose cost is surely finite.
        earlier = _where(moving, jnp.roll(states, 1, axis=0), states[0])
        pairs = [earlier, _where(moving, states, states[1])]
        rows = jax.tree.map(lambda array: _where(moving, array, array[1]), args.rows)
        now = [_where(args.active, states, states[0])]
        found = (
            measure(first, [states[0]]),
            each(transition, pairs, rows, moving),
            each(observation, now, args.rows, args.active),
        )
        return [one[0] for one in found], [one[1:] for one in found]

    def _named(self, state: Array) -> Tree:
        ends = list(itertools.accumulate(self._widths))[:-1]
        pieces = zip(self.step_shapes, jnp.split(state, ends), strict=True)
        return {name: piece.reshape(shape) for (name, shape), piece in pieces}


def _where(mask: Array, rows: Array, other: Array | float) -> Array:
    return jnp.where(mask.reshape(-1, *[1] * (rows.ndim - 1)), rows, other)


def _expanded(cost: Callable[[Span], Costs], at: Span) -> tuple[Costs, Array, Array]:
    """One step's components, gradient and Hessian.

    A transition's later state moves alone. Its curvature is usually a constant, and the block that
    joins the two states comes with the earlier one's.
    """

    def moved(number: int) -> tuple[Span, tuple[Span, Costs]]:
        def slopes(state: Array) -> tuple[Span, tuple[Span, Costs]]:
            gradient = jax.grad(
                lambda later: with_total(cost)([*at[:number], *later]), has_aux=True
            )
            found, costs = gradient([state, *at[number + 1 :]])
            return found, (found, costs)

        def along(direction: Array) -> tuple[Span, tuple[Span, Costs]]:
            return jax.jvp(slopes, (at[number],), (direction,), has_aux=True)[1:]

        return jax.vmap(along, out_axes=(0, None))(jnp.eye(at[number].size))

    (own, *cross), (slopes, costs) = moved(0)
    hessian = jnp.block([[own, cross[0]], [cross[0].T, moved(1)[0][0]]]) if cross else own
    return costs, jnp.concatenate(slopes), hessian
