"""The conditions under which strategies are tried: the operating models, the years, the errors."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from anchojax.advice.projecting import future_under
from anchojax.advice.strategies import objectives, operating
from anchojax.advice.strategies.indicators import Tally, indicators
from anchojax.advice.strategies.objectives import Bound
from anchojax.advice.strategies.performance import Performance, Span
from anchojax.advice.strategies.trial import Block, Trial, watched, whole_steps
from anchojax.engine.inference.result import Fit
from anchojax.engine.model import Progress
from anchojax.engine.threads import in_threads
from anchojax.errors import InputError
from anchojax.names import closest
from anchojax.projection import outcomes
from anchojax.projection.altered import altered, in_seasons
from anchojax.projection.draws import Errors, Starts, errors_under
from anchojax.projection.future import Arrays, Future
from anchojax.projection.projector import THREADS
from anchojax.projection.recruitment import Scenario
from anchojax.readers.tables.cells import written
from anchojax.settings import Settings, checked
from anchojax.stock.advice_settings import MOST_STEPS, ProjectionSettings
from anchojax.stock.assessed import stock_of
from anchojax.stock.harvest import Rule
from anchojax.stock.mse_settings import ALL, MseSettings, Ranges, merged
from anchojax.stock.operating import OperatingModel, operating_models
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
        own = self.settings.rules
        rules = (own or usual) if rules is None else rules
        if not isinstance(rules, Mapping):
            listed: Any = rules if isinstance(rules, list | tuple) else [rules]
            names = [
                one.strip() if isinstance(one, str) else f"rule {number}"
                for number, one in enumerate(listed, 1)
            ]
            rules = {
                name: own.get(name, one) if isinstance(one, str) else one
                for name, one in zip(names, listed, strict=True)
            }
        if not 1 <= len(rules) <= MOST_RULES:
            raise InputError(message("advice.rule_count", count=len(rules), most_rules=MOST_RULES))
        return outcomes.named_rules(self.fit, rules, self.settings)

    def to_tune(self, rules: Rules | None, asked: bool) -> dict[str, Ranges]:
        """Unless tuning was `asked` for in the call, only a rule that is the file's is tuned."""
        if asked or rules is None:
            return self.chosen.tune
        own = self.settings.rules
        if isinstance(rules, Mapping):
            names = [name for name, one in rules.items() if one == own.get(name)]
        else:
            listed = rules if isinstance(rules, list | tuple) else [rules]
            names = [one.strip() for one in listed if isinstance(one, str)]
        return {name: ranges for name, ranges in self.chosen.tune.items() if name in names}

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


def study(
    fit: Fit,
    progress: Progress | None = None,
    errors: Errors | None = None,
    recruitment: Scenario | None = None,
    **given: Any,
) -> Study:
    """`given` are keys of `[mse]`, and of `[advice]`, to replace."""
    say = progress or (lambda text: None)
    chosen, listed, changes = _read(fit, given)
    survey = {f"assessment_{name}": value for name, value in chosen.survey}

    def ahead(of: Fit) -> _Ahead:
        advice = stock_of(of).advice_with(changes)
        future = in_seasons(future_under(of, advice, recruitment), chosen.seasons)
        return _Ahead(
            advice, future, errors_under(errors, advice.implementation_errors() | survey), {}
        )

    base = ahead(fit)
    performance = _performance(base.future, chosen)
    limit, notes = _limit(fit, base.future, base.advice, chosen)
    models, doubts, doubted = operating.fitted(fit, operating_models(fit, listed), say)
    is_altered = any(one.future.over(chosen.future).as_dict() for one, _ in models)
    trials, known = [], {id(fit): base}
    for one, own in models:
        try:
            advice, future, mistakes, starts = known[id(own)] = known.get(id(own)) or ahead(own)
            _check_alike(future, base.future, own, limit)
            future = altered(future, one.future.over(chosen.future)) if is_altered else future
        except InputError as error:
            raise placed(chosen, one, error) from None
        trials.append(
            Trial(one, own, watched(future, limit), advice, mistakes, performance, starts)
        )
        notes += _of_its_future(trials[-1], base.future, len(models))
    return Study(
        fit=fit,
        chosen=chosen,
        settings=base.advice,
        trials=trials,
        errors=base.errors,
        limit=limit,
        unit_quota=base.future.unit_quota,
        recruitment=recruitment,
        warnings=list(dict.fromkeys([*doubts, *notes])),
        doubted=doubted,
        say=say,
    )


