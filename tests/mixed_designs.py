"""Generated models with wide Hessians. Each takes a generator and a scale, from 1 upwards."""

import jax.numpy as jnp
import numpy as np
from scipy import sparse

import anchojax as aj
from anchojax import densities


def squares(x, log_sd):
    return 0.5 * jnp.sum(x**2) * jnp.exp(-2 * log_sd) + x.size * log_sd


def poisson(y, log_mean):
    return jnp.sum(jnp.exp(log_mean) - y * log_mean)


def laplacian(side):
    steps = sparse.eye_array(side - 1, side, k=1) - sparse.eye_array(side - 1, side)
    return sparse.csr_array(sparse.kronsum(steps.T @ steps, steps.T @ steps))


def model(nll, theta, effects, data, **settings):
    effects = {name: np.zeros(shape) for name, shape in effects.items()}
    return aj.Model(nll, {"t": np.array(theta, float)} | effects, data, list(effects), **settings)


def crossed(rng, scale, **settings):
    """Counts by vessel and area, with a slope for each vessel, and levels that have no rows."""
    rows, vessels, areas = 200 * scale, 20 * scale, 8 * scale

    def nll(p, d):
        own = p["vessel"][d["vessel"]]
        mean = p["t"][0] + own[:, 0] + own[:, 1] * d["x"] + p["area"][d["area"]]
        counts = d["keep"] * (jnp.exp(mean) - d["y"] * mean)
        return counts.sum() + squares(p["vessel"], p["t"][1]) + squares(p["area"], p["t"][2])

    data = {"vessel": rng.integers(0, vessels - 1, rows), "area": rng.integers(0, areas, rows)}
    mean = 1 + rng.normal(0, 0.5, vessels)[data["vessel"]] + rng.normal(0, 0.5, areas)[data["area"]]
    data |= {"x": rng.normal(size=rows), "y": rng.poisson(np.exp(mean)), "keep": np.ones(rows)}
    return model(nll, [0.5, -1, -1], {"vessel": (vessels, 2), "area": areas}, data, **settings)


def design_matrix(rng, scale, **settings):
    """A sparse Z, and coefficients that are random too, as for REML."""
    rows, size = 200 * scale, 30 * scale

    def nll(p, d):
        mean = d["X"] @ p["beta"] + d["Z"] @ p["u"]
        return squares(d["y"] - mean, p["t"][0]) + squares(p["u"], p["t"][1])

    ends = (np.arange(2 * rows) // 2, rng.integers(0, size, 2 * rows))
    z = sparse.csr_array((rng.normal(size=2 * rows), ends), shape=(rows, size))
    data = {"Z": z, "X": rng.normal(size=(rows, 3)), "y": rng.normal(z @ rng.normal(size=size))}
    return model(nll, [0.1, 0.2], {"u": size, "beta": 3}, data, **settings)


def table(rng, scale, **settings):
    """Rows by columns, joined by broadcasting, and a product of their effects."""
    shape = (12 * scale, 9 * int(scale**0.5))

    def nll(p, d):
        mean = p["t"][0] + p["row"][:, None] * (1 + 0.1 * p["column"]) + p["column"]
        return poisson(d["y"], mean) + squares(p["row"], p["t"][1]) + squares(p["column"], -1.0)

    data = {"y": rng.poisson(np.exp(rng.normal(1, 0.5, (shape[0], 1))), shape)}
    return model(nll, [1, -1], {"row": shape[0], "column": shape[1]}, data, **settings)


def nested_picks(rng, scale, **settings):
    """Picks of picks through a curve, and totals of picked values inside one term."""
    rows, hauls, trips = 150 * scale, 30 * scale, 6 * scale

    def nll(p, d):
        haul = jnp.tanh(p["trip"][d["trip"]] + p["haul"]) * p["t"][0]
        totals = jnp.zeros(rows // 3).at[d["box"]].add(jnp.exp(haul[d["haul"]]))
        priors = squares(p["trip"], p["t"][1]) + squares(p["haul"], -1.0)
        return squares(jnp.log(totals) - d["y"], -1.0) + priors

    data = {"trip": rng.integers(0, trips, hauls), "haul": rng.integers(0, hauls, rows)}
    data |= {"box": np.arange(rows) // 3, "y": rng.normal(1.2, 0.3, rows // 3)}
    return model(nll, [0.7, -1], {"trip": trips, "haul": hauls}, data, **settings)


def moving_field(rng, scale, **settings):
    """A field with a field of innovations each year, seen between its nodes by several vessels."""
    side, years, rows = int(4 * scale**0.4), 3 + scale // 20, 100 * scale

    def nll(p, d):
        x, weights = p["x"], jnp.exp(p["t"][:2])
        shocks = jnp.concatenate([x[:1], x[1:] - p["t"][2] * x[:-1]])
        mean = (x[d["year"][:, None], d["nodes"]] * d["shares"]).sum(1) + p["vessel"][d["vessel"]]
        field = d["field"].logpdf(shocks, weights).sum()
        return poisson(d["y"], mean) - field + squares(p["vessel"], -1.0)

    corner = rng.integers(0, side - 1, (rows, 2)) @ [side, 1]
    data = {"nodes": corner[:, None] + [0, 1, side], "shares": rng.dirichlet([1, 1, 1], rows)}
    data |= {"year": rng.integers(0, years, rows), "vessel": rng.integers(0, 5, rows)}
    data["y"] = rng.poisson(np.exp(np.sin(corner / side)))
    data["field"] = densities.GaussianField(sparse.eye_array(side**2), laplacian(side))
    return model(nll, [0, 0, 0.5], {"x": (years, side**2), "vessel": 5}, data, **settings)


def related_areas(rng, scale, **settings):
    """Crossed effects, one of which has a full covariance matrix."""
    rows, vessels, areas = 200 * scale, 20 * scale, 6 + scale

    def nll(p, d):
        mean = p["vessel"][d["vessel"]] + p["area"][d["area"]]
        related = 0.5 * jnp.exp(p["t"][1]) * p["area"] @ d["Q"] @ p["area"] - areas * p["t"][1] / 2
        return poisson(d["y"], mean) + squares(p["vessel"], p["t"][0]) + related

    data = {"vessel": rng.integers(0, vessels, rows), "area": rng.integers(0, areas, rows)}
    data |= {"y": rng.poisson(2, rows), "Q": np.cov(rng.normal(size=(areas, 3 * areas)))}
    return model(nll, [-1, 0], {"vessel": vessels, "area": areas}, data, **settings)


DESIGNS = [crossed, design_matrix, table, nested_picks, moving_field, related_areas]
