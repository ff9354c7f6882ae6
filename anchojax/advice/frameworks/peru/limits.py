"""The largest catch of a season that keeps within the limits."""

from collections.abc import Callable

import numpy as np

from anchojax.projection.season import MOST_F, Season

_TRIED, _ROUNDS = 33, 9  # which find F within 1e-11
_NUDGE = 1e-6


def exploitation(f: np.ndarray, natural: float) -> np.ndarray:
    """E: the share of the largest fish that is caught."""
    return -f / (f + natural) * np.expm1(-f - natural)


def largest(season: Season, most_e: float, limit: float) -> tuple[float, str]:
    """Its F, and what keeps it from being larger. In a long season of small fish the catch can
    peak before either limit is met, because they are caught before they grow."""
    fished = season.fished
    conditions: dict[str, Callable[[np.ndarray], np.ndarray]] = {
        "spawners": lambda f: fished(f).spawners >= limit,
        "exploitation": lambda f: exploitation(f, season.natural) <= most_e,
        "peak": lambda f: fished(f + _NUDGE).catch > fished(f).catch,
    }
    most, bound = MOST_F, "peak"
    for name, allowed in conditions.items():
        if (found := _last_allowed(allowed, most)) < most:
            most, bound = found, name
    return most, bound


def _last_allowed(allowed: Callable[[np.ndarray], np.ndarray], most: float) -> float:
    """It errs to the side that is allowed, and is 0 if no F is."""
    least = 0.0
    for _ in range(_ROUNDS):
        tried = np.linspace(least, most, _TRIED)
        passed = allowed(tried)
        if passed.all() or not passed[0]:
            return float(most if passed[0] else least)
        least, most = tried[passed.argmin() - 1], tried[passed.argmin()]
    return float(least)
