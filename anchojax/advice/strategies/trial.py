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

UNFISHED = constant_f(0.0)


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
            (environment and environment.chain)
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
    """

    trial: Trial
    projector: Projector
    number: int
    with_paths: bool

    @cached_property
    def _drawn(self) -> Sample:
        return on_device(self.projector.drawn(self.number), wide=True)

    def _fishing(self, rules: Sequence[Rule]) -> Fishing:
        kept = replace(self.trial.performance, paths=(LOW, *PATHS * self.with_paths))
        return self.projector.fishing(rules, kept, self._drawn)

    @cached_property
    def _unfished(self) -> Arrays:
        found = self._fishing([UNFISHED])(self.number, self._drawn)
        return {name: found[name] for name in (LOW, "ssb") if name in found}

    def tally(self, rules: Sequence[Rule], shown: int = 0) -> Tally:
        groups = [[rule] for rule in rules] if self.with_paths else [rules]
        ready = [self._fishing(group) for group in groups]  # They compile side by side.
        unfished = self._unfished

        def one(fishing: Fishing) -> Tally:
            found = fishing(self.number, self._drawn)
            return Tally.of(self.trial.performance, found, unfished, shown)

        threads = min(spare_cores(), len(ready))
        return Tally.beside(
            list(in_threads(one, ready, threads) if threads > 1 else map(one, ready))
        )
