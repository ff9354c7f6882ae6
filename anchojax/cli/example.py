"""`anchojax example`."""

from pathlib import Path
from typing import Annotated

import typer

from anchojax.errors import InputError
from anchojax.wording import message


def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]")] = None,
) -> None:
    """List the bundled assessments, or copy one to edit."""
    from anchojax.io import examples
    from anchojax.io.folder import write_new

    if name is None:
        for known, title in examples.titles().items():
            typer.echo(f"{known:20}{title}")
        return
    files = examples.files(name.removeprefix("example:"))
    if folder is None:
        raise InputError(message("cli.folder_for_the_copy", name=name))
    write_new(folder, files)
    typer.echo(f'Copied. Next: anchojax assess "{folder / examples.FILE_NAME}" --out results')
    typer.echo(
        "Its priors, fixed values and limits are those of the example's stock. With your own\n"
        "data, replace them too, or they will decide the result."
    )
