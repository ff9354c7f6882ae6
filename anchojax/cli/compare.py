"""`anchojax compare` and `anchojax sensitivity`."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from anchojax.cli import common, fits, reporting
from anchojax.cli.progress import Progress
from anchojax.cli.screen import Lang, Languages, Screen
from anchojax.errors import InputError
from anchojax.wording import Message, message

if TYPE_CHECKING:
    from anchojax.diagnostics.runs import NamedRun
    from anchojax.engine.inference.result import Fit
    from anchojax.engine.model import Model
    from anchojax.stock.analysis import Analysis

RUNS = "runs"
_LONGEST_FOLDER = 40


def compare(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE...", help="Assessment files, example:NAME or results folders."
        ),
    ],
    out: common.Out,
    name: Annotated[
        list[str] | None, Option(help="What to call a run; give it once for each FILE.")
    ] = None,
    starts: fits.Starts = None,
    keep_start: fits.KeepStart = False,
    lang: Lang = Languages.en,
    figures: reporting.Figures = False,
    strict: common.Strict = False,
    device: common.Device = None,
) -> None:
    """Several assessments side by side: trajectories, status, catch and verdict."""
    from anchojax.engine.inference.estimate import failure_of

    names = _names(files, name)
    _prepare(out, device)
    with Progress(lang) as progress:
        progress(message("cli.doing_reading"))
        jobs = [_job(*one, starts, keep_start) for one in zip(names, files, strict=True)]
        runs = _batch(jobs, progress)
    failed = any(failure_of(run.fit) for run in runs)
    _finish(out, runs, message("cli.comparison"), lang, figures, failed, strict)


def sensitivity(
    file: common.File,
    out: common.Out,
    defaults: Annotated[
        bool, Option("--defaults", help="Run the default variants as well as the file's.")
    ] = False,
    starts: fits.Starts = None,
    keep_start: fits.KeepStart = False,
    lang: Lang = Languages.en,
    figures: reporting.Figures = False,
    strict: common.Strict = False,
    device: common.Device = None,
) -> None:
    """The variants in [sensitivity]; by default, each prior moved and each index left out."""
    from anchojax.diagnostics.variants import usual_variants
    from anchojax.engine.inference.estimate import failure_of
    from anchojax.io.variants import BASE, read_variants
    from anchojax.stock.assessed import stock_of

    _prepare(out, device)
    with Progress(lang) as progress:
        progress(message("cli.doing_reading"))
        job = _job(BASE, file, starts, keep_start)
        variants: list[tuple[str, str, Model]] = [*read_variants(file)]
        progress(message("cli.doing_base"))
        base = job()
        if defaults or not variants:
            variants += usual_variants(base.fit)
        if not variants:
            raise InputError(message("cli.no_variants", file=file))
        runs = [
            base,
            *_batch([partial(_run, *one, starts, keep_start) for one in variants], progress),
        ]
    stock = stock_of(base.fit)
    title = message("cli.sensitivity", title=stock.title or Path(file).name)
    _finish(out, runs, title, lang, figures, bool(failure_of(base.fit)), strict)


def _prepare(out: Path, device: common.Devices | None) -> None:
    from anchojax.io import folder

    common.prepare(None, device)
    folder.check_room(out, ["comparison.csv", "comparison_series.csv", "comparison.json"])
    reporting.prepare(out, workbook=True)


def _names(files: Sequence[str], given: Sequence[str] | None) -> list[str]:
    """By default, the fewest last parts of the paths that tell them apart."""
    if len(files) < 2:
        raise InputError(message("cli.two_runs"))
    if given:
        if len(set(map(str.strip, given)) - {""}) != len(files) or len(given) != len(files):
            raise InputError(message("cli.name_count", count=len(files)))
        return [name.strip() for name in given]
    paths = [Path(file if file.startswith("example:") else Path(file).resolve()) for file in files]
    parts = [
        (path.parent if path.name == "assessment.toml" else path).as_posix().split("/")
        for path in paths
    ]
    for depth in range(1, max(map(len, parts)) + 1):
        names = ["/".join(own[-depth:]).removesuffix(".toml") for own in parts]
        if len(set(names)) == len(names):
            return names
    return _numbered([own[-1].removesuffix(".toml") for own in parts])


def _numbered(names: Sequence[str]) -> list[str]:
    counts = Counter(name.lower() for name in names)
    return [
        f"{name} ({at})" if counts[name.lower()] > 1 else name for at, name in enumerate(names, 1)
    ]


def _job(name: str, file: str, starts: int | None, keep: bool) -> "Callable[[], NamedRun]":
    """The file is read now, so that a fault in any is found before the first is fitted."""
    from anchojax.io import results
    from anchojax.io.assessment import read_assessment

    if not results.holds_a_fit(Path(file)):
        return partial(_run, name, file, read_assessment(file), starts, keep)
    fit = results.load(file)
    return partial(_advised, name, file, fit, results.analyses_in(Path(file), fit))


def _run(name: str, source: str, model: "Model", starts: int | None, keep: bool) -> "NamedRun":
    import anchojax
    from anchojax.engine.inference.choice import explored
    from anchojax.engine.interface import estimated
    from anchojax.stock.assessed import stock_if_any

    stock = stock_if_any(model)
    assert stock
    fit = anchojax.fit(model, keep_start=True)
    if estimated(fit):
        fit = explored(fit, starts or 0, stock.advice.seed, keep)[0]
    return _advised(name, source, fit, [])


def _advised(name: str, source: str, fit: "Fit", saved: "Sequence[Analysis]") -> "NamedRun":
    """A saved fit stays as it is, and so does any advice that was given on it."""
    from anchojax.advice import advise
    from anchojax.advice.optima import with_optima
    from anchojax.diagnostics.runs import NamedRun
    from anchojax.engine.inference.estimate import failure_of

    analyses, notes = list(saved), []
    if not failure_of(fit) and not any("advice" in one.tables() for one in saved):
        try:
            analyses.append(advise(fit))
        except InputError as error:
            notes.append(message("cli.no_advice", reason=error.args[0]))
    return NamedRun(name, source, fit, with_optima(fit, analyses), notes, saved=bool(saved))


def _batch(jobs: "Sequence[Callable[[], NamedRun]]", progress: Progress) -> "list[NamedRun]":
    from anchojax.engine.threads import in_threads

    runs: list[NamedRun] = []
    progress(message("cli.doing_runs", done=0, total=len(jobs)))
    for run in in_threads(lambda job: job(), jobs):
        runs.append(run)
        progress(message("cli.doing_runs", done=len(runs), total=len(jobs)))
    return runs


def _finish(
    out: Path,
    runs: "Sequence[NamedRun]",
    title: Message,
    lang: Languages,
    figures: bool,
    failed: bool,
    strict: bool,
) -> None:
    from anchojax.diagnostics.runs import side_by_side
    from anchojax.io import folder, results
    from anchojax.io.ledger import ReportSettings
    from anchojax.report import runs as views
    from anchojax.report.material import Material

    found = side_by_side(runs)
    report = ReportSettings(lang.value, ["runs"], title=title, workbook=True, figures=figures)
    written = results.write(out, None, [found], report)
    stems = [re.sub(r"[^\w-]+", "_", run.name).strip("_")[:_LONGEST_FOLDER] for run in runs]
    places = {
        f"{at:02d}_{stem}": run for at, (stem, run) in enumerate(zip(stems, runs, strict=True), 1)
    }
    for name, run in places.items():
        if not run.saved:
            results.write(out / RUNS / name, run.fit, run.analyses)
    read = [Path(run.source).resolve() for run in runs if run.saved]
    fresh = [out / RUNS / name for name, run in places.items() if not run.saved]
    folder.set_aside_others(out, RUNS, [*fresh, *read])
    material = Material([found], lang.value)
    screen = Screen(lang)
    screen.listing(title, views.overview(material)[1])  # type: ignore[index]
    screen.cards(views.cards(material))
    screen.say(message("cli.results_in", folder=str(out)), gap=True)
    screen.warn([*found.warnings, *written.faults], material.findings.notes)
    if failed or (strict and (found.runs["verdict"] != "sound").any()):
        raise typer.Exit(1)
