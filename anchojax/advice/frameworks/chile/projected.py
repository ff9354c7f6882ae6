"""Where each scenario leaves the stock: its biomass, and the probability of each zone."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from anchojax.advice.frameworks.chile import figures
from anchojax.advice.outlook import Outlook
from anchojax.projection.future import Arrays
from anchojax.stock.zones import NAMES, Zones

_LEAST = 1e-300


def table(
    outlook: Outlook, zones: Zones, f_factors: Sequence[float], recruitment: str, factor: float
) -> pd.DataFrame:
    """At the estimates with lognormal errors, as the fit's own status is; or else the medians of
    the draws, and the share of them in each zone."""
    future, chosen = outlook.future, (figures.rules(f_factors), recruitment, factor)
    name = future.dynamics.spawners
    names = (name, f"{name}/Bmsy", "F/Fmsy")

    def logs(paths: Arrays) -> np.ndarray:
        """[names, rules × steps, draws]."""
        values = np.array([paths[one] for one in names]).swapaxes(2, 3)
        return np.log(values.clip(_LEAST)).reshape(len(names), -1, values.shape[-1])

    if found := outlook.at_estimates(logs, *chosen):
        centre, sd = np.exp(found[0]), np.exp(found[0][0]) * found[1][0]
        chances = zones.chances(found[0][1:], found[1][1:])
    else:
        drawn = np.exp(logs(outlook.draws(*chosen).paths))
        centre, sd, each = np.median(drawn, axis=-1), drawn[0].std(axis=-1), zones.of(*drawn[1:])
        chances = {zone: (each == zone).mean(axis=-1) for zone in NAMES}
    steps = sd.size // len(f_factors)
    time = future.times(steps)[1:] if future.dynamics.judged_at_end else future.times(steps)[:-1]
    columns = {"f_factor": np.repeat(f_factors, steps), "time": np.tile(time, len(f_factors))}
    columns |= {name: centre[0], "sd": sd, names[1]: centre[1]}
    return pd.DataFrame(columns | {zone: chances[zone] for zone in NAMES})
