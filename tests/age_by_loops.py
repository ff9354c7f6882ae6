"""The age-structured model again, in loops and plain NumPy, for a stock with every option."""

import numpy as np
import pandas as pd
from scipy import stats

import anchojax as aj

STEPS, AGES, LENGTHS, LAG = 12, np.arange(4) + 0.5, np.arange(4.0, 19, 2), 2
TIME = 2000.25 + np.arange(STEPS) / 4
_rng = np.random.default_rng(1)
WEIGHT = np.outer(_rng.uniform(0.8, 1.2, STEPS), [4, 12, 20, 25])
TRAWL_WEIGHT = 1.1 * WEIGHT
MATURITY = 1 / (1 + np.exp(11 - LENGTHS))
MORTALITY = np.array([1.5, 1, 0.9, 0.8])
MISREAD = np.array([[9, 1, 0, 0], [1, 8, 1, 0], [0, 2, 7, 1], [0, 0, 3, 7]]) / 10
CATCH = {"seine": _rng.uniform(50, 150, STEPS), "trawl": _rng.uniform(10, 30, STEPS)}
CATCH["trawl"][:2] = 0
INDEX = {name: _rng.uniform(200, 900, STEPS) for name in ("eggs", "juveniles", "sonar")}
CATCH["wall"] = _rng.uniform(5, 15, STEPS)
BY_AGE, BY_LENGTH = _rng.integers(0, 9, (STEPS, 4)) + np.eye(4)[0], _rng.integers(1, 5, (STEPS, 8))


def model(curve, compositions):
    def series(values, offset):
        return pd.concat(
            pd.DataFrame({"time": TIME + offset, "series": name, "value": value, "cv": 0.2})
            for name, value in values.items()
        )

    def classes(values, names, **columns):
        return pd.DataFrame(values, columns=names).assign(time=TIME, **columns)

    weights = {"stock": WEIGHT, "trawl": TRAWL_WEIGHT}
    return aj.AgeStructured(
        series(CATCH, 0),
        series(INDEX, 0.1),
        ages={"seine": classes(BY_AGE, AGES, sample_size=BY_AGE.sum(1))},
        lengths={
            name: classes(BY_LENGTH, LENGTHS, sample_size=BY_LENGTH.sum(1))
            for name in ("sonar", "wall")
        },
        weight_at_age=pd.concat(classes(one, AGES, series=name) for name, one in weights.items()),
        maturity_at_length=MATURITY,
        mortality_at_age=MORTALITY,
        ageing_error=MISREAD,
        options={
            "steps_per_year": 4,
            "ages": AGES,
            "lengths": {"first": 4, "last": 18, "width": 2},
            "spawning_timing": 0.3,
            "compositions": compositions,
            "recruitment": {"curve": curve, "lag": LAG, "R0_is": "mean", "sd": 0.4},
            "fleets": {
                "seine": {"selectivity": "double_normal", "blocks": [2002]},
                "trawl": {"f_near_mean": {"times": TIME[[2, 5]], "sd": 0.3}},
                "wall": {
                    "selectivity": "free",
                    "smoothing_sd": 0.7,
                    "length_selectivity": True,
                    "blocks": [2001],
                },
            },
            "surveys": {
                "eggs": {"measures": "SSB", "timing": "mean", "q_blocks": [2001.5]},
                "juveniles": {"measures": "recruits", "timing": 0.9},
                "sonar": {"selectivity_of": "trawl", "length_selectivity": True},
            },
        },
        priors={"k": {"median": 0.5, "sd": 0.1}},
        fixed={"Linf": 18, "L0": 2, "length_sd": 1, "length_cv": 0.05},
        start={"M": 0.5, "k": 0.6, "steepness": 0.7},
    )


