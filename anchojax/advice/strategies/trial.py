"""One operating model, ready for strategies to be tried on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from anchojax.advice.strategies.indicators import Tally
from anchojax.advice.strategies.performance import LOW, PATHS, Performance, Watched
from anchojax.engine.compile.kernels import on_device
from anchojax.engine.inference.result import Fit
from anchojax.engine.threads import in_threads, spare_cores
from anchojax.errors import InputError
from anchojax.projection import outcomes
from anchojax.projection.draws import Errors, Sample, Starts, sample
from anchojax.projection.future import Arrays, Future, Uncertainty
from anchojax.projection.projector import Fishing, Projector
from anchojax.projection.rules import constant_f, current_f
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.stock.harvest import Rule
from anchojax.stock.operating import OperatingModel
from anchojax.wording import message

_UNFISHED = constant_f(0.0)


@dataclass(frozen=True, eq=False)
class Trial:
    """`future` has its limit among its constants. The first span of `performance` is every step."""

    operating: OperatingModel
    fit: Fit
    future: Future
    settings: ProjectionSettings
    errors: Errors
    performance: Performance
    starts: Starts  # shared by the trials of one fit

    @property
    def steps(self) -> int:
        return self.performance.spans[0].stop

    @property
    def times(self) -> np.ndarray:
        """Of the states that are judged."""
        return self.future.times(self.future.intermediate + self.steps)[self.future.intermediate :]

    @property
    def intermediate(self) -> Rule | None:
        given = outcomes.intermediate_rule(self.future, self.settings)
        return (given or current_f()) if self.future.intermediate else None

    @property
    def _uncertainty(self) -> Uncertainty:
        return Uncertainty(*(kind in self.settings.uncertainty for kind in Uncertainty._fields))

    @property
    def meets_el_nino(self) -> bool:
        environment = self.future.environment
        return bool(
            (environment and environment.chain and environment.chain.share)
            or np.nansum(self.future.el_nino_record(self.steps)[1:])
        )

    def sample(self, draws: int, seed: int) -> Sample:
        errors, carried = self.errors, self._uncertainty
        return sample(
            self.future, draws, self.steps + 1, seed=seed, errors=errors, uncertainty=carried
        )

    def projector(self, draws: int, seed: int) -> Projector:
        how = (self._uncertainty, self.errors, self.intermediate, self.settings.noise)
        return Projector(
            self.future, draws, self.steps + 1, seed, *how, thrifty=True, starts=self.starts
        )


def watched(future: Future, limit: Mapping[str, float]) -> Future:
    dynamics = Watched(**vars(future.dynamics))
    return future.changed(constants={**future.constants, **limit}, dynamics=dynamics)


def whole_steps(future: Future, steps: float, most: int) -> int:
    per_year = future.steps_per_year
    times = future.times(future.intermediate + per_year)
    if abs(times[-1] - times[future.intermediate] - 1) > 1e-3:
        raise InputError(message("advice.interval_of_strategies"))
    if not 1 <= steps <= most or abs(steps - round(steps)) > 1e-6:
        fields = {"steps": steps / per_year, "other_steps": steps, "most_steps": most}
        raise InputError(message("advice.years_in_steps", **fields))
    return round(steps)


@dataclass(frozen=True, eq=False)
class Block:
    """One block of a trial's random futures, drawn once for all rules.

    With paths, each rule is run by itself: its kernel then serves any set of rules, and its paths
    are soon let go. Without, they are run together, which spares calls on many cheap blocks.

    Attributes:
        ready: What the trial's other blocks have planned, by the rules and whether with paths.
    """

    trial: Trial
    projector: Projector
    number: int
    with_paths: bool
    ready: dict[tuple[tuple[Rule, ...], bool], Fishing]

    @cached_property
    def _drawn(self) -> Sample:
        drawn = self.projector.drawn(self.number)
        return on_device(drawn, wide=True) if self.with_paths else drawn

    def _fishing(
        self, rules: Sequence[Rule], keep: Performance | tuple[str, ...], drawn: Sample
    ) -> Fishing:
        if (key := (tuple(rules), self.with_paths)) not in self.ready:
            self.ready[key] = self.projector.fishing(rules, keep, drawn)
        return self.ready[key]

    @cached_property
    def _unfished(self) -> Arrays:
        # Where nothing is caught, the errors of management would only cost time.
        drawn = self._drawn._replace(advice=self._drawn.advice._replace(taken=None, seen=None))
        fishing = self._fishing([_UNFISHED], (LOW, *["ssb"] * self.with_paths), drawn)
        before = self.trial.future.intermediate
        return {name: one[..., before:] for name, one in fishing(self.number, drawn).items()}

    def tally(self, rules: Sequence[Rule], shown: int = 0) -> Tally:
        kept = replace(self.trial.performance, paths=(LOW, *PATHS * self.with_paths))
        groups = [[rule] for rule in rules] if self.with_paths else [rules]
        # All are planned before any is run, so that they compile side by side.
        each = [self._fishing(group, kept, self._drawn) for group in groups]
        unfished = self._unfished

        def one(fishing: Fishing) -> Tally:
            found = fishing(self.number, self._drawn)
            return Tally.of(self.trial.performance, found, unfished, shown)

        threads = min(spare_cores(), len(each))
        return Tally.beside(list(in_threads(one, each, threads) if threads > 1 else map(one, each)))
