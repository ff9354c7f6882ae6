"""The stock's status against Btrigger, Blim and Fmsy."""

import numpy as np

from anchojax.advice.frameworks.ices.levels import Levels
from anchojax.advice.frameworks.status import TONES, chance_below, ratios
from anchojax.engine.inference.result import Fit
from anchojax.stock.assessed import stock_of
from anchojax.stock.headlines import Headline, amount, interval
from anchojax.wording import message


def against_levels(fit: Fit, levels: Levels) -> Headline:
    stock, (relative, fishing) = stock_of(fit), ratios(fit)
    name, (trigger, limit, is_stated) = stock.traits.biomass, levels
    biomass = stock.status(fit).set_index("name").loc[name]
    now, heavy = biomass["estimate"], bool(fishing["estimate"] > 1)
    figures = {"name": name, "now": amount([now], stock.unit), "interval": interval(biomass)}
    figures["trigger"] = amount([trigger], stock.unit)
    # An estimated Bmsy has an error of its own, which the ratio carries.
    chances = {"low": chance_below(biomass, trigger) if is_stated else chance_below(relative)}
    chances["high"] = 1 - chance_below(fishing)
    lines = [
        message("ices.biomass", **figures, limit=amount([limit], stock.unit))
        if limit
        else message("ices.biomass_no_limit", **figures),
        message("stock.fishing_ratio", ratio=fishing["estimate"], interval=interval(fishing)),
        message("ices.chances", **chances, lowest=chance_below(biomass, limit))
        if limit
        else message("ices.chances_no_limit", **chances),
        *[message("ices.bmsy_for_trigger")] * (not is_stated),
        *stock.traits.basis,
    ]
    if limit and now < limit:
        state, faults = "under Blim", 2
    elif now < trigger:
        state, faults = "between" if limit else "under Btrigger", 1 + heavy
    else:
        state, faults = "over Btrigger", int(heavy)
    id = "ices.over_fmsy" if heavy else "ices.within_fmsy"
    return Headline(message(id, name=name, state=state), lines, TONES[faults])


def has_points(fit: Fit) -> bool:
    """Whether its Fmsy and Bmsy exist, and were found."""
    stock = stock_of(fit)
    now = stock.status(fit).set_index("name")["estimate"]
    return bool(np.isfinite(now.reindex(["F/Fmsy", stock.traits.relative_biomass])).all())
