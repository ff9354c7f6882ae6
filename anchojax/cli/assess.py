"""`anchojax assess`."""

import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from anchojax.cli import advise, common, fits, reporting
from anchojax.cli import fit as fit_command
from anchojax.cli.progress import Progress
from anchojax.cli.screen import Lang, Languages, Screen
from anchojax.errors import InputError
from anchojax.wording import message

if TYPE_CHECKING:
    from anchojax.engine.inference.other_starts import MinimaFound
    from anchojax.engine.inference.result import Fit
    from anchojax.stock.analysis import Analysis

Analyses = dict[str, Callable[[], "Analysis"]]
_MOST_PEELS = 200


def assess(
    file: common.File,
    out: common.Out,
    lang: Lang = Languages.en,
    peels: Annotated[
        int, Option(min=1, max=_MOST_PEELS, help="Refits in the retrospective and the hindcast.")
    ] = 5,
    starts: fits.Starts = None,
    profile: Annotated[
        str | None, Option(metavar="NAME", help="Add the likelihood profile of this estimate.")
    ] = None,
    seed: Annotated[
        int | None, Option(min=0, max=2**31 - 1, help="The seed; by default, as in [advice].")
    ] = None,
    device: common.Device = None,
    keep_start: fits.KeepStart = False,
    strict: common.Strict = False,
    figures: reporting.Figures = False,
    verbose: Annotated[
        bool,
        Option("--verbose", help="Also print the estimates, the checklist and every warning."),
    ] = False,
) -> None:
    """The best fit, its diagnostics, catch advice, and report.html for a committee."""
    common.prepare(out, device)
    reporting.prepare(out, workbook=True)
    with Progress(lang) as progress:
        fit, survey = fits.searched(file, out, progress, starts, seed, keep_start)
        study = _Study(fit)
        study.run(peels, survey, profile, seed, progress)
    if verbose:
        _summarise(Screen(lang, fit), fit, study)
    found, left_out = list(study.results.values()), study.left_out
    reporting.finish(
        out,
        fit,
        found,
        lang,
        left_out=left_out,
        strict=strict,
        workbook=True,
        figures=figures,
        briefly=not verbose,
    )
    for _, error in study.broken.values():
        traceback.print_exception(error)
    if study.broken:
        raise Exit(1)


class _Study:
    """Analyses by name. One that does not apply, or fails, is left out with the reason.

    Attributes:
        broken: Those that failed by a fault of the program. They fail the command, once the
            others are written.
    """

    def __init__(self, fit: "Fit") -> None:
        self._fit = fit
        self.results: dict[str, Any] = {}
        self.left_out: dict[str, str] = {}
        self.broken: dict[str, tuple[Callable[[], Analysis], Exception]] = {}

    def run(
        self,
        peels: int,
        survey: "MinimaFound | None",
        profiled: str | None,
        seed: int | None,
        progress: Progress,
    ) -> None:
        from anchojax import advice, diagnostics
        from anchojax.diagnostics.acceptance import judged
        from anchojax.diagnostics.random_starts import jitter_of
        from anchojax.engine.threads import on_this_device
        from anchojax.stock.assessed import is_as_given, stock_of
        from anchojax.stock.capabilities import FurtherAnalyses

        fit, stock = self._fit, stock_of(self._fit)
        seed = stock.advice.seed if seed is None else seed
        checks: Analyses = {
            "residuals": partial(diagnostics.residuals, fit, seed=seed, progress=progress),
            "process_residuals": partial(diagnostics.process_residuals, fit, seed=seed),
            "retro": partial(diagnostics.retro, fit, peels, progress=progress),
            "hindcast": partial(diagnostics.hindcast, fit, peels, progress=progress),
        }
        if survey:
            checks["jitter"] = partial(jitter_of, fit, survey)
        if profiled:
            checks["profile"] = partial(diagnostics.profile, fit, profiled, progress=progress)
        if is_as_given(fit):
            reason = message("cli.nothing_estimated")
            self.left_out |= dict.fromkeys([*checks, "jitter", "checklist"], reason)
            checks = {}
        outlook: Analyses = {"advice": partial(advice.advise, fit, seed=seed)}
        further = stock.having(FurtherAnalyses)
        for name, analysis in further.further_analyses().items() if further else ():
            outlook[name] = partial(analysis, fit)
        # The projection's kernels compile while the refits run.
        beside = _Study(fit)
        with ThreadPoolExecutor(1) as pool:
            projected = pool.submit(on_this_device(beside.attempt_each), outlook)
            self.attempt_each(checks)
            progress(message("cli.doing_projecting"))
            projected.result()
        # Two threads that import one package at once can each find it half made.
        for study in (self, beside):
            study.attempt_each({name: analysis for name, (analysis, _) in study.broken.items()})
        if checks:
            evidence = (self.results.get(name) for name in ("residuals", "retro", "jitter"))
            self._attempt("checklist", partial(judged, fit, *evidence))
        self.results |= beside.results
        self.left_out |= beside.left_out
        self.broken |= beside.broken

    def attempt_each(self, analyses: Analyses) -> None:
        from anchojax.engine.inference.estimate import failure_of

        for name, analysis in analyses.items():
            if failure := failure_of(self._fit):
                self.left_out[name] = message("cli.needs_sound_fit", reason=failure)
            else:
                self._attempt(name, analysis)

    def _attempt(self, name: str, analysis: Callable[[], "Analysis"]) -> None:
        self.left_out.pop(name, None)
        self.broken.pop(name, None)
        try:
            self.results[name] = analysis()
        except InputError as error:
            self.left_out[name] = error.args[0]
        except Exception as error:
            self.left_out[name] = message("cli.unexpected", kind=type(error).__name__, error=error)
            self.broken[name] = analysis, error


def _summarise(screen: Screen, fit: "Fit", study: _Study) -> None:
    fit_command.summarise(screen, fit)
    if "checklist" in study.results:
        screen.say(message("cli.checklist"), gap=True)
        for point, check, passed, evidence in study.results["checklist"].table.to_numpy():
            outcome = "n/a" if passed is None else "pass" if passed else "fail"
            fields = {"point": point, "outcome": outcome, "check": check, "evidence": evidence}
            screen.say(message("cli.point", **fields))
    if "advice" in study.results:
        advise.summarise(screen, fit, study.results["advice"])
    screen.warn(
        message("cli.left_out", name=name, reason=reason) for name, reason in study.left_out.items()
    )
