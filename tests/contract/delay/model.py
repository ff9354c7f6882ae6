"""A fifth stock model, which no shared code knows: B' = s·B·exp(−F) + R·exp(deviation)."""

from dataclasses import dataclass
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from anchojax.stock.future import Dynamics, Future
from jax import lax

from anchojax import Observed, Parameter
from anchojax.engine.compile.density import Density
from anchojax.engine.inference import tables
from anchojax.engine.laplace.problem import Statement
from anchojax.engine.spec.parameters import amend, spell_out
from anchojax.engine.spec.priors import normal_cost
from anchojax.settings import Settings
from anchojax.stock.contract import Stock
from anchojax.stock.series import checked_series
from anchojax.stock.traits import Traits
from anchojax.wording import message

RECRUIT_SD, CATCH_SD, INDEX_SD = 0.3, 0.05, 0.1


def step(p, stock, f, deviation):
    """The next stock, and the catch."""
    return p["s"] * stock * jnp.exp(-f) + p["R"] * jnp.exp(deviation), -stock * jnp.expm1(-f)


def derived(p, data):
    def advance(stock, row):
        after, catch = step(p, stock, *row)
        return after, (stock, catch)

    stock, catch = lax.scan(advance, p["R"] / (1 - p["s"]), (p["F"], p["deviation"]))[1]
    return {"log_stock": jnp.log(stock), "log_catch": jnp.log(catch), "log_F": jnp.log(p["F"])}


def costs(p, data):
    fitted = derived(p, data)
    catch = normal_cost(data["catch"] - fitted["log_catch"], CATCH_SD)
    index = normal_cost(data["index"] - fitted["log_stock"], INDEX_SD)
    return {
        "catch": catch @ data["catch_keep"],
        "index": index @ data["index_keep"],
        "recruitment": normal_cost(p["deviation"], RECRUIT_SD).sum(),
        "fishing": normal_cost(jnp.diff(fitted["log_F"]), 0.5).sum(),
    }


@dataclass(frozen=True)
class Delay(Dynamics):
    def status(self, p, state, forcing):
        unfished = step(p, state, 0.0, 0.0)[0]
        return {"biomass": state, "ssb": state, "unfished": unfished, "current_f": p["current_f"]}

    def at_f(self, p, state, forcing, noise, f):
        after, catch = step(p, state, f, noise)
        return after, {"catch": catch, "F": f, "stock": after}


class DelayFuture(Future):
    dynamics, spawners, at_end = Delay(), "stock", ("stock",)

    def __init__(self, fit, time):
        p = fit.parameters
        self.constants = {"s": p["s"], "R": p["R"], "current_f": p["F"][-1]}
        self.first_time, self.recent_catches = time[-1] + 1, np.exp(fit.derived["log_catch"][-1:])
        self._now = step(p, np.exp(fit.derived["log_stock"][-1]), p["F"][-1], 0.0)[0]
        self._sd = fit.derived_std_errors["log_stock"][-1]

    def start(self, rng, draws, uncertainty):
        return {}, float(self._now) * rng.lognormal(0, self._sd * uncertainty.state, draws)

    def noise(self, rng, steps, draws):
        return rng.normal(0, RECRUIT_SD, (steps, draws)) if rng else np.zeros((steps, draws))


class Sources(Settings):
    catch: Any
    index: Any


class DelayStock(Stock):
    sources = Sources
    columns: ClassVar = {"catch": (), "index": ()}
    traits = Traits(
        biomass="stock",
        shown=("stock", "F"),
        retro=("stock",),
        headline=("stock", "F"),
        units={"stock": "weight"},
        absolute_surveys=True,
        rules=("current_f", "current_f(0.5)"),
        limit_share=None,
    )

    def __init__(self, given, tables):
        super().__init__(given, tables)
        self.checked_tables = {name: checked_series(one, name) for name, one in tables.items()}
        self.time = time = self.checked_tables["catch"]["time"].to_numpy()
        data, observed = {}, []
        for name, fitted in (("catch", "log_catch"), ("index", "log_stock")):
            values, keep = np.log(self.checked_tables[name]["value"].to_numpy()), f"{name}_keep"
            data |= {name: values, keep: np.ones(time.size)}
            observed.append(
                Observed(name, keep=keep, time=time, kind=name, predicted=fitted, logged=True)
            )
        parameters = {
            "R": Parameter(np.exp(data["index"]).mean() / 2, transform="log"),
            "s": Parameter(0.5, transform="logit"),
            "F": Parameter(np.full(time.size, 0.2), transform="log"),
            "deviation": np.zeros(time.size),
        }
        spelt = {name: spell_out(name, one) for name, one in parameters.items()}
        self.statement = Statement(amend(spelt, "fixed", self.fixed), data, (), tuple(observed))

    def density(self, layout, data):
        return Density("delay", costs, derived)

    def series(self, fit):
        blocks = [
            {"name": name, "time": self.time}
            | tables.interval(fit.derived[key], fit.derived_std_errors[key], logged=True)
            for name, key in (("stock", "log_stock"), ("F", "log_F"))
        ]
        return tables.stack(blocks, tables.SERIES_COLUMNS)

    def warnings(self, fit):
        survival = fit.parameters["s"]
        return [message("delay.low_survival", survival=survival)] * (survival < 0.7)

    def future(self, fit, settings):
        return DelayFuture(fit, self.time)
