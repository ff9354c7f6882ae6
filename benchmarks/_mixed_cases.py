"""The mixed and spatial models of `../shared/reference/mixed`, as a user would write them."""

import json

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.scipy.stats import multivariate_normal, norm, poisson
from scipy import sparse

import anchojax as aj
from anchojax import densities, special
from benchmarks.common import REFERENCE

FOLDER = REFERENCE / "mixed"
GROUPS = ("student", "lecturer", "department")


def expected(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


def build(name):
    if name == "insteval":
        return crossed(pd.read_csv(FOLDER / "insteval.csv"))
    if name.startswith(("car", "space_time")):
        return lattice(pd.read_csv(FOLDER / f"{name}.csv"), int(name.rpartition("_")[2]))
    given = expected(name)["data"]
    data = {key: np.squeeze(given[key]).astype(float) for key in given.keys() & {"x", "y", "D"}}
    return globals()[name](data)


def crossed(table, **options):
    def nll(p, d):
        mean = p["beta"][0] + p["beta"][1] * d["service"] + sum(p[g][d[g]] for g in GROUPS)
        effects = sum(
            norm.logpdf(p[g], 0, jnp.exp(p["log_sd"][n])).sum() for n, g in enumerate(GROUPS)
        )
        return -effects - norm.logpdf(d["y"], mean, jnp.exp(p["log_variance"] / 2)).sum()

    parameters = {"beta": np.zeros(2), "log_variance": 0.0, "log_sd": np.zeros(3)}
    parameters |= {g: np.zeros(table[g].max() + 1) for g in GROUPS}
    return aj.Model(nll, parameters, table, GROUPS, **options)


def laplacian(side):
    steps = sparse.eye_array(side - 1, side, k=1) - sparse.eye_array(side - 1, side)
    return sparse.csr_array(sparse.kronsum(steps.T @ steps, steps.T @ steps))


def lattice(table, side, **options):
    years, near = table["year"].max() + 1, laplacian(side)

    def nll(p, d):
        kappa2, tau2 = jnp.exp(2 * p["log_kappa"]), jnp.exp(2 * p["log_tau"])
        if years == 1:
            field = d["field"].logpdf(p["x"][0], [tau2 * kappa2, tau2])
        else:
            field = densities.separable_logpdf(
                p["x"],
                lambda v: densities.ar1_logpdf(v, jnp.tanh(p["rho"])),
                lambda v: d["field"].logpdf(v, [tau2 * kappa2**2, 2 * tau2 * kappa2, tau2]),
            )
        rate = jnp.exp(p["b"][d["year"]] + p["x"][d["year"], d["node"]])
        return -field - poisson.logpmf(d["y"], rate).sum()

    matrices = [sparse.eye_array(side**2), near] + [near @ near] * int(years > 1)
    data = dict(table) | {"field": densities.GaussianField(*matrices)}
    parameters = {"b": np.zeros(years), "log_kappa": 0.0, "log_tau": 0.0}
    parameters |= {"rho": 0.0} if years > 1 else {}
    return aj.Model(nll, parameters | {"x": np.zeros((years, side**2))}, data, ["x"], **options)


def _transformed(data, quantile, starts):
    def nll(p, d):
        mean = quantile(p, norm.cdf(p["u"]))
        return -densities.ar1_logpdf(p["u"], p["phi"]) - norm.logpdf(d["y"], mean, p["sd"]).sum()

    parameters = {"phi": aj.Parameter(0.0, transform="tanh")}
    parameters |= {name: aj.Parameter(start, transform="log") for name, start in starts.items()}
    return aj.Model(nll, parameters | {"u": 0 * data["y"]}, data, ["u"])


def transform(data):
    def quantile(p, probability):
        return p["scale"] * special.gammaincinv(p["shape"], probability)

    return _transformed(data, quantile, {"shape": 1.0, "scale": 1.0, "sd": 1.0})


def transform2(data):
    def quantile(p, probability):
        return special.betaincinv(p["shape1"], p["shape2"], probability)

    return _transformed(data, quantile, {"shape1": 1.0, "shape2": 1.0, "sd": 1.0})


def matern(data):
    def nll(p, d):
        correlation = densities.matern_correlation(d["D"], p["phi"], p["kappa"])
        return -multivariate_normal.logpdf(d["x"], 0 * d["x"], correlation)

    starts = {name: aj.Parameter(0.5, transform="log") for name in ("phi", "kappa")}
    return aj.Model(nll, starts, data)


def compois(data, by="mean"):
    def nll(p, d):
        centre, nu = jnp.exp(p["logmu"]), jnp.exp(p["lognu"])
        return -densities.conway_maxwell_poisson_logpmf(d["x"], centre, nu, by).sum()

    return aj.Model(nll, {"logmu": 0.0, "lognu": 0.0}, data)
