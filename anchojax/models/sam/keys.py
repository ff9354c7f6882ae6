"""When each key acts, and what is known of the future before a fit."""

from anchojax.errors import InputError
from anchojax.models.sam.inputs.layout import SamLayout
from anchojax.models.sam.options import Advice
from anchojax.stock.keys import Acting, Horizon, acting
from anchojax.wording import message

_MOST_YEARS = 20


def rules(layout: SamLayout) -> Acting:
    options, points = layout.options, layout.options.reference_points
    found = acting("options", always="ages plus_group fbar_ages zero_catch bounds")
    found |= acting("options", always="fishing numbers recruitment")
    found |= acting(
        *("options", "reference_points"),
        always="Fmsy Bmsy Blim Btrigger biology_years",
        proxy=(not points.Fmsy, message("stock.no_stated", key="Fmsy")),
        SPR=(
            not points.Fmsy and points.proxy == "SPR",
            message("stock.no_stated", key="Fmsy") if points.Fmsy else 'proxy = "SPR"',
        ),
        recruit_years=(not points.Bmsy, message("stock.no_stated", key="Bmsy")),
    )
    for name, fleet in zip(layout.names, layout.form.fleets, strict=True):
        table = ("options", "surveys", name) if name in options.surveys else ("options", "catch")
        by_age = (fleet.measures == "numbers", 'measures = "numbers"')
        several = (fleet.size > 1, message("sam.several_ages"))
        found |= acting(
            *table,
            always="sd_groups sd_link_groups factors measures q_groups power_groups",
            timing=by_age,
            plus_group=by_age,
            correlation=several,
            correlation_groups=several,
        )
    is_walk = options.recruitment.model == "random_walk"
    needs = '[options.recruitment] model = "random_walk"'
    return found | acting("advice", always="year recruitment", recent_years=(is_walk, needs))


def horizon(layout: SamLayout, settings: Advice, last_catch: int, last: int) -> Horizon:
    """It starts after the last catch, or with a later year that has only surveys."""
    first = float(max(last_catch + 1, last))
    if not first <= (year := settings.year or last + 1) <= first + _MOST_YEARS:
        raise InputError(
            message("sam.advice_year", year=year, first=first, other_first=first + _MOST_YEARS)
        )
    return Horizon(first, int(year - first), recruit_times=layout.years[layout.years < first] * 1.0)
