"""A fit's forecast after jumps in F, or given one more catch."""

from typing import Self

import numpy as np

from anchojax.engine.inference.conditioned import Conditioned
from anchojax.engine.inference.result import Fit
from anchojax.engine.model import Values

_MOST_F = 10.0


class Forecast:
    """`report` has the derived quantities, and `values` the parameters and the random effects.

    Args:
        data: What replaces the fit's data.
        source: What gives the covariance of the parameters; else it is the fit's,
            amended for any new catch, as in R spict.
    """

    def __init__(
        self,
        fit: Fit,
        data: dict[str, np.ndarray] | None = None,
        start: Values | None = None,
        source: Conditioned | None = None,
    ) -> None:
        self._fit, self._data, self._source = fit, data or {}, source
        informs = "catch_keep" in self._data
        found = self._found = Conditioned(fit, self._data, start, informs=informs, like=source)
        self.jumps: np.ndarray = found.data["log_jump"]
        self.is_found, self.report, self.values = found.is_found, found.derived, found.parameters

    def given_catch(self, step: int, catch: float, sd_factor: float) -> "Forecast | None":
        """With one more catch observed, whose interval ends with this step."""
        data, laid = dict(self._data), self._fit.model.data
        for key, value in (
            ("catch", np.log(catch)),
            ("catch_keep", 1),
            ("catch_sd_factor", sd_factor),
        ):
            data[key] = np.where(np.arange(len(self.jumps)) == step, value, laid[key])
        found = Forecast(self._fit, data, self.values)
        return found if found.is_found else None

    def jumped(self, step: int, size: float) -> Self | None:
        """With log F higher by `size` from this step on."""
        if not np.isfinite(size):
            return None
        steps = np.arange(len(self.jumps))
        data = self._data | {"log_jump": self.jumps + size * (steps == step)}
        start = self.values | {"log_G": self.values["log_G"] + size * (steps >= step)}
        found = type(self)(self._fit, data, start, self._source or self._found)
        return found if found.is_found else None

    def catching(self, wanted: float, step: int, end: int) -> Self | None:
        """The least jump at `step` that makes the log catch until `end` as wanted.

        The secant method starts from a low F, because a very high one can yield the same catch.
        """
        slope, future = 1.0, self.jumped(step, -2.0)
        for _ in range(40):
            if future is None or slope <= 0 or future.report["log_F"][step] > np.log(_MOST_F):
                break
            if abs(miss := wanted - future.log_catch(end)) < 1e-8:
                return future
            move = float(np.clip(miss / slope, -5.0, 2.0))
            if moved := future.jumped(step, move):
                slope = (moved.log_catch(end) - future.log_catch(end)) / move
            future = moved
        return None

    def log_catch(self, end: int) -> float:
        return float(self.report["log_catch"][end - 1])

    def sd(self, name: str, step: int) -> float:
        """By the delta method, as for any derived quantity. NaN if the fit has no errors."""
        return float(self._found.derived_std_errors[name][step])
