"""A model's objective as a pure JAX function of its parameters and its data."""

from collections.abc import Callable
from functools import lru_cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from anchojax.engine.inference.estimate import Estimate
from anchojax.engine.inference.open_data import opened
from anchojax.engine.laplace import implicit
from anchojax.engine.laplace.approximation import Mode
from anchojax.engine.laplace.problem import Problem
from anchojax.engine.laplace.program import Inputs, Program
from anchojax.engine.laplace.structures.base import Structure, total_cost
from anchojax.engine.model import Model, Values, problem_of
from anchojax.engine.spec.data import Data
from anchojax.engine.spec.layout import Shapes
from anchojax.engine.spec.nests import flat
from anchojax.engine.spec.parameters import locate
from anchojax.engine.spec.priors import HALF_LOG_TWO_PI
from anchojax.errors import ModelError


def marginal(model: Model | Estimate) -> Callable[..., Array]:
    """The objective as a function that `jax.jit`, `grad`, `hessian` and `vmap` can transform.

    The random effects are integrated out by the Laplace approximation, and the priors are included.

    Args:
        model: Any model; or a fit, whose estimates are then the starts.

    Returns:
        `f(params, data=None)`. `params` has values by name on the natural scale, as
        `Model.objective` takes them, and `data` is a pytree like `model.data`. What either leaves
        out is the model's own. The result is NaN where there is no objective, and where traced
        data change a setting or an index that the kernels rest on.

    Example:
        >>> import anchojax as aj
        >>> import jax
        >>> def nll(p, data):
        ...     return 0.5 * ((data["y"] - p["u"]) ** 2 + (p["u"] - p["mean"]) ** 2).sum()
        >>> model = aj.Model(nll, {"mean": 0.0, "u": [0.0, 0.0]}, {"y": [1.0, 3.0]}, random=["u"])
        >>> slopes = jax.jit(jax.grad(aj.marginal(model), argnums=(0, 1)))
        >>> in_params, in_data = slopes({"mean": 0.0}, model.data)
        >>> round(float(in_params["mean"]), 6), in_data["y"].round(6).tolist()
        (-2.0, [0.5, 1.5])
    """
    own = model_of(model, "marginal")

    def objective(params: Values | None = None, data: Data = None) -> Array:
        given = opened(own, data)
        problem = problem_of(given.model)
        values = _values(problem, {} if params is None else params)
        coordinates, layout = problem.coordinates, problem.program.layout
        theta = jnp.where(coordinates.fixed, coordinates.initial, _joined(values, layout.theta))
        if coordinates.size != (~coordinates.fixed).sum():
            theta = coordinates.values(coordinates.of(theta, jnp), jnp)
        start = problem.effects.contract(np.arange(problem.effects.slots.size)).astype(int)
        compiled = _compiled(problem.program, given.holding.structure)
        value = compiled(theta, _joined(values, layout.random)[start], given.inputs)
        return implicit.spoiled(value + coordinates.prior_cost(theta, jnp), given.is_other)

    return objective


def model_of(source: Model | Estimate, function: str) -> Model:
    """A fit's model, started at its estimates."""
    if isinstance(source, Estimate):
        return source.model.replace(start=source.parameters)
    if not isinstance(source, Model):
        raise ModelError(f"{function} takes a Model or a Fit, not a {type(source).__name__}.")
    return source


def likelihood_at(
    program: Program, structure: Structure | None, theta: Array, inputs: Inputs, mode: Mode | None
) -> Array:
    """The objective without its priors, given the mode for these parameters and inputs."""
    if structure is None or mode is None:
        return total_cost(program.joint(theta, jnp.zeros(0), inputs))
    args = structure.arguments(inputs, program.size)
    return implicit.laplace(structure, theta, args, mode) - program.size * HALF_LOG_TWO_PI


@lru_cache(maxsize=16)
def _compiled(program: Program, structure: Structure | None) -> Callable[..., Array]:
    """Without a `jit` of its own, a Hessian that is not jitted takes three times as long."""
    return jax.jit(partial(likelihood, program, structure))


def likelihood(
    program: Program, structure: Structure | None, theta: Array, start: Array, inputs: Inputs
) -> Array:
    """The same, with a search for the mode from the flat random effects `start`."""
    mode = None
    if structure:
        args = structure.arguments(inputs, program.size)
        mode = implicit.searched(structure, theta, structure.packed_in_kernel(start), args)
    value = likelihood_at(program, structure, theta, inputs, mode)
    return implicit.spoiled(value, ~jnp.isfinite(value))


def _values(problem: Problem, params: Values) -> dict[str, Array]:
    """Every parameter's elements, with the starts where none are given."""
    if not hasattr(params, "items"):
        raise ModelError("Give `params` as a dict of names and values, as in {'sd': 0.3}.")
    parameters = problem.parameters
    found = {name: jnp.asarray(one.value) for name, one in parameters.items()}
    # An element's entry wins over its parameter's, as in `Model.replace`.
    for key, value in sorted(flat(params, parameters).items(), key=lambda it: it[0] not in found):
        own, element = locate(parameters, key)
        shape = own.shape if element is None else ()
        try:
            value = jnp.broadcast_to(jnp.asarray(value, dtype=float), shape).ravel()
        except (TypeError, ValueError):
            raise ModelError(
                f"Parameter '{key}' must be one value or an array of shape {shape}."
            ) from None
        if element is not None and own.shared is not None:
            element = np.flatnonzero(own.shared == own.shared[element])
        found[own.name] = value if element is None else found[own.name].at[element].set(value)
    return found


def _joined(values: dict[str, Array], shapes: Shapes) -> Array:
    return jnp.concatenate([jnp.zeros(0), *(values[name] for name, _ in shapes)])
