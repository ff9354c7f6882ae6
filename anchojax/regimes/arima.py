"""Seasonal ARIMA forecasts of recruitment, with the conventions of R's arima."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from anchojax.engine.spec.priors import Z95
from anchojax.errors import InputError
from anchojax.regimes.series import is_constant, listed, read_series, whole_number
from anchojax.wording import Message, message

if TYPE_CHECKING:
    from statsmodels.tsa.statespace.sarimax import SARIMAXResults


@dataclass(frozen=True, eq=False)
class Forecast:
    """What `forecast` fitted and predicts.

    Attributes:
        table: For each step ahead: `time`, `estimate`, the 95% interval's `lower` and `upper`, and
            `converged`.
        coefficients: The `name` and `estimate` of each, with the `sd` of the shocks.
        log_likelihood: Of the series, or of its logarithm if that was fitted.
        converged: Whether the search reached a maximum.
        warnings: What to bear in mind in reading it.
    """

    table: pd.DataFrame
    coefficients: pd.DataFrame
    log_likelihood: float
    converged: bool
    warnings: list[Message]
    # The joint normal distribution of the steps ahead, on the scale that was fitted.
    _mean: np.ndarray = field(repr=False)
    _cholesky: np.ndarray = field(repr=False)
    _log: bool = field(repr=False)


def forecast(
    series: pd.DataFrame,
    order: Sequence[int],
    seasonal_order: Sequence[int] | None,
    steps: int,
    *,
    log: bool = False,
) -> Forecast:
    """Fit ARIMA(p, d, q)(P, D, Q) by exact maximum likelihood, and predict from it.

    Args:
        series: A table of `time` and `value`, at even steps.
        order: (p, d, q). A model without differences has a mean.
        seasonal_order: (P, D, Q), or None for no seasons. The period is the number of values in a
            year, unless it is given as a fourth number.
        steps: How many steps ahead to predict.
        log: Whether the model is for the logarithm. The estimates are then medians.

    Returns:
        The predictions, with their intervals, and the coefficients.
    """
    steps = whole_number("steps", steps, 1)
    checked = read_series(series)
    per_year = checked.require_even()
    plain, seasonal = _orders(order, seasonal_order, per_year)
    if log and (bad := checked.value <= 0).any():
        raise InputError(message("regimes.no_logarithm", listed=listed(checked.time[bad])))
    value = np.log(checked.value) if log else checked.value
    _check_values(value, plain, seasonal)

    # The optimiser's tolerances are absolute, so it sees the same numbers in any unit.
    centre, scale = value.mean(), value.std()
    step = checked.steps_to(checked.time)
    standard = np.full(step[-1] + 1, np.nan)
    standard[step] = (value - centre) / scale
    fitted, converged = _fit(standard, plain, seasonal)
    mean, covariance = _distribution_ahead(fitted, steps)
    mean, covariance = centre + scale * mean, scale**2 * covariance

    margin = Z95 * np.sqrt(np.diag(covariance))
    band = np.array([mean, mean - margin, mean + margin])
    estimate, lower, upper = np.exp(band) if log else band
    time = checked.time[0] + (step[-1] + np.arange(1, steps + 1)) / per_year
    table = pd.DataFrame({"time": time, "estimate": estimate, "lower": lower, "upper": upper})

    notes = list(checked.warnings)
    if (absent := np.flatnonzero(np.isnan(standard))).size:
        times = listed(checked.time[0] + absent / per_year)
        notes.append(message("regimes.unobserved", times=times))
    if not converged:
        notes.append(message("regimes.arima_failed"))
    if lower.min() <= 0 < checked.value.min():
        notes.append(message("regimes.below_zero"))
    return Forecast(
        table=table.assign(converged=converged),
        coefficients=_coefficients(fitted, centre, scale),
        log_likelihood=_log_likelihood(fitted, standard, scale),
        converged=converged,
        warnings=notes,
        _mean=mean,
        _cholesky=np.linalg.cholesky(covariance),
        _log=log,
    )


def sample_arima(forecast: Forecast, rng: np.random.Generator, *, draws: int) -> np.ndarray:
    """Draw positive paths of a forecast, at its estimated coefficients.

    Unless the model is for the logarithm, each step is drawn from its normal distribution given
    the earlier steps, truncated at zero.

    Args:
        forecast: A result of `forecast` that converged.
        rng: The source of random numbers, such as `np.random.default_rng(1)`.
        draws: The number of paths.

    Returns:
        An array of shape (draws, steps).
    """
    from scipy.stats import truncnorm

    draws = whole_number("draws", draws, 1)
    if not forecast.converged:
        raise InputError(message("regimes.forecast_failed"))
    mean, cholesky = forecast._mean, forecast._cholesky  # noqa: SLF001
    if forecast._log:  # noqa: SLF001
        return np.exp(mean + rng.standard_normal((draws, mean.size)) @ cholesky.T)
    if (bad := mean <= 0).any():
        raise InputError(
            message("regimes.forecast_not_positive", listed=listed(forecast.table["time"][bad]))
        )
    shocks = np.zeros((draws, mean.size))
    for ahead, row in enumerate(cholesky):
        at_zero = -(mean[ahead] + shocks @ row) / row[ahead]
        shocks[:, ahead] = truncnorm.rvs(at_zero, np.inf, size=draws, random_state=rng)
    return mean + shocks @ cholesky.T


def _orders(
    order: Sequence[int], seasonal_order: Sequence[int] | None, per_year: int
) -> tuple[list[int], list[int]]:
    """(p, d, q) and (P, D, Q, period)."""
    seasonal_order = (0, 0, 0) if seasonal_order is None else seasonal_order
    if np.shape(order) != (3,):
        raise InputError(message("regimes.order_unread", order=order))
    if np.shape(seasonal_order) not in [(3,), (4,)]:
        raise InputError(message("regimes.seasonal_order_unread", seasonal_order=seasonal_order))
    plain = [whole_number(message("regimes.of_order"), number, 0) for number in order]
    seasonal = [whole_number(message("regimes.of_seasonal_order"), n, 0) for n in seasonal_order]
    seasonal = [*seasonal, per_year][:4]
    if not any(seasonal[:3]):
        return plain, [0, 0, 0, 0]
    if seasonal[3] < 2:
        raise InputError(
            message("regimes.no_seasons", seasonal_order=seasonal_order, seasonal=seasonal[3])
        )
    return plain, seasonal


def _check_values(value: np.ndarray, plain: list[int], seasonal: list[int]) -> None:
    (p, d, q), (seasonal_p, seasonal_d, seasonal_q, period) = plain, seasonal
    longest_lag = max(p + seasonal_p * period, q + seasonal_q * period)
    needed = d + seasonal_d * period + longest_lag + p + q + seasonal_p + seasonal_q + 3
    if value.size < needed:
        raise InputError(message("regimes.too_short_for_arima", count=value.size, needed=needed))
    if is_constant(value, np.abs(value).max()):
        raise InputError(message("regimes.all_equal"))


def _fit(
    standard: np.ndarray, plain: list[int], seasonal: list[int]
) -> tuple["SARIMAXResults", bool]:
    """The better of two fits: from statsmodels' own start, and from white noise."""
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    has_mean = plain[1] == seasonal[1] == 0
    model = SARIMAX(
        standard,
        exog=np.ones(standard.size) if has_mean else None,
        order=plain,
        seasonal_order=seasonal,
        # Its check refuses a lag that is in both polynomials, as lag 2 is in IFOP's model.
        validate_specification=False,
    )
    white_noise = np.append(np.zeros(len(model.param_names) - 1), 1.0)
    fits = []
    with warnings.catch_warnings():
        # It warns of starts that it replaces itself, and of convergence, which is reported.
        warnings.simplefilter("ignore")
        for start in (None, white_noise):
            try:
                fits.append(model.fit(start, disp=False, maxiter=500, cov_type="none"))
            except np.linalg.LinAlgError:
                continue
    fits = [fit for fit in fits if np.isfinite(fit.llf) and fit.params[-1] > 1e-8]
    if not fits:
        raise InputError(message("regimes.arima_unfit"))
    best = max(fit.llf for fit in fits)
    settled = [fit for fit in fits if fit.mle_retvals["converged"] and fit.llf > best - 1e-3]
    return max(settled or fits, key=lambda fit: fit.llf), bool(settled)


