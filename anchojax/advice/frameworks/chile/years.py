"""The calendar year that a CBA is for, among the model's years from July to June."""

import math

import numpy as np

from anchojax.advice.outlook import Outlook
from anchojax.errors import InputError
from anchojax.projection.future import Arrays, Future
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.stock.keys import Horizon
from anchojax.wording import Message, message
from anchojax.wording.numbers import year_name


def is_restated(outlook: Outlook) -> bool:
    """Whether the CBA is for another period than the first that is projected."""
    return bool(outlook.settings.calendar_shares or outlook.settings.revision)


def interval(outlook: Outlook) -> tuple[float, float]:
    """With `calendar_shares`, the calendar year in which the first of the model's years ends."""
    start, end = np.subtract(outlook.interval, bool(outlook.settings.revision)).tolist()
    if outlook.settings.calendar_shares:
        start = float(math.ceil(start - 1e-6))
        return start, start + 1
    return start, end


def parts(outlook: Outlook, paths: Arrays) -> np.ndarray:
    """[rules, draws, parts]: the catches of the two model years that the CBA draws on, or else of
    each step of the advice period."""
    future, catches = outlook.future, paths["catch"][..., outlook.future.intermediate :]
    if outlook.settings.revision:
        catches = np.concatenate([paths["last_catch"][..., :1], catches], axis=-1)
    return catches[..., : 2 if outlook.settings.calendar_shares else future.period]


def horizon_of(future: Future) -> Horizon:
    steps = future.intermediate, future.period, future.steps_per_year
    return Horizon(future.first_time, *steps, refishes="last_catch" in future.further_outcomes)


def check(settings: ProjectionSettings, future: Horizon) -> None:
    if not (settings.calendar_shares or settings.revision):
        return
    key = "calendar_shares" if settings.calendar_shares else "revision"
    if (future.steps_per_year, future.period) != (1, 1):
        raise InputError(message("chile.needs_yearly_steps", key=key))
    if settings.steps == 1 and not settings.revision:
        raise InputError(message("chile.one_step_short"))
    if settings.revision and not future.refishes:
        raise InputError(message("chile.cannot_revise"))


def projected_year(outlook: Outlook) -> int | str:
    """The model's year that the risks are of, if the CBA is for another."""
    return math.floor(outlook.interval[0]) if is_restated(outlook) else ""


def notes(outlook: Outlook) -> list[Message]:
    settings, year, found = outlook.settings, interval(outlook)[0], []
    if shares := settings.calendar_shares:
        figures = {"first": shares[0], "second": shares[1], "following": year + 1}
        found.append(message("chile.calendar_year", year=year, **figures))
    if settings.revision == "Fmsy":
        found.append(message("chile.revised_at_fmsy", year=_name(outlook, year)))
    elif settings.revision:
        found.append(message("chile.revised_as_fitted", year=_name(outlook, year)))
    if found:
        found.append(message("chile.by_model_year", year=_name(outlook, outlook.interval[0])))
    return found


def _name(outlook: Outlook, year: float) -> str:
    if outlook.settings.calendar_shares:
        return year_name(math.ceil(year - 1e-6), first_month=7)
    return year_name(math.floor(year), outlook.stock.first_month(outlook.fit))
