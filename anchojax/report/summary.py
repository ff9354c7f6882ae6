"""The top of the report, in plain words: can the fit be trusted, the status, and the advice."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from anchojax.advice.advising import is_by_calendar
from anchojax.report import advice
from anchojax.report.material import Material
from anchojax.stock import rivalry
from anchojax.stock.assessed import AssessedStock, is_as_given
from anchojax.stock.headlines import Headline, amount, interval
from anchojax.wording.numbers import number, year_name

_MOST_REASONS = 2
_LEAST_MOVE = 0.001


class Card(NamedTuple):
    heading: str
    verdict: str
    lines: list[str]
    tone: str = ""  # "good", "caution" or "bad"
    leads: bool = False  # Whether the page opens with it.

    @property
    def statement(self) -> str:
        """The heading and the verdict in one line."""
        return f"{self.heading}{'' if self.heading.endswith('?') else ':'} {self.verdict}"


def cards(material: Material, with_advice: bool) -> list[Card]:
    found = [_trust(material)]
    if stock := material.stock:
        status = _status(material, stock)
        if status.tone == "good" and found[0].tone != "good":  # Green would overstate it.
            status = status._replace(tone="")
        found += [status, *([_advice(material)._replace(leads=True)] if with_advice else [])]
    return found


def _trust(material: Material) -> Card:
    say, fit, (verdict, reasons, _) = material.say, material.fit, material.judgement
    heading, checklist = say("Can the fit be trusted?"), material.tables.get("checklist")
    if verdict == "unsound":
        gravest = [say.message(text) for text in reasons if text.verdict == "unsound"]
        return Card(
            heading, say("No. It is unsound: do not use it."), gravest[:_MOST_REASONS], "bad"
        )
    count = sum(len(cause.warnings) for cause in material.findings.causes)
    read = [say("Read the warnings below ({count}).", count=count)] * bool(count)
    if is_as_given(fit):
        lines = [say("Every value was given, so the results are only as good as those values.")]
        return Card(
            heading, say("Nothing was estimated. Use it with caution."), lines + read, "caution"
        )
    if checklist is None:
        lines = [say("The acceptance checklist was not run for this report.")]
        if verdict == "sound":
            return Card(heading, say("Sound, as far as it was checked."), lines + read)
        lines = [*map(say.message, reasons[:_MOST_REASONS]), *lines]
        return Card(heading, say("With caution."), lines + read, "caution")
    judged = checklist.dropna(subset="passed")
    failed = judged["point"][~judged["passed"].astype(bool)]
    if verdict == "sound":
        statement = say("Sound. It passes all {total} checks that apply.", total=len(judged))
        lines = [say("It converged, and passed the acceptance checklist.")]
        return Card(heading, statement, lines + read, "good")
    if failed.empty:
        lines = list(map(say.message, reasons[:_MOST_REASONS]))
        return Card(heading, say("With caution."), lines + read, "caution")
    statement = say(
        "With caution: it fails {count} of {total} checks.", count=len(failed), total=len(judged)
    )
    faults = [say.name("faults", str(point)) for point in failed]
    if material.rivals:
        faults.append(say("Another minimum fits about as well, and leads to other advice."))
    return Card(heading, statement, faults + read, "caution")


def _status(material: Material, stock: AssessedStock) -> Card:
    say = material.say
    if material.failure:
        return Card(say("Stock status"), say("Unknown, because the fit failed."), [], "bad")
    if material.judgement.flag:
        return Card(say("Stock status"), say("Unknown, because the fit is unsound."), [], "bad")
    headline = material.framework.status_under(material.fit, material.settings).headline
    lines = [_latest(name, material) for name in stock.traits.headline]
    card = _card(say("Stock status, {when}", when=_when(material)), headline, material, lines)
    names = list(rivalry.standing(material.tables["status"], stock.traits))
    rivals = [(row["objective"], row[names].to_dict()) for row in material.rivals]
    if not any(rivalry.differ(rivals[0][1], figures) for _, figures in rivals):
        return card
    each = [
        _under(objective, say.symbols(rivalry.spelt(figures)), at, material)
        for at, (objective, figures) in enumerate(rivals)
    ]
    chosen = say("Under the chosen one: {statement}", statement=card.verdict)
    statement = say("In doubt: minima that fit about as well disagree.")
    return Card(card.heading, statement, [*each, chosen, *card.lines], "caution")


def _under(objective: float, figures: str, at: int, material: Material) -> str:
    say, fields = material.say, {"objective": f"{objective:.3f}", "figures": figures}
    if at:
        return say("Another minimum (objective {objective}): {figures}.", **fields)
    return say("The chosen minimum (objective {objective}): {figures}.", **fields)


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
    if own := say.name("times", "now", ""):
        return own
    named = year_name(year, say.first_month)
    if (times % 1 == 0).all():
        return named
    if material.steps_per_year == 2 and (times % 0.5 == 0).all():
        return say("semester {number} of {year}", number=2 if part else 1, year=named)
    return say.date(material.now)


def _advice(material: Material) -> Card:
    say, given = material.say, material.advice
    heading = say("Catch advice")
    if material.failure:
        return Card(heading, say("None, because the fit failed."), [], "bad")
    if material.judgement.flag:
        return Card(heading, say("None, because the fit is unsound."), [], "bad")
    if given is None:
        return Card(
            heading,
            say("None could be given."),
            [say("The reason is given with the warnings.")],
            "caution",
        )
    first, end = given.interval
    dated = say.by_calendar if is_by_calendar(given) else say
    last = dated.date(end - 1 / 24)
    heading = say("Catch advice, {first} to {last}", first=dated.date(first), last=last)
    if first % 1 == 0 and end == first + 1:
        heading = say("Catch advice for {year}", year=year_name(first, dated.first_month))
    heading = say.name("times", "advice", heading)
    card = _card(heading, advice.headline(material, given), material)
    rivals, doubts = material.rivals, list(map(say.message, given.doubts[:1]))
    if any(rivalry.far_apart(rivals[0]["catch"], row["catch"]) for row in rivals):
        catches = [row["catch"] for row in rivals]
        both = say.message(amount(catches, material.unit))
        each = [
            _under(row["objective"], amount([row["catch"]], material.unit), at, material)
            for at, row in enumerate(rivals)
            if np.isfinite(row["catch"])
        ]
        chosen = (
            say("Under the chosen one, for reference only: {statement}", statement=card.verdict)
            if doubts
            else say("Under the chosen one: {statement}", statement=card.verdict)
        )
        statement = say("In doubt: {catches}, depending on the minimum.", catches=both)
        return Card(heading, statement, [*each, chosen, *doubts, *card.lines], "caution")
    card = card._replace(lines=[*card.lines, *_other_minima(material)])
    if doubts:
        figure = say("For reference only: {statement}", statement=card.verdict)
        if given.doubts[0].id == "advice.under_limit":
            statement = say("No catch is advised, as the stock is under its limit.")
            return Card(heading, statement, [figure, *doubts, *card.lines], "caution")
        statement = say("The data are too uncertain to advise a catch.")
        return Card(heading, statement, [*doubts, figure, *card.lines], "caution")
    if material.judgement.verdict == "caution":
        rests = (
            say("It rests on values that were given, and not estimated.")
            if is_as_given(material.fit)
            else say("It rests on a fit that needs caution.")
        )
        return card._replace(lines=[*card.lines, rests], tone="caution")
    return card


def _other_minima(material: Material) -> list[str]:
    """How far the catch moves at the minimum of the file's start, or at a lower one. That is worth
    saying even where they agree on the decision, since a committee hands in one figure."""
    table, say, found = material.tables.get("optima"), material.say, []
    if table is None or "own_start" not in table or not table["chosen"].any():
        return []
    chosen, usable = table[table["chosen"]].iloc[0], table[table["verdict"] != "unsound"]
    others = usable[usable["own_start"] | (usable["objective"] < chosen["objective"])]
    for _, row in others[~others["chosen"]].head(1).iterrows():
        moved = row["catch"] / chosen["catch"] - 1 if chosen["catch"] > 0 else np.nan
        fields = {
            "objective": f"{row['objective']:.3f}",
            "change": f"{moved:+.1%}".replace("-", "−"),
        }
        if abs(moved) >= _LEAST_MOVE:
            fields["catch"] = amount([row["catch"]], material.unit)
            found.append(
                say(
                    "From the file's start (objective {objective}) it is {catch} ({change}).",
                    **fields,
                )
                if row["own_start"]
                else say(
                    "At a lower minimum (objective {objective}) it is {catch} ({change}).", **fields
                )
            )
    return found
