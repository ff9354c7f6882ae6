"""`anchojax import ifop`. It loads nothing heavy until it runs."""

from pathlib import Path
from typing import Annotated

import typer

from anchojax.stock.imported import Imported


def ifop(
    dat: Annotated[Path, typer.Argument(metavar="DAT", help="The data file.")],
    ctl: Annotated[
        Path | None, typer.Argument(metavar="[CTL]", help="The control file, which only MECT has.")
    ] = None,
    par: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .pin or .par file to start from.")
    ] = None,
    as_published: Annotated[
        bool,
        typer.Option(
            "--as-published",
            help="MECT: reproduce the 2020 report's figures, with exp(+timing·Z) for two surveys "
            "where its equation has exp(-timing·Z), and with the semesters' quantiles added up.",
        ),
    ] = False,
) -> Imported:
    """IFOP's ADMB input: northern (MECT), centre-north (MAET) or centre-south (MAE)."""
    from anchojax.models.age.importer.templates import import_ifop

    return import_ifop(dat, ctl, par, as_published)