def _log_likelihood(fitted: "SARIMAXResults", standard: np.ndarray, scale: float) -> float:
    """In the series' unit. Values that only start the differences, known by their diffuse
    variance, do not count; after a gap they are not simply the first ones."""
    counts = ~np.isnan(standard) & (fitted.filter_results.forecasts_error_cov[0, 0] < 1e4)
    return float(np.sum(fitted.llf_obs[counts] - np.log(scale)))


def _distribution_ahead(fitted: "SARIMAXResults", steps: int) -> tuple[np.ndarray, np.ndarray]:
    """The joint mean and covariance of the next values, given the series."""
    exog = np.ones(steps) if fitted.model.k_exog else None
    mean = np.asarray(fitted.forecast(steps, exog=exog))
    filtered = fitted.filter_results
    transition = filtered.transition[..., 0]
    loadings = [filtered.design[0, :, 0]]
    for _ in range(steps - 1):
        loadings.append(loadings[-1] @ transition)
    # The values ahead depend on the next state, and on each later shock through its response.
    on_state = np.array(loadings)
    response = np.append(0, on_state @ filtered.selection[:, 0, 0])
    on_shocks = response[np.maximum(0, np.subtract.outer(np.arange(steps), np.arange(steps)))]
    covariance = on_state @ filtered.predicted_state_cov[..., -1] @ on_state.T
    return mean, covariance + fitted.params[-1] * on_shocks @ on_shocks.T


def _coefficients(fitted: "SARIMAXResults", centre: float, scale: float) -> pd.DataFrame:
    """Named as R names them, but for `mean` (its intercept) and the shocks' `sd`."""
    parts = {
        "ar": fitted.arparams if fitted.model.k_ar_params else [],
        "ma": fitted.maparams if fitted.model.k_ma_params else [],
        "sar": fitted.seasonalarparams if fitted.model.k_seasonal_ar_params else [],
        "sma": fitted.seasonalmaparams if fitted.model.k_seasonal_ma_params else [],
    }
    rows = [(f"{kind}{lag}", x) for kind, part in parts.items() for lag, x in enumerate(part, 1)]
    if fitted.model.k_exog:
        rows.append(("mean", centre + scale * fitted.params[0]))
    rows.append(("sd", scale * np.sqrt(fitted.params[-1])))
    return pd.DataFrame(rows, columns=["name", "estimate"])
