"""`anchojax import spict`. It loads nothing heavy until it runs."""

from pathlib import Path
from typing import Annotated

import typer

from anchojax.stock.imported import Imported


def spict(
    file: Annotated[Path, typer.Argument(metavar="INP.rds", help="From R's saveRDS(inp, ...).")],
) -> Imported:
    """An input list of R spict, checked or not."""
    from anchojax.models.spict.importer.settings import import_spict

    return import_spict(file)
