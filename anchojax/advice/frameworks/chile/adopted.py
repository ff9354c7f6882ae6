"""The cell of the table that the committee adopts, and the checks of its settings."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from anchojax.advice.frameworks.chile import figures, years
from anchojax.errors import InputError
from anchojax.settings import checked
from anchojax.stock import catches
from anchojax.stock.advice_settings import Adopted, ProjectionSettings
from anchojax.stock.keys import Horizon
from anchojax.wording import message
from anchojax.wording.faults import suggestion

ALL_YEARS = "all years"
_F_FACTORS = (1.0, 0.9, 1.1)
# What each key can be, over the largest yearly catch. Beyond that it is in another unit.
_REACH = {"landings_made": (0, 2), "carry_over": (0, 2), "standing_quota": (0.002, 10)}


class Cell(NamedTuple):
    """With no `recruitment` it is the mean over the scenarios, and with no `risk` the estimate."""

    recruitment: str | None
    f_factor: float
    variant: str
    risk: float | None

    @property
    def risk_column(self) -> str:
        return f"risk_{100 * self.risk:g}" if self.risk else ""

    def among(self, cba: pd.DataFrame) -> pd.DataFrame:
        """Its row for every scenario."""
        return cba[(cba["f_factor"] == self.f_factor) & (cba["variant"] == self.variant)]


def shared_keys(settings: Mapping[str, object]) -> ProjectionSettings:
    """Of an `[advice]`, those that every model has."""
    known = {key: one for key, one in settings.items() if key in ProjectionSettings.model_fields}
    return checked(ProjectionSettings, known | {"framework": "chile"}, "advice")


def cell_of(settings: ProjectionSettings) -> Cell:
    """Unless it says otherwise, every deduction that is given is made."""
    given, listed = settings.adopted or Adopted(), settings.f_factors or _F_FACTORS
    f_factor = given.f_factor or (1.0 if 1 in listed else listed[0])
    variant = given.variant or figures.variants(settings)[-1]
    return Cell(given.recruitment, f_factor, variant, given.risk)


def f_factors(settings: ProjectionSettings) -> list[float]:
    return list(dict.fromkeys([*(settings.f_factors or _F_FACTORS), cell_of(settings).f_factor]))


def central_factor(factors: tuple[float, ...] | None) -> float:
    """Of those on recruitment, the nearest to 1."""
    return min(factors or (1.0,), key=lambda factor: abs(factor - 1))


def check(settings: ProjectionSettings, horizon: Horizon) -> None:
    years.check(settings, horizon)
    cell, names = cell_of(settings), list(settings.recruitment_scenarios()) or [ALL_YEARS]
    if cell.recruitment is not None and cell.recruitment not in names:
        raise InputError(
            message(
                "chile.no_such_scenario",
                recruitment=cell.recruitment,
                remedy=suggestion(cell.recruitment, names),
            )
        )
    if cell.variant not in (known := figures.variants(settings)):
        raise InputError(
            message("chile.variant_lacks_deductions", variant=cell.variant, listed=", ".join(known))
        )
    if settings.quantiles == "summed" and horizon.period == 1:
        raise InputError(message("chile.nothing_to_sum"))


def check_reach(settings: ProjectionSettings, past: pd.DataFrame) -> None:
    largest = catches.largest(past)
    for key, (least, most) in _REACH.items():
        if (given := getattr(settings, key)) and (
            given < least * largest or given > most * largest
        ):
            raise InputError(
                message("chile.far_from_catches", key=key, given=given, largest=largest)
            )
