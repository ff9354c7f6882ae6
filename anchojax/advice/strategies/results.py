"""What an evaluation of strategies gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from anchojax.projection.rules import kinds_of
from anchojax.stock.analysis import Documents
from anchojax.stock.harvest import Rule
from anchojax.wording import Message

_QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
_STATES = {"SSB": "ssb", "SSB/limit": "level"}
_FLOWS = ("quota", "catch", "F")


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """How each strategy did.

    Attributes:
        summary: A row of indicators for each strategy.
        trajectories: strategy, name, time, mean, q05, q25, median, q75, q95.
        refits: In a closed loop, for each strategy and year: the refits made, those that failed,
            quantiles of the estimated over the true spawning biomass, and the refits that `held`
            some parameters.
    """

    summary: pd.DataFrame
    trajectories: pd.DataFrame
    refits: pd.DataFrame | None
    seed: int
    warnings: list[Message]
    _settings: dict[str, Any]

    @property
    def tradeoffs(self) -> pd.DataFrame:
        """`efficient` marks the strategies that no other beats in yield, variability and risk."""
        table = self.summary[["strategy", "yield", "variability", "risk"]]
        costs = table.iloc[:, 1:].to_numpy() * [-1, 1, 1]
        beaten = (costs <= costs[:, None]).all(axis=2) & (costs < costs[:, None]).any(axis=2)
        return table.assign(efficient=~beaten.any(axis=1))

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {"mse": self.summary, "mse_tradeoffs": self.tradeoffs}
        tables["mse_trajectories"] = self.trajectories
        return tables if self.refits is None else tables | {"mse_refits": self.refits}

    def documents(self) -> Documents:
        return {"mse": self._settings | {"warnings": self.warnings}}

    def __repr__(self) -> str:
        table = self.summary.to_string(index=False, float_format="{:.4g}".format)
        return "\n".join([*self.warnings, table])


def trajectories(
    names: Sequence[str], times: np.ndarray, paths: Mapping[str, np.ndarray]
) -> pd.DataFrame:
    """`paths` are [rules, runs, times]. A catch stands at the start of its step."""
    series = {name: paths[key] for name, key in _STATES.items()}
    series |= {name: paths[name][..., :-1] for name in _FLOWS}
    blocks = [
        pd.DataFrame(
            {"strategy": strategy, "name": name, "time": times[: values.shape[-1]]}
            | {"mean": values[row].mean(axis=0), **quantiles(values[row])}
        )
        for row, strategy in enumerate(names)
        for name, values in series.items()
    ]
    return pd.concat(blocks, ignore_index=True)


def quantiles(values: np.ndarray) -> dict[str, np.ndarray]:
    """Over the first axis, leaving out NaN."""
    found = pd.DataFrame(values).quantile(list(_QUANTILES.values()))
    return dict(zip(_QUANTILES, found.to_numpy(), strict=True))


def described(rules: Mapping[str, Rule]) -> dict[str, Any]:
    """For a JSON file, from which a report can put each rule in words."""
    return {"rules": parameters_of(rules), "kinds": {n: kinds_of(r) for n, r in rules.items()}}


def parameters_of(rules: Mapping[str, Rule]) -> dict[str, Any]:
    return {
        name: {key: value.tolist() for key, value in rule.parameters.items()}
        for name, rule in rules.items()
    }
