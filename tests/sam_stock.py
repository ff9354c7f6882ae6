"""An anchoveta-like stock, simulated without the package from the state-space age model.

`python tests/sam_stock.py` writes the tables of data/examples/sam.
"""

from pathlib import Path

import numpy as np
import pandas as pd

YEARS, AGES = np.arange(1995, 2026), np.arange(5)
M = np.array([1.2, 1.0, 0.9, 0.9, 0.9])
WEIGHT = np.array([5.0, 14.0, 24.0, 32.0, 38.0])  # g; with numbers in thousands of millions, kt
MATURITY = np.array([0.0, 0.6, 1.0, 1.0, 1.0])
SPAWNING, ACOUSTIC = 0.65, 0.1
TRUTH = {
    "mean_recruits": 180.0,
    "sd_N": [0.5, 0.15],
    "sd_F": 0.2,
    "rho_F": 0.8,
    "q": [0.5, 0.9, 1.0],
    "sd_obs": [0.2, 0.3, 0.25],
    "rho_obs": 0.5,
}


def simulated(seed=5):
    """The catch, the two surveys, and the true SSB, Fbar and recruits."""
    rng, neighbours = np.random.default_rng(seed), np.abs(np.subtract.outer(AGES, AGES))
    sd_n, sd_obs = TRUTH["sd_N"], TRUTH["sd_obs"]
    steps = TRUTH["sd_F"] ** 2 * TRUTH["rho_F"] ** neighbours[:3, :3]
    errors = sd_obs[1] ** 2 * TRUTH["rho_obs"] ** neighbours[:4, :4]
    rates = np.array([0.1, 0.45, 0.7])
    numbers = TRUTH["mean_recruits"] * np.array([1, 0.27, 0.06, 0.013, 0.003])
    catch, acoustic, eggs, truth = [], [], [], []
    for _ in YEARS:
        f = rates[[0, 1, 2, 2, 2]]
        z = f + M
        ssb = (numbers * MATURITY * WEIGHT * np.exp(-SPAWNING * z)).sum()
        truth.append((ssb, f[1:4].mean(), numbers[0]))
        catch.append(numbers * f / z * (1 - np.exp(-z)) * rng.lognormal(0, sd_obs[0], 5))
        met = numbers * np.exp(-ACOUSTIC * z)
        met = np.array([*met[:3], met[3:].sum()]) * np.array(TRUTH["q"])[[0, 1, 1, 1]]
        acoustic.append(
            met * np.exp(rng.multivariate_normal(np.zeros(4), errors, method="cholesky"))
        )
        eggs.append(TRUTH["q"][2] * ssb * rng.lognormal(0, sd_obs[2]))
        alive = numbers * np.exp(-z)
        numbers = np.array([TRUTH["mean_recruits"], *alive[:3], alive[3:].sum()])
        numbers *= rng.lognormal(0, [sd_n[0], *[sd_n[1]] * 4])
        rates = rates * np.exp(rng.multivariate_normal(np.zeros(3), steps, method="cholesky"))
    index = pd.Index(YEARS, name="year")
    return {
        "catch": pd.DataFrame(catch, index, ["0", "1", "2", "3", "4+"])[:-1],
        "acoustic": pd.DataFrame(acoustic, index, ["0", "1", "2", "3+"]).drop(YEARS[:4]),
        "eggs": pd.DataFrame({"SSB": eggs}, index).loc[2002:2024].drop([2010, 2020]),
        "truth": pd.DataFrame(truth, index, ["SSB", "Fbar", "recruits"]),
    }


if __name__ == "__main__":
    folder, tables = Path(__file__).parents[1] / "data" / "examples" / "sam", simulated()
    for name in ("catch", "acoustic", "eggs"):
        tables[name].to_csv(folder / f"{name}.csv", float_format="%.4g", lineterminator="\n")
