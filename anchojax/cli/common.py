"""What the commands share: their options, and writing and flagging results."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from anchojax.cli.screen import Languages, Screen
from anchojax.wording import Message, message

if TYPE_CHECKING:
    from anchojax.engine.inference.result import Fit
    from anchojax.io.ledger import ReportSettings
    from anchojax.report.material import Material
    from anchojax.stock.analysis import Analysis


class Devices(StrEnum):
    cpu = "cpu"
    gpu = "gpu"


File = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="An assessment file, example:NAME, a results folder, or the .py of your own model.",
    ),
]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the results.")]
Device = Annotated[
    Devices | None,
    typer.Option(help="Where to compute; by default, the CPU, with batches on a GPU if any."),
]
Strict = Annotated[bool, typer.Option("--strict", help="Exit with 1 unless the verdict is sound.")]
Seed = Annotated[int, typer.Option(min=0, max=2**31 - 1, help="The seed of all random draws.")]


def prepare(out: Path | None, device: Devices | None) -> None:
    """Refuse a missing device or an unusable folder before any work is done."""
    from anchojax.engine.compile.kernels import use_device
    from anchojax.engine.optimise import repaying
    from anchojax.io import folder, results

    repaying.brief.set()
    if device:
        use_device(device.value)
    if out:
        folder.check_room(out, results.FIT_FILES)


def flagged(heading: Message, fit: "Fit", *analyses: "Analysis") -> Message:
    """The heading of a table, which says so if the table must not be used."""
    from anchojax.engine.inference.verdict import judge

    unsound = judge(fit, analyses).verdict == "unsound"
    return message("cli.flagged", heading=heading) if unsound else heading


def finish(
    out: Path | None,
    fit: "Fit | None",
    *analyses: "Analysis",
    report: "ReportSettings | None" = None,
    strict: bool = False,
    lang: Languages = Languages.en,
    briefly: bool = False,
) -> None:
    """Write the fit and the analyses, give the warnings and the verdict, and set the status.

    `briefly` leaves to the report what does not fit on one screen.
    """
    from anchojax.engine.inference.estimate import failure_of
    from anchojax.io import results
    from anchojax.report.material import Material

    fresh = [text for one in (fit, *analyses) for text in getattr(one, "warnings", ())]
    fit, every, faults = results.write(out, fit, analyses, report) if out else (fit, analyses, ())
    material = Material([fit, *every], lang.value)
    if briefly and out and report:
        from anchojax.cli import brief

        brief.show(material, report.left_out or {}, faults, out)
    else:
        made = {name for one in analyses for name in one.tables()}
        _in_full(Screen(lang, fit, *every), material, out, [*fresh, *faults], made)
    if fit and (failure_of(fit) or (strict and material.judgement.verdict != "sound")):
        raise typer.Exit(1)


def _in_full(
    screen: Screen, material: "Material", out: Path | None, warnings: list[Message], made: set[str]
) -> None:
    """`made` names the tables of this command, as the folder may hold others."""
    from anchojax.engine.inference.result import exploration_of

    is_searched = material.has_fit and exploration_of(material.fit)
    optima = material.tables.get("optima") if is_searched else None
    if optima is not None and len(optima) > 1:
        screen.table(message("cli.minima"), optima.drop(columns="rival"))
    if out:
        screen.say(message("cli.results_in", folder=str(out)), gap=True)
    screen.warn([*material.judgement.reasons, *warnings], material.findings.notes)
    if not material.has_fit:
        return
    verdict, _, flag = material.judgement_of("mse") if "mse" in made else material.judgement
    if "advice" in made and not flag:
        from anchojax.report import front

        screen.cards(front.cards(material)[1:3])
    if "mse" in made and not flag:
        from anchojax.report import strategies

        screen.cards([*filter(None, [strategies.card(material)])])
    screen.say(message("cli.verdict", verdict=verdict), gap=True)
    if flag:
        screen.say(message("cli.do_not_use", reason=flag))
