"""A density joined to a Hessian structure: it builds the kernels and their arguments."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cached_property, partial
from operator import is_
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from anchojax.engine.compile.density import Density
from anchojax.engine.compile.derivatives import explaining
from anchojax.engine.compile.kernels import Kernel, kernel
from anchojax.engine.laplace import approximation, memory
from anchojax.engine.laplace.structures.base import Structure, total_cost
from anchojax.engine.laplace.structures.chain import ChainStructure
from anchojax.engine.laplace.structures.wide_chain import chain_structure
from anchojax.engine.spec.chain import Chain
from anchojax.engine.spec.data import signature
from anchojax.engine.spec.layout import Effects, Layout
from anchojax.engine.tolerances import MAX_EVALUATIONS
from anchojax.errors import ModelError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from anchojax.engine.laplace.planner import Planner
    from anchojax.engine.laplace.sparsity.plan import Plan

PATHS = ("auto", "chain", "sparse", "band", "fronts", "dense")


class Inputs(NamedTuple):
    """What the joint density takes besides the parameters."""

    data: Any
    mapping: Any  # for random effects with fixed or shared elements


class Program:
    """Shared by all models that differ only in values."""

    def __init__(
        self,
        density: Density,
        layout: Layout,
        theta: np.ndarray,
        effects: Effects,
        data: Any,
        path: str,
    ) -> None:
        self.density, self.layout, self.size = density, layout, effects.size
        self._theta, self._u, self._wanted = theta, effects.start, path
        self._inputs = self.inputs(data, effects)
        self._fits = False
        # All that the density was traced for.
        self.form = (layout, signature(data), effects.size, path)
        self._chain = self._chain_structure() if path in ("auto", "chain") else None
        if path == "chain" and not self._chain:
            raise ModelError(
                "The chain path needs a Chain whose states are the only random effects, with no "
                "element fixed or shared. Leave `path` out to let the engine choose."
            )

    def _chain_structure(self) -> ChainStructure | None:
        chain, layout = self.density.nll, self.layout
        shapes = {name: shape[1:] for name, shape in layout.random}
        if isinstance(chain, Chain) and set(chain.states) == set(shapes) and not layout.mapped:
            return chain_structure(chain, layout.name_theta, shapes)
        return None

    @cached_property
    def _planner(self) -> "Planner":
        from anchojax.engine.laplace.planner import Planner

        key = (self.density.key, self.layout)
        return Planner(key, self.joint, self._theta, self._u, self._inputs)

    @cached_property
    def _plan(self) -> "Plan":
        with self._explained():
            return self._planner.plan(self._inputs, self._wanted)

    def _explained(self) -> AbstractContextManager:
        return explaining(self.joint, self._theta, self._u, self._inputs)

    @cached_property
    def structure(self) -> Structure | None:
        return self._chain if self._chain or not self.size else self._plan.structure(self.joint)

    @property
    def path(self) -> str:
        return self.structure.name if self.structure else "none"

    def serves(self, data: Any, effects: Effects) -> bool:
        """Whether other values can use these kernels; other indices may need another pattern."""
        inputs = self.inputs(data, effects)
        if self._chain or all(map(is_, *map(jax.tree.leaves, (inputs, self._inputs)))):
            return True
        return not self.size or self._wanted == "dense" or self._planner.covers(self._plan, inputs)

    def hessian(self, theta: np.ndarray, u: np.ndarray, inputs: Inputs) -> "csr_array":
        """H as a matrix, whichever path is taken."""
        plan = self._planner.plan(inputs, "auto") if self._chain else self._plan
        return self._planner.hessian(plan, theta, u, inputs)

    def inputs(self, data: Any, effects: Effects) -> Inputs:
        return Inputs(data, (effects.slots, effects.values) if self.layout.mapped else None)

    def arguments(self, inputs: Inputs) -> Any:
        """The `args` of the structure's functions."""
        return self.structure.arguments(inputs, self.size) if self.structure else inputs

    def joint(self, theta: Array, u: Array, inputs: Inputs) -> dict[str, Array]:
        return self.density.costs(self.layout.name_all(theta, u, inputs.mapping), inputs.data)

    def derived(self, theta: Array, u: Array, inputs: Inputs) -> dict[str, Array]:
        """The derived quantities that the structure does not report itself."""
        p = self.layout.name_all(theta, u, inputs.mapping)
        return self.density.report(p, inputs.data, with_chain=self._chain is None)

    def kernel(self, name: Any, function: Callable[..., Any], *examples: Any) -> Kernel:
        """`name` and this program must determine `function` completely."""
        kind = type(self.structure).__name__
        return kernel((self.density.key, self.layout, kind, name), function, *examples)

    def structure_kernel(self, name: str, function: Callable[..., Any], *examples: Any) -> Kernel:
        """For a function of the structure alone. A chain's sees only padded time, so that one more
        year seldom compiles anything."""
        if not self._chain:
            return self.kernel(name, function, *examples)
        key = (self.density.key, self.layout.theta, self._chain.step_shapes, name)
        return kernel(key, function, *examples)

    @cached_property
    def kernels(self) -> dict[str, Kernel]:
        """All that a fit needs. They compile in the background."""
        theta, structure, chain = self._theta, self.structure, self.density.nll
        flat, args = np.zeros(self.size), self.arguments(self._inputs)
        kernels = {}

        def add(name: str, function: Callable[..., Any], *examples: Any) -> Any:
            make = self.kernel if name == "derived" else self.structure_kernel
            with self._explained():
                kernels[name] = make(name, function, *examples)
            return kernels[name].output_shapes

        if structure is None:
            add("penalised", self._penalised, theta, args)
        else:
            u = structure.pack(flat)
            limits = (np.zeros(()), MAX_EVALUATIONS)
            mode = add("mode", partial(approximation.find_mode, structure), theta, u, args, *limits)
            _, _, inverse = add(
                "marginal", partial(approximation.marginal, structure), theta, mode, args
            )
        reports = isinstance(chain, Chain) and (chain.series or chain.derived)
        if reports and isinstance(structure, ChainStructure):
            add("report", structure.report, theta, u, args, inverse)
        if self.density.derived or (reports and self.path != "chain"):
            add("derived", self.derived, theta, flat, self._inputs)
        return kernels

    def compiled(self) -> dict[str, Callable[..., Any]]:
        """The kernels when they are ready, if the memory will hold them as they run."""
        ready = {name: one.wait() for name, one in self.kernels.items()}
        if not self._fits:
            memory.require(
                max(map(memory.taken_by, ready.values())),
                "The density and its derivatives make large intermediate arrays",
                "Avoid arrays with an entry for each pair of rows, add up rows that are alike",
            )
            self._fits = True
        return ready

    def _penalised(self, theta: Array, inputs: Inputs) -> tuple[Array, Array, dict[str, Array]]:
        def summed(theta: Array) -> tuple[Array, dict[str, Array]]:
            costs = self.joint(theta, jnp.zeros(0), inputs)
            return total_cost(costs), costs

        (value, costs), gradient = jax.value_and_grad(summed, has_aux=True)(theta)
        return value, gradient, costs
