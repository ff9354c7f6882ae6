"""A density cut open wherever it spreads the random effects over its terms."""

import math
from collections.abc import Callable, Sequence, Set
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import ClosedJaxpr, JaxprEqn
from jax.typing import ArrayLike

from anchojax.engine.compile.evaluation import applied, evaluated
from anchojax.engine.compile.jaxprs import Atom, opened, shapes_of, type_of, variables_in
from anchojax.engine.laplace.sparsity.interpreter import in_simpler_steps
from anchojax.engine.laplace.sparsity.work import numbers_in
from anchojax.engine.laplace.structures.base import Inputs

# An operation spreads an operand if its result is this many times larger, as a[:, None] + b is.
_SPREAD = 4
# An operand smaller than this costs fewer products than its cut would.
_FEWEST = 8

Place = tuple[Atom, int | None]  # an equation's result, and which operand of it, if not itself


class Cut:
    """`traced` is of joint(theta, u, inputs). Without `cutting`, there is no z.

    Attributes:
        depth: The most cuts on one path from u.
        size: Of w: the random effects, and then each array that is cut.
        near: How many intermediate numbers depend on u through no cut.
    """

    def __init__(self, traced: ClosedJaxpr, cutting: bool) -> None:
        if cutting:
            shapes = shapes_of(opened(traced)[0].invars)
            traced = jax.make_jaxpr(lambda *leaves: _inlined(traced, leaves))(*shapes)
        self._jaxpr, self._constants = opened(traced)
        theta, u = self._jaxpr.invars[:2]
        depths, varying, near = {u: 0}, {theta, u}, {u}
        self._cuts: dict[Place, tuple[int, ...]] = {}
        self.near = self.effects = type_of(u).size
        for equation in self._jaxpr.eqns:
            inputs = variables_in(equation.invars)
            if not varying.isdisjoint(inputs):
                varying.update(equation.outvars)
            if active := [variable for variable in inputs if variable in depths]:
                places = _places(equation, active, varying) if cutting else []
                for place in places:
                    self._cuts[equation.outvars[0], place] = type_of(equation.outvars[0]).shape
                depth = max(depths[variable] for variable in active) + bool(places)
                depths.update((v, depth) for v in equation.outvars if _is_real(v))
                whole = [v for n, v in enumerate(equation.invars) if n not in places]
                if None not in places and not near.isdisjoint(variables_in(whole)):
                    near.update(equation.outvars)
                    self.near += numbers_in(equation)
        self.depth = max(depths.values())
        self._sizes = [math.prod(shape) for shape in self._cuts.values()]
        self.size = self.effects + sum(self._sizes)

    def values(
        self, theta: Array, u: Array, inputs: Inputs
    ) -> tuple[list[Array], Array, Array, Array]:
        """The costs, z, and the derivatives of their sum in u and z, through later cuts."""

        def shifted(u: Array, shift: Array) -> tuple[Array, tuple[list[Array], Array]]:
            shifts = self._parts(shift)
            costs, z = self._run(theta, u, inputs, lambda place, value: value + shifts[place])
            return sum(costs, start=jnp.zeros(())), (costs, z)

        slopes, found = jax.grad(shifted, (0, 1), has_aux=True)(u, jnp.zeros(sum(self._sizes)))
        return *found, *slopes

    def opened(self, theta: Array, u: Array, z: Array, inputs: Inputs) -> tuple[Array, Array]:
        """The density with z as given; and what z would be, given what comes before it."""
        given = self._parts(z)
        costs, z = self._run(theta, u, inputs, lambda place, value: given[place])
        return sum(costs, start=jnp.zeros(())), z

    def _parts(self, z: Array) -> dict[Place, Array]:
        parts = zip(
            self._cuts.items(), lax.split(z, self._sizes) if self._cuts else (), strict=True
        )
        return {place: part.reshape(shape) for (place, shape), part in parts}

    def _run(
        self, theta: Array, u: Array, inputs: Inputs, replace: Callable[[Place, Array], Array]
    ) -> tuple[list[Array], Array]:
        z = [jnp.zeros(0)]

        def passed(place: Place, value: Array) -> Array:
            if place not in self._cuts:
                return value
            z.append(jnp.broadcast_to(value, self._cuts[place]).ravel())
            return replace(place, value)

        def apply(equation: JaxprEqn, arguments: list[ArrayLike]) -> Sequence[ArrayLike]:
            if len(equation.outvars) != 1:
                return applied(equation, arguments)
            result = equation.outvars[0]
            arguments = [
                passed((result, n), cast(Array, value)) for n, value in enumerate(arguments)
            ]
            return [passed((result, None), applied(equation, arguments)[0])]

        leaves = [theta, u, *jax.tree.leaves(inputs)]
        return evaluated(self._jaxpr, self._constants, leaves, apply), jnp.concatenate(z)


def _places(equation: JaxprEqn, active: Sequence[Atom], varying: Set[Atom]) -> Sequence[int | None]:
    """Where an equation is cut: at these operands, or with None at its result."""
    name, result = (
        equation.primitive.name,
        type_of(equation.outvars[0]) if equation.outvars else None,
    )
    if not (result and _is_real(equation.outvars[0]) and result.dtype == float and result.size):
        return []
    if name == "gather":
        return [None] * varying.isdisjoint(variables_in(equation.invars[1:]))
    spread = [
        n for n, v in enumerate(active) if _FEWEST <= type_of(v).size <= result.size / _SPREAD
    ]
    if name in ("broadcast_in_dim", "tile"):
        return [None] * len(spread)
    if name not in ("add", "sub", "mul", "div") or len(active) < 2:
        return []
    return [None] if name in ("add", "sub") and len(spread) == 2 else spread


def _inlined(program: ClosedJaxpr, arguments: Sequence[ArrayLike]) -> list[Array]:
    """Run a program with its calls opened, and its sparse products as gathers and scatters."""

    def apply(equation: JaxprEqn, arguments: list[ArrayLike]) -> Sequence[ArrayLike]:
        if equation.primitive.name in ("jit", "pjit"):
            return _inlined(equation.params["jaxpr"], arguments)
        if simpler := in_simpler_steps(equation):
            return _inlined(jax.make_jaxpr(simpler)(*shapes_of(equation.invars)), arguments)
        return applied(equation, arguments)

    return evaluated(*opened(program), arguments, apply)


def _is_real(variable: Atom) -> bool:
    return bool(jnp.issubdtype(type_of(variable).dtype, np.inexact))
