"""The rule of ICES: Fmsy, lowered in proportion while the biomass is under a trigger.

A model that solves its own scenarios, as R spict does, is advised its scenario `ices`. Any other
is advised the median catch at Fmsy·min(1, B/Btrigger), or less if that would leave it under Blim.
"""

import math
from collections.abc import Mapping, Sequence
from weakref import WeakKeyDictionary

import pandas as pd

from anchojax.advice.frameworks.base import SPREAD, Advised, Given, Sheet, joined, labelled
from anchojax.advice.frameworks.general import General
from anchojax.advice.frameworks.ices import sentences, standing
from anchojax.advice.frameworks.ices.levels import Levels
from anchojax.advice.frameworks.ices.rule import Multiples, multiples
from anchojax.advice.frameworks.ices.tables import (
    AT_LIMIT,
    AT_TRIGGER,
    BASIS,
    OPTIONS,
    RULE,
    catch_options,
    forecast_basis,
)
from anchojax.advice.frameworks.status import Status, usual_status
from anchojax.advice.outlook import Outlook, require_fmsy
from anchojax.engine.inference.result import Fit
from anchojax.errors import InputError
from anchojax.projection.outcomes import with_own
from anchojax.projection.rules import current_f, fmsy
from anchojax.projection.scenarios import OwnScenarios
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.stock.analysis import Tables
from anchojax.stock.assessed import AssessedStock, stock_of
from anchojax.stock.harvest import Rule
from anchojax.stock.headlines import Headline
from anchojax.stock.keys import Horizon
from anchojax.wording import Message, message
from anchojax.wording.catalogues import of_folder

_MULTIPLES: WeakKeyDictionary[Outlook, dict[str, Multiples]] = WeakKeyDictionary()


