"""The data that a pure function of a model is given, some of which JAX may be tracing.

What is known goes through `replace`, as any new data do. What is traced is laid over that.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from anchojax.engine.laplace.program import Holding, Inputs
from anchojax.engine.model import Model, problem_of, restated
from anchojax.engine.spec.data import Data, Tree, is_setting, is_traced, prepare, reveal
from anchojax.errors import ModelError
from anchojax.wording.faults import suggestion


class OpenData(NamedTuple):
    """Attributes:
    model: With the data that are known.
    inputs: With those that are traced too.
    is_other: Whether traced data differ where the kernels rest on the model's own.
    """

    model: Model
    holding: Holding
    inputs: Inputs
    is_other: Array


def opened(model: Model, data: Data) -> OpenData:
    """Entries of a dict that are left out are the model's own."""
    problem, settings = problem_of(model), list[Array]()
    own = problem.data
    mixed = own if data is None else _overlaid(own, data, "data", settings)
    # Tracing and planning compute with the model's own data, whatever trace they are called from.
    with jax.core.eval_context():
        if not _is_same(known := _known(own, mixed), own):
            model = restated(model, problem.statement._replace(data=known))
            problem = problem_of(model)
            if isinstance(known, dict):  # A built-in model may have completed them.
                mixed = problem.data | {k: one for k, one in mixed.items() if is_traced(one)}
        served = problem.program.inputs(problem.data, problem.effects)
        leaves, form = jax.tree.flatten(served._replace(data=mixed))
        unknown = {at for at, leaf in enumerate(leaves) if is_traced(leaf)}
        holding = problem.program.holding(served, unknown)
    for at in sorted(holding.read):
        read = jax.tree.leaves(served)[at]
        settings.append(~jnp.array_equal(leaves[at], read, equal_nan=True))
        if read.dtype == float:
            leaves[at] = _without_derivative(leaves[at])
    return OpenData(
        model, holding, jax.tree.unflatten(form, leaves), jnp.array(settings, bool).any()
    )


def _overlaid(own: Tree, given: Tree, place: str, settings: list[Array]) -> Tree:
    """For each setting that JAX traces, `settings` gains whether it differs from the model's."""
    if isinstance(own, dict) and isinstance(given, Mapping):
        for key in given.keys() - own.keys():
            raise ModelError(f"{place} has no {key!r}. {suggestion(str(key), map(str, own))}")
        return own | {
            k: _overlaid(own[k], v, f"{place}[{k!r}]", settings) for k, v in given.items()
        }
    if not is_traced(given):
        return prepare(given, place)
    if is_setting(own):
        settings.append(~jnp.array_equal(jnp.asarray(given), reveal(own)))
        return own
    if isinstance(own, np.ndarray | jax.Array):
        given = jnp.asarray(given)
        if given.shape != own.shape:
            raise ModelError(
                f"{place} has shape {given.shape}, and the model's has {own.shape}. For data of "
                "another size, make the function from model.replace(data=...)."
            )
        # Counts that are given as floats stay so, since JAX may differentiate in them.
        return given.astype(float if own.dtype == float else given.dtype)
    return jax.tree.map(
        lambda a, b: _overlaid(a, b, place, settings), own, given, is_leaf=is_setting
    )


def _known(own: Tree, mixed: Tree) -> Tree:
    """The model's own in the place of what is traced."""
    if not is_traced(mixed):
        return mixed
    if isinstance(mixed, dict):
        return {key: _known(own[key], value) for key, value in mixed.items()}
    if isinstance(mixed, jax.core.Tracer):
        return own.astype(mixed.dtype) if mixed.dtype == float else own
    return jax.tree.map(_known, own, mixed)


def _is_same(first: Tree, second: Tree) -> bool:
    (ours, form), (theirs, other) = jax.tree.flatten(first), jax.tree.flatten(second)
    return form == other and all(  # type: ignore[operator]
        a is b or (a.dtype == b.dtype and np.array_equal(a, b, equal_nan=True))
        for a, b in zip(ours, theirs, strict=True)
    )


@jax.custom_jvp
def _without_derivative(mask: Array) -> Array:
    """Each zero leaves out entries of H that its derivative needs."""
    return mask


_without_derivative.defjvps(lambda move, _, mask: move * jnp.where(mask == 0, jnp.nan, 1.0))
