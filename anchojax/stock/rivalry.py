"""Whether two minima of one model tell different stories."""

import numpy as np
import pandas as pd

from anchojax.stock.traits import Traits
from anchojax.wording.numbers import number

# Catches, or ratios to a reference point, that differ by a larger factor are different advice.
MUCH = 1.25
# Ratios nearer than this factor are alike, though 1 may lie between them.
_ALIKE = 1.05


def standing(status: pd.DataFrame, traits: Traits) -> dict[str, float]:
    """The figures that state the status: the two ratios, or else the biomass."""
    last = status.set_index("name")["estimate"]
    names = (traits.relative_biomass, "F/Fmsy") if "F/Fmsy" in last else (traits.biomass,)
    return {name: float(last[name]) for name in names}


def differ(ours: dict[str, float], theirs: dict[str, float]) -> bool:
    """Ratios do if they lie on either side of 1, and biomasses if they are far apart."""
    return any(
        (value < 1) != (theirs[name] < 1) and far_apart(value, theirs[name], _ALIKE)
        if "/" in name
        else far_apart(value, theirs[name])
        for name, value in ours.items()
    )


def far_apart(first: float, second: float, factor: float = MUCH) -> bool:
    return bool(np.maximum(first, second) > factor * np.minimum(first, second))


def spelt(figures: dict[str, float]) -> str:
    return ", ".join(f"{name} {number(value)}" for name, value in figures.items())
