"""The chain path: all steps' small Hessians at once, then one Riccati sweep."""

import math
from collections.abc import Callable, Mapping
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from anchojax.engine.laplace.structures import riccati
from anchojax.engine.laplace.structures.base import Costs, Inputs, Structure, with_total
from anchojax.engine.laplace.structures.chain_terms import Steps, Terms, padded
from anchojax.engine.laplace.structures.narrow_chain import NarrowChain
from anchojax.engine.laplace.structures.riccati import Factor, StepHessians
from anchojax.engine.spec import chain as chains
from anchojax.engine.spec.chain import Chain, Tree

Result = TypeVar("Result")


def bucket(steps: int) -> int:
    """The next of four sizes in each doubling, so that one more year seldom changes a shape."""
    unit = 2 ** max(4, (steps - 1).bit_length() - 3)
    return -(-steps // unit) * unit


class ChainStructure(Structure[Steps, StepHessians, Factor]):
    """u has shape [d, T]: time is the last axis wherever work is vectorised over it."""

    name = "chain"
    most_in_kernel = 20_000
    padded_size = staticmethod(bucket)

    def __init__(
        self, chain: Chain, name_values: Callable[[Array], Tree], shapes: Mapping[str, tuple]
    ) -> None:
        """`shapes` gives one step's shape of each state, in the order of the flat effects."""
        self._chain = chain
        self._name_values = name_values
        self.step_shapes = tuple(shapes.items())
        self._widths = [math.prod(shape) for shape in shapes.values()]
        self._d = sum(self._widths)
        self._known_positions: dict[int, np.ndarray] = {}

    def arguments(self, inputs: Inputs, size: int) -> Steps:
        steps = size // self._d
        active = np.arange(self.padded_size(steps)) < steps
        rows, rest = chains.split_data(self._chain, inputs.data)
        return Steps(padded(rows, active.size), rest, active)

    def _positions(self, size: int) -> np.ndarray:
        """Where each entry of the [d, T] array stands among the flat random effects."""
        if size not in self._known_positions:
            steps = size // self._d
            blocks = np.split(np.arange(size), steps * np.cumsum(self._widths)[:-1])
            self._known_positions[size] = np.concatenate([b.reshape(steps, -1).T for b in blocks])
        return self._known_positions[size]

    def pack(self, u: np.ndarray) -> np.ndarray:
        steps = u.size // self._d
        packed = np.zeros((self._d, self.padded_size(steps)), u.dtype)
        packed[:, :steps] = u[self._positions(u.size)]
        return packed

    def unpack(self, u: np.ndarray, size: int) -> np.ndarray:
        flat = np.empty((*u.shape[:-2], size))
        flat[..., self._positions(size)] = u[..., : size // self._d]
        return flat

    def trim(self, report: dict[str, np.ndarray], size: int) -> dict[str, np.ndarray]:
        steps = size // self._d
        return {
            key[1]: value[:steps] if key[0] == "series" else value for key, value in report.items()
        }

    def _states(self, columns: list[Array]) -> Tree:
        """Name the d arrays over time."""
        states, at = {}, 0
        for (name, shape), width in zip(self.step_shapes, self._widths, strict=True):
            own = columns[at : at + width]
            states[name] = jnp.stack(own, -1).reshape(*own[0].shape, *shape) if shape else own[0]
            at += width
        return states

    def _terms(self, theta: Array, u: Array, args: Steps) -> Terms:
        return Terms(self._chain, self._states, self._name_values(theta), u, args)

    def costs(self, theta: Array, u: Array, args: Steps) -> Costs:
        return self._terms(theta, u, args).costs()

    def narrow(self) -> NarrowChain | None:
        size = self._d + len(self._chain.restart or {})
        return NarrowChain(self._chain, self._terms) if size <= riccati.MOST_SCALAR else None

    def linearise(self, theta: Array, u: Array, args: Steps) -> tuple[Costs, Array, StepHessians]:
        terms, d = self._terms(theta, u, args), self._d
        k = len(terms.totals)
        first, first_slope, first_curve = _expand(terms.first, terms.start)
        moves, move_slope, move_curve = _expand(terms.transition, terms.pair)
        seen, seen_slope, seen_curve = _expand(terms.observation, terms.now + terms.totals)

        slope = terms.gathered(first_slope, move_slope, seen_slope)
        own_curve = terms.at_first(first_curve[..., None])
        amount_slopes = jnp.zeros((0, d, u.shape[1]))
        if k:
            weights = terms.costate(seen_slope[d:])

            def pulled(now: list[Array]) -> tuple[Array, Array]:
                amounts, pull = jax.vjp(terms.amounts, now)
                return jnp.stack(amounts), jnp.stack(pull(weights)[0])

            (_, through_totals), (amount_slopes, amount_curve) = _each_direction(pulled, terms.now)
            slope = [own + extra for own, extra in zip(slope, through_totals, strict=True)]
            own_curve = own_curve + amount_curve
        local = seen_curve + lax.pad(own_curve, 0.0, [(0, k, 0), (0, k, 0), (0, 0, 0)])
        blocks = (jnp.moveaxis(block, -1, 0) for block in (local, move_curve, amount_slopes))
        return chains.merge(first, moves, seen), jnp.stack(slope), StepHessians(*blocks)

    def factorise(self, hessian: StepHessians, ridge: Array, args: Steps) -> Factor:
        steps = args.active.size
        names = sorted(self._chain.restart or {})
        carry = [jnp.zeros(steps, dtype=bool)] * self._d
        carry += [~chains.restarts(self._chain, name, args.rows, steps) for name in names]
        # Unit pivots in the padding add nothing to the log-determinant.
        ridges = jnp.where(args.active, ridge, 1.0)
        return riccati.factorise(hessian, jnp.stack(carry, -1).astype(float), ridges)

    def solve(self, factor: Factor, rhs: Array, args: Steps) -> Array:
        return riccati.solve(factor, rhs.T).T

    def selected_inverse(self, factor: Factor, args: Steps) -> StepHessians:
        return riccati.log_det_derivative(factor, self._d)

    def draw(self, factor: Factor, noise: Array, args: Steps) -> Array:
        d = self._d
        root = jnp.linalg.cholesky(factor.innovation[:, :d, :d])
        # Ω has rank d: its first d columns times root⁻ᵀ are a square root of it.
        whitened = lax.linalg.triangular_solve(
            root, noise.T[..., None], left_side=True, lower=True, transpose_a=True
        )
        return riccati.propagate(factor, factor.innovation[:, :, :d] @ whitened)[:, :d, 0].T

    def inverse_entries(self, inverse: StepHessians, size: int) -> tuple[np.ndarray, ...]:
        d, at = self._d, self._positions(size).T
        pairs = np.asarray(inverse.transition)[: len(at)]
        blocks = [
            (at, at, pairs[:, d:, d:]),
            (at[1:], at[:-1], pairs[1:, d:, :d]),
            (at[:-1], at[1:], pairs[1:, :d, d:]),
        ]
        spread = [np.broadcast_arrays(i[:, :, None], j[:, None, :], v) for i, j, v in blocks]
        return tuple(np.concatenate([block[n].ravel() for block in spread]) for n in range(3))

    def report(
        self, theta: Array, u: Array, args: Steps, inverse: StepHessians
    ) -> tuple[dict, dict]:
        terms = self._terms(theta, u, args)
        values, variances = self._derived(terms, args), {}
        if self._chain.series:
            series, slopes = _each_direction(terms.series, terms.now + terms.totals)
            for name, value in series.items():
                slope = slopes[name].reshape(*slopes[name].shape[:2], -1)
                spread = slope[:, :, None] * inverse.local[..., None] * slope[:, None]
                values["series", name] = value
                variances["series", name] = spread.sum(axis=(1, 2)).reshape(value.shape)
        return values, variances

    def reported(self, theta: Array, u: Array, args: Steps) -> dict:
        """The values of `report` alone."""
        terms = self._terms(theta, u, args)
        series = terms.series(terms.now + terms.totals) if self._chain.series else {}
        return self._derived(terms, args) | {("series", name): v for name, v in series.items()}

    def _derived(self, terms: Terms, args: Steps) -> dict:
        found = self._chain.derived(terms.p, args.rest) if self._chain.derived else {}
        return {("derived", name): jnp.asarray(one, dtype=float) for name, one in found.items()}


def _each_direction(
    function: Callable[[list[Array]], Result], at: list[Array]
) -> tuple[Result, Result]:
    """The value, and along axis 1 its derivatives as each variable moves at every step at once.

    Steps do not interact within a term, so one direction serves all steps.
    """

    def along(direction: Array) -> tuple[Result, Result]:
        tangents = [jnp.broadcast_to(size, at[0].shape) for size in jnp.unstack(direction)]
        return jax.jvp(function, (at,), (tangents,))

    return jax.vmap(along, out_axes=(None, 1))(jnp.eye(len(at)))


def _expand(
    term: Callable[[list[Array]], Costs], at: list[Array]
) -> tuple[Costs, list[Array], Array]:
    """A term's components, and its gradient and Hessian at each step."""

    def slopes(variables: list[Array]) -> tuple[Array, dict]:
        slope, costs = jax.grad(with_total(term), has_aux=True)(variables)
        return jnp.stack(slope), {name: cost[None] for name, cost in costs.items()}

    (slope, costs), (curve, _) = _each_direction(slopes, at)
    return {name: cost[0] for name, cost in costs.items()}, list(jnp.unstack(slope)), curve
