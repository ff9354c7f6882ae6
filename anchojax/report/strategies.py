"""An evaluation of strategies for a committee: its result, its settings and its rules in words."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from anchojax.report import basis
from anchojax.report.basis import Line
from anchojax.report.material import Material
from anchojax.report.summary import Card
from anchojax.report.tabulate import Table, tabulate
from anchojax.stock.headlines import amount
from anchojax.wording.numbers import number, percent

# ICES calls a strategy precautionary up to this risk.
_USUAL_RISK = 0.05


def card(material: Material) -> Card | None:
    if "mse" not in material.tables:
        return None
    say, table, settings = material.say, material.tables["mse"], material.documents.get("mse")
    heading = say("Harvest strategies")
    if material.judgement.flag:
        return Card(heading, say("No result, because the fit is unsound."), [], "bad")
    goal = material.documents.get("tuning", {})
    most = goal["risk"] if goal.get("per") == "step" else _USUAL_RISK
    safe = table[table["risk"] <= most]

    def outcome(row: pd.Series) -> dict[str, str]:
        catch = say.message(amount([row["yield"]], material.unit))
        name = material.strategy_title(row["strategy"])
        return {"name": name, "catch": catch, "risk": percent(row["risk"])}

    fields = {"count": len(safe), "total": len(table), "most": f"{100 * most:g}%"}
    statement = say("{count} of {total} keep the risk within {most}.", **fields)
    if len(safe):
        best = outcome(safe.loc[safe["yield"].idxmax()])
        lines = [
            say("Of those, the most catch: {name}, {catch} a year at a risk of {risk}.", **best)
        ]
    else:
        statement = say("No strategy keeps the risk within {most}.", most=fields["most"])
        least = outcome(table.loc[table["risk"].idxmin()])
        lines = [say("The least risk: {name}, {catch} a year at a risk of {risk}.", **least)]
    if (top := table["yield"].idxmax()) not in safe.index and top != table["risk"].idxmin():
        greatest = outcome(table.loc[top])
        lines.append(
            say("The most catch of all: {name}, {catch} a year at a risk of {risk}.", **greatest)
        )
    if settings:
        years, limit = f"{settings['years']:g}", _limit(material, settings)
        text = say(
            "Risk is the share of the {years} years spent under {limit}.", years=years, limit=limit
        )
        lines.append(text)
    sound = material.judgement.verdict == "sound"
    lines += [say("It rests on a fit that needs caution.")] * (not sound)
    return Card(heading, statement, lines, "" if sound and len(safe) else "caution")


def overview(material: Material) -> tuple[str, Table] | None:
    """The caption and the table."""
    if "mse" not in material.tables or material.judgement.flag:
        return None
    table = material.tables["mse"][["strategy", "yield", "risk", "variability", "closed"]]
    return material.say.name("tables", "strategies"), tabulate(table, material)


def conditions(material: Material) -> list[Line]:
    """The settings, and then each rule."""
    settings = material.documents.get("mse")
    if not settings or "mse" not in material.tables:
        return []
    say, errors, advice = material.say, settings["errors"], settings["advice"]
    first = material.tables["mse_trajectories"]["time"].min()
    recruitment = say.name("assumptions", "recruitment")
    if isinstance(given := settings.get("recruitment"), str):
        recruitment = f"{given}: {basis.scenario(material, basis.scenarios(advice)[given])}"
    elif given is not None:
        recruitment = basis.scenario(material, given)
    lines = [
        (say("Period"), say.period(first, first + settings["years"])),
        (say("Limit"), _limit(material, settings)),
        (say("Risks"), basis.uncertainty(say, advice, settings["draws"])),
        (say("Seed"), str(settings["seed"])),
        (say("Recruitment"), recruitment),
        (say("What the rules see"), _assessment(material, settings)),
        (say("Catch against quota"), _implementation(material, errors)),
    ]
    for name, values in settings["rules"].items():
        kinds = settings.get("kinds", {}).get(name, [])
        lines.append((material.strategy_title(name), _rule(material, kinds, values)))
    return lines


def _limit(material: Material, settings: Mapping[str, Any]) -> str:
    say = material.say
    if "limit" in settings:
        level = say.message(amount([settings["limit"]], material.unit))
        return say("a spawning biomass of {level}", level=level)
    return say("{share:g} times Bmsy", share=settings["limit_share"])


def _assessment(material: Material, settings: Mapping[str, Any]) -> str:
    say, errors = material.say, settings["errors"]
    if settings["loop"] == "closed":
        return say("A new fit of SPiCT each year, to simulated data (closed loop).")
    if not errors["assessment_sd"]:
        return say(
            "The true stock, with no error of assessment (open loop). Real risks tend to be higher."
        )
    return say(
        "The stock with an error of sd {sd:g} on the log scale, and autocorrelation {rho:g}.",
        sd=errors["assessment_sd"],
        rho=errors["assessment_rho"],
    )


def _implementation(material: Material, errors: Mapping[str, Any]) -> str:
    say, found = material.say, []
    if errors["bias"] != 1 or errors["sd"]:
        fields = {"bias": errors["bias"], "sd": errors["sd"]}
        found.append(say("On average {bias:g} times the quota, with sd {sd:g}.", **fields))
    if excesses := [percent(median) for median, _ in errors["excesses"]]:
        found.append(say("Discards and unreported landings add about {shares}.", shares=excesses))
    return " ".join(found) or say("The quota is taken exactly.")


def _rule(material: Material, kinds: list[str], values: Mapping[str, Any]) -> str:
    """The inner rule first. One of the user's own is known only by its parameters."""
    say = material.say
    sentences = [say.name("rule_meanings", kind, "") for kind in reversed(kinds)]
    figures = material.rule_figures(values)
    if not (sentences and all(sentences)):
        return "; ".join(f"{name} = {figure}" for name, figure in figures.items())
    percentiles = {key: value for key, value in values.items() if key.endswith("_percentile")}
    if "hockey_stick" in kinds and values["limit"]:
        sentences.insert(1, say("No catch under {limit} times Bmsy.", limit=figures["limit"]))
    if any(value != 50 for value in percentiles.values()):
        listed = [number(value, 2) for value in percentiles.values()]
        sentences.insert(1, say("Percentiles of catch, biomass and F: {listed}.", listed=listed))
    text = " ".join(say.format(text, **figures, unit=material.unit) for text in sentences)
    return text.replace(f" {say('1 times')} ", " ")
