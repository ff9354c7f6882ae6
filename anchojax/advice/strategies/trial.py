"""The conditions under which strategies are tried: the stock, its limit, the years, the errors."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from anchojax.advice.projecting import future_under
from anchojax.advice.strategies import indicators
from anchojax.advice.strategies.indicators import PATHS, Performance, Watched
from anchojax.engine.inference.result import Fit
from anchojax.errors import InputError
from anchojax.projection import outcomes, projector
from anchojax.projection.draws import Errors, Sample, sample
from anchojax.projection.future import Arrays, Future, Uncertainty
from anchojax.projection.recruitment import Scenario
from anchojax.projection.rules import current_f
from anchojax.settings import Positive, Settings, checked
from anchojax.stock.advice_settings import MOST_STEPS, ProjectionSettings
from anchojax.stock.assessed import stock_of
from anchojax.stock.harvest import Rule
from anchojax.wording import Message, message

Rules: TypeAlias = Rule | str | Sequence[Rule | str] | Mapping[str, Rule | str]

MOST_RULES = 50


class Conditions(Settings):
    years: Positive | None = None
    limit: Positive | None = None
    limit_share: Positive | None = None


@dataclass(frozen=True)
class Trial:
    fit: Fit
    future: Future
    settings: ProjectionSettings
    steps: int
    seed: int
    errors: Errors
    unit_quota: float  # what `quota_mean` is a multiple of
    warnings: list[Message]
    recruitment: Scenario | None  # a scenario or its name, or None for the model's own

    @property
    def performance(self) -> Performance:
        return Performance(self.steps, self.future.steps_per_year)

    @property
    def times(self) -> np.ndarray:
        """Of the states that are judged."""
        return self.future.times(self.future.intermediate + self.steps)[self.future.intermediate :]

    @property
    def intermediate(self) -> Rule | None:
        given = outcomes.intermediate_rule(self.future, self.settings)
        return (given or current_f()) if self.future.intermediate else None

    def named(self, rules: Rules | None, usual: Sequence[str] = ()) -> dict[str, Rule]:
        """Those given, or else those of `[advice.rules]`, or else the usual ones."""
        rules = (self.settings.rules or usual) if rules is None else rules
        if not isinstance(rules, Mapping):
            listed: Any = rules if isinstance(rules, list | tuple) else [rules]
            rules = {
                one.strip() if isinstance(one, str) else f"rule {number}": one
                for number, one in enumerate(listed, 1)
            }
        if not 1 <= len(rules) <= MOST_RULES:
            raise InputError(message("advice.rule_count", count=len(rules), most_rules=MOST_RULES))
        return outcomes.named_rules(self.fit, rules)

    def _drawing(self) -> dict[str, Any]:
        carried = Uncertainty(*(kind in self.settings.uncertainty for kind in Uncertainty._fields))
        steps = self.steps + 1
        return {"steps": steps, "seed": self.seed, "errors": self.errors, "uncertainty": carried}

    def _projecting(self) -> dict[str, Any]:
        return self._drawing() | {"intermediate": self.intermediate, "noise": self.settings.noise}

    def sample(self, draws: int) -> Sample:
        return sample(self.future, draws, **self._drawing())

    def paths(self, rules: Sequence[Rule], draws: int) -> Arrays:
        """[rules, draws, steps + 1]."""
        found = projector.run(self.future, rules, draws=draws, keep=PATHS, **self._projecting())
        return {name: part[..., self.future.intermediate :] for name, part in found.items()}

    def runs(self, rules: Sequence[Rule], draws: int) -> Iterator[Arrays]:
        """Each run's indicators, in blocks; no path is stored."""
        how = self._projecting()
        return projector.blocks(self.future, rules, draws=draws, keep=self.performance, **how)

    def summary(self, names: Sequence[str], runs: Iterable[Arrays]) -> pd.DataFrame:
        table = indicators.summary(runs, self.unit_quota)
        for name, lost in zip(names, table.pop("lost"), strict=True):
            if lost > 0.5:
                raise InputError(message("advice.strategy_not_finite", name=name))
            if lost:
                self.warnings.append(message("advice.runs_lost", name=name))
        table.insert(0, "strategy", list(names))
        return table

    def describe(self, draws: int) -> dict[str, Any]:
        """All that is needed to repeat the result, for its JSON file."""
        constants = self.future.constants
        return {
            "seed": self.seed,
            "draws": draws,
            "years": self.steps / self.future.steps_per_year,
            "steps_per_year": self.future.steps_per_year,
            **{name: constants[name] for name in ("limit", "limit_share") if name in constants},
            "unit_quota": self.unit_quota,
            "recruitment": _stated(self.recruitment),
            "errors": vars(self.errors),
            "advice": self.settings.as_dict(),
        }


def trial(
    fit: Fit, errors: Errors | None = None, recruitment: Scenario | None = None, **given: Any
) -> Trial:
    """`given` are the `Conditions`, and keys of `[advice]` to replace."""
    own = {name: given.pop(name) for name in Conditions.model_fields if name in given}
    for name in given.keys() & {"steps", "draws"}:
        raise InputError(message("advice.not_for_strategies", name=name))
    chosen, settings = checked(Conditions, own, "mse"), stock_of(fit).advice_with(given)
    future = future_under(fit, settings, recruitment)
    limit, notes = _limit(fit, future, settings, chosen)
    watched = Watched(**vars(future.dynamics))
    future = future.changed(constants={**future.constants, **limit}, dynamics=watched)
    return Trial(
        fit,
        future,
        settings,
        _steps(
            future,
            future.strategy_steps if chosen.years is None else chosen.years * future.steps_per_year,
        ),
        settings.seed,
        errors or Errors(**settings.implementation_errors()),
        future.unit_quota,
        [*future.warnings, *notes],
        recruitment,
    )


def _stated(recruitment: Scenario | None) -> object:
    """An array of paths is too long to keep."""
    if isinstance(recruitment, Settings):
        return recruitment.as_dict()
    return recruitment if isinstance(recruitment, str | Mapping | None) else {}


def _limit(
    fit: Fit, future: Future, settings: ProjectionSettings, chosen: Conditions
) -> tuple[dict[str, float], list[Message]]:
    given = chosen.model_dump(include={"limit", "limit_share"}, exclude_none=True)
    if len(given) > 1:
        raise InputError(message("advice.limit_twice"))
    share = stock_of(fit).traits.limit_share
    if not given and (limits := settings.biomass_limits or future.limits):
        return {"limit": float(min(limits))}, []
    if "limit" in given or (given and share):
        return given, []
    if share:
        return {"limit_share": share}, []
    if given:
        raise InputError(message("advice.limit_without_bmsy"))
    lowest = float(fit.series["estimate"][fit.series["name"] == future.dynamics.spawners].min())
    note = message("advice.lowest_limit", name=future.dynamics.spawners, lowest=lowest)
    return {"limit": lowest}, [note]


def _steps(future: Future, steps: float) -> int:
    per_year = future.steps_per_year
    times = future.times(future.intermediate + per_year)
    if abs(times[-1] - times[future.intermediate] - 1) > 1e-3:
        raise InputError(message("advice.interval_of_strategies"))
    if not 2 <= steps < MOST_STEPS or abs(steps - round(steps)) > 1e-6:
        raise InputError(
            message(
                "advice.years_in_steps",
                steps=steps / per_year,
                other_steps=steps,
                most_steps=MOST_STEPS - 1,
            )
        )
    return round(steps)
