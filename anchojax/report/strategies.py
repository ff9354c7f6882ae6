"""Strategies for managers: which rules meet the objectives, and where they fail."""

import numpy as np
import pandas as pd

from anchojax.advice.strategies.objectives import USUAL_RISK, Bound
from anchojax.report import strategy_conditions
from anchojax.report.material import Material
from anchojax.report.summary import Card
from anchojax.report.tabulate import SHARES, Cell, Table, heading, tabulate
from anchojax.stock.headlines import amount
from anchojax.stock.mse_settings import ALL
from anchojax.wording.numbers import BLANK, as_given, number

_ALWAYS_SHOWN = ("risk_max", "depletion", "variability", "closed")
_MOST_NAMED = 6


def bounds(material: Material) -> list[Bound]:
    table = material.tables.get("mse_objectives")
    if table is None:
        return []
    columns = ["objective", "indicator", "must_be", "threshold", "period"]
    return [Bound(*row) for row in table[columns].drop_duplicates().to_numpy()]


def passing(material: Material) -> list[str]:
    """The strategies that meet every objective."""
    table = material.tables.get("mse_objectives", pd.DataFrame({"strategy": [], "met": []}))
    met = table.groupby("strategy", sort=False)["met"].all()
    return met.index[met].tolist()


def card(material: Material) -> Card | None:
    if "mse" not in material.tables:
        return None
    say, table = material.say, material.tables["mse"].set_index("strategy")
    title, settings = say("Harvest strategies"), material.documents.get("mse")
    if material.judgement.flag:
        return Card(title, say("No result, because the fit is unsound."), [], "bad")
    if "mse_objectives" not in material.tables or not settings:
        return Card(
            title, say("The worst year's risk was not recorded. Run mse again."), [], "caution"
        )

    def outcome(name: str) -> dict[str, str]:
        catch = say.message(amount([table.at[name, "yield"]], material.unit))
        risk = _share(table.at[name, "risk_max"])
        return {"name": material.strategy_title(name), "catch": catch, "risk": risk}

    met = table.loc[passing(material)]
    # Objectives that are silent on the worst year must not hide it.
    is_judged = any(one.indicator == "risk_max" and one.period == ALL for one in bounds(material))
    safe = met if is_judged else met[met["risk_max"] <= USUAL_RISK]
    if len(met):
        best = (safe if len(safe) else met)["yield"].idxmax()
        words = outcome(best)
        if 0 < len(safe) < len(met):
            lines = [
                say(
                    "Of those within 5% in their worst year, the most catch: {name}, {catch} "
                    "a year.",
                    name=words["name"],
                    catch=words["catch"],
                )
            ]
        else:
            lines = [
                say(
                    "Of those, the most catch: {name}, {catch} a year, with a risk of {risk} "
                    "in its worst year.",
                    **words,
                )
            ]
        if len(safe) < len(met):
            risky = [material.strategy_title(name) for name in met.index.difference(safe.index)]
            lines.append(
                say(
                    "These have a risk above the usual 5% in their worst year: {names}.",
                    names=_listed(risky),
                )
            )
    else:
        best = table["risk_max"].idxmin()
        words = outcome(best)
        lines = [
            say(
                "The least risk: {name}, {catch} a year, with a risk of {risk} in its worst year.",
                **words,
            )
        ]
    if len(met) and (failing := _failing_models(material, best)):
        lines.append(
            say("That one misses an objective if the true stock is: {models}.", models=failing)
        )
    if (top := table["yield"].idxmax()) != best:
        lines.append(
            say(
                "The most catch of all: {name}, {catch} a year, with a risk of {risk}.",
                **outcome(top),
            )
        )
    limit = strategy_conditions.limit(material, settings)
    lines.append(
        say(
            "Risk is the chance of being under {limit}, and the rules are tried for {years:g} "
            "years.",
            limit=limit,
            years=settings["years"],
        )
    )
    sound = material.judgement.verdict == "sound"
    lines += [say("It rests on a fit that needs caution.")] * (not sound)
    if doubted := settings.get("doubted"):
        sound = False
        lines.append(say("These operating models need caution: {names}.", names=doubted))
    statement = _statement(material, list(met.index), len(table), bool(settings["objectives"]))
    return Card(
        title,
        statement,
        lines,
        "" if sound and len(safe) else "caution",
        leads="advice" not in material.tables,
    )


def _statement(material: Material, met: list[str], total: int, has_objectives: bool) -> str:
    say = material.say
    if not met and has_objectives:
        return say("No strategy meets every objective.")
    if not met:
        return say("No strategy keeps the risk within 5% in its worst year.")
    names = [material.strategy_title(name) for name in met[:_MOST_NAMED]]
    fields = {
        "count": len(met),
        "total": total,
        "names": _listed(names + ["…"] * (len(met) > _MOST_NAMED)),
    }
    if has_objectives:
        return say("Every objective is met by {count} of {total}: {names}.", **fields)
    return say("The worst year's risk is within 5% for {count} of {total}: {names}.", **fields)


