"""`anchojax influence`."""

from typing import Annotated

from typer import Option

from anchojax.cli import common, fits, reporting
from anchojax.cli.progress import Progress
from anchojax.cli.screen import Lang, Languages, Screen
from anchojax.wording import message


def influence(
    file: common.File,
    out: common.Out,
    exact: Annotated[
        bool, Option("--exact", help="Work out the catch for every observation. It is slower.")
    ] = False,
    lang: Lang = Languages.en,
    keep_start: fits.KeepStart = False,
    strict: common.Strict = False,
    figures: reporting.Figures = False,
    device: common.Device = None,
) -> None:
    """Which observations drive the status and the advised catch."""
    from anchojax.advice.advising import advice_among
    from anchojax.diagnostics import influences
    from anchojax.engine.inference.estimate import failure_of
    from anchojax.io import results

    common.prepare(out, device)
    reporting.prepare(out)
    with Progress(lang) as progress:
        fit, found = fits.checked(file, out, progress, keep_start), []
        if not failure_of(fit):
            # The catch is that of the advice in the folder, if there is one.
            advice = advice_among(fit, results.earlier_analyses(out, fit))
            settings = advice.settings if advice else {}
            found.append(influences.influence(fit, exact=exact, progress=progress, **settings))
    for one in found:
        screen = Screen(lang, fit)
        screen.table(message("cli.influence"), influences.leading(one.table))
        screen.say(influences.sentence(one.table), gap=True)
    sections = ["influence"]
    reporting.finish(out, fit, found, lang, sections=sections, strict=strict, figures=figures)
