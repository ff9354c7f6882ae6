"""Catch advice from the fit of any built-in model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from anchojax.engine.inference.estimate import failure_of
from anchojax.engine.inference.origin import of_fit
from anchojax.engine.inference.result import Fit
from anchojax.engine.inference.verdict import graded
from anchojax.errors import InputError
from anchojax.projection.decisions import decision_table, empty_findings, mean_quotas, round_catches
from anchojax.projection.outcomes import named_rules, period_catches, simulate, with_own
from anchojax.projection.rules import current_f, fmsy
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.stock.analysis import Documents, Findings
from anchojax.stock.contract import future_of, stock_of
from anchojax.stock.harvest import Rule
from anchojax.stock.plausibility import OVER_PAST_CATCH
from anchojax.wording import Message, message

_FACTORS = {"currentF": 1.0, "noF": 0.0, "reduceF25": 0.75, "increaseF25": 1.25}


@dataclass(frozen=True, eq=False, repr=False)
class Advice:
    """The scenarios' catches, with their projections and a decision table.

    Attributes:
        settings: The `[advice]` that was in force.
        interval: When the advice period starts and ends; NaN for a failed fit.
    """

    settings: dict[str, Any]
    interval: tuple[float, float]
    seed: int
    warnings: list[Message]
    _tables: dict[str, pd.DataFrame]

    @property
    def table(self) -> pd.DataFrame:
        """What advice.csv holds."""
        return self._tables["advice"]

    def tables(self) -> dict[str, pd.DataFrame]:
        """`advice`; and from a sound fit, `decision_table`, `projection` and `scenario_risks`."""
        return dict(self._tables)

    def documents(self) -> Documents:
        fields = ("interval", "seed", "settings", "warnings")
        return {"advice": {name: getattr(self, name) for name in fields}}

    def __repr__(self) -> str:
        table = self.table.to_string(index=False, float_format="{:.5g}".format)
        return "\n".join([*self.warnings, table])


@of_fit
def advise(fit: Fit, *, rules: Mapping[str, Rule | str] | None = None, **settings: Any) -> Advice:
    """SPiCT's eight scenarios, an age model's acceptable catch, or else multiples of the last F.

    Args:
        rules: Rules to project as well as those of `[advice.rules]`, by name.
        settings: Keys of `[advice]` to replace, such as draws, seed and catches.
    """
    chosen = stock_of(fit).advice_with(settings)
    if not isinstance(rules or {}, Mapping):
        raise InputError("Give rules by name, as in {'cautious': hockey_stick(target=0.8)}.")
    found = _findings(fit, chosen, named_rules(fit, {**chosen.rules, **(rules or {})}))
    found.tables.setdefault("advice", pd.DataFrame(columns=["scenario", "catch"]))
    failure = failure_of(fit)
    failed = [message("advice.failed_fit", reason=failure)] * bool(failure)
    warnings = failed + (graded(fit.warnings) + _beyond_experience(fit, found)) * (not failure)
    warnings = list(dict.fromkeys(warnings + found.warnings))
    return Advice(chosen.as_dict(), found.interval, chosen.seed, warnings, found.tables)


def _beyond_experience(fit: Fit, found: Findings) -> list[Message]:
    """Unless the model has said so itself, of its fit."""
    stock, (start, end) = stock_of(fit), found.interval
    if failure_of(fit) or stock.traits.judges_its_catch:
        return []
    yearly = stock.advised_catch(fit, lambda: found.tables) / max(end - start, 1.0)
    with np.errstate(all="ignore"):
        ratio = np.divide(yearly, stock.largest_catch(fit) or np.nan)
    return OVER_PAST_CATCH.findings(ratio, message("advice.great_catch", ratio=ratio))


def _findings(fit: Fit, settings: ProjectionSettings, own: dict[str, Rule]) -> Findings:
    if (found := stock_of(fit).findings(fit, settings, own)) is not None:
        return found
    return Findings() if failure_of(fit) else _multiples_of_f(fit, settings, own)


def _multiples_of_f(fit: Fit, settings: ProjectionSettings, own: dict[str, Rule]) -> Findings:
    future = future_of(fit, settings)
    found = empty_findings(future, settings)
    rules = {name: current_f(factor) for name, factor in _FACTORS.items()}
    rules |= named_rules(fit, {name: name for name in future.advised_rules if name not in own})
    rules = with_own(rules | ({"Fmsy": fmsy()} if "fmsy" in future.constants else {}), own)
    if not settings.biomass_limits:
        limits = future.limits or _past_levels(fit, future.spawners)
        settings = settings.model_copy(update={"biomass_limits": limits})
    if future.constants.get("current_f") == 0:
        found.warnings.append(message("advice.no_recent_catch"))
    if settings.implementation_errors().get("excesses"):
        found.warnings.append(message("advice.excesses"))
    catches: Sequence[float] | None = settings.catches
    scenarios = settings.recruitment_scenarios()
    for name in scenarios or [""]:
        given = scenarios.get(name)
        projection = simulate(future.with_recruitment(given) if given else future, rules, settings)
        catches = catches or round_catches(period_catches(projection).mean(axis=1).max())
        stated = mean_quotas(projection, (name for name in rules if name not in own))
        tables, notes = decision_table(projection, "currentF", catches, stated)
        tables = {"advice": tables["scenario_risks"], "projection": projection.series, **tables}
        found.add(tables, **({"recruitment": name} if given else {}))
        found.warnings += projection.warnings + notes
    return found


def _past_levels(fit: Fit, name: str) -> tuple[float, ...]:
    """The lowest and the last estimate of a series, for a stock with no limits of its own."""
    past = fit.series["estimate"][fit.series["name"] == name]
    return tuple(float(f"{level:.3g}") for level in (past.min(), past.iloc[-1]))
