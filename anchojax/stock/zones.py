"""The zones by which Chile's law names a stock's status."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

NAMES = ("collapsed", "overexploited", "fully_exploited", "underexploited")


class Zones(NamedTuple):
    """The limits: three as shares of Bmsy, and `overfishing` of Fmsy."""

    collapsed: float = 0.5
    overexploited: float = 0.9
    underexploited: float = 1.35
    overfishing: float = 1.0

    @classmethod
    def among(cls, levels: Mapping[str, float]) -> Self:
        return cls(**{name: levels[name] for name in cls._fields if name in levels})

    def of(self, ratio: ArrayLike) -> np.ndarray:
        """From the biomass over Bmsy; "" where that is not known."""
        return np.where(np.isnan(ratio), "", np.array(NAMES)[np.searchsorted(self[:3], ratio)])
