"""IFOP's acceptable catch (captura biológicamente aceptable; Espíndola and Payá 2020).

The stock is fished at Fmsy from the end of the data. The catch at a risk is the one that has that
probability of being above the advice period's catch at Fmsy.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from anchojax.engine.inference.estimate import failure_of
from anchojax.engine.inference.result import Fit
from anchojax.errors import InputError
from anchojax.models.age import corrections
from anchojax.models.age.future import AgeFuture
from anchojax.models.age.inputs.layout import AgeLayout
from anchojax.models.age.options import Advice
from anchojax.projection.decisions import decision_table, empty_findings, mean_quotas, round_catches
from anchojax.projection.draws import Errors
from anchojax.projection.outcomes import (
    SERIES,
    Projection,
    conditions_of,
    intermediate_rule,
    period_catches,
    simulate,
    with_own,
)
from anchojax.projection.rules import fmsy
from anchojax.stock.analysis import Findings, Tables
from anchojax.stock.harvest import Rule
from anchojax.stock.headlines import Headline, amount
from anchojax.wording import message

_TARGET = "Fmsy"
_RISK_GAP = 0.05
_KEPT = (*SERIES, "catch_by_length", "last_catch")


def findings(
    fit: Fit, layout: AgeLayout, settings: Advice, own: Mapping[str, Rule], as_ifop: bool
) -> Findings:
    if failure_of(fit):
        return Findings()
    if not (settings.Fmsy or np.isfinite(fit.derived["log_Fmsy"][-1])):
        raise InputError(message("age.state_fmsy"))
    future = AgeFuture(fit, layout, settings, as_ifop)
    found = empty_findings(future, settings)
    labels = {}
    if settings.calendar_shares or settings.revision:
        labels["model year"] = math.floor(found.interval[0])
        _restate_year(found, future, settings)
    first = intermediate_rule(future, settings) or fmsy()
    rules, catches = with_own({_TARGET: fmsy()}, own), settings.catches
    for name, scenario in _scenarios(future, settings):
        for factor in settings.factors:
            _add_cba(found, name, factor, scenario.with_factor(factor), settings, first)
        neutral = simulate(scenario, rules, settings, intermediate=first, keep=_KEPT)
        for rule, rows in neutral.series.groupby("scenario") if own else ():
            if rule != _TARGET:
                found.add({"projection": rows}, scenario=f"{name}, {rule}", factor=1.0)
        catches = catches or tuple(round_catches(period_catches(neutral)[0].mean()))
        stated = mean_quotas(neutral, [_TARGET])
        tables, notes = decision_table(neutral, _TARGET, catches, stated, first)
        found.add(tables, recruitment=name, **labels)
        found.warnings += neutral.warnings + notes
    if future.correction:
        found.add({"recruitment_correction": pd.DataFrame([future.correction])})
    if settings.discards:
        raised = corrections.with_discards(fit, layout, settings.discards)
        if failure := failure_of(raised):
            found.warnings.append(message("age.no_discard_advice", reason=failure))
        else:
            _add_discards(found, AgeFuture(raised, layout, settings, as_ifop), settings, first)
    return found


def _restate_year(found: Findings, future: AgeFuture, settings: Advice) -> None:
    """A model year that ends in June is named for the calendar year that it ends in."""
    key = "calendar_shares" if settings.calendar_shares else "revision"
    if (future.steps_per_year, future.period) != (1, 1):
        raise InputError(
            f"[advice] {key} needs yearly steps, and an interval of one year. With shorter steps, "
            "give the calendar year as interval."
        )
    if settings.steps == 1 and not settings.revision:
        raise InputError("[advice] steps = 1 ends before the calendar year does. Give 2 or more.")
    projected = found.interval[0]
    year = projected - bool(settings.revision)
    found.interval = (year, year + 1)
    if settings.calendar_shares:
        first, second = settings.calendar_shares
        found.warnings.append(
            message("age.calendar_year", year=year, first=first, second=second, following=year + 1)
        )
    if settings.revision:
        basis = "age.revised_at_fmsy" if settings.revision == "Fmsy" else "age.revised_as_fitted"
        found.warnings.append(message(basis, year=year))
    found.warnings.append(message("age.by_model_year", year=projected))


def _advised_catches(projection: Projection, settings: Advice) -> np.ndarray:
    """Of each draw: the advice period's, or the calendar year's share of two model years'."""
    if not (settings.calendar_shares or settings.revision):
        return period_catches(projection)[0]
    years = projection.paths["catch"][0, :, conditions_of(projection)[0].intermediate :]
    if settings.revision:
        years = np.column_stack([projection.paths["last_catch"][0, :, 0], years])
    return years[:, :2] @ np.array(settings.calendar_shares or (1.0, 0.0))


