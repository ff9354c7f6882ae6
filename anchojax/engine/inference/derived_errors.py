"""The variances of derived quantities given the parameters: diag(J·H⁻¹·Jᵀ), with J = ∂φ/∂u.

A quantity that depends on a few neighbouring random effects needs only the selected inverse, so a
long series takes linear time. Any other takes one solve.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from anchojax.engine.laplace.runs import ranges
from anchojax.engine.optimise.objective import Objective
from anchojax.engine.optimise.points import Point
from anchojax.engine.spec.layout import split

_CHUNK = 32
_WIDEST_LOCAL = 100


def derived_variances(objective: Objective, point: Point) -> dict[str, np.ndarray]:
    assert objective.program.derived_kernel
    shapes = objective.program.derived_kernel.output_shapes
    derived = _Derived(objective, point, sum(shape.size for shape in shapes.values()))
    return split(derived.variances(), tuple((name, shapes[name].shape) for name in sorted(shapes)))


class _Derived:
    """All derived quantities as one vector, in the order of their names."""

    def __init__(self, objective: Objective, point: Point, count: int) -> None:
        assert objective.structure and point.mode
        self._program, self._structure = objective.program, objective.structure
        self._inverse, self._factor, self._args = point.inverse, point.mode.factor, objective.args
        self._count, self._size = count, objective.effects.size
        theta = objective.coordinates.values(point.x)
        self._at = (theta, objective.flat_effects(point.u), objective.inputs)

    def variances(self) -> np.ndarray:
        if self._structure.name == "dense" and self._count >= self._size:
            slopes = self._products(np.eye(self._size))
            return ((np.asarray(self._inverse) @ slopes) * slopes).sum(axis=0)
        variances, done = np.zeros(self._count), np.zeros(self._count, dtype=bool)
        if self._count > 4 * _CHUNK:
            rows, variances[rows] = self._local()
            done[rows] = True
        remaining = np.flatnonzero(~done)
        for start in range(0, remaining.size, _CHUNK):
            rows = remaining[start : start + _CHUNK]
            variances[rows] = self._solved(np.resize(rows, min(_CHUNK, self._count)))[: rows.size]
        return variances

    def _local(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows whose every pair of random effects is in the selected inverse, and theirs."""
        from scipy.sparse import csr_array

        from anchojax.engine.laplace.sparsity.colouring import colour_columns

        rows, pattern = self._narrow_rows()
        colours = colour_columns(pattern)
        if not pattern.nnz or colours.max() > _WIDEST_LOCAL * 3:
            rows = rows[np.diff(pattern.indptr) == 0]
            return rows, np.zeros(rows.size)
        products = self._products((np.arange(colours.max() + 1)[:, None] == colours).astype(float))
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

    def _narrow_rows(self) -> tuple[np.ndarray, Any]:
        from scipy.sparse import csr_array, vstack

        from anchojax.engine.laplace.sparsity.graph import TooDense
        from anchojax.engine.laplace.sparsity.interpreter import Interpreter, Masks

        rows, patterns = [np.empty(0, dtype=int)], [csr_array((0, self._size), dtype=bool)]
        jaxpr = jax.make_jaxpr(self._program.derived)(*self._at)
        try:
            run = Interpreter(jaxpr, self._size, self._at[2], Masks.EVERYWHERE)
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

    def _products(self, seeds: np.ndarray) -> np.ndarray:
        """J times each row of `seeds`."""
        flat = _flattened(self._program.derived)

        def products(theta: Array, u: Array, inputs: Any, seeds: Array) -> Array:
            return jax.vmap(
                lambda seed: jax.jvp(lambda u: flat(theta, u, inputs), (u,), (seed,))[1]
            )(seeds)

        return self._run("derived products", products, *self._at, seeds)

    def _solved(self, rows: np.ndarray) -> np.ndarray:
        flat, structure, size = _flattened(self._program.derived), self._structure, self._size
        # Where each packed entry comes from; 0 is the padding.
        packing = structure.pack(np.arange(1, size + 1))

        def solved(theta: Array, u: Array, inputs: Any, rows: Array, *rest: Any) -> Array:
            factor, args, packing = rest
            values, pull = jax.vjp(lambda u: flat(theta, u, inputs), u)

            def variance(row: Array) -> Array:
                slope = jnp.append(0.0, pull((jnp.arange(values.size) == row).astype(float))[0])[
                    packing
                ]
                return jnp.vdot(slope, structure.solve(factor, slope, args))

            return jax.vmap(variance)(rows)

        return self._run(
            "derived solves", solved, *self._at, rows, self._factor, self._args, packing
        )

    def _run(self, name: str, function: Any, *arguments: Any) -> np.ndarray:
        return np.asarray(self._program.kernel(name, function, *arguments)(*arguments))


def _flattened(derived: Any) -> Any:
    return lambda *at: jnp.concatenate([jnp.ravel(part) for part in jax.tree.leaves(derived(*at))])
