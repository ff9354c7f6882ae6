"""Sums and roots that run until they converge, element by element, with every derivative.

Each is one operation of a traced program. So its loop is never differentiated, it takes no memory
for its terms, and the sparsity of a Hessian shows through it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jax.typing import ArrayLike

# A term is this share of its sum when even its high derivatives no longer count.
_NEGLIGIBLE = 1e-20
# Past these, the result is NaN.
_MOST_TERMS, _MOST_STEPS = 200_000, 200
# One more Newton step from so small a residual, or after so small a step, reaches rounding error.
_LAST_RESIDUAL, _LAST_STEP = 1e-8, 1e-11

Order = tuple[int, ...]  # the variables that a derivative is in, sorted


def summed(term: Callable[..., Array], variables: Sequence[Array], frame: Sequence[Array]) -> Array:
    """Σₖ term(k, *variables, *frame) from k = 0, for positive terms that rise at most once.

    `frame` places the terms, and is taken as constant.
    """
    return _bind(_Sum(term, len(variables)), *variables, *map(lax.stop_gradient, frame))[0]


def root(residual: Callable[..., Array], start: Array, *variables: ArrayLike) -> Array:
    """The z at which residual(z, *variables), which increases with z, is 0."""
    return _bind(_Root(residual), lax.stop_gradient(start), *variables)[0]


def whole(function: Callable[..., Array], variables: Sequence[Array], *frame: ArrayLike) -> Array:
    """function(*variables, *frame) as one operation, whose derivatives are far quicker to trace."""
    return _bind(_Table(function, len(variables)), *variables, *frame)[0]


def stride_for(sd: Array) -> Array:
    """A bell of terms this wide can be summed at every so many, to rounding error."""
    return jnp.maximum(1, jnp.floor(sd / 2.5))


def either_side(k: Array, peak: Array, stride: Array, log_term: Callable[[Array], Array]) -> Array:
    """For `summed`: the terms k strides from the peak of a series that begins at 0."""
    places = peak + jnp.stack([k * stride, -k * stride])
    terms = jnp.where(places < 0, 0.0, jnp.exp(log_term(jnp.maximum(places, 0))))
    return (terms[0] + terms[1]) * (stride * jnp.where(k == 0, 0.5, 1.0))


def floats(*values: ArrayLike | Sequence[ArrayLike]) -> list[Array]:
    return list(jnp.broadcast_arrays(*(jnp.asarray(value, dtype=float) for value in values)))


@dataclass(frozen=True, repr=False)
class _Iteration(ABC):
    function: Callable[..., Array]

    @property
    def outputs(self) -> int:
        return 1

    @abstractmethod
    def __call__(self, *arrays: Array) -> list[Array]: ...

    @abstractmethod
    def slopes(self, arrays: Sequence[Array], moved: list[int]) -> tuple[list, dict[int, list]]:
        """The outputs, and their derivatives in those of the `moved` arrays that count."""

    def __repr__(self) -> str:
        """It names compiled kernels, so it must be the same in every process."""
        function, *rest = vars(self).values()
        return f"{type(self).__name__}({function.__module__}.{function.__name__}, {rest})"


@dataclass(frozen=True, repr=False)
class _Table(_Iteration):
    """A function's derivatives of these orders, in its first few arguments."""

    variables: int
    orders: tuple[Order, ...] = ((),)

    @property
    def outputs(self) -> int:
        return len(self.orders)

    def __call__(self, *arrays: Array) -> list[Array]:
        found = _derivatives(self.function, arrays, set(self.orders))
        return [found[order] for order in self.orders]

    def slopes(self, arrays: Sequence[Array], moved: list[int]) -> tuple[list, dict[int, list]]:
        raised = {
            at: [tuple(sorted((*order, at))) for order in self.orders]
            for at in moved
            if at < self.variables
        }
        orders = tuple(sorted(set(self.orders).union(*raised.values())))
        found = dict(zip(orders, _bind(replace(self, orders=orders), *arrays), strict=True))
        slopes = {at: [found[order] for order in own] for at, own in raised.items()}
        return [found[order] for order in self.orders], slopes


@dataclass(frozen=True, repr=False)
class _Sum(_Table):
    def __call__(self, *arrays: Array) -> list[Array]:
        def add(state: tuple) -> tuple:
            k, going, totals = state
            terms = _derivatives(lambda *at: self.function(k, *at), arrays, set(self.orders))
            totals = [
                total + jnp.where(going, terms[order], 0.0)
                for total, order in zip(totals, self.orders, strict=True)
            ]
            return k + 1, going & (terms[()] > _NEGLIGIBLE * totals[0]), totals

        zeros = jnp.zeros_like(arrays[0])
        first = (jnp.zeros(()), zeros == 0, [zeros] * self.outputs)
        _, going, totals = lax.while_loop(lambda s: s[1].any() & (s[0] < _MOST_TERMS), add, first)
        return [jnp.where(going, jnp.nan, total) for total in totals]


