"""The top of the report, in plain words: can the fit be trusted, the status, and the advice."""

from collections.abc import Sequence
from typing import NamedTuple

from anchojax.engine.model import problem_of
from anchojax.report.material import Material
from anchojax.stock.contract import Stock
from anchojax.stock.headlines import Headline, interval
from anchojax.wording.numbers import number


class Card(NamedTuple):
    heading: str
    verdict: str
    lines: list[str]
    tone: str = ""  # "good", "caution" or "bad"


def cards(material: Material, with_advice: bool) -> list[Card]:
    found = [_trust(material)]
    if stock := material.stock:
        status = _status(material, stock)
        if status.tone == "good" and found[0].tone != "good":  # Green would overstate it.
            status = status._replace(tone="")
        found += [status, *([_advice(material, stock)] if with_advice else [])]
    return found


def _trust(material: Material) -> Card:
    say, fit = material.say, material.fit
    heading, checklist = say("Can the fit be trusted?"), material.tables.get("checklist")
    if material.failure:
        return Card(heading, say("No. Do not use it."), [say.message(fit.warnings[0])], "bad")
    count = len(material.warnings)
    read = [say("Read the warnings below ({count}).", count=count)] * bool(count)
    if not problem_of(fit).coordinates.size and not fit.random:
        lines = [say("Every value was given, so the results are only as good as those values.")]
        return Card(heading, say("Nothing was estimated."), lines + read, "caution")
    if checklist is None:
        lines = [say("The acceptance checklist was not run for this report.")]
        return Card(heading, say("It converged, but is not checked here."), lines + read, "caution")
    judged = checklist.dropna(subset="passed")
    failed = judged["point"][~judged["passed"].astype(bool)]
    if failed.empty:
        verdict = say("It passes all {total} checks that apply.", total=len(judged))
        lines = [say("It converged, and passed the acceptance checklist.")]
        return Card(heading, verdict, lines + read, "good")
    verdict = say(
        "With caution: it fails {count} of {total} checks.", count=len(failed), total=len(judged)
    )
    faults = [say.name("faults", str(point)) for point in failed]
    if "jitter" in material.tables and (material.tables["jitter"]["outcome"] == "better").any():
        faults.append(say("A better fit exists, and may change the status and the advice."))
    return Card(heading, verdict, faults + read, "caution")


def _status(material: Material, stock: Stock) -> Card:
    say = material.say
    if material.failure:
        return Card(say("Stock status"), say("Unknown, because the fit failed."), [], "bad")
    headline = stock.status_headline(material.tables)
    lines = [_latest(name, material) for name in stock.traits.headline]
    return _card(say("Stock status, {when}", when=_when(material)), headline, material, lines)


def _card(heading: str, headline: Headline, material: Material, first: Sequence[str] = ()) -> Card:
    said = [material.say.message(text) for text in (headline.statement, *headline.lines)]
    return Card(heading, said[0], [*first, *said[1:]], headline.tone)


def _latest(name: str, material: Material) -> str:
    row = material.tables["status"].set_index("name").loc[name]
    amount = f"{number(row['estimate'])} {material.unit_of(name)}"
    return f"{material.title_of(name)}: {amount} {material.say.message(interval(row))}."


def _when(material: Material) -> str:
    say, times, (year, part) = (
        material.say,
        material.tables["series"]["time"],
        divmod(material.now, 1),
    )
    if (times % 1 == 0).all():
        return f"{year:.0f}"
    if material.steps_per_year == 2 and (times % 0.5 == 0).all():
        return say("semester {number} of {year}", number=2 if part else 1, year=round(year))
    return say.date(material.now)


def _advice(material: Material, stock: Stock) -> Card:
    say, table = material.say, material.tables.get("advice")
    heading = say("Catch advice")
    if material.failure:
        return Card(heading, say("None, because the fit failed."), [], "bad")
    if table is None:
        return Card(heading, say("None could be given."), [say("The reason is below.")], "caution")
    advice = next(one for one in material.analyses if "advice" in one.tables())
    first, end = advice.documents()["advice"]["interval"]
    last = say.date(end - 1 / 24)
    heading = say("Catch advice, {first} to {last}", first=say.date(first), last=last)
    if first % 1 == 0 and end == first + 1:
        heading = say("Catch advice for {year}", year=round(first))
    card = _card(heading, stock.advice_headline(material.tables), material)
    if "checklist" in material.tables and material.tables["checklist"]["passed"].eq(False).any():
        lines = [*card.lines, say("It rests on a fit that fails some checks.")]
        return card._replace(lines=lines, tone="caution")
    return card
