"""A whole fit as a pure JAX function of the data."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap

from anchojax.engine.batch.unattended_lanes import all_minimised
from anchojax.engine.inference.balancing import with_most_room
from anchojax.engine.inference.estimate import Estimate, failure_of
from anchojax.engine.inference.fitting import box_of, routes_of
from anchojax.engine.inference.marginal import likelihood_at, model_of
from anchojax.engine.inference.open_data import opened
from anchojax.engine.inference.refits import hessian_from
from anchojax.engine.inference.result import Fit
from anchojax.engine.laplace import approximation, implicit
from anchojax.engine.laplace.program import Inputs, Program
from anchojax.engine.laplace.structures.base import Structure
from anchojax.engine.model import Definition, Model, definition_of, objective_of, problem_of
from anchojax.engine.optimise import in_kernel, unattended
from anchojax.engine.optimise.points import Box, Point
from anchojax.engine.optimise.turns import Turns
from anchojax.engine.spec.coordinates import Coordinates
from anchojax.engine.spec.data import Data, Tree, is_setting, reveal
from anchojax.engine.spec.nests import nested
from anchojax.engine.spec.priors import HALF_LOG_TWO_PI
from anchojax.engine.tolerances import EXACT, MAX_EVALUATIONS
from anchojax.errors import ModelError


class Solution(NamedTuple):
    """What a solver finds. Unless it has `converged`, every number and derivative is NaN.

    Attributes:
        parameters: The estimates by name, random effects included.
        derived: The model's derived quantities.
        objective: The negative log marginal likelihood there, priors included.
        converged: Whether a minimum was confirmed.
    """

    parameters: dict[str, Tree]
    derived: dict[str, Array]
    objective: Array
    converged: Array


class _Search(NamedTuple):
    """All that the data do not change."""

    coordinates: Coordinates
    box: Box
    routes: list[np.ndarray]
    start: np.ndarray
    hessian: np.ndarray | None


def solver(model: Model | Fit) -> Callable[..., Solution]:
    """The fit as a function of the data that `jax.jit`, `vmap` and `grad` can transform.

    Its derivatives follow from the implicit function theorem. A parameter that ends on a bound has
    a derivative of 0. It searches from one start, and gives no standard errors and no verdict.

    Args:
        model: Any model; or a fit, whose estimates and Hessian then start every search.

    Returns:
        `solve(data=None)`, where `data` is a pytree like `model.data`; entries that are left out
        are the model's own. It gives a named tuple of `parameters`, `derived`, `objective` and
        `converged`. If no minimum is confirmed, the numbers are NaN.

    Example:
        How a weighted mean moves with each observation:

        >>> import anchojax as aj
        >>> import jax
        >>> def nll(p, data):
        ...     return 0.5 * (data["weight"] * (data["y"] - p["mean"]) ** 2).sum()
        >>> model = aj.Model(nll, {"mean": 0.0}, {"y": [1.0, 5.0], "weight": [3.0, 1.0]})
        >>> solve = aj.solver(model)
        >>> mean = lambda y: solve({"y": y}).parameters["mean"]
        >>> jax.grad(mean)(model.data["y"]).round(6).tolist()
        [0.75, 0.25]
    """
    own = with_most_room(model_of(model, "solver"))
    compiled = lru_cache(maxsize=8)(partial(_compiled, _search_of(model, own)))

    def solve(data: Data = None) -> Solution:
        given = opened(own, data)
        problem = problem_of(given.model)
        program = problem.program
        run = compiled(program, given.holding.structure)
        found = run(problem.effects.start, given.inputs, given.is_other)
        ordered = {name: found.parameters[name] for name in problem.parameters}
        trees = nested(ordered, program.layout.nests, opened=False)
        return found._replace(parameters=jax.tree.map(_portable, trees, is_leaf=is_setting))

    return solve


def _portable(leaf: Tree) -> Tree:
    """A function in a tree, such as an activation, in a form that can leave a `jit`."""
    if is_setting(leaf) and callable(function := reveal(leaf)):
        return jax.tree_util.Partial(function)
    return leaf


def _search_of(source: Model | Estimate, model: Model) -> _Search:
    coordinates, definition = problem_of(model).coordinates, definition_of(model)
    start, hessian = coordinates.start, None
    if isinstance(source, Fit):
        hessian = None if failure_of(source) else hessian_from(source, model)
    elif definition.tuned(model, lambda text: None) is not model:
        raise ModelError(
            "This model weighs its data by earlier fits. Give the solver its fit, whose weights "
            "then stay: solver(fit(model))."
        )
    elif type(definition).first_guess is not Definition.first_guess:
        start, hessian = definition.first_guess(model, objective_of(model), lambda text: None)
    routes = routes_of(model) if hessian is None else [np.ones(coordinates.size, dtype=int)]
    return _Search(coordinates, box_of(model), routes, start, hessian)


def _compiled(
    search: _Search, program: Program, structure: Structure | None
) -> Callable[..., Solution]:
    return jax.jit(partial(_solved, search, program, structure))


def _solved(
    search: _Search,
    program: Program,
    structure: Structure | None,
    effects: Array,
    inputs: Inputs,
    is_other: Array,
) -> Solution:
    coordinates = search.coordinates
    point, covariance, converged = _ended(
        search, program, structure, effects, lax.stop_gradient(inputs)
    )

    def objective(x: Array, given: Tree) -> Array:
        theta = coordinates.values(x, jnp)
        value = likelihood_at(program, structure, theta, *given)
        return value + coordinates.prior_cost(theta, jnp)

    x, given = jnp.asarray(point.x), (inputs, point.mode)
    if coordinates.size:
        x = implicit.implicit_root(jax.grad(objective), jnp.matmul, x, covariance, given)
    theta, u = coordinates.values(x, jnp), jnp.zeros(0)
    if structure and point.mode:
        args = structure.arguments(inputs, program.size)
        u = implicit.effects_at(structure, theta, args, point.mode)
        u = structure.unpacked_in_kernel(u, program.size)
    p = program.layout.name_all(theta, u, inputs.mapping)
    found = (p, program.density.report(p, inputs.data), objective(x, given))
    converged &= ~is_other & ~coordinates.unbalanced(theta).any()
    return Solution(*implicit.spoiled(found, ~converged), converged)  # type: ignore[call-arg]


def _ended(
    search: _Search, program: Program, structure: Structure | None, effects: Array, inputs: Inputs
) -> unattended.Ended:
    size, constant = search.start.size, -program.size * HALF_LOG_TWO_PI
    evaluation = partial(approximation.evaluation, structure) if structure else program.evaluation

    def posed(effects: Array, inputs: Inputs) -> tuple[in_kernel.Setting, Point]:
        u: Tree = structure.packed_in_kernel(effects) if structure else None
        args = structure.arguments(inputs, program.size) if structure else inputs
        setting = in_kernel.Setting(search.coordinates, args, constant, size)
        return setting, Point(search.start, np.inf, np.zeros(size), u)

    def evaluated(given: tuple[Array, Inputs], near: Point | None = None) -> Point:
        setting, start = posed(*given)
        x, _, _, u, *_ = start if near is None else near
        return in_kernel.evaluator(evaluation, setting)(x, u, EXACT, MAX_EVALUATIONS)

    if not size:
        point = evaluated((effects, inputs))
        return unattended.Ended(point, jnp.zeros((0, 0)), jnp.isfinite(point.value))
    course = unattended.Course(search.box, search.routes, search.hessian)

    def one(given: tuple[Array, Inputs]) -> unattended.Ended:
        setting, start = posed(*given)
        return unattended.minimised(in_kernel.evaluator(evaluation, setting), start, course)

    if structure and not structure.is_pure:
        return one((effects, inputs))
    one = custom_vmap(one)

    @one.def_vmap
    def many(_: int, differs: list, given: tuple[Array, Inputs]) -> tuple[Tree, Tree]:
        leaves, form = jax.tree.flatten(given)
        members = {at: leaves[at] for at, flag in enumerate(jax.tree.leaves(differs)) if flag}
        narrow = program.narrow

        def of(member: dict[int, Array]) -> tuple[Array, Inputs]:
            return jax.tree.unflatten(form, [member.get(at, a) for at, a in enumerate(leaves)])

        def begun(member: dict[int, Array]) -> tuple[Turns, Point]:
            setting, start = posed(*of(member))
            return Turns(narrow or structure, evaluation, setting), start

        ended = all_minimised(begun, members, course, narrow is not None)
        points = jax.vmap(lambda member, near: evaluated(of(member), near))(members, ended.point)
        ended = ended._replace(point=points, converged=ended.converged & jnp.isfinite(points.value))
        return ended, jax.tree.map(lambda _: True, ended)

    return one((effects, inputs))
