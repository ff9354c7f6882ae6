"""Reference points: those that are stated, and the rest per recruit. They are taken as known."""

from typing import NamedTuple

import numpy as np

from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import data_of
from anchojax.models.sam import density, equations
from anchojax.models.sam.equations import Values
from anchojax.models.sam.inputs.layout import SamLayout
from anchojax.models.sam.options import ReferencePoints, members

# So fine that interpolation is good to six digits.
_F_GRID = np.r_[0.0, np.geomspace(1e-4, 10.0, 4000)]
_STOCK = (*density.BIOLOGY, "weight")


class Points(NamedTuple):
    """NaN where the proxy gives no Fmsy."""

    Fmsy: float
    Bmsy: float
    replaces_itself: bool = True  # at Fmsy, on its recruitment curve


def recent_biology(layout: SamLayout, data: Values) -> dict[str, np.ndarray]:
    """Means over the last years; for the weights in the catch, the last years that have one."""

    def mean(name: str, last: int) -> np.ndarray:
        rows = {**data, **layout.spawning}[name][layout.years <= last]
        return rows[-layout.options.reference_points.biology_years :].mean(axis=0)

    found = {name: mean(name, layout.last_year(data)) for name in (*_STOCK, *layout.spawning)}
    return found | {"catch_weight": mean("catch_weight", layout.last_catch(data))}


def selectivity(fit: Fit, layout: SamLayout) -> np.ndarray:
    """F at age over Fbar, in the last year with a catch."""
    data = data_of(fit)
    f = density.rates(fit.parameters["log_F"][layout.last_catch(data) - layout.years[0]], data, np)
    return f / (f @ data["in_Fbar"])


def per_recruit(fit: Fit, layout: SamLayout, fbar: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The yield and the spawning biomass in equilibrium at each Fbar."""
    year = recent_biology(layout, data_of(fit))
    f = fbar[:, None] * selectivity(fit, layout)
    total = f + year["M"]
    log_n = total - total.cumsum(axis=1)
    if layout.form.plus_group:
        log_n[:, -1] -= np.log(-np.expm1(-total[:, -1]))
    return equations.landings(log_n, f, year, np), equations.spawners(log_n, f, year, np)


def points(fit: Fit, layout: SamLayout) -> Points:
    chosen = layout.options.reference_points
    if not np.isfinite(fit.objective):
        return Points(chosen.Fmsy or np.nan, chosen.Bmsy or np.nan)
    fmsy = chosen.Fmsy or _proxy(chosen, *per_recruit(fit, layout, _F_GRID))
    spawners = per_recruit(fit, layout, np.array([fmsy]))[1][0]
    on_curve = _on_curve(fit, layout, spawners) if layout.form.has_curve else None
    usual = (not chosen.recruit_years and on_curve) or spawners * _mean_recruits(fit, layout)
    if on_curve == 0:
        usual = max(usual, fit.parameters.get("breakpoint", 0.0))
    return Points(fmsy, chosen.Bmsy or float(usual), on_curve != 0)


def _proxy(chosen: ReferencePoints, landed: np.ndarray, spawners: np.ndarray) -> float:
    if chosen.proxy == "SPR":
        excess = spawners / spawners[0] - chosen.SPR
    else:
        slope = np.gradient(landed, _F_GRID, edge_order=2)
        excess = slope / slope[0] - (0.1 if chosen.proxy == "F0.1" else 0.0)
    if not (at := int(np.argmax(excess < 0))):
        return np.nan
    return float(np.interp(0.0, excess[[at, at - 1]], _F_GRID[[at, at - 1]]))


def _on_curve(fit: Fit, layout: SamLayout, per_recruit: float) -> float:
    """The spawning biomass in equilibrium with the curve's mean recruits; 0 if there is none."""
    p, data = fit.parameters, data_of(fit)
    spawned = per_recruit * np.exp(np.exp(density.spread("sd_N", p, data, np)[0]) ** 2 / 2)
    if layout.form.recruitment == "ricker":
        ssb, least = np.log(p["alpha"] * spawned) / p["beta"], 0.0
    else:
        ssb, least = p["plateau"] * spawned, p["breakpoint"]
    return float(ssb) if ssb > least else 0.0


def _mean_recruits(fit: Fit, layout: SamLayout) -> float:
    data = data_of(fit)
    chosen = layout.years <= layout.last_catch(data)
    if stated := layout.options.reference_points.recruit_years:
        chosen = np.isin(layout.years, members(stated))
    elif layout.form.recruitment == "mean":
        periods = data["by:mean_recruits"].argmax(axis=1)
        chosen &= periods == periods[chosen][-1]
    return float(np.exp(fit.parameters["log_N"][chosen, 0]).mean())
