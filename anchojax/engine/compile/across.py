"""`jax.vmap` with the members' axis last in every array, and not only in the arguments.

JAX moves that axis to the front at most operations, which leaves a processor nothing to vectorise
in a loop over time. Here the function is traced for one member, and run an operation at a time.
An operation with no rule of its own is left to `jax.vmap`.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend import core

from anchojax.engine.compile.jaxprs import AnyJaxpr, Atom, opened, scan_counts, type_of
from anchojax.engine.spec.data import Tree

MEMBERS = "members"  # The axis's name, for `lax.psum`.

_ELEMENTWISE = frozenset(
    [
        "abs",
        "add",
        "add_any",
        "and",
        "atan2",
        "cbrt",
        "ceil",
        "clamp",
        "convert_element_type",
        "copy",
        "cos",
        "cosh",
        "digamma",
        "div",
        "eq",
        "erf",
        "erf_inv",
        "erfc",
        "exp",
        "exp2",
        "expm1",
        "floor",
        "ge",
        "gt",
        "integer_pow",
        "is_finite",
        "le",
        "lgamma",
        "log",
        "log1p",
        "logistic",
        "lt",
        "max",
        "min",
        "mul",
        "ne",
        "neg",
        "not",
        "or",
        "pow",
        "rem",
        "round",
        "rsqrt",
        "select_n",
        "sign",
        "sin",
        "sinh",
        "sqrt",
        "square",
        "stop_gradient",
        "sub",
        "tan",
        "tanh",
        "xor",
    ]
)
# They count their axes from the front, so one more at the back changes nothing.
_ALONG_AXES = frozenset(
    [
        "concatenate",
        "cumsum",
        "reduce_and",
        "reduce_max",
        "reduce_min",
        "reduce_or",
        "reduce_prod",
        "reduce_sum",
        "rev",
        "split",
        "squeeze",
        "stack",
        "unstack",
    ]
)
_CALLS = {"jit": "jaxpr", "custom_jvp_call": "call_jaxpr", "custom_vjp_call": "call_jaxpr"}
# With up to so many members, each writes its row of a large array in turn.
_MOST_IN_TURN = 64
# A product with so few terms is written out, since a library would want the members first.
_MOST_TERMS = 4096


class _Held(NamedTuple):
    array: Array
    wide: bool  # whether it has the members' axis


def across(function: Callable[..., Tree]) -> Callable[..., Tree]:
    """As `jax.vmap(function, -1, -1, MEMBERS)`. The result cannot be differentiated."""

    def mapped(*arguments: Tree) -> Tree:
        leaves = jax.tree.leaves(arguments)
        runner = _Runner(leaves[0].shape[-1])
        shapes = jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape[:-1], a.dtype), arguments)
        tracing = jax.make_jaxpr(function, axis_env=[(MEMBERS, runner.width)], return_shape=True)
        program, results = tracing(*shapes)
        found = runner.run(program, [_Held(leaf, True) for leaf in leaves])
        return jax.tree.unflatten(jax.tree.structure(results), map(runner.widened, found))

    return mapped


class _Runner:
    def __init__(self, width: int) -> None:
        self.width = width

    def widened(self, one: _Held) -> Array:
        return self._spread(one, np.shape(one.array)[: np.ndim(one.array) - one.wide])

    def _spread(self, one: _Held, shape: Sequence[int]) -> Array:
        """For every member, and to this shape for each."""
        own = [*range(np.ndim(one.array) - one.wide), *[len(shape)] * one.wide]
        return lax.broadcast_in_dim(one.array, (*shape, self.width), own)

    def run(self, program: AnyJaxpr, given: Sequence[_Held]) -> list[_Held]:
        jaxpr, constants = opened(program)
        held = [*(_Held(one, False) for one in constants), *given]  # type: ignore[arg-type]
        known = dict(zip([*jaxpr.constvars, *jaxpr.invars], held, strict=True))

        def read(atom: Atom) -> _Held:
            return _Held(atom.val, False) if isinstance(atom, core.Literal) else known[atom]

        for equation in jaxpr.eqns:
            found = self._equation(equation, list(map(read, equation.invars)))
            known.update(zip(equation.outvars, found, strict=True))
        return list(map(read, jaxpr.outvars))

    def _equation(self, equation: core.JaxprEqn, given: list[_Held]) -> list[_Held]:
        primitive, params = equation.primitive, equation.params
        name = primitive.name

        def bound(*arrays: Array) -> list[Array]:
            found = primitive.bind(*arrays, **primitive.get_bind_params(params))
            return found if primitive.multiple_results else [found]

        if name == "psum":
            return [_Held(self.widened(one).sum(-1, one.array.dtype), False) for one in given]
        if not any(one.wide for one in given):
            return [_Held(one, False) for one in bound(*(one.array for one in given))]
        if name in _CALLS:
            return self.run(params[_CALLS[name]], given)
        if name == "scan":
            return self._scan(params, given)
        if name == "while":
            return self._while(params, given)
        if name == "cond" and not given[0].wide:
            found = self._switch(params["branches"], given[0].array, given[1:])
        elif name in _ELEMENTWISE:
            shape = type_of(equation.outvars[0]).shape
            found = bound(*(self._spread(one, shape) for one in given))
        elif name in _ALONG_AXES:
            found = bound(*map(self.widened, given))
        elif (moved := self._rearranged(equation, given)) is not None:
            found = [moved]
        else:
            axes = tuple(-1 if one.wide else None for one in given)
            found = jax.vmap(bound, axes, -1)(*(one.array for one in given))
        return [_Held(one, True) for one in found]

    def _rearranged(self, equation: core.JaxprEqn, given: list[_Held]) -> Array | None:
        """The operations whose parameters speak of every axis."""
        name, params, first = equation.primitive.name, equation.params, given[0].array
        if len(equation.outvars) != 1:
            return None
        shape = (*type_of(equation.outvars[0]).shape, self.width)
        last = len(shape) - 1
        if name == "broadcast_in_dim":
            return lax.broadcast_in_dim(first, shape, (*params["broadcast_dimensions"], last))
        if name == "reshape" and params["dimensions"] is None:
            return lax.reshape(first, shape)
        if name == "transpose":
            return lax.transpose(first, (*params["permutation"], last))
        if name == "slice":
            ends = (*params["start_indices"], 0), (*params["limit_indices"], self.width)
            return lax.slice(first, *ends, params["strides"] and (*params["strides"], 1))
        if name == "pad" and not given[1].wide:
            return lax.pad(first, given[1].array, (*params["padding_config"], (0, 0, 0)))
        if name == "dynamic_slice":
            return self._row(given[0], given[1:], shape)
        if name == "dynamic_update_slice":
            return self._with_row(self.widened(given[0]), self.widened(given[1]), given[2:])
        return self._product(equation, given) if name == "dot_general" else None

    def _row(self, whole: _Held, starts: list[_Held], shape: tuple[int, ...]) -> Array | None:
        array = self.widened(whole)
        if not any(one.wide for one in starts):
            places = [one.array for one in starts]
            return lax.dynamic_slice(array, [*places, places[0] * 0], shape)
        if shape != (1, *array.shape[1:]):
            return None
        at = self.widened(starts[0]).clip(0, len(array) - 1).reshape(*[1] * (array.ndim - 1), -1)
        return jnp.take_along_axis(array, at, 0, mode="promise_in_bounds")

    def _with_row(self, array: Array, part: Array, starts: list[_Held]) -> Array | None:
        if not any(one.wide for one in starts):
            places = [one.array for one in starts]
            return lax.dynamic_update_slice(array, part, [*places, places[0] * 0])
        if part.shape != (1, *array.shape[1:]):
            return None
        at = self.widened(starts[0]).clip(0, len(array) - 1)
        if array.size <= _MOST_TERMS * self.width // 16 or self.width > _MOST_IN_TURN:
            return jnp.where(lax.broadcasted_iota(at.dtype, array.shape, 0) == at, part, array)

        def write(member: Array, array: Array) -> Array:
            own = lax.dynamic_index_in_dim(part, member, -1 % part.ndim)
            place = [at[member].astype(member.dtype), *[member * 0] * (array.ndim - 2), member]
            return lax.dynamic_update_slice(array, own, place)

        return lax.fori_loop(0, self.width, write, array)

    def _product(self, equation: core.JaxprEqn, given: list[_Held]) -> Array | None:
        (left, right), batch = equation.params["dimension_numbers"]
        first, second, found = map(type_of, (*equation.invars, *equation.outvars))
        terms = found.size * math.prod(first.shape[axis] for axis in left)
        alike = first.dtype == second.dtype == found.dtype == float
        if any(batch) or len(left) != 1 or terms > _MOST_TERMS or not alike:
            return None
        a = jnp.moveaxis(self.widened(given[0]), left[0], 0)
        b = jnp.moveaxis(self.widened(given[1]), right[0], 0)
        a = jnp.expand_dims(a, range(first.ndim, found.ndim + 1))
        return (a * jnp.expand_dims(b, range(1, first.ndim))).sum(axis=0)

    # ---- Control flow

    def _switch(self, branches: Sequence[AnyJaxpr], which: Array, given: list[_Held]) -> list:
        def taken(branch: AnyJaxpr) -> Callable[[], list[Array]]:
            return lambda: list(map(self.widened, self.run(branch, given)))

        return lax.switch(which, list(map(taken, branches)))

    def _carried(self, found: Sequence[_Held], wide: list[bool]) -> list[Array]:
        pairs = zip(found, wide, strict=True)
        return [self.widened(one) if flag else one.array for one, flag in pairs]

    def _scan(self, params: dict, given: list[_Held]) -> list[_Held]:
        first, count = scan_counts(params)
        constants, carry, rows = given[:first], given[first : first + count], given[first + count :]
        wide = _settled(params["jaxpr"], given, first, count)

        def step(carry: list[Array], row: list[Array]) -> tuple[list[Array], list[Array]]:
            own = [*map(_Held, carry, wide), *map(_Held, row, (one.wide for one in rows))]
            found = self.run(params["jaxpr"], constants + own)
            return self._carried(found[:count], wide), list(map(self.widened, found[count:]))

        arrays = [one.array for one in rows]
        last, made = lax.scan(
            step, self._carried(carry, wide), arrays, params["length"], params["reverse"]
        )
        return [*map(_Held, last, wide), *(_Held(one, True) for one in made)]

    def _while(self, params: dict, given: list[_Held]) -> list[_Held]:
        """It goes on while any member does; the others keep their values."""
        first = params["cond_nconsts"]
        last = first + params["body_nconsts"]
        wide = [True] * len(given[last:])

        def goes_on(carry: list[Array]) -> _Held:
            return self.run(params["cond_jaxpr"], [*given[:first], *map(_Held, carry, wide)])[0]

        def step(carry: list[Array]) -> list[Array]:
            found = self.run(params["body_jaxpr"], [*given[first:last], *map(_Held, carry, wide)])
            moved, going = self._carried(found, wide), goes_on(carry)
            if not going.wide:
                return moved
            return [jnp.where(going.array, *pair) for pair in zip(moved, carry, strict=True)]

        start = self._carried(given[last:], wide)
        ended = lax.while_loop(lambda carry: jnp.any(goes_on(carry).array), step, start)
        return list(map(_Held, ended, wide))


def _settled(body: AnyJaxpr, given: list[_Held], first: int, count: int) -> list[bool]:
    """Which of a scan's carried values come to differ among the members. A counter does not."""
    jaxpr, wide = opened(body)[0], [one.wide for one in given]
    while True:
        reached = {atom for atom, flag in zip(jaxpr.invars, wide, strict=True) if flag}
        for equation in jaxpr.eqns:
            if reached.intersection(a for a in equation.invars if isinstance(a, core.Var)):
                reached.update(equation.outvars)
        carried = wide[first : first + count]
        now = [
            flag or (isinstance(atom, core.Var) and atom in reached)
            for flag, atom in zip(carried, jaxpr.outvars, strict=False)
        ]
        if now == carried:
            return now
        wide[first : first + count] = now
