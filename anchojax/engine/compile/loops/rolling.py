"""Run a program's repeats as loops again, with the same arithmetic in the same order.

What no earlier step affects is computed for all steps at once, and the rest in one scan.
"""

from collections.abc import Sequence
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend import core

from anchojax.engine.compile.evaluation import applied
from anchojax.engine.compile.jaxprs import AnyJaxpr, Atom, opened, shapes_of, type_of, variables_in
from anchojax.engine.compile.loops.runs import Finder, Repetition, is_window
from anchojax.engine.spec.data import Tree

# A program with fewer equations is left as it is.
_SHORT = 200
_DEEPEST_NESTING = 3
# Marks a gather that clips only because a slice does, so that a read past the end is still found.
SLICE_OF_A_LOOP = "slice_of_a_loop"

Slot = tuple[int, int]  # an equation of the body, and which of its outputs


def rolled(program: core.ClosedJaxpr) -> core.ClosedJaxpr:
    """The same function with its long loops rolled up; itself if it has none."""
    for _ in range(_DEEPEST_NESTING):
        jaxpr = opened(program)[0]
        if jaxpr.effects or len(jaxpr.eqns) + sum(map(_hidden_length, jaxpr.eqns)) < _SHORT:
            break
        roller = _Roller(program)
        if not roller.runs and not any(map(_hidden_length, jaxpr.eqns)):
            break
        program = jax.make_jaxpr(roller)(*shapes_of(jaxpr.invars))
    return program


def _hidden_length(equation: core.JaxprEqn) -> int:
    """Of a long function that the user has wrapped in `jit`."""
    length = (
        len(opened(equation.params["jaxpr"])[0].eqns) if equation.primitive.name == "jit" else 0
    )
    return length if length >= _SHORT else 0


class _Row(NamedTuple):
    """One step's value, left among all the steps' until it is needed alone."""

    rows: Array
    step: int


class _Input(NamedTuple):
    """An operand of the body: a `slot` `lag` steps back, or else `outer` values."""

    slot: Slot | None
    lag: int
    outer: Any  # one for all steps, a row for each, or a row for each of the first `lag`
    varies: bool = True


class _Roller:
    def __init__(self, program: AnyJaxpr) -> None:
        self._jaxpr, self._constants = opened(program)
        self._equations = self._jaxpr.eqns
        self._finder = Finder(self._equations)
        self.runs = {run.start: run for run in self._finder.runs()}
        self._last_use = {
            v: at for at, one in enumerate(self._equations) for v in variables_in(one.invars)
        } | dict.fromkeys(variables_in(self._jaxpr.outvars), len(self._equations))
        self._found: dict[core.Var, Array | np.ndarray | _Row] = {}

    def __call__(self, *arguments: Array | np.ndarray) -> list[Array | np.ndarray]:
        jaxpr, at = self._jaxpr, 0
        given = [*self._constants, *arguments]
        self._found = dict(zip([*jaxpr.constvars, *jaxpr.invars], given, strict=True))
        while at < len(self._equations):
            if run := self.runs.get(at):
                self._roll(run)
            else:
                equation = self._equations[at]
                self._found.update(zip(equation.outvars, self._single(equation), strict=True))
            at = run.stop if run else at + 1
        return [self._read(atom) for atom in jaxpr.outvars]

    def _single(self, equation: core.JaxprEqn) -> Sequence[Array | np.ndarray | _Row]:
        name, params, atoms = equation.primitive.name, equation.params, equation.invars
        if name == "unstack":
            rows = jnp.moveaxis(self._read(atoms[0]), params["axis"], 0)
            return [_Row(rows, step) for step in range(len(rows))]
        if name in ("stack", "concatenate") and len({type_of(atom).shape for atom in atoms}) == 1:
            axis = params["axis" if name == "stack" else "dimension"]
            rows = jnp.moveaxis(self._stacked(atoms), 0, axis)
            return [rows.reshape(type_of(equation.outvars[0]).shape)]
        arguments = [self._read(atom) for atom in atoms]
        if _hidden_length(equation):
            return _Roller(params["jaxpr"])(*arguments)
        return applied(equation, arguments)

    def _held(self, atom: Atom) -> Array | np.ndarray | _Row:
        if isinstance(atom, core.Literal):
            return np.asarray(atom.val, type_of(atom).dtype)
        return self._found[atom]

    def _read(self, atom: Atom) -> Array | np.ndarray:
        held = self._held(atom)
        return held.rows[held.step] if isinstance(held, _Row) else held

    def _stacked(self, atoms: Sequence[Atom]) -> Array | np.ndarray:
        def kind(held: object) -> int:
            return id(held.rows) if isinstance(held, _Row) else isinstance(held, np.ndarray)

        parts = []
        for _, group in groupby(map(self._held, atoms), kind):
            first, *_ = alike = list(group)
            if isinstance(first, _Row):
                steps = [row.step for row in alike if isinstance(row, _Row)]
                parts.append(jnp.asarray(first.rows)[np.array(steps)])
            else:
                parts.append((np if isinstance(first, np.ndarray) else jnp).stack(alike))
        return parts[0] if len(parts) == 1 else jnp.concatenate(parts)

    def _inputs(self, run: Repetition, number: int) -> list[_Input]:
        every = self._equations[run.start + number : run.stop : run.period]
        inputs = []
        for atoms in zip(*(equation.invars for equation in every), strict=True):
            at, output = self._finder.source(atoms[-1])
            if at >= run.start:
                step, place = divmod(at - run.start, run.period)
                lag = run.steps - 1 - step
                inputs.append(
                    _Input((place, output), lag, self._stacked(atoms[:lag]) if lag else None)
                )
            elif len({_identity(atom) for atom in atoms}) == 1:
                inputs.append(_Input(None, 0, self._read(atoms[0]), varies=False))
            else:
                inputs.append(_Input(None, 0, self._stacked(atoms)))
        if is_window(every[0]):
            for starts in np.array([one.params["start_indices"] for one in every]).T:
                varies = bool(np.ptp(starts))
                inputs.append(_Input(None, 0, starts if varies else starts[0], varies))
        return inputs

    def _roll(self, run: Repetition) -> None:
        body = self._equations[run.start : run.start + run.period]
        inputs = [self._inputs(run, number) for number in range(run.period)]
        used = {
            (step, (number, output)): variable
            for step in range(run.steps)
            for number in range(run.period)
            for output, variable in enumerate(
                self._equations[run.start + step * run.period + number].outvars
            )
            if self._last_use.get(variable, 0) >= run.stop
        }
        known, waiting = _all_at_once(body, inputs, run.steps)
        kept = {slot for step, slot in used if step < run.steps - 1 and slot not in known}
        ends = {slot for _, slot in used if slot not in known} - kept
        last, rows = _in_turn(body, waiting, run.steps, kept, ends) if waiting else ({}, {})
        known |= {slot: _Input(None, 0, values) for slot, values in rows.items()}
        for (step, slot), variable in used.items():
            if one := known.get(slot):
                self._found[variable] = _Row(one.outer, step) if one.varies else one.outer
            else:
                self._found[variable] = last[slot]


