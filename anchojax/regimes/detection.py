"""Find regime shifts in a series by both methods, and tabulate them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from anchojax.engine.inference.origin import of_fit
from anchojax.engine.inference.result import Fit
from anchojax.errors import InputError
from anchojax.regimes import change_points
from anchojax.regimes.choose import chosen
from anchojax.regimes.comparisons import rank_tests, regime_means, season_means
from anchojax.regimes.rank_tests import LEAST_VALUES
from anchojax.regimes.series import is_constant, listed, read_series, real_number, whole_number
from anchojax.regimes.stars import running_sd, stars
from anchojax.regimes.years import by_year
from anchojax.stock.assessed import stock_if_any
from anchojax.stock.capabilities import Seasons
from anchojax.wording import Message, message

_LEAST_YEARS = 6


@dataclass(frozen=True, eq=False)
class Regimes:
    """What `detect` found. All tables but `series` start with `method`: `stars` or `bcp`.

    Attributes:
        name: The series that was analysed.
        shifts: The `time` at which each new regime starts, whether it is `provisional` (in the last
            `cut_off` years), and its evidence: `rsi` or `probability`.
        series: Each year's value, its probability of a change, and its regime and mean by each
            method.
        means: Each regime's years, mean and sd.
        seasons: The mean and sd of each season in each regime.
        tests: Rank tests between regimes, and between the seasons of each.
        warnings: What to bear in mind in reading them.
        months: For a fit of the cohort model, its seasonal patterns in each method's regimes.
    """

    name: str
    shifts: pd.DataFrame
    series: pd.DataFrame
    means: pd.DataFrame
    seasons: pd.DataFrame
    tests: pd.DataFrame
    warnings: list[Message]
    months: pd.DataFrame | None = None

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables, as they are saved.

        Returns:
            Each table by its file's stem. One with no rows still has its columns.
        """
        return {
            "regimes": self.shifts,
            "regime_series": self.series,
            "regime_means": self.means,
            "regime_seasons": self.seasons,
            "regime_tests": self.tests,
        } | ({} if self.months is None else {"regime_months": self.months})


def confirmed(found: Regimes, method: str) -> list[float]:
    """The times of a method's shifts that are not provisional."""
    shifts = found.shifts
    return shifts["time"][(shifts["method"] == method) & ~shifts["provisional"]].tolist()


@of_fit
def detect(
    series: pd.DataFrame | Fit,
    *,
    name: str | None = None,
    cut_off: int = 10,
    alpha: float = 0.05,
    huber: float = 5,
    year_start: float | None = None,
) -> Regimes:
    """Find shifts in the annual mean of a series, by STARS and Bayesian analysis.

    Nothing is sampled, so there is no seed.

    Args:
        series: A table of `time` and `value`, or a fit.
        name: Chooses among the series of a fit (by default N0, recruits or B, less any forecast),
            or of a table with a column `series`.
        cut_off: STARS's length of a regime, in years.
        alpha: STARS's level of significance.
        huber: The number of standard deviations beyond which STARS gives a value less weight.
        year_start: The fraction at which the years of a sub-annual series start: 0 for January,
            0.75 for October, by default where the series starts.

    Returns:
        The shifts, and the regimes between them, by both methods.

    Example:
        >>> import pandas as pd
        >>> from anchojax.regimes import detect
        >>> values = [[10, 12, 11][n % 3] + (8 if n >= 15 else 0) for n in range(30)]
        >>> found = detect(pd.DataFrame({"time": range(1990, 2020), "value": values}))
        >>> found.shifts[["method", "time"]].values.tolist()
        [['stars', 2005.0], ['bcp', 2005.0]]
    """
    cut_off = whole_number("cut_off", cut_off, 2)
    _check_settings(alpha, huber, year_start)
    table, name, warnings = chosen(series, name)
    checked = read_series(table)
    years = by_year(checked, year_start)
    time, value = years.annual["time"].to_numpy(), years.annual["value"].to_numpy()
    _check_years(value, cut_off, np.abs(checked.value).max())

    posterior = change_points.change_points(value)
    found = {"stars": stars(value, cut_off, alpha, huber), "bcp": change_points.shifts(posterior)}
    regime = {
        method: 1 + np.searchsorted(list(starts), np.arange(time.size), side="right")
        for method, starts in found.items()
    }
    reach = huber * running_sd(value, cut_off)
    means = {method: regime_means(years, regime[method], reach) for method in found}
    annual = years.annual.assign(
        probability=posterior.probability,
        posterior_mean=posterior.mean,
        stars_regime=regime["stars"],
        stars_mean=means["stars"]["weighted_mean"].to_numpy()[regime["stars"] - 1],
        bcp_regime=regime["bcp"],
        bcp_mean=means["bcp"]["mean"].to_numpy()[regime["bcp"] - 1],
    )
    shifts = _stack(
        {
            method: _shift_table(time, found[method], evidence, cut_off)
            for method, evidence in [("stars", "rsi"), ("bcp", "probability")]
        }
    )
    all_means = _stack(means)
    warnings += checked.warnings + years.warnings
    result = Regimes(
        name=name,
        shifts=shifts,
        series=annual,
        means=all_means,
        seasons=_stack({method: season_means(years, regime[method]) for method in found}),
        tests=_stack({method: rank_tests(years, regime[method]) for method in found}),
        warnings=warnings + _cautions(shifts, annual, all_means, cut_off),
    )
    return _with_months(result, series) if isinstance(series, Fit) else result


