"""Trace a user's function once, explain what goes wrong, and fingerprint the result.

Kernels are found by fingerprint, so an edited function or global variable can never meet stale
code, and a model that is built twice is compiled once.
"""

import functools
import inspect
import itertools
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import ParamSpec, TypeVar

import jax
import jax.numpy as jnp
from jax.extend import core

from anchojax.engine.compile.derivatives import explaining, with_all_derivatives
from anchojax.engine.compile.fingerprints import Fingerprint
from anchojax.engine.compile.jaxprs import with_own_constants
from anchojax.engine.compile.loops import notice
from anchojax.engine.compile.loops.rolling import rolled
from anchojax.engine.compile.settings import require_float64
from anchojax.engine.compile.sources import place_of_error
from anchojax.engine.compile.unrolling import unrolled
from anchojax.engine.spec.data import Tree, revealing
from anchojax.engine.spec.nests import Nest, nested
from anchojax.errors import ModelError
from anchojax.wording.faults import suggestion

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# These have no class of their own, and are told by their wording.
_WORDED_MISTAKES = {
    "Indexer must have integer": "an index is not an integer. Convert it with .astype(int).",
    "non-tuple sequence": "an array is indexed by a list. Wrap the list in np.array.",
    "'dict' object has no attribute": "parameters and data are dicts. Write p['name'].",
    "Tracer has no attribute": "parameters and data arrive as JAX arrays, not as pandas objects.",
}
_MISTAKES: list[tuple[type[Exception], str]] = [
    (
        jax.errors.TracerArrayConversionError,
        "NumPy or SciPy is called on a traced value (a parameter or the data). Use jax.numpy and "
        "jax.scipy there, or do that work before building the model. To index a NumPy array with "
        "a traced index, wrap it in jnp.asarray.",
    ),
    (
        jax.errors.NonConcreteBooleanIndexError,
        "an array is indexed by a traced mask, which would change its shape. Use "
        "jnp.where(mask, terms, 0), or select the rows before building the model.",
    ),
    (
        jax.errors.TracerBoolConversionError,
        "a Python `if`, `while`, `min` or `max` tests a traced value. Use jnp.where, jnp.minimum "
        "or jnp.maximum.",
    ),
    (
        jax.errors.TracerIntegerConversionError,
        "a traced value is used as a size or as a list index. Put it in the data as a Python int.",
    ),
    (
        jax.errors.ConcretizationTypeError,
        "a traced value is turned into a plain number, by float(), the math module or use as a "
        "size. Use jax.numpy functions, and put sizes in the data as Python ints.",
    ),
]


# JAX remembers the trace of a function under `scan`, `jit`, `cond` and the rest, and does not look
# at its globals again. The value of this context is part of the key of all those caches.
_occasion = jax.make_user_context(None)
_occasions = itertools.count()


def traces_of(occasion: Hashable) -> AbstractContextManager:
    """Within this, JAX uses only the traces that it made on this occasion."""
    return _occasion(occasion)


def afresh() -> AbstractContextManager:
    return traces_of(next(_occasions))


def cannot_be_edited(function: object) -> bool:
    """Whether it is the package's own, and closes over nothing."""
    home = getattr(function, "__globals__", {}).get("__name__", "")
    return home.startswith("anchojax.") and not getattr(function, "__closure__", True)


