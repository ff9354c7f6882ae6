"""Three half-year classes of biomass, with Ricker recruitment that El Niño lowers.

    B1' = α·SSB·exp(−β·SSB),    SSB = B2 + B3
    B2' = ω12·exp(−M1/2)·B1·(1 − Y/P),    B3' = ω23·exp(−M2/2)·B2·(1 − Y/P)

P is the next SSB before the catch Y (Oliveros-Ramos 2009, equations 3.9 to 3.12). A stock is a
tuple (B1, B2, B3) of numbers or arrays; `xp` is NumPy on the host.
"""

import operator
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from types import ModuleType
from typing import Any, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from anchojax.engine.spec.priors import normal_cost
from anchojax.stock.arrays import Numbers

Values = Mapping[str, Any]
Biomass = TypeVar("Biomass", np.ndarray, Array, float)
Classes = tuple[Biomass, Biomass, Biomass]

SEMESTER = 0.5
# The classes that each observed series adds up.
SERIES = {"biomass": (0, 1, 2), "SSB": (1, 2), "recruits": (0,)}


def spawners(stock: Classes[Biomass]) -> Biomass:
    return stock[1] + stock[2]


def total(stock: Classes[Biomass], series: str) -> Biomass:
    return reduce(operator.add, (stock[at] for at in SERIES[series]))


def recruits(p: Values, ssb: Biomass, el_nino: Numbers | bool, xp: ModuleType = jnp) -> Biomass:
    alpha = xp.where(el_nino, p["alpha_nino"], p["alpha"])
    return alpha * ssb * xp.exp(-xp.where(el_nino, p["beta_nino"], p["beta"]) * ssb)


def gains(p: Values, xp: ModuleType = jnp) -> tuple[Any, Any]:
    """What growth and natural deaths make of a unit of B1, and of B2, in a semester."""
    return p["growth_1"] * xp.exp(-SEMESTER * p["M1"]), p["growth_2"] * xp.exp(-SEMESTER * p["M2"])


def unfished(p: Values, stock: Classes[Biomass], xp: ModuleType = jnp) -> Biomass:
    """P."""
    young, old = gains(p, xp)
    return young * stock[0] + old * stock[1]


def step(
    p: Values,
    stock: Classes[Biomass],
    catch: Numbers | float,
    el_nino: Numbers | bool,
    xp: ModuleType = jnp,
) -> Classes[Biomass]:
    """The stock a semester later. A class that the catch would empty is left at `p["remnant"]`."""
    young, old = gains(p, xp)
    left = 1 - catch / xp.maximum(unfished(p, stock, xp), p["remnant"])
    return (
        recruits(p, spawners(stock), el_nino, xp),
        xp.where(left > 0, young * stock[0] * left, p["remnant"]),
        xp.where(left > 0, old * stock[1] * left, p["remnant"]),
    )


@dataclass(frozen=True)
class SemesterEquations:
    """All that changes the density; everything else is data."""

    series: tuple[str, ...]
    logged: bool

    def history(self, p: Values, data: Values) -> Classes[Array]:
        """The stock at the start of each semester, and at the end of the last."""
        p = {**p, **data["constants"]}

        def advance(stock: Classes[Array], row: Values) -> tuple[Classes[Array], Classes[Array]]:
            pulled = self._pulled(stock, row, data["pull"])
            return step(p, pulled, row["catch"], row["el_nino"]), stock

        rows = {name: data[name] for name in ("catch", "el_nino")}
        rows |= {key: data[key] for name in self.series for key in (name, f"{name}_keep")}
        return lax.scan(advance, tuple(p["initial"]), rows)[1]

    def _pulled(self, stock: Classes[Array], row: Values, pull: Array) -> Classes[Array]:
        """Moved towards what was observed. Only the search for a start has `pull` above 0."""
        classes = list(stock)
        for name in self.series:
            seen = jnp.exp(row[name]) if self.logged else row[name]
            weight = pull * row[f"{name}_keep"] * (seen > 0)
            factor = 1 + weight * (seen / total((classes[0], classes[1], classes[2]), name) - 1)
            for at in SERIES[name]:
                classes[at] = classes[at] * factor
        return classes[0], classes[1], classes[2]

    def nll(self, p: Values, data: Values) -> dict[str, Array]:
        """Normal errors of variance sd²/weight, whose estimates are weighted least squares."""
        stock, costs = self.history(p, data), {}
        for name in self.series:
            fitted, keep = total(stock, name), data[f"{name}_keep"]
            residual = data[name] - (jnp.log(fitted) if self.logged else fitted)
            cost = normal_cost(jnp.where(keep > 0, residual, 0.0), p["sd"] * data[f"{name}_sd"])
            costs[name] = (keep * cost).sum()
        return costs or {"no data": jnp.zeros(())}

    def derived(self, p: Values, data: Values) -> dict[str, Array]:
        stock = self.history(p, data)
        found = {name: total(stock, name) for name in SERIES} | {"B2": stock[1], "B3": stock[2]}
        return found | {f"log_{name}": jnp.log(found[name]) for name in self.series if self.logged}


def past(p: Values, data: Values) -> list[Classes[np.ndarray]]:
    """The stock at each time, in NumPy. Parameters may have a leading axis of draws."""
    values = {**p, **data["constants"]}
    stocks = [tuple(np.moveaxis(np.asarray(p["initial"]), -1, 0))]
    for catch, el_nino in zip(data["catch"][:-1], data["el_nino"][:-1], strict=True):
        stocks.append(step(values, stocks[-1], catch, el_nino, np))
    return stocks
