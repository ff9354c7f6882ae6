"""For an age model that names no committee: the median catch at Fmsy, beside Chile's table of
catches by risk. Its own options have the limits of the zones, so its status is stated by those."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from anchojax.advice.frameworks.base import CHOICE, Advised, Given, sd_of
from anchojax.advice.frameworks.chile import sentences
from anchojax.advice.frameworks.chile.adopted import ALL_YEARS, central_factor
from anchojax.advice.frameworks.chile.framework import AT_TARGET, TARGET, Chile, central
from anchojax.advice.frameworks.general import risk_clause
from anchojax.advice.frameworks.status import Status
from anchojax.advice.outlook import Outlook
from anchojax.engine.inference.result import Fit
from anchojax.projection.outcomes import period_catches
from anchojax.stock.analysis import Tables
from anchojax.stock.headlines import Headline, amount
from anchojax.stock.zones import Zones
from anchojax.wording import Message, message


class ByRisk(Chile):
    words = {**Chile.words, "tables": Chile.words["tables_by_risk"]}  # noqa: RUF012

    def status_under(self, fit: Fit, settings: Mapping[str, object]) -> Status:
        """The zone is a legal one only under Chile's framework."""
        return Status(super().status_under(fit, settings).headline)

    def basis(self, fit: Fit, advice: Given) -> list[tuple[Message, Message]]:
        return []

    def options(self, outlook: Outlook) -> pd.DataFrame:
        table = super().options(outlook)
        medians = {name or ALL_YEARS: _median(outlook, name) for name in outlook.recruitments}
        chosen = zip(table["scenario"], table[CHOICE], strict=True)
        return table.assign(**{CHOICE: [choice and medians[name] for name, choice in chosen]})

    def under(self, outlook: Outlook, recruitment: str) -> tuple[Tables, float | None]:
        outlook.warnings += sentences.of_the_draws(outlook, recruitment)
        return {}, _median(outlook, recruitment).catch

    def headline(self, advice: Given, unit: str) -> Headline:
        advised, tables = advice.advised, advice.tables()
        said = message("frameworks.mean" if advised.statistic == "mean" else "frameworks.median")
        risks, rows = tables["scenario_risks"], central(tables["advice"])
        statement = message(
            "frameworks.at_fmsy",
            catch=amount([advised.catch], unit),
            statistic=said,
            risk=risk_clause(risks[risks["scenario"] == TARGET], unit),
        )
        lines = sentences.conditions(rows) + sentences.by_risk(rows, advised.catch, 1.0, unit)
        ratios = tables["projection"][tables["projection"]["name"].str.endswith("/Bmsy")]
        if (ratios["estimate"][:1] < Zones().overexploited).any():
            return Headline(statement, [message("chile.no_rebuilding"), *lines], "caution")
        return Headline(statement, lines)


def _median(outlook: Outlook, recruitment: str) -> Advised:
    drawn = outlook.draws(AT_TARGET, recruitment, central_factor(outlook.settings.factors))
    catches = period_catches(drawn)[0]
    return Advised(float(np.median(catches)), sd_of(catches), TARGET, "median")
