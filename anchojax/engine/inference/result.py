"""The result of a fit: plain numbers, and the tables made from them."""

import copy
import html
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from anchojax.engine.inference import bias_correction, joint, laplace_check, limits, tables
from anchojax.engine.inference.derived_covariance import derived_covariance
from anchojax.engine.inference.estimate import Estimate, failure_of, heading_of, working_covariance
from anchojax.engine.inference.laplace_check import LaplaceCheck
from anchojax.engine.inference.mistakes import mistakes_in
from anchojax.engine.inference.verdict import gravest_first, judge
from anchojax.engine.model import AnyModel, Model, Values, problem_of
from anchojax.engine.spec.layout import join
from anchojax.engine.spec.priors import LogNormal
from anchojax.engine.tolerances import RIVALRY
from anchojax.wording import Message, caution, message, unsound

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Estimate):
    """Everything is evaluated at the returned estimate, on the natural scale.

    Attributes:
        model: The model that was fitted.
        message: How the search ended.
        derived: The model's derived quantities, by name.
        derived_std_errors: Their standard errors.
        objective: The negative log (marginal) likelihood, priors included.
        converged: Whether a minimum was confirmed. If not, `message` says why.
        max_gradient: The largest derivative on the transformed scale that no bound holds back.
        components: Named parts that add up to the objective.
        parameters: Estimates by name, random effects included.
        std_errors: By name; 0 for a fixed element, NaN where there is none.
        on_bound: Elements that ended on a bound. They are held there for the standard errors.
        not_identified: Elements that the data and priors do not determine.
        log_det_hessian: Over the identified directions, on the transformed scale.
    """

    _exploration: "Exploration | None" = None

    @cached_property
    def warnings(self) -> list[Message]:
        """All that a reader should know before trusting the numbers, the gravest first."""
        found = [] if self.converged else [message("engine.not_converged", reason=self.message)]
        if not self.has_std_errors:
            found.append(message("engine.no_errors"))
        found = [*map(unsound, found), *self._findings]
        not_identified, on_bound = limits.unexplained(self)
        if not_identified:
            found.append(caution(message("engine.not_identified", names=_listed(not_identified))))
        if on_bound:
            found.append(caution(message("engine.on_bound", names=_listed(on_bound))))
        found += self._exploration.notes if self._exploration else []
        found += presenter_of(self).warnings(self) + [one.warning for one in limits.explained(self)]
        return gravest_first(found)

    @property
    def verdict(self) -> str:
        """ "sound", "caution" or "unsound", from the fit alone. An analysis can only lower it."""
        return judge(self).verdict

    @cached_property
    def _findings(self) -> list[Message]:
        return [] if failure_of(self) else presenter_of(self).plausibility(self)

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """name, estimate, lower, upper (95%), std_error, note."""
        return presenter_of(self).estimates(self)

    @cached_property
    def series(self) -> pd.DataFrame:
        """name, time, estimate, lower, upper (95%), std_error."""
        return presenter_of(self).series(self)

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

    def derived_covariance(self, *names: str) -> pd.DataFrame:
        """The covariance of derived quantities, by the delta method.

        Args:
            names: Of the quantities; by default, all.

        Returns:
            A row and a column for each element, such as "log_B[3]"; NaN where there is no
            standard error.
        """
        return derived_covariance(self, names)

    def sample(
        self, draws: int, seed: int = 0, *, parameters: bool = True, random: bool = True
    ) -> dict[str, np.ndarray]:
        """Joint normal draws on the transformed scale, by name, with draws along the first axis.

        Args:
            draws: How many.
            seed: Of the random draws.
            parameters: If false, what is not random stays at its estimate.
            random: If false, the random effects stay at their mode given each draw's parameters.

        Returns:
            Each parameter's draws, on its natural scale.
        """
        return joint.sample(self, draws, np.random.default_rng(seed), parameters, random)

    def joint_precision(self) -> tuple["csr_array", list[str]]:
        """The sparse precision of the random effects and then the parameters, and their names.

        Parameters are on the transformed scale. Those with no standard error are left out.

        Returns:
            The matrix, and the name of each of its rows.
        """
        return joint.precision(self)

    def bias_corrected(self, *names: str) -> dict[str, Any]:
        """The means of derived quantities (by default, all) over the random effects.

        This is the epsilon method (Thorson and Kristensen 2016).

        Args:
            names: Of the derived quantities.

        Returns:
            The corrected values, by name.
        """
        return bias_correction.corrected(self, names)

    def simulate(self, seed: int = 0) -> "Model":
        """The model with data simulated at the estimates, which are its starts.

        Args:
            seed: Of the random draws.

        Returns:
            A copy of the model, ready to fit.
        """
        return laplace_check.simulated(self, np.random.default_rng(seed))

    def check_laplace(self, draws: int = 100, seed: int = 0) -> LaplaceCheck:
        """Test by simulation whether the Laplace approximation biases the estimates.

        Args:
            draws: How many data sets are simulated.
            seed: Of the random draws.

        Returns:
            The test, with the bias that it suggests in each parameter.
        """
        return laplace_check.check_laplace(self, draws, seed)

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


