"""The contract: what a stock model must say. Built-in models and users' own meet it alike."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
import pandas as pd
from jax import Array

from anchojax.engine.inference.result import Fit
from anchojax.engine.model import Model, Values
from anchojax.engine.spec.data import Data, Tree
from anchojax.errors import ModelError

Outcome = dict[str, Array]


class Finding(NamedTuple):
    """What a stock model has to say of a fit.

    Attributes:
        text: A sentence in English, which names the cause and the remedy.
        verdict: The best that the fit can then be: "sound" for a mere note, "caution", or
            "unsound" if no advice may rest on it.
        spanish: The same sentence, for a report in Spanish.
    """

    text: str
    verdict: Literal["sound", "caution", "unsound"] = "caution"
    spanish: str = ""


class Stock(ABC):
    """A stock model. Write `model`, `end` and `step`, and it gets every command.

    The rest is read from the `Model`. Its `Observed` give the times. A derived quantity or a
    parameter called `X` or `log_X`, with a value for each step, is the series X. There must be
    the series that `biomass` names, and `F`; the future starts where F ends. If there are also
    `Bmsy` and `Fmsy`, the status is stated against them and the advice is to fish at Fmsy.

    Attributes:
        tables: The keys of `[data]`, each with the columns that it may have besides `time` and
            `value`.
        biomass: The series that the status, the limits and the risks refer to.
        noise: How many standard normal numbers each `step` takes.
        steps_per_year: 1 for years, 2 for semesters, 12 for months. F is a rate per step.
        options: A dataclass whose fields are the keys of `[options]`.
        recruits: The series that scenarios of recruitment draw from. Under one, `step` finds
            that step's recruits in `p["recruits"]`.
        translations: The English and Spanish words for any series or parameter, and for the
            model itself under "model".

    Example:
        A stock that grows at a fixed rate, and whose catches and biomass are both observed.

        >>> import jax.numpy as jnp
        >>> import numpy as np
        >>> import anchojax as aj
        >>> def derived(p, data):
        ...     log_b = p["log_B0"] + jnp.cumsum(p["r"] - p["F"]) - (p["r"] - p["F"])
        ...     return {"log_B": log_b, "log_catch": log_b + jnp.log(-jnp.expm1(-p["F"]))}
        >>> def nll(p, data):
        ...     fitted = derived(p, data)
        ...     misses = (data["catch"] - fitted["log_catch"], data["index"] - fitted["log_B"])
        ...     return 50 * sum((miss**2 * data["keep"]).sum() for miss in misses)
        >>> class Growth(aj.Stock):
        ...     tables, biomass, noise = {"catch": (), "index": ()}, "B", 0
        ...
        ...     def model(self, tables, options):
        ...         time = tables["catch"]["time"].to_numpy()
        ...         data = {name: np.log(tables[name]["value"].to_numpy()) for name in self.tables}
        ...         rates = aj.Parameter(np.full(time.size, 0.2), transform="log")
        ...         seen = [aj.Observed(name, keep="keep", time=time, kind=name) for name in data]
        ...         parameters = {"log_B0": 5.0, "r": 0.0, "F": rates}
        ...         data["keep"] = np.ones(time.size)
        ...         return aj.Model(nll, parameters, data, derived=derived, observations=seen)
        ...
        ...     def end(self, p, data):
        ...         return {"r": p["r"]}, p["log_B0"] + (p["r"] - p["F"]).sum()
        ...
        ...     def step(self, p, log_b, f, noise):
        ...         biomass = jnp.exp(log_b)
        ...         return log_b + p["r"] - f, {"B": biomass, "catch": -biomass * jnp.expm1(-f)}
        >>> levels = {"catch": 10.0, "index": 100.0}
        >>> tables = {k: {"time": range(2020, 2025), "value": v} for k, v in levels.items()}
        >>> fit = aj.fit(aj.StockModel(Growth, tables))
        >>> round(aj.advice.advise(fit, uncertainty=[]).advised.catch, 3)
        10.0
    """

    tables: ClassVar[Mapping[str, Sequence[str]]]
    biomass: ClassVar[str]
    noise: ClassVar[int] = 1
    steps_per_year: int = 1
    options: ClassVar[type | None] = None
    recruits: ClassVar[str | None] = None
    translations: ClassVar[Mapping[str, tuple[str, str]]] = {}

    @abstractmethod
    def model(self, tables: Mapping[str, pd.DataFrame], options: Any) -> Model:
        """The likelihood. `[fixed]`, `[start]` and `[priors]` are then applied to it.

        Args:
            tables: Those of `[data]` that were given, checked and in order of time. A missing
                value is NaN.
            options: An instance of the class `options`, or None if there is none.

        Returns:
            The model, with an `Observed` for each series of observations.
        """

    def end(self, p: Values, data: Data) -> tuple[Values, Tree]:
        """Where the future starts, in plain JAX.

        All that it returns is drawn as jointly normal, by the delta method. So return the
        logarithm of anything that must stay positive.

        Args:
            p: The parameters by name, random effects included.
            data: The model's data.

        Returns:
            A dict of what `step` needs and does not change, and the state after the last step.
        """
        raise ModelError(f"{type(self).__name__} has no `end`, so it cannot be projected. Add one.")

    @abstractmethod
    def step(self, p: Values, state: Tree, f: Array, noise: Tree) -> tuple[Tree, Outcome]:
        """One step of the future for one draw, in plain JAX.

        Args:
            p: The dict that `end` gave, with this step's row of any `forcing`. In a strategy
                evaluation, multiply the recruits or the production by `p.get("productivity", 1)`.
            state: As `end` or the step before gave it.
            f: The step's fishing mortality. The catch must rise with it.
            noise: An array of `noise` standard normal numbers.

        Returns:
            The next state, and a dict of this step's "catch" and its biomass under the name
            `biomass`, measured as that series is. A closed loop also needs "index": the
            expected value of each series of observations whose kind is "index", in their order.
        """

    def forcing(self, steps: int) -> Mapping[str, np.ndarray]:
        """What is known of the future, such as a season or a covariate.

        Args:
            steps: How many steps are projected.

        Returns:
            Arrays by name, each with a row for every step.
        """
        return {}

    def review(self, fit: Fit) -> Sequence[Finding | str]:
        """What is odd about a fit, beyond what is checked of any stock.

        Args:
            fit: One that has estimates, though its search may not have converged.

        Returns:
            The findings. Plain text is a finding of "caution".
        """
        return ()

    def extras(self, fit: Fit) -> Mapping[str, pd.DataFrame]:
        """Further tables for the results folder and the workbook.

        Args:
            fit: One that has estimates.

        Returns:
            Each table, by the name of its CSV file.
        """
        return {}
