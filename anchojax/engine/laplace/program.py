"""A density joined to a Hessian structure: it builds the kernels and their arguments."""

from collections.abc import Callable, Hashable, Set
from contextlib import AbstractContextManager, suppress
from functools import cached_property, partial
from operator import is_
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from anchojax.engine.compile.density import Density
from anchojax.engine.compile.derivatives import explaining
from anchojax.engine.compile.kernels import Kernel, kernel
from anchojax.engine.compile.rows import Rows
from anchojax.engine.compile.whole import whole, within
from anchojax.engine.laplace import approximation, memory
from anchojax.engine.laplace.structures.base import (
    Inputs,
    Searchable,
    Structure,
    with_total,
)
from anchojax.engine.laplace.structures.chain import ChainStructure
from anchojax.engine.laplace.structures.riccati import StepHessians
from anchojax.engine.laplace.structures.wide_chain import chain_structure
from anchojax.engine.spec.chain import Chain
from anchojax.engine.spec.data import Data, Tree, signature
from anchojax.engine.spec.layout import Effects, Layout
from anchojax.errors import ModelError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from anchojax.engine.laplace.planner import Planner
    from anchojax.engine.laplace.sparsity.plan import Plan

PATHS = ("auto", "chain", "sparse", "band", "fronts", "dense")


class Holding(NamedTuple):
    """A structure for data whose values are not known yet.

    Attributes:
        read: The places of those leaves of the inputs that its pattern rests on.
    """

    structure: Structure | None
    read: set[int]


