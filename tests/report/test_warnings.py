"""Warnings by their cause, and the screen of `assess`, which has room for only some."""

import math
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import fitted

import anchojax as aj
from anchojax.cli import brief
from anchojax.io.ledger import Saved
from anchojax.report.causes import findings
from anchojax.report.material import Material
from anchojax.wording import Message, caution, message, unsound
from anchojax.wording.catalogues import catalogue, folders, of_folder
from anchojax.wording.language import VERDICTS

CAUSES = catalogue("causes")
IDS = [
    id for one in CAUSES.values() for k in ("ids", "evidence", "echoes") for id in one.get(k, ())
]
STALLED = message("diagnostics.failed_starts", failed=20, total=32)


def checklist(failing):
    evidence = message("diagnostics.starts", reached=12, total=32, better=0)
    rows = [(point, "", point != failing, evidence) for point in range(1, 8)]
    return pd.DataFrame(rows, columns=["point", "check", "passed", "evidence"])


def screen(capsys, results, lang="en", left_out=None):
    """Its text, and the rows that it takes at 80 columns."""
    brief.show(Material(results, lang), left_out or {}, [], Path("results/stock"))
    text = "".join(capsys.readouterr())
    return text, sum(max(math.ceil(len(line) / 80), 1) for line in text.splitlines())


def test_each_cause_has_its_words_and_lists_messages_that_exist():
    known = {
        f"{name}.{id}" for name in folders() for id in ("*", *of_folder(name).get("messages", ()))
    }
    assert set(IDS) - known == set() and len(IDS) == len(set(IDS))
    for name, one in CAUSES.items():
        assert name == "notes" or len({*one["title"], *one["remedy"]}) == 4
    assert sorted(point for one in CAUSES.values() for point in one.get("points", ())) == [
        *range(1, 8)
    ]


@given(st.dictionaries(st.sampled_from([*IDS, "mine.own"]), st.sampled_from(VERDICTS), max_size=12))
def test_no_warning_is_lost_and_none_that_is_graded_is_a_note(verdicts):
    texts = [Message(id, id, {}, one) for id, one in verdicts.items() if "failed_fit" not in id]
    causes, notes = findings(texts)
    assert sorted([*notes, *(text for one in causes for text in one.warnings)]) == sorted(texts)
    assert {text.verdict for text in notes} <= {"sound"}
    gravities = [max(VERDICTS.index(text.verdict) for text in one.warnings) for one in causes]
    assert gravities == sorted(gravities, reverse=True)


def test_a_definition_is_a_note_and_so_is_what_the_checklist_accepts():
    definition = message("advice.quotas")
    assert findings([definition, STALLED], checklist(None)) == ([], [definition, STALLED])
    assert findings([STALLED]).causes[0].warnings == [STALLED]
    summary = caution(message("diagnostics.checklist_failed", listed="7"))
    (cause,), notes = findings([STALLED, summary], checklist(7))
    assert cause.warnings[0].startswith("Point 7 of the checklist fails. 12 of 32")
    assert (cause.warnings[1:], cause.verdict, notes) == ([STALLED], "caution", [])


def test_the_report_says_what_to_do_about_each_cause(assessed):
    fit, *analyses = assessed("south")
    part = aj.html_report(fit, *analyses).partition('id="warnings"')[2].partition("<nav>")[0]
    groups = part.partition('id="notes"')[0].split("<h3>")[1:]
    assert len(groups) > 2 and all(group.count("What to do:") == 1 for group in groups)
    (rivals,) = (group for group in groups if "do not decide the status" in group)
    assert "do not decide the catch" in rivals and "retrospective" not in rivals


@pytest.mark.parametrize("model", ["south", "age", "mect", "sam", "cohort", "semester", "season"])
def test_the_screen_fits_in_30_lines(model, assessed, capsys):
    for lang, words in (
        ("en", ("Stock status", "Catch advice", "Verdict: ")),
        ("es", ("Estado del stock", "Recomendación de captura", "Veredicto: ")),
    ):
        text, rows = screen(capsys, assessed(model), lang)
        assert rows <= 30 and all(word in text for word in (*words, "report.html"))
        assert ("In doubt" in text) == (model == "south" and lang == "en")


def test_a_crowded_screen_keeps_what_is_gravest(capsys):
    many = [Message(f"{'Long. ' * 30}{id}", "", {}, "caution") for id in IDS[:40]]
    many += [caution(message("engine.on_bound", names=["q"] * 900)), message("age.extrapolated")]
    grave = unsound(message("stock.high_f", rate=9.0, year=2001))
    left_out = {"retro": message("cli.unexpected", kind="KeyError", error="x")}
    text, rows = screen(capsys, [fitted("example:south"), Saved([*many, grave])], "en", left_out)
    assert rows <= 30
    for words in (grave, "DO NOT USE", "Left out: retro", "do not determine", "every warning in"):
        assert words in text
