"""Stated risks beside the frequencies that follow, in simulation from two fitted stocks.

Each replicate simulates a stock and its data from the fit, refits, and states the risk that each
of several catches leaves B/Bmsy under a limit. The true stock then has that catch taken from it.
"""

import numpy as np
import pandas as pd

import anchojax as aj
from anchojax.engine.inference.laplace_check import simulated
from anchojax.engine.inference.refits import Member, fit_member
from anchojax.engine.inference.result import is_usable
from anchojax.engine.model import problem_of
from anchojax.models.spict.timing import Timing
from anchojax.stock.assessed import stock_of
from benchmarks import _spict_stocks as stocks
from benchmarks.common import Row

STOCKS, REPLICATES, FUTURES = ("albacore", "namibian_hake"), 150, 400
CATCHES, LIMITS = (0.5, 1.0, 1.5, 2.0, 3.0), (0.5, 1.0)  # times MSY, and times Bmsy
BINS = (0, 0.02, 0.1, 0.3, 0.7, 1.0)


def true_risks(fit, model, catches, rng):
    """By plain Euler steps from the true state, with F found by bisection for each future."""
    p, layout = fit.parameters, stock_of(fit).own.layout
    at, dt = Timing.of(layout, fit), layout.grid.dt
    truth = {name: problem_of(model).parameters[name].value for name in ("log_B", "log_G")}
    shocks = rng.standard_normal((at.end - at.now, FUTURES))
    gamma = p["n"] ** (p["n"] / (p["n"] - 1)) / (p["n"] - 1)

    def fished(f):
        log_b, caught = np.full(f.shape, truth["log_B"][at.now]), 0.0
        for index, shock in enumerate(shocks, at.now):
            rate = f if index >= at.start else np.exp(truth["log_G"][at.now])
            caught = caught + (index >= at.start) * rate * np.exp(log_b) * dt
            growth = gamma * p["m"] / p["K"] * (1 - (np.exp(log_b) / p["K"]) ** (p["n"] - 1))
            log_b = log_b + (growth - rate - p["sdb"] ** 2 / 2) * dt + p["sdb"] * dt**0.5 * shock
        return caught, log_b

    low, high = np.zeros((len(catches), FUTURES)), np.full((len(catches), FUTURES), 10.0)
    for _ in range(20):
        short = fished(middle := (low + high) / 2)[0] < catches[:, None]
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    ratio = np.exp(fished(high)[1] - fit.derived["log_Bmsy"])
    return np.array([(ratio < limit).mean(axis=1) for limit in LIMITS])


def pairs(name, replicates):
    """replicate, stated, observed; and how many refits were unsound, and so gave no advice."""
    fit, rng, rows = aj.fit(stocks.whole(name)), np.random.default_rng(0), []
    catches = np.exp(fit.derived["log_MSY"]) * np.array(CATCHES)
    for seed in range(replicates):
        model = simulated(fit, np.random.default_rng([1, seed]), keep_forcing=True)
        refit = fit_member(Member(model, fit), errors=True)
        if not is_usable(refit):
            continue
        advice = aj.advice.advise(refit, catches=list(catches), draws=1000, seed=seed)
        stated = advice.tables()["decision_table"][[f"P(B/Bmsy<{one:g})" for one in LIMITS]]
        observed = true_risks(fit, model, catches, rng)
        both = {"stated": stated.to_numpy().T.ravel(), "observed": observed.ravel()}
        rows.append(pd.DataFrame({"replicate": seed, **both}))
    return pd.concat(rows), replicates - len(rows)


def run(quick):
    for name in STOCKS:
        table, unsound = pairs(name, 3 if quick else REPLICATES)
        yield Row(f"{name}: refits that gave no advice", str(unsound), "", "")
        bins = pd.cut(table["stated"], BINS, include_lowest=True)
        for span, rows in table.groupby(bins, observed=True):
            gaps = rows["observed"] - rows["stated"]
            # The rows of one replicate share its errors.
            error = np.linalg.norm((gaps - gaps.mean()).groupby(rows["replicate"]).sum()) / len(
                rows
            )
            what = f"{name}: stated risks from {max(span.left, 0):.0%} to {span.right:.0%}"
            stated, observed = (f"{rows[side].mean():.1%}" for side in ("stated", "observed"))
            yield Row(what, stated, observed, f"{gaps.mean():+.1%} ± {error:.1%}")
