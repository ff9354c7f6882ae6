"""`anchojax import`: a command for each importer in the registry."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from anchojax.cli.screen import Lang, Languages, Screen
from anchojax.stock import registry
from anchojax.stock.imported import Imported
from anchojax.wording import message

_Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the assessment.")]


def commands() -> typer.Typer:
    group = typer.Typer(
        help="Turn another program's input into an assessment folder.",
        no_args_is_help=True,
        rich_markup_mode=None,
    )
    for name, importer in registry.importers().items():
        group.command(name)(_writing(importer))
    return group


def _writing(importer: Callable[..., Imported]) -> Callable[..., None]:
    """The importer's own arguments, --out and --lang."""

    @functools.wraps(importer)
    def command(out: Path, lang: Languages, **arguments: Any) -> None:
        _write(importer(**arguments), out, Screen(lang))

    out = inspect.Parameter("out", inspect.Parameter.KEYWORD_ONLY, annotation=_Out)
    lang = out.replace(name="lang", annotation=Lang, default=Languages.en)
    own = inspect.signature(importer).parameters.values()
    command.__signature__ = inspect.Signature([*own, out, lang])  # type: ignore[attr-defined]
    command.__annotations__ = {one.name: one.annotation for one in (*own, out, lang)}
    return command


def _write(imported: Imported, out: Path, screen: Screen) -> None:
    from anchojax.io.assessment import FILE_NAME, assessment_files
    from anchojax.io.folder import write_new

    write_new(out, assessment_files(imported.model, imported.warnings))
    screen.warn(imported.warnings)
    for remark in imported.remarks:
        screen.say(remark)
    screen.say(message("cli.imported", file=str(out / FILE_NAME)))
