"""A Monte Carlo projection of a fit under some rules, and the tables that sum it up."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from anchojax.engine.inference.result import Fit
from anchojax.engine.model import Model
from anchojax.errors import InputError
from anchojax.projection import projector
from anchojax.projection.draws import Errors, errors_under, errs
from anchojax.projection.future import Future, Uncertainty
from anchojax.projection.medians import median
from anchojax.projection.rule_text import parse_rule
from anchojax.projection.rules import constant_catch, constant_f
from anchojax.projection.scenarios import refuse_intermediate
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.stock.analysis import Documents
from anchojax.stock.assessed import stock_of
from anchojax.stock.harvest import Rule
from anchojax.stock.keys import Horizon
from anchojax.wording import Message, message

_SERIES = (
    *("catch", "quota", "F", "F/Fmsy", "B", "B/Bmsy", "SSB", "SSB/Bmsy"),
    *("biomass", "adult_biomass", "pre_recruits", "recruits"),
)
TAKEN = "mean taken"
_NOTABLE_SHARE = 0.05
_QUANTILES = {"lower": 0.025, "upper": 0.975, "q25": 0.25, "q75": 0.75}


@dataclass(frozen=True, eq=False, repr=False)
class Projection:
    """The draws of a projection. Its steps begin with those of any intermediate period.

    Attributes:
        scenarios: The rules' names.
        time: When each step starts, and when the last one ends.
        paths: For each series, an array of [scenarios, draws, steps]. `quota` is the catch that
            the rule asks for, and `catch` the one that is taken.
        seed: Of the draws.
        warnings: What a reader should know of them.
    """

    scenarios: tuple[str, ...]
    time: np.ndarray
    paths: dict[str, np.ndarray]
    seed: int
    warnings: list[Message]
    _future: Future
    _settings: ProjectionSettings
    _errors: Errors = field(default_factory=Errors)

    @cached_property
    def series(self) -> pd.DataFrame:
        """scenario, name, time, estimate (the median), lower, upper (95%), q25, q75, mean."""
        blocks = []
        for name in filter(self.paths.__contains__, shown_series(self._future)):
            values = self.paths[name]
            quantiles = np.quantile(values, list(_QUANTILES.values()), axis=1)
            ranges = dict(zip(_QUANTILES, quantiles, strict=True))
            summary = {"estimate": median(values, axis=1), **ranges, "mean": values.mean(axis=1)}
            time = self.time[1:] if name in self._future.dynamics.at_end else self.time[:-1]
            place = {"scenario": np.repeat(self.scenarios, time.size), "name": name}
            place["time"] = np.tile(time, len(self.scenarios))
            blocks.append(pd.DataFrame(place | {k: v.ravel() for k, v in summary.items()}))
        return pd.concat(blocks, ignore_index=True).dropna(subset="estimate", ignore_index=True)

    @cached_property
    def risks(self) -> pd.DataFrame:
        """For each scenario: the mean catch of the advice period, the medians of its F and of the
        biomass after it, and the probability of passing each limit. Where the catch that is taken
        errs from the rule's, `catch` is the rule's, and `mean taken` the other."""
        future, paths, period = self._future, self.paths, advice_period(self._future, self.time)
        name, at_end = future.dynamics.spawners, future.dynamics.judged_at_end
        step = min(period.stop - at_end, len(self.time) - 2)
        table = {"scenario": self.scenarios, "catch": period_catches(self).mean(axis=1)}
        if errs(self._errors):
            quotas = paths["quota"][..., period].sum(axis=-1).mean(axis=1)
            table |= {"catch": quotas, TAKEN: table["catch"]}
        chances = {}
        if "F/Fmsy" in paths and np.isfinite(ratio := paths["F/Fmsy"][..., period].mean(-1)).all():
            table["F/Fmsy"] = median(ratio, axis=1)
            chances["P(F>Fmsy)"] = ratio > 1 + 1e-9
        table |= {"time": self.time[step + at_end], name: median(paths[name][..., step], axis=1)}
        if (key := f"{name}/Bmsy") in paths and np.isfinite(ratio := paths[key][..., step]).all():
            table[key] = median(ratio, axis=1)
            chances |= {f"P({key}<{limit:g})": ratio < limit for limit in self._settings.limits}
        for limit in self._settings.biomass_limits:
            chances[f"P({name}<{limit:.7g})"] = paths[name][..., step] < limit
        chances["P(not taken)"] = (paths["F"][..., period] >= future.dynamics.most_f).any(axis=-1)
        return pd.DataFrame(table | {key: passed.mean(axis=1) for key, passed in chances.items()})

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables of a results folder.

        Returns:
            Each table, by the name of its CSV file; the first is a summary.
        """
        return {"projection": self.series, "scenario_risks": self.risks}

    def documents(self) -> Documents:
        """The JSON files of a results folder.

        Returns:
            What each JSON file holds, by its name.
        """
        return {"projection": {"settings": self._settings.as_dict(), "warnings": self.warnings}}

    def __repr__(self) -> str:
        table = self.risks.to_string(index=False, float_format="{:.4g}".format)
        return "\n".join([*self.warnings, table])


