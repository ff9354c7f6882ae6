"""The semester model's viability kernel, in closed form and on a grid (Oliveros-Ramos 2009, 4.1).

The constraints are Bmin ≤ SSB ≤ Bmax and Y ≥ Ymin. If recruits alone always grow to Bmin + Ymin,
the kernel is the stocks within the limits with P ≥ Bmin + Ymin. If not, it lies inside that set.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from anchojax.models.semester import equations
from anchojax.models.semester.equations import Classes, Values
from anchojax.models.semester.inputs.layout import Limits
from anchojax.projection.viability_grid import ViabilityKernel, viability_kernel

_CATCHES = 16


@dataclass(frozen=True)
class Constraints:
    p: Values
    limits: Limits

    def within(self, stock: Any) -> np.ndarray:
        ssb = equations.spawners(stock)
        return (ssb >= self.limits.Bmin) & (ssb <= self.limits.Bmax)

    def catch_range(self, stock: Classes) -> tuple[np.ndarray, np.ndarray]:
        """The least and the largest viable catch; NaN outside the kernel."""
        reach, limits = equations.unfished(self.p, stock, np), self.limits
        least, most = np.maximum(limits.Ymin, reach - limits.Bmax), reach - limits.Bmin
        inside = self.within(stock) & (most >= least)
        return np.where(inside, least, np.nan), np.where(inside, most, np.nan)

    def holds(self, stock: Classes) -> np.ndarray:
        return np.isfinite(self.catch_range(stock)[0])

    def domain(self, stock: Classes, catch: np.ndarray | float) -> np.ndarray:
        """1 to 5, as in Table 4.2; only 4 is sustainable."""
        least, most = self.catch_range(stock)
        enough, outside = np.greater_equal(catch, self.limits.Ymin), ~np.array(self.within(stock))
        viable = (catch >= least) & (catch <= most)
        return np.select([outside & enough, outside, ~enough, viable], [1, 2, 3, 4], 5)

    def guaranteed(self, ssb: np.ndarray, el_nino: bool = False) -> np.ndarray:
        """The catch that the recruits of `ssb` can bear alone. Ricker's curve has one peak, so
        the least over a range of SSB is at one of its ends."""
        born = equations.recruits(self.p, ssb, el_nino, np)
        return equations.gains(self.p, np)[0] * born - self.limits.Bmin

    def least_recruits(self, ssb: np.ndarray, ratio: float) -> np.ndarray:
        """The kernel's edge in the plane (SSB, B1) where B3/B2 = `ratio`."""
        young, old = equations.gains(self.p, np)
        return np.maximum(self.limits.Bmin + self.limits.Ymin - old * ssb / (1 + ratio), 0) / young

    def grid(self, points: int) -> dict[str, np.ndarray]:
        """It holds every stock that an allowed one leads to. Nodes crowd where stocks are lost."""
        even, limits = np.linspace(0, 1, points), self.limits
        ssb = np.linspace(limits.Bmin, limits.Bmax, 1000)
        born = equations.recruits(self.p, ssb, np.array([[False], [True]]), np).max()
        adults = limits.Bmax * even**2
        return {"B1": 1.01 * born * even, "B2": adults, "B3": adults}

    def numerical(
        self, points: int, frequency: tuple[float, float] | None = None, horizon: int | None = None
    ) -> ViabilityKernel:
        """`frequency` is the chance of El Niño after a normal semester, and after its like."""
        grid, limits = self.grid(points), self.limits
        reach = equations.unfished(self.p, (grid["B1"][-1], limits.Bmax, 0.0), np)
        largest = max(reach - limits.Bmin, 2 * limits.Ymin)
        return viability_kernel(
            lambda stock, catch, el_nino: equations.step(self.p, stock, catch, el_nino, np),
            self.within,
            grid,
            limits.Ymin + (largest - limits.Ymin) * np.linspace(0, 1, _CATCHES) ** 2,
            events=[False, True] if frequency else [False],
            chances=[[1 - chance, chance] for chance in frequency] if frequency else [1.0],
            horizon=horizon,
        )


def with_ratio(recruits: np.ndarray, ssb: np.ndarray, ratio: float) -> Classes:
    """The stock with B3/B2 = `ratio`. Its classes add up to `ssb` exactly."""
    older = ssb - ssb / (1 + ratio)
    return recruits, ssb - older, older