class _Ahead(NamedTuple):
    """What the operating models of one fit have in common."""

    advice: ProjectionSettings
    future: Future
    errors: Errors
    starts: Starts


def _read(fit: Fit, given: Mapping[str, Any]) -> tuple[MseSettings, Any, dict[str, Any]]:
    """`[mse]`, its operating models (which may hold tables and fits), and keys of `[advice]`."""
    for name in given.keys() & {"steps", "draws"}:
        raise InputError(message("advice.not_for_strategies", name=name))
    known = MseSettings.model_fields
    # A misspelt key is left among those that it resembles, so that the remedy names one of them.
    of_advice = type(stock_of(fit).advice).model_fields
    changes = {
        name: one
        for name, one in given.items()
        if name not in known and (name in of_advice or not closest(name, known, 0.75))
    }
    own = {name: one for name, one in given.items() if name not in changes and one is not None}
    own = merged(stock_of(fit).mse, own)
    changes |= {"seed": own.pop("seed")} if "seed" in own else {}
    listed = bare = own.pop("operating", {})
    if isinstance(listed, Mapping):
        listed = {
            name: {"fit": one} if isinstance(one, Fit) else one for name, one in listed.items()
        }
        bare = {name: {} if isinstance(keys, Mapping) else keys for name, keys in listed.items()}
    return checked(MseSettings, own | {"operating": bare}, "mse"), listed, changes


def _performance(future: Future, chosen: MseSettings) -> Performance:
    per_year = future.steps_per_year
    wanted = chosen.years * per_year if chosen.years else future.strategy_steps
    steps = whole_steps(future, wanted, MOST_STEPS - 1)
    chosen.check_periods(steps / per_year)
    spans = (
        Span((first - 1) * per_year, last * per_year) for first, last in chosen.periods.values()
    )
    return Performance((Span(0, steps), *spans), per_year)


def placed(chosen: MseSettings, one: OperatingModel, error: InputError) -> InputError:
    return at(f"[mse.operating.{one.name}]", error) if chosen.operating else error


def _check_alike(future: Future, base: Future, fit: Fit, limit: Mapping[str, float]) -> None:
    if (own := future.steps_per_year) != base.steps_per_year:
        raise InputError(message("advice.operating_steps", own=own, base=base.steps_per_year))
    if "limit_share" in limit and not stock_of(fit).traits.limit_share:
        raise InputError(message("advice.limit_without_bmsy"))


def _of_its_future(trial: Trial, base: Future, count: int) -> list[Message]:
    future, shared = trial.future, base.warnings
    notes = future.warnings
    if future.covariate_stands:
        notes.append(message("advice.covariate_stands"))
    if abs((first := trial.times[0]) - base.times(base.intermediate)[-1]) > 1e-3:
        notes.append(message("advice.operating_starts", time=first))
    name = trial.operating.name
    return [
        one if count == 1 or one in shared else message("advice.of_operating", name=name, text=one)
        for one in notes
    ]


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
    is_short = isinstance(value, str | float | int | list | tuple) and np.size(value) <= 20
    return written(value) if is_short else "…"


def _stated(recruitment: Scenario | None) -> object:
    """An array of paths is too long to keep."""
    if isinstance(recruitment, Settings):
        return recruitment.as_dict()
    return recruitment if isinstance(recruitment, str | Mapping | None) else {}


def _limit(
    fit: Fit, future: Future, settings: ProjectionSettings, chosen: MseSettings
) -> tuple[dict[str, float], list[Message]]:
    given = chosen.model_dump(include={"limit", "limit_share"}, exclude_none=True)
    share = stock_of(fit).traits.limit_share
    if not given and (limits := settings.biomass_limits or future.limits):
        return {"limit": float(min(limits))}, []
    if "limit" in given or (given and share):
        return given, []
    if share:
        return {"limit_share": share}, []
    if given:
        raise InputError(message("advice.limit_without_bmsy"))
    lowest = float(fit.series["estimate"][fit.series["name"] == future.dynamics.spawners].min())
    note = message("advice.lowest_limit", name=future.dynamics.spawners, lowest=lowest)
    return {"limit": lowest}, [note]
