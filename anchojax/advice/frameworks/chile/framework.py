"""Chile's zones, and IFOP's acceptable catch (Espíndola and Payá 2020).

The stock is fished at Fmsy from the end of the data. The catch at a risk is the one that has that
probability of being above the advice period's catch at Fmsy.
"""

import math

import numpy as np
import pandas as pd
from scipy.special import ndtri

from anchojax.advice.frameworks.base import (
    Advised,
    Framework,
    Given,
    Sheet,
    joined,
    labelled,
    pooled,
    sd_of,
)
from anchojax.advice.frameworks.status import Status, against_targets, ratios, usual_status
from anchojax.advice.outlook import Outlook
from anchojax.engine.inference.result import Fit
from anchojax.errors import InputError
from anchojax.projection.future import Corrected
from anchojax.projection.outcomes import Projection, period_catches
from anchojax.projection.rules import fmsy
from anchojax.stock.advice_settings import USUAL_RISKS
from anchojax.stock.analysis import Tables
from anchojax.stock.assessed import stock_of
from anchojax.stock.headlines import Headline, amount
from anchojax.stock.zones import Zones
from anchojax.wording import message
from anchojax.wording.catalogues import of_folder

_TARGET = "Fmsy"
_AT_TARGET = {_TARGET: fmsy()}
_ALL_YEARS = "all years"
_RISK_GAP = 0.05


class Chile(Framework):
    waiting, words = fmsy(), of_folder("chile")

    def status(self, fit: Fit) -> Status:
        stock = stock_of(fit)
        if "F/Fmsy" not in set(stock.status(fit)["name"]):
            return usual_status(fit)
        zones = Zones.among(stock.traits.levels)
        zone = str(zones.of(ratios(fit)[0]["estimate"]))
        headline = against_targets(fit, zone, zones.overfishing)
        return Status(headline, zone)

    def interval(self, outlook: Outlook) -> tuple[float, float]:
        """A model year that ends in June is named for the calendar year that it ends in."""
        start, end = outlook.interval
        return (start - 1, end - 1) if outlook.settings.revision else (start, end)

    def options(self, outlook: Outlook) -> pd.DataFrame:
        outlook.require_fmsy("chile")
        _check_calendar(outlook)
        return pd.DataFrame([_row(outlook, *cell) for cell in _cells(outlook)])

    def choose(self, options: pd.DataFrame) -> Advised:
        rows = _central(options)
        return pooled(rows["mean"], rows["sd"], _TARGET, "mean")

    def tables(self, outlook: Outlook, options: pd.DataFrame) -> dict[str, pd.DataFrame]:
        future, settings, parts, alone = outlook.future, outlook.settings, [], []
        process = tuple(kind for kind in settings.uncertainty if kind == "process")
        year = {"model year": _restated_year(outlook, self.interval(outlook)[0])}
        for recruitment in outlook.recruitments:
            name = recruitment or _ALL_YEARS
            for factor in settings.factors or (1.0,):
                projection = outlook.draws(_AT_TARGET, recruitment, factor)
                if settings.quantiles != "empirical" and _misses_its_risks(outlook, projection):
                    outlook.warnings.append(message("chile.skewed_catch", name=name))
                found = {"projection": projection.series}
                if isinstance(future, Corrected):
                    paths = {key: values[0] for key, values in projection.paths.items()}
                    found |= future.breakdown(paths, projection.time)
                parts.append(labelled(found, scenario=name, factor=factor))
                alone.append(
                    _catches(outlook, outlook.draws(_AT_TARGET, recruitment, factor, process))
                )
            found = outlook.weighed(_AT_TARGET, recruitment, _TARGET, reaching=[_TARGET])
            for rule, rows in found.pop("projection").groupby("scenario"):
                if rule != _TARGET:
                    parts.append(
                        labelled({"projection": rows}, scenario=f"{name}, {rule}", factor=1.0)
                    )
            parts.append(labelled(found, recruitment=name, **year))
        options = options.assign(
            mean_recruitment_only=[one.mean() for one in alone],
            sd_recruitment_only=list(map(sd_of, alone)),
        )
        return {"advice": options} | joined(parts)

    def headline(self, advice: Given, unit: str) -> Headline:
        rows = _central(advice.tables()["advice"])
        risks = sorted((float(name.removeprefix("risk_")), name) for name in _risks_in(rows))
        lines = [message("frameworks.over_scenarios")] * (len(rows) > 1)
        lines += [
            message("chile.at_risk", level=level, catch=amount(rows[name], unit))
            for level, name in dict.fromkeys((risks[0], risks[-1]))
        ]
        lines.append(message("chile.risk_meaning"))
        if (factor := rows["factor"].iloc[0]) != 1:
            lines.append(message("chile.recruitment_factor", factor=factor))
        if advice.zone in ("collapsed", "overexploited"):
            lines.append(message("chile.no_rebuilding"))
        catch = amount([advice.advised.catch], unit)
        return Headline(message("chile.acceptable_catch", catch=catch), lines)

    def sheet(self, tables: Tables, biomass: str) -> Sheet:
        rows = _central(tables["advice"])
        return Sheet(rows[["scenario", *_risks_in(rows)]], _risks_in(rows))