class Ices(General):
    words = of_folder("ices")
    # The catch that would bring a large stock down to Blim is no guide to the decision table.
    passed_over = (AT_LIMIT, AT_TRIGGER)

    def check(
        self,
        stock: AssessedStock,
        settings: ProjectionSettings,
        horizon: Horizon,
        own: Sequence[str],
    ) -> None:
        require_fmsy(stock, RULE)
        super().check(stock, settings, horizon, own)
        known = stock.traits.levels
        trigger, limit = (getattr(settings, key) or known.get(key) for key in ("Btrigger", "Blim"))
        if trigger:
            Levels(trigger, limit, True).require_order(stock.unit)
        elif stock.traits.headline:  # Its status has no Bmsy to stand for the trigger.
            raise InputError(message("ices.needs_a_trigger"))

    def status_under(self, fit: Fit, settings: Mapping[str, object]) -> Status:
        if not _has_levels(fit):
            return usual_status(fit)
        return Status(standing.against_levels(fit, Levels.of(fit, settings)))

    def levels(self, fit: Fit, settings: Mapping[str, object]) -> dict[str, float]:
        if not _has_levels(fit):
            return {}
        trigger, limit, _ = Levels.of(fit, settings)
        return {"Btrigger": trigger} | ({"Blim": limit} if limit else {})

    def interval(self, outlook: Outlook) -> tuple[float, float]:
        return outlook.solved.interval if outlook.solved else outlook.interval

    def rules(self, outlook: Outlook, recruitment: str) -> dict[str, Rule]:
        found = _multiples(outlook, recruitment)
        ours = {RULE: found.rule, AT_LIMIT: found.to_limit, AT_TRIGGER: found.to_trigger}
        ours = {name: factor for name, factor in ours.items() if math.isfinite(factor)}
        return super().rules(outlook, recruitment) | {k: fmsy(v) for k, v in ours.items()}

    def watched(self, outlook: Outlook) -> tuple[float, ...]:
        ours = (level for level in _levels(outlook)[1::-1] if level)
        return tuple(dict.fromkeys((*super().watched(outlook), *ours)))

    def options(self, outlook: Outlook) -> pd.DataFrame:
        if solved := outlook.solved:
            return solved.table.assign(**{SPREAD: solved.sds})
        outlook.require_fmsy(RULE)
        _levels(outlook).require_order(outlook.stock.unit)
        if RULE in outlook.own:  # A file from before the rule was built in may have its own.
            outlook.own = {f"own_{k}" if k == RULE else k: v for k, v in outlook.own.items()}
            outlook.warnings.append(message("ices.renamed"))
        return super().options(outlook)

    def choose(self, options: pd.DataFrame) -> Advised:
        advised = self._of(options, RULE)
        # Only solved scenarios state their change in F. Theirs is R spict's percentile.
        return advised._replace(statistic="percentile 35") if "F/Fcurrent" in options else advised

    def tables(self, outlook: Outlook, options: pd.DataFrame) -> dict[str, pd.DataFrame]:
        if (solved := outlook.solved) is None:
            found = super().tables(outlook, options)
            return found | self._own_tables(outlook, found["scenario_risks"])
        rows = (
            solved.table.assign(factor=solved.factors).dropna(subset="catch").set_index("scenario")
        )
        rules = {str(name): current_f(factor) for name, factor in rows["factor"].items()}
        outlook.warnings += solved.warnings
        stated = rows["catch"].to_dict()
        found = outlook.weighed(rules, "", "currentF", stated, reaching=("currentF", "Fmsy"))
        return {"advice": solved.table, **found}

    def _own_tables(self, outlook: Outlook, risks: pd.DataFrame) -> dict[str, pd.DataFrame]:
        levels, parts = _levels(outlook), []
        # The user's `steps` may end before the biomass that the options are judged by.
        steps = outlook.settings.steps or outlook.future.horizon
        ahead = outlook if steps > outlook.future.period else _to_next_biomass(outlook)
        for recruitment in outlook.recruitments:
            rules = with_own(self.rules(outlook, recruitment), outlook.own)
            projection, found = ahead.draws(rules, recruitment), _multiples(outlook, recruitment)
            rows = risks[risks["recruitment"] == recruitment] if recruitment else risks
            own = {
                OPTIONS: catch_options(outlook, projection, rows, levels, found),
                BASIS: forecast_basis(outlook, projection, levels),
            }
            parts.append(labelled(own, recruitment=recruitment))
        return joined(parts)

    def headline(self, advice: Given, unit: str) -> Headline:
        say = sentences.of_the_rule if OPTIONS in advice.tables() else sentences.of_the_scenario
        return say(advice, unit)

    def sheet(self, tables: Tables, biomass: str) -> Sheet:
        if OPTIONS not in tables:
            return super().sheet(tables, biomass)
        table = tables[OPTIONS].drop(columns=["F/Fmsy", "biomass_before", "note"])
        table = table.drop(columns=["verdict", "warning"], errors="ignore")
        return Sheet(table.dropna(axis="columns", how="all"), ["catch"], OPTIONS)

    def basis(self, fit: Fit, advice: Given) -> list[tuple[Message, Message]]:
        if BASIS not in (tables := advice.tables()):
            return []
        unit, levels = stock_of(fit).unit, Levels.of(fit, advice.settings)
        return [
            (message("ices.forecast_label"), sentences.assumptions(tables[BASIS], unit)),
            (message("ices.rule_label"), sentences.levels_in_force(levels, unit)),
        ]


def _has_levels(fit: Fit) -> bool:
    return not stock_of(fit).having(OwnScenarios) and standing.has_points(fit)


def _levels(outlook: Outlook) -> Levels:
    return Levels.of(outlook.fit, outlook.settings.as_dict())


def _to_next_biomass(outlook: Outlook) -> Outlook:
    settings = outlook.settings.model_copy(update={"steps": outlook.future.period + 1})
    return Outlook(outlook.fit, settings, {}, future=outlook.future)


def _multiples(outlook: Outlook, recruitment: str) -> Multiples:
    known = _MULTIPLES.setdefault(outlook, {})
    if recruitment not in known:
        known[recruitment] = multiples(_to_next_biomass(outlook), recruitment, _levels(outlook))
    return known[recruitment]