class Program:
    """Shared by all models that differ only in values."""

    def __init__(
        self,
        density: Density,
        layout: Layout,
        theta: np.ndarray,
        effects: Effects,
        data: Data,
        path: str,
    ) -> None:
        self.density, self.layout, self.size = density, layout, effects.size
        self._theta, self._u, self._wanted = theta, effects.start, path
        self._inputs = self.inputs(data, effects)
        self._fitting: set[Kernel] = set()
        self._wider: dict[frozenset[int], tuple[Plan, Structure] | None] = {}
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

    @cached_property
    def narrow(self) -> Searchable | None:
        """The structure as lanes with the members' axis last hold it, if they gain from that."""
        return self.structure.narrow() if self.structure and self.is_small else None

    @property
    def is_small(self) -> bool:
        """Whether an evaluation is so quick that each call of a kernel counts."""
        return bool(self.structure and self.size <= self.structure.most_in_kernel)

    def serves(self, data: Data, effects: Effects) -> bool:
        """Whether other values can use these kernels; other indices may need another pattern."""
        inputs = self.inputs(data, effects)
        if self._chain or all(map(is_, *map(jax.tree.leaves, (inputs, self._inputs)))):
            return True
        return not self.size or self._wanted == "dense" or self._planner.covers(self._plan, inputs)

    def holding(self, inputs: Inputs, unknown: Set[int]) -> Holding:
        """For inputs that this program serves, whose leaves at these places may change.

        Whole numbers are taken for indices, without which few Hessians would be sparse.
        """
        if self._chain or not self.size:
            return Holding(self.structure, set())
        plan, structure, leaves = self._plan, self.structure, jax.tree.leaves(inputs)
        free = frozenset(at for at in unknown if leaves[at].dtype.kind in "fb")
        if plan.read.keys() & free:
            wider = self._wider.get(free)
            if not (wider and wider[0].rests_on(inputs)):
                wider = self._wider[free] = self._plan_without(inputs, free)
            plan, structure = wider or (plan, structure)
        return Holding(structure, plan.read.keys() & unknown)

    def _plan_without(
        self, inputs: Inputs, unknown: frozenset[int]
    ) -> tuple["Plan", Structure] | None:
        """None if H is then too full to hold."""
        from anchojax.engine.laplace.planner import Planner

        key = (self.density.key, self.layout)
        planner = Planner(key, self.joint, self._theta, self._u, inputs, unknown)
        for path in dict.fromkeys((self._wanted, "auto")):
            with suppress(ModelError):
                plan = planner.plan(inputs, path)
                return plan, plan.structure(self.joint)
        return None

    def hessian(self, theta: np.ndarray, u: np.ndarray, inputs: Inputs) -> "csr_array":
        """H as a matrix, whichever path is taken."""
        plan = self._planner.plan(inputs, "auto") if self._chain else self._plan
        return self._planner.hessian(plan, theta, u, inputs)

    def inputs(self, data: Data, effects: Effects) -> Inputs:
        return Inputs(data, (effects.slots, effects.values) if self.layout.mapped else None)

    def arguments(self, inputs: Inputs) -> Tree:
        """The `args` of the structure's functions."""
        return self.structure.arguments(inputs, self.size) if self.structure else inputs

    def joint(self, theta: Array, u: Array, inputs: Inputs) -> dict[str, Array]:
        return self.density.costs(self.layout.name_all(theta, u, inputs.mapping), inputs.data)

    def derived(
        self, theta: Array, u: Array, inputs: Inputs, every: bool = False
    ) -> dict[str, Array]:
        """The derived quantities that the structure does not report itself, or `every` one."""
        p = self.layout.name_all(theta, u, inputs.mapping)
        return self.density.report(p, inputs.data, with_chain=every or self._chain is None)

    def evaluation(
        self, theta: Array, u: Array, args: Tree, tolerance: Array, most: Array
    ) -> tuple:
        """The value, its gradient, the components, the mode and the selected inverse."""
        if self.structure is None:
            return (*self._penalised(theta, args), None, None)
        return approximation.evaluation(self.structure, theta, u, args, tolerance, most)

    def traced_evaluation(
        self, theta: Array, u: Array, args: Tree, tolerance: Array, most: Array
    ) -> tuple:
        """The same, from the traces that JAX has of the kernels `mode` and `marginal`."""
        limits = jnp.asarray(tolerance, float), jnp.asarray(most, int)
        mode = within(self.mode.function)(theta, u, args, *limits)
        mode = jax.tree.map(lambda part: jnp.asarray(part, part.dtype), mode)  # no weak types
        value, gradient, inverse = within(self.marginal.function)(theta, mode, args)
        return value, gradient, mode.costs, mode, inverse

    def kernel(
        self, name: Hashable, function: Callable[..., Tree], *examples: Tree, wide: bool = False
    ) -> Kernel:
        """`name` and this program must determine `function` completely."""
        key = (self.density.key, self.layout, type(self.structure).__name__, name)
        with self._explained():
            return kernel(key, function, *examples, wide=wide)

    def structure_kernel(
        self, name: Hashable, function: Callable[..., Tree], *examples: Tree, wide: bool = False
    ) -> Kernel:
        """For a function of the structure alone. A chain's sees only padded time, so that one more
        year seldom compiles anything."""
        if not self._chain:
            return self.kernel(name, function, *examples, wide=wide)
        key = (self.density.key, self.layout.theta, self._chain.step_shapes, name)
        with self._explained():
            return kernel(key, function, *examples, wide=wide)

    def kept(
        self, name: str, function: Callable[..., Tree], examples: Callable[[], tuple]
    ) -> Kernel:
        """A `structure_kernel` whose arguments' shapes follow from those of `mode`. Finding it by
        them, for each new model, would take a tenth of a small fit."""
        known = self.mode.sequels
        if name not in known:
            known[name] = self.structure_kernel(name, function, *examples())
        return known[name]

    def ready(self, one: Kernel) -> Callable[..., Tree]:
        """A kernel when it is compiled, if the memory will hold it as it runs."""
        if one not in self._fitting:
            memory.require(
                one.memory,
                "The density and its derivatives make large intermediate arrays",
                "Avoid arrays with an entry for each pair of rows, add up rows that are alike",
            )
            self._fitting.add(one)
        return one.wait()

    @cached_property
    def penalised(self) -> Rows:
        compiled = partial(self.structure_kernel, "penalised")
        return Rows(compiled, self._penalised, self._theta, self._inputs)

    @cached_property
    def mode(self) -> Kernel:
        assert self.structure
        function = self._of_structure(approximation.find_mode)
        limits = (np.zeros(()), np.int64(0))
        return self.structure_kernel("mode", function, *self._examples, *limits)

    @cached_property
    def marginal(self) -> Kernel:
        assert self.structure
        function = self._of_structure(approximation.marginal)
        theta, _, args = self._examples
        return self.kept("marginal", function, lambda: (theta, self.mode.output_shapes, args))

    def _of_structure(self, function: Callable[..., Tree]) -> Callable[..., Tree]:
        function = partial(function, self.structure)
        # Any other density may have long loops of its own.
        return whole(function, brief=bool(self._chain)) if self.is_small else function

    def report(self, inverse: StepHessians | None) -> Kernel | None:
        """Of what a chain reports itself. `inverse` gives the shapes of the selected inverse."""
        if not (self._chain and self._chain_reports):
            return None
        return self.kept("report", self._chain.report, lambda: (*self._examples, inverse))

    def reports(self, count: int) -> Kernel | None:
        """The values of `report`, at so many points."""
        if not ((chain := self._chain) and self._chain_reports):
            return None

        def examples() -> tuple:
            theta, u, args = self._examples
            return np.tile(theta, (count, 1)), np.tile(u, (count, 1, 1)), args

        return self.kept(
            "reports", lambda *at: jax.vmap(chain.reported, (0, 0, None))(*at), examples
        )

    @cached_property
    def derived_kernel(self) -> Rows | None:
        if not (self.density.derived or (self._chain_reports and not self._chain)):
            return None
        compiled = partial(self.kernel, "derived")
        return Rows(compiled, self.derived, self._theta, np.zeros(self.size), self._inputs)

    @property
    def _chain_reports(self) -> bool:
        chain = self.density.nll
        return isinstance(chain, Chain) and bool(chain.series or chain.derived)

    @cached_property
    def _examples(self) -> tuple[np.ndarray, np.ndarray, Tree]:
        assert self.structure
        return self._theta, self.structure.pack(np.zeros(self.size)), self.arguments(self._inputs)

    def _penalised(self, theta: Array, inputs: Inputs) -> tuple[Array, Array, dict[str, Array]]:
        summed = with_total(partial(self.joint, u=jnp.zeros(0), inputs=inputs))
        (value, costs), gradient = jax.value_and_grad(summed, has_aux=True)(theta)
        return value, gradient, costs
