"""Draw a stock's history and its observations from SPiCT."""

import math
from functools import partial

import jax
import numpy as np
from jax import lax

from anchojax.engine.compile.kernels import kernel
from anchojax.engine.spec.chain import Tree
from anchojax.models.spict.density import FORCING, SpictDensity
from anchojax.models.spict.equations import OSCILLATOR


def simulate(
    form: SpictDensity, p: Tree, data: Tree, rng: np.random.Generator, keep_fishing: bool
) -> Tree:
    """New random effects and data, starting from the biomass and F that `p` starts from."""
    size, dt = len(p["log_B"]), float(data["dt"])
    first = {name: p[name][0] for name in form.states}
    fishing = ["log_G", *OSCILLATOR * form.oscillates]
    kept = {name: p[name] for name in fishing if keep_fishing}
    shocks = {name: rng.standard_normal(size - 1) for name in fishing if not keep_fishing}
    if not keep_fishing:
        shocks["log_G"] += data["log_jump"][1:] / (p["sdf"] * math.sqrt(dt))
    drawn = {}
    if "season_noise" in p:
        noise = p["season_noise"] if keep_fishing else _season_noise(p, form.seasons, rng)
        drawn["season_noise"] = noise
    if form.varying_productivity:
        first["productivity"] = rng.normal(0.0, p["sdm"] / math.sqrt(2 * p["psi"]))
        shocks["productivity"] = rng.standard_normal(size - 1)
    shocks = {name: np.append(values, 0.0) for name, values in shocks.items()}
    shocks["log_B"] = rng.standard_normal(size)
    fixed = {name: value for name, value in (p | drawn).items() if name not in form.states}
    rows = {name: data[name] for name in data if name in FORCING or name.endswith("_counts")}
    given = jax.tree.map(np.asarray, (fixed, first, rows | {"kept": kept}, shocks, dt))
    states, amounts = jax.device_get(
        kernel((form, "history"), partial(_history, form), *given)(*given)
    )
    return drawn | states | _observations(form, p, data, states["log_B"], amounts, rng)


def _history(
    form: SpictDensity, p: Tree, first: Tree, rows: Tree, shocks: Tree, dt: jax.Array
) -> tuple[Tree, Tree]:
    """Each step's state, and what it adds to the catch and the effort."""

    def advance(state: Tree, now: tuple[Tree, Tree]) -> tuple[Tree, tuple[Tree, Tree]]:
        row, shock = now
        state = state | row["kept"]
        amounts = form.accumulate(p, state, row | {"dt": dt})
        return form.step(p, state, row, dt, shock), (state, amounts)

    return lax.scan(advance, first, (rows, shocks))[1]


def _observations(
    form: SpictDensity,
    p: Tree,
    data: Tree,
    log_b: np.ndarray,
    amounts: Tree,
    rng: np.random.Generator,
) -> Tree:
    with np.errstate(all="ignore"):
        totals = {name: _log_totals(amounts[name], data[f"{name}_restart"]) for name in amounts}
    for name in form.staggered:
        totals[name] = np.where(data[f"{name}_is_odd"], totals[f"{name}_odd"], totals[name])
    expected = {"catch": (totals["catch"], p["sdc"])}
    if form.effort:
        expected["effort"] = (totals["effort"] - np.log(p["qf"]), p["sde"])
    for number in range(form.indices):
        expected[f"index_{number}"] = (np.log(p["q"][number]) + log_b[:, None], p["sdi"][number])
    drawn = {}
    for key, (mean, sd) in expected.items():
        noise = rng.normal(0.0, sd * data[f"{key}_sd_factor"])
        if key in form.robust:
            noise *= 1 + p["robust_excess"] * (rng.random(noise.shape) > p["robust_share"])
        drawn[key] = np.where(data[f"{key}_keep"] > 0, mean + noise, 0.0)
    return drawn


def _log_totals(amounts: np.ndarray, restart: np.ndarray) -> np.ndarray:
    """Each interval's total, at all its steps."""
    return np.log(np.add.reduceat(amounts, np.flatnonzero(restart)))[restart.cumsum() - 1]


def _season_noise(p: Tree, seasons: int, rng: np.random.Generator) -> np.ndarray:
    """Each season follows its like of the year before."""
    rho, size = p["season_rho"], len(p["season_noise"])
    sds = p["season_sd"] * np.where(np.arange(size) < seasons, 1.0, math.sqrt(1 - rho**2))
    values = rng.normal(0.0, sds)
    for at in range(seasons, size):
        values[at] += rho * values[at - seasons]
    return values
