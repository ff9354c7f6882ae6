"""The CBA in words: its headline, what it rests on, and what a reader should be warned of."""

import numpy as np
import pandas as pd

from anchojax.advice.frameworks.base import Given, sd_of
from anchojax.advice.frameworks.chile import figures
from anchojax.advice.frameworks.chile.adopted import ALL_YEARS, Cell, cell_of, central_factor
from anchojax.advice.outlook import Outlook
from anchojax.normal import ndtri
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.stock.headlines import Headline, amount
from anchojax.stock.zones import Zones
from anchojax.wording import Message, message
from anchojax.wording.numbers import change

_RISK_GAP = 0.05


def risks_in(table: pd.DataFrame) -> list[str]:
    return [name for name in table if name.startswith("risk_")]


def headline(
    advice: Given, settings: ProjectionSettings, cell: Cell, rows: pd.DataFrame, unit: str
) -> Headline:
    """`rows` are the adopted ones of advice.csv."""
    advised, cba = advice.advised, advice.tables().get("cba")
    stated = {"catch": amount([advised.catch], unit), "fishing": _fishing(cell.f_factor)}
    if cell.risk:
        statement = message("chile.catch_at_risk", **stated, level=100 * cell.risk)
    elif advised.statistic == "mean":
        statement = message("chile.mean_catch", **stated)
    else:
        statement = message("chile.catch_at_risk", **stated, level=50)
    lines = conditions(rows)
    if cell.recruitment:
        lines.append(message("chile.under_recruitment", name=cell.recruitment))
    if cba is not None and cba["variant"].nunique() > 1:
        lines += _variants(cba[cba["recruitment"].isin(rows["scenario"])], cell, unit)
    if quota := settings.standing_quota:
        moved = change(advised.catch / quota - 1)
        lines.append(message("chile.beside_quota", quota=amount([quota], unit), change=moved))
    lines += by_risk(rows, advised.catch, cell.f_factor, unit)
    if advice.zone in ("collapsed", "overexploited"):
        lines.append(message("chile.no_rebuilding"))
    return Headline(statement, lines)


def conditions(rows: pd.DataFrame) -> list[Message]:
    """Of recruitment, in the rows of advice.csv that the advised catch is from."""
    factor = rows["factor"].iloc[0]
    lines = [message("frameworks.over_scenarios")] * (len(rows) > 1)
    return lines + [message("chile.recruitment_factor", factor=factor)] * bool(factor != 1)


def by_risk(rows: pd.DataFrame, advised: float, f_factor: float, unit: str) -> list[Message]:
    """The catches at the lowest risk and the highest, unless one is the advised catch."""
    levels = sorted((float(name.removeprefix("risk_")), name) for name in risks_in(rows))
    return [
        message("chile.at_risk", level=level, catch=amount(rows[name], unit))
        for level, name in dict.fromkeys((levels[0], levels[-1]))
        if len(rows) > 1 or not np.isclose(rows[name].iloc[0], advised)
    ] + [message("chile.risk_meaning", fishing=_fishing(f_factor))]


def _fishing(f_factor: float) -> Message:
    return message("chile.fmsy") if f_factor == 1 else message("chile.times_fmsy", factor=f_factor)


def _variants(rows: pd.DataFrame, cell: Cell, unit: str) -> list[Message]:
    """What was taken off, and the same cell with nothing and with everything taken off."""
    rows = rows[rows["f_factor"] == cell.f_factor]
    each = rows.groupby("variant", sort=False)[cell.risk_column or "estimate"].mean()
    return [message("chile.this_variant", name=cell.variant)] + [
        message("chile.other_variant", name=name, catch=amount([each[name]], unit))
        for name in each.index[[0, -1]].drop(cell.variant, errors="ignore")
    ]


def basis(
    advice: Given, settings: ProjectionSettings, zones: Zones, unit: str
) -> list[tuple[Message, Message]]:
    cba, lines = advice.tables().get("cba"), []
    ways = {
        "estimate": message("chile.way_estimate"),
        "mean": message("chile.way_mean"),
        "summed medians": message("chile.way_summed"),
    }
    if settings.quantiles == "empirical":
        ways["mean"] = message("chile.way_empirical")
    for name in ["mean"] if cba is None else cba["statistic"].unique():
        lines.append((message("chile.label_cba"), ways[name]))
    deductions = []
    if share := settings.deduct_discards:
        deductions.append(message("chile.discards", share=100 * share))
    if (landed := settings.landings_made) is not None:
        deductions.append(message("chile.landings_made", catch=amount([landed], unit)))
    if (carried := settings.carry_over) is not None:
        deductions.append(message("chile.carried_over", catch=amount([carried], unit)))
    if deductions:
        lines.append((message("chile.label_deductions"), message("chile.listed", items=deductions)))
    return [*lines, (message("chile.label_zones"), message("chile.zones", **zones._asdict()))]


def used_up(cba: pd.DataFrame) -> list[Message]:
    spent = cba["variant"][(cba["estimate"] == 0) & ~cba["variant"].isin(["gross", "net"])]
    return [message("chile.used_up", name=variant) for variant in spent[:1]]


def of_the_draws(outlook: Outlook, recruitment: str) -> list[Message]:
    """Where the catches by risk are not what the draws of the whole period would give."""
    cell, name = cell_of(outlook.settings), recruitment or ALL_YEARS
    factor = central_factor(outlook.settings.factors)
    paths = outlook.draws(figures.rules([cell.f_factor]), recruitment, factor).paths
    each = figures.terms(outlook, paths)[0, figures.variants(outlook.settings).index(cell.variant)]
    catches, risks = each.sum(axis=0), np.array(figures.risks_of(outlook.settings))
    if not (sd := sd_of(catches)) or outlook.settings.quantiles == "empirical":
        return []
    if outlook.settings.quantiles == "summed":
        note = message("chile.summed", name=name, added=sum(map(sd_of, each)), sd=sd)
        return [note] * (cell.recruitment in (None, name))
    found = (catches[:, None] < catches.mean() + sd * ndtri(risks)).mean(axis=0)
    allowed = _RISK_GAP + 2 * np.sqrt(risks * (1 - risks) / catches.size)
    return [message("chile.skewed_catch", name=name)] * bool((abs(found - risks) > allowed).any())
