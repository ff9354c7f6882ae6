"""The variances of a function given the parameters: J·H⁻¹·Jᵀ, with J = ∂φ/∂u.

A quantity that depends on a few neighbouring random effects needs only the selected inverse, so a
long series takes linear time. Any other takes one reverse pass and one solve.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from anchojax.engine.inference.jacobian import Jacobian, flattened, in_chunks
from anchojax.engine.laplace.program import Inputs
from anchojax.engine.laplace.runs import ranges
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.optimise.points import Point
from anchojax.engine.spec.data import Tree

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_CHUNK = 32
_WIDEST_LOCAL = 100


class Conditional:
    """For a Jacobian of `count` rows, with H as it is at the objective's point."""

    def __init__(self, jacobian: Jacobian, count: int, objective: Objective, point: Point) -> None:
        assert objective.structure and point.mode
        self._jacobian, self._structure = jacobian, objective.structure
        self._inverse, self._factor, self._args = point.inverse, point.mode.factor, objective.args
        self._count, self._size = count, objective.effects.size
        self._at = (jacobian.theta, jacobian.u, jacobian.inputs)

    def variances(self) -> np.ndarray:
        if self._structure.name == "dense" and self._count >= self._size:
            slopes = self._jacobian.along(np.eye(self._size))
            return ((np.asarray(self._inverse) @ slopes) * slopes).sum(axis=0)
        variances, done = np.zeros(self._count), np.zeros(self._count, dtype=bool)
        if self._count > 4 * _CHUNK:
            rows, variances[rows] = self._local()
            done[rows] = True
        for rows, found, _ in self._solved(np.flatnonzero(~done)):
            variances[rows] = found
        return variances

    def covariance(self) -> np.ndarray:
        covariance = np.empty((self._count, self._count))
        for rows, _, solutions in self._solved(np.arange(self._count)):
            covariance[rows] = self._jacobian.along(self._structure.unpack(solutions, self._size))
        return covariance

    def _local(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows whose every pair of random effects is in the selected inverse, and theirs."""
        from scipy.sparse import csr_array

        from anchojax.engine.laplace.sparsity.colouring import colour_columns

        rows, pattern = self._narrow_rows()
        colours = colour_columns(pattern)
        if not pattern.nnz or colours.max() > _WIDEST_LOCAL * 3:
            rows = rows[np.diff(pattern.indptr) == 0]
            return rows, np.zeros(rows.size)
        seeds = np.arange(colours.max() + 1)[:, None] == colours
        products = self._jacobian.along(seeds.astype(float))
        widths = np.diff(pattern.indptr)
        owner = np.repeat(np.arange(rows.size), widths)
        slopes = products[colours[pattern.indices], rows[owner]]
        first = np.repeat(np.arange(pattern.nnz), widths[owner])
        second = ranges(pattern.indptr[owner], widths[owner])
        down, across, values = self._structure.inverse_entries(self._inverse, self._size)
        numbered = csr_array((np.arange(1, values.size + 1), (down, across)), (self._size,) * 2)
        found = numbered[pattern.indices[first], pattern.indices[second]]
        terms = slopes[first] * slopes[second] * values[found - 1]
        covered = np.bincount(owner[first], found == 0, rows.size) == 0
        return rows[covered], np.bincount(owner[first], terms, rows.size)[covered]

    def _narrow_rows(self) -> tuple[np.ndarray, "csr_array"]:
        from scipy.sparse import csr_array, vstack

        from anchojax.engine.laplace.sparsity.graph import TooDense
        from anchojax.engine.laplace.sparsity.interpreter import Interpreter, Masks

        rows, patterns = [np.empty(0, dtype=int)], [csr_array((0, self._size), dtype=bool)]
        jaxpr = jax.make_jaxpr(self._jacobian.at)(*self._at)
        try:
            run = Interpreter(jaxpr, self._size, self._jacobian.inputs, Masks.EVERYWHERE)
        except TooDense:
            return rows[0], patterns[0]
        for nodes, end in zip(run.outputs, np.cumsum([n.size for n in run.outputs]), strict=True):
            try:
                pattern = run.graph.jacobian_pattern(nodes)
            except TooDense:
                continue
            narrow = np.flatnonzero(np.diff(pattern.indptr) <= _WIDEST_LOCAL)
            rows.append(end - nodes.size + narrow)
            patterns.append(pattern[narrow])
        return np.concatenate(rows), csr_array(vstack(patterns))

    def _solved(self, rows: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """A few of the rows at a time, their variances, and H⁻¹ times each of them, packed."""
        if not rows.size:
            return
        jacobian, structure = self._jacobian, self._structure
        packing = structure.packing(self._size)

        def solved(theta: Array, u: Array, inputs: Inputs, rows: Array, *rest: Tree) -> Tree:
            factor, args, packing = rest
            values, pull = jax.vjp(lambda u: flattened(jacobian.at(theta, u, inputs)), u)

            def one(row: Array) -> tuple[Array, Array]:
                (slope,) = pull((jnp.arange(values.size) == row).astype(float))
                slope = structure.packed_in_kernel(slope, packing)
                solution = structure.solve(factor, slope, args)
                return jnp.vdot(slope, solution), solution

            return jax.vmap(one)(rows)

        for chunk, used in in_chunks(rows, min(_CHUNK, self._count)):
            arguments = (*self._at, chunk, self._factor, self._args, packing)
            kernel = jacobian.program.kernel(("solves", jacobian.key), solved, *arguments)
            variances, solutions = map(np.asarray, kernel(*arguments))
            yield chunk[:used], variances[:used], solutions[:used]
