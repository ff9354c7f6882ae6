"""`anchojax import ifop`. It loads nothing heavy until it runs."""

from pathlib import Path
from typing import Annotated

import typer

from anchojax.stock.imported import Imported


def ifop(
    dat: Annotated[Path, typer.Argument(metavar="DAT", help="The data file.")],
    ctl: Annotated[Path, typer.Argument(metavar="CTL", help="The control file.")],
    par: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .pin or .par file to start from.")
    ] = None,
    as_published: Annotated[
        bool,
        typer.Option(
            "--as-published",
            help="Reproduce the 2020 report's figures, with exp(+timing·Z) for two surveys where "
            "its equation has exp(-timing·Z).",
        ),
    ] = False,
) -> Imported:
    """The ADMB input of IFOP's length-based model (MECT)."""
    from anchojax.models.age.importer.mect import import_ifop

    model, warnings = import_ifop(dat, ctl, par, as_published=as_published)
    remark = "Surveys use exp(-timing·Z), the report's equation. Its figures need --as-published."
    return Imported(model, warnings, [remark] * (not as_published))
