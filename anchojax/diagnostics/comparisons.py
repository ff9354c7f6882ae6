"""Refits beside their fit: less each series, and under other priors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from anchojax.diagnostics import common, timeline
from anchojax.diagnostics.common import INTERVAL, Answer, Diagnosis
from anchojax.engine.batch import Runner, study
from anchojax.engine.inference.origin import of_fit
from anchojax.engine.inference.refits import Member, refitted
from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import observed_of
from anchojax.engine.model import Model, Progress, problem_of
from anchojax.engine.spec.priors import LogNormal, Normal, Prior
from anchojax.errors import InputError
from anchojax.stock.analysis import Documents
from anchojax.wording import Message, message
from anchojax.wording.faults import suggestion

BASE = "base"
_PRIOR_CHANGES = ("lower", "higher", "wider")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Diagnosis):
    """The first run is the one that the others are compared with.

    Attributes:
        runs: run, objective, converged, message, parameters, aic, delta_aic. `delta_aic` is blank
            unless all runs have the same model, observations and priors. From `compare`, it also
            has each run's verdict and status.
        estimates: run, name, estimate, lower, upper, change (relative), outside (the first run's
            interval), converged. The series' last values are among them, as in "B[2019.938]".
        series: run, name, time, estimate, lower, upper, converged.
        warnings: What a reader should know of the result.
    """

    runs: pd.DataFrame
    estimates: pd.DataFrame
    series: pd.DataFrame
    warnings: list[Message]
    _stem: str
    _document: dict[str, object] | None = None

    def tables(self) -> dict[str, pd.DataFrame]:
        stem = self._stem
        return {stem: self.runs, f"{stem}_estimates": self.estimates, f"{stem}_series": self.series}

    def documents(self) -> Documents:
        return {self._stem: self._document | {"warnings": self.warnings}} if self._document else {}


@of_fit
def leave_out(
    fit: Fit,
    series: Sequence[str] | None = None,
    *,
    runner: Runner | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Refit without each series of observations in turn; by default, each that is not a catch.

    Args:
        fit: The fit, of any model.
        series: The names of those to leave out.
        runner: Where the refits run; by default, in this process.
        progress: Called with a line of text as the work goes on.

    Returns:
        The refits beside the fit.
    """
    warnings = common.check_fit(fit)
    observed = common.observed_series(fit.model, message("diagnostics.a_leaving_out"))
    usual = [one.name for one in observed if one.kind != "catch"]
    names = _chosen("series", series, usual, [one.name for one in observed])
    answers = study(
        _without_series, fit, names, runner, progress, message("diagnostics.doing_leaving")
    )
    titles = [message("diagnostics.run_without", name=name) for name in names]
    runs: dict[str, Answer] = dict(zip(titles, answers, strict=True))
    return comparison_of("leave_out", {BASE: described(fit), **runs}, warnings)


@of_fit
def prior_sensitivity(
    fit: Fit,
    names: Sequence[str] | None = None,
    *,
    runner: Runner | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Refit with each prior in turn one sd lower, one sd higher, and twice as wide.

    Args:
        fit: The fit, of any model.
        names: Of the priors to change; by default, all on what is estimated.
        runner: Where the refits run; by default, in this process.
        progress: Called with a line of text as the work goes on.

    Returns:
        The refits beside the fit.
    """
    warnings, model = common.check_fit(fit), fit.model
    problem = problem_of(model)
    held = set(np.array(problem.coordinates.element_names, dtype=object)[problem.coordinates.fixed])
    names = _chosen("prior", names, [n for n in model.priors if n not in held], list(model.priors))
    items = [[name, change] for name in names for change in _PRIOR_CHANGES]
    answers = study(_with_prior, fit, items, runner, progress, message("diagnostics.doing_priors"))
    titles = [title_of_change(*item) for item in items]
    runs: dict[str, Answer] = dict(zip(titles, answers, strict=True))
    return comparison_of("prior_sensitivity", {BASE: described(fit), **runs}, warnings)


def title_of_change(name: str, change: str) -> Message:
    return message("diagnostics.run_changed", name=name, change=change)


def _chosen(
    what: str, given: Sequence[str] | None, usual: list[str], known: list[str]
) -> list[str]:
    names = usual if given is None else [given] if isinstance(given, str) else list(given)
    if not names or not known:
        raise InputError(message("diagnostics.none_to_change", what=what))
    for name in names:
        if name not in known:
            raise InputError(
                message(
                    "diagnostics.no_such_item", what=what, name=name, remedy=suggestion(name, known)
                )
            )
    return names


def without_series(fit: Fit, name: str) -> Model:
    model = common.without(fit.model, ((one, one.name == name) for one in observed_of(fit)))
    return timeline.thinned(model)


async def _without_series(fit: Fit, name: str) -> Answer:
    refit = await refitted(Member(without_series(fit, name), fit), errors=True)
    return described(refit, like=fit)


async def _with_prior(fit: Fit, item: list[str]) -> Answer:
    name, change = item
    model = fit.model.replace(priors={name: changed_prior(fit.model.priors[name], change)})
    return described(await refitted(Member(model, fit), errors=True))


def changed_prior(prior: Prior, change: str) -> Prior:
    shift = {"lower": -prior.sd, "higher": prior.sd}.get(change, 0.0)
    sd = prior.sd if shift else 2 * prior.sd
    if isinstance(prior, LogNormal):
        return LogNormal(prior.median * math.exp(shift), sd)
    return Normal(prior.mean + shift, sd)


def described(fit: Fit, like: Fit | None = None) -> Answer:
    """`like` gives the last time, where this fit's own data may end earlier."""
    series = timeline.timed_series(fit)
    last = timeline.latest(fit if like is None else replace(fit, model=like.model))
    return common.status(fit) | {
        "parameters": problem_of(fit).coordinates.size,
        "aic": fit.aic,
        "estimates": timeline.headlines(fit, last),
        "series": common.columns(series, ["name", "time", *INTERVAL]),
        "last": timeline.dated(last),
    }


def comparison_of(
    stem: str,
    answers: dict[str, Answer],
    warnings: list[Message],
    by_aic: bool | list[bool] = False,
) -> Comparison:
    runs = pd.DataFrame(list(answers.values()), columns=[*common.STATUS, "parameters", "aic"])
    runs.insert(0, "run", pd.Series(list(answers), dtype=object))  # Which keeps their ids.
    aic = runs["aic"].where(runs["converged"] & np.asarray(by_aic))
    runs["delta_aic"] = aic - aic.min()
    estimates, series = (
        common.gather("run", {run: one[key] for run, one in answers.items()})
        for key in ("estimates", "series")
    )
    first = estimates[estimates["run"] == runs["run"][0]].drop_duplicates("name")
    base = first.set_index("name").reindex(estimates["name"]).reset_index()
    value = estimates["estimate"]
    estimates["change"] = value / base["estimate"].replace(0, np.nan) - 1
    estimates["outside"] = (value < base["lower"]) | (value > base["upper"])
    for table in (estimates, series):
        table["converged"] = table["run"].map(dict(zip(answers, runs["converged"], strict=True)))
    warnings += [
        message("diagnostics.run_failed", run=run) for run in runs["run"][~runs["converged"]]
    ]
    status = estimates["name"].isin(next(iter(answers.values()))["last"])
    moved = estimates[estimates["outside"] & estimates["converged"] & status]
    for run, names in moved.groupby("run", sort=False)["name"]:
        warnings.append(
            message(
                "diagnostics.run_outside",
                run=run,
                other_run=runs["run"][0],
                listed=common.listed(names),
            )
        )
    return Comparison(runs, estimates, series, warnings, stem)
