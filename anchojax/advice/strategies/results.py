"""What an evaluation of strategies, and a tuning, give back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from anchojax.advice.strategies import indicators, objectives
from anchojax.advice.strategies.indicators import DEPLETION, Tally
from anchojax.advice.strategies.study import Study
from anchojax.advice.strategies.trial import Trial
from anchojax.projection.rules import kinds_of
from anchojax.stock.analysis import Documents
from anchojax.stock.harvest import Rule
from anchojax.stock.mse_settings import ALL
from anchojax.wording import Message, message

_QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
_STATES = {"SSB": "ssb", "SSB/limit": "level"}
_FLOWS = ("quota", "catch", "F")
_SINGLE_RUNS = 3
_FEW_DRAWS = 100
_MOST_SHOWN = 1_500_000  # numbers of each series
_LEAST_SHOWN = 500  # runs


def _as_text(warnings: Sequence[Message], table: pd.DataFrame) -> str:
    return "\n".join([*warnings, table.to_string(index=False, float_format="{:.4g}".format)])


@dataclass(frozen=True, eq=False, repr=False)
class Tuning:
    """A tuned rule.

    Attributes:
        confirmed: Whether it met every objective in the fresh draws.
        summary: The parameters and indicators, on fresh draws, of the tuned rule and of the best
            of the grid.
        grid: Those of every point of the grid, on the draws of the search.
        path: The best parameters so far, after each trial that followed the grid.
    """

    rule: Rule
    confirmed: bool
    summary: pd.DataFrame
    grid: pd.DataFrame
    path: pd.DataFrame
    seed: int
    warnings: list[Message]
    _settings: dict[str, Any]

    @property
    def values(self) -> dict[str, float]:
        """Of the parameters that were tuned."""
        return {name: float(self.rule.parameters[name]) for name in self._settings["ranges"]}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"tuning": self.summary, "tuning_grid": self.grid, "tuning_path": self.path}

    def documents(self) -> Documents:
        return {"tuning": self._settings | {"confirmed": self.confirmed, "warnings": self.warnings}}

    def __repr__(self) -> str:
        return _as_text(self.warnings, self.summary)


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """How each strategy did. All but `details` are over the weighted operating models.

    Attributes:
        summary: A row of indicators for each strategy.
        trajectories: strategy, name, time, mean, q05, q25, median, q75, q95.
        refits: In a closed loop, for each strategy, operating model and year: the refits made,
            those that failed, quantiles of the estimated over the true spawning biomass, and the
            refits that `held` some parameters.
        details: The indicators for each strategy, operating model and period.
        periods: The indicators for each strategy and period.
        objectives: For each strategy and objective: the value, the threshold, and whether `met`.
        paths: A few single runs of each strategy.
        tuned: The tuning of each rule of `[mse.tune]`.
    """

    summary: pd.DataFrame
    trajectories: pd.DataFrame
    refits: pd.DataFrame | None
    seed: int
    warnings: list[Message]
    _settings: dict[str, Any]
    details: pd.DataFrame = field(default_factory=pd.DataFrame)
    periods: pd.DataFrame = field(default_factory=pd.DataFrame)
    objectives: pd.DataFrame = field(default_factory=pd.DataFrame)
    paths: pd.DataFrame = field(default_factory=pd.DataFrame)
    tuned: Mapping[str, Tuning] = field(default_factory=dict)

    @property
    def tradeoffs(self) -> pd.DataFrame:
        """`efficient` marks the strategies that no other beats in yield, variability and risk."""
        table = self.summary[["strategy", "yield", "variability", "risk"]]
        costs = table.iloc[:, 1:].fillna(0.0).to_numpy() * [-1, 1, 1]
        beaten = (costs <= costs[:, None]).all(axis=2) & (costs < costs[:, None]).any(axis=2)
        return table.assign(efficient=~beaten.any(axis=1))

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {"mse": self.summary, "mse_tradeoffs": self.tradeoffs}
        for name in ("trajectories", "refits", "details", "periods", "objectives", "paths"):
            if (table := getattr(self, name)) is not None:
                tables[f"mse_{name}"] = table
        for name in ("tuning", "tuning_grid", "tuning_path") if self.tuned else ():
            each = {rule: one.tables()[name] for rule, one in self.tuned.items()}
            table = pd.concat(each, names=["rule"]).reset_index(0).reset_index(drop=True)
            own = dict.fromkeys(key for one in self.tuned.values() for key in one.values)
            first = [key for key in ("rule", "strategy", "step", *own) if key in table]
            tables[name] = table[first].join(table.drop(columns=first))
        return tables

    def documents(self) -> Documents:
        return {"mse": self._settings | {"warnings": self.warnings}}

    def __repr__(self) -> str:
        return _as_text(self.warnings, self.summary)


def shares_shown(tried: Study, runs: int, rules: int) -> dict[Trial, int]:
    """The fans pool so many runs in all, to which each operating model gives by its weight."""
    runs = min(runs, max(_MOST_SHOWN // (rules * tried.trials[0].steps), _LEAST_SHOWN))
    return {one: max(round(runs * one.operating.weight), 1) for one in tried.weighted}


def evaluation(
    tried: Study,
    rules: Mapping[str, Rule],
    tallies: Mapping[Trial, Tally],
    tuned: Mapping[str, Tuning],
    settings: Mapping[str, Any],
) -> Evaluation:
    names, periods = list(rules), tried.periods
    notes = [note for one in tuned.values() for note in one.warnings] + tried.lost(names, tallies)
    found = tried.pooled(tallies)
    by_period = indicators.table(found, names, periods)
    judged = objectives.judged(tried.bounds, found, names, periods)
    chosen = {name: one.values for name, one in tuned.items()}
    values = pd.DataFrame(chosen).T.rename(columns={name: f"{name} (tuned)" for name in judged})
    notes += objectives.unmet(tried.bounds, found, periods) + tried.idle(rules)
    if settings["draws"] < _FEW_DRAWS:
        notes.append(message("advice.few_draws", draws=settings["draws"]))
    about = {"rules": parameters_of(rules), "kinds": {n: kinds_of(r) for n, r in rules.items()}}
    about["tuned"] = chosen
    shown = [block for one in tried.weighted for block in tallies[one].paths]
    firsts = {one: tallies[one].paths[0] for one in tried.weighted}
    return Evaluation(
        summary=by_period[by_period["period"] == ALL].drop(columns="period").reset_index(drop=True),
        trajectories=_trajectories(names, tried.trials[0].times, _joined(shown)),
        refits=None,
        seed=tried.seed,
        warnings=list(dict.fromkeys([*notes, *tried.warnings])),
        _settings={**settings, **about},
        details=_details(tried, names, tallies),
        periods=by_period,
        objectives=judged.join(values, on="strategy") if tuned else judged,
        paths=_single_runs(names, tried.trials[0].times, firsts),
        tuned=tuned,
    )


def _details(tried: Study, names: list[str], tallies: Mapping[Trial, Tally]) -> pd.DataFrame:
    parts = []
    for trial, tally in tallies.items():
        found = indicators.indicators([(1.0, tally)], tried.unit_quota)
        parts.append(table := indicators.table(found, names, tried.periods))
        table.insert(1, "operating_model", trial.operating.name)
        table["weight"] = trial.operating.weight
    return _by_strategy(parts, names)


def _joined(parts: Sequence[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {name: np.concatenate([one[name] for one in parts], axis=1) for name in parts[0]}


def _series(paths: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """`paths` are [rules, runs, times]. A catch stands at the start of its step."""
    series = {name: paths[key] for name, key in _STATES.items()}
    series |= {name: paths[name][..., :-1] for name in _FLOWS}
    return series | {"SSB/unfished": paths[DEPLETION]}


def _rows(names: Sequence[str], name: str, times: np.ndarray) -> dict[str, object]:
    return {
        "strategy": np.repeat(names, times.size),
        "name": name,
        "time": np.tile(times, len(names)),
    }


def _by_strategy(blocks: Sequence[pd.DataFrame], names: Sequence[str]) -> pd.DataFrame:
    table = pd.concat(blocks)
    order = pd.Index(names).get_indexer(table["strategy"]).argsort(kind="stable")
    return table.iloc[order].reset_index(drop=True)


def _trajectories(
    names: Sequence[str], times: np.ndarray, paths: Mapping[str, np.ndarray]
) -> pd.DataFrame:
    blocks = []
    for name, values in _series(paths).items():
        runs = values.swapaxes(0, 1).reshape(values.shape[1], -1)
        columns = {"mean": pd.DataFrame(runs).mean().to_numpy(), **quantiles(runs)}
        blocks.append(pd.DataFrame(_rows(names, name, times[: values.shape[-1]]) | columns))
    return _by_strategy(blocks, names)


def _single_runs(
    names: Sequence[str], times: np.ndarray, shown: Mapping[Trial, Mapping[str, np.ndarray]]
) -> pd.DataFrame:
    """The first few draws, taken from the operating models in turn."""
    blocks, trials = [], list(shown)
    for draw in range(_SINGLE_RUNS):
        trial = trials[draw % len(trials)]
        for name, values in _series(shown[trial]).items():
            if draw < values.shape[1]:
                rows = _rows(names, name, times[: values.shape[-1]])
                rows |= {"operating_model": trial.operating.name, "draw": draw + 1}
                blocks.append(pd.DataFrame(rows | {"value": values[:, draw].ravel()}))
    return _by_strategy(blocks, names)


def quantiles(values: np.ndarray) -> dict[str, np.ndarray]:
    """Over the first axis, leaving out NaN."""
    found = pd.DataFrame(values).quantile(list(_QUANTILES.values()))
    return dict(zip(_QUANTILES, found.to_numpy(), strict=True))


def parameters_of(rules: Mapping[str, Rule]) -> dict[str, Any]:
    return {
        name: {key: value.tolist() for key, value in rule.parameters.items()}
        for name, rule in rules.items()
    }
