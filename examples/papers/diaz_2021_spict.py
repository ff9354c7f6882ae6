"""Díaz Acuña, Marin and Quispe Salazar (2021): SPiCT for north-centre Peruvian anchoveta."""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import anchojax as aj

STAND_INS = """
The paper fits quarterly landings from 1953, and does not print them. Yearly landings from 1986
stand in: Peru's (FAO) less southern Peru's (IFOP). The surveys since then and their priors are the
paper's, as are the priors on K and n, so agreement on K, n and q owes much to shared priors. Our
prior on the first biomass comes from its results. The largest difference that remains is in
productivity: our r, Fmsy and MSY are about a fifth higher."""

# Its table of estimates (Table 3), with 95% intervals. Biomass is in million t.
PAPER = {
    "K": (16.26, 12.06, 21.93),
    "r": (0.84, 0.47, 1.52),
    "n": (0.73, 0.45, 1.21),
    "q[summer]": (1.04, 0.88, 1.23),
    "q[other]": (0.92, 0.75, 1.13),
    "Bmsy": (5.09, 3.66, 7.06),
    "Fmsy": (1.14, 0.79, 1.65),
    "MSY": (5.82, 4.39, 7.72),
}

fit = aj.fit(aj.read_assessment("example:north_centre"))
print(f"Verdict: {fit.verdict}", *fit.warnings, sep="\n")

columns = ["estimate", "lower", "upper"]
paper = pd.DataFrame.from_dict(PAPER, orient="index", columns=columns)
ours = fit.estimates.set_index("name").loc[paper.index, columns]
table = pd.concat({"ours": ours, "paper, Table 3": paper}, axis=1)
print(table.round(2).to_string(), STAND_INS, sep="\n")

data = Path(__file__).resolve().parents[2] / "data" / "examples" / "north_centre"
catch, surveys = pd.read_csv(data / "catch.csv"), pd.read_csv(data / "index.csv")
series = fit.series[fit.series["time"] <= surveys["time"].max()]

figure, (top, middle, bottom) = plt.subplots(3, sharex=True, figsize=(9, 9), layout="constrained")
for axes, name in (top, "B"), (middle, "F"):
    rows = series[series["name"] == name]
    axes.fill_between(rows["time"], rows["lower"], rows["upper"], alpha=0.25, label="95% interval")
    axes.plot(rows["time"], rows["estimate"], label="Ours")
top.plot(surveys["time"], surveys["value"], "k.", label="Surveys (Table 1)")
bottom.bar(catch["time"], catch["value"], align="edge", alpha=0.5, label="Landings that stand in")
for axes, name, label in (
    (top, "Bmsy", "Spawning biomass (million t)"),
    (middle, "Fmsy", "F (per year)"),
    (bottom, "MSY", "Catch (million t)"),
):
    axes.axhline(ours.loc[name, "estimate"], color="C0", linestyle="--", label=f"Our {name}")
    axes.axhline(paper.loc[name, "estimate"], color="C3", linestyle=":", label="The paper's")
    axes.set(ylabel=label, ylim=(0, None))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
top.set_title("After Figure 7 of Díaz Acuña et al. (2021), from 1986")
file = Path("diaz_2021_spict.png").resolve()
figure.savefig(file, dpi=150)
print(f"\nThe figure is in {file}")
