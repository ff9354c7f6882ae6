"""The advised catch with its reason and its risk, and the lines that it rests on."""

import math

import pandas as pd

from anchojax.advice.frameworks.base import Given
from anchojax.advice.frameworks.general import other_options
from anchojax.advice.frameworks.ices.levels import Levels
from anchojax.advice.frameworks.ices.tables import BASIS, OPTIONS, RULE, risk_column
from anchojax.stock.headlines import Headline, amount
from anchojax.wording import Message, message
from anchojax.wording.numbers import change

# The gravest first.
_REASONS = {
    "under Blim with no fishing": "ices.closed",
    "held at Blim": "ices.held_at_limit",
    "under Btrigger": "ices.under_trigger",
    "over Btrigger": "ices.over_trigger",
}


def of_the_rule(advice: Given, unit: str) -> Headline:
    """Scenarios of recruitment count as equally likely; the reason is the gravest of theirs."""
    tables = advice.tables()
    rows, basis = tables[OPTIONS].query(f"scenario == '{RULE}'"), tables[BASIS]
    name = rows.columns[rows.columns.get_loc("biomass_change") - 1]
    level = "Blim" if (basis["quantity"] == "Blim").any() else "Btrigger"
    reason = next(one for one in _REASONS if (rows["note"] == one).any())
    if rows["note"].nunique() > 1:
        why = message("ices.mixed", reason=reason)
    else:
        why = message(_REASONS[reason], name=name, share=rows["F/Fmsy"].mean())
    statement = message(
        "ices.by_the_rule",
        catch=amount([advice.advised.catch], unit),
        reason=why,
        name=name,
        level=level,
        value=amount(basis["value"][basis["quantity"] == level], unit),
        risk=rows[risk_column(name, level)].mean(),
    )
    lines = [message("ices.no_limit")] * (level != "Blim") + _from_previous(advice, unit)
    lines += other_options(tables["advice"], ["Fmsy", "currentF"], unit)
    return Headline(statement, lines)


def of_the_scenario(advice: Given, unit: str) -> Headline:
    """The rule aims at MSY, which can be far above recent catches, so the current F is by it."""
    advised, tables = advice.advised, advice.tables()
    lines = other_options(tables["advice"], ["currentF", "Fmsy"], unit)
    if math.isnan(advised.catch):
        return Headline(message("ices.no_ices"), lines, "caution")
    catch, lines = amount([advised.catch], unit), _from_previous(advice, unit) + lines
    why = message("ices.percentile" if advised.catch else "ices.scenario_closed")
    risks = tables["scenario_risks"].set_index("scenario").filter(regex=r"/Bmsy<0\.5\)$")
    if risks.empty:
        return Headline(message("ices.by_scenario", catch=catch, reason=why), lines)
    halved = risks.iloc[:, 0].reindex([RULE, "currentF"])
    statement = message("ices.by_scenario_at_risk", catch=catch, reason=why, risk=halved[RULE])
    return Headline(statement, [message("ices.current_risk", risk=halved["currentF"]), *lines])


def _from_previous(advice: Given, unit: str) -> list[Message]:
    if not (previous := advice.settings.get("previous_advice")):
        return []
    moved = change(advice.advised.catch / previous - 1)
    return [message("ices.from_previous", previous=amount([previous], unit), change=moved)]


def levels_in_force(levels: Levels, unit: str) -> Message:
    trigger = amount([levels.trigger], unit)
    return message(
        "ices.levels",
        trigger=trigger if levels.is_stated else message("ices.trigger_is_bmsy", trigger=trigger),
        limit=amount([levels.limit], unit) if levels.limit else message("ices.not_given"),
    )


def assumptions(basis: pd.DataFrame, unit: str) -> Message:
    """Over several scenarios of recruitment, each figure is their range."""
    return message(
        "ices.assumptions",
        items=[
            message(
                "ices.assumed",
                name=name,
                time=time,
                value=amount(rows["value"], "" if name in ("F", "recruits") else unit),
            )
            for (name, time), rows in basis.groupby(["quantity", "time"], sort=False)
        ],
    )
