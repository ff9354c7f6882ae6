"""`anchojax fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from anchojax.cli import common, fits
from anchojax.cli.progress import Progress
from anchojax.cli.screen import Lang, Languages, Screen
from anchojax.wording import message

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
    lang: Lang = Languages.en,
) -> None:
    """Estimates and their intervals."""
    common.prepare(out, device)
    with Progress(lang) as progress:
        if starts:
            result = fits.searched(file, out, progress, starts, seed, keep_start)[0]
        else:
            result = fits.fitted(file, None, progress, keep_start)
    summarise(Screen(lang, result), result)
    common.finish(out, result, lang=lang)


def summarise(screen: Screen, result: "Fit") -> None:
    from anchojax.stock.assessed import stock_of

    stock = stock_of(result)
    unit = f" ({stock.unit})" if stock.unit else ""
    typer.echo(f"{stock.title or stock.kind}{unit}")
    state = "converged" if result.converged else "not converged"
    figures = {"objective": result.objective, "gradient": result.max_gradient}
    screen.say(message("cli.fit", state=state, path=result.path, **figures))
    estimates = result.estimates.drop(columns="std_error")
    # Long vectors, such as a deviation for each year, are left to estimates.csv.
    vector = estimates["name"].str.partition("[")[0]
    short = estimates[vector.map(vector.value_counts()) <= 8]
    noted = (short["note"] != "").any()
    screen.table(
        message("cli.heading", name="estimates"), short if noted else short.drop(columns="note")
    )
    status = stock.status(result).drop(columns="std_error", errors="ignore")
    status = status if screen.lang == Languages.en else status.rename(columns={"name": "quantity"})
    screen.table(common.flagged(message("cli.heading", name="status"), result), status)
