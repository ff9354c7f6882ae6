"""The survey's fish as arrays by length, from its table and its options."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.models.survey import equations
from anchojax.models.survey.options import Environment, Options
from anchojax.wording import message

_TONNES = {"t": 1.0, "tonnes": 1.0, "toneladas": 1.0, "kt": 1e3, "thousand t": 1e3, "mil t": 1e3}
_TONNES |= {"Mt": 1e6, "million t": 1e6}


class Biology(NamedTuple):
    """Attributes:
    numbers: In millions, as the survey gives them.
    weight: Of a million fish, in the file's unit. In tonnes that is the grams of one.
    tonnes: In that unit.
    """

    lengths: np.ndarray
    numbers: np.ndarray
    weight: np.ndarray
    maturity: np.ndarray
    selectivity: np.ndarray
    is_juvenile: np.ndarray
    unit: str
    tonnes: float

    @property
    def biomass(self) -> float:
        return float(self.numbers @ self.weight)

    def under(self, environment: Environment) -> dict[str, np.ndarray]:
        """The `p` of `equations.month`."""
        return {
            "weight": self.weight,
            "maturity": self.maturity,
            "selectivity": self.selectivity,
            "M": equations.mortality(self.lengths, environment.M, environment.M_from),
            "growth": equations.growth(self.lengths, environment.k, environment.Linf),
        }

    def juvenile_share(self, amounts: np.ndarray) -> np.ndarray:
        """Of amounts by length; NaN where there are none."""
        with np.errstate(invalid="ignore"):
            return amounts @ self.is_juvenile / amounts.sum(axis=-1)


def biology_of(table: pd.DataFrame, options: Options, unit: str) -> Biology:
    if unit not in _TONNES:
        raise InputError(message("survey.unknown_unit", unit=unit, listed=", ".join(_TONNES)))
    lengths, tonnes = table["length"].to_numpy(), _TONNES[unit]
    return Biology(
        lengths,
        table["value"].to_numpy(),
        equations.weight(lengths, options.weight.a, options.weight.b) / tonnes,
        equations.logistic(lengths, options.maturity.L50, options.maturity.slope),
        equations.logistic(lengths, options.selectivity.L50, options.selectivity.slope),
        equations.is_under(lengths, options.juvenile_length),
        unit,
        tonnes,
    )
