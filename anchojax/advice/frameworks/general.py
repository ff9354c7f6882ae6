"""Where no committee's convention applies: the catch at Fmsy, or else at the current F."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from anchojax.advice.frameworks.base import (
    SPREAD,
    Advised,
    Framework,
    Given,
    Sheet,
    joined,
    labelled,
    pooled,
    sd_of,
)
from anchojax.advice.outlook import Outlook
from anchojax.projection.outcomes import named_rules, period_catches, with_own
from anchojax.projection.rules import current_f, fmsy
from anchojax.stock.analysis import Tables
from anchojax.stock.harvest import Rule
from anchojax.stock.headlines import Headline, amount
from anchojax.wording import Message, message

_FACTORS = {"currentF": 1.0, "noF": 0.0, "reduceF25": 0.75, "increaseF25": 1.25}
_NOTABLE = 0.01  # a chance that the catch cannot be taken


class General(Framework):
    statistic = "mean"

    def rules(self, outlook: Outlook, recruitment: str) -> dict[str, Rule]:
        usual = (name for name in outlook.future.advised_rules if name not in outlook.own)
        rules = {name: current_f(factor) for name, factor in _FACTORS.items()}
        rules |= named_rules(outlook.fit, {name: name for name in usual})
        if outlook.has_fmsy:
            outlook.require_fmsy(outlook.settings.framework_name)
            rules["Fmsy"] = fmsy()
        return rules

    def options(self, outlook: Outlook) -> pd.DataFrame:
        outlook.watch(outlook.limits or _past_levels(outlook))
        parts = []
        for recruitment in outlook.recruitments:
            rules = with_own(self.rules(outlook, recruitment), outlook.own)
            catches = period_catches(outlook.draws(rules, recruitment))
            figures = {"catch": getattr(np, self.statistic)(catches, axis=1)}
            table = pd.DataFrame({"scenario": list(rules), **figures, SPREAD: map(sd_of, catches)})
            parts.append(labelled({"options": table}, recruitment=recruitment))
        return joined(parts)["options"]

    def choose(self, options: pd.DataFrame) -> Advised:
        return self._of(options, "Fmsy" if (options["scenario"] == "Fmsy").any() else "currentF")

    def _of(self, options: pd.DataFrame, option: str) -> Advised:
        rows = options[options["scenario"] == option]
        return pooled(rows["catch"], rows.get(SPREAD), option, self.statistic)

    def tables(self, outlook: Outlook, options: pd.DataFrame) -> dict[str, pd.DataFrame]:
        if outlook.future.constants.get("current_f") == 0:
            outlook.warnings.append(message("advice.no_recent_catch"))
        parts = []
        for recruitment in outlook.recruitments:
            rows = options[options["recruitment"] == recruitment] if recruitment else options
            stated = dict(zip(rows["scenario"], rows["catch"], strict=True))
            found = outlook.weighed(
                self.rules(outlook, recruitment), recruitment, "currentF", stated
            )
            found = {"advice": found["scenario_risks"], **found}
            parts.append(labelled(found, recruitment=recruitment))
        return joined(parts)

    def headline(self, advice: Given, unit: str) -> Headline:
        advised, table = advice.advised, advice.tables()["advice"]
        catch = amount([advised.catch], unit)
        if advised.option == "Fmsy":
            statement, others = message("frameworks.at_fmsy", catch=catch), ["currentF"]
        elif _fishes_now(table):
            statement = message("frameworks.at_current_f", catch=catch)
            others = ["reduceF25", "increaseF25"]
        else:
            return Headline(message("frameworks.no_current_f"), [message("frameworks.options")])
        return Headline(statement, other_options(table, others, unit))

    def sheet(self, tables: Tables, biomass: str) -> Sheet:
        table = as_advised(tables.get("scenario_risks", tables["advice"]))
        chances = [name for name in table if name.startswith("P(")]
        if "P(not taken)" in table and table["P(not taken)"].max() < _NOTABLE:
            chances.remove("P(not taken)")
        after = table.filter([f"{biomass}/Bmsy", biomass]).columns[:1]
        shown = table.filter(["scenario", "recruitment", "catch", *after, *chances])
        return Sheet(shown, ["catch"])


def _past_levels(outlook: Outlook) -> tuple[float, ...]:
    """The lowest and the last estimate of the biomass, for a stock with no limits of its own."""
    series, now = outlook.fit.series, outlook.future.first_time
    past = series["estimate"][
        (series["name"] == outlook.stock.traits.biomass) & (series["time"] <= now)
    ]
    return tuple(float(f"{level:.3g}") for level in (past.min(), past.iloc[-1]))


def other_options(table: pd.DataFrame, names: list[str], unit: str) -> list[Message]:
    """The lines that follow the advised catch."""
    catches: Mapping[str, pd.Series] = dict(
        list(table.dropna(subset="catch").groupby("scenario")["catch"])
    )
    lines = [message("frameworks.over_scenarios")] * (len(catches.get("currentF", ())) > 1)
    if not _fishes_now(table):
        return [*lines, message("frameworks.no_current_f"), message("frameworks.options")]
    for name in filter(catches.__contains__, names):
        lines.append(message("frameworks.option", name=name, catch=amount(catches[name], unit)))
    return [*lines, message("frameworks.options")]


def _fishes_now(table: pd.DataFrame) -> bool:
    return not (table["catch"][table["scenario"] == "currentF"] == 0).any()


def as_advised(table: pd.DataFrame) -> pd.DataFrame:
    """SPiCT takes a thousandth of F for no fishing, and multiples of no F are no options."""
    if not {"scenario", "catch"} <= set(table):
        return table
    table = table.copy()
    if not _fishes_now(table):
        table = table[~table["scenario"].isin(_FACTORS.keys() - {"noF"})]
    fishing = table.filter(["catch", "F/Fmsy", "F/Fcurrent", "mean F/Fmsy"]).columns
    table.loc[table["scenario"] == "noF", fishing] = 0.0
    return table
