"""Oliveros-Ramos and Peña (2011): the recruitment of north-centre anchoveta, and its regimes."""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import anchojax as aj

STAND_INS = """
The paper's monthly catches at length, 1961 to 2009, are not public. A SIMULATED stock of 20 years
stands in, with two regimes set near the paper's second and third. So the first table shows that the
method recovers what was planted, and is no evidence for the paper's numbers. The second table uses
real data, but of spawning biomass, which is not recruitment. Both methods find the collapse in
it. STARS finds no recovery, and the Bayesian change points find one, later than the paper's."""

# The cohort model on simulated data, and the shifts in N0, the number born in each cohort.
fit = aj.fit(aj.read_assessment("example:cohort"))
print(f"Verdict: {fit.verdict}", *fit.warnings, sep="\n")
simulated = aj.regimes.detect(fit)
means = simulated.means.query("method == 'stars'").set_index("regime")
table = pd.DataFrame(
    {
        "ours": means["weighted_mean"] / 1e12,
        "planted": pd.Series({1: 0.15, 2: 0.55}),
        "paper, Table 1": pd.Series({1: 0.146, 2: 0.525}),
        "ours from": means["first_year"] // 1,
        "planted from": pd.Series({1: 2000, 2: 2008}),
    }
)
print("\nSimulated: the mean N0 of each regime (10¹² fish)")
print(table.round(3).to_string(float_format="%g"))

# The paper's test for shifts, on Table 1 of Díaz Acuña et al. (2021): a cohort analysis until
# 1971, and surveys after it.
data = Path(__file__).resolve().parents[2] / "data" / "published"
spawners = pd.read_csv(data / "north_centre_spawning_biomass.csv", usecols=["time", "value"])
real = aj.regimes.detect(spawners.query("time < 2010"))
shifts = real.shifts["time"].astype(int).groupby(real.shifts["method"]).agg(list)
shifts = pd.concat([shifts.add_prefix("ours, "), pd.Series({"paper, Results": [1971, 1991]})])
print("\nReal: the years in which regimes start", shifts.to_string(), *real.warnings, sep="\n")
print(STAND_INS)

figure, (top, bottom) = plt.subplots(2, figsize=(9, 7), layout="constrained")
born = fit.series.query("name == 'N0'").set_index("time")[["estimate", "lower", "upper"]] / 1e12
top.vlines(born.index, born["lower"], born["upper"], alpha=0.4)
top.plot(born["estimate"], "o:", markersize=4, label="Our N0, with 95% interval")
top.step(simulated.series["time"], simulated.series["stars_mean"] / 1e12, "k", where="post")
top.lines[-1].set_label("Our regimes, by STARS")
top.hlines([0.15, 0.55], [2000, 2008], [2008, 2020], "C3", "--", label="Planted")
top.set(ylabel="Born (10¹² fish)", xticks=range(2000, 2021, 4), ylim=(0, None))
top.set_title("After Figure 2 of Oliveros-Ramos and Peña (2011), on a SIMULATED stock")
bottom.plot("time", "value", "o:", data=real.series, markersize=4, label="Yearly mean")
bottom.step("time", "stars_mean", "k", data=real.series, where="post", label="Ours, by STARS")
bottom.step("time", "bcp_mean", "C2", data=real.series, where="post", label="Ours, Bayesian")
bottom.vlines([1971, 1991], 0, 16, "C3", "--", label="The paper's shifts in recruitment")
bottom.set(
    title="The real spawning biomass, from Díaz Acuña et al. (2021)",
    ylabel="Million t",
    ylim=(0, 16),
)
for axes in top, bottom:
    axes.legend()
file = Path("oliveros_2011_cohorts.png").resolve()
figure.savefig(file, dpi=150)
print(f"\nThe figure is in {file}")
