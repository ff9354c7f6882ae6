"""The screen of `assess`: what a reader needs first, in as many lines as a terminal shows."""

import shutil
import sys
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import typer

from anchojax.cli.screen import plain
from anchojax.io.ledger import REPORT
from anchojax.report import front
from anchojax.report.material import Material
from anchojax.report.summary import Card
from anchojax.stock.assessed import is_as_given
from anchojax.wording import Message, message

_ROWS, _COLUMNS, _WIDEST = 30, 80, 100
_MOST_CAUSES = 7
_FIRST_DETAILS = 3  # of each box, which come before the warnings' own words


@dataclass(eq=False)
class _Line:
    """It has its `short` text, or is left out, until there is room for the `full` one."""

    full: str
    short: str | None = None
    is_warning: bool = False
    is_full: bool = False

    @property
    def text(self) -> str | None:
        return self.full if self.is_full else self.short


def show(
    material: Material, left_out: Mapping[str, str], faults: Sequence[Message], folder: Path
) -> None:
    """Warnings go to standard error. A log keeps whole lines, so that it can be searched."""
    for line in _lines(material, left_out, faults, folder):
        if (text := line.text) is None:
            continue
        if (sys.stderr if line.is_warning else sys.stdout).isatty():
            text = "\n".join(_wrapped(text, min(shutil.get_terminal_size().columns, _WIDEST)))
        typer.echo(plain(text), err=line.is_warning)


def _lines(
    material: Material, left_out: Mapping[str, str], faults: Sequence[Message], folder: Path
) -> list[_Line]:
    say, stock = material.say.message, material.stock
    assert stock
    cards = front.cards(material, "advice" in left_out)
    status, advice = _box(cards[1]), [line for card in cards if card.leads for line in _box(card)]
    omissions = _omissions(material, left_out, faults)
    groups = [*_causes(material), *([omissions] if omissions else [])]
    causes, others = [own[0] for own in groups], [line for own in groups for line in own[1:]]
    warnings = [line for own in groups for line in own]
    rest = _kept(say(message("cli.more_warnings")), is_warning=True)
    unit = f" ({stock.unit})" if stock.unit else ""
    lines = [
        _kept(f"{stock.title or stock.kind}{unit}"),
        *status,
        *advice,
        *([_kept(""), *warnings, rest] if warnings else []),
        _kept(""),
        *map(_kept, _verdict(material)),
        _kept(say(message("cli.report_in", path=str(folder / REPORT)))),
    ]
    # Where the results must not be used, or there is no advice, the reason matters most.
    first = causes[:1] if material.judgement.flag else omissions[:2] * ("advice" in left_out)
    details = [line for pair in zip_longest(advice[2:], status[2:]) for line in pair if line]
    some = [*advice[2:][:_FIRST_DETAILS], *status[2:][:_FIRST_DETAILS]]
    for line in (*first, *some, *causes, *others, *details):
        # A box or a cause is cut short, and has no gap: a line may refer to the one before it.
        box = next(own for own in (status, advice, *groups) if line in own)
        if not line.is_full and all(one.is_full for one in box[: box.index(line)]):
            line.is_full = True
            line.is_full = _height(lines) <= _ROWS
    return [one for one in lines if one is not rest or not all(own.is_full for own in warnings)]


def _kept(text: str, is_warning: bool = False) -> _Line:
    return _Line(text, is_warning=is_warning, is_full=True)


def _box(card: Card) -> list[_Line]:
    return [_kept(""), _kept(card.statement), *(_Line(f"  {line}") for line in card.lines)]


def _causes(material: Material) -> list[list[_Line]]:
    """The warnings of each. With no room for the first, the cause is named."""
    found = []
    for at, cause in enumerate(material.findings.causes):
        found.append([_warning(text, material) for text in cause.warnings])
        if at < _MOST_CAUSES:
            found[-1][0].short = f"{_warning(cause.title, material).full}."
    return found


def _omissions(
    material: Material, left_out: Mapping[str, str], faults: Sequence[Message]
) -> list[_Line]:
    """What was left out is always named. The reasons follow, that of the advice first."""
    # A fit that failed, or that estimated nothing, has a warning that says so already.
    names = [] if material.failure else sorted(left_out, key=lambda name: name != "advice")
    names = [name for name in names if name == "advice" or not is_as_given(material.fit)]
    texts = [message("cli.left_out", name=name, reason=left_out[name]) for name in names]
    lines = [_warning(text, material) for text in (*texts, *faults)]
    parts = [*names, *(fault.fields["name"] for fault in faults)]
    summary = _warning(message("cli.all_left_out", names=parts), material).full
    if len(lines) == 1:
        lines[0].short = summary
    return [_kept(summary, is_warning=True), *lines] if len(lines) > 1 else lines


def _warning(text: str, material: Material) -> _Line:
    return _Line(material.say.message(message("cli.warning", text=text)), is_warning=True)


def _verdict(material: Material) -> Iterator[str]:
    say, (verdict, _, flag) = material.say.message, material.judgement
    yield say(message("cli.verdict", verdict=verdict))
    if flag:
        yield say(message("cli.do_not_use", reason=flag))
    elif (checklist := material.tables.get("checklist")) is not None:
        passed = checklist["passed"].dropna().astype(bool)
        yield "  " + say(message("cli.checks", passed=passed.sum(), total=len(passed)))


def _height(lines: Sequence[_Line]) -> int:
    return sum(len(_wrapped(line.text, _COLUMNS)) for line in lines if line.text is not None)


def _wrapped(text: str, width: int) -> list[str]:
    """A warning may have lines of its own, for pasting into a file."""
    indent = "    " if text.startswith(" ") else "  "
    return [
        row
        for line in text.split("\n")
        for row in textwrap.wrap(line, width, subsequent_indent=indent, break_on_hyphens=False)
        or [""]
    ]
