"""The parameters: their names and starts, and which of them the data can inform."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from anchojax.engine.spec.parameters import Elements, Parameter, amend, spell_out
from anchojax.errors import InputError
from anchojax.models.sam import density, equations
from anchojax.models.sam.equations import Values
from anchojax.models.sam.inputs.layout import SamLayout
from anchojax.models.sam.starts import cohort_analysis
from anchojax.wording import message

_SD_OF_RECRUITS, _SD_OF_SURVIVAL, _SD_OF_F, _SD_OF_ERRORS = 0.7, 0.2, 0.25, 0.4
_RHO, _SLOW_RHO = 0.5, 0.75
_CHOLESKY_BOUND = 10.0
# Nearer to an sd of 0 or a correlation of 1 the objective hardly changes, and rounding takes over.
_LEAST_SD, _MOST_RHO = 1e-4, 1 - 1e-6
_SD, _RHO_BOUNDS = (_LEAST_SD, None), (-_MOST_RHO, _MOST_RHO)


def chosen(layout: SamLayout, start: Values, fixed: Values, priors: Values) -> dict[str, Elements]:
    """With the user's settings. A default start moves inside the user's bounds."""
    found = _usual(layout)
    for name in (*fixed, *priors, *layout.options.bounds):
        if name.partition("[")[0] in layout.form.states:
            raise InputError(message("sam.is_random", name=name))
    found = amend(found, "bounds", layout.options.bounds)
    found = {
        name: dataclasses.replace(one, value=one.value.clip(one.lower, one.upper))
        for name, one in found.items()
    }
    return amend(amend(amend(found, "fixed", fixed), "priors", priors), "start", start)


def with_uninformed_held(
    layout: SamLayout, given: Mapping[str, Elements], data: Values
) -> dict[str, Elements]:
    return dict(given) | {
        name: dataclasses.replace(given[name], fixed=given[name].fixed | idle)
        for name, idle in _uninformed(layout, data).items()
    }


def _usual(layout: SamLayout) -> dict[str, Elements]:
    form, data, labels = layout.form, layout.data, layout.labels
    log_n, log_f = cohort_analysis(layout)
    states, found = {"log_N": log_n, "log_F": log_f}, {}

    def vector(name: str, start: ArrayLike, transform: str | None = "log", **more: Any) -> None:
        if own := labels.get(name):
            value = np.broadcast_to(start, len(own))
            found[name] = Parameter(value, transform=transform, labels=own, **more)

    def mean_by(name: str, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Of values [years, observations], for each element of a parameter."""
        sums, counts = (
            part.sum(axis=0) @ data[f"by:{name}"] for part in (values * weights, weights)
        )
        return sums / np.maximum(counts, 1)

    kept = layout.kept(data)
    observed = np.hstack([data[one.values] for one in layout.observed])
    vector(
        "q", np.exp(mean_by("q", observed - density.predicted(form, {}, states, data, np), kept))
    )
    vector("q_power", 1.0)
    vector("sd_F", _SD_OF_F, bounds=_SD)
    vector("sd_N", np.where(data["by:sd_N"][0], _SD_OF_RECRUITS, _SD_OF_SURVIVAL), bounds=_SD)
    # With a link, the variance is log(1 + sd_obs) at first.
    weights = np.exp(-mean_by("sd_obs", np.log(data["sd_factor"]), kept & ~data["stated_sd"]))
    is_linked = mean_by("sd_obs", data["linked"], kept) > 0.5
    usual = np.where(is_linked, _SD_OF_ERRORS**2, _SD_OF_ERRORS * weights)
    vector("sd_obs", usual, bounds=(np.where(is_linked, -np.inf, _LEAST_SD * weights), None))
    vector("sd_link", 1.0)
    vector("rho_obs", _RHO, "logit", bounds=(None, _MOST_RHO))
    vector("cholesky_obs", 0.0, None, bounds=(-_CHOLESKY_BOUND, _CHOLESKY_BOUND))
    vector("catch_factor", 1.0)
    found |= _of_fishing(layout, log_f)
    periods = data["by:mean_recruits"]
    vector("mean_recruits", np.exp(log_n[:, 0] @ periods / periods.sum(axis=0)))
    log_ssb = np.log(equations.spawners(log_n, density.rates(log_f, data, np), data, np))
    found |= _of_curve(form.recruitment, log_n[:, 0], log_ssb)
    if form.unborn:
        states["unborn"] = np.full((len(log_n), form.unborn), log_n[:, 0].mean())
    if form.has_gaps:
        states["gaps"] = np.zeros(len(log_n))
    return {name: spell_out(name, one) for name, one in (found | states).items()}


def _of_fishing(layout: SamLayout, log_f: np.ndarray) -> dict[str, Parameter]:
    kind, labels = layout.form.fishing, layout.labels["F"]
    if kind != "separable":
        rho = Parameter(_RHO, transform="tanh", bounds=_RHO_BOUNDS)
        return {} if kind == "independent" else {"rho_F": rho}
    means = density.level_and_pattern(len(labels)) @ log_f.mean(axis=0)
    found = {"F_intercept": Parameter(means * (1 - _SLOW_RHO), labels=[*labels[:-1], "level"])}
    for part in ("pattern", "level"):
        found[f"rho_F_{part}"] = Parameter(_SLOW_RHO, transform="tanh")
        found[f"sd_F_{part}"] = Parameter(_SD_OF_F, transform="log", bounds=_SD)
    return found


def _of_curve(kind: str, log_recruits: np.ndarray, log_ssb: np.ndarray) -> dict[str, Parameter]:
    recruits, ssb = np.exp(log_recruits.mean()), np.exp(log_ssb.mean())
    starts = {
        "hockey_stick": {"plateau": recruits, "breakpoint": np.exp(np.quantile(log_ssb, 0.25))},
        "ricker": {"alpha": np.e * recruits / ssb, "beta": 1 / ssb},
    }
    return {name: Parameter(one, transform="log") for name, one in starts.get(kind, {}).items()}


def _uninformed(layout: SamLayout, data: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """For each parameter, the elements that no observation that counts depends on."""
    kept, labels = layout.kept(data), layout.labels
    seen = {
        name: cells.any(axis=0) @ data[f"by:{name}"]
        for name, cells in (
            ("q", kept),
            ("q_power", kept),
            ("sd_obs", kept & ~data["stated_sd"]),
            ("sd_link", kept & data["linked"]),
        )
    }
    seen["catch_factor"] = np.tensordot(data["keep_0"], data["by:catch_factor"])
    before_the_end = kept.sum(axis=1)[::-1].cumsum()[::-1] > 0
    seen["mean_recruits"] = before_the_end[1:] @ data["by:mean_recruits"][1:]
    seen |= {name: np.zeros(len(labels[name])) for name in ("rho_obs", "cholesky_obs")}
    for number, at in enumerate(layout.form.places):
        pairs = np.triu(kept[:, at].T @ kept[:, at], 1)
        if (before := data.get(f"gaps_before_{number}")) is not None:
            seen["rho_obs"] += np.tensordot(pairs, before - before[:, None])
        if (triangle := data.get(f"triangle_{number}")) is not None:
            seen["cholesky_obs"] += (pairs.any(axis=0) | pairs.any(axis=1)) @ triangle.sum(axis=1)
    return {name: count == 0 for name, count in seen.items() if not count.all()}
