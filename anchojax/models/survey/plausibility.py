"""Whether the survey, its biology and its limit are of one stock and in the right units.

Nothing is fitted, so no residual would show a slip. docs/survey.md lists these checks.
"""

import numpy as np

from anchojax.errors import InputError
from anchojax.models.survey import equations
from anchojax.models.survey.biology import Biology
from anchojax.models.survey.options import Advice, Environment, Options
from anchojax.stock.headlines import amount
from anchojax.wording import Message, caution, message

# Grams over cubic centimetres of length. An eel has about 0.002, and a puffer 0.03.
_THINNEST, _STOUTEST = 5e-4, 0.05
_MOST_TONNES = 1e8  # about five times the largest that anchoveta has been
# The factor between the survey's biomass and the limit. A slip of unit is one of 1,000.
_DOUBTFUL, _IMPOSSIBLE = 10.0, 100.0


def check_options(fish: Biology, options: Options) -> None:
    first, last = fish.lengths[[0, -1]]
    for name, ogive in (("maturity", options.maturity), ("selectivity", options.selectivity)):
        if not first / 2 <= ogive.L50 <= 2 * last:
            raise InputError(
                f"[options] {name} has L50 = {ogive.L50:g}, far from the lengths of [data] "
                f"numbers, {first:g} to {last:g}. Check the unit: give both in cm."
            )
    if options.juvenile_length > 2 * last:
        raise InputError(
            f"[options] juvenile_length = {options.juvenile_length:g} is far above the lengths of "
            f"[data] numbers, {first:g} to {last:g}. Check the unit: give both in cm."
        )
    usual = _mean_length(fish)
    grams = options.weight.a * usual**options.weight.b
    if not _THINNEST < grams / usual**3 < _STOUTEST:
        raise InputError(
            f"[options] weight makes a fish of {usual:.3g} cm weigh {grams:.3g} g. Check the unit: "
            "give a and b for grams and cm."
        )


def check_advice(fish: Biology, advice: Advice) -> None:
    for name, environment in advice.environments.items():
        _check_environment(fish, environment, f"[advice] environments {name}")
    weighs = f"The survey's fish weigh {fish.biomass:.3g} {fish.unit}"
    remedy = (
        "Give [data] numbers in millions of fish (`scale` converts them), lengths in cm, and the "
        "limit in the file's unit."
    )
    if fish.biomass * fish.tonnes > _MOST_TONNES:
        raise InputError(f"{weighs}, more than any stock: it is in the wrong unit. {remedy}")
    if _apart(fish, advice) > _IMPOSSIBLE:
        raise InputError(
            f"{weighs}, and [advice] biomass_limits is {advice.biomass_limits[0]:.3g}: one of them "
            f"is in the wrong unit. {remedy}"
        )


def doubts(fish: Biology, advice: Advice) -> list[Message]:
    if _apart(fish, advice) <= _DOUBTFUL:
        return []
    biomass, limit = (amount([one], fish.unit) for one in (fish.biomass, advice.biomass_limits[0]))
    return [caution(message("survey.far_from_limit", biomass=biomass, limit=limit))]


def _check_environment(fish: Biology, environment: Environment, place: str) -> None:
    (first, last), usual = fish.lengths[[0, -1]], _mean_length(fish)
    if not usual < environment.Linf < 4 * last:
        raise InputError(
            f"{place} has Linf = {environment.Linf:g}, and the survey's lengths run from {first:g} "
            f"to {last:g}, with a mean of {usual:.3g}. Check the unit: give both in cm."
        )
    if equations.is_under(fish.lengths, environment.M_from[0]).any():
        raise InputError(
            f"{place}: M_from starts at {environment.M_from[0]:g}, so the fish of {first:g} cm "
            "have no M. Start it at 0."
        )
    if equations.is_under(fish.lengths, environment.M_from[-1]).all():
        raise InputError(
            f"{place}: M_from ends at {environment.M_from[-1]:g}, above the last length, {last:g}. "
            "Give it in cm, or add the larger classes to [data] numbers, with 0 fish."
        )


def _mean_length(fish: Biology) -> float:
    return float(np.average(fish.lengths, weights=fish.numbers))


def _apart(fish: Biology, advice: Advice) -> float:
    ratio = fish.biomass / advice.biomass_limits[0]
    return max(ratio, 1 / ratio)
