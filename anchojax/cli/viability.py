"""`anchojax viability`."""

from typing import Annotated

import typer

from anchojax.cli import common, fits, reporting
from anchojax.cli.progress import Progress
from anchojax.cli.screen import Lang, Languages, Screen
from anchojax.wording import message


def viability(
    file: common.File,
    out: common.Out,
    ymin: Annotated[
        float | None, typer.Option(help="The least catch in a semester, in place of the file's.")
    ] = None,
    grid_points: Annotated[
        int | None, typer.Option(help="Nodes along each axis of the numerical kernel.")
    ] = None,
    lang: Lang = Languages.en,
    device: common.Device = None,
    keep_start: fits.KeepStart = False,
    figures: reporting.Figures = False,
) -> None:
    """The viability kernel and the viable catches of a semester biomass model."""
    from anchojax import advice

    common.prepare(out, device)
    reporting.prepare(out)
    given = {"Ymin": ymin, "grid_points": grid_points}
    with Progress(lang) as progress:
        fit = fits.checked(file, out, progress, keep_start)
        progress(message("cli.doing_kernel"))
        result = advice.viability(fit, **{k: v for k, v in given.items() if v is not None})
    screen = Screen(lang, fit)
    screen.table(message("cli.heading", name="viability"), result.summary)
    screen.table(message("cli.heading", name="ssb_range"), result.ssb_range)
    screen.table(message("cli.heading", name="viability_options"), result.options)
    reporting.finish(out, fit, [result], lang, ["viability"], figures=figures)
