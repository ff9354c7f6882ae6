"""What the analyses share: checks of their settings, masks, and a refit as plain data."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from anchojax.engine.inference.estimate import failure_of
from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import data_of
from anchojax.engine.model import Model, problem_of
from anchojax.engine.spec.observations import Observed
from anchojax.errors import InputError, ModelError
from anchojax.stock.analysis import Documents
from anchojax.stock.assessed import stock_if_any
from anchojax.wording import Message, message

Answer = dict[str, Any]
INTERVAL = ["estimate", "lower", "upper"]
STATUS = ["objective", "converged", "message"]


class Diagnosis(ABC):
    """An `Analysis` that prints as its warnings and its summary."""

    warnings: list[Message]

    @abstractmethod
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables of a results folder.

        Returns:
            Each table, by the name of its CSV file; the first is a summary.
        """

    def documents(self) -> Documents:
        """The JSON files of a results folder.

        Returns:
            What each JSON file holds, by its name.
        """
        return {}

    def __repr__(self) -> str:
        summary = next(iter(self.tables().values()))
        text = summary.to_string(index=False, max_rows=60, float_format="{:.4g}".format)
        return "\n".join([type(self).__name__, *self.warnings, text])


def check_fit(fit: Fit) -> list[Message]:
    """The warning that every analysis of a failed fit starts with."""
    if not isinstance(fit, Fit):
        raise InputError(message("diagnostics.needs_a_fit"))
    return [message("diagnostics.failed_fit", reason=failure_of(fit))] if failure_of(fit) else []


def require_estimates(fit: Fit, purpose: str) -> None:
    if not np.isfinite(fit.objective):
        raise InputError(
            message("diagnostics.needs_estimates", purpose=purpose, message=fit.message)
        )


def observed_series(model: Model, purpose: str) -> tuple[Observed, ...]:
    """The series with at least one observation that counts."""
    problem = problem_of(model)
    series = tuple(one for one in problem.observed if np.any(problem.data[one.keep]))
    if not series:
        remedy = (
            message("diagnostics.stock_has_none")
            if stock_if_any(model)
            else message("diagnostics.give_observations")
        )
        raise ModelError(message("diagnostics.needs_observations", purpose=purpose, remedy=remedy))
    return series


def count(name: str, value: float, least: int, most: int) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(
            message("diagnostics.whole_number", name=name, value=value, least=least, most=most)
        )
    return int(value)


def between(name: str, value: float, low: float, high: float) -> float:
    if not isinstance(value, Real) or not low < float(value) < high:
        raise InputError(
            message("diagnostics.number_between", name=name, value=value, low=low, high=high)
        )
    return float(value)


def checked_seed(seed: float) -> int:
    return count("seed", seed, 0, 2**63 - 1)


def without(model: Model, dropped: Iterable[tuple[Observed, np.ndarray | bool]]) -> Model:
    """The model less some observations: for each series, a mask shaped like its `keep`."""
    data: dict[str, np.ndarray] = {}
    for one, mask in dropped:
        keep = data.get(one.keep, data_of(model)[one.keep])
        data[one.keep] = np.where(mask, np.zeros_like(keep), keep)
    return model.replace(data=data)


def status(fit: Fit) -> Answer:
    return {"objective": fit.objective, "converged": bool(fit.converged), "message": fit.message}


def columns(table: pd.DataFrame, names: Sequence[str]) -> Answer:
    return {name: table[name].to_numpy() for name in names}


def gather(key: str, parts: Mapping[Any, Mapping[str, Any]]) -> pd.DataFrame:
    """One table from several members' columns, with each member's label in the column `key`."""
    names = list(next(iter(parts.values()), {}))
    sizes = [len(part[names[0]]) for part in parts.values()]
    joined = {name: np.concatenate([part[name] for part in parts.values()]) for name in names}
    return pd.DataFrame({key: np.repeat(list(parts), sizes), **joined}).infer_objects()


def listed(labels: Iterable[object], most: int = 12) -> str:
    texts = [f"{label:.7g}" if isinstance(label, float) else str(label) for label in labels]
    return ", ".join(texts[:most]) + ", …" * (len(texts) > most)


def shortened(texts: Iterable[str], most: int = 12) -> list[str]:
    """For a message's field, which keeps the ids of any messages among them."""
    texts = list(texts)
    return texts[:most] + ["…"] * (len(texts) > most)
