"""`anchojax advise`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from anchojax.cli import common, fits
from anchojax.cli.progress import Progress
from anchojax.cli.screen import Lang, Languages, Screen
from anchojax.wording import message

if TYPE_CHECKING:
    from anchojax.advice.advising import Advice
    from anchojax.engine.inference.result import Fit


def advise(
    file: common.File,
    out: common.Out,
    draws: Annotated[int | None, typer.Option(help="How many; by default, as in [advice].")] = None,
    seed: Annotated[int | None, typer.Option(help="The seed; by default, as in [advice].")] = None,
    device: common.Device = None,
    starts: fits.Starts = None,
    keep_start: fits.KeepStart = False,
    strict: common.Strict = False,
    lang: Lang = Languages.en,
    keys: Annotated[
        Path | None,
        typer.Option("--advice", metavar="TOML", help="A file of keys that replace [advice]'s."),
    ] = None,
) -> None:
    """Catch scenarios, their projections, and a decision table."""
    from anchojax import advice
    from anchojax.io.assessment import read_advice

    common.prepare(out, device)
    given: dict[str, Any] = read_advice(keys) if keys else {}
    given |= {key: one for key, one in (("draws", draws), ("seed", seed)) if one is not None}
    with Progress(lang) as progress:
        fit = fits.searched(file, out, progress, starts, None, keep_start, given)[0]
        progress(message("cli.doing_projecting"))
        result = advice.advise(fit, **given)
    summarise(Screen(lang, fit, result), fit, result)
    common.finish(out, fit, result, strict=strict, lang=lang)


def summarise(screen: Screen, fit: "Fit", result: "Advice") -> None:
    tables, (start, end) = result.tables(), result.interval
    cba = tables.pop("cba", None)
    if cba is not None and (cba["statistic"] == "estimate").all():  # It says all that advice does.
        tables["cba"] = cba.drop(columns=["statistic", *cba.filter(like="buffer_")])
        del tables["advice"]
    ices = ("forecast_basis", "catch_options")
    for name in ("advice", "cba", *ices, "advice_with_discards", "decision_table"):
        heading = message("cli.heading", name=name)
        # Undated data start at 0. A table with a model year is for another period than the advice.
        if start > 0 and name != "cba" and "model year" not in tables.get(name, ()):
            heading = message("cli.for_period", heading=heading, start=start, end=end)
        if name in tables:
            screen.table(common.flagged(heading, fit, result), tables[name])
