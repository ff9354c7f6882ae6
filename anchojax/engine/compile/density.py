"""A model's functions, checked and fixed: the part of a model that kernels are compiled from."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array

from anchojax.engine.compile.tracing import Traced, require_dict, require_scalars
from anchojax.engine.spec import chain as chains
from anchojax.engine.spec.chain import Chain, Tree
from anchojax.engine.spec.data import Data
from anchojax.engine.spec.layout import Layout
from anchojax.errors import ModelError
from anchojax.wording.faults import suggestion

Function = Callable[[Tree, Data], Any]


@dataclass(frozen=True)
class Density:
    """`key` determines both functions completely; kernels are shared between equal keys."""

    key: Hashable
    nll: Function | Chain
    derived: Function | None = None

    def costs(self, p: Tree, data: Data) -> dict[str, Array]:
        if isinstance(self.nll, Chain):
            return chains.joint_costs(self.nll, p, data)
        return chains.named(self.nll(p, data), "nll")

    def report(self, p: Tree, data: Data, with_chain: bool = True) -> dict[str, Array]:
        """The derived quantities, and a chain's series and derived quantities."""
        found = dict(self.derived(p, data)) if self.derived else {}
        if isinstance(self.nll, Chain) and with_chain:
            found |= chains.joint_report(self.nll, p, data)
        return found


def trace_density(
    nll: Function | Chain,
    derived: Function | None,
    layout: Layout,
    data: Data,
    copied: bool = False,
) -> tuple[Density, list[Traced]]:
    """Also gives each of its functions. `copied` is that of `Traced`."""
    p, trace = layout.examples(), partial(Traced, copied=copied, nests=layout.nests)
    traced: dict[str, Traced] = {}
    if isinstance(nll, Chain):
        traced = _trace_chain(nll, p, data, trace)
        states, per_step, restart = tuple(nll.states), tuple(nll.per_step), dict(nll.restart or {})
        form = (states, per_step, tuple(restart.items()))
        nll = Chain(states=states, per_step=per_step, restart=restart or None, **traced)
    elif callable(nll):
        form = None
        nll = traced["nll"] = trace(nll, "The density", p, data)
        require_scalars(nll, "The density")
    else:
        raise ModelError("A model starts with its density: a function nll(p, data), or a Chain.")
    if derived is not None:
        derived = traced["report"] = trace(derived, "`derived`", p, data)
        require_dict(derived, "`derived`")
    key = (form, tuple((role, function.fingerprint) for role, function in traced.items()))
    return Density(key, nll, derived), list(traced.values())


def _trace_chain(
    chain: Chain, everything: Tree, data: Data, trace: Callable[..., Traced]
) -> dict[str, Traced]:
    _check_steps(chain, everything, data)

    def one_step(array: np.ndarray | jax.ShapeDtypeStruct) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct(array.shape[1:], array.dtype)

    state = {name: one_step(everything[name]) for name in chain.states}
    p = {name: value for name, value in everything.items() if name not in state}
    rows, rest = chains.split_data(chain, data)
    row = {**rest, **jax.tree.map(one_step, rows)}
    totals = {name: jax.ShapeDtypeStruct((), float) for name in chain.restart or {}}
    examples = {
        "first": (p, state, row),
        "transition": (p, state, state, row),
        "accumulate": (p, state, row),
        "observation": (p, {**state, **totals}, row),
        "series": (p, {**state, **totals}, row),
        "derived": (p, rest),
    }
    traced = {}
    for name, args in examples.items():
        if (function := getattr(chain, name)) is not None:
            role = f"The chain's `{name}`"
            traced[name] = trace(function, role, *args)
            if name in ("accumulate", "series", "derived"):
                require_dict(traced[name], role)
            if name not in ("series", "derived"):
                require_scalars(traced[name], role)
    amounts = traced["accumulate"].shapes if "accumulate" in traced else {}
    if set(amounts) != set(totals) or set(totals) & set(state):
        raise ModelError(
            f"The chain accumulates {sorted(amounts)} and restarts {sorted(totals)}. Give "
            "`restart` one entry for each total (None if it never restarts), named unlike a state."
        )
    return traced


def _check_steps(chain: Chain, parameters: Tree, data: Data) -> None:
    if isinstance(chain.states, str) or isinstance(chain.per_step, str) or not chain.states:
        raise ModelError("Give the chain's `states` and `per_step` as lists of names.")
    if not isinstance(data, Mapping):
        raise ModelError("A chain's data must be a dict.")
    restarts = [name for name in (chain.restart or {}).values() if name is not None]
    for names, known, what in (
        (chain.states, parameters, "parameters"),
        (chain.per_step, data, "data"),
        (restarts, chain.per_step, "per-step arrays"),
    ):
        for name in names:
            if name not in known:
                raise ModelError(f"'{name}' is not among the {what}. {suggestion(name, known)}")
    lengths = {name: parameters[name].shape[:1] for name in chain.states}
    lengths |= {name: np.shape(data[name])[:1] for name in chain.per_step}
    if len(set(lengths.values())) > 1 or min(lengths.values()) < (2,):
        found = ", ".join(f"{name}: {sum(length)}" for name, length in lengths.items())
        raise ModelError(
            f"States and per-step arrays need one row for each of two or more steps; found {found}."
        )
