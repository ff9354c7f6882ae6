"""Strategies tried with the assessment in the loop.

An operating model is the truth. Each year it yields a catch and surveys with error, SPiCT is
refitted to all the data so far, and the rule sets the next year's quotas from that refit. Where a
refit fails, last year's quotas stand.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from anchojax.advice.strategies import results
from anchojax.advice.strategies.conditions import study
from anchojax.advice.strategies.indicators import Tally
from anchojax.advice.strategies.performance import LOW, PATHS
from anchojax.advice.strategies.results import Evaluation
from anchojax.advice.strategies.study import Rules, Study, placed
from anchojax.advice.strategies.trial import Trial
from anchojax.advice.strategies.tuning import tuned_rules
from anchojax.engine import batch
from anchojax.engine.batch import Runner
from anchojax.engine.inference.origin import of_fit
from anchojax.engine.inference.result import Fit
from anchojax.engine.model import Model, Progress
from anchojax.errors import InputError
from anchojax.models.spict.in_loop import forecast
from anchojax.models.spict.in_loop.assessor import Assessor
from anchojax.models.spict.in_loop.refit import reassess
from anchojax.models.spict.model import Spict
from anchojax.projection.draws import Sample, check_sizes, survey_errors
from anchojax.projection.environment import EL_NINO
from anchojax.projection.future import Arrays
from anchojax.projection.projector import Stepper
from anchojax.stock.harvest import Rule, View, as_they_stand
from anchojax.stock.operating import BASE
from anchojax.wording import Message, message

_USUAL = "hockey_stick(target=0.5, limit=0.3)"
MOST_REPLICATES = 2_000
MOST_REFITS = 500_000
_USUAL_REPLICATES = 100
_OF_REFITS = ("estimated", "held")
# Keeps the errors of observation apart from every stream of the projector.
_OBSERVATION_STREAM = 2**31


@of_fit
def closed_loop(
    fit: Fit,
    rules: Rules | None = None,
    *,
    replicates: int | None = None,
    assessment: Model | Mapping[str, Any] | None = None,
    runner: Runner | None = None,
    progress: Progress | None = None,
    **conditions: Any,
) -> Evaluation:
    """Compare harvest rules that see the stock only through a yearly refit of SPiCT.

    Args:
        fit: Of any stock model with surveys. Its file's `[mse]` holds, as for `mse`.
        rules: As for `mse`; by default those of `[advice.rules]`, or a hockey stick at Fmsy/2.
        replicates: How many futures each rule meets in each operating model; by default 100, or
            the `draws` of `[mse]` if those are fewer.
        assessment: SPiCT's `options`, `priors`, `fixed` and `start` as a dict, or a `Spict` model
            to take them from. By default those of `fit` if it is of SPiCT.
        runner: Where the refits run, such as on a Dask cluster.
        progress: Called with a line of text as the work goes on.
        conditions: As for `mse`.

    Returns:
        An evaluation: a `summary` with a row for each rule, and the trajectories. `refits` says how
        the assessments did.
    """
    tried = study(fit, progress, **conditions)
    named = tried.named(rules, [_USUAL])
    if replicates is None:
        replicates = min(tried.chosen.draws or _USUAL_REPLICATES, _USUAL_REPLICATES)
    years = -(-tried.trials[0].steps // tried.trials[0].future.steps_per_year)
    _check(tried, replicates, len(named) * len(tried.trials) * years)
    tuned = tuned_rules(tried, named, tried.to_tune(rules, "tune" in conditions), None)
    named |= {name: one.rule for name, one in tuned.items()}
    tried.say(message("advice.doing_preparing"))
    # Managers assess in one way, whichever stock is the true one.
    assessment = fit.model if assessment is None and isinstance(fit.model, Spict) else assessment
    loops = [_loop(tried, trial, assessment, replicates, runner) for trial in tried.trials]
    shown, tallies, each = results.shares_shown(tried, replicates, len(named)), {}, []
    for loop in loops:
        trial = loop.trial
        runs = [loop.run(name, *as_they_stand([rule])) for name, rule in named.items()]
        paths = {key: np.stack([run[key] for run in runs]) for key in (*PATHS, *_OF_REFITS)}
        block = trial.performance.of_paths({key: paths[key] for key in PATHS})
        tallies[trial] = Tally.of(trial.performance, block, loop.unfished(), shown.get(trial, 0))
        each.append(_refits(trial, list(named), paths))
    refits = pd.concat(each, ignore_index=True)
    counts = refits.groupby("strategy", sort=False)[["refits", "failed", "held"]].sum()
    settings = {"loop": "closed", **tried.describe(replicates)}
    settings["assessment"] = loops[0].assessor.settings
    found = results.evaluation(tried, named, tallies, tuned, settings)
    return replace(
        found,
        summary=found.summary.join(counts, on="strategy"),
        refits=refits,
        warnings=_warnings(counts) + found.warnings,
    )


def _check(tried: Study, replicates: int, refits_each: int) -> None:
    check_sizes(replicates, tried.trials[0].steps, tried.seed)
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


def _loop(
    tried: Study,
    trial: Trial,
    assessment: Model | Mapping[str, Any] | None,
    replicates: int,
    runner: Runner | None,
) -> "_Loop":
    future = trial.future
    assessed = future.intermediate + np.arange(0, trial.steps, future.steps_per_year)
    times = future.times(future.intermediate + trial.steps)
    try:
        assessor = Assessor(trial.fit, future, times, assessed, assessment)
    except InputError as error:
        raise placed(tried.chosen, trial.operating, error) from None
    stream = np.random.SeedSequence(tried.seed, spawn_key=(_OBSERVATION_STREAM,))
    catch, index = assessor.observe(rng := np.random.default_rng(stream), replicates)
    seen = survey_errors(trial.errors, rng, (len(times), replicates), future.steps_per_quota)
    if seen is not None:
        # An sd that is given takes the place of the fit's.
        index = np.asarray(seen).T[..., None] * index ** (not trial.errors.assessment_sd)
    drawn = trial.sample(replicates, tried.seed)
    return _Loop(trial, assessor, drawn, catch, index, runner, tried.say)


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
    year: forecast.Year = field(init=False)
    usable: np.ndarray = field(init=False)

    def decide(self, season: int, el_nino: np.ndarray) -> None:
        """From this year's refit, and from whether there is an El Niño now."""
        quotas = forecast.quotas(*self.year, el_nino)[:, season]
        self.quotas[:, season] = np.where(self.usable, quotas, self.quotas[:, season])


