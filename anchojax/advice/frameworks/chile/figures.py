"""The CBA of each multiple of Fmsy and each variant, with its sd and its catches by risk."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from anchojax.advice.frameworks.chile import years
from anchojax.advice.outlook import Outlook
from anchojax.normal import ndtri
from anchojax.projection.future import Arrays
from anchojax.projection.rules import fmsy
from anchojax.stock.advice_settings import USUAL_RISKS, ProjectionSettings
from anchojax.stock.harvest import Rule

Statistic = Literal["estimate", "mean", "summed medians"]


class Figures(NamedTuple):
    """`estimate` and `sd` are of [multiples, variants], and `levels` has the risks before those.
    None is below 0."""

    estimate: np.ndarray
    sd: np.ndarray
    levels: np.ndarray
    statistic: Statistic


def rules(f_factors: Sequence[float]) -> dict[str, Rule]:
    return {"Fmsy" if factor == 1 else f"{factor:g} Fmsy": fmsy(factor) for factor in f_factors}


def variants(settings: ProjectionSettings) -> list[str]:
    """Those that the settings allow. Each has the deductions of the one before, or discards too."""
    keys = {"landings": settings.landings_made, "carry_over": settings.carry_over}
    deducted = [name for name, given in keys.items() if given is not None]
    net = ["net", *(f"net_{name}" for name in deducted)]
    return ["gross", *deducted, *(() if settings.deduct_discards is None else net)]


def terms(outlook: Outlook, paths: Arrays) -> np.ndarray:
    """[rules, variants, parts, draws]. A variant is the sum of its parts."""
    settings, catches, found = outlook.settings, years.parts(outlook, paths).swapaxes(1, 2), []
    for variant in variants(settings):
        shares, taken_off = np.array(settings.calendar_shares or 1.0), 0.0
        if variant not in ("gross", "net"):  # What is left of the first year is all for the CBA.
            shares[0], taken_off = 1.0, settings.landings_made or 0.0
            taken_off += (settings.carry_over or 0.0) * variant.endswith("carry_over")
        kept = 1 - (settings.deduct_discards or 0.0) * variant.startswith("net")
        found.append(kept * shares[..., None] * catches)
        found[-1][:, 0] -= taken_off
    return np.stack(found, axis=1)


def figures(
    outlook: Outlook,
    f_factors: Sequence[float],
    recruitment: str,
    factor: float,
    risks: Sequence[float],
) -> Figures:
    """At the estimates, unless recruits are drawn or the settings ask for the draws' quantiles."""
    chosen, way = (rules(f_factors), recruitment, factor), outlook.settings.quantiles or "normal"
    statistic: Statistic = "estimate"

    def totals(paths: Arrays) -> np.ndarray:
        return terms(outlook, paths).sum(axis=2)

    found = outlook.at_estimates(totals, *chosen) if way == "normal" else None
    if found is None:
        each = terms(outlook, outlook.draws(*chosen).paths)
        each = each if way == "summed" else each.sum(axis=2, keepdims=True)
        sd = (each - each[..., :1]).std(axis=-1, ddof=1).sum(axis=2)
        if way == "summed":
            centre, statistic = np.median(each, axis=-1).sum(axis=2), "summed medians"
        elif way == "empirical" or outlook.draws_recruits(recruitment):
            centre, statistic = each.mean(axis=-1)[..., 0], "mean"
        else:
            centre = totals(outlook.draws(*chosen, uncertainty=()).paths)[..., 0]
        if way != "normal":
            levels = np.quantile(each, risks, axis=-1).sum(axis=-1)
            return Figures(centre.clip(0), sd, levels.clip(0), statistic)
        found = centre, sd
    centre, sd = found
    levels = centre + np.multiply.outer(ndtri(risks), sd)
    return Figures(centre.clip(0), sd, levels.clip(0), statistic)


def risks_of(settings: ProjectionSettings) -> list[float]:
    """Those of the tables, among which is the adopted one."""
    risks, adopted = settings.risks or USUAL_RISKS, settings.adopted and settings.adopted.risk
    return list(risks) if not adopted or adopted in risks else sorted({*risks, adopted})


def by_risk(prefix: str, risks: Sequence[float], values: np.ndarray) -> dict[str, np.ndarray]:
    return {f"{prefix}_{100 * risk:g}": one for risk, one in zip(risks, values, strict=True)}


def table(
    outlook: Outlook, f_factors: Sequence[float], recruitment: str, factor: float
) -> pd.DataFrame:
    """One scenario's rows of cba.csv."""
    risks, names = risks_of(outlook.settings), variants(outlook.settings)
    found = figures(outlook, f_factors, recruitment, factor, risks)
    estimate, levels = found.estimate.ravel(), found.levels.reshape(len(risks), -1)
    columns = {
        "f_factor": np.repeat(f_factors, len(names)),
        "variant": names * len(f_factors),
        "estimate": estimate,
        "sd": found.sd.ravel(),
        **by_risk("risk", risks, levels),
        **by_risk("buffer", risks, 1 - levels / np.where(estimate > 0, estimate, np.nan)),
        "statistic": found.statistic,
    }
    return pd.DataFrame(columns)
