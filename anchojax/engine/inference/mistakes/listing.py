"""A model's traced program, with the parameters and the data that each value comes from."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from jax.extend import core

from anchojax.engine.compile.jaxprs import AnyJaxpr, Atom, opened
from anchojax.engine.compile.sources import place_of
from anchojax.engine.inference.estimate import Estimate, values_of
from anchojax.engine.model import problem_of
from anchojax.engine.spec.data import Data
from anchojax.wording import message

Sources = frozenset[int]  # places among the inputs


class Step(NamedTuple):
    """An equation at any depth, the sources of each operand, and the user's line."""

    equation: core.JaxprEqn
    operands: list[Sources]
    outer: tuple[core.JaxprEqn, ...]

    @property
    def place(self) -> str:
        """A library's traced function may remember the line of an earlier caller."""
        calls = [one for one in self.outer if one.primitive.name == "jit"]
        places = filter(None, map(place_of, (*calls[:1], self.equation, *self.outer)))
        return next(map(str, places), message("engine.some_line"))


class Listing:
    """Attributes:
    inputs: The parameters at the estimates, and then the leaves of the data.
    names: Of the inputs, as the user's code reads them.
    program: The density's components, and then the derived quantities.
    """

    def __init__(self, fit: Estimate) -> None:
        self.fit, self.problem = fit, problem_of(fit)
        density = self.problem.program.density
        p = {name: np.asarray(value) for name, value in values_of(fit).items()}
        self.parameters, self.inputs = sorted(p), jax.tree.leaves((p, self.problem.data))
        self.names = [f"p[{name!r}]" for name in self.parameters] + data_names(self.problem.data)

        def both(p: dict[str, Array], data: Data) -> tuple[dict[str, Array], dict[str, Array]]:
            return density.costs(p, data), density.report(p, data)

        self.program, shapes = jax.make_jaxpr(both, return_shape=True)(p, self.problem.data)
        self.components = len(shapes[0])

    @cached_property
    def steps(self) -> list[Step]:
        own = [frozenset([at]) for at in range(len(self.inputs))]
        return list(_walk(self.program, own, ()))


def data_names(data: Data) -> list[str]:
    return [f"data{jax.tree_util.keystr(path)}" for path, _ in jax.tree.leaves_with_path(data)]


def first_entry(name: str, marked: np.ndarray) -> str:
    index = ", ".join(map(str, np.argwhere(marked)[0]))
    return f"{name}[{index}]" if index else name


def _walk(
    program: AnyJaxpr,
    given: Sequence[Sources],
    outer: tuple[core.JaxprEqn, ...],
) -> Iterator[Step]:
    def read(atom: Atom) -> Sources:
        return frozenset() if isinstance(atom, core.Literal) else found.get(atom, frozenset())

    jaxpr = opened(program)[0]
    found = dict(zip(jaxpr.invars, given, strict=True))
    for equation in jaxpr.eqns:
        operands = list(map(read, equation.invars))
        yield Step(equation, operands, outer)
        for inner in core.jaxprs_in_params(equation.params):
            # Calls and scans pass on their operands, and a `cond` all but its first.
            if 0 <= (skipped := len(operands) - len(inner.invars)) <= 1:
                yield from _walk(inner, operands[skipped:], (*outer, equation))
        found.update(dict.fromkeys(equation.outvars, frozenset().union(*operands)))
