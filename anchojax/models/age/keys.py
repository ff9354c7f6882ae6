"""When each key acts."""

import pandas as pd

from anchojax.models.age.inputs.layout import AgeLayout
from anchojax.models.age.inputs.tables import AgeTables
from anchojax.models.age.options import Fleet
from anchojax.stock.keys import Acting, acting
from anchojax.stock.series import takes
from anchojax.wording import message

_OF_ADVICE = (
    "interval Fmsy recruitment recruitment_sets catch_weights weights next_landings discards "
    "SPR_sd oldest_age"
)


def rules(layout: AgeLayout, tables: AgeTables) -> Acting:
    options, recruits = layout.options, layout.options.recruitment
    lengths = (options.lengths, "[options.lengths]")
    compositions = (tables.compositions, message("age.any_composition"))
    found = acting(
        "options",
        always="steps_per_year first_month ages plus_group biomass_timing spawning_timing lengths "
        "bounds",
        growth_timing=lengths,
        compositions=compositions,
        reweight=compositions,
    )
    found |= acting(
        *("options", "recruitment"),
        always="deviations sd R0_is curve initial",
        lag=(recruits.curve != "none", 'curve = "beverton_holt", "ricker"'),
        initial_sd=(recruits.initial != "free", 'initial = "equilibrium", "penalised"'),
    )
    found |= acting("options", always="reference_points")
    for name in layout.gears:
        found |= _of_gear(layout, tables, name)
    return found | acting("advice", always=_OF_ADVICE, length_ranges=lengths)


def _of_gear(layout: AgeLayout, tables: AgeTables, name: str) -> Acting:
    gear = layout.gears[name]
    is_fleet, owner = isinstance(gear, Fleet), layout.gears[gear.selectivity_of or name]
    amounts = tables.plain.get("catch" if is_fleet else "index", pd.DataFrame())
    amounts = amounts[amounts["series"] == name] if "series" in amounts else amounts
    has_amounts = any(one.gear.name == name and not one.is_composition for one in layout.rows)
    amounts = amounts.dropna(subset="value") if has_amounts else pd.DataFrame()
    sampled = [table for (_, own), table in tables.compositions.items() if own == name]
    grows = getattr(gear, "growth_timing", None)
    index = (has_amounts, message("age.an_index"))

    def blank(column: str, *of: pd.DataFrame) -> tuple[bool, str]:
        acts = any(takes(one, column, getattr(gear, column)) for one in of)
        return acts, message("stock.rows_without", column=column)

    # A composition takes the timing of the catch or index beside it, and "mean" is no column's.
    timing = blank("timing", amounts, *sampled)
    if is_fleet and not layout.options.lengths:  # It only says how far the fish have grown.
        timing = (False, "[options.lengths]")
    return acting(
        *("options", "fleets" if is_fleet else "surveys", name),
        always="selectivity_of length_selectivity smoothing_sd f_near_mean zero_catch "
        "mortality_sign measures",
        selectivity=(
            gear.selectivity in (owner.selectivity, "flat"),
            message("stock.no_stated", key="selectivity_of"),
        ),
        blocks=(gear.selectivity != "flat" or gear.length_selectivity, message("age.a_curve")),
        cv=blank("cv", amounts) if has_amounts else index,
        sample_size=blank("sample_size", *sampled),
        timing=(timing[0] or gear.timing == "mean", timing[1]),
        # Without lengths no fish grows within a step, which is what an import's 0 says.
        growth_timing=(layout.options.lengths or not grows, "[options.lengths]"),
        q_blocks=index,
    )
