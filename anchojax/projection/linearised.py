"""Draws of what a model's last step holds, by the delta method.

Hundreds of weakly determined parameters, drawn as normal and run through the whole history, give
stocks that the data rule out. First-order draws have the intervals that the fit reports.
"""

from collections.abc import Callable, Mapping

import numpy as np

from anchojax.engine.inference.joint import Approximation
from anchojax.engine.inference.result import Fit
from anchojax.engine.spec.layout import join, split

_NUDGE = 1e-4  # standard errors


class Linearised:
    """`quantities(x, u)` takes the optimiser's coordinates and the flat random effects."""

    def __init__(
        self, fit: Fit, quantities: Callable[[np.ndarray, np.ndarray], Mapping[str, np.ndarray]]
    ) -> None:
        self._normal = normal = Approximation(fit)
        x, u = normal.point.x, normal.mode
        self.centre = {name: np.asarray(value) for name, value in quantities(x, u).items()}
        shapes = self._shapes = tuple((name, value.shape) for name, value in self.centre.items())
        centre = join(self.centre, shapes)

        def slopes(x_moves: np.ndarray, u_moves: np.ndarray) -> np.ndarray:
            rows = np.zeros((len(x_moves), centre.size))
            for row, dx, du in zip(rows, x_moves, u_moves, strict=True):
                moved = join(quantities(x + _NUDGE * dx, u + _NUDGE * du), shapes)
                np.subtract(moved, centre, out=row, where=np.isfinite(moved) & np.isfinite(centre))
            return rows / _NUDGE

        self._by_parameters = slopes(normal.root.T, normal.response)
        self._by_effects = slopes(np.zeros((u.size, x.size)), np.eye(u.size))

    def draw(
        self, rng: np.random.Generator, draws: int, varied: Callable[[str], bool]
    ) -> dict[str, np.ndarray]:
        """Draws first, with each log_NAME as NAME. What is not `varied` stays at its estimate."""
        shifts = np.zeros((draws, self._by_parameters.shape[1]))
        if any(map(varied, self.centre)):
            shifts += rng.standard_normal((draws, len(self._by_parameters))) @ self._by_parameters
            shifts += self._normal.conditional_draws(draws, rng) @ self._by_effects
        drawn = {}
        for name, shift in split(shifts, self._shapes).items():
            value = self.centre[name] + varied(name) * shift
            drawn[name.removeprefix("log_")] = np.exp(value) if name.startswith("log_") else value
        return drawn
