"""Which data drive the status and the advised catch: the elasticity to every observation.

The status needs only the estimates, so one Newton step for each observation gives it. The catch
needs standard errors and a projection too. Where that is dear, it is worked out along the few
patterns in the data that move the stock, and then for the observations that matter most.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from anchojax.advice.advising import advised_for
from anchojax.diagnostics import common
from anchojax.diagnostics.changes import Changes
from anchojax.diagnostics.common import Diagnosis
from anchojax.engine.inference.origin import of_fit
from anchojax.engine.inference.result import Fit
from anchojax.engine.model import Progress
from anchojax.engine.threads import blas_for, in_threads
from anchojax.errors import InputError
from anchojax.projection.scenarios import OwnScenarios
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.stock.assessed import stock_of
from anchojax.stock.capabilities import CountedAtLength
from anchojax.wording import Message, message

Item = TypeVar("Item")
Result = TypeVar("Result")

CATCH = "advised_catch"
# Changes in the logarithm of an observation. Standard errors have rounding that needs the larger.
_NUDGE, _WIDER_NUDGE = 1e-5, 5e-4
_LEADING, _MOST_DRAWS = 8, 2048
# A pattern that the others explain but for this share adds nothing.
_NEW_PATTERN = 0.02


@dataclass(frozen=True, eq=False, repr=False)
class Influence(Diagnosis):
    """The percentage by which each result moves when one observation is 1% higher.

    Attributes:
        table: quantity, series, time, elasticity and approximate; and class, for a model with
            observations by age. A sample of ages or lengths is one observation, and its elasticity
            is to the sample's size.
        warnings: What a reader should know of the result.
    """

    table: pd.DataFrame
    warnings: list[Message]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"influence": self.table}

    def __repr__(self) -> str:
        text = leading(self.table).to_string(index=False, float_format="{:.6g}".format)
        return "\n".join([type(self).__name__, *self.warnings, text])


@of_fit
def influence(
    fit: Fit, *, exact: bool = False, progress: Progress | None = None, **settings: object
) -> Influence:
    """The elasticity of the status and of the advised catch to every observation.

    Args:
        fit: A converged fit of a stock model.
        exact: Work out the catch for each observation in turn, however long that takes.
        progress: Called with a line of text as the work goes on.
        settings: Keys of `[advice]` to replace, as for `advice.advise`.

    Returns:
        d log quantity / d log observation, for each quantity of the status and "advised_catch".
    """
    common.check_fit(fit)
    stock, study = stock_of(fit), _Study(fit, progress)
    chosen, (status, guides) = stock.advice_with(settings), study.of_stock()
    parts = {name: (one.to_numpy(), np.zeros(len(one), bool)) for name, one in status.items()}
    warnings: list[Message] = []
    try:
        is_solved = stock.having(OwnScenarios) and chosen.framework_name == "ices"
        exact |= bool(is_solved or stock.having(CountedAtLength))
        if not exact:
            chosen = chosen.replaced({"draws": min(chosen.draws, _MOST_DRAWS)})
        parts = {CATCH: study.of_catch(chosen, None if exact else guides, warnings)} | parts
    except InputError as error:
        warnings.append(message("diagnostics.influence_no_catch", reason=error.args[0]))
    blocks = [
        study.rows.assign(quantity=name, elasticity=values, approximate=approximate)
        for name, (values, approximate) in parts.items()
    ]
    table = pd.concat(blocks, ignore_index=True)
    table = table[["quantity", "series", "time", "class", "elasticity", "approximate"]]
    return Influence(
        table if table["class"].notna().any() else table.drop(columns="class"), warnings
    )


def leading(table: pd.DataFrame, count: int = 10) -> pd.DataFrame:
    """The observations that matter most to the first quantity."""
    rows = table[table["quantity"] == table["quantity"].iloc[0]]
    return rows.loc[rows["elasticity"].abs().nlargest(count).index]


def is_one_count(table: pd.DataFrame) -> bool:
    """Whether its observations are the numbers at length of one survey."""
    return "class" in table and table["time"].nunique() == 1


def sentence(table: pd.DataFrame) -> Message:
    """It names the three that matter most."""
    rows = leading(table, 3)
    ages = rows["class"] if "class" in rows else [np.nan] * len(rows)
    columns = zip(rows["series"], rows["time"], ages, rows["elasticity"], strict=True)
    by_class = (
        "diagnostics.influence_at_length" if is_one_count(table) else "diagnostics.influence_at_age"
    )
    named = [
        message(
            "diagnostics.influence_of" if np.isnan(age) else by_class,
            series=series,
            time=f"{round(time, 2):.7g}",
            age=age,
            change=elasticity * 10,
        )
        for series, time, age, elasticity in columns
    ]
    return message("diagnostics.influence_most", name=rows["quantity"].iloc[0], named=named)


class _Study:
    """A direction has the change in the logarithm of each of `rows`."""

    def __init__(self, fit: Fit, progress: Progress | None) -> None:
        self._fit, self._stock, self._progress = fit, stock_of(fit), progress
        self._changes = Changes(fit)
        self.rows, self._count = self._changes.rows, len(self._changes.rows)

    def of_stock(self) -> tuple[pd.DataFrame, np.ndarray]:
        """A column for each quantity of the status that is above 0; and those with more columns,
        for what else a projection may start from."""
        traits = self._stock.traits

        def figures(direction: np.ndarray) -> np.ndarray:
            moved = self._changes.fit(_NUDGE * direction)
            names, values = (moved.series[key].to_numpy() for key in ("name", "estimate"))
            past = [values[names == name] for name in (traits.biomass, "recruits")]
            others = [(one.mean(), one[-2]) for one in past if one.size > 1]
            return np.r_[self._stock.status(moved)["estimate"], np.ravel(others)].astype(float)

        centre, names = figures(np.zeros(self._count)), self._stock.status(self._fit)["name"]
        found = np.array(self._each(figures, self._units(range(self._count)), self._count))
        with np.errstate(all="ignore"):
            found = np.log(found / centre) / _NUDGE
        status = pd.DataFrame(found[:, : names.size], columns=names)
        used = (centre[: names.size] > 0) & ~names.duplicated().to_numpy()
        return status.loc[:, used], found[:, centre > 0]

    def of_catch(
        self, settings: ProjectionSettings, guides: np.ndarray | None, notes: list[Message]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The elasticities, and which are approximate. Without `guides`, none is."""

        def catch(direction: np.ndarray) -> float:
            moved = self._changes.fit(_WIDER_NUDGE * direction, errors=True)
            return advised_for(moved, settings).catch

        def along(directions: Iterable[np.ndarray], count: int) -> np.ndarray:
            return np.log(np.array(self._each(catch, directions, count)) / centre) / _WIDER_NUDGE

        if not (centre := catch(np.zeros(self._count))) > 0:
            raise InputError(message("diagnostics.influence_zero_catch"))
        found, rough = np.zeros(self._count), np.ones(self._count, dtype=bool)
        if guides is None or self._count <= 2 * _LEADING:
            return along(self._units(range(self._count)), self._count), ~rough
        patterns = _patterns(guides)
        guess = along(patterns, len(patterns)) @ patterns
        first = np.argsort(-np.abs(guess))[:_LEADING]
        found[first], rough[first] = along(self._units(first), first.size), False
        error = np.abs(found - guess)[first].max()
        notes.append(message("diagnostics.influence_approximate", count=first.size, error=error))
        return np.where(rough, guess, found), rough

    def _units(self, places: Iterable[int]) -> Iterator[np.ndarray]:
        return (1.0 * (np.arange(self._count) == at) for at in places)

    def _each(self, work: Callable[[Item], Result], items: Iterable[Item], count: int) -> list:
        found = []
        with blas_for(0):
            for done, one in enumerate(in_threads(work, items), 1):
                found.append(one)
                if self._progress:
                    self._progress(message("diagnostics.doing_influence", done=done, count=count))
        return found


def _patterns(elasticities: np.ndarray) -> np.ndarray:
    """Orthonormal rows that span the columns."""
    sizes = np.linalg.norm(elasticities, axis=0)
    moving = sizes > 1e-6
    vectors, weights, _ = np.linalg.svd(
        elasticities[:, moving] / sizes[moving], full_matrices=False
    )
    return vectors.T[weights > _NEW_PATTERN]
