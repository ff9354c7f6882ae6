"""What is read from the `Model` of a stock that says no more than the contract asks."""

import dataclasses
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from anchojax.engine.compile.sources import place_of_error
from anchojax.engine.inference import tables
from anchojax.engine.inference.result import Fit, Presenter, presenter_of
from anchojax.engine.interface import (
    data_of,
    derived_in_kernel,
    errors_of,
    observed_of,
    parameter_shapes,
    values_of,
)
from anchojax.engine.model import Model, Values, extended
from anchojax.engine.spec.observations import Observed
from anchojax.engine.spec.priors import Normal
from anchojax.errors import InputError, ModelError
from anchojax.stock import priors
from anchojax.stock.capabilities import Packaged
from anchojax.stock.contract import Stock
from anchojax.stock.inputs import Given
from anchojax.stock.series import last_rows
from anchojax.stock.traits import Traits, Unit
from anchojax.wording.catalogues import Words

_POINTS = ("Bmsy", "Fmsy")
_NO_FISHING = 1e-30  # stands for an F of 0, which has no logarithm
_WITHOUT_FMSY = ("current_f(0)", "current_f(0.5)", "current_f", "current_f(1.5)")
# Times are often typed with two or three decimals.
_SLACK = 0.05  # of a step


@contextmanager
def users_code(stock: Stock, method: str) -> Iterator[None]:
    """A mistake in a user's method is an error of input, which names its line."""
    try:
        yield
    except Exception as error:
        if isinstance(error, InputError) or isinstance(stock, Packaged):
            raise
        where = f"{type(stock).__name__}.{method}{place_of_error(error)}"
        raise ModelError(f"{where} failed with {type(error).__name__}: {error}") from error


@dataclasses.dataclass(frozen=True)
class _Logarithms:
    """Those of the biomass, F, the reference points and the two ratios, where the model's own
    derived quantities lack them. Intervals, peels and projections all go by these."""

    biomass: str

    def __call__(self, p: Values, derived: Values) -> dict[str, Array]:
        known, logs = {**p, **derived}, {}
        for name in (self.biomass, "F", *_POINTS):
            if f"log_{name}" in known:
                logs[f"log_{name}"] = known[f"log_{name}"]
            elif name in known:
                value = jnp.maximum(known[name], _NO_FISHING) if name == "F" else known[name]
                logs[f"log_{name}"] = jnp.log(value)
        if "log_Bmsy" in logs:
            for name, point in zip((self.biomass, "F"), _POINTS, strict=True):
                logs[f"log_{name}/{point}"] = logs[f"log_{name}"] - logs[f"log_{point}"]
        return {name: value for name, value in logs.items() if name not in derived}


class Derivation:
    """It stands in for what a `Packaged` model says of itself.

    Attributes:
        model: The stock's own, with the settings applied.
        time: When each step starts, and when the last one ends.
    """

    notes = ()

    def __init__(
        self, stock: Stock, model: object, given: Given, catch: pd.DataFrame | None
    ) -> None:
        self._stock, self.kind = stock, type(stock).__name__
        if not isinstance(model, Model) or type(presenter_of(model)) is not Presenter:
            raise ModelError(f"{self.kind}.model must return an anchojax.Model of its own.")
        if not observed_of(model):
            raise ModelError(
                f"The model of {self.kind} has no `observations`. Give it an Observed, with its "
                "`time`, for each series."
            )
        self._priors = priors.read_priors(given.priors, _is_normal)
        model = model.replace(fixed=given.fixed, start=given.start, priors=self._priors)
        shapes = _shapes_of(model)
        steps, has_points = self._checked(shapes)
        self.time = _steps(observed_of(model), catch, steps, stock.steps_per_year)
        self.model = extended(model, _Logarithms(stock.biomass))
        self._series = _series_among(_shapes_of(self.model), observed_of(model), steps, stock)
        self.traits = _traits(stock, self.kind, has_points)

    def _checked(self, shapes: Mapping[str, tuple[int, ...]]) -> tuple[int, bool]:
        """How many steps are fished, and whether there are reference points."""
        stock, plain = self._stock, {name.removeprefix("log_"): s for name, s in shapes.items()}
        for name in filter(None, (stock.biomass, "F", stock.recruits)):
            if len(plain.get(name, ())) != 1:
                raise ModelError(
                    f"The model of {self.kind} has no series '{name}'. Let its `derived` return "
                    f"log_{name}, with one value for each step."
                )
            if plain[name][0] - plain.get("F", plain[name])[0] not in (0, 1):
                raise ModelError(
                    f"In {self.kind}, {name} has {plain[name][0]} values and F has "
                    f"{plain['F'][0]}. Give it one for each step, and at most one more."
                )
        points = [plain[name] for name in _POINTS if name in plain]
        if points not in ([], [(), ()]):
            raise ModelError(f"Let the model of {self.kind} derive Bmsy and Fmsy, one number each.")
        return plain["F"][0], bool(points)

    def written_priors(self, model: Model) -> priors.Written:
        return priors.written(self._priors)

    def series(self, fit: Fit) -> pd.DataFrame:
        values, errors = values_of(fit) | fit.derived, errors_of(fit) | fit.derived_std_errors
        blocks = [
            {"name": name, "time": self.time[: values[key].size]}
            | tables.interval(values[key], errors[key], logged=key != name)
            for name, key in self._series.items()
        ]
        return tables.stack(blocks, tables.SERIES_COLUMNS)

    def estimates(self, fit: Fit) -> pd.DataFrame:
        """The parameters, and the derived quantities that are single numbers."""
        blocks = tables.parameter_rows(fit)
        for key, value in fit.derived.items():
            name = key.removeprefix("log_")
            if not (np.ndim(value) or name in blocks or f"log_{key}" in fit.derived):
                error = fit.derived_std_errors[key]
                blocks[name] = {"name": name} | tables.interval(value, error, logged=key != name)
        return tables.stack(blocks.values(), tables.ESTIMATE_COLUMNS)

    def status(self, fit: Fit) -> pd.DataFrame:
        last = last_rows(fit.series)
        return last[last["name"].isin(self.traits.shown)]

    def extras(self, fit: Fit) -> Mapping[str, pd.DataFrame]:
        with users_code(self._stock, "extras"):
            found = dict(self._stock.extras(fit)) if np.isfinite(fit.objective) else {}
        for name, table in found.items():
            if not (re.fullmatch(r"\w{1,60}", str(name)) and isinstance(table, pd.DataFrame)):
                raise ModelError(
                    f"{self.kind}.extras gives {name!r}. Return DataFrames, with names of letters, "
                    "digits and _."
                )
        # The prefix keeps them from taking the place of any table of ours.
        return {f"extra_{name}": table for name, table in found.items()}


