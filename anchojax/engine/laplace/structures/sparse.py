"""The sparse path: H = [[A, C], [Cᵀ, E]], where A is block-tridiagonal lanes and E a small border.

The border is eliminated last, through W = A⁻¹·C and the Schur complement S = E − Cᵀ·W.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from anchojax.engine.compile.jaxprs import hoisted
from anchojax.engine.laplace.structures import banded, dense
from anchojax.engine.laplace.structures.base import TRUSTED, Costs, Inputs, Lineariser, Structure
from anchojax.engine.laplace.types import Operand

Result = TypeVar("Result")


class Indices(NamedTuple):
    seeds: Operand  # [colours, n]
    lanes: Operand  # [lanes, blocks, block size]: the variable at each place, or n in the padding
    border: Operand
    position: Operand  # of each variable, counting the lanes' places and then the border's
    sources: Operand  # for each stored entry, its flat place among the products
    slots: Operand  # and its flat place among the blocks


class Arguments(NamedTuple):
    inputs: Inputs
    indices: Indices


class Blocks(NamedTuple):
    diagonal: Array
    below: Array
    coupling: Array  # C
    corner: Array  # E


class Factor(NamedTuple):
    lanes: banded.Factor
    reach: Array  # W
    schur: dense.Factor | None
    log_det: Array


class Sparse(Structure[Arguments, Blocks, Factor]):
    name = "sparse"
    most_in_kernel = 2_000

    def __init__(self, joint: dense.Joint, indices: Indices, chunk: int) -> None:
        """Kernels take the indices as arguments, so they serve any pattern of this shape."""
        self._joint, self._indices, self._chunk = joint, indices, chunk

    def arguments(self, inputs: Inputs, size: int) -> Arguments:
        return Arguments(inputs, self._indices)

    def costs(self, theta: Array, u: Array, args: Arguments) -> Costs:
        return self._joint(theta, u, args.inputs)

    def linearise(self, theta: Array, u: Array, args: Arguments) -> tuple[Costs, Array, Blocks]:
        return _linearise(lambda u: self.costs(theta, u, args), u, args.indices, self._chunk)

    def lineariser(self, theta: Array, u: Array, args: Arguments) -> Lineariser[Blocks]:
        joint = hoisted(lambda u: self.costs(theta, u, args), u)
        return lambda u: _linearise(joint, u, args.indices, self._chunk)

    def factorise(self, hessian: Blocks, ridge: Array, args: Arguments) -> Factor:
        at = args.indices
        # Unit pivots in the padding add nothing to the log-determinant.
        ridges = jnp.where(at.lanes < at.position.size, ridge, 1.0)
        diagonal = hessian.diagonal + ridges[..., None] * jnp.eye(at.lanes.shape[2])
        lanes = _each_lane(banded.factorise, diagonal, hessian.below)
        if not at.border.size:
            return Factor(lanes, hessian.coupling, None, lanes.log_det.sum())
        reach = _each_lane(banded.solve, lanes, hessian.coupling)
        corner = hessian.corner + ridge * jnp.eye(at.border.size)
        schur = dense.cholesky(corner - jnp.tensordot(hessian.coupling, reach, [(0, 1, 2)] * 2))
        return Factor(lanes, reach, schur, lanes.log_det.sum() + schur.log_det)

    def solve(self, factor: Factor, rhs: Array, args: Arguments) -> Array:
        inner, outer = _split(rhs, args.indices)
        if factor.schur:
            pull = outer - jnp.tensordot(inner, factor.reach, 3)
            outer = dense.cholesky_solve(factor.schur, pull[:, None])[:, 0]
        return _joined(factor, _each_lane(banded.solve, factor.lanes, inner), outer, args.indices)

    def draw(self, factor: Factor, noise: Array, args: Arguments) -> Array:
        inner, outer = _split(noise, args.indices)
        if factor.schur:
            outer = dense.lower_solve(factor.schur.lower, outer[:, None], transposed=True)[:, 0]
        inner = _each_lane(banded.colour_noise, factor.lanes, inner)
        return _joined(factor, inner, outer, args.indices)

    def selected_inverse(self, factor: Factor, args: Arguments) -> Blocks:
        """Blocks off the diagonal stand for their mirror images too, so they count twice."""
        diagonal, below = _each_lane(banded.selected_inverse, factor.lanes)
        if not factor.schur:
            return Blocks(diagonal, 2 * below, factor.reach, jnp.zeros((0, 0)))
        corner = dense.cholesky_solve(factor.schur, jnp.eye(args.indices.border.size))
        spread = factor.reach @ corner
        earlier = jnp.pad(factor.reach[:, :-1], [(0, 0), (1, 0), (0, 0), (0, 0)])
        return Blocks(
            diagonal + spread @ factor.reach.mT,
            2 * (below + spread @ earlier.mT),
            -2 * spread,
            corner,
        )

    def inverse_entries(self, inverse: Blocks, size: int) -> tuple[np.ndarray, ...]:
        lanes, border = self._indices.lanes, self._indices.border
        diagonal, below, coupling, corner = map(np.asarray, inverse)
        down, across = lanes[..., None], lanes[:, :, None]
        halves = [(down[:, 1:], across[:, :-1], below[:, 1:] / 2), (down, border, coupling / 2)]
        blocks = [(down, across, diagonal), (border[:, None], border, corner)]
        blocks += halves + [(columns, rows, values) for rows, columns, values in halves]
        spread = [np.broadcast_arrays(*block) for block in blocks]
        rows, columns, values = (np.concatenate([b[n].ravel() for b in spread]) for n in range(3))
        real = (rows < size) & (columns < size)
        return rows[real], columns[real], values[real]


def _linearise(
    joint: Callable[[Array], Costs], u: Array, at: Indices, chunk: int
) -> tuple[Costs, Array, Blocks]:
    costs, gradient, products = dense.hessian_products(joint, u, at.seeds, chunk)
    shape, width = at.lanes.shape, at.border.size
    shapes = [(*shape, shape[2]), (*shape, shape[2]), (*shape, width), (width, width)]
    sizes = [int(np.prod(part)) for part in shapes]
    entries = products.ravel().at[at.sources].get(unique_indices=True, **TRUSTED)
    flat = jnp.zeros(sum(sizes)).at[at.slots].add(entries, unique_indices=True, **TRUSTED)
    parts = zip(lax.split(flat, sizes), shapes, strict=True)
    return costs, gradient, Blocks(*(part.reshape(shape) for part, shape in parts))


def _each_lane(function: Callable[..., Result], *arguments: Array | banded.Factor) -> Result:
    if len(jax.tree.leaves(arguments)[0]) > 1:
        return jax.vmap(function)(*arguments)
    result = function(*jax.tree.map(lambda array: array[0], arguments))
    return jax.tree.map(lambda array: array[None], result)


def _split(vector: Array, at: Indices) -> tuple[Array, Array]:
    return jnp.append(vector, 0.0).at[at.lanes].get(**TRUSTED), vector[at.border]


def _joined(factor: Factor, inner: Array, outer: Array, at: Indices) -> Array:
    if factor.schur:
        inner = inner - factor.reach @ outer
    return jnp.concatenate([inner.ravel(), outer]).at[at.position].get(**TRUSTED)
