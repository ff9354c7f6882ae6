"""Small operations on traced programs."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from operator import is_
from typing import Any, TypeAlias, cast

import jax
import numpy as np
from jax import Array
from jax.core import ShapedArray
from jax.extend import core

from anchojax.engine.spec.data import Tree

AnyJaxpr: TypeAlias = core.Jaxpr | core.ClosedJaxpr
Atom: TypeAlias = core.Var | core.Literal
Substitute = Callable[[core.JaxprEqn, int], Callable[..., Array] | None]


def opened(program: AnyJaxpr) -> tuple[Any, list[Array | np.ndarray]]:
    """A jaxpr and its constants, whether or not it came closed over them."""
    return getattr(program, "jaxpr", program), list(getattr(program, "consts", ()))


def type_of(atom: Atom) -> ShapedArray:
    """JAX declares only the base class, which has no shape."""
    return cast(ShapedArray, atom.aval)


def scan_counts(params: Mapping[str, Any]) -> tuple[int, int]:
    """How many of a scan's operands are constants, and how many are carried."""
    if "num_consts" in params:
        return params["num_consts"], params["num_carry"]
    constants, carried, _ = map(len, params["ft_in"].unpack())
    return constants, carried


def as_function(program: AnyJaxpr) -> Callable[..., list[Array]]:
    return core.jaxpr_as_fun(core.ClosedJaxpr(*opened(program)))


def rewritten(
    program: core.ClosedJaxpr, substitute: Substitute, repeats: int = 1
) -> core.ClosedJaxpr:
    """The program with some equations replaced, in calls and scans too; itself if none is.

    `substitute(equation, repeats)` gives a function or None; `repeats` is how often it would run.
    """
    jaxpr, constants = opened(program)
    equations = [_rewritten_equation(equation, substitute, repeats) for equation in jaxpr.eqns]
    if all(new is old for new, old in zip(equations, jaxpr.eqns, strict=True)):
        return program
    return core.ClosedJaxpr(jaxpr.replace(eqns=equations), constants)


def _rewritten_equation(
    equation: core.JaxprEqn, substitute: Substitute, repeats: int
) -> core.JaxprEqn:
    params = equation.params
    if equation.primitive.name in ("jit", "scan"):
        inner = rewritten(params["jaxpr"], substitute, repeats * params.get("length", 1))
        changed = inner is not params["jaxpr"]
        return equation.replace(params=params | {"jaxpr": inner}) if changed else equation
    if (function := substitute(equation, repeats)) is None:
        return equation
    shapes = [jax.ShapeDtypeStruct(one.shape, one.dtype) for one in map(type_of, equation.invars)]
    call = jax.make_jaxpr(jax.jit(function))(*shapes).eqns[0]
    return call.replace(invars=equation.invars, outvars=equation.outvars)


def with_own_constants(item: Any) -> Any:
    """An array that a function closes over may be overwritten before anything is compiled."""
    if type(item) in (tuple, list):
        parts = [with_own_constants(part) for part in item]
        return item if all(map(is_, parts, item)) else type(item)(parts)
    if not isinstance(item, core.Jaxpr | core.ClosedJaxpr):
        return item
    jaxpr, constants = opened(item)
    equations = [_with_own_parameters(equation) for equation in jaxpr.eqns]
    if not all(map(is_, equations, jaxpr.eqns)):
        jaxpr = jaxpr.replace(eqns=equations)
    elif all(isinstance(one, jax.Array) for one in constants):
        return item
    copies = [one if isinstance(one, jax.Array) else np.array(one) for one in constants]
    return core.ClosedJaxpr(jaxpr, copies) if hasattr(item, "consts") else jaxpr


def _with_own_parameters(equation: core.JaxprEqn) -> core.JaxprEqn:
    params = {name: with_own_constants(value) for name, value in equation.params.items()}
    same = all(map(is_, params.values(), equation.params.values()))
    return equation if same else equation.replace(params=params)


def inputs_needed(program: AnyJaxpr, outputs: Iterable[int]) -> set[int]:
    """The positions of the inputs that the outputs at these positions may depend on."""
    jaxpr, _ = opened(program)
    needed = set(variables_in(jaxpr.outvars[position] for position in outputs))
    for equation in reversed(jaxpr.eqns):
        if not needed.isdisjoint(equation.outvars):
            needed.update(variables_in(equation.invars))
    return {position for position, variable in enumerate(jaxpr.invars) if variable in needed}


def hoisted(function: Callable[[Array], Tree], example: Array) -> Callable[[Array], Tree]:
    """The same function of one array, with all that does not depend on the array computed now.

    XLA leaves such work inside a loop, even the factorisation of a large covariance matrix.
    """
    closed, shapes = jax.make_jaxpr(function, return_shape=True)(example)
    jaxpr, constants = opened(closed)
    varying, early, late = set(jaxpr.invars), [], []
    for equation in jaxpr.eqns:
        if varying.isdisjoint(variables_in(equation.invars)):
            early.append(equation)
        else:
            late.append(equation)
            varying.update(equation.outvars)
    used = variables_in([*(v for equation in late for v in equation.invars), *jaxpr.outvars])
    passed = [variable for variable in dict.fromkeys(used) if variable not in varying]
    known = _part(jaxpr, jaxpr.constvars, early, passed)(*constants)
    finish = _part(jaxpr, [*passed, *jaxpr.invars], late, jaxpr.outvars)
    return lambda array: jax.tree.unflatten(jax.tree.structure(shapes), finish(*known, array))


def _part(
    jaxpr: core.Jaxpr,
    inputs: Sequence[core.Var],
    equations: list[core.JaxprEqn],
    outputs: Sequence[Atom],
) -> Callable[..., list[Array]]:
    names = jaxpr.debug_info._replace(arg_names=None, result_paths=None)
    return as_function(core.Jaxpr([], inputs, outputs, equations, jaxpr.effects, names))


def variables_in(atoms: Iterable[Atom]) -> list[core.Var]:
    return [atom for atom in atoms if not isinstance(atom, core.Literal)]


def shapes_of(atoms: Iterable[Atom], *leading: int) -> list[jax.ShapeDtypeStruct]:
    return [jax.ShapeDtypeStruct((*leading, *one.shape), one.dtype) for one in map(type_of, atoms)]