def _derivatives(
    function: Callable[..., Array], arrays: Sequence[Array], orders: set[Order]
) -> dict[Order, Array]:
    """At least these derivatives, and the value."""
    found: dict[Order, Array] = {}
    for order in sorted(orders, key=lambda order: (-len(order), order)):
        if order in found:
            continue
        if not order:
            return {(): function(*arrays)}

        def lower(array: Array, at: int = order[-1], rest: Order = order[:-1]) -> dict:
            return _derivatives(function, [*arrays[:at], array, *arrays[at + 1 :]], {rest})

        values, slopes = jax.jvp(lower, [arrays[order[-1]]], [jnp.ones_like(arrays[0])])
        found = values | {(*own, order[-1]): slope for own, slope in slopes.items()} | found
    return found


@dataclass(frozen=True, repr=False)
class _Root(_Iteration):
    def __call__(self, *arrays: Array) -> list[Array]:
        """Newton's method. Steps may double in length, and bisect where they leave the bracket."""
        start, *variables = arrays
        ones = jnp.ones_like(start)

        def advance(state: tuple) -> tuple:
            count, going, z, low, high = state
            value, slope = jax.jvp(lambda z: self.function(z, *variables), [z], [ones])
            low, high = jnp.where(value < 0, z, low), jnp.where(value > 0, z, high)
            reach = 2.0 ** (count + 1)
            step = jnp.where(slope > 0, -value / slope, -jnp.sign(value) * reach).clip(
                -reach, reach
            )
            close = (abs(value) < _LAST_RESIDUAL) | (abs(step) < _LAST_STEP * (1 + abs(z)))
            pinned = high - low < _LAST_STEP * (1 + abs(z))  # where the residual is only noise
            step = jnp.where(pinned | (close & (abs(step) == reach)), 0.0, step)
            close |= pinned
            usable = close | jnp.isnan(value) | ((z + step > low) & (z + step < high))
            z = jnp.where(going, jnp.where(usable, z + step, (low + high) / 2), z)
            return count + 1, going & ~close & jnp.isfinite(z), z, low, high

        first = (jnp.zeros(()), ones > 0, start, -jnp.inf * ones, jnp.inf * ones)
        last = lax.while_loop(lambda s: s[1].any() & (s[0] < _MOST_STEPS), advance, first)
        return [jnp.where(last[1], jnp.nan, last[2])]

    def slopes(self, arrays: Sequence[Array], moved: list[int]) -> tuple[list, dict[int, list]]:
        (z,) = _bind(self, lax.stop_gradient(arrays[0]), *arrays[1:])
        _, slopes = _Table(self.function, len(arrays)).slopes([z, *arrays[1:]], sorted({0, *moved}))
        return [z], {at: [-slopes[at][0] / slopes[0][0]] for at in moved if at}


_primitive = Primitive("elementwise_iteration")
_primitive.multiple_results = True
_compiled = cache(lambda iteration: jax.jit(iteration.__call__))


def _bind(iteration: _Iteration, *arrays: ArrayLike) -> list[Array]:
    return _primitive.bind(*floats(*arrays), iteration=iteration)


def _run(*arrays: Array, iteration: _Iteration) -> list[Array]:
    return _compiled(iteration)(*arrays)


def _jvp(
    arrays: Sequence[Array], changes: Sequence[Array | ad.Zero], iteration: _Iteration
) -> tuple:
    moved = [at for at, change in enumerate(changes) if not isinstance(change, ad.Zero)]
    results, slopes = iteration.slopes(arrays, moved)
    terms = [[own[n] * changes[at] for at, own in slopes.items()] for n in range(len(results))]
    return results, [sum(own[1:], own[0]) if own else jnp.zeros_like(arrays[0]) for own in terms]


def _batched(arrays: Sequence[Array], axes: Sequence[int | None], iteration: _Iteration) -> tuple:
    leading = [
        array if axis is None else jnp.moveaxis(array, axis, 0)
        for array, axis in zip(arrays, axes, strict=True)
    ]
    return _bind(iteration, *leading), [0] * iteration.outputs


_primitive.def_impl(_run)
_primitive.def_abstract_eval(
    lambda *avals, iteration: [avals[0].update(weak_type=False)] * iteration.outputs
)
ad.primitive_jvps[_primitive] = _jvp
batching.primitive_batchers[_primitive] = _batched
mlir.register_lowering(_primitive, mlir.lower_fun(_run))
