"""The command line: parse, call, print. Each command imports what it needs when it runs."""

import atexit
import gc
import sys

import typer

from anchojax.cli import (
    advise,
    assess,
    compare,
    diagnostics,
    example,
    fit,
    importing,
    influence,
    mse,
    regimes,
    viability,
)
from anchojax.cli.screen import Languages
from anchojax.errors import InputError
from anchojax.version import __version__
from anchojax.wording.language import Language, spoken

app = typer.Typer(
    help="Stock assessments with intervals, diagnostics and catch advice.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(importing.commands(), name="import")

app.command()(example.example)
app.command()(fit.fit)
app.command()(assess.assess)
app.command()(compare.compare)
app.command()(compare.sensitivity)
app.command()(diagnostics.retro)
app.command()(diagnostics.hindcast)
app.command()(diagnostics.profile)
app.command()(diagnostics.jitter)
app.command()(advise.advise)
app.command()(influence.influence)
app.command()(diagnostics.simtest)
app.command()(regimes.regimes)
app.command()(mse.mse)
app.command()(viability.viability)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"anchojax {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, help="Show the version."
    ),
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, 1 when the fit failed or --strict refuses it, and 2 on bad input."""
    gc.set_threshold(1_000_000)  # At the default, collections take a tenth of a short run.
    atexit.register(gc.freeze)  # And the last one, on the way out, takes as long again.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A Windows console may lack a character.
            stream.reconfigure(errors="replace")
    before = spoken.set(Languages.en.value)
    try:
        app(arguments, prog_name="anchojax")
    except (InputError, OSError) as error:
        said = Language(spoken.get()).format_field(error, "")
        typer.echo(f"Error: {said}", err=True)
        sys.exit(2)
    finally:
        spoken.reset(before)
