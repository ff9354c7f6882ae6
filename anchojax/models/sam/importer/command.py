"""`anchojax import sam`. It loads nothing heavy until it runs."""

from pathlib import Path
from typing import Annotated

import typer

from anchojax.stock.imported import Imported
from anchojax.wording import message


def sam(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="FOLDER|FIT", help="With cn.dat and the others; or a saved .RData or .rds."
        ),
    ],
    hold: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[KEY]=VALUE",
            help="Hold a parameter, by SAM's name and on its scale, with KEY counted from 0 as in "
            'model.cfg: "logSdLogN[1]=-5". May be repeated.',
        ),
    ] = None,
    file: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=FILE",
            help="Say which file has a table or the settings, by SAM's name for it: "
            "cn=catches.txt, or model=run2.cfg. May be repeated.",
        ),
    ] = None,
    name: Annotated[
        str | None, typer.Option(help="Which fit, if a workspace holds several.")
    ] = None,
) -> Imported:
    """A saved fit of SAM, the R package stockassessment, or its Lowestoft files and settings."""
    from anchojax.models.sam.importer.importing import SamInput
    from anchojax.stock.assessed import stock_of

    read = SamInput(folder, file or (), name)
    model, objective = read.model(hold or ()), read.source.objective
    remarks = [message("sam.no_points")]
    if objective is not None:
        remarks.insert(0, message("sam.their_objective", objective=objective))
    elif not hold:
        remarks.insert(0, message("sam.what_was_held"))
    return Imported(model, read.warnings + stock_of(model).notes, remarks)
