"""What `[advice]` says of an age-structured stock's future, checked against its layout."""

import math
from collections.abc import Mapping

import numpy as np

from anchojax.errors import InputError
from anchojax.models.age.inputs.calendar import Calendar
from anchojax.models.age.inputs.layout import AgeLayout
from anchojax.models.age.options import Advice
from anchojax.models.age.structure import SPAWNERS
from anchojax.stock.keys import Horizon
from anchojax.wording import message
from anchojax.wording.faults import suggestion

_MOST_YEARS = 20


def horizon(layout: AgeLayout, settings: Advice, as_ifop: bool) -> Horizon:
    calendar, per_year = layout.calendar, layout.calendar.per_year
    _check(layout, settings)
    stated_weights(layout, settings.weights or {})
    steps = advice_steps(calendar, settings.interval, as_ifop)
    first = calendar.start + calendar.size / per_year
    return Horizon(first, *steps, per_year, calendar.time, per_year, refishes=True)


def _check(layout: AgeLayout, settings: Advice) -> None:
    fleets = [one.gear.name for one in layout.structure.catches]
    for name in set((settings.discards and settings.discards.fleets) or ()) - set(fleets):
        raise InputError(message("age.no_such_fleet", name=name, remedy=suggestion(name, fleets)))
    if settings.SPR_sd and (settings.Fmsy or layout.options.reference_points.Fmsy):
        raise InputError(message("age.spr_sd_unused"))
    if settings.oldest_age and not layout.structure.plus_group:
        raise InputError(message("age.no_plus_group"))


def stated_weights(layout: AgeLayout, given: Mapping[str, list[float]]) -> dict[str, np.ndarray]:
    """What `[advice.weights]` replaces. Whoever had the stock's weights follows them."""
    structure, data = layout.structure, layout.data
    if not given:
        return {}
    if structure.weight_by_length or structure.maturity_by_length:
        raise InputError(message("age.weights_need_ages"))
    fleets = [one.gear.name for one in structure.catches]
    for name, weights in given.items():
        if name not in (known := ["stock", SPAWNERS, *fleets]):
            raise InputError(
                message("age.no_such_weights", name=name, remedy=suggestion(name, known))
            )
        if len(weights) != data["ages"].size or not any(weights):
            raise InputError(message("age.weight_count", name=name, count=data["ages"].size))
    stock = np.array(given.get("stock", data["weight"][-1]))

    def of(owner: str) -> np.ndarray:
        own = data.get(f"{owner}:weight")
        return np.array(given.get(owner, stock if own is None else own[-1]))

    return {
        "weight": stock,
        "spawning_weight": of(SPAWNERS) * data["maturity"][-1],
        "catch_weight": np.array([of(name) for name in fleets]),
    }


def advice_steps(
    calendar: Calendar, interval: tuple[float, float] | None, as_ifop: bool
) -> tuple[int, int]:
    """How many steps come before the advice period, and how many it has.

    By default it is the next year. With shorter steps, IFOP's is the first calendar year to start
    after the data end.
    """
    per_year = calendar.per_year
    now = calendar.start + calendar.size / per_year
    if interval is None:
        to_new_year = math.ceil((math.floor(now + 1e-6) + 1 - now) * per_year - 1e-3)
        return to_new_year * (as_ifop and per_year > 1), per_year
    within = now - 1 < interval[0] < interval[1] <= now + _MOST_YEARS
    first, end = calendar.step_of(interval) - calendar.size if within else (-1, -1)
    if not (0 <= first < end and calendar.starts_a_step(interval).all()):
        raise InputError(
            message(
                "age.interval_of_steps",
                interval=interval[0],
                other_interval=interval[1],
                now=now,
                most_years=_MOST_YEARS,
                other_now=now + 1,
            )
        )
    return int(first), int(end - first)
