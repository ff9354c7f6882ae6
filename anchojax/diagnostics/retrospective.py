"""Retrospective analysis: refit without the last years, and see how the estimates move."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from anchojax.diagnostics import common, timeline
from anchojax.diagnostics.common import INTERVAL, Answer, Diagnosis
from anchojax.diagnostics.timeline import TIE
from anchojax.engine.batch import Runner, study
from anchojax.engine.inference.origin import of_fit
from anchojax.engine.inference.refits import Member, refitted
from anchojax.engine.inference.result import Fit
from anchojax.engine.interface import observed_of
from anchojax.engine.model import Progress
from anchojax.errors import InputError
from anchojax.stock.analysis import Documents
from anchojax.stock.assessed import stock_if_any
from anchojax.stock.capabilities import OwnPeelEnds
from anchojax.wording import Message, caution, message
from anchojax.wording.faults import suggestion

MOST_PEELS = 200
# For short-lived species (Hurtado-Ferro et al. 2015).
RHO_LIMITS = (-0.22, 0.30)


@dataclass(frozen=True, eq=False, repr=False)
class Retro(Diagnosis):
    """Peel 0 is the whole fit.

    Attributes:
        mohn_rho: By series: the mean of `relative_error` over the peels that converged.
        peels: peel, last_time, objective, converged, message.
        errors: peel, name, time, peeled, full, relative_error, converged; at each peel's end.
        series: peel, name, time, estimate, lower, upper; each up to its peel's end.
        estimates: peel, name, estimate, lower, upper.
        warnings: What a reader should know of the result.
    """

    mohn_rho: dict[str, float]
    peels: pd.DataFrame
    errors: pd.DataFrame
    series: pd.DataFrame
    estimates: pd.DataFrame
    warnings: list[Message]

    def tables(self) -> dict[str, pd.DataFrame]:
        converged = self.peels.set_index("peel")["converged"].to_dict() | {0: True}

        def marked(table: pd.DataFrame) -> pd.DataFrame:
            return table.assign(converged=table["peel"].map(converged))

        return {
            "retro_rho": pd.DataFrame(self.mohn_rho.items(), columns=["name", "mohn_rho"]),
            "retro_peels": self.peels,
            "retro_errors": self.errors,
            "retro_series": marked(self.series),
            "retro_estimates": marked(self.estimates),
        }

    def documents(self) -> Documents:
        peels = self.peels[[*common.STATUS, "peel", "last_time"]].to_dict("records")
        return {"retro": {"mohn_rho": self.mohn_rho, "peels": peels, "warnings": self.warnings}}


@of_fit
def retro(
    fit: Fit,
    peels: int = 5,
    *,
    step: float | None = None,
    series: Sequence[str] | None = None,
    runner: Runner | None = None,
    progress: Progress | None = None,
) -> Retro:
    """Refit with the last 1, 2, … periods of data left out, and compute Mohn's (1999) rho.

    Args:
        fit: The fit, of any model.
        peels: How many refits, each with less of the data.
        step: The time that each peel removes. By default a year for SPiCT, and otherwise one step
            of the model.
        series: The series that get a rho; by default, those that advice rests on.
        runner: Where the refits run; by default, in this process.
        progress: Called with a line of text as the work goes on.

    Returns:
        Each peel's series and estimates, and the rho of each series.

    Example:
        >>> import anchojax as aj
        >>> fit = aj.fit(aj.read_assessment("example:south"))
        >>> list(aj.diagnostics.retro(fit, peels=2).tables()["retro_rho"]["name"])
        ['B/Bmsy', 'F/Fmsy']
    """
    warnings, model = common.check_fit(fit), fit.model
    common.observed_series(model, message("diagnostics.a_retrospective"))
    whole = timeline.timed_series(fit)
    names = _chosen(series, fit, whole)
    ends = _ends(fit, whole[whole["name"].isin(names)], peels, step)
    answers = study(_peel, fit, ends[1:], runner, progress, message("diagnostics.doing_peels"))
    every = dict(enumerate([_described(fit, whole, ends[0]), *answers]))
    table = pd.DataFrame(
        {"peel": peel, "last_time": ends[peel]} | {key: answer[key] for key in common.STATUS}
        for peel, answer in enumerate(answers, 1)
    )
    paths = common.gather("peel", {peel: one["series"] for peel, one in every.items()})
    errors = _errors(paths, table, names, timeline.is_continuous(model))
    sound = errors[errors["converged"]]
    rho = {name: float(sound["relative_error"][sound["name"] == name].mean()) for name in names}
    estimates = common.gather("peel", {peel: one["estimates"] for peel, one in every.items()})
    return Retro(rho, table, errors, paths, estimates, warnings + _warnings(rho, table))


def _chosen(series: Sequence[str] | None, fit: Fit, whole: pd.DataFrame) -> list[str]:
    if series is None:
        return timeline.main_series(fit)
    names, known = [series] if isinstance(series, str) else list(series), set(whole["name"])
    for name in names:
        if name not in known:
            raise InputError(
                message(
                    "diagnostics.no_such_series", name=name, remedy=suggestion(name, sorted(known))
                )
            )
    return names


def _ends(fit: Fit, series: pd.DataFrame, peels: int, step: float | None) -> list[float]:
    """When the whole data end, and then each peel."""
    peels, model = common.count("peels", peels, 1, MOST_PEELS), fit.model
    known, grid = timeline.known_times(model), np.unique(series["time"])
    if step is None:
        times = grid if stock_if_any(fit) else np.unique(known)
        by_step = times.size > 1 and not timeline.is_continuous(model)
        step = float(np.median(np.diff(times))) if by_step else 1.0
    step = common.between("step", step, 0, math.inf)
    last = stock.data_end(model) if (stock := stock_if_any(fit)) else known.max()
    ends = [float(last - peel * step) for peel in range(peels + 1)]
    if ends[-1] < known.min() - TIE:
        raise InputError(
            message(
                "diagnostics.too_many_peels",
                peels=peels,
                step=step,
                min=known.min(),
                max=known.max(),
            )
        )
    return ends


async def _peel(fit: Fit, end: float) -> Answer:
    model = fit.model
    if (stock := stock_if_any(fit)) and (own := stock.having(OwnPeelEnds)):
        late = ((one, one.known > own.last_seen(one, end) + TIE) for one in observed_of(model))
        model = common.without(model, late)
    refit = await refitted(Member(timeline.peeled(model, end), fit), errors=True)
    return _described(refit, timeline.timed_series(refit), end)


def _described(fit: Fit, series: pd.DataFrame, end: float) -> Answer:
    # On a fine grid, a time is the start of a step, so the data do not reach the one at their end.
    shown = series["time"] < (end - TIE if timeline.is_continuous(fit.model) else end + TIE)
    return common.status(fit) | {
        "series": common.columns(series[shown], ["name", "time", *INTERVAL]),
        "estimates": common.columns(fit.estimates, ["name", *INTERVAL]),
    }


def _errors(
    paths: pd.DataFrame, peels: pd.DataFrame, names: list[str], by_year: bool
) -> pd.DataFrame:
    """Each peel against the whole fit, at the peel's last step or over its last full year."""
    rows, where = [], paths.groupby(["peel", "name"]).indices
    times, values = paths["time"].to_numpy(), paths["estimate"].to_numpy()

    def mean(at: np.ndarray, start: float) -> float:
        inside = (times[at] > start - TIE) & (times[at] < start + (1 - TIE if by_year else TIE))
        return values[at][inside].mean() if inside.any() else np.nan

    for peel, end, converged in peels[["peel", "last_time", "converged"]].itertuples(index=False):
        for name in names:
            own, full = (where.get((one, name), np.empty(0, dtype=int)) for one in (peel, 0))
            start = math.floor(end + TIE) - 1.0 if by_year else times[own].max(initial=-np.inf)
            rows.append((peel, name, start, mean(own, start), mean(full, start), converged))
    table = pd.DataFrame(rows, columns=["peel", "name", "time", "peeled", "full", "converged"])
    table.insert(5, "relative_error", table["peeled"] / table["full"].replace(0, np.nan) - 1)
    return table


def _warnings(rho: dict[str, float], peels: pd.DataFrame) -> list[Message]:
    found = []
    if len(failed := peels["peel"][~peels["converged"]]):
        found.append(caution(message("diagnostics.peels_failed", listed=common.listed(failed))))
    low, high = RHO_LIMITS
    for name, value in rho.items():
        if np.isnan(value):
            found.append(message("diagnostics.no_rho", name=name))
        if value < low or value > high:
            found.append(
                caution(
                    message("diagnostics.retro_pattern", name=name, value=value, low=low, high=high)
                )
            )
    return found
