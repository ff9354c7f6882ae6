"""Strategies tried with the assessment in the loop.

The fitted model is the truth. Each year it yields a catch and surveys with error, SPiCT is refitted
to all the data so far, and the rule sets the next year's quotas from that refit. Where a refit
fails, last year's quotas stand.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from anchojax.advice.strategies import results
from anchojax.advice.strategies.indicators import PATHS
from anchojax.advice.strategies.results import Evaluation
from anchojax.advice.strategies.trial import Rules, Trial, trial
from anchojax.engine.batch import Runner, study
from anchojax.engine.inference.origin import of_fit
from anchojax.engine.inference.result import Fit
from anchojax.engine.model import Model, Progress
from anchojax.errors import InputError
from anchojax.models.spict.in_loop import forecast
from anchojax.models.spict.in_loop.assessor import Assessor
from anchojax.models.spict.in_loop.refit import reassess
from anchojax.projection.draws import Sample, check_sizes
from anchojax.projection.future import Arrays
from anchojax.projection.projector import Stepper
from anchojax.stock.harvest import Rule, View, as_they_stand
from anchojax.wording import Message, message

_USUAL = "hockey_stick(target=0.5, limit=0.3)"
MOST_REPLICATES = 2_000
MOST_REFITS = 500_000
# Keeps the errors of observation apart from every stream of the projector.
_OF_REFITS = ("estimated", "held")
_OBSERVATION_STREAM = 2**31


@of_fit
def closed_loop(
    fit: Fit,
    rules: Rules | None = None,
    *,
    replicates: int = 100,
    assessment: Model | Mapping[str, Any] | None = None,
    runner: Runner | None = None,
    progress: Progress | None = None,
    **conditions: Any,
) -> Evaluation:
    """Compare harvest rules that see the stock only through a yearly refit of SPiCT.

    Args:
        fit: The operating model: any fitted stock model with surveys.
        rules: As for `mse`; by default those of `[advice.rules]`, or a hockey stick at Fmsy/2.
        replicates: How many futures each rule meets.
        assessment: SPiCT's `options`, `priors`, `fixed` and `start` as a dict, or a `Spict` model
            to take them from. By default those of `fit` if it is of SPiCT.
        runner: Where the refits run, such as on a Dask cluster.
        progress: Called with a line of text as the work goes on.
        conditions: As for `mse`.

    Returns:
        An evaluation: a `summary` with a row for each rule, and the trajectories. `refits` says how
        the assessments did.
    """
    tried = trial(fit, **conditions)
    named = tried.named(rules, [_USUAL])
    future = tried.future
    assessed = future.intermediate + np.arange(0, tried.steps, future.steps_per_year)
    _check(tried, replicates, len(named) * len(assessed))
    say = progress or (lambda text: None)
    say(message("advice.doing_preparing"))
    times = future.times(future.intermediate + tried.steps)
    assessor = Assessor(fit, future, times, assessed, assessment)
    rng = np.random.default_rng(
        np.random.SeedSequence(tried.seed, spawn_key=(_OBSERVATION_STREAM,))
    )
    loop = _Loop(
        tried, assessor, tried.sample(replicates), *assessor.observe(rng, replicates), runner, say
    )
    runs = {name: loop.run(name, *as_they_stand([rule])) for name, rule in named.items()}
    paths = {key: np.stack([run[key] for run in runs.values()]) for key in (*PATHS, *_OF_REFITS)}
    summary = tried.summary(list(named), [tried.performance.of_paths({k: paths[k] for k in PATHS})])
    refits = _refits(tried, list(named), paths)
    counts = refits.groupby("strategy", sort=False)[["refits", "failed", "held"]].sum()
    settings = {"loop": "closed", **tried.describe(replicates), "assessment": assessor.settings}
    return Evaluation(
        summary=summary.join(counts, on="strategy"),
        trajectories=results.trajectories(list(named), tried.times, paths),
        refits=refits,
        seed=tried.seed,
        warnings=_warnings(counts) + tried.warnings,
        _settings=settings | results.described(named),
    )


def _check(tried: Trial, replicates: int, refits_each: int) -> None:
    check_sizes(replicates, tried.steps, tried.seed)
    if replicates > MOST_REPLICATES or replicates * refits_each > MOST_REFITS:
        raise InputError(
            message(
                "advice.too_many_refits",
                replicates=replicates,
                other_replicates=replicates * refits_each,
                most_replicates=MOST_REPLICATES,
                most_refits=MOST_REFITS,
            )
        )
    if tried.errors.assessment_sd:
        raise InputError(message("advice.own_assessment_errors"))


@dataclass
class _Manager:
    """What one strategy carries from year to year, for each replicate."""

    name: str
    rule: forecast.Planned
    quotas: np.ndarray
    warm: list[Any]
    estimated: list[np.ndarray] = field(default_factory=list)
    held: list[np.ndarray] = field(default_factory=list)
    reads_errors: bool = False


@dataclass(frozen=True)
class _Loop:
    """Every strategy meets the same draws and the same errors of observation."""

    tried: Trial
    assessor: Assessor
    drawn: Sample
    catch_errors: np.ndarray
    index_errors: np.ndarray
    runner: Runner | None
    say: Progress

    def run(self, name: str, rule: Rule) -> Arrays:
        """Paths as [replicates, steps + 1], and each year's `estimated` biomass (NaN if none)."""
        future, replicates = self.tried.future, len(self.catch_errors)
        stepper = Stepper(future.dynamics, self.drawn)
        outcomes = self._intermediate(stepper)
        quotas = np.tile(np.asarray(future.recent_catches, dtype=float), (replicates, 1))
        manager = _Manager(name, forecast.planned_for(rule), quotas, [None] * replicates)
        for step in range(self.tried.steps):
            if (season := step % future.steps_per_year) == 0:
                self._decide(manager, outcomes, step)
            quota = manager.quotas[:, season]
            outcomes.append(stepper.advance(quota) | {"quota": quota})
        # The last biomass may be counted after some fishing, so last year's quota goes on.
        outcomes.append(
            stepper.advance(manager.quotas[:, self.tried.steps % future.steps_per_year])
        )
        outcomes[-1]["quota"] = np.zeros(replicates)
        judged = outcomes[future.intermediate :]
        paths = {key: np.stack([outcome[key] for outcome in judged], axis=1) for key in PATHS}
        return paths | {key: np.stack(getattr(manager, key), axis=1) for key in _OF_REFITS}

    def _decide(self, manager: _Manager, outcomes: list[Arrays], step: int) -> None:
        """Set the year's quotas. Standard errors are costly, and wait until a rule reads them."""
        stage = message("advice.doing_refits", name=manager.name, time=self.tried.times[step])
        answers = self._refit(outcomes, manager.warm, manager.reads_errors, stage)
        usable = np.array([bool(answer) for answer in answers])
        found = forecast.stacked([one.get("estimate", self.assessor.stand_in) for one in answers])
        year = (manager.rule, found, manager.quotas, step)
        if not manager.reads_errors and forecast.reads_errors(*year):
            manager.reads_errors = True
            self._decide(manager, outcomes, step)
            return
        manager.quotas = np.where(usable[:, None], forecast.quotas(*year), manager.quotas)
        manager.warm = [
            new.get("warm", old) for new, old in zip(answers, manager.warm, strict=True)
        ]
        manager.estimated.append(np.where(usable, np.exp(found["log_B"]), np.nan))
        manager.held.append(np.array([answer.get("held", False) for answer in answers]))

    def _intermediate(self, stepper: Stepper) -> list[Arrays]:
        """Its rule is a given catch or F, or the current F."""
        outcomes: list[Arrays] = []
        if rule := self.tried.intermediate:
            for step in range(self.tried.future.intermediate):
                view = View(**stepper.status(), step=step, catch_at=np.zeros_like)
                outcomes.append(stepper.advance(np.asarray(rule(view)), rule.kind))
        return outcomes

    def _refit(
        self, outcomes: list[Arrays], warm: list[Any], errors: bool, stage: str
    ) -> list[dict[str, Any]]:
        step = len(outcomes)
        catch, index = self.catch_errors[:, :step].copy(), self.index_errors[:, :step].copy()
        for at, outcome in enumerate(outcomes):
            catch[:, at] *= outcome["catch"]
            index[:, at] *= outcome["index"]
        shared = {"span": self.assessor.span(step), "errors": errors}
        items = [
            {"data": self.assessor.data(step, *seen), "warm": start, **shared}
            for start, *seen in zip(warm, catch, index, strict=True)
        ]
        in_all = len(items) * -(-self.tried.steps // self.tried.future.steps_per_year)
        return study(reassess, self.assessor.first, items, self.runner, self.say, stage, in_all)


def _refits(tried: Trial, names: list[str], paths: Mapping[str, np.ndarray]) -> pd.DataFrame:
    years = slice(0, tried.steps, tried.future.steps_per_year)
    with np.errstate(all="ignore"):
        ratios = paths["estimated"] / paths["ssb"][..., years]
    blocks = [
        {"strategy": name, "time": tried.times[years], "refits": len(found)}
        | {"failed": np.isnan(found).sum(axis=0), **results.quantiles(ratio)}
        | {"held": held.sum(axis=0)}
        for name, found, held, ratio in zip(
            names, paths["estimated"], paths["held"], ratios, strict=True
        )
    ]
    return pd.concat(map(pd.DataFrame, blocks), ignore_index=True)


def _warnings(counts: pd.DataFrame) -> list[Message]:
    found = []
    for name, refits, failed, held in counts.itertuples():
        if failed:
            found.append(message("advice.refits_failed", name=name, failed=failed, refits=refits))
        if held:
            found.append(message("advice.refits_held", name=name, held=held, refits=refits))
    return found
