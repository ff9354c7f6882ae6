"""The sparse path for wide problems: H by terms, as one triangle, and its factor by fronts."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from anchojax.engine.compile.jaxprs import hoisted
from anchojax.engine.laplace.cholesky import calls
from anchojax.engine.laplace.cholesky.analysis import Cholesky
from anchojax.engine.laplace.structures.base import TRUSTED, Costs, Inputs, Lineariser, Structure
from anchojax.engine.laplace.structures.dense import Joint
from anchojax.engine.laplace.terms import assembly
from anchojax.engine.laplace.types import Operand


class Arguments(NamedTuple):
    inputs: Inputs
    indices: assembly.Indices
    token: Operand
    stored: Operand  # it has no elements, and a row for each of the factor's


class Factor(NamedTuple):
    stored: Array
    entries: Array  # of the matrix that it is the factor of
    log_det: Array


class ByFronts(Structure[Arguments, Array, Factor]):
    name = "sparse"
    factors_are_dear, is_pure = True, False

    def __init__(self, joint: Joint, terms: assembly.Assembly, cholesky: Cholesky) -> None:
        self._joint, self._terms, self._cholesky = joint, terms, cholesky
        self._token = calls.token_of(cholesky)

    def arguments(self, inputs: Inputs, size: int) -> Arguments:
        stored = np.empty((self._cholesky.stored, 0))
        return Arguments(inputs, self._terms.indices, self._token, stored)

    def costs(self, theta: Array, u: Array, args: Arguments) -> Costs:
        return self._joint(theta, u, args.inputs)

    def linearise(self, theta: Array, u: Array, args: Arguments) -> tuple[Costs, Array, Array]:
        names = jax.tree.structure(jax.eval_shape(self.costs, theta, u, args))
        costs, gradient, hessian = assembly.entries(
            self._terms.cut, theta, u, args.inputs, args.indices
        )
        return jax.tree.unflatten(names, costs), gradient, hessian

    def lineariser(self, theta: Array, u: Array, args: Arguments) -> Lineariser[Array]:
        return hoisted(lambda u: self.linearise(theta, u, args), u)

    def factorise(self, hessian: Array, ridge: Array, args: Arguments) -> Factor:
        entries = hessian.at[args.indices.diagonal].add(ridge, **TRUSTED)
        stored, log_det = calls.factorise(args.token, entries, len(args.stored))
        return Factor(stored, entries, log_det)

    def is_factor_of(self, factor: Factor, hessian: Array) -> Array:
        is_sound = jnp.isfinite(factor.log_det) & jnp.any(hessian != 0)
        return is_sound & jnp.all(factor.entries == hessian)

    def solve(self, factor: Factor, rhs: Array, args: Arguments) -> Array:
        return calls.solve(args.token, factor.stored, rhs, True, True)

    def draw(self, factor: Factor, noise: Array, args: Arguments) -> Array:
        return calls.solve(args.token, factor.stored, noise, False, True)

    def selected_inverse(self, factor: Factor, args: Arguments) -> Array:
        """Entries off the diagonal stand for their mirror images too, so they count twice."""
        inverse = calls.selected_inverse(args.token, factor.stored, factor.entries.size)
        return (2 * inverse).at[args.indices.diagonal].multiply(0.5, **TRUSTED)

    def inverse_entries(self, inverse: Array, size: int) -> tuple[np.ndarray, ...]:
        rows, columns = self._terms.rows, self._terms.columns
        apart = rows != columns
        values = np.asarray(inverse) / (1 + apart)
        return (
            np.r_[rows, columns[apart]],
            np.r_[columns, rows[apart]],
            np.r_[values, values[apart]],
        )
