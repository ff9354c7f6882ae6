"""From each replicate's refit to its quotas: the rule, run for a year on the estimated stock."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from anchojax.engine.compile.kernels import kernel
from anchojax.engine.inference.result import Fit
from anchojax.models.spict import production
from anchojax.models.spict.model import SpictStock, spict_stock
from anchojax.models.spict.timing import log_season
from anchojax.projection.draws import Sample, Steps
from anchojax.projection.environment import EL_NINO
from anchojax.projection.kernel import Plan, Values, plan
from anchojax.stock.harvest import Rule

_SDS = ("biomass_sd", "f_sd", "catch_sd")
Planned = tuple[Plan, Values]
# A rule, each replicate's estimates and last year's quotas, and the number of the first season.
Year = tuple[Planned, Mapping[str, np.ndarray], np.ndarray, int]


def estimate(fit: Fit, point: int, errors: bool) -> dict[str, Any]:
    """The stock at a grid point, as a refit has it. Productivity stays as it is then."""
    layout, p, derived = spict_stock(fit).layout, fit.parameters, fit.derived
    year = slice(point, point + round(1 / layout.grid.dt))
    logged = p["productivity"][point] if "productivity" in p else 0.0
    if "mu" in p:
        logged += p["mu"] * layout.rows["covariate"][point]
    sds = fit.derived_std_errors
    found = sds["log_B/Bmsy"][point], sds["log_F/Fmsy"][point], sds["log_catch"][year][-1]
    return {
        **{name: p[name] for name in ("K", "n", "sdb")},
        **dict(zip(_SDS, found if errors else np.zeros(3), strict=True)),
        "m": np.ravel(p["m"])[-1] * np.exp(logged),
        "log_B": p["log_B"][point],
        "bmsy": np.exp(np.ravel(derived["log_Bmsy"])[-1]),
        "fmsy": np.exp(derived["log_F"][point] - derived["log_F/Fmsy"][point]),
        "current_f": np.exp(derived["log_F"][point]),
        "season": np.exp(log_season(layout, p, year) + p["log_G"][point] - derived["log_F"][point]),
    }


def planned_for(rule: Rule) -> Planned:
    """This traces the rule, so a loop does it once."""
    return plan(production.dynamics_of(SpictStock()), [rule], None, ("quota",))[:2]


def quotas(
    rule: Planned,
    estimates: Mapping[str, np.ndarray],
    last: np.ndarray,
    first_step: int,
    el_nino: np.ndarray | float = 0.0,
) -> np.ndarray:
    """[replicates, seasons], like the `last` year's. A rule's F becomes its catch."""
    steps, points = last.shape[1], estimates["season"].shape[1]
    width = -(-points // steps)
    count = steps * width
    grid = {
        "dt": np.full((steps, width), 1 / count),
        "phase": (np.arange(count) * points // count).reshape(steps, width),
        "survey": np.zeros((steps, width, 0)),
    }
    calm = np.zeros((steps, width, 1))
    forcing = {"grid": grid, "first": np.zeros(steps)}
    year = Steps(first_step + np.arange(steps), forcing, calm, calm[:, None])
    planned, values = rule

    def one(values: Values, year: Steps, own: dict[str, Array], last: Array) -> Array:
        constants = {**own, "q": np.zeros(0), "caught": 0.0}
        year = year._replace(forcing=year.forcing | {EL_NINO: jnp.full(steps, own[EL_NINO])})
        sample = Sample(constants, {}, {"log_B": own["log_B"][None]}, last, None, year)
        return planned.simulate(values, sample)[1][0]["quota"].ravel()

    arguments = (values, year, {**estimates, EL_NINO: el_nino * np.ones(len(last))}, last)
    compiled = kernel(("quotas", planned), jax.vmap(one, (None, None, 0, 0)), *arguments)
    return np.asarray(compiled(*arguments))


def reads_errors(
    rule: Planned, estimates: Mapping[str, np.ndarray], last: np.ndarray, first_step: int
) -> bool:
    """Whether any of these quotas would change if the standard errors were very large."""
    wide = {**estimates, **dict.fromkeys(_SDS, np.full(len(last), 3.0))}
    without, with_them = (quotas(rule, one, last, first_step) for one in (estimates, wide))
    return not np.allclose(without, with_them, rtol=1e-9, atol=0, equal_nan=True)


def stacked(estimates: list[Mapping[str, Any]]) -> dict[str, np.ndarray]:
    return {name: np.array([one[name] for one in estimates], dtype=float) for name in estimates[0]}
