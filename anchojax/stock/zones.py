"""The zones by which Chile's law names a stock's status."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from anchojax.normal import ndtr, ndtri
from anchojax.wording import message

NAMES = ("collapsed", "overexploited", "fully_exploited", "underexploited")
_NODES = 200
_LEAST_SD = 1e-100


class Zones(NamedTuple):
    """The limits: three as shares of Bmsy, and two of Fmsy. A stock is underexploited only if its
    F is also under `underexploited_f`."""

    collapsed: float = 0.5
    overexploited: float = 0.9
    underexploited: float = 1.35
    overfishing: float = 1.1
    underexploited_f: float = 0.45

    @classmethod
    def among(cls, levels: Mapping[str, float]) -> Self:
        return cls(**{name: levels[name] for name in cls._fields if name in levels})

    def check(self) -> None:
        if not self.collapsed < self.overexploited < self.underexploited:
            raise ValueError(message("stock.zones_rise"))

    def of(self, biomass: ArrayLike, fishing: ArrayLike) -> np.ndarray:
        """From the ratios to Bmsy and Fmsy; "" where they do not tell."""
        b, f = np.asarray(biomass), np.asarray(fishing)
        ample = b > self.underexploited
        light = f < self.underexploited_f
        tests = [b < self.collapsed, b < self.overexploited, ample & light]
        zone = np.select(tests, [*NAMES[:2], NAMES[3]], NAMES[2])
        return np.where(np.isnan(b) | (ample & ~light & np.isnan(f)), "", zone)

    def chances(
        self, logs: np.ndarray, sds: np.ndarray, correlation: ArrayLike = 0.0
    ) -> dict[str, np.ndarray]:
        """Of each zone and of overfishing, where the logarithms of the two ratios are jointly
        normal. `logs` and `sds` have a row for the biomass, and one for F."""
        (b, f), (b_sd, f_sd) = logs, np.maximum(sds, _LEAST_SD)
        below = ndtr((np.log(self[:3]) - b[:, None]) / b_sd[:, None])
        found = dict(zip(NAMES, np.diff(below, prepend=0, append=1).T, strict=True))
        ample, most = found["underexploited"], (np.log(self.underexploited_f) - f) / f_sd
        light = np.where(ample == 0, 0.0, ample * _under_given_top(most, ample, correlation))
        found["fully_exploited"] = found["fully_exploited"] + ample - light
        found["underexploited"] = light
        return found | {"overfishing": 1 - ndtr((np.log(self.overfishing) - f) / f_sd)}


def _under_given_top(most: np.ndarray, share: np.ndarray, correlation: ArrayLike) -> np.ndarray:
    """P(y < most), given that x is in its top `share`, for two standard normals."""
    rho = np.clip(np.nan_to_num(correlation), -0.9999, 0.9999)
    x = -ndtri((np.arange(_NODES)[:, None] + 0.5) / _NODES * np.maximum(share, _LEAST_SD))
    return ndtr((most - rho * x) / np.sqrt(1 - rho**2)).mean(axis=0)