def _add_cba(
    found: Findings, name: str, factor: float, future: AgeFuture, settings: Advice, first: Rule
) -> None:
    projection = _at_fmsy(future, settings, first)
    process = tuple(kind for kind in settings.uncertainty if kind == "process")
    alone = _advised_catches(
        _at_fmsy(future, settings.model_copy(update={"uncertainty": process}), first), settings
    )
    row = _cba(name, factor, projection, settings)
    if settings.quantiles == "normal" and _misses_its_risks(
        _advised_catches(projection, settings), settings
    ):
        found.warnings.append(message("age.skewed_catch", name=name))
    row = row.assign(mean_recruitment_only=alone.mean(), sd_recruitment_only=_sd(alone))
    tables = {"advice": row, "projection": projection.series}
    if settings.length_ranges:
        tables["catch_by_length"] = _by_length(projection, settings)
    found.add(tables, scenario=name, factor=factor)


def _scenarios(future: AgeFuture, settings: Advice) -> Iterator[tuple[str, AgeFuture]]:
    if not settings.recruitment_scenarios():
        yield "all years", future
    for name, given in settings.recruitment_scenarios().items():
        yield name, future.with_recruitment(given)


def _at_fmsy(future: AgeFuture, settings: Advice, first: Rule) -> Projection:
    """With no implementation error, since expecting an overshoot must not raise the advice."""
    rules = {_TARGET: fmsy()}
    return simulate(future, rules, settings, intermediate=first, errors=Errors(), keep=_KEPT)


def _cba(name: str, factor: float, projection: Projection, settings: Advice) -> pd.DataFrame:
    catches = _advised_catches(projection, settings)
    mean, sd = catches.mean(), _sd(catches)
    levels = np.quantile(catches, settings.risks)
    if settings.quantiles == "normal":
        levels = (mean + sd * ndtri(settings.risks)).clip(0)
    row: dict[str, Any] = {"scenario": name, "factor": factor, "mean": mean, "sd": sd}
    row |= {
        f"risk_{100 * risk:g}": level for risk, level in zip(settings.risks, levels, strict=True)
    }
    return pd.DataFrame([row])


def _sd(catches: np.ndarray) -> float:
    """Exactly 0 for equal draws, whose mean has rounding errors."""
    return float((catches - catches[0]).std(ddof=1))


def _misses_its_risks(catches: np.ndarray, settings: Advice) -> bool:
    """Whether the normal quantiles do, by more than two standard errors of the draws."""
    risks, sd = np.array(settings.risks), catches.std(ddof=1)
    found = (catches[:, None] < catches.mean() + sd * ndtri(risks)).mean(axis=0)
    allowed = _RISK_GAP + 2 * np.sqrt(risks * (1 - risks) / catches.size)
    return bool(np.ptp(catches) and (np.abs(found - risks) > allowed).any())


def _by_length(projection: Projection, settings: Advice) -> pd.DataFrame:
    catch = projection.paths["catch_by_length"][0].mean(axis=0)
    edges = [0.0, *settings.length_ranges, np.nan]
    steps, ranges = catch.shape
    with np.errstate(invalid="ignore"):
        share = catch / catch.sum(axis=1, keepdims=True)
    return pd.DataFrame(
        {
            "time": projection.time[:-1].repeat(ranges),
            "from_length": np.tile(edges[:-1], steps),
            "to_length": np.tile(edges[1:], steps),
            "catch": catch.ravel(),
            "share": share.ravel(),
        }
    )


def _add_discards(found: Findings, future: AgeFuture, settings: Advice, first: Rule) -> None:
    for name, scenario in _scenarios(future, settings):
        for factor in settings.factors:
            projection = _at_fmsy(scenario.with_factor(factor), settings, first)
            found.add({"advice_with_discards": _cba(name, factor, projection, settings)})


def central_catch(tables: Tables) -> float:
    """The mean at Fmsy, over the scenarios of recruitment."""
    return float(_central_rows(tables["advice"])["mean"].mean())


def _central_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Those whose factor on recruitment is nearest to 1."""
    return table[table["factor"] == table["factor"].iloc[(table["factor"] - 1).abs().argmin()]]


def headline(tables: Tables, unit: str) -> Headline:
    table = tables["advice"]
    risks = sorted((float(name[5:]), name) for name in table if name.startswith("risk_"))
    rows = _central_rows(table)
    factor = rows["factor"].iloc[0]
    lines = [
        message("age.at_risk", level=level, catch=amount(rows[name], unit))
        for level, name in dict.fromkeys((risks[0], risks[-1]))
    ]
    lines.append(message("age.risk_meaning"))
    if len(rows) > 1:
        lines.append(message("stock.ranges"))
    if tables["status_probabilities"]["status"].iloc[-1] in ("collapsed", "overexploited"):
        lines.append(message("age.no_rebuilding"))
    if factor != 1:
        lines.append(message("age.recruitment_factor", factor=factor))
    catches = rows[[name for _, name in risks]].stack()
    return Headline(message("age.acceptable_catch", catch=amount(catches, unit)), lines)
