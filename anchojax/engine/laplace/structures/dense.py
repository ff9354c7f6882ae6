"""The dense path: H as a full matrix, for small or fully coupled problems."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from anchojax.engine.compile.jaxprs import hoisted
from anchojax.engine.laplace.structures.base import (
    Costs,
    Inputs,
    Lineariser,
    Structure,
    with_total,
)
from anchojax.engine.laplace.types import Operand

# Of a dense or banded Hessian; each takes 8 bytes, several times over.
MOST_ENTRIES = 100_000_000

Joint = Callable[[Array, Array, Inputs], Costs]


class Factor(NamedTuple):
    lower: Array
    log_det: Array


def hessian_products(
    joint: Callable[[Array], Costs], u: Array, seeds: Operand, chunk: int
) -> tuple[Costs, Array, Array]:
    """The components, the gradient, and H times each row of `seeds`, `chunk` rows at a time."""

    def along(seed: Operand) -> tuple[Array, Array, Costs]:
        return jax.jvp(jax.grad(with_total(joint), has_aux=True), (u,), (seed,), has_aux=True)

    if len(seeds) <= chunk:
        gradient, products, costs = jax.vmap(along, out_axes=(None, 0, None))(seeds)
        return costs, gradient, products
    gradient, times, costs = jax.linearize(
        jax.grad(with_total(joint), has_aux=True), u, has_aux=True
    )
    chunks = jnp.pad(seeds, [(0, -len(seeds) % chunk), (0, 0)]).reshape(-1, chunk, u.size)
    # Without the checkpoint, the outer gradient would keep every chunk's arrays.
    products = lax.map(jax.checkpoint(jax.vmap(times)), chunks)
    return costs, gradient, products.reshape(-1, u.size)[: len(seeds)]


def lower_solve(lower: Array, rhs: Array, transposed: bool = False) -> Array:
    return lax.linalg.triangular_solve(
        lower, rhs, left_side=True, lower=True, transpose_a=transposed
    )


def cholesky(matrix: Array) -> Factor:
    lower = lax.linalg.cholesky(matrix)
    return Factor(lower, 2 * jnp.log(jnp.diagonal(lower)).sum())


def cholesky_solve(factor: Factor, rhs: Array) -> Array:
    return lower_solve(factor.lower, lower_solve(factor.lower, rhs), transposed=True)


class Dense(Structure[Inputs, Array, Factor]):
    name = "dense"
    most_in_kernel = 100

    def __init__(self, joint: Joint, chunk: int) -> None:
        self._joint, self._chunk = joint, chunk

    def arguments(self, inputs: Inputs, size: int) -> Inputs:
        return inputs

    def costs(self, theta: Array, u: Array, args: Inputs) -> Costs:
        return self._joint(theta, u, args)

    def linearise(self, theta: Array, u: Array, args: Inputs) -> tuple[Costs, Array, Array]:
        joint = partial(self.costs, theta, args=args)
        return hessian_products(joint, u, jnp.eye(u.size), self._chunk)

    def lineariser(self, theta: Array, u: Array, args: Inputs) -> Lineariser[Array]:
        joint = hoisted(lambda u: self._joint(theta, u, args), u)
        return lambda u: hessian_products(joint, u, jnp.eye(u.size), self._chunk)

    def factorise(self, hessian: Array, ridge: Array, args: Inputs) -> Factor:
        return cholesky(hessian + ridge * jnp.eye(len(hessian)))

    def solve(self, factor: Factor, rhs: Array, args: Inputs) -> Array:
        return cholesky_solve(factor, rhs[:, None])[:, 0]

    def selected_inverse(self, factor: Factor, args: Inputs) -> Array:
        return cholesky_solve(factor, jnp.eye(len(factor.lower)))

    def draw(self, factor: Factor, noise: Array, args: Inputs) -> Array:
        return lower_solve(factor.lower, noise[:, None], transposed=True)[:, 0]

    def inverse_entries(self, inverse: Array, size: int) -> tuple[np.ndarray, ...]:
        rows, columns = np.indices((size, size)).reshape(2, -1)
        return rows, columns, np.asarray(inverse).ravel()
