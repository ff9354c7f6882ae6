"""From a fit to a quota: projections, harvest rules and catch advice."""

import importlib
from typing import TYPE_CHECKING

from anchojax.advice.advising import Advice, advise
from anchojax.advice.frameworks.base import Advised
from anchojax.advice.projecting import project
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
    harvest_rate,
    hockey_stick,
    rule,
)
from anchojax.projection.viability_grid import viability_kernel
from anchojax.stock.harvest import Rule, View

if TYPE_CHECKING:
    from anchojax.advice.strategies.closed_loop import closed_loop
    from anchojax.advice.strategies.open_loop import mse
    from anchojax.advice.strategies.tuning import tune
    from anchojax.models.semester.advice import viability

# Every command imports this package, and few need these, which bring whole models with them.
_LATER = {
    "closed_loop": "advice.strategies.closed_loop",
    "mse": "advice.strategies.open_loop",
    "tune": "advice.strategies.tuning",
    "viability": "models.semester.advice",
}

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
    "harvest_rate",
    "hockey_stick",
    "mse",
    "project",
    "rule",
    "tune",
    "viability",
    "viability_kernel",
]


def __getattr__(name: str) -> object:
    if name in _LATER:
        return getattr(importlib.import_module(f"anchojax.{_LATER[name]}"), name)
    raise AttributeError(f"module 'anchojax.advice' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted(__all__)
