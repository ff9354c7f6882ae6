"""Process residuals: each step of the random effects, in units of its own standard deviation."""

from dataclasses import dataclass, field, replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jax.flatten_util import ravel_pytree

from anchojax.diagnostics import common, timeline
from anchojax.diagnostics.common import Diagnosis
from anchojax.diagnostics.statistics import TESTS
from anchojax.engine.compile.kernels import kernel
from anchojax.engine.inference.estimate import failure_of
from anchojax.engine.inference.origin import of_fit
from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import values_of
from anchojax.engine.laplace.program import Inputs, Program
from anchojax.engine.laplace.structures.base import total_cost
from anchojax.engine.laplace.structures.chain import bucket
from anchojax.engine.laplace.structures.chain_terms import padded
from anchojax.engine.model import problem_of
from anchojax.engine.spec import chain as chains
from anchojax.engine.spec.chain import Chain, Tree
from anchojax.engine.spec.layout import join, split
from anchojax.engine.spec.nests import flat
from anchojax.engine.spec.parameters import element_names
from anchojax.errors import ModelError
from anchojax.stock.assessed import stock_if_any
from anchojax.stock.capabilities import OwnDeviations
from anchojax.wording import Message, message

MOST_EFFECTS = 3000
_COLUMNS = ["name", "time", "residual"]
_SIGNIFICANCE = 0.05
_TESTS = ("t", "Ljung-Box", "Shapiro-Wilk")
_NUDGE = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class ProcessResiduals(Diagnosis):
    """If the model is right, the residuals of one draw are independent and standard normal.

    Attributes:
        table: name, time, residual, smoothed. `smoothed` is taken at the estimates, which vary less
            than the truth. Empty for a model that has no process error.
        warnings: What a reader should know of the result.
        tests: name, test, statistic, p_value, passed (None where there are too few values).
        seed: None if nothing was drawn, since the fit failed or has no random effects. The
            residuals are then the smoothed ones, and are not tested.
    """

    table: pd.DataFrame
    warnings: list[Message]
    tests: pd.DataFrame = field(default_factory=pd.DataFrame)
    seed: int | None = None

    def tables(self) -> dict[str, pd.DataFrame]:
        tested = {"process_residual_tests": self.tests} if len(self.tests) else {}
        return {"process_residuals": self.table} | tested


@of_fit
def process_residuals(fit: Fit, *, seed: int = 0) -> ProcessResiduals:
    """The standardised innovations of one joint draw of the random effects, given the data and
    the fitted parameters (Thygesen et al. 2017). On a fine grid they are added up by year.

    Args:
        fit: The fit, of any model.
        seed: Of the random draws.

    Returns:
        The residuals, and their tests.
    """
    warnings, seed = common.check_fit(fit), common.checked_seed(seed)
    table = _standardised(fit)
    table["smoothed"] = table["residual"]
    drawn = bool(fit.random and len(table) and not failure_of(fit))
    if drawn:
        # The draw is from a normal approximation, which is that of the linearised steps. Put into
        # the steps themselves, it would add their curvature to a small process error.
        p = values_of(fit)
        draw = flat(fit.sample(1, seed=seed, parameters=False), p)
        nudged = {name: p[name] + _NUDGE * (draw[name][0] - p[name]) for name in fit.random}
        moved = _standardised(replace(fit, parameters={**p, **nudged}))
        table["residual"] += (moved["residual"] - table["smoothed"]) / _NUDGE
    tests = _tests(table if drawn else table[:0])
    warnings += [
        message("diagnostics.process_test", name=name, test=test, p=p)
        for name, test, _, p, _ in tests.itertuples(index=False)
        if p < _SIGNIFICANCE
    ]
    return ProcessResiduals(table, warnings, tests, seed if drawn else None)


def _standardised(fit: Fit) -> pd.DataFrame:
    problem, stock = problem_of(fit), stock_if_any(fit)
    chain = problem.program.density.nll
    if stock and (own := stock.having(OwnDeviations)):
        table = own.deviations(fit).reset_index(drop=True)
    elif isinstance(chain, Chain):
        table = _table(fit, _of_chain(fit, chain))
    else:
        table = _table(fit, _of_joint(fit) if fit.random else {})
    if stock and stock.traits.fine_grid and len(table):
        # Of the steps outside the data, a draw is only noise.
        first = min(np.nanmin(one.time) for one in problem.observed)
        within = table["time"].between(
            first + timeline.TIE, stock.data_end(fit.model) - timeline.TIE
        )
        table = _by_year(table[within])
    return table


def _tests(table: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for name, own in table.groupby("name", sort=False)["residual"]:
        for test in _TESTS:
            statistic, p = TESTS[test](own.dropna().to_numpy(dtype=float))
            rows.append(
                (name, test, statistic, p, None if np.isnan(p) else bool(p >= _SIGNIFICANCE))
            )
    return pd.DataFrame(rows, columns=["name", "test", "statistic", "p_value", "passed"])


def _of_chain(fit: Fit, chain: Chain) -> dict[str, np.ndarray]:
    p = {name: np.asarray(value, dtype=float) for name, value in values_of(fit).items()}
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
    observed = common.observed_series(fit.model, message("diagnostics.a_process_residual"))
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
        if (stock := stock_if_any(fit)) and stock.traits.step_times is not None:
            times = stock.traits.step_times
        columns = array.reshape(len(array), -1).T
        for label, column in zip(element_names(name, array.shape[1:]), columns, strict=True):
            rows += [(label, *row) for row in zip(times, column, strict=True)]
    return pd.DataFrame(rows, columns=_COLUMNS).dropna(ignore_index=True)


def _by_year(table: pd.DataFrame) -> pd.DataFrame:
    """A step belongs to the year in which it starts."""
    years = np.ceil(table["time"].astype(float) - timeline.TIE) - 1
    groups = table.groupby([table["name"], years], sort=False)["residual"]
    return (groups.sum() / groups.count() ** 0.5).reset_index()
