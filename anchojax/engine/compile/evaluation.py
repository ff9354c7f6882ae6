"""Run a traced program one equation at a time, so that a caller can change some of them."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
from jax import Array
from jax.extend import core
from jax.typing import ArrayLike

from anchojax.engine.compile.jaxprs import Atom, as_function, opened
from anchojax.engine.spec.data import Tree


def evaluated(
    jaxpr: core.Jaxpr,
    constants: Sequence[ArrayLike],
    arguments: Sequence[ArrayLike],
    apply: Callable[[core.JaxprEqn, list[ArrayLike]], Sequence[ArrayLike]],
) -> list[Any]:
    found = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*constants, *arguments], strict=True))

    def read(atom: Atom) -> ArrayLike:
        return atom.val if isinstance(atom, core.Literal) else found[atom]

    for equation in jaxpr.eqns:
        results = apply(equation, [read(atom) for atom in equation.invars])
        found.update(zip(equation.outvars, results, strict=True))
    return [read(atom) for atom in jaxpr.outvars]


def applied(equation: core.JaxprEqn, arguments: Sequence[ArrayLike]) -> Sequence[Array]:
    primitive = equation.primitive
    if not primitive.name.startswith("custom_") and "call_jaxpr" not in equation.params:
        result = primitive.bind(*arguments, **equation.params)
        return result if primitive.multiple_results else [result]
    # These are bound with their functions, in a way that only JAX's own evaluator knows.
    inputs: list[Atom] = [core.Var(atom.aval) for atom in equation.invars]
    inner = opened(jax.make_jaxpr(lambda: None)())[0]
    alone = inner.replace(
        invars=inputs,
        outvars=equation.outvars,
        eqns=[equation.replace(invars=inputs)],
        debug_info=inner.debug_info._replace(arg_names=None, result_paths=None),
    )
    return as_function(alone)(*arguments)


def flattened(function: Callable[..., Tree]) -> Callable[..., Tree]:
    """The same pure function, as the primitives of its trace.

    Nearly all of `jax.numpy` is under `jit`, and each derivative or `vmap` of such a call makes
    a program of its own. Without them, nested derivatives are traced in half the time.
    """
    traced = jax.make_jaxpr(function, return_shape=True)

    def call(*arguments: Tree) -> Tree:
        program, shapes = traced(*arguments)
        results = evaluated(*opened(program), jax.tree.leaves(arguments), _inlined)
        return jax.tree.unflatten(jax.tree.structure(shapes), results)

    return call


def _inlined(equation: core.JaxprEqn, arguments: list[ArrayLike]) -> Sequence[ArrayLike]:
    if equation.primitive.name == "jit":
        return evaluated(*opened(equation.params["jaxpr"]), arguments, _inlined)
    return applied(equation, arguments)
