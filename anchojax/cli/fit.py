"""`anchojax fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from anchojax.cli import common, fits
from anchojax.cli.progress import Progress

if TYPE_CHECKING:
    from anchojax.engine.inference.result import Fit


def fit(
    file: common.File,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for the results.")
    ] = None,
    device: common.Device = None,
    starts: Annotated[
        int, typer.Option(min=0, max=fits.MOST_STARTS, help="Other starts to search from.")
    ] = 0,
    seed: common.Seed = 0,
    keep_start: fits.KeepStart = False,
) -> None:
    """Estimates and their intervals."""
    common.prepare(out, device)
    with Progress() as progress:
        if starts:
            result = fits.searched(file, out, progress, starts, seed, keep_start)[0]
        else:
            result = fits.fitted(file, None, progress, keep_start)
    summarise(result)
    common.finish(out, result)


def summarise(result: "Fit") -> None:
    from anchojax.engine.inference.estimate import heading_of
    from anchojax.stock.contract import stock_of

    stock = stock_of(result)
    unit = f" ({stock.unit})" if stock.unit else ""
    typer.echo(f"{stock.title or stock.kind}{unit}")
    typer.echo(f"{heading_of(result)}, largest gradient {result.max_gradient:.1g}")
    estimates = result.estimates.drop(columns="std_error")
    # Long vectors, such as a deviation for each year, are left to estimates.csv.
    vector = estimates["name"].str.partition("[")[0]
    short = estimates[vector.map(vector.value_counts()) <= 8]
    noted = (short["note"] != "").any()
    common.show("Estimates, with 95% intervals", short if noted else short.drop(columns="note"))
    common.show(
        "Stock status" + common.flag_of(result),
        stock.status(result).drop(columns="std_error", errors="ignore"),
    )
