"""`anchojax import spict`. It loads nothing heavy until it runs."""

from pathlib import Path
from typing import Annotated

import typer

from anchojax.stock.imported import Imported


def spict(
    file: Annotated[Path, typer.Argument(metavar="INP.rds", help="From R's saveRDS or save.")],
    name: Annotated[
        str | None, typer.Option(help="Which list or fit, if a workspace holds several.")
    ] = None,
    accept_loss: Annotated[
        bool,
        typer.Option("--accept-loss", help="Go on without the settings that have no counterpart."),
    ] = False,
) -> Imported:
    """An input list of R spict, checked or not, or a saved fit."""
    from anchojax.models.spict.importer.settings import import_spict

    return import_spict(file, name, accept_loss)
