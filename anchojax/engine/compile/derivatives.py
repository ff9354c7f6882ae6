"""Operations that JAX cannot differentiate often enough: replace them, or say what to write."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import jax
from jax import Array
from jax.extend import core

from anchojax.engine.compile.jaxprs import AnyJaxpr, opened, rewritten, type_of
from anchojax.engine.compile.sources import place_of
from anchojax.engine.spec.data import Tree
from anchojax.errors import ModelError

# JAX's own have one derivative in a shape, or none.
_REPLACED = {"igamma": "gammainc", "igammac": "gammaincc", "regularized_incomplete_beta": "betainc"}
_SEE = "See docs/equations.md."
_REMEDIES = {
    "while": (
        "a loop of unknown length (lax.while_loop, or lax.fori_loop with traced bounds) cannot be "
        "differentiated. To solve an equation, pass that loop as `solve` to jax.lax.custom_root; "
        f"otherwise take a fixed number of steps with lax.scan. {_SEE}"
    ),
    "custom_vjp_call": (
        "a function with only a reverse derivative (jax.custom_vjp, as in odeint and diffrax's "
        "default adjoint) cannot give the three derivatives that random effects need. Solve an ODE "
        "by fixed Runge-Kutta steps in lax.scan, and give a rule of your own with jax.custom_jvp. "
        f"{_SEE}"
    ),
    **{
        name: f"JAX lacks some derivatives of this function. Use anchojax.special.{ours}."
        for name, ours in _REPLACED.items()
    },
}
# JAX's errors of this kind have no class of their own.
_WORDINGS = ("ifferentiation", "autodiff", "gradient with respect to", "custom_vjp")


def with_all_derivatives(program: core.ClosedJaxpr) -> core.ClosedJaxpr:
    return rewritten(program, _ours)


def _ours(equation: core.JaxprEqn, repeats: int) -> Callable[..., Array] | None:
    if equation.primitive.name not in _REPLACED or type_of(equation.outvars[0]).dtype != float:
        return None
    from anchojax import special

    return getattr(special, _REPLACED[equation.primitive.name])


@contextmanager
def explaining(
    function: Callable[..., Tree], *examples: Tree, role: str = "The density"
) -> Iterator[None]:
    """Turn JAX's failure to differentiate the function into the user's line, and the remedy."""
    try:
        yield
    except (TypeError, ValueError, NotImplementedError) as error:
        if isinstance(error, ModelError) or not any(words in str(error) for words in _WORDINGS):
            raise
        suspects = list(_suspects(jax.make_jaxpr(function)(*examples)))
        if not suspects:
            raise
        named = [one for one in suspects if one.primitive.name.split("_")[0] in str(error)]
        place = place_of(suspect := (named or suspects)[0])
        where = f" ({place})" if place else ""
        raise ModelError(f"{role}{where}: {_REMEDIES[suspect.primitive.name]}") from error


def _suspects(program: AnyJaxpr) -> Iterator[core.JaxprEqn]:
    for equation in opened(program)[0].eqns:
        if equation.primitive.name in _REMEDIES:
            yield equation
        elif equation.primitive.name != "custom_jvp_call":
            for inner in core.jaxprs_in_params(equation.params):
                for found in _suspects(inner):
                    # A library's traced function may remember the line of an earlier caller.
                    is_call = equation.primitive.name == "jit" and place_of(equation)
                    yield found.replace(source_info=equation.source_info) if is_call else found
