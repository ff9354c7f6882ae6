"""The Laplace approximation with derivatives that JAX can follow, in the data too.

Nothing is differentiated through a search. A root z of r(z, a) = 0 moves by the implicit function
theorem, dz = −(∂r/∂z)⁻¹·(∂r/∂a)·da, and d log|H| = tr(H⁻¹·dH) needs only the selected inverse.
See Kristensen et al. (2016).
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from anchojax.engine import tolerances
from anchojax.engine.laplace.approximation import Mode, find_mode
from anchojax.engine.laplace.structures.base import Structure, total_cost
from anchojax.engine.spec.data import Tree
from anchojax.errors import ModelError

# A change in H times the largest entry of its inverse. The differences then err by about 1e-8.
_STEP = 1e-4


def implicit_root(
    residual: Callable[[Array, Tree], Array],
    solve: Callable[[Tree, Array], Array],
    root: Array,
    factor: Tree,
    arguments: Tree,
) -> Array:
    """`root`, which is given, as a function of the arguments.

    Args:
        residual: `residual(z, arguments)`, a gradient in z that is 0 at the root.
        solve: `solve(factor, rhs)`, with the residual's Jacobian at the root.
    """

    @jax.custom_jvp
    def found(root: Array, factor: Tree, arguments: Tree) -> Array:
        return root

    @partial(found.defjvp, symbolic_zeros=True)
    def moved(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
        z, (_, factor, arguments) = found(*primals), primals
        push = _change(partial(residual, z), arguments, tangents[2])

        def times(vector: Array) -> Array:
            return jax.jvp(lambda z: residual(z, arguments), (z,), (vector,))[1]

        return z, lax.custom_linear_solve(
            times, -push, lambda _, rhs: solve(factor, rhs), symmetric=True
        )

    return found(*lax.stop_gradient((root, factor)), arguments)


def _change(function: Callable[[Tree], Array], at: Tree, moves: Tree) -> Array:
    """What does not move is not differentiated: its slope may be infinite, as at a masked 0."""
    leaves, form = jax.tree.flatten(at)
    moving = {
        place: move
        for place, move in enumerate(jax.tree.leaves(moves))
        if not isinstance(move, SymbolicZero) and move.dtype != jax.dtypes.float0
    }

    def of_moving(own: dict[int, Array]) -> Array:
        return function(jax.tree.unflatten(form, [own.get(n, one) for n, one in enumerate(leaves)]))

    return jax.jvp(of_moving, ({place: leaves[place] for place in moving},), (moving,))[1]


def searched(structure: Structure, theta: Array, start: Array, args: Tree) -> Mode:
    """The mode, as a constant."""
    limits = jnp.asarray(tolerances.EXACT), jnp.asarray(tolerances.MAX_EVALUATIONS)
    return find_mode(structure, *lax.stop_gradient((theta, start, args)), *limits)


def effects_at(structure: Structure, theta: Array, args: Tree, mode: Mode) -> Array:
    """The mode that was found for theta and args, as a function of them."""

    def slope(u: Array, given: tuple[Array, Tree]) -> Array:
        return jax.grad(lambda u: total_cost(structure.costs(given[0], u, given[1])))(u)

    def solve(held: tuple[Tree, Tree], rhs: Array) -> Array:
        return structure.solve(held[0], rhs, held[1])

    return implicit_root(slope, solve, mode.u + mode.step, (mode.factor, args), (theta, args))


def laplace(structure: Structure, theta: Array, args: Tree, mode: Mode) -> Array:
    """f(θ, û) + ½·log|H|. It and its derivatives are NaN if there is no mode."""
    costs, _, hessian = structure.linearise(theta, effects_at(structure, theta, args, mode), args)
    held = lax.stop_gradient(args)
    factor = structure.factorise(lax.stop_gradient(hessian), jnp.zeros(()), held)
    value = total_cost(costs) + 0.5 * _log_det(structure, hessian, factor, held)
    return spoiled(value, ~mode.found)


def spoiled(tree: Tree, wrong: Array | bool) -> Tree:
    """NaN where `wrong`. It is a product, so that the derivatives are NaN too."""
    return jax.tree.map(lambda leaf: leaf * jnp.where(wrong, jnp.nan, 1.0), tree)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _log_det(structure: Structure, hessian: Tree, factor: Tree, args: Tree) -> Array:
    return factor.log_det


@_log_det.defjvp
def _log_det_change(structure: Structure, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    products = jax.tree.map(jnp.vdot, _inverse(structure, *primals), tangents[0])
    return _log_det(structure, *primals), total_cost(products)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _inverse(structure: Structure, hessian: Tree, factor: Tree, args: Tree) -> Tree:
    return structure.selected_inverse(factor, args)


@_inverse.defjvp
def _inverse_change(structure: Structure, primals: tuple, tangents: tuple) -> tuple[Tree, Tree]:
    hessian, _, args = primals

    def inverse(hessian: Tree) -> Tree:
        return structure.selected_inverse(structure.factorise(hessian, jnp.zeros(()), args), args)

    if structure.is_pure:
        return jax.jvp(inverse, (hessian,), (tangents[0],))
    here, hessian = _inverse(structure, *primals), _last_derivative(hessian)

    def difference(_: object, move: Array) -> Array:
        size = jnp.abs(move).max() * jnp.abs(here).max()
        step = _STEP / jnp.where(size > 0, size, 1.0)
        return (inverse(hessian + step * move) - inverse(hessian - step * move)) / (2 * step)

    # The host has no derivatives. As a symmetric solve, its differences can be transposed.
    return here, lax.custom_linear_solve(lambda v: v, tangents[0], difference, symmetric=True)


@jax.custom_jvp
def _last_derivative(at: Array) -> Array:
    return at


@_last_derivative.defjvp
def _refuse(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    raise ModelError(
        "A sparse factorisation on the host has two derivatives, and this needs a third. Give the "
        'model path="band" or path="dense".'
    )
