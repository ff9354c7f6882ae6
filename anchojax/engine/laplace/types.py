"""Types that JAX leaves unsaid."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from jax import Array
from jax.core import ShapedArray
from jax.extend.core import Primitive

# Arrays in containers whose form only the user's model knows.
PyTree = Any
# An argument of a kernel: NumPy's where the host prepares it, and traced inside.
Operand = np.ndarray | Array


class Variable(Protocol):
    """Of a jaxpr. JAX's own class does not promise that it has a shape, as all of these do."""

    @property
    def aval(self) -> ShapedArray: ...


class Equation(Protocol):
    @property
    def primitive(self) -> Primitive: ...
    @property
    def params(self) -> Mapping[str, Any]: ...
    @property
    def invars(self) -> Sequence[Variable]: ...
    @property
    def outvars(self) -> Sequence[Variable]: ...
