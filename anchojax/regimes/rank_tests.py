"""Fligner-Killeen and Wilcoxon tests, with the defaults of R's fligner.test and wilcox.test.

Both rank their values, so ties are judged at 10 digits: otherwise rounding error, and with it
the unit of the series, would decide which values are tied.
"""

from collections.abc import Sequence

import numpy as np

LEAST_VALUES = 3


def fligner_killeen(groups: Sequence[np.ndarray]) -> tuple[float, float]:
    """The chi-squared statistic and p-value for equal variances; NaN where no spread differs."""
    from scipy.stats import chi2, norm, rankdata

    spread = _rounded(np.concatenate([np.abs(group - np.median(group)) for group in groups]))
    if np.ptp(spread) == 0:
        return np.nan, np.nan
    scores = norm.ppf((1 + rankdata(spread) / (spread.size + 1)) / 2)
    by_group = np.split(scores - scores.mean(), np.cumsum([group.size for group in groups])[:-1])
    statistic = sum(part.size * part.mean() ** 2 for part in by_group) / scores.var(ddof=1)
    return float(statistic), float(chi2.sf(statistic, len(groups) - 1))


def wilcoxon(groups: Sequence[np.ndarray]) -> tuple[float, float]:
    """The rank-sum statistic W and two-sided p-value of two groups; NaN where all values tie."""
    from scipy.stats import mannwhitneyu

    both = _rounded(np.concatenate(groups))
    if np.ptp(both) == 0:
        return np.nan, np.nan
    first, second = np.split(both, [groups[0].size])
    exact = max(first.size, second.size) < 50 and np.unique(both).size == both.size
    result = mannwhitneyu(first, second, method="exact" if exact else "asymptotic")
    return float(result.statistic), float(result.pvalue)


def _rounded(values: np.ndarray) -> np.ndarray:
    return np.round(values / (np.abs(values).max() or 1), 10)
