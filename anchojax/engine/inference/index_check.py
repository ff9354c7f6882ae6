"""Find out whether a model reads past the end of an array, as indices counted from 1 make it do.

JAX then takes the nearest element and says nothing. Here each such read is disturbed, so one that
the model masks afterwards changes no result and passes.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend import core

from anchojax.engine.compile.jaxprs import as_function, rewritten, type_of
from anchojax.engine.inference.estimate import Estimate
from anchojax.engine.model import problem_of
from anchojax.engine.spec.data import Tree
from anchojax.engine.spec.layout import join


def reads_out_of_range(fit: Estimate) -> bool:
    """Whether the density or a derived quantity rests on such a read, at the estimates."""
    model, program = fit.model, problem_of(fit).program
    theta = join(fit.parameters, program.layout.theta)
    problem = problem_of(model)
    u = problem.effects.contract(join(fit.parameters, program.layout.random))
    at = (theta, u, program.inputs(problem.data, problem.effects))
    plain = jax.make_jaxpr(lambda *at: (program.joint(*at), program.derived(*at)))(*at)
    disturbed = rewritten(plain, _disturbed_read)
    if disturbed is plain:
        return False

    def both(*at: Tree) -> list[list[Array]]:
        return [as_function(one)(*jax.tree.leaves(at)) for one in (plain, disturbed)]

    results = program.kernel("index check", both, *at)(*at)
    return not all(map(partial(np.allclose, rtol=1e-9, atol=1e-9, equal_nan=True), *results))


def _disturbed_read(equation: core.JaxprEqn, repeats: int) -> Callable[..., Array] | None:
    name, params = equation.primitive.name, equation.params
    unchecked = name == "gather" and params["mode"] == lax.GatherScatterMode.PROMISE_IN_BOUNDS
    if not (unchecked or name == "dynamic_slice") or type_of(equation.outvars[0]).dtype != float:
        return None

    def read(array: Array, *indices: Array) -> Array:
        values = equation.primitive.bind(array, *indices, **params)
        if unchecked:
            checked = params | {"mode": lax.GatherScatterMode.FILL_OR_DROP, "fill_value": 0}
            inside = equation.primitive.bind(jnp.ones_like(array), *indices, **checked) > 0
        else:
            spans = zip(indices, values.shape, array.shape, strict=True)
            inside = jnp.array([(at >= 0) & (at + size <= n) for at, size, n in spans]).all()
        return jnp.where(inside, values, 0.9 * values + 0.01)

    return read
