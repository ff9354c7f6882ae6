"""Tests that residuals are independent and standard normal. Each gives a statistic and a p-value.

They are written out because importing scipy.stats takes longer than most of the diagnostics do.
"""

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.special import chdtrc, ndtr, ndtri, stdtr

Outcome = tuple[float, float]
_NONE = (np.nan, np.nan)
LAG = 4
_MOST_FOR_NORMALITY = 5000


def t_test(values: np.ndarray) -> Outcome:
    """Student's test that the mean is 0."""
    if values.size < 3 or not np.ptp(values) > 0:
        return _NONE
    t = values.mean() / values.std(ddof=1) * values.size**0.5
    return t, 2 * stdtr(values.size - 1, -abs(t))


def is_too_narrow(values: np.ndarray) -> bool:
    """Whether the sd is under 0.9, beyond chance. Fitting alone brings it a little under 1."""
    size = values.size
    return size > 2 and chdtrc(size - 1, size * values.var() / 0.9**2) > 0.95


def ljung_box(values: np.ndarray) -> Outcome:
    """For autocorrelation up to lag 4, with one fitted degree of freedom as in R spict."""
    size = values.size
    if size <= LAG + 1 or not np.ptp(values) > 0:
        return _NONE
    centred, lags = values - values.mean(), np.arange(1, LAG + 1)
    correlations = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred)
    statistic = size * (size + 2) * (correlations**2 / (size - lags)).sum()
    return statistic, float(ljung_box_tail(statistic, fitted=1))


def ljung_box_tail(statistic: np.ndarray, fitted: int) -> np.ndarray:
    """No autoregression is fitted to the residuals, so only `fitted` = 0 gives a test of its
    stated size. With 1, independent values fail 10% of the time at the 5% level."""
    return chdtrc(LAG - fitted, statistic)


def runs_test(values: np.ndarray) -> Outcome:
    """Wald and Wolfowitz's, for too few runs of one sign (Carvalho et al. 2021)."""
    signs = values[values != 0] > 0
    size, pairs = signs.size, 2.0 * signs.sum() * (~signs).sum()
    if pairs <= size:
        return _NONE
    runs = 1 + np.count_nonzero(signs[1:] != signs[:-1])
    z = (runs - 1 - pairs / size) / np.sqrt(pairs * (pairs - size) / (size**2 * (size - 1)))
    return z, ndtr(z)


def shapiro_wilk(values: np.ndarray) -> Outcome:
    """For normality, by Royston's (1992) approximations, which hold for 3 to 5,000 values.

    Of more values, it takes that many, evenly spaced.
    """
    size = min(values.size, _MOST_FOR_NORMALITY)
    values = values[np.linspace(0, values.size - 1, size).round().astype(int)]
    if size < 3 or not np.ptp(values) > 0:
        return _NONE
    w = min((_weights(size) @ np.sort(values)) ** 2 / (size * values.var()), 1 - 1e-15)
    if size == 3:
        return w, max(0.0, 6 / np.pi * (np.arcsin(w**0.5) - np.pi / 3))
    if size <= 11:
        normal = -np.log(0.459 * size - 2.273 - np.log1p(-w))
        mean = polyval(size, [0.544, -0.39978, 0.025054, -6.714e-4])
        log_sd = polyval(size, [1.3822, -0.77857, 0.062767, -0.0020322])
    else:
        normal = np.log1p(-w)
        mean = polyval(np.log(size), [-1.5861, -0.31082, -0.083751, 0.0038915])
        log_sd = polyval(np.log(size), [-0.4803, -0.082676, 0.0030302])
    return w, ndtr((mean - normal) / np.exp(log_sd))


def _weights(size: int) -> np.ndarray:
    scores = ndtri((np.arange(1, size + 1) - 0.375) / (size + 0.25))
    weights = scores / np.linalg.norm(scores)
    if size == 3:
        return weights
    corrections = [
        [0, 0.221157, -0.147981, -2.07119, 4.434685, -2.706056],
        [0, 0.042981, -0.293762, -1.752461, 5.682633, -3.582633],
    ][: 2 if size > 5 else 1]
    top = np.array([weights[-1 - n] + polyval(size**-0.5, c) for n, c in enumerate(corrections)])
    middle = scores[top.size : -top.size]
    middle = middle * np.sqrt((1 - 2 * top @ top) / (middle @ middle))
    return np.r_[-top, middle, top[::-1]]


TESTS = {
    "t": t_test,
    "Ljung-Box": ljung_box,
    "Shapiro-Wilk": shapiro_wilk,
    "runs": runs_test,
}
