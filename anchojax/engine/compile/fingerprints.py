"""What identifies a traced program: exactly, for its kernels, and roughly, for another machine."""

import hashlib
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import jax
import numpy as np
from jax.extend import core
from jax.typing import ArrayLike

from anchojax.engine.compile.jaxprs import Atom, opened
from anchojax.engine.snapshot.digests import array_bytes

# The derivative rules of these packages read nothing that a user can edit.
_SETTLED = (Path(jax.__file__).parent, Path(__file__).parents[2])
# These call Python for its side effects, which the user expects to see.
_EFFECTS = ("debug_callback", "debug_print", "io_callback")
_ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class Outline:
    """A program, but for the order of its terms and the last digits of its constants.

    Those may differ between processes, where a set is iterated or a constant comes from LAPACK.
    """

    operations: Counter[str]
    constants: np.ndarray

    def matches(self, other: "Outline") -> bool:
        alike = self.operations == other.operations and self.constants.size == other.constants.size
        return alike and np.allclose(self.constants, other.constants, _ROUNDING, 0, equal_nan=True)


class Fingerprint:
    """A hash of programs with their constants, and of anything else by its repr.

    Attributes:
        has_rules: Whether there are custom derivative rules.
        defers: Whether it holds Python that may be the user's and runs later: a rule or a callback.
    """

    def __init__(self, *items: object) -> None:
        self.has_rules = self.defers = False
        self._hash = hashlib.sha256()
        self._held: list[_Held] = []
        self._operations: Counter[str] = Counter()
        self._constants: list[float] = []
        self.absorb(items)

    def key(self) -> Hashable:
        """If only an address identifies some part, the key keeps that address alive."""
        return (self._hash.hexdigest(), *self._held)

    def outline(self) -> Outline:
        return Outline(self._operations.copy(), np.sort(self._constants))

    def absorb(self, item: object) -> None:
        if isinstance(item, tuple | list):
            self._hash.update(b"(%d" % len(item))
            for part in item:
                self.absorb(part)
        elif isinstance(item, np.ndarray | jax.Array):
            self._absorb_constant(item)
        elif isinstance(item, core.Jaxpr | core.ClosedJaxpr):
            self._absorb_program(*opened(item))
        else:
            self._hash.update(text := repr(item).encode())
            if b" at 0x" in text:
                self._held.append(_Held(item))

    def _absorb_program(self, jaxpr: core.Jaxpr, constants: Sequence[ArrayLike]) -> None:
        numbers: dict[core.Var, int] = {}

        def absorb_variables(variables: Iterable[Atom]) -> None:
            for variable in variables:
                if isinstance(variable, core.Literal):
                    self._absorb_constant(variable.val)
                else:
                    self._hash.update(b"v%d" % numbers.setdefault(variable, len(numbers)))
                self._hash.update(str(variable.aval).encode())

        for constant in constants:
            self._absorb_constant(constant)
        absorb_variables([*jaxpr.constvars, *jaxpr.invars])
        for equation in jaxpr.eqns:
            absorb_variables([*equation.invars, *equation.outvars])
            self._absorb_operation(equation.primitive.name, equation.params)
        absorb_variables(jaxpr.outvars)

    def _absorb_operation(self, name: str, params: Mapping[str, object]) -> None:
        if name.startswith(("custom_jvp", "custom_vjp")):
            self.has_rules = True
            self.defers |= not _is_settled(params.get("jvp_jaxpr_fun"))
            params = {"call_jaxpr": params["call_jaxpr"]}
        held, settings = len(self._held), sorted(params.items())
        self.absorb((name, settings))
        if name not in _EFFECTS:
            is_call = any(isinstance(one, core.Jaxpr | core.ClosedJaxpr) for one in params.values())
            self.defers |= name == "pure_callback" or (len(self._held) > held and not is_call)
        self._operations[repr((name, [one for _, one in settings if _is_numbers(one)]))] += 1

    def _absorb_constant(self, value: ArrayLike) -> None:
        self._hash.update(repr((np.shape(value), str(getattr(value, "dtype", "")))).encode())
        self._hash.update(array_bytes(value))
        with suppress(TypeError, ValueError):  # A random key has no size, nor has a float0.
            self._constants.append(_size(value))


@dataclass(frozen=True)
class _Held:
    item: object = field(compare=False)


def _is_settled(rule: object) -> bool:
    place = getattr(getattr(rule, "debug_info", None), "func_src_info", None) or ""
    return any(map(Path(place.partition(" at ")[2]).is_relative_to, _SETTLED))


def _is_numbers(item: object) -> bool:
    return all(map(_is_numbers, item)) if isinstance(item, tuple) else isinstance(item, int | float)


def _size(value: ArrayLike) -> float:
    """One number that moves with the size, the sign and the place of each entry."""
    flat = np.nan_to_num(np.real(np.asarray(value)).ravel().astype(float), True, 3.0, 5.0, 7.0)
    with np.errstate(over="ignore"):
        return float((np.abs(flat) * (np.linspace(1, 2, flat.size) + np.pi * (flat < 0))).sum())