class Minimum(NamedTuple):
    """`starts` is how many reached it, and `own` whether the model's own start did."""

    fit: Fit
    starts: int
    own: bool


class Exploration(NamedTuple):
    """What a search from other starts found.

    Attributes:
        minima: The lowest first.
        chosen: Which of them the fit is; None if it failed.
        starts: How many were tried besides the model's own.
        source: Identifies the assessment file that the search began from, if a command made it.
    """

    minima: list[Minimum]
    chosen: int | None
    starts: int
    notes: list[Message]
    source: str = ""

    def rivals(self) -> list[Minimum]:
        """The others that can be true, and are about as good as the best of those, or better."""
        usable = [one for one in self.minima if is_usable(one.fit)]
        chosen = None if self.chosen is None else self.minima[self.chosen]
        level = min((one.fit.objective for one in usable), default=np.nan) + RIVALRY
        return [one for one in usable if one is not chosen and one.fit.objective <= level]


class Scattering(NamedTuple):
    """Attributes:
    starts: How many other starts to try before advising, or after a fit that failed.
    spread: How far each may lie from its centre, on the transformed scale.
    about_starts: That centre is the model's own start, and not the estimate.
    held: Parameters that wait at first, in every second start. Sds that are free at once forget
        where they started, and miss the minima that put the noise elsewhere.
    spiky: Its objective may fall into a spike, and its coordinates are of one scale.
    most: How many it may try in all, where the first ones disagree or many fail.
    """

    starts: int = 0
    spread: float = 0.5
    about_starts: bool = False
    held: tuple[str, ...] = ()
    spiky: bool = False
    most: int = 0


class Restraint(NamedTuple):
    """A prior that is plausible for most stocks, beside the value that a search ended at."""

    name: str
    value: float
    prior: LogNormal


def exploration_of(fit: Fit) -> Exploration | None:
    return fit._exploration  # noqa: SLF001


def with_exploration(fit: Fit, exploration: Exploration | None) -> Fit:
    return replace(fit, _exploration=exploration)


def absurdities(fit: Fit) -> list[Message]:
    """Why a minimum cannot be true; empty if it can be."""
    return [one for one in fit._findings if one.verdict == "unsound"]  # noqa: SLF001


def is_usable(fit: Fit) -> bool:
    return not (failure_of(fit) or absurdities(fit))


def presenter_of(source: Model | Fit) -> "Presenter":
    model = source if isinstance(source, Model) else source.model
    return vars(model).get("_presenter") or Presenter()


def presented_by(model: AnyModel, presenter: "Presenter") -> AnyModel:
    changed = copy.copy(model)
    vars(changed)["_presenter"] = presenter
    return changed


class Presenter:
    """A fit's tables, its warnings, and how to look for a better one.

    A stock's model holds one that overrides these.
    """

    def scattering(self) -> Scattering:
        return Scattering()

    def plausibility(self, fit: Fit) -> list[Message]:
        """What makes a minimum doubtful (`caution`), or impossible (`unsound`)."""
        return []

    def could_exist(self, fit: Fit) -> bool:
        """Of an unsound minimum: whether it is only beyond what the data can vouch for."""
        return False

    def restraints(self, fit: Fit) -> list[Restraint]:
        """The priors to try where no minimum exists."""
        return []

    def started_at(self, fit: Fit) -> Model:
        """The fit's model, with starts that lead back to it."""
        return fit.model

    def first_values(self, fit: Fit) -> Values:
        """The starts that `started_at` replaced, if it did."""
        return {}

    def disagreement(self, fit: Fit, rival: Fit) -> Message | None:
        """How another minimum that is about as good would change the conclusion."""
        return caution(message("engine.rival", objective=rival.objective, own=fit.objective))

    def estimates(self, fit: Fit) -> pd.DataFrame:
        return tables.estimates(fit)

    def series(self, fit: Fit) -> pd.DataFrame:
        return tables.series(fit)

    def warnings(self, fit: Fit) -> list[Message]:
        return mistakes_in(fit)


def _listed(names: tuple[str, ...], most: int = 30) -> Sequence[str]:
    if len(names) <= most:
        return names
    return message("engine.and_more", names=names[:most], count=len(names) - most)
