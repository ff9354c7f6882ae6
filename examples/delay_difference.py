"""A stock model of your own. Try: anchojax assess delay_difference.py --out results"""

# Delay-difference (Deriso 1980, Schnute 1985), with random recruitment and fishing. Weight grows as
# w' = alpha + rho·w, so biomass B and numbers N follow from last year's. With s = exp(−M − F), and
# recruits R of weight w about a Beverton-Holt curve:
#
#     B' = s·(alpha·N + rho·B) + w·R'        N' = s·N + R'

from dataclasses import asdict, dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm

import anchojax as aj


@dataclass
class Biology:
    M: float = 0.25
    alpha: float = 0.6
    rho: float = 0.7
    w: float = 0.8
    steepness: float = 0.6


def equilibrium(p, f):
    """The biomass and the numbers at a constant F, with no noise."""
    s, h = jnp.exp(-p["M"] - jnp.array([f, 0.0])), p["steepness"]
    each = (p["w"] + p["alpha"] * s / (1 - s)) / (1 - p["rho"] * s)  # per recruit; then unfished
    recruits = p["R0"] * (4 * h - (1 - h) * each[1] / each[0]) / (5 * h - 1)
    return jnp.array([recruits * each[0], recruits / (1 - s[0])])


def caught(p, biomass, f):
    return biomass * f / (p["M"] + f) * -jnp.expm1(-p["M"] - f)


def year(p, log_stock, f, deviation):
    """Next year's log biomass and log numbers, and this year's outcome."""
    (b, n), s, h = jnp.exp(log_stock), jnp.exp(-p["M"] - f), p["steepness"]
    left = b / equilibrium(p, 0.0)[0]
    recruits = p["R0"] * 4 * h * left / (1 - h + (5 * h - 1) * left) * jnp.exp(deviation)
    recruits *= p.get("productivity", 1.0)  # A strategy evaluation may change it.
    after = s * jnp.array([p["alpha"] * n + p["rho"] * b, n]) + recruits * jnp.array([p["w"], 1])
    return jnp.log(after), {"B": b, "catch": caught(p, b, f), "index": p["q"] * b}


def history(p, log_f, deviations):
    """From an unfished stock: the state after the last year, and each year's outcome."""
    first = jnp.log(equilibrium(p, 0.0))
    return jax.lax.scan(lambda now, row: year(p, now, *row), first, (jnp.exp(log_f), deviations))


def derived(p, data):
    p, rates = p | data["biology"], jnp.linspace(0.0, 2.0, 2001)
    outcomes = history(p, p["log_F"], p["deviation"])[1]
    fmsy = rates[jax.vmap(lambda f: caught(p, equilibrium(p, f)[0], f))(rates).argmax()]
    found = outcomes | {"Fmsy": fmsy, "Bmsy": equilibrium(p, fmsy)[0]}
    return {f"log_{name}": jnp.log(value) for name, value in found.items()}


def nll(p, data):
    fitted = history(p | data["biology"], p["log_F"], p["deviation"])[1]
    costs = {
        "recruitment": -norm.logpdf(p["deviation"], 0, p["sd_R"]).sum(),
        "fishing": -norm.logpdf(jnp.diff(p["log_F"]), 0, p["sd_F"]).sum(),
        "first F": -norm.logpdf(p["log_F"][0], -3.0, 2.0),
    }
    for name in ("catch", "index"):
        each = norm.logpdf(data[name], jnp.log(fitted[name]), p[f"sd_{name}"])
        costs[name] = -each @ data[f"{name}_keep"]
    return costs


class DelayDifference(aj.Stock):
    tables: ClassVar = {"catch": (), "index": ()}
    biomass, options = "B", Biology
    translations: ClassVar = {"model": ("delay-difference model", "modelo de diferencia retardada")}

    def model(self, tables, options):
        catch = tables["catch"]
        years = np.arange(catch["time"].min(), catch["time"].max() + 1)
        data, observed = {"biology": asdict(options)}, []
        for name in self.tables:
            if not tables[name]["time"].isin(years).all():
                raise aj.InputError(f"Give the {name} by whole years, within those of the catch.")
            values = tables[name].set_index("time")["value"].reindex(years).to_numpy()
            keep = f"{name}_keep"
            data |= {name: np.log(np.where(values > 0, values, 1.0)), keep: 1.0 * (values > 0)}
            about = {"time": years, "kind": name, "predicted": f"log_{name}", "logged": True}
            observed.append(aj.Observed(name, keep=keep, **about))
        size = 3 * catch["value"].max()
        starts = {"R0": size, "q": tables["index"]["value"].max() / size / 3}
        starts |= {"sd_R": 0.3, "sd_F": 0.3, "sd_catch": 0.1, "sd_index": 0.2}
        parameters = {name: aj.Parameter(one, transform="log") for name, one in starts.items()}
        random = {"log_F": np.full(years.size, -3.0), "deviation": np.zeros(years.size)}
        return aj.Model(
            nll, parameters | random, data, list(random), derived=derived, observations=observed
        )

    def end(self, p, data):
        state = history(p | data["biology"], p["log_F"], p["deviation"])[0]
        return {"log": {name: jnp.log(p[name]) for name in ("R0", "q", "sd_R")}} | data[
            "biology"
        ], state

    def step(self, p, state, f, noise):
        p = p | jax.tree.map(jnp.exp, p["log"])
        return year(p, state, f, p["sd_R"] * noise[0])


TRUTH = {"R0": 400.0, "q": 0.5, "sd_R": 0.4, "sd_catch": 0.05, "sd_index": 0.1}


def simulated(seed=1):
    """Made-up data: forty years of a fishery that grows, and is then cut back."""
    rng, time = np.random.default_rng(seed), np.arange(1985, 2025)
    log_f = np.log(np.interp(time, [1985, 2005, 2015], [0.05, 0.45, 0.2])) + rng.normal(0, 0.1, 40)
    true = history(TRUTH | asdict(Biology()), log_f, rng.normal(0, TRUTH["sd_R"], 40))[1]
    seen = {
        name: true[name] * rng.lognormal(0, TRUTH[f"sd_{name}"], 40) for name in ("catch", "index")
    }
    return {name: {"time": time, "value": values} for name, values in seen.items()}


# The keys of an assessment file. For real data, write "data": {"catch": "catch.csv", …}.
assessment = {
    "title": "A simulated stock",
    "unit": "t",
    "data": simulated(),
    "fixed": {"sd_catch": 0.05},
}
