"""A fitted stock's numbers from the end of its data onwards, as the projector takes them.

Random numbers come from NumPy on the host, so that a seed gives the same draws on every device.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import jax
import numpy as np
import pandas as pd

from anchojax.engine.inference.delta import Delta
from anchojax.engine.inference.result import Fit
from anchojax.engine.model import Values
from anchojax.engine.spec.data import Tree
from anchojax.errors import InputError
from anchojax.projection.dynamics import Dynamics
from anchojax.projection.environment import Environment
from anchojax.projection.recruitment import Scenario, Source
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.wording import Message, message

Arrays = dict[str, np.ndarray]


class Uncertainty(NamedTuple):
    """Which kinds the draws carry. One that is off stays at its estimate or expected value.

    Attributes:
        parameters: That of the parameters, and of the reference points.
        state: That of the stock as the future starts.
        process: The variation of the future itself, such as that of recruitment.
    """

    parameters: bool = True
    state: bool = True
    process: bool = True


class SimulatedSurvey(NamedTuple):
    """An index that a closed loop can simulate, with lognormal error. `q` is about its ratio to
    the biomass."""

    name: str
    time_of_year: float
    sd: float
    q: float = 1.0


class Future(ABC):
    """Attributes:
    constants: The entries of `p` that all draws share.
    first_time: When the first step starts.
    intermediate: How many steps come before the advice period.
    period: How many steps the advice period has; `horizon`, how many are usually projected.
    limits: The usual ones, on the biomass that is judged.
    recent_catches: The last observed catch for each step of a year, starting with the step
        that the advice period starts in. Rules see them as the first year's `last_quota`.
    surveys, catch_sd: What a closed loop can simulate, and how precisely.
    advised_rules: Rules that the usual advice shows besides the multiples of F.
    recruits: Where future recruits come from, if they are drawn apart from the stock.
    lacks_fmsy: The remedy, if the model has an Fmsy but could not find it.
    further_outcomes: Those of a step that the advice needs besides the usual series.
    block: The draws that are projected at once.
    normal_noise: Whether `noise` is one array of standard normals, which a kernel can draw.
    environment: What befalls it once the rules begin.
    el_nino_chances: Its onset and persistence, if the equations have an El Niño of their own.
    covariate: The past values of one that was fitted.
    steps_per_quota: How many steps share each quota of the advice period.
    """

    dynamics: Dynamics
    constants: Values
    first_time: float
    recent_catches: Sequence[float]
    steps_per_year: int = 1
    intermediate: int = 0
    period: int = 1
    horizon: int = 4
    limits: tuple[float, ...] = ()
    surveys: Sequence[SimulatedSurvey] = ()
    catch_sd: float = 0.0
    advised_rules: tuple[str, ...] = ()
    recruits: Source | None = None
    lacks_fmsy: Message | None = None
    further_outcomes: tuple[str, ...] = ()
    block: int = 2048
    normal_noise: bool = False
    environment: Environment | None = None
    el_nino_chances: tuple[float, float] | None = None
    covariate: np.ndarray | None = None
    steps_per_quota: int = 1

    @property
    def strategy_steps(self) -> int:
        """How long strategies are tried, unless the user says."""
        return 20 * self.steps_per_year

    @property
    def unit_quota(self) -> float:
        """The catch that a strategy's quotas are compared with."""
        return float(np.mean(self.recent_catches)) or 1.0

    @property
    def warnings(self) -> list[Message]:
        return list(self.recruits.warnings) if self.recruits else []

    @property
    def covariate_stands(self) -> bool:
        """Whether a fitted covariate just keeps to its table, and then to its last value."""
        return False

    @abstractmethod
    def start(
        self, rng: np.random.Generator, draws: int, uncertainty: Uncertainty
    ) -> tuple[Values, Tree]:
        """The entries of `p` that differ between draws, and the first state; draws first."""

    @abstractmethod
    def noise(self, rng: np.random.Generator | None, steps: int, draws: int) -> Tree:
        """Arrays of [steps, draws, …], or None. Without `rng`, their expected values."""

    def forcing(self, steps: int) -> Values:
        """Arrays of [steps, …] that all draws share. A step finds its rows in `p`."""
        return {}

    def times(self, steps: int) -> np.ndarray:
        """When each step starts, and when the last one ends."""
        return self.first_time + np.arange(steps + 1) / self.steps_per_year

    def with_recruitment(self, given: Scenario) -> Self:
        """The stock under a scenario of `recruitment.source`."""
        raise InputError(message("projection.no_recruits"))

    def el_nino_record(self, steps: int) -> np.ndarray:
        """For the step before the rules begin and `steps` more: 1 or 0, and NaN if not known."""
        return np.full(steps + 1, np.nan)

    def with_regime(self, start: float, end: float) -> Self:
        """As productive as it was between these times."""
        return self.with_recruitment({"regime": (start, end)})

    def with_environment(self, environment: Environment) -> Self:
        return self.changed(environment=environment)

    def with_seasons(self, count: int) -> "Future | None":
        """With so many steps in a year, if it can take steps of any length."""
        return None

    def with_factor(self, factor: float) -> Self:
        """All future recruitment times `factor`."""
        if factor == 1:
            return self
        if self.recruits is None:
            raise InputError(message("projection.nothing_to_multiply"))
        return self.changed(recruits=self.recruits.times(factor))

    def changed(self, **attributes: object) -> Self:
        other = copy.copy(self)
        vars(other).update(attributes)
        return other

    def history(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The observed catch (time, value, duration) and indices (time, value, series)."""
        raise InputError(message("projection.no_history"))


class OwnFuture(ABC):
    """The capability of a stock whose noise, timing or draws are not the contract's."""

    @abstractmethod
    def future(self, fit: Fit, settings: ProjectionSettings) -> Future: ...


class Corrected(ABC):
    """The capability of a `Future` that adds tables to the advice."""

    @abstractmethod
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """What was done to the estimates before they were projected."""

    @abstractmethod
    def with_discards(self) -> Future | Message | None:
        """The stock fitted again with its discards, or why that failed; None if not asked for."""

    @abstractmethod
    def breakdown(self, paths: Arrays, time: np.ndarray) -> Mapping[str, pd.DataFrame]:
        """Of one rule's catch, from paths of [draws, steps, …]."""


def drawn(
    end: Delta, rng: np.random.Generator, draws: int, uncertainty: Uncertainty
) -> tuple[Values, Tree]:
    """The parameters and the state that `Stock.end` gives, with the draws first.

    Hundreds of weakly determined parameters, drawn as normal and run through the whole history,
    give stocks that the data rule out. First-order draws have the intervals that the fit reports.
    """
    held = jax.tree.map(lambda value: np.repeat(value[None], draws, axis=0), end.value)
    varied = end.draws(rng, draws) if uncertainty.parameters or uncertainty.state else held
    return (varied if uncertainty.parameters else held)[0], (varied if uncertainty.state else held)[
        1
    ]


def unlogged(values: Mapping[str, np.ndarray]) -> Arrays:
    """With each log_NAME as NAME."""
    return {
        name.removeprefix("log_"): np.exp(value) if name.startswith("log_") else value
        for name, value in values.items()
    }
