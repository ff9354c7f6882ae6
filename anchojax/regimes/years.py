"""Reduce a series to one value a year, and one for each season of each year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from anchojax.regimes.series import SLACK, Series, listed
from anchojax.wording import Message, message

_LEAST_SHARE_OF_YEAR = 0.75


@dataclass(frozen=True)
class Years:
    annual: pd.DataFrame  # time (the year's first), value
    seasonal: pd.DataFrame  # row (of `annual`), season, value; empty where there are no seasons
    warnings: list[Message]


def by_year(series: Series, year_start: float | None) -> Years:
    """Years start at the fraction `year_start`, or by default where an even series starts."""
    if series.per_year is not None and series.per_year > 1:
        years = _from_seasons(series, series.per_year, year_start)
        if years is not None:
            return years
    return _from_plain_means(series, year_start)


def _from_seasons(series: Series, per_year: int, year_start: float | None) -> Years | None:
    """None where too few years are full enough to show the seasonal pattern."""
    start = series.time[0] % 1 if year_start is None else year_start
    # The margin keeps a time that was rounded down (0.08 for 1/12) in its own step.
    first_step = int(np.floor((series.time[0] - start) * per_year + SLACK))
    year, step = np.divmod(first_step + series.steps_to(series.time), per_year)
    rows = pd.DataFrame({"year": year, "step": step, "time": series.time, "value": series.value})
    count = rows.groupby("year")["value"].transform("size")
    kept, full = count >= _LEAST_SHARE_OF_YEAR * per_year, count == per_year
    if not full.any() or rows["year"][kept].nunique() < rows["year"].nunique() / 2:
        return None

    def first_times(which: pd.Series) -> str:
        return listed(rows[which].groupby("year")["time"].first())

    warnings = []
    if year_start is None and SLACK + start * per_year >= 1:
        warnings.append(message("regimes.year_start", listed=listed(series.time[:1])))
    if not kept.all():
        warnings.append(message("regimes.thin_years", per_year=per_year, times=first_times(~kept)))
    if (kept & ~full).any():
        warnings.append(message("regimes.corrected_years", times=first_times(kept & ~full)))

    pattern = rows[full].groupby("step")["value"].mean()
    rows = rows[kept].copy()
    rows["row"] = np.unique(rows["year"], return_inverse=True)[1]
    rows["adjusted"] = rows["value"] - rows["step"].map(pattern - pattern.mean())
    # In a full year the pattern cancels, so the plain mean serves and adds no rounding.
    rows["adjusted"] = rows["value"].where(full[kept], rows["adjusted"])
    annual = rows.groupby("row").agg(time=("time", "first"), value=("adjusted", "mean"))

    # Neighbouring months are no independent replicates, so finer series are read by quarter.
    rows["season"] = rows["step"] * min(per_year, 4) // per_year + 1
    seasonal = rows.groupby(["row", "season"], as_index=False)["value"].mean()
    gaps = _gap_warnings(annual["time"].to_numpy(), np.unique(rows["year"]))
    return Years(annual.reset_index(drop=True), seasonal, warnings + gaps)


def _from_plain_means(series: Series, year_start: float | None) -> Years:
    warnings = []
    if series.per_year == 1:
        year = series.steps_to(series.time)
    else:
        year = np.floor(series.time - (year_start or 0.0) + 1e-6).astype(int)
        warnings.append(message("regimes.uneven"))
    rows = pd.DataFrame({"time": series.time, "value": series.value})
    annual = rows.groupby(year).agg(time=("time", "first"), value=("value", "mean"))
    seasonal = pd.DataFrame({"row": [], "season": [], "value": []})
    gaps = _gap_warnings(annual["time"].to_numpy(), np.unique(year))
    return Years(annual.reset_index(drop=True), seasonal, warnings + gaps)


def _gap_warnings(time: np.ndarray, year: np.ndarray) -> list[Message]:
    after_gap = time[1:][np.diff(year) > 1]
    if not after_gap.size:
        return []
    return [message("regimes.gaps", listed=listed(after_gap))]