def as_of_now(
    functions: Iterable[Callable[Arguments, Result]],
) -> list[Callable[Arguments, Result]]:
    """The same functions, to call many times. They use no trace that was made before now."""
    now = next(_occasions)

    def renewed(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        # Our own are quicker with the traces that JAX has.
        occasion = None if cannot_be_edited(function) else now

        @functools.wraps(function)
        def call(*args: Arguments.args, **keywords: Arguments.kwargs) -> Result:
            with traces_of(occasion):
                return function(*args, **keywords)

        return call

    return [renewed(function) for function in functions]


class Traced:
    """A function as it stands now. `copied` is that of `revealing`.

    It returns an array or a dict of arrays; or with `any_tree`, any pytree. All become floats.
    The function gets its first argument, the parameters, with the trees of `nests` put together.

    Attributes:
        guard: Called before each use. It raises if code that is yet to run has changed.
    """

    guard: Callable[[], None] | None = None

    def __init__(
        self,
        function: Callable[..., Tree],
        role: str,
        *examples: Tree,
        copied: bool = False,
        any_tree: bool = False,
        nests: Sequence[Nest] = (),
    ) -> None:
        def call(*args: Tree) -> Tree:
            args = (nested(args[0], nests, opened=False), *args[1:]) if nests else args
            with revealing(args, copied) as shown, afresh(), notice.watching():
                result = function(*shown)
            if result is None:
                raise ModelError(f"{role} returns nothing. End it with a `return`.")
            if any_tree:
                return jax.tree.map(lambda leaf: _as_floats(leaf, role), result)
            if isinstance(result, Mapping):
                return {name: jnp.asarray(value, dtype=float) for name, value in result.items()}
            return jnp.asarray(result, dtype=float)

        require_float64()
        _require_arguments(function, role, len(examples), any_tree)
        try:
            self.jaxpr, self.shapes = jax.make_jaxpr(call, return_shape=True)(*examples)
        except KeyError as error:
            known = [str(key) for tree in examples if isinstance(tree, dict) for key in tree]
            remedy = suggestion(str(error.args[0]), known)
            raise ModelError(f"{role}{place_of_error(error)} asks for {error}. {remedy}") from error
        except (TypeError, IndexError, AttributeError) as error:
            for kind, advice in _MISTAKES:
                if isinstance(error, kind):
                    raise ModelError(f"{role}{place_of_error(error)}: {advice}") from error
            for wording, advice in _WORDED_MISTAKES.items():
                if wording in str(error):
                    raise ModelError(f"{role}{place_of_error(error)}: {advice}") from error
            raise
        self.jaxpr = with_own_constants(self.jaxpr)
        notice.warn_if_long(shorter := rolled(self.jaxpr))
        self._run = core.jaxpr_as_fun(unrolled(with_all_derivatives(shorter)))
        found = Fingerprint((self.shapes, jax.tree.structure(examples)), self.jaxpr)
        self.outline = found.outline()
        if found.has_rules:
            # Hand-written derivative rules only show once the function is differentiated.
            explained = explaining(self, *examples, role=role if any_tree else "The density")
            with afresh() if found.defers else nullcontext(), explained:
                found.absorb(jax.make_jaxpr(self._pullback)(*examples))
        self.fingerprint, self.defers = found.key(), found.defers

    def __call__(self, *args: Tree) -> Tree:
        if self.guard:
            self.guard()
        return jax.tree.unflatten(
            jax.tree.structure(self.shapes), self._run(*jax.tree.leaves(args))
        )

    def _pullback(self, *args: Tree) -> Tree:
        result, pull = jax.vjp(lambda *variables: self(*variables, args[-1]), *args[:-1])
        return pull(result)


def require_scalars(traced: Traced, role: str) -> None:
    shapes = traced.shapes if isinstance(traced.shapes, dict) else {"": traced.shapes}
    for name, shape in shapes.items():
        if shape.shape:
            what = f"component '{name}' as " if name else ""
            raise ModelError(
                f"{role} returns {what}an array of shape {shape.shape}: the density is not summed. "
                "Return one number, as in -jnp.sum(log_densities), or a dict of named numbers."
            )


def require_dict(traced: Traced, role: str) -> None:
    if not isinstance(traced.shapes, dict):
        raise ModelError(f"{role} must return a dict, as in {{'name': value}}.")


def _as_floats(leaf: object, role: str) -> jax.Array:
    if not isinstance(leaf, int | float) and not hasattr(leaf, "__array__"):
        raise ModelError(
            f"{role} returns a {type(leaf).__name__}. Return numbers and arrays, or dicts and "
            "tuples of them."
        )
    return jnp.asarray(leaf, dtype=float)


def _require_arguments(
    function: Callable[..., Tree], role: str, count: int, any_tree: bool
) -> None:
    try:
        inspect.signature(function, follow_wrapped=False).bind(*range(count))
    except TypeError:
        rest = " and the data last, even if it uses no data"
        if any_tree:  # Its last argument need not be the data.
            rest = ", even if it does not use them all"
        raise ModelError(
            f"{role} must be a function of {count} arguments, the parameters first{rest}."
        ) from None
    except ValueError:  # Some compiled functions have no signature.
        pass
