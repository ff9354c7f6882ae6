"""Where no committee's convention applies: the median catch at Fmsy, or else at the current F."""

import re
from collections.abc import Mapping, Sequence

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
from anchojax.projection.medians import median
from anchojax.projection.outcomes import check_names, named_rules, period_catches, with_own
from anchojax.projection.rules import current_f, fmsy
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.stock.analysis import Tables
from anchojax.stock.assessed import AssessedStock
from anchojax.stock.harvest import Rule
from anchojax.stock.headlines import Headline, amount
from anchojax.stock.keys import Horizon
from anchojax.wording import Message, message

_FACTORS = {"currentF": 1.0, "noF": 0.0, "reduceF25": 0.75, "increaseF25": 1.25}
_PAST_LEVELS = "frameworks.past_levels"
_NOTABLE = 0.01  # a chance that the catch cannot be taken
_UNDER = re.compile(r"P\((.+?)(/Bmsy)?<([\d.e+-]+)\)")


class General(Framework):
    """`passed_over` names the rules whose catches the decision table need not reach."""

    passed_over: tuple[str, ...] = ()

    def check(
        self,
        stock: AssessedStock,
        settings: ProjectionSettings,
        horizon: Horizon,
        own: Sequence[str],
    ) -> None:
        check_names([*_FACTORS, *["Fmsy"] * (stock.traits.limit_share is not None)], own)

    def rules(self, outlook: Outlook, recruitment: str) -> dict[str, Rule]:
        usual = (name for name in outlook.future.advised_rules if name not in outlook.own)
        rules = {name: current_f(factor) for name, factor in _FACTORS.items()}
        rules |= named_rules(outlook.fit, {name: name for name in usual}, outlook.settings)
        if outlook.has_fmsy:
            outlook.require_fmsy(outlook.settings.framework_name)
            rules["Fmsy"] = fmsy()
        return rules

    def watched(self, outlook: Outlook) -> tuple[float, ...]:
        """The levels of biomass whose risks are stated."""
        return outlook.limits or _past_levels(outlook)

    def options(self, outlook: Outlook) -> pd.DataFrame:
        outlook.watch(self.watched(outlook))
        parts = []
        for recruitment in outlook.recruitments:
            rules = with_own(self.rules(outlook, recruitment), outlook.own)
            catches = period_catches(outlook.draws(rules, recruitment))
            figures = {"catch": median(catches, axis=1)}
            table = pd.DataFrame({"scenario": list(rules), **figures, SPREAD: map(sd_of, catches)})
            parts.append(labelled({"options": table}, recruitment=recruitment))
        return joined(parts)["options"]

    def choose(self, options: pd.DataFrame) -> Advised:
        return self._of(options, "Fmsy" if (options["scenario"] == "Fmsy").any() else "currentF")

    def _of(self, options: pd.DataFrame, option: str) -> Advised:
        rows = options[options["scenario"] == option]
        # A table that was saved with no advised catch holds means.
        statistic = "median" if SPREAD in rows else "mean"
        return pooled(rows["catch"], rows.get(SPREAD), option, statistic)

    def tables(self, outlook: Outlook, options: pd.DataFrame) -> dict[str, pd.DataFrame]:
        if outlook.future.constants.get("current_f") == 0:
            outlook.warnings.append(message("advice.no_recent_catch"))
            given = (outlook.settings.intermediate_catch, outlook.settings.intermediate_f)
            if outlook.future.intermediate and given == (None, None):
                outlook.warnings.append(message("advice.stays_closed"))
        parts = []
        for recruitment in outlook.recruitments:
            rows = options[options["recruitment"] == recruitment] if recruitment else options
            stated = dict(zip(rows["scenario"], rows["catch"], strict=True))
            rules = self.rules(outlook, recruitment)
            reaching = [name for name in stated if name not in self.passed_over]
            found = outlook.weighed(rules, recruitment, "currentF", stated, reaching)
            found = {"advice": found["scenario_risks"], **found}
            parts.append(labelled(found, recruitment=recruitment))
        return joined(parts)

    def headline(self, advice: Given, unit: str) -> Headline:
        advised, table = advice.advised, advice.tables()["advice"]
        said = message("frameworks.mean" if advised.statistic == "mean" else "frameworks.median")
        figures = {"catch": amount([advised.catch], unit), "statistic": said}
        figures["risk"] = risk_clause(table[table["scenario"] == advised.option], unit)
        lines = []
        if advised.option == "Fmsy":
            statement, others = message("frameworks.at_fmsy", **figures), ["currentF"]
        elif _fishes_now(table):
            statement = message("frameworks.at_current_f", **figures)
            others = ["reduceF25", "increaseF25"]
            lines = [one for one in advice.warnings if getattr(one, "id", "") == _PAST_LEVELS]
        else:
            return Headline(message("frameworks.no_current_f"))
        return Headline(statement, lines + other_options(table, others, unit))

    def sheet(self, tables: Tables, biomass: str) -> Sheet:
        table = as_advised(tables.get("scenario_risks", tables["advice"]))
        chances = [name for name in table if name.startswith("P(")]
        if "P(not taken)" in table and table["P(not taken)"].max() < _NOTABLE:
            chances.remove("P(not taken)")
        after = table.filter([f"{biomass}/Bmsy", biomass]).columns[:1]
        shown = table.filter(["scenario", "recruitment", "catch", *after, *chances])
        return Sheet(shown, ["catch"])


def risk_clause(rows: pd.DataFrame, unit: str) -> str:
    """A clause on half of Bmsy, or else on the lowest level that is watched."""
    matches = filter(None, map(_UNDER.fullmatch, rows.columns))
    ranked = sorted(matches, key=lambda m: (m[2] is None or m[3] != "0.5", bool(m[2]), float(m[3])))
    if not ranked:
        return ""
    column, name, relative, level = ranked[0].group(0, 1, 2, 3)
    if relative:
        level = message("frameworks.share_of_bmsy", share=float(level))
    else:
        level = amount([float(level)], unit)
    return message("frameworks.risk", name=name, level=level, risk=rows[column].mean())


def _past_levels(outlook: Outlook) -> tuple[float, ...]:
    """The lowest and the last estimate of the biomass, for a stock with no limits of its own."""
    series, now = outlook.fit.series, outlook.future.first_time
    past = series["estimate"][
        (series["name"] == outlook.stock.traits.biomass) & (series["time"] <= now)
    ]
    levels = tuple(float(f"{level:.3g}") for level in (past.min(), past.iloc[-1]))
    lowest, last = (amount([level], outlook.stock.unit) for level in levels)
    outlook.warnings.append(message(_PAST_LEVELS, lowest=lowest, last=last))
    return levels


def other_options(table: pd.DataFrame, names: list[str], unit: str) -> list[Message]:
    """The lines that follow the advised catch."""
    catches: Mapping[str, pd.Series] = dict(
        list(table.dropna(subset="catch").groupby("scenario")["catch"])
    )
    lines = [message("frameworks.over_scenarios")] * (len(catches.get("currentF", ())) > 1)
    if not _fishes_now(table):
        return [*lines, message("frameworks.no_current_f")]
    for name in filter(catches.__contains__, names):
        lines.append(message("frameworks.option", name=name, catch=amount(catches[name], unit)))
    return lines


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
