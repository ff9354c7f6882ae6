"""SPiCT's advice: the eight scenarios, their projections, and a decision table."""

import math
from collections.abc import Mapping
from dataclasses import replace

from anchojax.engine.inference.estimate import failure_of
from anchojax.engine.inference.result import Fit
from anchojax.models.spict.future import SpictFuture
from anchojax.models.spict.inputs.layout import SpictLayout
from anchojax.models.spict.options import Advice
from anchojax.models.spict.scenarios import Scenarios
from anchojax.projection.decisions import decision_table, empty_findings, round_catches
from anchojax.projection.outcomes import intermediate_rule, simulate, with_own
from anchojax.projection.rules import current_f
from anchojax.stock import headlines
from anchojax.stock.analysis import Findings, Tables
from anchojax.stock.harvest import Rule
from anchojax.stock.headlines import Headline
from anchojax.wording import message
from anchojax.wording.numbers import BLANK


def findings(fit: Fit, layout: SpictLayout, settings: Advice, own: Mapping[str, Rule]) -> Findings:
    if not math.isfinite(fit.objective):
        return Findings()
    if failure_of(fit):
        scenarios = Scenarios(fit, layout, settings)
        return Findings({"advice": scenarios.table}, scenarios.warnings)
    future = SpictFuture(fit, layout)
    intermediate_rule(future, settings)  # Its errors are the clearer ones.
    scenarios = Scenarios(fit, layout, settings)
    solved = scenarios.table.dropna(subset="catch").set_index("scenario")
    factors = solved["F/Fcurrent"] * scenarios.intermediate_factor
    rules = {str(name): current_f(factor) for name, factor in factors.items()}
    projection = simulate(future, with_own(rules, own), settings)
    catches = settings.catches or round_catches(solved["catch"].filter(["currentF", "Fmsy"]).max())
    stated = {str(name): float(catch) for name, catch in solved["catch"].items()}
    tables, notes = decision_table(projection, "currentF", catches, stated)
    risks = tables["scenario_risks"]
    risks["catch"] = risks["scenario"].map(stated).fillna(risks["catch"])
    tables = {"advice": scenarios.table, "projection": projection.series, **tables}
    warnings = scenarios.warnings + projection.warnings + notes
    return replace(empty_findings(future, settings), tables=tables, warnings=warnings)


def headline(tables: Tables, unit: str) -> Headline:
    """The rule aims at MSY, which can be far above recent catches, so its risk stands beside it."""
    usual, amounts = (
        headlines.scenario_catches(tables, unit),
        headlines.amounts_of(tables["advice"], unit),
    )
    if "ices" not in amounts:
        return usual
    statement = message(
        "spict.advice", current=amounts.get("currentF", BLANK), ices=amounts["ices"]
    )
    risks = tables["scenario_risks"].set_index("scenario").get("P(B/Bmsy<0.5)")
    if risks is None:
        return usual._replace(statement=statement)
    current, ices = (risks.get(name, math.nan) for name in ("currentF", "ices"))
    return Headline(statement, [message("spict.risks", current=current, ices=ices), *usual.lines])
