"""Age-structured assessments of real data, from a folder of reference cases."""

from pathlib import Path

import numpy as np
import pandas as pd

from anchojax import AgeStructured, Fit
from anchojax.io.examples import DATA

# Mean biomass in Mt, by the first and last biological year (Díaz et al. 2010).
PAPER = {(1962, 1970): 13.9, (1971, 1990): 4.2, (1991, 2007): 9.0}
_SPAWNERS_SHARE = 0.855


def north_centre(reference: Path) -> AgeStructured:
    """The annual model of Díaz et al. (2010). Year y runs from October of y.

    It starts in 1963, a year after the paper, because no published index reaches 1962.
    """
    quarters = pd.read_csv(reference / "user_files" / "quarCatch.csv")
    yearly = quarters.groupby(np.floor(quarters["calDate"] - 0.75))["Catch"].sum().loc[1963:2007]
    cruises = pd.read_csv(DATA / "published" / "north_centre_spawning_biomass.csv")
    seen = cruises.groupby(np.floor(cruises["time"] - 0.75))["value"].mean().loc[1963:2007]
    ages = np.arange(4)
    return AgeStructured(
        yearly / 1e6,
        seen / _SPAWNERS_SHARE,
        weight_at_age=0.0215 * (20.6 * (1 - np.exp(-1.26 * (ages + 0.5)))) ** 2.604,
        maturity_at_age=[0, 1, 1, 1],
        options={
            "ages": ages,
            "plus_group": False,
            "biomass_timing": "mean",
            "spawning_timing": "mean",
            "recruitment": {"deviations": "about_average", "sd": 0.5, "initial": "free"},
            "surveys": {"index": {"timing": "mean", "cv": 0.05}},
        },
        fixed={"M": 0.8, "q": 1.0},
        unit="Mt",
    )


def period_means(fit: Fit) -> list[float]:
    biomass = fit.series.query("name == 'biomass'").set_index("time")["estimate"]
    return [float(biomass.loc[first:last].mean()) for first, last in PAPER]