@dataclass(frozen=True)
class _Loop:
    """Every strategy meets the same draws and the same errors of observation."""

    trial: Trial
    assessor: Assessor
    drawn: Sample
    catch_errors: np.ndarray
    index_errors: np.ndarray
    runner: Runner | None
    say: Progress

    def run(self, name: str, rule: Rule) -> Arrays:
        """Paths as [replicates, steps + 1], and each year's `estimated` biomass (NaN if none)."""
        future, replicates = self.trial.future, len(self.catch_errors)
        stepper = Stepper(future.dynamics, self.drawn)
        outcomes = self._intermediate(stepper)
        held = future.steps_per_quota
        catches = np.reshape(future.recent_catches, (-1, held)).sum(axis=1, dtype=float)
        quotas = np.tile(catches, (replicates, 1))
        manager = _Manager(name, forecast.planned_for(rule), quotas, [None] * replicates)
        for step in range(self.trial.steps + 1):
            season, part = divmod(step % future.steps_per_year, held)
            # The last biomass may be counted after some fishing, so last year's quota goes on.
            if not part and step < self.trial.steps:
                el_nino = stepper.environment.get(EL_NINO, self._recorded(step))
                if not season:
                    self._assess(manager, outcomes, step)
                manager.decide(season, el_nino)
            quota = manager.quotas[:, season] / held
            outcomes.append(stepper.advance(quota) | {"quota": quota})
        judged = outcomes[future.intermediate :]
        paths = {key: np.stack([outcome[key] for outcome in judged], axis=1) for key in PATHS}
        return paths | {key: np.stack(getattr(manager, key), axis=1) for key in _OF_REFITS}

    def unfished(self) -> Arrays:
        """The same draws with no fishing, as the paths of one rule."""
        stepper = Stepper(self.trial.future.dynamics, self.drawn)
        self._intermediate(stepper)
        steps = [stepper.advance(0.0) for _ in range(self.trial.steps + 1)]
        return {key: np.stack([one[key] for one in steps], axis=1)[None] for key in ("ssb", LOW)}

    def _title(self, manager: _Manager) -> str:
        model = self.trial.operating.name
        return manager.name if model == BASE else f"{manager.name}, {model}"

    def _recorded(self, step: int) -> np.ndarray:
        """Whether it is a step of El Niño, where that is not drawn."""
        return np.full(len(self.catch_errors), self.trial.future.el_nino_record(step + 1)[-1] == 1)

    def _assess(self, manager: _Manager, outcomes: list[Arrays], step: int) -> None:
        """Standard errors are costly, and wait until a rule reads them."""
        stage = message(
            "advice.doing_refits", name=self._title(manager), time=self.trial.times[step]
        )
        answers = self._refit(outcomes, manager.warm, manager.reads_errors, stage)
        found = forecast.stacked([one.get("estimate", self.assessor.stand_in) for one in answers])
        first = step // self.trial.future.steps_per_quota
        manager.year = year = (manager.rule, found, manager.quotas.copy(), first)
        if not manager.reads_errors and forecast.reads_errors(*year):
            manager.reads_errors = True
            self._assess(manager, outcomes, step)
            return
        manager.usable = np.array([bool(answer) for answer in answers])
        manager.warm = [
            new.get("warm", old) for new, old in zip(answers, manager.warm, strict=True)
        ]
        manager.estimated.append(np.where(manager.usable, np.exp(found["log_B"]), np.nan))
        manager.held.append(np.array([answer.get("held", False) for answer in answers]))

    def _intermediate(self, stepper: Stepper) -> list[Arrays]:
        """Its rule is a given catch or F, or the current F."""
        outcomes: list[Arrays] = []
        if rule := self.trial.intermediate:
            for step in range(self.trial.future.intermediate):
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
        in_all = len(items) * -(-self.trial.steps // self.trial.future.steps_per_year)
        return batch.study(
            reassess, self.assessor.first, items, self.runner, self.say, stage, in_all
        )


def _refits(trial: Trial, names: list[str], paths: Mapping[str, np.ndarray]) -> pd.DataFrame:
    years = slice(0, trial.steps, trial.future.steps_per_year)
    with np.errstate(all="ignore"):
        ratios = paths["estimated"] / paths["ssb"][..., years]
    blocks = [
        {"strategy": name, "time": trial.times[years], "refits": len(found)}
        | {"failed": np.isnan(found).sum(axis=0), **results.quantiles(ratio)}
        | {"held": held.sum(axis=0), "operating_model": trial.operating.name}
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
