"""`anchojax mse`."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from anchojax.cli import common, fits, reporting
from anchojax.cli.diagnostics import Scheduler
from anchojax.cli.progress import Progress
from anchojax.cli.screen import Lang, Languages, Screen
from anchojax.errors import InputError
from anchojax.wording import message

if TYPE_CHECKING:
    from anchojax.advice.strategies.study import Rules
    from anchojax.engine.inference.result import Fit


_ONLY_IN_FILES = ("_se", "_lower", "_upper", "_cv", "_mean", "risk_ever", "risk_unfished")


class Per(StrEnum):
    step = "step"
    run = "run"


def _number(text: str) -> Any:
    return Option(help=text, show_default=False)


def mse(
    file: common.File,
    out: common.Out,
    rule: Annotated[
        list[str] | None, Option(help='A rule to try, as "fmsy(0.8)" or by its name; repeat it.')
    ] = None,
    years: Annotated[float | None, _number("How long the rules apply.")] = None,
    draws: Annotated[
        int | None, Option("--draws", "--replicates", help="Runs of each rule.")
    ] = None,
    seed: Annotated[int | None, _number("The seed of all random draws.")] = None,
    limit: Annotated[float | None, _number("The spawning biomass to stay above.")] = None,
    limit_share: Annotated[float | None, _number("That limit, as a share of Bmsy.")] = None,
    recruitment: Annotated[str | None, Option(help="A scenario of [advice.recruitment].")] = None,
    implementation_bias: Annotated[float | None, _number("The mean of catch over quota.")] = None,
    implementation_sd: Annotated[float | None, _number("The sd of its logarithm.")] = None,
    assessment_sd: Annotated[float | None, _number("Of the log biomass that is seen.")] = None,
    assessment_rho: Annotated[float | None, _number("That error's autocorrelation.")] = None,
    closed_loop: Annotated[bool, Option("--closed-loop", help="Refit SPiCT each year.")] = False,
    assessment: Annotated[
        str | None, Option(metavar="FILE", help="A SPiCT file whose settings the refits use.")
    ] = None,
    scheduler: Scheduler = None,
    tune: Annotated[
        list[str] | None, Option(metavar="NAME=LOW:HIGH", help="Tune this parameter of --rule.")
    ] = None,
    risk: Annotated[float | None, _number("Tuning: the largest risk, by default 0.05.")] = None,
    per: Annotated[
        Per | None, Option(help="Tuning: the risk of a step, or of a whole run.")
    ] = None,
    lang: Lang = Languages.en,
    device: common.Device = None,
    keep_start: fits.KeepStart = False,
    figures: reporting.Figures = False,
) -> None:
    """Compare and tune harvest rules by simulation, in an open or a closed loop."""
    from anchojax.engine.inference.estimate import failure_of

    common.prepare(out, device)
    reporting.prepare(out)
    _only_with("--closed-loop", closed_loop, assessment=assessment, scheduler=scheduler)
    _only_with("--tune", bool(tune), risk=risk, per=per)
    goal = _goal(tune, rule, **_given(risk=risk, per=per and per.value)) if tune else None
    errors = _given(bias=implementation_bias, sd=implementation_sd)
    errors |= _given(assessment_sd=assessment_sd, assessment_rho=assessment_rho)
    conditions = _given(years=years, seed=seed, limit=limit, limit_share=limit_share)
    conditions |= _given(recruitment=recruitment)
    loop = {"assessment": assessment, "scheduler": scheduler} if closed_loop else None
    with Progress(lang) as progress:
        fit, results = fits.checked(file, out, progress, keep_start), []
        if not failure_of(fit):
            results = _evaluate(fit, rule or None, draws, errors, conditions, goal, loop, progress)
    for result in results:
        hidden = [name for name in result.summary if name.endswith(_ONLY_IN_FILES)]
        heading = message("cli.heading", name="mse" if result is results[-1] else "tuning")
        Screen(lang, fit, result).table(heading, result.summary.drop(columns=hidden))
    reporting.finish(out, fit, results, lang, ["strategies"], figures=figures)


def _evaluate(
    fit: "Fit",
    rules: "Rules | None",
    draws: int | None,
    errors: dict[str, Any],
    conditions: dict[str, Any],
    goal: dict[str, Any] | None,
    loop: dict[str, Any] | None,
    progress: Progress,
) -> list[Any]:
    """A tuned rule is then evaluated like any other, in the loop that was asked for."""
    import anchojax
    from anchojax import advice
    from anchojax.engine.batch import Runner

    conditions["errors"], results = advice.Errors(**errors) if errors else None, []
    if goal:
        size = {} if loop else _given(draws=draws)
        results.append(advice.tune(fit, **goal, **size, progress=progress, **conditions))
        rules, conditions["seed"] = {"tuned": results[0].rule}, results[0].seed + 1
        conditions["objectives"] = results[0].documents()["tuning"]["objectives"]
    if not loop:
        return [*results, advice.mse(fit, rules, draws=draws, progress=progress, **conditions)]
    conditions |= _given(replicates=draws, runner=Runner(scheduler=loop["scheduler"]))
    model = loop["assessment"] and anchojax.read_assessment(loop["assessment"])
    return [
        *results,
        advice.closed_loop(fit, rules, assessment=model, progress=progress, **conditions),
    ]


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _only_with(needed: str, present: bool, **options: object) -> None:
    for name in () if present else _given(**options):
        raise InputError(message("cli.flag_needs", name=name, needed=needed))


def _goal(texts: list[str], rules: list[str] | None, **limits: Any) -> dict[str, Any]:
    if len(rules or ()) != 1:
        raise InputError(message("cli.tune_needs_a_rule"))
    ranges = {}
    for text in texts:
        name, _, ends = text.partition("=")
        try:
            least, most = map(float, ends.split(":"))
        except ValueError:
            raise InputError(message("cli.tune_unread", text=text)) from None
        ranges[name.strip()] = (least, most)
    return {"rule": (rules or [])[0], "ranges": ranges, **limits}
