"""All that a framework may ask of a fitted stock, whatever its model."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from anchojax.engine.inference.result import Fit
from anchojax.errors import InputError
from anchojax.projection.decisions import decision_table, round_catches
from anchojax.projection.draws import Errors, errs
from anchojax.projection.estimates import about_the_estimates
from anchojax.projection.future import Arrays, Future, Uncertainty
from anchojax.projection.outcomes import (
    Projection,
    check_steps,
    intermediate_rule,
    period_catches,
    shown_series,
    simulate,
    with_own,
)
from anchojax.projection.scenarios import OwnScenarios, Solved
from anchojax.projection.stated import future_of
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.stock.assessed import AssessedStock, stock_of
from anchojax.stock.harvest import Rule
from anchojax.wording import Message, message

_MOST_KEPT = 3e8  # bytes of projections


def require_fmsy(stock: AssessedStock, framework: str) -> None:
    if stock.traits.limit_share is None:
        raise InputError(message("advice.needs_fmsy", framework=framework))


class Outlook:
    """A catch that is advised is the one that a rule asks for. What the fishery then takes, with
    its errors of implementation, bears only on the risks.

    Args:
        own: The user's rules, to weigh beside the framework's.
        waiting: The rule until the advice period, unless the settings give one; else the current F.
        future: In place of the fit's own.
        briefly: Only the advised catch is wanted, so other options may be left out.
    """

    def __init__(
        self,
        fit: Fit,
        settings: ProjectionSettings,
        own: Mapping[str, Rule],
        waiting: Rule | None = None,
        future: Future | None = None,
        briefly: bool = False,
    ) -> None:
        self.briefly = briefly
        self.fit, self.stock, self.settings, self.own = fit, stock_of(fit), settings, own
        self.errors = Errors(**settings.implementation_errors())
        self.warnings: list[Message] = []
        self._waiting, self._given, self._catches = waiting, future, settings.catches
        self._kept: dict[tuple, Projection] = {}
        self._watched = settings.biomass_limits
        self._scenarios: dict[str, Future] = {}

    @cached_property
    def future(self) -> Future:
        future = self._given or future_of(self.fit, self.settings)
        check_steps(future, self.settings)
        return future

    @cached_property
    def solved(self) -> Solved | None:
        """The model's own scenarios, if it has any."""
        own = self.stock.having(OwnScenarios)
        return own.scenarios(self.fit, self.settings, self.briefly) if own else None

    @property
    def interval(self) -> tuple[float, float]:
        """When the advice period starts and ends."""
        future = self.future
        times = future.times(future.intermediate + future.period)
        return float(times[future.intermediate]), float(times[-1])

    @property
    def recruitments(self) -> list[str]:
        """The names of the scenarios; "" is the model's own recruitment, where there are none."""
        return list(self.settings.recruitment_scenarios()) or [""]

    @property
    def limits(self) -> tuple[float, ...]:
        """On the biomass: the user's, or else the model's."""
        return self.settings.biomass_limits or self.future.limits

    def watch(self, limits: tuple[float, ...]) -> None:
        """Let the risks be those of passing these levels of biomass."""
        self._watched = limits

    @property
    def has_fmsy(self) -> bool:
        return self.stock.traits.limit_share is not None

    def require_fmsy(self, framework: str) -> None:
        require_fmsy(self.stock, framework)
        if self.future.lacks_fmsy:
            raise InputError(self.future.lacks_fmsy)

    def draws(
        self,
        rules: Mapping[str, Rule],
        recruitment: str = "",
        factor: float = 1.0,
        uncertainty: Sequence[str] | None = None,
    ) -> Projection:
        """With each catch taken as it is asked for. Rules of one name must be the same.

        Args:
            factor: On recruitment.
            uncertainty: The kinds to carry, if not those of the settings.
        """
        key = (*rules, recruitment, factor, uncertainty)
        if (found := self._kept.get(key)) is None:
            found = self._projected(rules, recruitment, Errors(), factor, uncertainty)
            held = (paths for one in (found, *self._kept.values()) for paths in one.paths.values())
            if sum(paths.nbytes for paths in held) < _MOST_KEPT:
                self._kept[key] = found
        return found

    def draws_recruits(self, recruitment: str) -> bool:
        """Whether they are drawn apart from the stock, and not held at an average."""
        source = self._under(recruitment).recruits
        return bool(source and not source.held)

    def at_estimates(
        self,
        of: Callable[[Arrays], np.ndarray],
        rules: Mapping[str, Rule],
        recruitment: str = "",
        factor: float = 1.0,
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Results of a projection at the estimates, and their sds by the delta method.

        Args:
            of: From paths of [rules, draws, steps] to results whose last axis is the draws.

        Returns:
            None where only draws can serve: the model has no `end`, or the recruits are drawn,
            or the results hang on something that has no standard error.
        """
        future, settings = self._under(recruitment).with_factor(factor), self.settings
        steps = future.intermediate + (settings.steps or future.horizon)
        carried = Uncertainty(*(kind in settings.uncertainty for kind in Uncertainty._fields))
        if (moved := about_the_estimates(future, steps, carried)) is None:
            return None
        changes = {"draws": moved.draws, "noise": "host", "uncertainty": Uncertainty._fields}
        paths = self._simulated(moved.future, rules, Errors(), changes).paths
        if paths["catch"].shape[1] < moved.draws:
            return None
        estimates, sds = moved.summed_up(of(paths))
        return None if (np.isnan(sds) & np.isfinite(estimates)).any() else (estimates, sds)

    def weighed(
        self,
        rules: Mapping[str, Rule],
        recruitment: str,
        like: str,
        stated: Mapping[str, float] | None = None,
        reaching: Sequence[str] = (),
    ) -> dict[str, pd.DataFrame]:
        """`projection`, `decision_table` and `scenario_risks`, for these rules and the user's.

        Args:
            like: The rule whose catch shows how a quota is spread over the steps.
            stated: Each rule's quota, if not the mean of its catch.
            reaching: The rules whose catches the decision table goes beyond; by default, all.
        """
        every = with_own(rules, self.own)
        asked = self.draws(every, recruitment)
        taken = self._projected(every, recruitment, self.errors) if errs(self.errors) else asked
        catches = dict(zip(every, period_catches(asked).mean(axis=1), strict=True))
        catches |= stated or {}
        reach = max((catches[name] for name in reaching or every if name in catches), default=0.0)
        self._catches = self._catches or tuple(round_catches(reach))
        quotas = {name: float(catches[name]) for name in rules}
        tables, notes = decision_table(taken, like, self._catches, quotas, self._intermediate)
        tables["scenario_risks"]["catch"] = list(catches.values())
        self.warnings += taken.warnings + notes
        return {"projection": taken.series, **tables}

    @cached_property
    def _intermediate(self) -> Rule | None:
        return intermediate_rule(self.future, self.settings) or self._waiting

    def _projected(
        self,
        rules: Mapping[str, Rule],
        recruitment: str,
        errors: Errors,
        factor: float = 1.0,
        uncertainty: Sequence[str] | None = None,
    ) -> Projection:
        carried = self.settings.uncertainty if uncertainty is None else uncertainty
        changes = {"uncertainty": carried, "biomass_limits": self._watched}
        return self._simulated(self._under(recruitment).with_factor(factor), rules, errors, changes)

    def _under(self, recruitment: str) -> Future:
        if recruitment not in self._scenarios:
            given = self.settings.recruitment_scenarios().get(recruitment)
            own = self.future.with_recruitment(given) if given else self.future
            self._scenarios[recruitment] = own
        return self._scenarios[recruitment]

    def _simulated(
        self,
        future: Future,
        rules: Mapping[str, Rule],
        errors: Errors,
        changes: Mapping[str, object],
    ) -> Projection:
        return simulate(
            future,
            rules,
            self.settings.model_copy(update=changes),
            intermediate=self._intermediate,
            errors=errors,
            keep=(*shown_series(future), *future.further_outcomes),
        )
