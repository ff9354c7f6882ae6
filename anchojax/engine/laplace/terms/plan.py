"""From a joint density to its assembly by terms and its factorisation by fronts."""

from functools import cached_property

import jax
import numpy as np
from jax import Array
from scipy.sparse import csr_array

from anchojax.engine.laplace import memory
from anchojax.engine.laplace.cholesky.analysis import Cholesky, Ordered
from anchojax.engine.laplace.sparsity.interpreter import Interpreter, Masks
from anchojax.engine.laplace.sparsity.plan import Compiler, Plan
from anchojax.engine.laplace.sparsity.work import Work
from anchojax.engine.laplace.structures.base import Inputs
from anchojax.engine.laplace.structures.dense import Joint, hessian_products
from anchojax.engine.laplace.terms import assembly
from anchojax.engine.laplace.terms.cuts import Cut
from anchojax.engine.laplace.terms.structure import ByFronts

# In floating-point operations: one multiplication of the assembly, and the calls to the host.
_PAIR_COST, _CALLS_COST = 100, 2e7


class TermPlan(Plan):
    def __init__(
        self, cut: Cut, work: Work, theta: np.ndarray, size: int, inputs: Inputs, masks: Masks
    ) -> None:
        def opened(theta: Array, w: Array, inputs: Inputs) -> tuple[Array, Array]:
            return cut.opened(theta, w[:size], w[size:], inputs)

        jaxpr = jax.make_jaxpr(opened)(theta, jax.ShapeDtypeStruct((cut.size,), float), inputs)
        run = Interpreter(jaxpr, cut.size, inputs, masks)
        total, z = (nodes.ravel() for nodes in run.outputs)
        curves = run.graph.hessian_pattern(np.r_[total, z], with_diagonal=False)
        self.terms = assembly.Assembly(cut, curves, run.graph.jacobian_pattern(z), work)
        super().__init__(run, inputs, work)
        self._size, self.products = size, self.terms.passes[-1][1]
        self.assembly_cost = _PAIR_COST * self.terms.pairs + sum(
            own.cost(products + 1) for own, products in self.terms.passes
        )

    @cached_property
    def _ordered(self) -> Ordered:
        return Ordered(self.terms.rows, self.terms.columns, self._size)

    @cached_property
    def _cholesky(self) -> Cholesky:
        return Cholesky(self._ordered)

    @property
    def cost(self) -> float:
        return self.assembly_cost + self._cholesky.operations + _CALLS_COST

    def require_memory(self) -> None:
        ordered = self._ordered
        products = sum(own.bytes_needed(count) for own, count in self.terms.passes)
        needed = ordered.bytes_needed + products + assembly.BYTES_OF_A_PAIR * self.terms.pairs
        if ordered.bytes_needed < needed / 2:
            memory.require(needed, *self.work.burden)
        memory.require(
            needed,
            f"The Hessian of these {self._size:,} random effects is sparse, but its Cholesky "
            f"factor fills in to {ordered.entries:,} entries",
            "Use a coarser mesh, or fewer time steps or levels",
        )

    def structure(self, joint: Joint) -> ByFronts:
        return ByFronts(joint, self.terms, self._cholesky)

    def hessian(
        self, compiled: Compiler, joint: Joint, probe: np.ndarray, *at: np.ndarray | Inputs
    ) -> tuple[csr_array, np.ndarray]:
        cut = self.terms.cut

        def both(
            theta: Array, u: Array, inputs: Inputs, indices: assembly.Indices, probe: Array
        ) -> tuple[Array, Array]:
            product = hessian_products(lambda u: joint(theta, u, inputs), u, probe[None], 1)[2]
            return assembly.entries(cut, theta, u, inputs, indices)[2], product[0]

        lower, product = compiled("terms", both, *at, self.terms.indices, probe)
        return self.terms.matrix(np.asarray(lower)), np.asarray(product)
