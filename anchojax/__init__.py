"""Laplace-approximated models and anchoveta stock assessments in JAX.

The names listed here are the public interface. Each is imported when it is first used.
"""

import importlib
from typing import TYPE_CHECKING

from anchojax import loaded, runtime  # noqa: F401
from anchojax.version import __version__

if TYPE_CHECKING:  # For editors and type checkers; a test keeps it like the table below.
    from anchojax import admb, advice, densities, diagnostics, plots, regimes, special
    from anchojax.engine.inference.choice import fit
    from anchojax.engine.inference.marginal import marginal
    from anchojax.engine.inference.mcmc import mcmc
    from anchojax.engine.inference.result import Fit
    from anchojax.engine.inference.solver import solver
    from anchojax.engine.model import Model
    from anchojax.engine.spec.chain import Chain
    from anchojax.engine.spec.observations import Observed
    from anchojax.engine.spec.parameters import Parameter
    from anchojax.engine.spec.priors import LogNormal, Normal
    from anchojax.errors import InputError, ModelError
    from anchojax.io.assessment import read_assessment
    from anchojax.io.results import load, save
    from anchojax.models.age.model import AgeStructured
    from anchojax.models.cohort.model import Cohort
    from anchojax.models.sam.model import Sam
    from anchojax.models.semester.model import SemesterBiomass
    from anchojax.models.spict.model import Spict
    from anchojax.models.spict.survey import spawning_biomass
    from anchojax.report.document import html_report
    from anchojax.stock.building import StockModel
    from anchojax.stock.contract import Finding, Stock

_EXPORTS = {
    "AgeStructured": "models.age.model",
    "Chain": "engine.spec.chain",
    "Cohort": "models.cohort.model",
    "Finding": "stock.contract",
    "Fit": "engine.inference.result",
    "InputError": "errors",
    "LogNormal": "engine.spec.priors",
    "Model": "engine.model",
    "ModelError": "errors",
    "Normal": "engine.spec.priors",
    "Observed": "engine.spec.observations",
    "Parameter": "engine.spec.parameters",
    "Sam": "models.sam.model",
    "SemesterBiomass": "models.semester.model",
    "Spict": "models.spict.model",
    "Stock": "stock.contract",
    "StockModel": "stock.building",
    "fit": "engine.inference.choice",
    "html_report": "report.document",
    "load": "io.results",
    "marginal": "engine.inference.marginal",
    "mcmc": "engine.inference.mcmc",
    "read_assessment": "io.assessment",
    "save": "io.results",
    "solver": "engine.inference.solver",
    "spawning_biomass": "models.spict.survey",
}
_SUBPACKAGES = ("admb", "advice", "densities", "diagnostics", "plots", "regimes", "special")

__all__ = [
    "AgeStructured",
    "Chain",
    "Cohort",
    "Finding",
    "Fit",
    "InputError",
    "LogNormal",
    "Model",
    "ModelError",
    "Normal",
    "Observed",
    "Parameter",
    "Sam",
    "SemesterBiomass",
    "Spict",
    "Stock",
    "StockModel",
    "__version__",
    "admb",
    "advice",
    "densities",
    "diagnostics",
    "fit",
    "html_report",
    "load",
    "marginal",
    "mcmc",
    "plots",
    "read_assessment",
    "regimes",
    "save",
    "solver",
    "spawning_biomass",
    "special",
]


def __getattr__(name: str) -> object:
    if name in _SUBPACKAGES:
        return importlib.import_module(f"anchojax.{name}")
    if name in _EXPORTS:
        return getattr(importlib.import_module(f"anchojax.{_EXPORTS[name]}"), name)
    raise AttributeError(f"module 'anchojax' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted(__all__)
