"""What the commands share: their options, getting a fit, and writing and flagging results."""

from collections.abc import Iterable, Mapping
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from anchojax.cli.progress import Progress

if TYPE_CHECKING:
    import pandas as pd

    from anchojax.engine.inference.result import Fit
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
Seed = Annotated[int, typer.Option(min=0, max=2**31 - 1, help="The seed of all random draws.")]


def prepare(out: Path | None, device: Devices | None) -> None:
    """Refuse a missing device or an unusable folder before any work is done."""
    from anchojax.engine.compile.kernels import use_device
    from anchojax.io import folder, results

    if device:
        use_device(device.value)
    if out:
        folder.check_room(out, results.FIT_FILES)


def fitted(file: str, progress: Progress) -> "Fit":
    """The fit in a results folder, or a new fit of an assessment."""
    import anchojax
    from anchojax.io import results

    progress("Reading")
    if results.holds_a_fit(Path(file)):
        return results.load(file)
    return anchojax.fit(anchojax.read_assessment(file), progress=progress)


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


def warn(warnings: Iterable[str]) -> None:
    for warning in dict.fromkeys(warnings):
        typer.echo(f"Warning: {warning}", err=True)


def finish(
    out: Path | None,
    fit: "Fit | None",
    *analyses: "Analysis",
    files: Mapping[str, Any] | None = None,
) -> None:
    """Write the fit, the analyses and any other files, give all warnings, and set the status."""
    from anchojax.engine.inference.estimate import failure_of
    from anchojax.io import results

    if out:
        results.write(out, fit, analyses, files)
        typer.echo(f"\nResults are in {out}")
    warn(text for one in (fit, *analyses) for text in getattr(one, "warnings", ()))
    if fit and (failure := failure_of(fit)):
        typer.echo(f"\nDO NOT USE THESE RESULTS: {failure}.")
        raise typer.Exit(1)
