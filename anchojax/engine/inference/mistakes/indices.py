"""Indices that read past the end of an array, and codes of −1 that read its last element.

JAX says nothing of either. Here each such read is disturbed, so one that the model masks
afterwards changes no result and passes.
"""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend import core

from anchojax.engine.compile.jaxprs import Atom, Substitute, as_function, rewritten, type_of
from anchojax.engine.compile.loops.rolling import SLICE_OF_A_LOOP
from anchojax.engine.inference.mistakes.listing import Listing, Step, first_entry
from anchojax.wording import Message, message


def misreadings(listing: Listing) -> list[Message]:
    """Those that the density or a derived quantity rests on, at the estimates."""
    if _changes_results(listing, "past the end", _disturbed_read):
        return [message("engine.out_of_range")]
    first = len(listing.parameters)
    codes = {at for at, leaf in enumerate(listing.inputs) if at >= first and _has_codes(leaf)}
    for at in sorted(codes):
        steps = [one for one in _wrappings(listing) if at in one.operands[1]]
        wrapping = {id(step.equation) for step in steps}

        def unwrapped(equation: core.JaxprEqn, repeats: int) -> Callable[..., Array] | None:
            if id(equation) in wrapping:  # noqa: B023
                return lambda is_negative, index, wrapped: index
            return _disturbed_read(equation, repeats)

        if steps and _changes_results(listing, ("negative", at), unwrapped):
            negative = listing.inputs[at] < 0
            fields = {"entry": first_entry(listing.names[at], negative), "place": steps[0].place}
            value, count = int(listing.inputs[at][negative][0]), int(negative.sum())
            return [message("engine.negative_code", **fields, value=value, count=count)]
    return []


def _has_codes(leaf: np.ndarray) -> bool:
    return bool(leaf.ndim and (leaf < 0).any() and (leaf == np.floor(leaf * 1.0)).all())


def _wrappings(listing: Listing) -> list[Step]:
    """Where JAX counts a negative index from the end: select(i < 0, i, i + n)."""
    makers = {out: one.equation for one in listing.steps for out in one.equation.outvars}

    def made_by(atom: Atom) -> str:
        return "" if hasattr(atom, "val") or atom not in makers else makers[atom].primitive.name

    return [
        step
        for step in listing.steps
        if step.equation.primitive.name == "select_n"
        and type_of(step.equation.outvars[0]).dtype.kind == "i"
        and list(map(made_by, step.equation.invars[::2])) == ["lt", "add"]
    ]


def _changes_results(listing: Listing, key: object, substitute: Substitute) -> bool:
    plain, at = listing.program, listing.inputs
    if (disturbed := rewritten(plain, substitute)) is plain:
        return False

    def both(*at: Array) -> list[list[Array]]:
        return [as_function(one)(*at) for one in (plain, disturbed)]

    results = listing.problem.program.kernel(("index check", key), both, *at)(*at)
    return not all(map(partial(np.allclose, rtol=1e-9, atol=1e-9, equal_nan=True), *results))


def _disturbed_read(equation: core.JaxprEqn, repeats: int) -> Callable[..., Array] | None:
    name, params = equation.primitive.name, equation.params
    unchecked = name == "gather" and (
        params["mode"] == lax.GatherScatterMode.PROMISE_IN_BOUNDS
        or SLICE_OF_A_LOOP in str(equation.source_info.name_stack)
    )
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