def components(p, curve, compositions):
    def key(timing):
        mean = p["Linf"] - (p["Linf"] - p["L0"]) * np.exp(-p["k"] * (AGES + timing))
        sd = p["length_sd"] + p["length_cv"] * mean
        rows = np.diff(stats.norm.cdf(np.arange(3, 20, 2), mean[:, None], sd[:, None]))
        return rows / rows.sum(1, keepdims=True)

    def equilibrium(z):
        n = np.array([np.exp(-z[:a].sum()) for a in range(4)])
        return n / [1, 1, 1, 1 - np.exp(-z[3])]

    def lognormal(observed, fitted):
        return 0.5 * (np.log(observed / fitted) / 0.2) ** 2 if observed else 0.0

    def counted(counts, fitted, series):
        shares = fitted / fitted.sum()
        if compositions == "multinomial":
            return -counts @ np.log(shares)
        alpha = p["theta"][series] * counts.sum() * shares
        return -stats.dirichlet_multinomial.logpmf(counts, alpha, counts.sum())

    m, mature = p["M"] * MORTALITY, key(0) @ MATURITY
    ssb0 = p["R0"] * equilibrium(m) * np.exp(-0.3 * m) @ (WEIGHT[0] * mature)
    trawl = 1 / (1 + 19 ** ((p["a50"][0] - AGES) / p["width"][0]))
    *meshes, by_length = 1 / (1 + 19 ** ((p["L50"][:, None] - LENGTHS) / p["L_width"][:, None]))
    free = [np.cumprod([1, *rises]) for rises in p["rise"].reshape(2, 3)]
    trawled = np.log(p["F"][STEPS + 2 : 2 * STEPS])
    rows, ssb, n = [], [], None
    for t in range(STEPS):
        block = int(TIME[t] >= 2002)
        offset = np.arange(1, 5) - p["peak"][block]
        seine = 2 ** -((offset / np.where(offset < 0, p["left"][block], p["right"][block])) ** 2)
        f = [p["F"][t] * seine / seine.max(), p["F"][STEPS + t] * trawl]
        later = int(TIME[t] >= 2001)
        # F at each age and length, weighted by the share of that age that has that length.
        wall = np.outer(free[later] / free[later].max(), meshes[later]) * key(0.5)
        wall *= p["F"][2 * STEPS + t]
        z = m + sum(f) + wall.sum(1)
        if t == 0:
            n = p["R0"] * equilibrium(z) * np.exp(p["initial_dev"])
        else:
            n[0] = _recruits(p, curve, ssb[t - LAG] if t >= LAG else ssb0, ssb0)
            n[0] *= np.exp(p["recruit_dev"][t] - 0.4**2 / 2)
        ssb.append(n * np.exp(-0.3 * z) @ (WEIGHT[t] * mature))
        mean, met = n * (1 - np.exp(-z)) / z, n * np.exp(-0.4 * z) * trawl
        eggs = p["q"][int(TIME[t] >= 2001.5)] * mean @ (WEIGHT[t] * (key(0.5) @ MATURITY))
        sonar = p["q"][3] * met @ (WEIGHT[t] * (key(0.4) @ by_length))
        rows.append(
            {
                "landings_seine": lognormal(CATCH["seine"][t], f[0] * mean @ WEIGHT[t]),
                "landings_trawl": lognormal(CATCH["trawl"][t], f[1] * mean @ TRAWL_WEIGHT[t]),
                "landings_wall": lognormal(CATCH["wall"][t], wall.sum(1) * mean @ WEIGHT[t]),
                "lengths_wall": counted(BY_LENGTH[t], mean @ wall, 2),
                "eggs": lognormal(INDEX["eggs"][t], eggs),
                "juveniles": lognormal(
                    INDEX["juveniles"][t], p["q"][2] * n[0] / np.exp(0.9 * z[0])
                ),
                "sonar": lognormal(INDEX["sonar"][t], sonar),
                "ages_seine": counted(BY_AGE[t], f[0] * mean @ MISREAD, 0),
                "lengths_sonar": counted(BY_LENGTH[t], met @ key(0.4) * by_length, 1),
            }
        )
        alive = n * np.exp(-z)
        n = np.array([np.nan, alive[0], alive[1], alive[2] + alive[3]])
    return pd.DataFrame(rows).sum().to_dict() | {
        "recruitment": 0.5 * np.sum((p["recruit_dev"] / 0.4) ** 2),
        "initial_numbers": 0.5 * np.sum((p["initial_dev"] / 0.6) ** 2),
        "f_near_mean": 0.5 * np.sum(((trawled[[0, 3]] - trawled.mean()) / 0.3) ** 2),
        "smoothness": 0.5 * np.sum((np.diff(np.log(free), 2) / 0.7) ** 2),
        "prior_k": 0.5 * (np.log(p["k"] / 0.5) / 0.1) ** 2,
    }


def _recruits(p, curve, ssb, ssb0):
    """In the curves' α and β, where the model uses steepness."""
    h, r0 = p["steepness"], p["R0"]
    if curve == "beverton_holt":
        return ssb / (ssb0 * (1 - h) / (4 * h * r0) + (5 * h - 1) / (4 * h * r0) * ssb)
    beta = np.log(5 * h) / (0.8 * ssb0)
    return r0 / ssb0 * np.exp(beta * ssb0) * ssb * np.exp(-beta * ssb)
