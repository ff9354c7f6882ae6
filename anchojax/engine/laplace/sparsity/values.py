"""What is known of each array in a program before the parameters have values."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from jax.extend.core import JaxprEqn
from numpy.typing import ArrayLike

from anchojax.engine.compile.jaxprs import type_of
from anchojax.engine.laplace.sparsity import indexing

Lazy = Callable[[], np.ndarray]


@dataclass(frozen=True)
class Value:
    """Contents are computed only when a rule asks, which shows what data a pattern rests on."""

    shape: tuple[int, ...]
    nodes: np.ndarray | None = None  # if it depends on the variables
    known: Lazy | None = None  # if it depends on no parameter
    nonzero: Lazy | None = None

    @classmethod
    def of(cls, array: ArrayLike) -> "Value":
        return cls(np.shape(array), known=lambda: np.asarray(array))

    @classmethod
    def on(cls, nodes: np.ndarray, shape: tuple[int, ...]) -> "Value":
        return cls(shape, np.broadcast_to(nodes, shape) if nodes.any() else None)

    @property
    def ids(self) -> np.ndarray:
        return np.broadcast_to(np.int32(0), self.shape) if self.nodes is None else self.nodes

    def support(self) -> np.ndarray:
        """False where an element is zero whatever the parameters."""
        if self.known:
            return self.known() != 0
        return np.broadcast_to(self.nonzero() if self.nonzero else True, self.shape)


_ARITHMETIC: dict[str, Callable[..., np.ndarray]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "max": np.maximum,
    "min": np.minimum,
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "eq": np.equal,
    "ne": np.not_equal,
    "and": np.bitwise_and,
    "or": np.bitwise_or,
    "not": np.invert,
    "select_n": lambda which, *cases: np.choose(which.astype(int), cases),
    "convert_element_type": np.asarray,
}


def computed(equation: JaxprEqn, inputs: Sequence[Value]) -> list[Value]:
    """The outputs of an equation whose inputs are all known."""
    name, outputs = equation.primitive.name, equation.outvars

    @functools.cache
    def results() -> Sequence[ArrayLike]:
        arrays = [value.known() for value in inputs if value.known]
        # NumPy serves the usual index arithmetic, for which JAX would compile each step.
        if name in indexing.MOVES:
            return indexing.moved(equation, arrays)
        if name in _ARITHMETIC:
            with np.errstate(all="ignore"):
                return [_ARITHMETIC[name](*arrays).astype(type_of(outputs[0]).dtype)]
        typed = zip(arrays, equation.invars, strict=True)
        arrays = [np.asarray(array, type_of(variable).dtype) for array, variable in typed]
        result = equation.primitive.bind(*arrays, **equation.params)
        return result if equation.primitive.multiple_results else [result]

    return [
        Value(type_of(output).shape, known=_pick(results, number))
        for number, output in enumerate(outputs)
    ]


def parametric(equation: JaxprEqn, inputs: Sequence[Value]) -> list[Value]:
    """Outputs that depend on parameters but not on the variables. Their zeros are followed."""
    name = equation.primitive.name

    @functools.cache
    def supports() -> Sequence[ArrayLike]:
        if name in indexing.MOVES:
            return indexing.moved(equation, [value.support() for value in inputs])
        if name in ("neg", "div", "convert_element_type"):
            return [inputs[0].support()]
        if name == "mul":
            return [inputs[0].support() & inputs[1].support()]
        if name in ("add", "sub", "select_n"):
            terms = inputs[name == "select_n" :]
            return [functools.reduce(np.logical_or, [value.support() for value in terms])]
        if name in ("scatter", "scatter-add") and inputs[1].known:
            filled = np.r_[False, inputs[0].support().ravel()]
            filled[indexing.scatter_targets(equation, inputs[1].known())] = True
            return [filled[1:].reshape(inputs[0].shape)]
        return [True] * len(equation.outvars)

    return [
        Value(type_of(output).shape, nonzero=_pick(supports, number))
        for number, output in enumerate(equation.outvars)
    ]


def _pick(results: Callable[[], Sequence[ArrayLike]], number: int) -> Lazy:
    return lambda: np.asarray(results()[number])