def _cells(outlook: Outlook) -> list[tuple[str, float]]:
    factors = outlook.settings.factors or (1.0,)
    return [(recruitment, factor) for recruitment in outlook.recruitments for factor in factors]


def _row(outlook: Outlook, recruitment: str, factor: float) -> dict[str, str | float]:
    catches = _catches(outlook, outlook.draws(_AT_TARGET, recruitment, factor))
    mean, sd, risks = catches.mean(), sd_of(catches), outlook.settings.risks or USUAL_RISKS
    levels = (mean + sd * ndtri(risks)).clip(0)
    if outlook.settings.quantiles == "empirical":
        levels = np.quantile(catches, risks)
    by_risk = {f"risk_{100 * risk:g}": level for risk, level in zip(risks, levels, strict=True)}
    return {
        "scenario": recruitment or _ALL_YEARS,
        "factor": factor,
        "mean": mean,
        "sd": sd,
        **by_risk,
    }


def _catches(outlook: Outlook, projection: Projection) -> np.ndarray:
    """Of each draw: the advice period's, or the calendar year's share of two model years'."""
    settings = outlook.settings
    if not (settings.calendar_shares or settings.revision):
        return period_catches(projection)[0]
    years = projection.paths["catch"][0, :, outlook.future.intermediate :]
    if settings.revision:
        years = np.column_stack([projection.paths["last_catch"][0, :, 0], years])
    return years[:, :2] @ np.array(settings.calendar_shares or (1.0, 0.0))


def _check_calendar(outlook: Outlook) -> None:
    future, settings = outlook.future, outlook.settings
    if not (settings.calendar_shares or settings.revision):
        return
    key = "calendar_shares" if settings.calendar_shares else "revision"
    if (future.steps_per_year, future.period) != (1, 1):
        raise InputError(
            f"[advice] {key} needs yearly steps, and an interval of one year. With shorter steps, "
            "give the calendar year as interval."
        )
    if settings.steps == 1 and not settings.revision:
        raise InputError("[advice] steps = 1 ends before the calendar year does. Give 2 or more.")
    if settings.revision and "last_catch" not in future.further_outcomes:
        raise InputError(
            "[advice] revision needs a model that can fish its last year again. Remove it."
        )


def _restated_year(outlook: Outlook, year: float) -> int | str:
    """The model's year that the risks are of, if the catch is for another. It says so."""
    settings, projected = outlook.settings, outlook.interval[0]
    if shares := settings.calendar_shares:
        figures = {"first": shares[0], "second": shares[1], "following": year + 1}
        outlook.warnings.append(message("chile.calendar_year", year=year, **figures))
    if settings.revision == "Fmsy":
        outlook.warnings.append(message("chile.revised_at_fmsy", year=year))
    elif settings.revision:
        outlook.warnings.append(message("chile.revised_as_fitted", year=year))
    elif not shares:
        return ""
    outlook.warnings.append(message("chile.by_model_year", year=projected))
    return math.floor(projected)


def _misses_its_risks(outlook: Outlook, projection: Projection) -> bool:
    """Whether the normal quantiles do, by more than two standard errors of the draws."""
    catches, risks = _catches(outlook, projection), np.array(outlook.settings.risks or USUAL_RISKS)
    found = (catches[:, None] < catches.mean() + catches.std(ddof=1) * ndtri(risks)).mean(axis=0)
    allowed = _RISK_GAP + 2 * np.sqrt(risks * (1 - risks) / catches.size)
    return bool(np.ptp(catches) and (np.abs(found - risks) > allowed).any())


def _central(table: pd.DataFrame) -> pd.DataFrame:
    """The rows whose factor on recruitment is nearest to 1."""
    return table[table["factor"] == table["factor"].iloc[(table["factor"] - 1).abs().argmin()]]


def _risks_in(table: pd.DataFrame) -> list[str]:
    return [name for name in table if name.startswith("risk_")]