def shown_series(future: Future) -> tuple[str, ...]:
    spawners = future.dynamics.spawners
    return tuple(dict.fromkeys((*_SERIES, spawners, f"{spawners}/Bmsy")))


def conditions_of(projection: Projection) -> tuple[Future, ProjectionSettings]:
    return projection._future, projection._settings  # noqa: SLF001


def advice_period(future: Future, time: np.ndarray) -> slice:
    """Its steps, among those that start and end at `time`."""
    return slice(future.intermediate, min(future.intermediate + future.period, len(time) - 1))


def period_catches(projection: Projection) -> np.ndarray:
    """Of the advice period: [scenarios, draws]."""
    period = advice_period(conditions_of(projection)[0], projection.time)
    return projection.paths["catch"][..., period].sum(axis=-1)


def named_rules(
    fit: Fit | Model, rules: Mapping[str, Rule | str], settings: ProjectionSettings
) -> dict[str, Rule]:
    for name, one in rules.items():
        if not isinstance(one, Rule | str):
            raise InputError(message("projection.not_a_rule", name=name))
    known = stock_of(fit).levels(settings)
    return {str(k): parse_rule(v, known) if isinstance(v, str) else v for k, v in rules.items()}


def check_names(usual: Iterable[str], own: Iterable[str]) -> None:
    for name in set(usual) & set(own):
        raise InputError(message("projection.rule_name_taken", name=name))


def with_own(usual: Mapping[str, Rule], own: Mapping[str, Rule]) -> dict[str, Rule]:
    check_names(usual, own)
    return {**usual, **own}


def simulate(
    future: Future,
    rules: Mapping[str, Rule],
    settings: ProjectionSettings,
    *,
    intermediate: Rule | None = None,
    errors: Errors | None = None,
    keep: Sequence[str] | None = None,
) -> Projection:
    """By default the errors are those of the settings, and the series that are shown are kept."""
    steps, spawners = settings.steps or future.horizon, future.dynamics.spawners
    errors = errors_under(errors, settings.implementation_errors())
    paths = projector.run(
        future,
        list(rules.values()),
        draws=settings.draws,
        steps=steps,
        seed=settings.seed,
        noise=settings.noise,
        uncertainty=Uncertainty(*(kind in settings.uncertainty for kind in Uncertainty._fields)),
        errors=errors,
        intermediate=intermediate or intermediate_rule(future, settings),
        keep=keep or shown_series(future),
    )
    least = np.minimum(paths["catch"], paths[spawners])
    sound = (np.isfinite(paths["catch"] + paths[spawners]) & (least >= 0)).all(axis=-1)
    for name in np.array(list(rules))[sound.mean(axis=1) < 0.5]:
        raise InputError(message("projection.not_finite", name=name))
    warnings = list(dict.fromkeys(future.warnings))
    if not (kept := sound.all(axis=0)).all():
        paths = {name: values[:, kept] for name, values in paths.items()}
        warnings.append(
            message("projection.draws_lost", count=(~kept).sum(), other_count=kept.size)
        )
    exhausted = (
        (paths["F"][0, :, : future.intermediate] >= future.dynamics.most_f).any(axis=1).mean()
    )
    if exhausted > _NOTABLE_SHARE:
        warnings.append(message("projection.intermediate_exhausts", exhausted=exhausted))
    time = future.times(future.intermediate + steps)
    return Projection(tuple(rules), time, paths, settings.seed, warnings, future, settings, errors)


def check_steps(future: Future | Horizon, settings: ProjectionSettings) -> None:
    if (steps := settings.steps) and steps < future.period:
        raise InputError(message("projection.too_few_steps", steps=steps, period=future.period))


def intermediate_rule(future: Future | Horizon, settings: ProjectionSettings) -> Rule | None:
    """One catch is that of the whole period, in equal parts. None means the current F."""
    catch, f = settings.intermediate_catch, settings.intermediate_f
    if catch is None and f is None:
        return None
    if not future.intermediate:
        refuse_intermediate(settings, future.first_time)
    if catch is None:
        return constant_f(f)
    if not isinstance(catch, list):
        return constant_catch(catch / future.intermediate)
    if len(catch) != future.intermediate:
        raise InputError(
            message(
                "projection.intermediate_count", count=len(catch), intermediate=future.intermediate
            )
        )
    return constant_catch(catch)
