"""Scenarios of future recruitment, for the models whose recruits do not follow from the stock."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from anchojax import regimes
from anchojax.errors import InputError
from anchojax.normal import ndtr, ndtri
from anchojax.settings import checked
from anchojax.stock.advice_settings import Arima, Recruitment
from anchojax.stock.series import listed_times
from anchojax.wording import Message, message

_ROUNDING = 0.006  # of a time that was typed with two decimals
_FOR_THE_MEAN = 20_000

# A scenario's settings, or paths of [paths, steps] to draw from.
Scenario = Recruitment | Mapping[str, object] | ArrayLike
Sampler = Callable[[np.random.Generator, int, int], np.ndarray]
Averager = Callable[[np.ndarray, int], np.ndarray]


@dataclass(frozen=True)
class Source:
    """`sampler(rng, steps, draws)` gives [steps, draws], from the step after the past's last.

    Where recruits are held at an average, `held(pasts, steps)` gives the same from [draws, past].
    """

    sampler: Sampler
    warnings: list[Message] = field(default_factory=list)
    held: Averager | None = None
    _means: dict[int, np.ndarray] = field(default_factory=dict)

    def __call__(self, rng: np.random.Generator | None, steps: int, draws: int) -> np.ndarray:
        """Without `rng`, each step's mean."""
        if rng is not None:
            return np.ascontiguousarray(self.sampler(rng, steps, draws))
        if steps not in self._means:
            many = self.sampler(np.random.default_rng(0), steps, _FOR_THE_MEAN)
            self._means[steps] = many.mean(axis=1, keepdims=True)
        return self._means[steps].repeat(draws, axis=1)

    def times(self, factor: float) -> "Source":
        held = self.held
        return Source(
            lambda rng, *shape: factor * self.sampler(rng, *shape),
            self.warnings,
            (lambda pasts, steps: factor * held(pasts, steps)) if held else None,
        )


def source(past: pd.DataFrame, per_year: int, given: Scenario, scale: float = 1.0) -> Source:
    """`past` has `time` and `value`.

    `scale` turns the recruits of any paths, which are as a fit reports them, into `past`'s.
    """
    if not isinstance(given, Mapping | Recruitment):
        return _from_paths(given, scale)
    chosen = checked(Recruitment, given, "advice.recruitment")
    if chosen.held_at:
        return _held(past, per_year, chosen)
    if chosen.times:
        return _truncated_normal(past, per_year, chosen.times)
    if chosen.arima:
        return _arima(past, chosen.arima)
    assert chosen.regime
    start, end = chosen.regime

    def resample(rng: np.random.Generator, steps: int, draws: int) -> np.ndarray:
        return regimes.sample_regime(past, rng, draws=draws, steps=steps, start=start, end=end).T

    return Source(resample)


def check(past: pd.DataFrame, per_year: int, chosen: Recruitment) -> None:
    """Only the times of `past` count."""
    if not chosen.arima:
        source(past, per_year, chosen)(np.random.default_rng(0), 1, 2)


def _held(past: pd.DataFrame, per_year: int, chosen: Recruitment) -> Source:
    """Each season at its average, with no variation, as in IFOP's yearly assessments."""
    times = chosen.times
    if chosen.regime:
        start, end = chosen.regime
        times = past["time"][(past["time"] + _ROUNDING).between(start, end)].tolist()
    if not times:
        raise InputError(
            message("projection.empty_regime", first=past["time"].min(), last=past["time"].max())
        )
    pools = _by_season(past, per_year, times)

    def held(pasts: np.ndarray, steps: int) -> np.ndarray:
        each = (pasts[:, pools[step % per_year]] for step in range(steps))
        is_plain = chosen.held_at == "mean"
        return np.array([x.mean(1) if is_plain else np.exp(np.log(x).mean(1)) for x in each])

    def sample(rng: np.random.Generator, steps: int, draws: int) -> np.ndarray:
        return held(past["value"].to_numpy()[None], steps).repeat(draws, axis=1)

    return Source(sample, [message("projection.held_recruitment")], held)


def _by_season(past: pd.DataFrame, per_year: int, times: list[float]) -> list[np.ndarray]:
    """The rows at these times, from the season that follows the past's last."""
    time = past["time"].to_numpy()
    rows = np.abs(np.subtract.outer(times, time)).argmin(axis=1)
    if (absent := np.abs(time[rows] - times) > _ROUNDING).any():
        raise InputError(
            message(
                "projection.no_estimate_at",
                times=listed_times(np.array(times)[absent]),
                time=time[0],
                other_time=time[-1],
            )
        )
    rows = np.unique(rows)
    pools = [rows[(rows - time.size) % per_year == season] for season in range(per_year)]
    if not all(pool.size for pool in pools):
        raise InputError(
            message("projection.season_left_out", times=listed_times(times), per_year=per_year)
        )
    return pools


def _truncated_normal(past: pd.DataFrame, per_year: int, times: list[float]) -> Source:
    """IFOP's: for each season, normal with the set's mean and sd, and kept within its range."""
    pools = [past["value"].to_numpy()[rows] for rows in _by_season(past, per_year, times)]

    def sample(rng: np.random.Generator, steps: int, draws: int) -> np.ndarray:
        # One draw from each of equally likely slices makes the mean all but exact.
        slices = rng.permuted(np.tile(np.arange(draws), (steps, 1)), axis=1)
        paths = (slices + rng.random((steps, draws))) / draws
        for step, row in enumerate(paths):
            pool = pools[step % per_year]
            mean, sd = pool.mean(), pool.std() if np.ptp(pool) else 1.0
            low, high = ndtr((np.array([pool.min(), pool.max()]) - mean) / sd)
            row[:] = mean + sd * ndtri(low + row * (high - low))
        return paths

    return Source(sample)


def _arima(past: pd.DataFrame, chosen: Arima) -> Source:
    recent = past.tail(chosen.last or len(past))
    warnings: list[Message] = []

    @cache
    def forecast(steps: int) -> regimes.Forecast:
        found = regimes.forecast(recent, chosen.order, chosen.seasonal_order, steps, log=chosen.log)
        warnings.extend(found.warnings)
        return found

    def sample(rng: np.random.Generator, steps: int, draws: int) -> np.ndarray:
        return regimes.sample_arima(forecast(steps), rng, draws=draws).T

    return Source(sample, warnings)


def _from_paths(given: ArrayLike, scale: float) -> Source:
    paths = np.atleast_2d(given)
    numbers = paths.dtype.kind in "fiu" and paths.ndim == 2 and paths.size
    if not (numbers and np.isfinite(paths).all() and (paths >= 0).all()):
        raise InputError(message("projection.not_a_scenario"))

    def sample(rng: np.random.Generator, steps: int, draws: int) -> np.ndarray:
        if steps > paths.shape[1]:
            raise InputError(message("projection.short_paths", shape=paths.shape[1], steps=steps))
        return scale * paths[rng.integers(len(paths), size=draws), :steps].T

    return Source(sample)
