"""What a command prints, in the reader's language.

In English a table has the names of its CSV file. In Spanish it is as the report has it.
"""

from collections.abc import Collection, Iterable, Sequence
from enum import StrEnum
from functools import cached_property
from typing import TYPE_CHECKING, Annotated

import typer

from anchojax.wording import message
from anchojax.wording.language import Language, spoken

if TYPE_CHECKING:
    import pandas as pd

    from anchojax.engine.inference.result import Fit
    from anchojax.report.material import Material
    from anchojax.report.summary import Card
    from anchojax.report.tabulate import Table
    from anchojax.stock.analysis import Analysis

_MOST_ROWS = 80
_TIMES = ("time", "last_time", "first_year", "last_year")


class Languages(StrEnum):
    en = "en"
    es = "es"


def _remembered(lang: Languages) -> Languages:
    spoken.set(Languages(lang).value)
    return lang


Lang = Annotated[
    Languages,
    typer.Option(
        help="English or Spanish, for the summary, errors and any report.",
        envvar="ANCHOJAX_LANG",
        callback=_remembered,
    ),
]


class Screen:
    """`results` are the fit and the analyses that its tables come from."""

    def __init__(self, lang: Languages = Languages.en, *results: "Fit | Analysis | None") -> None:
        self.lang, self.language, self._results = lang, Language(lang.value), results

    @cached_property
    def _material(self) -> "Material":
        from anchojax.report.material import Material

        return Material(self._results, self.lang.value)

    def say(self, text: str, gap: bool = False) -> None:
        typer.echo("\n" * gap + self.language.message(text))

    def warn(self, warnings: Iterable[str], notes: Collection[str] = ()) -> None:
        """Those among `notes` ask for nothing, and come last."""
        for text in sorted(dict.fromkeys(warnings), key=notes.__contains__):
            said = message("cli.note" if text in notes else "cli.warning", text=text)
            typer.echo(self.language.message(said), err=True)

    def table(self, heading: str, table: "pd.DataFrame") -> None:
        from anchojax.advice.frameworks.general import as_advised
        from anchojax.report.tabulate import tabulate

        shown, rest = table.head(_MOST_ROWS), len(table) - _MOST_ROWS
        if self.lang != Languages.en and len(table):
            self.listing(heading, tabulate(as_advised(shown), self._material))
        else:
            self.say(heading, gap=True)
            self.say(_as_in_files(shown) if len(table) else message("cli.no_rows"))
        if rest > 0:
            self.say(message("cli.more_rows", count=rest))

    def listing(self, heading: str, table: "Table") -> None:
        rows = [table.head, *table.rows]
        widths = [max(len(cell.text) for cell in column) for column in zip(*rows, strict=True)]
        self.say(heading, gap=True)
        for row in rows:
            cells = (
                (cell.text.rjust if head.style == "number" else cell.text.ljust)(width)
                for cell, head, width in zip(row, table.head, widths, strict=True)
            )
            typer.echo(plain("  ".join(cells).rstrip()))

    def cards(self, cards: "Sequence[Card]") -> None:
        for card in cards:
            typer.echo(plain("\n  ".join([f"\n{card.statement}", *card.lines])))


def plain(text: str) -> str:
    """A Windows console, or a file that it writes, may lack the report's spaces and signs."""
    return text.translate(str.maketrans("\N{NARROW NO-BREAK SPACE}\xa0−–", "  --"))


def _as_in_files(table: "pd.DataFrame") -> str:
    def number(value: float) -> str:
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e10 else f"{value:.4g}"

    formats = {name: "{:.7g}".format for name in _TIMES if name in table}
    formats |= {"objective": "{:.3f}".format} if "objective" in table else {}
    text = table.to_string(index=False, float_format=number, na_rep="-", formatters=formats)
    return "\n".join(line.rstrip() for line in text.splitlines())