def _with_months(found: Regimes, fit: Fit) -> Regimes:
    if not (own := (stock := stock_if_any(fit)) and stock.having(Seasons)):
        return found
    months = {one: own.regime_patterns(fit, confirmed(found, one)) for one in ("stars", "bcp")}
    return replace(found, months=_stack(months))


def _check_settings(alpha: float, huber: float, year_start: float | None) -> None:
    if not 0 < real_number("alpha", alpha) < 1:
        raise InputError(message("regimes.alpha_range", alpha=alpha))
    if real_number("huber", huber) <= 0:
        raise InputError(message("regimes.huber_range", huber=huber))
    if year_start is not None and not 0 <= real_number("year_start", year_start) < 1:
        raise InputError(message("regimes.year_start_range", year_start=year_start))


def _check_years(value: np.ndarray, cut_off: int, size: float) -> None:
    n = value.size
    if n < _LEAST_YEARS:
        raise InputError(message("regimes.too_few_years", n=n, least_years=_LEAST_YEARS))
    if n <= cut_off:
        raise InputError(message("regimes.shorter_than_cut_off", n=n, cut_off=cut_off))
    if n > change_points.MOST_VALUES:
        raise InputError(
            message("regimes.too_many_years", n=n, MOST_VALUES=change_points.MOST_VALUES)
        )
    if is_constant(value, size):
        raise InputError(message("regimes.same_mean"))


def _shift_table(
    time: np.ndarray, found: dict[int, float], evidence: str, cut_off: int
) -> pd.DataFrame:
    at = np.array(list(found), dtype=int)
    columns = {"time": time[at], "provisional": at + cut_off > time.size}
    return pd.DataFrame({**columns, evidence: np.array(list(found.values()), dtype=float)})


def _stack(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["method"]).reset_index(level=0).reset_index(drop=True)


def _cautions(
    shifts: pd.DataFrame, annual: pd.DataFrame, means: pd.DataFrame, cut_off: int
) -> list[Message]:
    cautions = []
    for method, late in shifts[shifts["provisional"]].groupby("method", sort=False)["time"]:
        cautions.append(
            message("regimes.provisional", method=method, cut_off=cut_off, listed=listed(late))
        )
    for method, short in means[means["years"] < LEAST_VALUES].groupby("method", sort=False):
        cautions.append(
            message(
                "regimes.short_regimes",
                method=method,
                least_values=LEAST_VALUES,
                listed=listed(short["first_year"]),
            )
        )
    n = len(annual)
    if annual["probability"].sum() > n / 3:
        cautions.append(message("regimes.many_changes"))
    residual = (annual["value"] - annual["stars_mean"]).to_numpy()
    if not is_constant(residual, annual["value"].abs().max()):
        correlation = residual[1:] @ residual[:-1] / (residual @ residual)
        if correlation > 2 / np.sqrt(n):
            cautions.append(message("regimes.correlated", correlation=correlation))
    return cautions
