"""Follow the variables through a jaxpr, with its calls, branches and scans."""

import functools
from collections.abc import Callable, Sequence
from enum import IntEnum

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend import core
from jax.extend.core import JaxprEqn

from anchojax.engine.compile.evaluation import applied
from anchojax.engine.compile.jaxprs import (
    Atom,
    as_function,
    inputs_needed,
    opened,
    scan_counts,
    shapes_of,
    type_of,
)
from anchojax.engine.laplace.sparsity import values
from anchojax.engine.laplace.sparsity.graph import MOST_ENTRIES, Graph, TooDense
from anchojax.engine.laplace.sparsity.rules import RULES, couple_all
from anchojax.engine.laplace.sparsity.values import Value
from anchojax.engine.laplace.structures.base import Inputs

_Arrays = tuple[Array, ...]
_Steps = Callable[..., Array | _Arrays]

_CALLS = (
    *("jit", "pjit", "closed_call", "core_call", "remat2", "checkpoint"),
    *("custom_jvp_call", "custom_vjp_call"),
)


class Masks(IntEnum):
    """Where masks in the data are believed. A pattern that ignores them serves any mask."""

    IGNORED = 0
    IN_SCANS = 1
    EVERYWHERE = 2


class Interpreter:
    """Runs `function(theta, u, inputs)` with `u` as the variables.

    Attributes:
        outputs: The nodes of each leaf of the result.
        leaves_read: The leaves of `inputs` on whose contents the graph depends.
        masks_passed: The settings of `Masks` under which the graph would differ.
    """

    def __init__(self, jaxpr: core.ClosedJaxpr, size: int, inputs: Inputs, masks: Masks) -> None:
        self.graph, self.masks, self._scans = Graph(size), masks, 0
        self.leaves_read: set[int] = set()
        self.masks_passed: set[Masks] = set()
        data = [self._leaf(number, leaf) for number, leaf in enumerate(jax.tree.leaves(inputs))]
        theta = Value(type_of(opened(jaxpr)[0].invars[0]).shape)
        try:
            results = self._run(jaxpr, [theta, Value((size,), self.graph.variables), *data])
        except RecursionError:  # An index at the end of thousands of steps.
            raise TooDense from None
        self.outputs = [result.ids for result in results]

    def _leaf(self, number: int, leaf: np.ndarray) -> Value:
        def read() -> np.ndarray:
            self.leaves_read.add(number)
            return np.asarray(leaf)

        return Value(np.shape(leaf), known=None if isinstance(leaf, jax.ShapeDtypeStruct) else read)

    def _run(
        self, closed: core.ClosedJaxpr | core.Jaxpr, arguments: Sequence[Value]
    ) -> list[Value]:
        jaxpr, constants = opened(closed)
        found = dict(zip(jaxpr.constvars, map(Value.of, constants), strict=True))
        found |= dict(zip(jaxpr.invars, arguments, strict=True))

        def read(variable: Atom) -> Value:
            return Value.of(variable.val) if isinstance(variable, core.Literal) else found[variable]

        for equation in jaxpr.eqns:
            outputs = self._apply(equation, [read(variable) for variable in equation.invars])
            found.update(zip(equation.outvars, outputs, strict=True))
        return [read(variable) for variable in jaxpr.outvars]

    def _call(self, function: _Steps, equation: JaxprEqn, inputs: Sequence[Value]) -> list[Value]:
        """Follow a function that does what the equation does, in simpler steps."""
        return self._run(jax.make_jaxpr(function)(*shapes_of(equation.invars)), inputs)

    def _apply(self, equation: JaxprEqn, inputs: list[Value]) -> list[Value]:
        name, params = equation.primitive.name, equation.params
        is_active = any(value.nodes is not None for value in inputs)
        if name == "custom_jvp_call" and is_active and _iterates(params["call_jaxpr"]):
            return self._by_rule(equation, inputs)
        if name in _CALLS:
            return self._run(params.get("jaxpr") or params["call_jaxpr"], inputs)
        if all(value.known for value in inputs):
            return values.computed(equation, inputs)
        if simpler := in_simpler_steps(equation):
            return self._call(simpler, equation, inputs)
        if not is_active:
            return values.parametric(equation, inputs)
        if not any(map(_is_real, equation.outvars)):
            return [Value(type_of(output).shape) for output in equation.outvars]
        nodes = self._nodes(equation, inputs)
        return [
            Value.on(ids, type_of(output).shape)
            if _is_real(output)
            else Value(type_of(output).shape)
            for ids, output in zip(nodes, equation.outvars, strict=True)
        ]

    def _by_rule(self, equation: JaxprEqn, inputs: list[Value]) -> list[Value]:
        """A solver's loop hides what its answer depends on, but its derivative shows that."""
        active = [at for at, value in enumerate(inputs) if value.nodes is not None]

        def changes(arrays: list[Array], moves: list[Array]) -> list[Array]:
            def solve(*own: Array) -> list[Array]:
                given = dict(enumerate(arrays)) | dict(zip(active, own, strict=True))
                results = applied(equation, list(given.values()))
                return [r for r, v in zip(results, equation.outvars, strict=True) if _is_real(v)]

            return jax.jvp(solve, [arrays[at] for at in active], moves)[1]

        shapes = shapes_of(equation.invars)
        held = [Value(v.shape) if at in active else v for at, v in enumerate(inputs)]
        rule = jax.make_jaxpr(changes)(shapes, [shapes[at] for at in active])
        moved = iter(self._run(rule, held + [inputs[at] for at in active]))
        return [
            Value.on(self.graph.curve(next(moved).ids), type_of(v).shape)
            if _is_real(v)
            else Value(type_of(v).shape)
            for v in equation.outvars
        ]

    def _nodes(self, equation: JaxprEqn, inputs: list[Value]) -> Sequence[np.ndarray]:
        name, params = equation.primitive.name, equation.params
        if name == "scan" and params["length"]:
            return self._scan(equation, inputs)
        if name == "cond":
            branches = [self._run(branch, inputs[1:]) for branch in params["branches"]]
            return [self.graph.join(*(v.ids for v in same)) for same in zip(*branches, strict=True)]
        if name == "custom_linear_solve":
            return self._linear_solve(equation, inputs)
        if name == "select_n" and inputs[0].known and self._believes_masks():
            return [np.choose(inputs[0].known().astype(int), [case.ids for case in inputs[1:]])]
        masks = [value for value in inputs if value.known and value.shape]
        if name == "mul" and masks and self._believes_masks():
            return [np.maximum(inputs[0].ids, inputs[1].ids) * masks[0].support()]
        return RULES.get(name, couple_all)(self.graph, equation, *inputs)

    def _believes_masks(self) -> bool:
        needed = Masks.IN_SCANS if self._scans else Masks.EVERYWHERE
        self.masks_passed.add(needed)
        return self.masks >= needed

    def _linear_solve(self, equation: JaxprEqn, inputs: list[Value]) -> Sequence[np.ndarray]:
        """The solver's own steps show the dependence, as long as it is given the matrix."""
        ends = np.cumsum([0, *equation.params["const_lengths"]])
        matrix, solver = inputs[: ends[1]], inputs[ends[2] : ends[3]]
        if any(v.nodes is not None for v in matrix) and all(v.nodes is None for v in solver):
            return couple_all(self.graph, equation, *inputs)
        solved = self._run(equation.params["jaxprs"].solve, solver + inputs[ends[4] :])
        return [value.ids for value in solved]

    def _scan(self, equation: JaxprEqn, inputs: list[Value]) -> list[np.ndarray]:
        """All steps at once. Each step's carry gets new nodes, linked to the last step's after."""
        scan = _Scan(equation)
        steps, carried = scan.length, scan.carried
        if steps * sum(int(np.prod(value.shape)) for value in inputs[carried]) > MOST_ENTRIES:
            raise TooDense
        arguments = list(inputs)
        counters = scan.known_carries(inputs)
        for at in range(carried.start, carried.stop):
            shape = (steps, *inputs[at].shape)
            nodes = self.graph.new(shape) if _is_real(equation.invars[at]) else None
            arguments[at] = counters.get(at, Value(shape, nodes))
        self._scans += 1
        results = self._run(scan.all_steps(), arguments)
        self._scans -= 1
        order = slice(None, None, -1 if scan.reverse else 1)
        last = []
        for first, entering, leaving in zip(
            inputs[carried], arguments[carried], results, strict=False
        ):
            self.graph.link(entering.ids[order][0], first.ids)
            self.graph.link(entering.ids[order][1:], leaving.ids[order][:-1])
            last.append(np.asarray(leaving.ids[order][-1]))
        return last + [result.ids for result in results[len(last) :]]


