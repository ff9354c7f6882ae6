"""SPiCT's parameters and their starts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from anchojax.engine.spec.parameters import Elements, Parameter, amend, check, spell_out
from anchojax.errors import InputError
from anchojax.models.spict.density import SpictDensity
from anchojax.models.spict.equations import OSCILLATOR
from anchojax.models.spict.inputs.groups import leaders
from anchojax.models.spict.inputs.intervals import ROUNDING
from anchojax.models.spict.inputs.layout import SpictLayout
from anchojax.wording import message
from anchojax.wording.faults import suggestion

_SD = 0.2
_FEWEST_PAIRS = 5


def parameters(
    form: SpictDensity, layout: SpictLayout, start: Mapping[str, object], fixed: Mapping[str, Any]
) -> dict[str, Parameter]:
    """Starts that follow from others, such as q from K, follow the user's values too."""
    start = dict(start)
    r, bkfrac = (_positive(start.pop(name, None), name) for name in ("r", "bkfrac"))
    catch = layout.catch.value
    values = _chosen(_defaults(form, layout, 4 * catch.max(), catch.mean()), start, fixed)
    k, n = float(values["K"]), float(values["n"])
    r_per_m = (math.e if n == 1 else n ** (n / (n - 1))) / k
    defaults = _defaults(
        form, layout, k, r / r_per_m if r else _equilibrium_msy(layout) or catch.mean()
    )
    values = _chosen(defaults, start, fixed)
    chosen = {name: replace(default, value=values[name]) for name, default in defaults.items()}
    size = layout.grid.size
    chosen["log_B"] = Parameter(np.full(size, math.log(k * (bkfrac or 0.5))))
    chosen["log_G"] = Parameter(np.full(size, math.log(0.2 * r_per_m * values["m"].mean())))
    if form.varying_productivity:
        chosen["productivity"] = Parameter(np.zeros(size))
    if form.oscillates:
        chosen |= {name: Parameter(np.zeros(size)) for name in OSCILLATOR}
    if form.seasonality == "spline_ar":
        chosen["season_noise"] = Parameter(np.zeros(layout.rows["season_number"][-1] + 1))
    return chosen


def _equilibrium_msy(layout: SpictLayout) -> float | None:
    """By Schaefer's line through the first index against effort = catch/index, if it falls."""
    # A season's catch is no yield at equilibrium.
    if not layout.indices or np.median(layout.catch.end - layout.catch.time) < 1 - ROUNDING:
        return None
    catch, rows = layout.catch, next(iter(layout.indices.values()))
    at = np.searchsorted(catch.time, rows["time"], side="right") - 1
    fished = (at >= 0) & (rows["time"].to_numpy() < catch.end[at])
    index, at = rows["value"].to_numpy()[fished], at[fished]
    effort = (catch.value / (catch.end - catch.time))[at] / index
    if index.size < _FEWEST_PAIRS or not np.ptp(effort):
        return None
    slope, level = np.polyfit(effort / effort.mean(), index, 1)
    msy = -(level**2) * effort.mean() / (4 * slope) if slope < 0 else 0.0
    # Beyond the catches that were seen, the line is only a guess.
    return float(msy) if 0 < msy <= (catch.value / (catch.end - catch.time)).max() else None


def _defaults(form: SpictDensity, layout: SpictLayout, k: float, m: float) -> dict[str, Parameter]:
    def positive(value: ArrayLike, labels: Sequence[str | int] | None = None) -> Parameter:
        value = value if labels is None else np.broadcast_to(value, len(labels))
        return Parameter(value, transform="log", labels=labels)

    regimes = list(range(1, form.regimes + 1)) if form.regimes > 1 else None
    found = {"m": positive(m, regimes), "K": positive(k), "n": positive(2.0)}
    series = list(layout.indices)
    if series:
        found["q"] = positive([rows["value"].max() / k for rows in layout.indices.values()], series)
    found |= {"sdb": positive(_SD), "sdf": positive(_SD)}
    if series:
        found["sdi"] = positive(_SD, series)
    found["sdc"] = positive(_SD)
    if form.effort:
        effort = np.exp(layout.rows["effort"][layout.rows["effort_keep"] > 0])
        found |= {"qf": positive(0.8 * m / k / effort.mean()), "sde": positive(_SD)}
    for name in ("q", "sdi"):
        if (first := leaders(layout.options, name, series)) != series:
            value = found[name].value[[series.index(one) for one in first]]
            found[name] = replace(found[name], value=value, shared=first)
    if form.oscillates:
        found |= {"sdu": positive(0.1), "damping": positive(0.1)}
    elif form.seasonality != "none":
        found["phi"] = positive(1.0, list(range(2, form.seasons + 1)))
    if form.seasonality == "spline_ar":
        found["season_rho"] = Parameter(0.5, transform="logit")
        found["season_sd"] = positive(math.exp(-2))
    if form.varying_productivity:
        found |= {"sdm": positive(_SD), "psi": positive(0.01)}
    if form.covariate:
        found["mu"] = Parameter(0.0)
    if form.robust:
        found["robust_share"] = Parameter(0.95, transform="logit")
        found["robust_excess"] = positive(14.0)
    return found


def _chosen(
    defaults: dict[str, Parameter], start: Mapping[str, Any], fixed: Mapping[str, Any]
) -> dict[str, np.ndarray]:
    if not (start or fixed):
        return {name: np.array(default.value, float) for name, default in defaults.items()}
    elements = {name: spell_out(name, parameter) for name, parameter in defaults.items()}
    for table, changes in (("start", start), ("fixed", fixed)):
        for name in changes.keys() & {"r", "alpha", "beta", "bkfrac"}:
            remedy = (
                message("spict.narrow_prior") if table == "fixed" else suggestion(name, defaults)
            )
            raise InputError(message("spict.is_derived", table=table, name=name, remedy=remedy))
        try:
            elements = amend(elements, table, changes)
            for parameter in elements.values():
                check(parameter, random=False)
                _check_shared(parameter)
        except InputError as error:
            raise InputError(message("spict.in_table", table=table, error=error)) from None
    return {name: parameter.value.reshape(parameter.shape) for name, parameter in elements.items()}


def _check_shared(parameter: Elements) -> None:
    codes = parameter.shared
    if codes is not None and len({*zip(codes, parameter.value, strict=True)}) > len({*codes}):
        raise InputError(message("spict.shared_differs", name=parameter.name))


def _positive(value: Any, name: str) -> float | None:
    if value is not None and not (np.ndim(value) == 0 and 0 < value < math.inf):
        raise InputError(message("spict.start_positive", name=name, value=value))
    return value
