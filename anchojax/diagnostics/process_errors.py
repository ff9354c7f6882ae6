"""Process residuals: each step of the random effects, in units of its own standard deviation."""

from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jax.flatten_util import ravel_pytree

from anchojax.diagnostics import common, timeline
from anchojax.diagnostics.common import Diagnosis
from anchojax.engine.compile.kernels import kernel
from anchojax.engine.inference.result import Fit
from anchojax.engine.laplace.program import Inputs, Program
from anchojax.engine.laplace.structures.base import total_cost
from anchojax.engine.laplace.structures.chain import bucket, padded
from anchojax.engine.model import problem_of
from anchojax.engine.spec import chain as chains
from anchojax.engine.spec.chain import Chain, Tree
from anchojax.engine.spec.layout import join, split
from anchojax.engine.spec.parameters import element_names
from anchojax.errors import ModelError
from anchojax.stock.contract import stock_if_any
from anchojax.wording import Message

MOST_EFFECTS = 3000
_COLUMNS = ["name", "time", "residual"]


@dataclass(frozen=True, eq=False, repr=False)
class ProcessResiduals(Diagnosis):
    """They are taken at the estimates, which are smooth: look for patterns, and apply no tests.

    Attributes:
        table: name, time, residual. Empty for a model that has no process error.
    """

    table: pd.DataFrame
    warnings: list[Message]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"process_residuals": self.table}


def process_residuals(fit: Fit) -> ProcessResiduals:
    """The standardised innovations of the random effects; on a fine grid, added up by year."""
    warnings, model = common.check_fit(fit), fit.model
    chain = problem_of(model).program.density.nll
    if (stock := stock_if_any(fit)) and (own := stock.deviations(fit)) is not None:
        table = own
    elif isinstance(chain, Chain):
        table = _table(fit, _of_chain(fit, chain))
    else:
        table = _table(fit, _of_joint(fit) if fit.random else {})
    if stock and stock.traits.fine_grid and len(table):
        table = _by_year(table[table["time"] < stock.data_end(problem_of(fit)) - timeline.TIE])
    return ProcessResiduals(table, warnings)


def _of_chain(fit: Fit, chain: Chain) -> dict[str, np.ndarray]:
    p = {name: np.asarray(value, dtype=float) for name, value in fit.parameters.items()}
    states = {name: p.pop(name) for name in chain.states}
    problem = problem_of(fit)
    rows, rest = chains.split_data(chain, problem.data)
    steps = len(states[chain.states[0]])
    given = (p, padded(states, bucket(steps)), padded(rows, bucket(steps)), rest)
    key = (problem.program.density.key, "innovations")
    found = kernel(key, partial(_innovations, chain), *given)(*given)
    # The first state has no step before it.
    return {name: np.insert(np.asarray(found[name]), 0, np.nan, axis=0)[:steps] for name in states}


def _innovations(chain: Chain, p: Tree, states: Tree, rows: Tree, rest: Tree) -> Tree:
    """The transition's slope in each new state, over the root of its curvature."""

    def standardised(p: Tree, previous: Tree, state: Tree, row: Tree) -> Tree:
        flat, named = ravel_pytree(state)

        def cost(flat: Array) -> Array:
            return total_cost(chains.named(chain.transition(p, previous, named(flat), row), ""))

        return named(jax.grad(cost)(flat) / jnp.sqrt(jnp.diagonal(jax.hessian(cost)(flat))))

    earlier = jax.tree.map(lambda array: array[:-1], states)
    later, rows = jax.tree.map(lambda array: array[1:], (states, rows))
    return chains.each_step(standardised, p, [earlier, later], rows, rest)


def _of_joint(fit: Fit) -> dict[str, np.ndarray]:
    """With no observations the density is the process alone; it is whitened in the given order."""
    observed = common.observed_series(fit.model, "A process residual")
    model = common.without(fit.model, ((one, True) for one in observed))
    problem = problem_of(model)
    program, effects = problem.program, problem.effects
    if effects.size > MOST_EFFECTS:
        raise ModelError(
            f"Process residuals of more than {MOST_EFFECTS:,} random effects need a Chain."
        )
    theta = join(fit.parameters, program.layout.theta)
    u = effects.contract(join(fit.parameters, program.layout.random))
    given = (theta, u, program.inputs(problem.data, effects))
    expand = program.kernel("process", partial(_expansion, program), *given)
    slope, hessian = map(np.array, expand(*given))
    found, size = np.full(u.size, np.nan), np.abs(np.diag(hessian))
    for at in reversed(range(u.size)):
        # The first step of a random walk has no distribution.
        if (pivot := hessian[at, at]) > 1e-8 * size[at]:
            found[at], linked = slope[at] / pivot**0.5, np.flatnonzero(hessian[at, :at])
            share = hessian[at, linked] / pivot
            slope[linked] -= share * slope[at]
            hessian[np.ix_(linked, linked)] -= np.outer(share, hessian[at, linked])
    return split(effects.expand(found, held=np.nan), program.layout.random)


def _expansion(program: Program, theta: Array, u: Array, inputs: Inputs) -> tuple[Array, Array]:
    def cost(u: Array) -> Array:
        return total_cost(program.joint(theta, u, inputs))

    return jax.grad(cost)(u), jax.hessian(cost)(u)


def _table(fit: Fit, arrays: dict[str, np.ndarray]) -> pd.DataFrame:
    rows, model = [], fit.model
    for name, array in arrays.items():
        array = np.atleast_1d(array)
        times = timeline.row_times(model, len(array))
        if (stock := stock_if_any(fit)) and stock.step_times is not None:
            times = stock.step_times
        columns = array.reshape(len(array), -1).T
        for label, column in zip(element_names(name, array.shape[1:]), columns, strict=True):
            rows += [(label, *row) for row in zip(times, column, strict=True)]
    return pd.DataFrame(rows, columns=_COLUMNS).dropna(ignore_index=True)


def _by_year(table: pd.DataFrame) -> pd.DataFrame:
    """A step belongs to the year in which it starts."""
    years = np.ceil(table["time"].astype(float) - timeline.TIE) - 1
    groups = table.groupby([table["name"], years], sort=False)["residual"]
    return (groups.sum() / groups.count() ** 0.5).reset_index()
