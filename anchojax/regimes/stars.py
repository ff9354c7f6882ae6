"""The sequential t-test for shifts in the mean (STARS; Rodionov 2004), with Huber's weights."""

import numpy as np


def running_sd(x: np.ndarray, cut_off: int) -> float:
    """The root of the mean variance of all runs of `cut_off` values, with Rodionov's divisor l."""
    runs = np.lib.stride_tricks.sliding_window_view(x, cut_off)
    return float(np.sqrt(runs.var(axis=1).mean()))


def huber_mean(x: np.ndarray, reach: float) -> float:
    """The mean with weights min(1, reach / |x − mean|), iterated from the median."""
    mean = float(np.median(x))
    for _ in range(100):
        weights = 1 / np.maximum(1, np.abs(x - mean) / reach)
        previous, mean = mean, float(np.average(x, weights=weights))
        if abs(mean - previous) <= 1e-13 * np.ptp(x):
            break
    return mean


def stars(x: np.ndarray, cut_off: int, alpha: float, huber: float) -> dict[int, float]:
    """The first position of each new regime, with its regime shift index (RSI).

    With l = `cut_off` and s = `running_sd`, a value is a candidate when it lies beyond the
    current mean ± t(1 − α/2, 2l − 2)·s·√(2/l). It starts a regime when the running sum of the
    distances beyond that level, each over l·s, stays positive for l values or to the series' end.
    """
    from scipy.special import stdtrit

    sd = running_sd(x, cut_off)
    critical = stdtrit(2 * cut_off - 2, 1 - alpha / 2) * sd * np.sqrt(2 / cut_off)
    shifts = {}
    start = 0
    for at in range(1, x.size):
        # A young regime is judged by its first l values, an older one by its latest l.
        first = max(start, at - cut_off)
        mean = huber_mean(x[first : first + cut_off], huber * sd)
        if abs(x[at] - mean) <= critical:
            continue
        beyond = (np.sign(x[at] - mean) * (x[at : at + cut_off] - mean) - critical) / sd
        index = np.cumsum(np.clip(beyond, -huber, huber)) / cut_off
        if index.min() > 0:
            shifts[at] = float(index[-1])
            start = at
    return shifts
