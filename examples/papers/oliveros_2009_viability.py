"""Oliveros-Ramos (2009): the viability kernel and five strategies for north-centre anchoveta."""

from pathlib import Path

import pandas as pd

import anchojax as aj

STAND_INS = """
The thesis does not print the series that it fits, so its own parameters stand in for a fit. This
checks the kernel and the simulations, and not the estimates. Two differences remain. The healthy
scenario's El Niño semesters are not printed; ours are the five that the thesis fits with. And its
guaranteed catch is the value at Bmin, but the least over the range of SSB is at Bmax."""

# Table 4.3. The means are over Bmin and Ymin.
COLUMNS = ["p_sustainable", "ssb_mean", "ssb_cv", "quota_mean", "quota_cv"]
THESIS = {
    "recovery": [
        [1.000, 2.650, 0.338, 0.917, 0.308],
        [0.414, 1.892, 0.291, 2.659, 0.437],
        [0.000, 1.196, 0.462, 3.378, 1.198],
        [0.996, 2.138, 0.308, 2.196, 0.404],
        [1.000, 2.370, 0.322, 1.666, 0.374],
    ],
    "healthy": [
        [1.000, 2.931, 0.181, 1.000, 0.000],
        [0.161, 2.040, 0.184, 2.951, 0.278],
        [0.000, 1.252, 0.444, 3.648, 1.102],
        [0.993, 2.318, 0.185, 2.458, 0.202],
        [1.000, 2.594, 0.181, 1.866, 0.159],
    ],
}

fits, strategies = {}, {}
for scenario, published in THESIS.items():
    fits[scenario] = aj.fit(aj.read_assessment(f"example:viability_{scenario}"))
    ours = aj.advice.mse(fits[scenario]).summary.set_index("strategy")[COLUMNS]
    thesis = pd.DataFrame(published, ours.index, COLUMNS)
    strategies[scenario] = pd.concat({"ours": ours, "thesis": thesis}, axis=1)
    print(f"The {scenario} scenario of Table 4.3, in 10,000 runs")
    print(strategies[scenario].swaplevel(axis=1)[COLUMNS].round(3).to_string(), end="\n\n")

# The thesis draws its kernel for a social quota of a million t.
kernel = aj.advice.viability(fits["healthy"], Ymin=1e6)
found = kernel.summary.set_index("name")["value"]
rows = {
    "Gain of B1 (equation 4.10)": (found["gain_B1"], 2.098),
    "Gain of B2 (equation 4.10)": (found["gain_B2"], 1.311),
    "Guaranteed catch at Bmin, t (section 4.2.1)": (found["guaranteed_catch_at_Bmin"], 1_077_497),
    "Guaranteed catch at Bmax, t": (found["guaranteed_catch_at_Bmax"], None),
}
table = pd.DataFrame.from_dict(rows, orient="index", columns=["ours", "thesis"])
shown = table.to_string(na_rep="", float_format=lambda x: f"{x:,.0f}" if x > 10 else f"{x:.3f}")
print(shown, STAND_INS, sep="\n")

figure = aj.plots.viability_kernel(fits["healthy"], kernel)
figure.suptitle("After Figure 4.6 of Oliveros-Ramos (2009). The dot is the stock of 1963", y=1.08)
file = Path("oliveros_2009_viability.png").resolve()
figure.savefig(file, dpi=150, bbox_inches="tight")
print(f"\nThe figure is in {file}")
