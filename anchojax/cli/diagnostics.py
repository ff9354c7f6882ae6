"""`anchojax retro`, `hindcast`, `profile`, `jitter` and `simtest`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from anchojax.cli import common, fits
from anchojax.cli.progress import Progress
from anchojax.cli.screen import Lang, Languages, Screen
from anchojax.wording import Message, message

# Inside the results folder, until the results are written.
_CHECKPOINT = ".anchojax-unfinished"

Peels = Annotated[int, typer.Option(min=1, help="How many times to refit with less data.")]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="A Dask scheduler whose workers do the refits."),
]


def retro(
    file: common.File,
    out: common.Out,
    peels: Peels = 5,
    step: Annotated[
        float | None,
        typer.Option(
            help="The years that each peel removes; by default 1, or an age model's step."
        ),
    ] = None,
    scheduler: Scheduler = None,
    device: common.Device = None,
    lang: Lang = Languages.en,
) -> None:
    """Refit without the last years, and give Mohn's rho."""
    shown = {"retro_peels": message("cli.table_of_peels"), "retro_rho": message("cli.table_of_rho")}
    _run("retro", shown, file, out, scheduler, device, lang, peels=peels, step=step)


def hindcast(
    file: common.File,
    out: common.Out,
    peels: Peels = 5,
    scheduler: Scheduler = None,
    device: common.Device = None,
    lang: Lang = Languages.en,
) -> None:
    """Forecast each index's last values, and give MASE."""
    shown = {
        "hindcast_peels": message("cli.table_of_refits"),
        "hindcast_mase": message("cli.table_of_mase"),
    }
    _run("hindcast", shown, file, out, scheduler, device, lang, peels=peels)


def profile(
    file: common.File,
    out: common.Out,
    name: Annotated[
        str | None,
        typer.Option(
            "--name",
            "--parameter",
            help="A parameter or a derived quantity, such as MSY; by default K or R0.",
        ),
    ] = None,
    value: Annotated[
        list[float] | None, typer.Option(help="A value to hold it at; repeat for more.")
    ] = None,
    points: Annotated[int, typer.Option(help="How many values, if none are given.")] = 11,
    level: Annotated[float, typer.Option(help="Of the interval.")] = 0.95,
    scheduler: Scheduler = None,
    device: common.Device = None,
    lang: Lang = Languages.en,
) -> None:
    """A likelihood profile by data component, and its interval."""
    shown = {
        "profile": message("cli.table_of_profile"),
        "profile_interval": message("cli.table_of_interval"),
    }
    settings = {"name": name, "values": value or None, "points": points, "level": level}
    _run("profile", shown, file, out, scheduler, device, lang, **settings)


def jitter(
    file: common.File,
    out: common.Out,
    starts: Annotated[int, typer.Option(min=1, help="How many random starts.")] = 30,
    spread: Annotated[
        float | None, typer.Option(help="How far they may lie from the estimates, in log units.")
    ] = None,
    seed: common.Seed = 0,
    scheduler: Scheduler = None,
    device: common.Device = None,
    lang: Lang = Languages.en,
) -> None:
    """Refit from random starts."""
    settings = {"starts": starts, "spread": spread, "seed": seed}
    _run(
        "jitter",
        {"jitter": message("cli.table_of_starts")},
        file,
        out,
        scheduler,
        device,
        lang,
        **settings,
    )


def simtest(
    file: common.File,
    out: common.Out,
    simulations: Annotated[int, typer.Option(min=1, help="How many data sets.")] = 100,
    seed: common.Seed = 0,
    scheduler: Scheduler = None,
    device: common.Device = None,
    lang: Lang = Languages.en,
) -> None:
    """Simulate from the fit, refit, and give bias and coverage."""
    shown = {"simtest": message("cli.table_of_bias")}
    _run("simtest", shown, file, out, scheduler, device, lang, simulations=simulations, seed=seed)


def _run(
    analysis: str,
    shown: dict[str, Message],
    file: str,
    out: Path,
    scheduler: str | None,
    device: common.Devices | None,
    lang: Languages,
    **settings: Any,
) -> None:
    """`shown` has the heading of each table to print."""
    import math

    from anchojax import diagnostics
    from anchojax.engine.batch.checkpoint import discard
    from anchojax.engine.inference.estimate import heading_of

    common.prepare(out, device)
    runner = diagnostics.Runner(scheduler=scheduler, checkpoint=out / _CHECKPOINT)
    with Progress(lang) as progress:
        fit, results = fits.fitted(file, out, progress), []
        if math.isfinite(fit.objective):
            run = getattr(diagnostics, analysis)
            results.append(run(fit, **settings, runner=runner, progress=progress))
    typer.echo(heading_of(fit))
    for result in results:
        for name, heading in shown.items():
            Screen(lang, fit, result).table(
                heading, result.tables()[name].drop(columns="message", errors="ignore")
            )
    try:
        common.finish(out, fit, *results, lang=lang)
    except typer.Exit:  # The fit failed, but its results are written.
        discard(out / _CHECKPOINT)
        raise
    discard(out / _CHECKPOINT)
