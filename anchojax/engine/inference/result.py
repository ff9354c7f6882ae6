"""The result of a fit: plain numbers, and the tables made from them."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from anchojax.engine.inference import bias_correction, joint, laplace_check, limits, tables
from anchojax.engine.inference.estimate import Estimate, heading_of, working_covariance
from anchojax.engine.inference.index_check import reads_out_of_range
from anchojax.engine.inference.laplace_check import LaplaceCheck
from anchojax.engine.model import Model, definition_of, problem_of
from anchojax.engine.spec.layout import join
from anchojax.wording import Message, message

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Estimate):
    """Everything is evaluated at the returned estimate, on the natural scale.

    Attributes:
        objective: The negative log (marginal) likelihood, priors included.
        converged: Whether a minimum was confirmed. If not, `message` says why.
        max_gradient: The largest derivative on the transformed scale that no bound holds back.
        components: Named parts that add up to the objective.
        parameters: Estimates by name, random effects included.
        std_errors: By name; 0 for a fixed element, NaN where there is none.
        derived: The model's derived quantities; `derived_std_errors` has their standard errors.
        on_bound: Elements that ended on a bound. They are held there for the standard errors.
        not_identified: Elements that the data and priors do not determine.
        log_det_hessian: Over the identified directions, on the transformed scale.
    """

    @cached_property
    def warnings(self) -> list[Message]:
        """All that a reader should know before trusting the numbers, the gravest first."""
        found = [] if self.converged else [message("engine.not_converged", reason=self.message)]
        if not self.has_std_errors:
            found.append(message("engine.no_errors"))
        not_identified, on_bound = limits.unexplained(self)
        if not_identified:
            found.append(message("engine.not_identified", names=_listed(not_identified)))
        if on_bound:
            found.append(message("engine.on_bound", names=_listed(on_bound)))
        reached = [one.warning for one in limits.explained(self)]
        return found + self._presenter.warnings(self) + reached

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """name, estimate, lower, upper (95%), std_error, note."""
        return self._presenter.estimates(self)

    @cached_property
    def series(self) -> pd.DataFrame:
        """name, time, estimate, lower, upper (95%), std_error."""
        return self._presenter.series(self)

    @cached_property
    def fitted(self) -> pd.DataFrame:
        """series, time, observed, fitted, lower, upper (95%, of the fitted value)."""
        return tables.fitted(self)

    @cached_property
    def compositions(self) -> pd.DataFrame:
        """series, time, class, sample_size, and the observed and fitted proportions."""
        return tables.compositions(self)

    @cached_property
    def covariance(self) -> pd.DataFrame:
        """Of the estimated elements that are not random; NaN where there is no standard error."""
        problem = problem_of(self)
        coordinates, shapes = problem.coordinates, problem.program.layout.theta
        known = np.where(np.isfinite(join(self.std_errors, shapes)), 1.0, np.nan)
        slopes = (known * coordinates.slopes(join(self.parameters, shapes)))[~coordinates.fixed]
        basis = coordinates.basis[~coordinates.fixed]
        names = np.array(coordinates.element_names, dtype=str)[~coordinates.fixed]
        matrix = basis @ working_covariance(self) @ basis.T * slopes * slopes[:, None]
        return pd.DataFrame(matrix, index=names, columns=names)

    @cached_property
    def correlation(self) -> pd.DataFrame:
        sd = np.sqrt(np.diag(self.covariance))
        return self.covariance / np.outer(sd, sd)

    def sample(
        self, draws: int, seed: int = 0, *, parameters: bool = True, random: bool = True
    ) -> dict[str, np.ndarray]:
        """Joint normal draws on the transformed scale, by name, with draws along the first axis.

        Args:
            parameters: If false, what is not random stays at its estimate.
            random: If false, the random effects stay at their mode given each draw's parameters.
        """
        return joint.sample(self, draws, np.random.default_rng(seed), parameters, random)

    def joint_precision(self) -> tuple["csr_array", list[str]]:
        """The sparse precision of the random effects and then the parameters, and their names.

        Parameters are on the transformed scale. Those with no standard error are left out.
        """
        return joint.precision(self)

    def bias_corrected(self, *names: str) -> dict[str, Any]:
        """The means of derived quantities (by default, all) over the random effects.

        This is the epsilon method (Thorson and Kristensen 2016).
        """
        return bias_correction.corrected(self, names)

    def simulate(self, seed: int = 0) -> "Model":
        """The model with data simulated at the estimates, which are its starts."""
        return laplace_check.simulated(self, np.random.default_rng(seed))

    def check_laplace(self, draws: int = 100, seed: int = 0) -> LaplaceCheck:
        """Test by simulation whether the Laplace approximation biases the estimates."""
        return laplace_check.check_laplace(self, draws, seed)

    @property
    def _presenter(self) -> "Presenter":
        definition = definition_of(self)
        return definition if isinstance(definition, Presenter) else Presenter()

    def __repr__(self) -> str:
        table = self.estimates.to_string(index=False, max_rows=60, float_format="{:.5g}".format)
        return "\n".join([heading_of(self), *self.warnings, table])

    def _repr_html_(self) -> str:
        lines = "".join(
            f"<p>{html.escape(line)}</p>" for line in (heading_of(self), *self.warnings)
        )
        return lines + self.estimates.to_html(
            index=False, max_rows=60, float_format="{:.5g}".format
        )


class Presenter(limits.Explainer):
    """A fit's tables and warnings. A built-in model's definition overrides these."""

    def estimates(self, fit: Fit) -> pd.DataFrame:
        return tables.estimates(fit)

    def series(self, fit: Fit) -> pd.DataFrame:
        return tables.series(fit)

    def warnings(self, fit: Fit) -> list[Message]:
        return [message("engine.out_of_range")] * reads_out_of_range(fit)


def _listed(names: tuple[str, ...], most: int = 30) -> Sequence[str]:
    if len(names) <= most:
        return names
    return message("engine.and_more", names=names[:most], count=len(names) - most)
