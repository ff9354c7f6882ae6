"""Trace a user's function once, explain what goes wrong, and fingerprint the result.

Kernels are found by fingerprint, so an edited function or global variable can never meet stale
code, and a model that is built twice is compiled once.
"""

import hashlib
import inspect
import traceback
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from anchojax.engine.compile.jaxprs import opened
from anchojax.engine.compile.unrolling import unrolled
from anchojax.engine.spec.data import reveal
from anchojax.errors import ModelError
from anchojax.names import suggestion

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


class Traced:
    """A function as it stood when the model was built."""

    def __init__(self, function: Callable[..., Any], role: str, *examples: Any) -> None:
        def call(*args: Any) -> Any:
            result = function(*reveal(args))
            if result is None:
                raise ModelError(f"{role} returns nothing. End it with a `return`.")
            if isinstance(result, Mapping):
                return {name: jnp.asarray(value, dtype=float) for name, value in result.items()}
            return jnp.asarray(result, dtype=float)

        _require_arguments(function, role, len(examples))
        try:
            self.jaxpr, self.shapes = jax.make_jaxpr(call, return_shape=True)(*examples)
        except KeyError as error:
            known = [str(key) for tree in examples if isinstance(tree, dict) for key in tree]
            remedy = suggestion(str(error.args[0]), known)
            raise ModelError(f"{role}{_line(error)} asks for {error}. {remedy}") from error
        except (TypeError, IndexError, AttributeError) as error:
            for kind, advice in _MISTAKES:
                if isinstance(error, kind):
                    raise ModelError(f"{role}{_line(error)}: {advice}") from error
            for wording, advice in _WORDED_MISTAKES.items():
                if wording in str(error):
                    raise ModelError(f"{role}{_line(error)}: {advice}") from error
            raise
        self.jaxpr = _with_own_constants(self.jaxpr)
        self._run = core.jaxpr_as_fun(unrolled(self.jaxpr))
        digest = _Digest()
        digest.describe((self.shapes, jax.tree.structure(examples)))
        if _absorb(digest, self.jaxpr):
            # Hand-written derivative rules only show once the function is differentiated.
            _absorb(digest, jax.make_jaxpr(self._pullback)(*examples))
        self.fingerprint = digest.fingerprint()

    def __call__(self, *args: Any) -> Any:
        return jax.tree.unflatten(
            jax.tree.structure(self.shapes), self._run(*jax.tree.leaves(args))
        )

    def _pullback(self, *args: Any) -> Any:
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


def _require_arguments(function: Callable[..., Any], role: str, count: int) -> None:
    try:
        inspect.signature(function, follow_wrapped=False).bind(*range(count))
    except TypeError:
        raise ModelError(
            f"{role} must be a function of {count} arguments, the parameters first and the data "
            "last, even if it uses no data."
        ) from None
    except ValueError:  # Some compiled functions have no signature.
        pass


def _with_own_constants(program: Any) -> Any:
    """An array that the function closes over may be overwritten before anything is compiled."""
    jaxpr, constants = opened(program)
    copies = [item if isinstance(item, jax.Array) else np.array(item) for item in constants]
    return core.ClosedJaxpr(jaxpr, copies)


def _line(error: Exception) -> str:
    """The last place in the traceback that is the user's own code."""
    libraries = [Path(module.__file__ or "").parent.parent for module in (jax, np)]
    libraries.append(Path(__file__).parents[1])
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if not any(Path(frame.filename).is_relative_to(library) for library in libraries):
            return f" ({Path(frame.filename).name}, line {frame.lineno})"
    return ""


class _Digest:
    def __init__(self) -> None:
        self._hash = hashlib.sha256()
        self.update = self._hash.update
        self._objects: list[Any] = []

    def describe(self, item: Any) -> None:
        self.update(text := repr(item).encode())
        if b" at 0x" in text:
            self._objects.append(item)

    def fingerprint(self) -> Hashable:
        """If only an address identifies some part, the fingerprint keeps that address alive."""
        return (self._hash.hexdigest(), *map(_Held, self._objects))


@dataclass(frozen=True)
class _Held:
    item: Any = field(compare=False)


def _absorb(digest: _Digest, item: Any) -> bool:
    """Hash a jaxpr with its constants; returns whether it has custom derivative rules."""
    if isinstance(item, tuple | list):
        return any([_absorb(digest, part) for part in item])  # noqa: C419 (all must be hashed)
    if isinstance(item, np.ndarray | jax.Array):
        digest.update(repr((item.shape, item.dtype)).encode() + _bytes(item))
        return False
    if not isinstance(item, core.Jaxpr | core.ClosedJaxpr):
        digest.describe(item)
        return False
    jaxpr = getattr(item, "jaxpr", item)
    numbers: dict[Any, int] = {}

    def absorb_variables(variables: Any) -> None:
        for variable in variables:
            if isinstance(variable, core.Literal):
                digest.update(_bytes(variable.val))
            else:
                digest.update(b"v%d" % numbers.setdefault(variable, len(numbers)))
            digest.update(str(variable.aval).encode())

    for constant in getattr(item, "consts", ()):
        digest.update(_bytes(constant))
    absorb_variables([*jaxpr.constvars, *jaxpr.invars])
    custom = False
    for equation in jaxpr.eqns:
        name = equation.primitive.name
        digest.update(name.encode())
        absorb_variables([*equation.invars, *equation.outvars])
        params = equation.params
        if name.startswith(("custom_jvp", "custom_vjp")):
            custom, params = True, {"call_jaxpr": params["call_jaxpr"]}
        custom |= _absorb(digest, sorted(params.items()))
    absorb_variables(jaxpr.outvars)
    return custom


def _bytes(value: Any) -> bytes:
    if isinstance(value, jax.Array) and jnp.issubdtype(value.dtype, jax.dtypes.prng_key):
        value = jax.random.key_data(value)
    return np.asarray(value).tobytes()
