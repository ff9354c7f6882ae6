"""Warnings grouped by their cause, apart from the notes, which ask nothing of a reader."""

import functools
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from anchojax.engine.inference.verdict import gravest_first
from anchojax.wording import Message, caution, message, recognised
from anchojax.wording.catalogues import catalogue
from anchojax.wording.language import VERDICTS, Verdict

_NOTES = "notes"
_FAILURES = ("engine.not_converged", "engine.no_errors")
_SUMMARY = "diagnostics.checklist_failed"  # It gives way to the points that it lists.


class Cause(NamedTuple):
    """`verdict` is the best that its warnings allow."""

    title: Message
    remedy: Message
    warnings: list[Message]
    verdict: Verdict


class Findings(NamedTuple):
    """The gravest cause comes first."""

    causes: list[Cause]
    notes: list[Message]


def findings(texts: Iterable[Message], checklist: pd.DataFrame | None = None) -> Findings:
    known, groups = catalogue("causes"), defaultdict(list)
    points = [] if checklist is None else checklist.dropna(subset="passed").to_dict("records")
    passed = {row["point"] for row in points if row["passed"]}
    texts = gravest_first(texts)
    if any(getattr(text, "id", "") in _FAILURES for text in texts):
        # Each analysis and each point would only say so again.
        echoes, points = (_SUMMARY, *known["failed"]["echoes"]), []
        texts = [text for text in texts if getattr(text, "id", "") not in echoes]
    for text in texts:
        id, name = getattr(text, "id", ""), _cause_of(text)
        is_excused = id in known[name].get("evidence", ()) and passed >= set(known[name]["points"])
        if id != _SUMMARY or not points:
            groups[_NOTES if is_excused and _verdict(text) == "sound" else name].append(text)
    for row in (row for row in points if not row["passed"]):
        evidence = recognised(row["evidence"])
        if getattr(evidence, "id", "") == "diagnostics.unchecked":
            name, text = "unchecked", message("report.unchecked", check=row["check"])
        else:
            name = next(key for key, one in known.items() if row["point"] in one.get("points", ()))
            text = message("report.point_fails", point=row["point"], evidence=evidence)
        is_said = any(evidence in own for own in groups.values())
        if name == "unchecked" or not (is_said or any(map(_is_graded, groups[name]))):
            groups[name].insert(0, caution(text))
    causes = [_cause(name, groups[name]) for name in known if name != _NOTES and groups[name]]
    causes.sort(key=lambda cause: -VERDICTS.index(cause.verdict))
    return Findings(causes, groups[_NOTES])


def _cause(name: str, warnings: list[Message]) -> Cause:
    own = catalogue("causes")[name]
    title, remedy = (message("report.own_words", words=own[key]) for key in ("title", "remedy"))
    return Cause(title, remedy, warnings, _verdict(warnings[0]))


def _cause_of(text: str) -> str:
    """One that bears on the verdict is never a note. A user's own analysis has plain strings."""
    id, listed = getattr(text, "id", ""), _listed()
    if isinstance(text, Message) and id in ("diagnostics.of_runs", "advice.of_operating"):
        return _cause_of(text.fields["text"])
    name = listed.get(id) or listed.get(f"{id.partition('.')[0]}.*", "other")
    return "other" if name == _NOTES and _is_graded(text) else name


@functools.cache
def _listed() -> dict[str, str]:
    return {
        id: name
        for name, one in catalogue("causes").items()
        for key in ("ids", "evidence", "echoes")
        for id in one.get(key, ())
    }


def _verdict(text: str) -> Verdict:
    return getattr(text, "verdict", "sound")


def _is_graded(text: str) -> bool:
    return _verdict(text) != "sound"
