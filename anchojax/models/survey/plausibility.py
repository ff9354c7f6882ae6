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
                message("survey.l50_far", name=name, L50=ogive.L50, first=first, last=last)
            )
    if options.juvenile_length > 2 * last:
        raise InputError(
            message(
                "survey.juvenile_length_far",
                juvenile_length=options.juvenile_length,
                first=first,
                last=last,
            )
        )
    usual = _mean_length(fish)
    grams = options.weight.a * usual**options.weight.b
    if not _THINNEST < grams / usual**3 < _STOUTEST:
        raise InputError(message("survey.weight_far", usual=usual, grams=grams))


def check_advice(fish: Biology, advice: Advice) -> None:
    for name, environment in advice.environments.items():
        _check_environment(fish, environment, f"[advice] environments {name}")
    weighs = message("survey.fish_weigh", biomass=fish.biomass, unit=fish.unit)
    remedy = message("survey.right_units")
    if fish.biomass * fish.tonnes > _MOST_TONNES:
        raise InputError(message("survey.too_heavy", weighs=weighs, remedy=remedy))
    if _apart(fish, advice) > _IMPOSSIBLE:
        raise InputError(
            message(
                "survey.limit_in_other_unit",
                weighs=weighs,
                biomass_limits=advice.biomass_limits[0],
                remedy=remedy,
            )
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
            message(
                "survey.linf_far",
                place=place,
                Linf=environment.Linf,
                first=first,
                last=last,
                usual=usual,
            )
        )
    if equations.is_under(fish.lengths, environment.M_from[0]).any():
        raise InputError(
            message("survey.m_starts_late", place=place, M_from=environment.M_from[0], first=first)
        )
    if equations.is_under(fish.lengths, environment.M_from[-1]).all():
        raise InputError(
            message("survey.m_ends_late", place=place, M_from=environment.M_from[-1], last=last)
        )


def _mean_length(fish: Biology) -> float:
    return float(np.average(fish.lengths, weights=fish.numbers))


def _apart(fish: Biology, advice: Advice) -> float:
    ratio = fish.biomass / advice.biomass_limits[0]
    return max(ratio, 1 / ratio)
