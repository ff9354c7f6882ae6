"""What the commands share: their options, and writing and flagging results."""

from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    import pandas as pd

    from anchojax.engine.inference.result import Fit
    from anchojax.io.ledger import ReportSettings
    from anchojax.report.material import Material
    from anchojax.stock.analysis import Analysis


class Devices(StrEnum):
    cpu = "cpu"
    gpu = "gpu"


File = Annotated[
    str,
    typer.Argument(metavar="FILE", help="An assessment file, example:NAME, or a results folder."),
]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the results.")]
Device = Annotated[
    Devices | None,
    typer.Option(help="Where to compute; by default, the CPU, with batches on a GPU if any."),
]
Strict = Annotated[bool, typer.Option("--strict", help="Exit with 1 unless the verdict is sound.")]
Seed = Annotated[int, typer.Option(min=0, max=2**31 - 1, help="The seed of all random draws.")]


def prepare(out: Path | None, device: Devices | None) -> None:
    """Refuse a missing device or an unusable folder before any work is done."""
    from anchojax.engine.compile.kernels import use_device
    from anchojax.io import folder, results

    if device:
        use_device(device.value)
    if out:
        folder.check_room(out, results.FIT_FILES)


def show(heading: str, table: "pd.DataFrame", most: int = 80) -> None:
    def number(value: float) -> str:
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e10 else f"{value:.4g}"

    times = {name: "{:.7g}".format for name in ("time", "last_time") if name in table}
    text = table.head(most).to_string(
        index=False, float_format=number, na_rep="-", formatters=times
    )
    rest = [f"and {len(table) - most} more rows"] * (len(table) > most)
    lines = [line.rstrip() for line in text.splitlines()] if len(table) else ["(none)"]
    typer.echo("\n".join(["", heading, *lines, *rest]))


def flag_of(fit: "Fit", *analyses: "Analysis") -> str:
    """For the heading of a table that must not be used."""
    from anchojax.engine.inference.verdict import judge

    return " (UNSOUND: do not use)" * (judge(fit, analyses).verdict == "unsound")


def warn(warnings: Iterable[str]) -> None:
    for warning in dict.fromkeys(warnings):
        typer.echo(f"Warning: {warning}", err=True)


def finish(
    out: Path | None,
    fit: "Fit | None",
    *analyses: "Analysis",
    report: "ReportSettings | None" = None,
    strict: bool = False,
) -> None:
    """Write the fit and the analyses, give all warnings and the verdict, and set the status."""
    from anchojax.engine.inference.estimate import failure_of
    from anchojax.engine.inference.result import exploration_of
    from anchojax.io import results
    from anchojax.report.material import Material

    fresh = [text for one in (fit, *analyses) for text in getattr(one, "warnings", ())]
    fit, every, faults = results.write(out, fit, analyses, report) if out else (fit, analyses, ())
    material = Material([fit, *every], "en")
    optima = material.tables.get("optima") if fit and exploration_of(fit) else None
    if optima is not None and len(optima) > 1:
        show("Minima", optima.drop(columns="rival").assign(objective=_objectives(optima)))
    if out:
        typer.echo(f"\nResults are in {out}")
    warn([*material.judgement.reasons, *fresh, *faults])
    if fit is None:
        return
    verdict, _, flag = material.judgement
    if any("advice" in one.tables() for one in analyses) and not flag:
        _headline(material)
    typer.echo(f"\nVerdict: {verdict}")
    if flag:
        typer.echo(f"DO NOT USE THESE RESULTS: {flag}.")
    if failure_of(fit) or (strict and verdict != "sound"):
        raise typer.Exit(1)


def _objectives(optima: "pd.DataFrame") -> "pd.Series":
    return optima["objective"].map("{:.3f}".format)


def _headline(material: "Material") -> None:
    from anchojax.report.summary import cards

    for card in cards(material, with_advice=True)[1:]:
        typer.echo("\n  ".join([f"\n{card.heading}: {card.verdict}", *card.lines]))
