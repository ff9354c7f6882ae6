"""From a fit to a quota: projections, harvest rules and catch advice."""

from anchojax.advice.advising import Advice, advise
from anchojax.advice.frameworks.base import Advised
from anchojax.advice.projecting import project
from anchojax.advice.strategies.closed_loop import closed_loop
from anchojax.advice.strategies.open_loop import mse
from anchojax.advice.strategies.tuning import tune
from anchojax.models.semester.advice import viability
from anchojax.projection.draws import Errors
from anchojax.projection.future import Uncertainty
from anchojax.projection.outcomes import Projection
from anchojax.projection.quota_rules import E1, E2, E3, E4, E5
from anchojax.projection.rules import (
    capped,
    constant_catch,
    constant_f,
    current_f,
    escapement,
    fmsy,
    hockey_stick,
    rule,
)
from anchojax.projection.viability_grid import viability_kernel
from anchojax.stock.harvest import Rule, View

__all__ = [
    "E1",
    "E2",
    "E3",
    "E4",
    "E5",
    "Advice",
    "Advised",
    "Errors",
    "Projection",
    "Rule",
    "Uncertainty",
    "View",
    "advise",
    "capped",
    "closed_loop",
    "constant_catch",
    "constant_f",
    "current_f",
    "escapement",
    "fmsy",
    "hockey_stick",
    "mse",
    "project",
    "rule",
    "tune",
    "viability",
    "viability_kernel",
]