def _is_normal(name: str, entry: object) -> bool:
    return isinstance(entry, Normal) or (isinstance(entry, Mapping) and "mean" in entry)


def _shapes_of(model: Model) -> dict[str, tuple[int, ...]]:
    p = parameter_shapes(model)
    derived = jax.eval_shape(partial(derived_in_kernel, model), p, data_of(model))
    return {name: one.shape for name, one in (p | derived).items()}


def _steps(
    observed: tuple[Observed, ...], catch: pd.DataFrame | None, count: int, per_year: int
) -> np.ndarray:
    """From the first catch, or whole steps before it if anything was seen earlier."""
    every = np.concatenate([one.time.ravel() for one in observed])
    caught = [one.time.min() for one in observed if one.kind == "catch"]
    caught = caught or ([] if catch is None else [catch["time"].min()])
    first = min(caught, default=np.floor(every.min() * per_year + _SLACK) / per_year)
    first -= max(np.ceil((first - every.min()) * per_year - _SLACK), 0) / per_year
    time = first + np.arange(count + 1) / per_year
    last = max(every.max(), -np.inf if catch is None else catch["time"].max())
    # A survey may follow the last step that is fished.
    if not count - 1 <= (last - first) * per_year + _SLACK < count + 1:
        raise ModelError(
            f"F has {count} steps, {per_year} to a year from {first:.7g}, but the data end at "
            f"{last:.7g}. Give each Observed its `time` in years, F a value for every step of "
            "the data, and the stock its `steps_per_year`."
        )
    return time


def _series_among(
    shapes: Mapping[str, tuple[int, ...]], observed: tuple[Observed, ...], steps: int, stock: Stock
) -> dict[str, str]:
    """Each series' key: that of its logarithm, if there is one."""
    fitted = {one.predicted for one in observed if one.kind != "catch"}
    fitted -= {stock.biomass, f"log_{stock.biomass}"}
    keys = [
        k for k, shape in shapes.items() if shape in ((steps,), (steps + 1,)) and k not in fitted
    ]
    return {key.removeprefix("log_"): key for key in keys if f"log_{key}" not in keys}


def _traits(stock: Stock, kind: str, has_points: bool) -> Traits:
    main, recruits = (stock.biomass, "F"), tuple(filter(None, [stock.recruits]))
    units: dict[str, Unit] = {stock.biomass: "weight", **dict.fromkeys(recruits, "unknown")}
    traits = Traits(
        biomass=stock.biomass,
        shown=(*main, *(f"{stock.biomass}/Bmsy", "F/Fmsy") * has_points, *recruits),
        retro=main,
        units=units,
        steps_per_year=stock.steps_per_year,
        words=_words(stock, kind),
    )
    if has_points:
        return traits
    return dataclasses.replace(traits, headline=main, rules=_WITHOUT_FMSY, limit_share=None)


def _words(stock: Stock, kind: str) -> Words:
    for name, pair in stock.translations.items():
        if isinstance(pair, str) or len(pair) != 2:
            raise ModelError(f"{kind}.translations: give '{name}' as (English, Spanish).")
    names = {name: list(pair) for name, pair in stock.translations.items()}
    title = names.pop("model", [kind, kind])
    heading = [f"Stock assessment: {title[0]}", f"Evaluación de stock: {title[1]}"]
    own = {"models": {kind: heading}, "model_titles": {kind: title}}
    return own | dict.fromkeys(("quantities", "parameters", "series"), names)