def _listed(names: list[str]) -> str:
    return ("; " if any("," in name for name in names) else ", ").join(names)


def _failing_models(material: Material, strategy: str) -> list[str]:
    details = material.tables["mse_details"]
    own = details[details["strategy"] == strategy].set_index(["period", "operating_model"])
    met = [one.margin(own.loc[one.period, one.indicator]) >= 0 for one in bounds(material)]
    return own.loc[ALL].index[~np.all(met, axis=0)].tolist()


def overview(material: Material) -> tuple[str, Table] | None:
    """The caption, and each strategy against each objective."""
    if "mse_periods" not in material.tables or material.judgement.flag:
        return None
    table = material.tables["mse_periods"].set_index(["period", "strategy"])
    names, columns = material.tables["mse"]["strategy"], _shown(material, _ALWAYS_SHOWN)
    head = [
        Cell(heading("strategy", material)),
        *(Cell(_title(one, material), "number") for one in columns),
    ]
    rows = [
        [Cell(material.strategy_title(name))]
        + [_cell(one, table.at[(one.period, name), one.indicator]) for one in columns]
        for name in names
    ]
    met = np.flatnonzero(names.isin(passing(material))).tolist()
    return material.caption_of("strategies"), Table(head, rows, "", met)


def by_operating_model(details: pd.DataFrame, material: Material) -> Table | pd.DataFrame:
    """For the yield and each objective, a row for each strategy and a column for each model."""
    say, weights = material.say, details.groupby("operating_model", sort=False)["weight"].first()
    if len(weights) < 2:
        return details[:0]
    table = details.set_index(["period", "strategy", "operating_model"])
    head = [Cell(heading("strategy", material))]
    for name, weight in weights.items():
        head.append(Cell(f"{name} ({f'{weight:.0%}' if weight else say('test')})", "number"))
    rows: list[list[Cell]] = []
    titles = []
    for one in _shown(material, ["risk_max"]):
        titles.append(len(rows))
        rows.append([Cell(_title(one, material)), *[Cell("")] * len(weights)])
        for name in details["strategy"].unique():
            values = (table.at[(one.period, name, model), one.indicator] for model in weights.index)
            rows.append([Cell(material.strategy_title(name)), *(_cell(one, x) for x in values)])
    return Table(head, rows, "", titles)


def indicators(table: pd.DataFrame, material: Material) -> pd.DataFrame:
    """Without their errors of sampling."""
    return table[[name for name in table if not name.endswith(("_se", "_lower", "_upper"))]]


def by_period(table: pd.DataFrame, material: Material) -> pd.DataFrame:
    columns = [
        "strategy",
        "period",
        "yield",
        "risk",
        "risk_ever",
        *_ALWAYS_SHOWN,
        "longest_closure",
    ]
    return table.loc[table["period"] != ALL, columns]


def tuning(table: pd.DataFrame, material: Material) -> Table:
    """The parameters, and the indicators that were to be met."""
    judged = {one.column: one for one in bounds(material) if one.column in table}
    own = table.iloc[:, : table.columns.get_loc("p_sustainable")]
    if not judged:
        return tabulate(own.join(table[["yield", "p_sustainable", "risk"]]), material)
    head, rows = tabulate(own.join(table["yield"]), material)[:2]
    head += [Cell(_title(one, material), "number") for one in judged.values()]
    for row, values in zip(rows, table.to_dict("records"), strict=True):
        row += [_cell(one, values[name]) for name, one in judged.items()]
    return Table(head, rows, "")


def _shown(material: Material, always: tuple[str, ...] | list[str]) -> list[Bound]:
    """The yield, the objectives, and then indicators that have none, with no threshold."""
    judged = bounds(material)
    known = {one.indicator for one in judged}
    plain = [Bound(name, name, "", np.nan) for name in ("yield", *always) if name not in known]
    return [*plain[: "yield" not in known], *judged, *plain["yield" not in known :]]


def _title(bound: Bound, material: Material) -> str:
    words = heading(bound.indicator, material)
    if bound.period != ALL:
        first, last = material.documents["mse"]["periods"][bound.period]
        words += ", " + material.say("years {first} to {last}", first=first, last=last)
    if not bound.must_be:
        return words
    level = (
        f"{100 * bound.threshold:g}%" if bound.indicator in SHARES else as_given(bound.threshold)
    )
    return f"{words} {'≥' if bound.must_be == 'at_least' else '≤'}\N{NO-BREAK SPACE}{level}"


def _cell(bound: Bound, value: float) -> Cell:
    text = _share(value) if bound.indicator in SHARES else number(value)
    if not bound.must_be:
        return Cell(text, "number")
    if bound.margin(np.asarray(value)) >= 0:
        return Cell(f"✓\N{NO-BREAK SPACE}{text}", "number good")
    return Cell(f"✗\N{NO-BREAK SPACE}{text}", "number bad")


def _share(value: float) -> str:
    """With a decimal, since 5.4% does not meet 5%."""
    if np.isnan(value):
        return BLANK
    return "<0.1%" if 0 < value < 0.001 else f"{value:.1%}"