def _all_at_once(
    body: list[core.JaxprEqn], inputs: list[list[_Input]], steps: int
) -> tuple[dict[Slot, _Input], dict[int, list[_Input]]]:
    """The values that depend on no earlier value of themselves, and the inputs of the rest."""
    known: dict[Slot, _Input] = {}

    def resolved(one: _Input) -> _Input:
        if one.slot not in known:
            return one
        source = known[one.slot]
        if not one.lag:
            return source
        rows = jnp.broadcast_to(source.outer, (steps, *one.outer.shape[1:]))
        return _Input(None, 0, jnp.concatenate([one.outer, rows[: -one.lag]]))

    waiting, count = dict(enumerate(inputs)), -1
    while count != (count := len(waiting)):
        for number in list(waiting):
            waiting[number] = own = [resolved(one) for one in waiting[number]]
            if any(one.slot for one in own):
                continue
            del waiting[number]
            step, axes = partial(_step, body[number]), [0 if one.varies else None for one in own]
            results = (jax.vmap(step, axes) if 0 in axes else step)(*(one.outer for one in own))
            known |= {(number, n): _Input(None, 0, v, 0 in axes) for n, v in enumerate(results)}
    return known, waiting


def _in_turn(
    body: list[core.JaxprEqn],
    inputs: dict[int, list[_Input]],
    steps: int,
    kept: set[Slot],
    ends: set[Slot],
) -> tuple[dict[Slot, Array], dict[Slot, Array]]:
    """The last step's values in `ends`, and every step's in `kept`."""
    every = {(number, n): one for number, own in inputs.items() for n, one in enumerate(own)}

    def advance(carry: Tree, row: dict[Slot, Array]) -> tuple[Tree, dict[Slot, Array]]:
        found: dict[Slot | None, Array] = {}
        given = row | {key: queue[0] for key, queue in carry[0].items()}
        for number, own in inputs.items():
            arrays = [
                given.get((number, n), found.get(one.slot, one.outer)) for n, one in enumerate(own)
            ]
            found |= {(number, n): v for n, v in enumerate(_step(body[number], *arrays))}
        queues = {key: [*queue[1:], found[every[key].slot]] for key, queue in carry[0].items()}
        return (queues, {slot: found[slot] for slot in ends}), {slot: found[slot] for slot in kept}

    queues = {key: list(one.outer) for key, one in every.items() if one.lag}
    rows = {key: one.outer for key, one in every.items() if one.varies and not one.slot}
    shapes = {(number, n): type_of(body[number].outvars[n]) for number, n in sorted(ends)}
    last = {slot: jnp.zeros(shape.shape, shape.dtype) for slot, shape in shapes.items()}
    (_, last), kept_rows = lax.scan(advance, (queues, last), rows, steps)
    return last, kept_rows


def _step(equation: core.JaxprEqn, *arrays: Array) -> Sequence[Array]:
    if is_window(equation):
        sizes = type_of(equation.outvars[0]).shape
        return [lax.dynamic_slice(arrays[0], arrays[1:], sizes, allow_negative_indices=False)]
    if equation.primitive.name == "dynamic_slice" and len(arrays) > 1:
        axes, sizes = tuple(range(len(arrays) - 1)), equation.params["slice_sizes"]
        numbers = lax.GatherDimensionNumbers(axes, (), axes)
        at = jnp.stack(arrays[1:])
        with jax.named_scope(SLICE_OF_A_LOOP):
            return [lax.gather(arrays[0], at, numbers, sizes, mode="clip")]
    return applied(equation, list(arrays))


def _identity(atom: Atom) -> bytes | core.Var:
    return np.asarray(atom.val).tobytes() if isinstance(atom, core.Literal) else atom
