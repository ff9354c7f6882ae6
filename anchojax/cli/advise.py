"""`anchojax advise`."""

import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from anchojax.cli import common, fits
from anchojax.cli.progress import Progress

if TYPE_CHECKING:
    from anchojax.advice.advising import Advice
    from anchojax.engine.inference.result import Fit

_HEADINGS = {
    "advice": "Catch advice",
    "advice_with_discards": "Catch advice with discards",
    "decision_table": "Decision table",
}


def advise(
    file: common.File,
    out: common.Out,
    draws: Annotated[int | None, typer.Option(help="How many; by default, as in [advice].")] = None,
    seed: Annotated[int | None, typer.Option(help="The seed; by default, as in [advice].")] = None,
    device: common.Device = None,
    starts: fits.Starts = None,
    keep_start: fits.KeepStart = False,
    strict: common.Strict = False,
) -> None:
    """Catch scenarios, their projections, and a decision table."""
    from anchojax import advice

    common.prepare(out, device)
    given: dict[str, Any] = {"draws": draws, "seed": seed}
    with Progress() as progress:
        fit = fits.searched(file, out, progress, starts, None, keep_start)[0]
        progress("Projecting")
        result = advice.advise(fit, **{key: one for key, one in given.items() if one is not None})
    summarise(fit, result)
    common.finish(out, fit, result, strict=strict)


def summarise(fit: "Fit", result: "Advice") -> None:
    tables, (start, end) = result.tables(), result.interval
    period = f", for the period from {start:.7g} to {end:.7g}" if math.isfinite(start) else ""
    for name, heading in _HEADINGS.items():
        if name in tables:
            common.show(heading + period + common.flag_of(fit, result), tables[name])
