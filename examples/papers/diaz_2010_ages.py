"""Díaz et al. (2010): the annual age-structured model for north-centre Peruvian anchoveta."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import anchojax as aj

STAND_INS = """
The paper prints none of its inputs, so this is its model on other data, and no reproduction.
It runs from 1962, by October-to-September year. Ours runs from 1987, by calendar year, on Peru's
landings (FAO) less southern Peru's (IFOP). The index is the spawning biomass of Díaz Acuña et al.
(2021, Table 1) over their spawners' share, 0.855. Our biomass follows that index, which lies well
under the paper's biomass. With no catch at age we assume the selectivity, and the ages in the
stock are poorly known. So its spawning biomass, recruitment and F are not compared."""

data = Path(__file__).resolve().parents[2] / "data"
landings = pd.read_csv(data / "examples/north_centre/catch.csv", index_col="time")["value"]
cruises = pd.read_csv(data / "published/north_centre_spawning_biomass.csv")
acoustic = cruises.groupby(np.floor(cruises["time"]))["value"].mean() / 0.855
landings, acoustic = landings.loc[1987:2007], acoustic.loc[1987:2007]

ages = np.arange(4)
length = 20.6 * (1 - np.exp(-1.26 * (ages + 0.5)))  # cm at mid-year, as in Oliveros-Ramos (2009)
model = aj.AgeStructured(
    landings,
    acoustic,
    weight_at_age=0.0215 * length**2.604,
    maturity_at_age=[0, 1, 1, 1],
    options={
        "ages": ages,
        "plus_group": False,
        "biomass_timing": "mean",
        "spawning_timing": "mean",
        "recruitment": {"deviations": "about_average", "sd": 0.5, "initial": "free"},
        "surveys": {"index": {"timing": "mean", "cv": 0.05}},
    },
    # Ours: half of age 0 is selected, and 95% of age 1.
    fixed={"M": 0.8, "q": 1.0, "a50": 0.0, "width": 1.0},
    unit="Mt",
)
fit = aj.fit(model)
print(f"Verdict: {fit.verdict}", *fit.warnings, sep="\n")

series = fit.series.pivot(index="time", columns="name")
biomass = series["estimate", "biomass"]
rows = {
    "Mean biomass, 1991 to 2007 (million t)": (biomass.loc[1991:].mean(), 9.0),
    "Lowest biomass (million t)": (biomass.min(), 2.1),
}
table = pd.DataFrame.from_dict(rows, orient="index", columns=["ours", "paper, Results"])
print(table.round(1).to_string(), STAND_INS, sep="\n")

figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(9, 7), layout="constrained")
top.fill_between(biomass.index, series["lower", "biomass"], series["upper", "biomass"], alpha=0.25)
top.plot(biomass, label="Our mean biomass, with 95% interval")
top.plot(acoustic, "ko", fillstyle="none", label="The index that stands in")
top.hlines([4.2, 9.0], [1987, 1991], [1990, 2007], "C3", ":", label="The paper's regime means")
top.set(title="After Figure 1 of Díaz et al. (2010), on other data", ylabel="Biomass (million t)")
bottom.plot("time", "fitted", data=fit.fitted.query("series != 'index'"), label="Fitted landings")
bottom.plot(landings, "ko", fillstyle="none", label="The landings that stand in")
bottom.set(ylabel="Landings (million t)", xticks=range(1987, 2008, 4))
for axes in top, bottom:
    axes.set_ylim(0, None)
    axes.legend(loc="lower right")
file = Path("diaz_2010_ages.png").resolve()
figure.savefig(file, dpi=150)
print(f"\nThe figure is in {file}")
