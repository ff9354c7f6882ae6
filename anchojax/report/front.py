"""The advice sheet: the report's first page, and the workbook's first sheet."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from anchojax.advice.advising import is_by_calendar
from anchojax.report import advice, basis, runs, strategies, strategy_conditions, summary
from anchojax.report.basis import Line
from anchojax.report.material import Material
from anchojax.report.summary import Card
from anchojax.report.tabulate import Table


class Group(NamedTuple):
    """The warnings of one cause, and the verdict that they lead to."""

    title: str
    warnings: list[str]
    remedy: str
    verdict: str


class Front(NamedTuple):
    """All in the reader's language."""

    title: str
    model: str
    failure: str
    advises: bool
    cards: list[Card]
    options: tuple[str, Table] | None
    conditions: list[Line]
    basis: list[Line]
    warnings: list[Group]
    notes: list[str]
    left_out: list[tuple[str, list[str]]]


def front(material: Material, left_out: Mapping[str, str] | None = None, title: str = "") -> Front:
    """`left_out` gives the reason for each analysis that was meant to be there, and is not."""
    say, stock, flag = material.say, material.stock, material.judgement.flag
    reasons = defaultdict(list)
    for name, reason in (left_out or {}).items():
        reasons[say.message(reason)].append(say.name("analyses", name))
    files = stock.files if stock else material.documents.get("comparison", {}).get("files", [])
    table, conditions, lines = None, [], []
    with material.attempting("options"):
        table = advice.options(material) or strategies.overview(material) or runs.overview(material)
    with material.attempting("conditions"):
        conditions = strategy_conditions.conditions(material)
    with material.attempting("basis"):
        lines = [*basis.basis(material), *runs.changes(material)]
    return Front(
        title=material.title or say.message(title) or say("Report"),
        model=say.name("models", stock and stock.kind, ""),
        failure=say.message(flag) if flag else "",
        advises="advice" in material.tables,
        cards=cards(material, "advice" in (left_out or ())),
        options=table,
        conditions=conditions,
        basis=[*lines, basis.issued(say, files)],
        warnings=[
            Group(say.message(name), list(map(say.message, own)), say.message(remedy), verdict)
            for name, remedy, own, verdict in material.findings.causes
        ],
        notes=list(map(say.message, material.findings.notes)),
        left_out=list(reasons.items()),
    )


def cards(material: Material, advice_failed: bool = False) -> list[Card]:
    if not material.has_fit:
        return runs.cards(material)
    advised = "advice" in material.tables
    found = summary.cards(material, advised or advice_failed)
    if material.advice and advised and not material.judgement.flag:
        with material.attempting("last catch"):
            own, last = found[-1].lines, advice.beside_last_catch(material, material.advice)
            # A catch that is in doubt is explained before it is compared.
            in_doubt = material.tables.get("optima", {}).get("rival", np.False_).any()
            aside = in_doubt or material.advice.doubts or is_by_calendar(material.advice)
            lines = [*own, *last] if aside else [*last, *own]
            found[-1] = found[-1]._replace(lines=lines)
    with material.attempting("strategies"):
        if result := strategies.card(material):
            found.insert(len(found) if advised else 0, result)
    return found