class _Scan:
    """A scan's inputs are its constants, then its carries, then the arrays that it runs along."""

    def __init__(self, equation: JaxprEqn) -> None:
        params = equation.params
        self.length, self.reverse, self._body = params["length"], params["reverse"], params["jaxpr"]
        self._variables = opened(self._body)[0].invars
        constants, carries = scan_counts(params)
        self.carried = slice(constants, constants + carries)

    def all_steps(self) -> core.ClosedJaxpr:
        constants = self.carried.start
        shapes = shapes_of(self._variables[:constants]) + shapes_of(
            self._variables[constants:], self.length
        )
        axes = [None] * constants + [0] * (len(shapes) - constants)
        return jax.make_jaxpr(jax.vmap(as_function(self._body), axes, axis_size=self.length))(
            *shapes
        )

    def known_carries(self, inputs: list[Value]) -> dict[int, Value]:
        """Each step's value of the carries that no parameter affects, such as a loop's counter."""
        found = {}
        for at in range(self.carried.start, self.carried.stop):
            needed: set[int] = set()
            wanted = {at}
            while wanted != needed:
                needed = wanted
                carries = [n - self.carried.start for n in needed if self._is_carried(n)]
                wanted = needed | inputs_needed(self._body, carries)
            if all(inputs[n].known for n in needed):
                history = functools.cache(functools.partial(self._history, inputs, needed, at))
                found[at] = Value((self.length, *inputs[at].shape), known=history)
        return found

    def _is_carried(self, position: int) -> bool:
        return self.carried.start <= position < self.carried.stop

    def _history(self, inputs: list[Value], needed: set[int], at: int) -> np.ndarray:
        arrays = [
            np.asarray(
                value.known() if value.known and n in needed else np.zeros(value.shape),
                type_of(v).dtype,
            )
            for n, (value, v) in enumerate(zip(inputs, self._variables, strict=True))
        ]
        first, stop = self.carried.start, self.carried.stop

        def history(*arrays: Array) -> Array:
            def step(carry: _Arrays, row: _Arrays) -> tuple[_Arrays, Array]:
                results = as_function(self._body)(*arrays[:first], *carry, *row)
                return tuple(results[: stop - first]), carry[at - first]

            return lax.scan(step, arrays[first:stop], arrays[stop:], self.length, self.reverse)[1]

        return np.asarray(jax.jit(history)(*arrays))


