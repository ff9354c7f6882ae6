"""`anchojax import sam`. It loads nothing heavy until it runs."""

from pathlib import Path
from typing import Annotated

import typer

from anchojax.stock.imported import Imported

_REMARK = (
    "model.cfg does not say which parameters sam.fit held. If any were, import again with --hold, "
    "or add them to [fixed]."
)
_POINTS = (
    "SAM's input holds no reference points. For the ICES rule, state Fmsy, Btrigger and Blim "
    "in [options.reference_points]."
)


def sam(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="With cn.dat, survey.dat and the others.")
    ],
    hold: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[KEY]=VALUE",
            help="Hold a parameter, by SAM's name and on its scale, with KEY counted from 0 as in "
            'model.cfg: "logSdLogN[1]=-5". May be repeated.',
        ),
    ] = None,
) -> Imported:
    """The Lowestoft files and model.cfg of SAM, the R package stockassessment."""
    from anchojax.models.sam.importer.folder import import_sam
    from anchojax.stock.assessed import stock_of

    model, warnings = import_sam(folder, hold or ())
    return Imported(model, warnings + stock_of(model).notes, [*[_REMARK] * (not hold), _POINTS])
