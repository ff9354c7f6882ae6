"""A study of strategies: its trials, and how their runs are made and pooled."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from anchojax.advice.strategies import objectives
from anchojax.advice.strategies.indicators import Tally, indicators
from anchojax.advice.strategies.objectives import Bound
from anchojax.advice.strategies.trial import Block, Trial
from anchojax.engine.inference.result import Fit
from anchojax.engine.model import Progress
from anchojax.engine.threads import in_threads
from anchojax.errors import InputError
from anchojax.projection import outcomes
from anchojax.projection.draws import Errors
from anchojax.projection.future import Arrays
from anchojax.projection.projector import THREADS
from anchojax.projection.recruitment import Scenario
from anchojax.readers.tables.cells import written
from anchojax.settings import Settings, plain
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.stock.harvest import Rule
from anchojax.stock.mse_settings import ALL, MseSettings, Ranges
from anchojax.stock.operating import OperatingModel
from anchojax.wording import Message, message
from anchojax.wording.faults import at

Rules: TypeAlias = Rule | str | Sequence[Rule | str] | Mapping[str, Rule | str]

MOST_RULES = 50
# Up to so many runs, all paths are followed. Of more, medians and fans come from the first blocks.
_MOST_PATHS, _SOME_PATHS = 10_000, 4_096
_MOST_NUMBERS = 15_000_000


@dataclass(frozen=True, eq=False)
class Study:
    """Attributes:
    chosen: The file's `[mse]`, under the keys of the call.
    settings: Its `[advice]`, likewise.
    limit: As `limit` or as `limit_share`.
    unit_quota: What `quota_mean` is a multiple of.
    recruitment: A scenario or its name, or None for the model's own.
    doubted: The operating models whose fits need caution.
    """

    fit: Fit
    chosen: MseSettings
    settings: ProjectionSettings
    trials: list[Trial]
    errors: Errors
    limit: dict[str, float]
    unit_quota: float
    recruitment: Scenario | None
    warnings: list[Message]
    doubted: list[str]
    say: Progress

    @property
    def seed(self) -> int:
        return self.settings.seed

    @property
    def periods(self) -> list[str]:
        return [ALL, *self.chosen.periods]

    @property
    def weighted(self) -> list[Trial]:
        return [one for one in self.trials if one.operating.weight]

    @property
    def bounds(self) -> Sequence[Bound]:
        return objectives.bounds_of(self.chosen.objectives) or objectives.USUAL

    def named(self, rules: Rules | None, usual: Sequence[str] = ()) -> dict[str, Rule]:
        """Those given, or else those of `[advice.rules]`, or else the usual ones."""
        given = self._by_name((self.settings.rules or usual) if rules is None else rules)
        if not 1 <= len(given) <= MOST_RULES:
            raise InputError(message("advice.rule_count", count=len(given), most_rules=MOST_RULES))
        return outcomes.named_rules(self.fit, given, self.settings)

    def to_tune(self, rules: Rules | None, asked: bool) -> dict[str, Ranges]:
        """Unless tuning was `asked` for in the call, only a rule that is the file's is tuned."""
        if asked or rules is None:
            return self.chosen.tune
        own = self.settings.rules
        names = [name for name, one in self._by_name(rules).items() if one == own.get(name)]
        return {name: ranges for name, ranges in self.chosen.tune.items() if name in names}

    def _by_name(self, rules: Rules) -> Mapping[str, Rule | str]:
        if isinstance(rules, Mapping):
            return rules
        listed: Any = rules if isinstance(rules, list | tuple) else [rules]
        return dict(
            (one.strip(), self._meant(one.strip())) if isinstance(one, str) else (f"rule {n}", one)
            for n, one in enumerate(listed, 1)
        )

    def _meant(self, text: str) -> str:
        """The rule of that name in `[advice.rules]`, unless the text is itself a rule."""
        try:
            outcomes.named_rules(self.fit, {text: text}, self.settings)
        except InputError:
            return self.settings.rules.get(text, text)
        if (own := self.settings.rules.get(text, text)) != text:
            self.warnings.append(message("advice.rule_shadowed", name=text, own=own))
        return text

    def idle(self, rules: Mapping[str, Rule]) -> list[Message]:
        """Of settings that can do nothing in these futures."""
        errors, notes = self.errors, []
        if errors.assessment_rho and not errors.assessment_sd:
            notes.append(message("advice.rho_without_sd"))
        if not any(one.meets_el_nino for one in self.trials):
            cuts = [
                name for name, one in rules.items() if np.any(one.parameters.get("el_nino_cut", 0))
            ]
            notes += [message("advice.no_el_nino_to_cut", name=name) for name in cuts]
        return notes

    def followed(self, draws: int, rules: int) -> int:
        """The runs of each operating model whose paths are followed."""
        each = rules * len(self.trials) * (self.trials[0].steps + 1)
        return max(min(draws if draws <= _MOST_PATHS else _SOME_PATHS, _MOST_NUMBERS // each), 1)

    def blocks(
        self, trials: Sequence[Trial], draws: int, seed: int, followed: int
    ) -> Iterator[Block]:
        for trial in trials:
            block = partial(Block, trial, projector := trial.projector(draws, seed), ready={})
            for number in range(projector.blocks):
                yield block(number, number * trial.future.block < followed)

    def pooled(self, tallies: Mapping[Trial, Tally]) -> Arrays:
        """The indicators over the operating models that have weight."""
        parts = [(one.operating.weight, tallies[one]) for one in self.weighted]
        return indicators(parts, self.unit_quota)

    def lost(self, names: Sequence[str], tallies: Mapping[Trial, Tally]) -> list[Message]:
        """Of the runs that were not finite. It refuses a rule that has little else."""
        notes = []
        for trial, tally in tallies.items():
            for name, runs in zip(names, tally.runs, strict=True):
                if 2 * runs < tally.count:
                    error = InputError(message("advice.strategy_not_finite", name=name))
                    raise placed(self.chosen, trial.operating, error)
                notes += [message("advice.runs_lost", name=name)] * bool(runs < tally.count)
        return notes

    def describe(self, draws: int) -> dict[str, Any]:
        """All that is needed to repeat the result, for its JSON file."""
        first = self.trials[0]
        return {
            "seed": self.seed,
            "draws": draws,
            "years": first.steps / first.future.steps_per_year,
            "steps_per_year": first.future.steps_per_year,
            "seasons": first.future.steps_per_year // first.future.steps_per_quota,
            **self.limit,
            "unit_quota": self.unit_quota,
            "recruitment": _stated(self.recruitment),
            "errors": asdict(self.errors),
            "advice": self.settings.as_dict(),
            "doubted": self.doubted,
            "periods": self.chosen.as_dict()["periods"],
            "objectives": {name: one.as_dict() for name, one in self.chosen.objectives.items()},
            "operating": {one.operating.name: _described(one, self.chosen) for one in self.trials},
        }


def tallied(
    blocks: Iterator[Block],
    rules: Sequence[Rule],
    shown: Mapping[Trial, int],
    count: int,
    each: Progress | None = None,
) -> dict[Trial, Tally]:
    """Of `count` blocks, keeping the paths of so many runs of each trial."""

    def work(block: Block) -> tuple[Trial, Tally]:
        left = shown.get(block.trial, 0) - block.number * block.trial.future.block
        return block.trial, block.tally(rules, max(left, 0))

    found: dict[Trial, Tally] = {}
    answers = in_threads(work, blocks, THREADS, THREADS) if count > 1 else map(work, blocks)
    for done, (trial, tally) in enumerate(answers, 1):
        if found.setdefault(trial, tally) is not tally:
            found[trial].add(tally)
        if each:
            each(message("advice.doing_futures", done=done, total=count))
    return found


def placed(chosen: MseSettings, one: OperatingModel, error: InputError) -> InputError:
    return at(f"[mse.operating.{one.name}]", error) if chosen.operating else error


def _described(trial: Trial, chosen: MseSettings) -> dict[str, Any]:
    one, environment = trial.operating, trial.future.environment
    future = one.future.over(chosen.future).as_dict()
    if environment and environment.chain:
        chain, per_year = environment.chain, trial.future.steps_per_year
        keys = ("onset", "persistence", "productivity", "covariate", "share")
        future["el_nino"] = {key: getattr(chain, key) for key in keys}
        if chain.persistence < 1:
            future["el_nino"]["months"] = 12 / per_year / (1 - chain.persistence)
    changes = "; ".join(f"{key} = {_text(value)}" for key, value in one.changes.items())
    about = {"weight": one.weight, "changes": changes, "objective": trial.fit.objective}
    return about | {"future": future, "errors": asdict(trial.errors)}


def _text(value: object) -> str:
    """Tables and fits are too long to spell out."""
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{key} = {_text(one)}' for key, one in value.items())} }}"
    is_short = isinstance(value, str | float | int | list | tuple) and len(repr(value)) <= 100
    return written(plain(value)) if is_short else "…"


def _stated(recruitment: Scenario | None) -> object:
    """An array of paths is too long to keep."""
    if isinstance(recruitment, Settings):
        return recruitment.as_dict()
    return recruitment if isinstance(recruitment, str | Mapping | None) else {}