def in_simpler_steps(equation: JaxprEqn) -> _Steps | None:
    """The usual operations on a sparse matrix, as gathers and scatters."""
    name, params = equation.primitive.name, equation.params
    if not name.startswith(("bcoo_", "bcsr_")) or len(type_of(equation.invars[0]).shape) != 1:
        return None
    shape = getattr(params.get("lhs_spinfo") or params.get("spinfo"), "shape", ())
    if len(shape) != 2:
        return None

    def product(data: Array, indices: Array, dense: Array) -> Array:
        ((inner,), (axis,)), _ = params["dimension_numbers"]
        dense = jnp.moveaxis(dense, axis, 0)
        terms = data.reshape(-1, *[1] * (dense.ndim - 1)) * dense[indices[:, inner]]
        return jnp.zeros((shape[1 - inner], *dense.shape[1:])).at[indices[:, 1 - inner]].add(terms)

    def row_product(data: Array, columns: Array, pointers: Array, dense: Array) -> Array:
        rows = jnp.searchsorted(pointers, jnp.arange(columns.size), side="right") - 1
        return product(data, jnp.stack([rows, columns], axis=1), dense)

    if name.endswith("_dot_general"):
        (inner, _), (batch, _) = params["dimension_numbers"]
        products: dict[str, _Steps] = {
            "bcoo_dot_general": product,
            "bcsr_dot_general": row_product,
        }
        return products.get(name) if len(inner) == 1 and not batch else None
    others: dict[str, _Steps] = {
        "bcoo_transpose": lambda data, at: (data, at[:, np.array(params["permutation"])]),
        "bcoo_todense": lambda data, at: jnp.zeros(shape).at[at[:, 0], at[:, 1]].add(data),
    }
    return others.get(name)


def _iterates(program: core.ClosedJaxpr | core.Jaxpr) -> bool:
    return any(
        one.primitive.name in ("while", "scan")
        or any(map(_iterates, core.jaxprs_in_params(one.params)))
        for one in opened(program)[0].eqns
    )


def _is_real(variable: Atom) -> bool:
    return jnp.issubdtype(type_of(variable).dtype, jnp.inexact)
