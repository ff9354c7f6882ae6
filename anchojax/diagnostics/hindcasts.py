"""Hindcasts: does the model forecast an index better than its last value does?"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from anchojax.diagnostics import common, timeline
from anchojax.diagnostics.common import Answer, Diagnosis
from anchojax.diagnostics.retrospective import MOST_PEELS
from anchojax.diagnostics.timeline import TIE
from anchojax.engine.batch import Runner, study
from anchojax.engine.inference.origin import of_fit
from anchojax.engine.inference.refits import Member, refitted
from anchojax.engine.inference.result import Fit
from anchojax.engine.model import Model, Progress, problem_of
from anchojax.engine.spec.observations import (
    Observed,
    class_at,
    has_classes,
    positions,
    with_classes,
)
from anchojax.errors import InputError, ModelError
from anchojax.stock.analysis import Documents
from anchojax.wording import Message, message

_COLUMNS = [
    *("peel", "series", "time", "class"),
    *("observed", "predicted", "naive", "error", "naive_error"),
]


@dataclass(frozen=True, eq=False, repr=False)
class Hindcast(Diagnosis):
    """A MASE below 1 means that the model beats the previous observation as a forecast.

    Attributes:
        mase: By index: the mean absolute `error` over the mean absolute `naive_error`.
        summary: series, mase, forecasts (how many it rests on).
        peels: peel, year, objective, converged, message.
        forecasts: peel, series, time, observed, predicted, naive, error, naive_error, converged.
            Errors are on the log scale where the series is. An index by age has a row for each
            `class`.
        warnings: What a reader should know of the result.
    """

    mase: dict[str, float]
    summary: pd.DataFrame
    peels: pd.DataFrame
    forecasts: pd.DataFrame
    warnings: list[Message]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "hindcast_mase": self.summary,
            "hindcast_peels": self.peels,
            "hindcast_forecasts": self.forecasts,
        }

    def documents(self) -> Documents:
        peels = self.peels.to_dict("records")
        return {"hindcast": {"mase": self.mase, "peels": peels, "warnings": self.warnings}}


@of_fit
def hindcast(
    fit: Fit, peels: int = 5, *, runner: Runner | None = None, progress: Progress | None = None
) -> Hindcast:
    """For each of the last years, refit up to its end without its indices, and forecast them.

    See Kell et al. (2021) for the method, and Hyndman and Koehler (2006) for MASE.

    Args:
        fit: The fit, of any model.
        peels: How many refits, each with less of the data.
        runner: Where the refits run; by default, in this process.
        progress: Called with a line of text as the work goes on.

    Returns:
        The forecasts, and each index's MASE.
    """
    warnings, model = common.check_fit(fit), fit.model
    common.observed_series(model, message("diagnostics.a_hindcast"))
    last = timeline.last_year(model)
    years = [last - peel for peel in range(common.count("peels", peels, 1, MOST_PEELS))]
    if years[-1] <= timeline.known_times(model).min() + TIE:
        raise InputError(message("diagnostics.too_many_hindcasts", peels=peels, years=years[-1]))
    indices = _indices(model)
    answers = study(
        _forecast,
        fit,
        years if indices else [],
        runner,
        progress,
        message("diagnostics.doing_hindcast"),
    )
    table = pd.DataFrame(
        [(n + 1, years[n], *map(one.get, common.STATUS)) for n, one in enumerate(answers)],
        columns=["peel", "year", *common.STATUS],
    )
    forecasts = pd.DataFrame(
        [(n, *row, one["converged"]) for n, one in enumerate(answers, 1) for row in one["rows"]],
        columns=[*_COLUMNS, "converged"],
    )
    forecasts = with_classes(forecasts, indices)
    summary = pd.DataFrame(
        [(one.name, *_mase(forecasts, one.name)) for one in indices],
        columns=["series", "mase", "forecasts"],
    )
    mase = dict(zip(summary["series"], summary["mase"], strict=True))
    return Hindcast(mase, summary, table, forecasts, warnings + _warnings(summary, table))


def _indices(model: Model) -> list[Observed]:
    indices = [
        one
        for one in common.observed_series(model, message("diagnostics.a_hindcast"))
        if one.kind == "index"
    ]
    for one in indices:
        if not one.predicted:
            raise ModelError(f"A hindcast forecasts '{one.name}', so give it `predicted`.")
    return indices


async def _forecast(fit: Fit, year: int) -> Answer:
    model = timeline.peeled(fit.model, year + 1 - 10 * TIE)
    targets, dropped = [], []
    problem = problem_of(model)
    for one in _indices(fit.model):
        kept, width = positions(one, problem.data), len(one.classes) if has_classes(one) else 1
        for at in (kept[kept % width == column] for column in range(width)):
            if at.size > 1 and one.known.flat[at[-1]] >= year - TIE:
                targets.append((one, at[-1], at[-2]))
                dropped.append((one, np.arange(one.time.size).reshape(one.time.shape) == at[-1]))
    refit = await refitted(Member(common.without(model, dropped), fit))
    rows = []
    for one, last, before in targets:
        observed, naive = problem.data[one.values].flat[[last, before]]
        values = np.array([observed, np.ravel(refit.derived[str(one.predicted)])[last], naive])
        shown = np.exp(values) if one.logged else values
        place = (one.name, one.time.flat[last], class_at(one, last))
        rows.append([*place, *shown, *(observed - values[1:])])
    return common.status(refit) | {"rows": rows}


def _mase(forecasts: pd.DataFrame, name: str) -> tuple[float, int]:
    own = forecasts[(forecasts["series"] == name) & forecasts["converged"]]
    error, naive = own["error"].abs().mean(), own["naive_error"].abs().mean()
    return float(error / naive) if naive > 0 else np.nan, len(own)


def _warnings(summary: pd.DataFrame, peels: pd.DataFrame) -> list[Message]:
    if summary.empty:
        return [message("diagnostics.no_index")]
    found = []
    if len(failed := peels["peel"][~peels["converged"]]):
        found.append(message("diagnostics.hindcasts_failed", listed=common.listed(failed)))
    for name, mase in zip(summary["series"], summary["mase"], strict=True):
        if round(mase, 2) > 1:  # as it is shown
            found.append(message("diagnostics.poor_forecast", name=name, mase=mase))
    return found
