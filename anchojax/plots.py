"""Plots. Each takes a fit and any of its analyses, and `lang`, and returns a matplotlib figure.

The figure's `table` holds the numbers behind it.
"""

from anchojax.report.plots.advice import decisions, projections
from anchojax.report.plots.diagnostics import (
    composition_residuals,
    hindcast,
    process_residuals,
    profile,
    residuals,
    retro,
)
from anchojax.report.plots.influence import influence
from anchojax.report.plots.overview import overview
from anchojax.report.plots.peru import lengths, season_options
from anchojax.report.plots.regimes import regimes
from anchojax.report.plots.stock import data, optima, phase, priors, production, trajectories
from anchojax.report.plots.strategies import strategies, tradeoffs
from anchojax.report.plots.structure import (
    cohorts,
    compositions,
    fishing_at_age,
    per_recruit,
    recent_compositions,
    seasons,
    selectivity,
)
from anchojax.report.plots.viability import (
    viability_domains,
    viability_kernel,
    viability_probability,
)

__all__ = [
    "cohorts",
    "composition_residuals",
    "compositions",
    "data",
    "decisions",
    "fishing_at_age",
    "hindcast",
    "influence",
    "lengths",
    "optima",
    "overview",
    "per_recruit",
    "phase",
    "priors",
    "process_residuals",
    "production",
    "profile",
    "projections",
    "recent_compositions",
    "regimes",
    "residuals",
    "retro",
    "season_options",
    "seasons",
    "selectivity",
    "strategies",
    "tradeoffs",
    "trajectories",
    "viability_domains",
    "viability_kernel",
    "viability_probability",
]
