"""Espíndola and Payá (2020): IFOP's MECT for the anchoveta of southern Peru and northern Chile.

If you have IFOP's input files, import them as docs/papers.md shows, and give that folder as the
argument. With no argument, the script fits what the report prints.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import anchojax as aj

DATA = Path(__file__).resolve().parents[2] / "data"
STAND_INS = """
This is the report's model on its printed tables, and no reproduction of its run: it does not print
its lengths, its landings by semester or its selectivities. Here one fleet takes half of each year's
landings in each semester, with a selectivity that we assume, and each survey has one value a year.
Without lengths the fit cannot place the strong cohorts, so it does not follow the report's
semesters, and its intervals leave out these assumptions. Do not read the stock's status from it."""


def from_the_printed_tables():
    times, lengths = np.arange(1986, 2020, 0.5), np.arange(2.5, 20, 0.5)
    landings = pd.read_csv(DATA / "published/south_landings.csv")["total"]  # Table 3
    growth = pd.read_csv(DATA / "published/south_length_weight.csv", index_col="time")  # Table 4
    growth = growth.reindex(times).fillna({"a": 0.00625, "b": 3.02561})  # its mean before 2001
    weights = pd.DataFrame({cm: growth["a"] * cm ** growth["b"] for cm in lengths})
    surveys = {"egg": {"measures": "SSB", "cv": 0.2}}  # Table 1
    surveys |= {"acoustic_peru": {"cv": 0.3}, "acoustic_chile": {"cv": 0.3}}
    printed = {"M": 1.1, "Linf": 19.85, "k": 1.96 / 2}  # by semester; Table 5
    assumed = {"length_cv": 0.1, "a50": 1.0, "width": 0.5}
    return aj.AgeStructured(
        pd.DataFrame({"time": times, "value": np.repeat(landings.to_numpy() / 2, 2)}),
        pd.read_csv(DATA / "examples/south/index.csv"),  # Table 7, at assumed dates
        weight_at_length=weights.reset_index(),
        maturity_at_length=np.heaviside(lengths - 11.5, 0.5),  # it prints only the midpoint
        options={
            "steps_per_year": 2,
            "ages": np.arange(6),
            "lengths": {"first": 2.5, "last": 19.5, "width": 0.5},
            "spawning_timing": 0.16,
            "recruitment": {"sd": 0.46, "R0_is": "ifop"},
            "surveys": surveys,
        },
        fixed=printed | assumed,
        unit="kt",
    )


folder = sys.argv[1] if len(sys.argv) > 1 else None
fit = aj.fit(aj.read_assessment(folder) if folder else from_the_printed_tables())
print(f"Verdict: {fit.verdict}", *fit.warnings, sep="\n")

NAMES = {"BT": "biomass", "BD": "SSB", "R": "recruits"}
report = pd.read_csv(DATA / "published/south_estimates.csv", index_col="time").rename(columns=NAMES)
report, series = report[list(NAMES.values())], fit.series.pivot(index="time", columns="name")
ours = series["estimate"].loc[report.index, report.columns]
table = pd.concat({"ours": ours, "report, Table 8": report}, axis=1)
table = pd.concat([table.tail(4), table.mean().to_frame("Mean since 2001").T])
correlations = np.log(ours).corrwith(np.log(report))
print(table.round().to_string(float_format="%g"))
print("Correlation of logs, by semester:", correlations.round(2).to_dict())
if not folder:
    print(STAND_INS)

figure, panels = plt.subplots(3, sharex=True, figsize=(9, 9), layout="constrained")
labels = "Biomass (thousand t)", "Spawning biomass (thousand t)", "Recruits (10⁹ fish)"
for axes, name, label in zip(panels, report, labels, strict=True):
    axes.fill_between(series.index, series["lower", name], series["upper", name], alpha=0.25)
    axes.plot(series["estimate", name], label="Ours, with 95% interval")
    axes.plot(report[name], "C3.:", label="The report, Table 8")
    highest = max(series["estimate", name].max(), report[name].max())
    axes.set(ylabel=label, ylim=(0, 1.4 * highest))
source = "IFOP's files" if folder else "its printed tables, with no lengths"
panels[0].set_title(f"After Figure 26 of Espíndola and Payá (2020), from {source}")
panels[0].legend()
file = Path("ifop_2020_mect.png").resolve()
figure.savefig(file, dpi=150)
print(f"\nThe figure is in {file}")
