"""The two levels of biomass that the rule and the status refer to."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from anchojax.engine.inference.result import Fit
from anchojax.errors import InputError
from anchojax.stock.assessed import stock_of
from anchojax.stock.headlines import amount
from anchojax.wording import message

_KEYS = ("Btrigger", "Blim")


class Levels(NamedTuple):
    """Unless the trigger `is_stated`, it is the estimate of Bmsy."""

    trigger: float
    limit: float | None
    is_stated: bool

    @classmethod
    def of(cls, fit: Fit, settings: Mapping[str, Any]) -> "Levels":
        """The keys of `[advice]` come before the model's own."""
        stock = stock_of(fit)
        traits = stock.traits
        trigger, limit = (settings.get(key) or traits.levels.get(key) for key in _KEYS)
        if trigger:
            return cls(trigger, limit, True)
        now = stock.status(fit).set_index("name")["estimate"]
        if traits.relative_biomass not in now:
            raise InputError(message("ices.needs_a_trigger"))
        # The quotient is Bmsy but for its last digits, and a stated Bmsy may equal Blim.
        return cls(
            float(f"{now[traits.biomass] / now[traits.relative_biomass]:.12g}"), limit, False
        )

    def require_order(self, unit: str) -> None:
        if self.limit and self.limit > self.trigger:
            id = "ices.limit_over_trigger" if self.is_stated else "ices.limit_over_bmsy"
            figures = {"limit": amount([self.limit], unit), "trigger": amount([self.trigger], unit)}
            raise InputError(message(id, **figures))
