"""The numbers of a fit, from which its tables, draws and checks are made."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from anchojax.engine.model import Model, definition_of, problem_of
from anchojax.engine.spec.data import Tree
from anchojax.engine.spec.layout import join
from anchojax.engine.spec.nests import flat, nested
from anchojax.errors import ModelError
from anchojax.wording import Message, message


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate:
    """`Fit` describes the fields."""

    model: Model
    objective: float
    converged: bool
    message: str
    max_gradient: float
    components: dict[str, float]
    parameters: dict[str, Any]
    std_errors: dict[str, Any]
    derived: dict[str, Any]
    derived_std_errors: dict[str, Any]
    on_bound: tuple[str, ...]
    not_identified: tuple[str, ...]
    log_det_hessian: float
    # In the optimiser's coordinates; zero in directions that are held or not identified.
    _covariance: np.ndarray

    def __post_init__(self) -> None:
        if nests := problem_of(self).program.layout.nests:
            object.__setattr__(self, "parameters", nested(values_of(self), nests))
            object.__setattr__(self, "std_errors", nested(errors_of(self), nests))

    @property
    def random(self) -> tuple[str, ...]:
        return self.model.random

    @property
    def path(self) -> str:
        """How the Hessian of the random effects was held: chain, sparse, dense or none."""
        return self.model.path

    @property
    def aic(self) -> float:
        """2 × (objective + the number of estimated parameters), as TMB's users compute it."""
        return 2 * (self.objective + problem_of(self).coordinates.size)

    @cached_property
    def has_std_errors(self) -> bool:
        """False if no estimate has one, or if a random effect or a derived quantity lacks one."""
        problem = problem_of(self)
        coordinates = problem.coordinates
        own = join(self.std_errors, problem.program.layout.theta)[~coordinates.fixed]
        # The share of an empty class may not be determined, and no table has its error.
        shares = {one.predicted for one in problem.observed if one.kind == "composition"}
        others = [errors_of(self)[name] for name in self.random] + [
            np.asarray(error)[np.isfinite(self.derived[name])]
            for name, error in self.derived_std_errors.items()
            if not name.startswith(definition_of(self).incidental) and name not in shares
        ]
        some = own.size == 0 or bool(np.isfinite(own).any())
        return some and all(np.isfinite(error).all() for error in others)


def values_of(fit: Estimate) -> dict[str, Tree]:
    """The estimates, with each array of a tree by its dotted name."""
    return flat(fit.parameters, problem_of(fit).parameters)


def errors_of(fit: Estimate) -> dict[str, Tree]:
    """Their standard errors."""
    return flat(fit.std_errors, problem_of(fit).parameters)


def working_covariance(fit: Estimate) -> np.ndarray:
    """In the optimiser's coordinates."""
    return fit._covariance  # noqa: SLF001


def has_covariance(fit: Estimate) -> bool:
    """False after a search that could not start, or that ended at a saddle."""
    problem = problem_of(fit)
    lacking = np.isnan(join(fit.std_errors, problem.program.layout.theta))
    explained = np.isin(problem.coordinates.element_names, fit.on_bound + fit.not_identified)
    return bool(np.isfinite(fit.objective) and not (lacking & ~explained).any())


def failure_of(fit: Estimate) -> Message | None:
    """What every output of a failed fit must say."""
    if not fit.converged:
        return message("engine.failed_to_converge")
    return None if fit.has_std_errors else message("engine.failed_without_errors")


def require_sound(fit: Estimate, purpose: str) -> None:
    if failure := failure_of(fit):
        raise ModelError(f"There can be no {purpose}, because {failure}. Mend the fit first.")


def heading_of(fit: Estimate) -> str:
    state = "converged" if fit.converged else "NOT CONVERGED"
    return f"Fit: {state}, objective {fit.objective:.6f}, path {fit.path}"
