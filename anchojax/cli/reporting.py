"""What the commands that write a report share."""

import importlib
import threading
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from anchojax.cli import common
from anchojax.cli.screen import Languages

if TYPE_CHECKING:
    from anchojax.engine.inference.result import Fit


Figures = Annotated[
    bool, typer.Option("--figures", help="Also write each figure as PNG and SVG, in figures/.")
]


def prepare(out: Path, workbook: bool = False) -> None:
    """Refuse early to replace a report that is not ours, and start on matplotlib's slow import."""
    from anchojax.io import folder, ledger

    folder.check_room(out, [ledger.REPORT, *[ledger.WORKBOOK] * workbook])
    threading.Thread(target=importlib.import_module, args=["matplotlib.figure"]).start()


def finish(
    out: Path,
    fit: "Fit | None",
    analyses: Sequence[Any],
    lang: Languages,
    sections: Collection[str] | None = None,
    left_out: Mapping[str, str] | None = None,
    title: str = "",
    strict: bool = False,
    workbook: bool = False,
    figures: bool = False,
    briefly: bool = False,
) -> None:
    """As `common.finish`, with a report of these sections; by default, of all that apply."""
    from anchojax.io.ledger import ReportSettings

    report = ReportSettings(lang.value, sections, left_out, title, workbook, figures)
    common.finish(out, fit, *analyses, report=report, strict=strict, lang=lang, briefly=briefly)
