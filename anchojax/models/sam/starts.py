"""Rough states and a rough Hessian, so that a fit starts near its end in any units."""

import numpy as np
import pandas as pd

from anchojax.engine.interface import data_of, parameters_of
from anchojax.engine.model import Model
from anchojax.models.sam import density, equations
from anchojax.models.sam.inputs.layout import SamLayout

_TERMINAL_F, _LEAST_F, _MOST_F = 0.3, 1e-4, 2.0
# Of the information that known states would give, about this share is left once they are estimated.
_LEFT = 0.4
# What one term of the density says of each other parameter, on the optimiser's scale.
_OF_A_TERM = {"rho_obs": 0.1, "sd_N": 0.8, "mean_recruits": 5.0}


def cohort_analysis(layout: SamLayout) -> tuple[np.ndarray, np.ndarray]:
    """log N, and log F by group, by Pope's (1972) approximation."""
    data, fleet = layout.data, layout.form.fleets[0]
    mortality, groups = data["M"], data["by:F"]
    logs = np.full(mortality.shape, np.nan)
    logs[:, fleet.ages] = np.where(data["keep_0"] > 0, data["observed_0"], np.nan)
    near = pd.DataFrame(logs).interpolate(limit_direction="both")
    catch = np.exp(near.interpolate(axis=1, limit_direction="both").to_numpy())
    numbers = catch / (_TERMINAL_F * np.exp(equations.log_share_dying(_TERMINAL_F + mortality, np)))
    last = catch.shape[1] - 1 - layout.form.plus_group
    fished, half = groups.any(axis=1), np.exp(mortality / 2)
    # The young are little fished, so the last year borrows its numbers from a first pass.
    for _ in range(3):
        for t in reversed(range(len(catch) - 1)):
            dead = catch[t] * fished * half[t] * data["open"][t]
            numbers[t, :last] = numbers[t + 1, 1 : last + 1] * half[t, :last] ** 2 + dead[:last]
        share = catch * half / numbers
        f = (-np.log1p(-share.clip(max=0.99))).clip(_LEAST_F, _MOST_F)
        recent = np.exp(np.log(f[-6:-1]).mean(axis=0))
        numbers[-1] = catch[-1] * half[-1] / -np.expm1(-recent)
    return np.log(numbers), np.log(f) @ groups / groups.sum(axis=0)


def rough_hessian(layout: SamLayout, model: Model, basis: np.ndarray) -> np.ndarray:
    """Fisher's information at the starts. It only saves the search some steps. `basis` takes
    its coordinates to the parameters' elements."""
    p = {name: one.value.reshape(one.shape) for name, one in parameters_of(model).items()}
    data, form, kept = data_of(model), layout.form, layout.kept(data_of(model))
    fitted = density.predicted(form, p, p, data, np)
    log_sd = density.error_log_sds(form, p, fitted, data, np)
    scaled = (fitted - density.spread("q", p, data, np)) * np.exp(-log_sd)
    sd_slope = np.sqrt(2) * np.where(data["linked"], 0.5, ~data["stated_sd"])
    # The slope of each observation's mean over its sd, and then of its log sd.
    slopes = {
        "q": (0, np.exp(-log_sd)),
        "q_power": (0, scaled),
        "sd_obs": (1, sd_slope),
        "sd_link": (1, sd_slope * data["linked"] * fitted),
    }
    columns, others = [], []
    for name in (name for name in p if name not in model.random):
        block = np.zeros((2, kept.sum(), p[name].size))
        own = np.zeros(block.shape[-1])
        if name in slopes:
            side, slope = slopes[name]
            block[side] = (slope[..., None] * data[f"by:{name}"])[kept]
        elif name == "catch_factor":
            precision = np.exp(-2 * log_sd[:, form.places[0]])
            own += np.tensordot(precision, data["by:catch_factor"])
        else:
            terms = data[f"by:{name}"].sum(axis=0) if name in ("sd_N", "sd_F") else 1.0
            own += len(kept) * terms * _OF_A_TERM.get(name, 1.0)
        columns.append(block.reshape(-1, own.size))
        others.append(own)
    design = np.hstack(columns)
    whole = _LEFT * (design.T @ design + np.diag(np.concatenate(others)))
    return basis.T @ whole @ basis + np.eye(basis.shape[1])
