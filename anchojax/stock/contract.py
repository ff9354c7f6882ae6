"""The contract: all that shared code may ask of a stock model.

A model is a subclass of `Stock` in a folder of its own, beside a wording.toml. The abstract methods
are all that it must have; the others have an answer that suits most models.
"""

import copy
import inspect
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, cast

import jax
import numpy as np
import pandas as pd

from anchojax.engine.inference.estimate import require_sound
from anchojax.engine.inference.result import Fit, Presenter, Restraint, Scattering
from anchojax.engine.laplace.problem import Problem, Statement
from anchojax.engine.model import (
    Definition,
    Fitted,
    Model,
    Values,
    definition_of,
    problem_of,
    restated,
)
from anchojax.engine.spec.layout import join
from anchojax.engine.spec.observations import Observed
from anchojax.engine.spec.parameters import Elements
from anchojax.errors import InputError
from anchojax.settings import Settings, checked, read_values
from anchojax.stock import catches, headlines, plausibility, rivalry
from anchojax.stock.advice_settings import ProjectionSettings
from anchojax.stock.analysis import Analysis, Findings, Tables
from anchojax.stock.future import Future
from anchojax.stock.harvest import Rule
from anchojax.stock.headlines import Headline
from anchojax.stock.inputs import Given, Inputs, TableReader
from anchojax.stock.traits import Traits
from anchojax.wording import Message, catalogues, caution, message


class StockModel(Model):
    """A model that an assessment file can describe."""

    title: str
    unit: str

    def __init__(self, stock: "Stock") -> None:
        self.title, self.unit = stock.title, stock.unit
        self._build(stock, stock.statement)
        stock.check(self._problem)


class Stock(Definition, Presenter):
    """A subclass's constructor takes a `Given` and the tables by name. It calls this one, checks
    the tables, and sets `checked_tables` and `statement`.

    Attributes:
        model_class: What users hold, if it has a public constructor of its own.
        sources, option_settings, advice_settings: The keys of `[data]`, `[options]` and `[advice]`.
        columns: For each series in `[data]`, the columns it may have besides time and value.
        checked_tables: As they are saved, by their key in `[data]`.
        notes: What was done to the data.
        files: Those that it was read from, as the user named them.
        first_start: The user's `[start]`, once `start` has been moved to another minimum.
        step_times: Of the rows of a chain, if they are not those of its observations.
    """

    model_class: ClassVar[type[StockModel]] = StockModel
    sources: ClassVar[type[Settings]]
    option_settings: ClassVar[type[Settings]] = Settings
    advice_settings: ClassVar[type[ProjectionSettings]] = ProjectionSettings
    columns: ClassVar[Mapping[str, Sequence[str]]] = {}
    folder: ClassVar[str]

    traits: Traits
    statement: Statement
    checked_tables: Mapping[str, pd.DataFrame]
    step_times: np.ndarray | None = None
    files: Sequence[str] = ()
    first_start: dict[str, Any] | None = None

    def __init_subclass__(cls) -> None:
        folder = Path(inspect.getfile(cls)).parent
        catalogues.add_folder(folder)
        cls.folder = folder.name

    def __init__(self, given: Given, tables: Mapping[str, Any]) -> None:
        self.kind, self.title, self.unit = given.kind, given.title, given.unit
        self.options = checked(self.option_settings, given.options, "options")
        self.advice = checked(self.advice_settings, given.advice, "advice")
        self.fixed, self.start = (
            read_values("fixed", given.fixed),
            read_values("start", given.start),
        )
        self.notes: list[Message] = []

    def as_model(self) -> StockModel:
        model = object.__new__(self.model_class)
        StockModel.__init__(model, self)
        return model

    def check(self, problem: Problem) -> None:
        """Refuse what shows only once the model is built."""

    # ---- Reading and writing

    @classmethod
    def read(cls, data: Mapping[str, Any], reader: TableReader) -> dict[str, Any]:
        """The tables that a file's `[data]` names."""
        return {
            name: reader.series(source, f"[data] {name}", cls.columns[name])
            if name in cls.columns
            else reader.table(source, f"[data] {name}")
            for name, source in checked(cls.sources, data, "data")
            if source is not None
        }

    @property
    def inputs(self) -> Inputs:
        """With every default spelt out, so that a later one cannot change a result."""
        settings = {
            "data": {name: f"{name}.csv" for name in self.checked_tables},
            "options": self.options.as_dict(),
            "priors": self.written_priors(),
            "fixed": self.fixed,
            "start": self.start,
            "advice": self.advice.as_dict(),
        }
        return Inputs(settings, {f"{name}.csv": one for name, one in self.checked_tables.items()})

    def written_priors(self) -> dict[str, Any]:
        """As `[priors]` has them."""
        return {}

    # ---- Other starts, and whether a minimum can be true

    def scattering(self) -> Scattering:
        return self.traits.scattering

    def started_at(self, fit: Fit) -> Model:
        """With a `[start]` of the estimates, so that the saved inputs lead back to them."""
        problem, stock = problem_of(fit), copy.copy(self)
        free = [
            p for p in problem.parameters.values() if not (p.fixed.all() or p.name in fit.random)
        ]
        start = {p.name: _rounded(p, fit.parameters[p.name]) for p in free}
        stock.first_start = self.start if self.first_start is None else self.first_start
        stock.start = {name: values.tolist() for name, values in start.items()}
        model = fit.model.replace(start=start)
        return restated(model, problem_of(model).statement, stock)

    def first_values(self, fit: Fit) -> Values:
        built = {} if self.first_start is None else problem_of(fit).built.parameters
        return {name: p.value.reshape(p.shape) for name, p in built.items()}

    def disagreement(self, fit: Fit, rival: Fit) -> Message | None:
        ours, theirs = (rivalry.standing(self.status(one), self.traits) for one in (fit, rival))
        if not rivalry.differ(ours, theirs):
            return None
        figures = {"ours": rivalry.spelt(ours), "theirs": rivalry.spelt(theirs)}
        return caution(
            message("stock.rival_status", objective=rival.objective, own=fit.objective, **figures)
        )

    def largest_catch(self, fit: Fit) -> float:
        """Of any year so far, in the unit of the advice; NaN if it is not known."""
        return plausibility.largest_catch(fit)

    def plausibility(self, fit: Fit) -> list[Message]:
        """What no stock could be like, whatever its model. A model adds its own findings."""
        return plausibility.of_any_stock(fit, self.traits, self.status(fit))

    def restraints(self, fit: Fit) -> list[Restraint]:
        return plausibility.about_the_starts(fit)

    # ---- Results

    @abstractmethod
    def series(self, fit: Fit) -> pd.DataFrame:
        """name, time, estimate, lower, upper, std_error: all the series that `traits` names."""

    def status(self, fit: Fit) -> pd.DataFrame:
        """The rows of `fit.series` that say how the stock stands now."""
        series = fit.series
        return series[series["time"] == series.groupby("name")["time"].transform("max")]

    def catches(self, fit: Fit) -> pd.DataFrame:
        """time, duration, value: past catches in weight, of all fleets. One not known is NaN."""
        step = None if self.traits.fine_grid else 1 / self.traits.steps_per_year
        given = self.checked_tables.get("catch")
        if given is None or "value" not in given:
            rows = fit.series[fit.series["name"] == "catch"]
            given = rows[["time"]].assign(value=rows["estimate"])
        return catches.of_all_fleets(given, step)

    def tables(self, fit: Fit) -> dict[str, pd.DataFrame]:
        """Further tables for a results folder, by name."""
        return {}

    def warnings(self, fit: Fit) -> list[Message]:
        return list(self.notes)

    def status_headline(self, tables: Tables) -> Headline:
        status, traits = tables["status"].set_index("name"), self.traits
        if "F/Fmsy" in status.index:
            ratios = (status.loc[name] for name in (traits.relative_biomass, "F/Fmsy"))
            return headlines.against_targets(*ratios)
        now = status.at[traits.biomass, "estimate"]
        return headlines.against_history(tables["series"], traits.biomass, now)

    def regime_patterns(self, fit: Fit, shifts: Sequence[float]) -> pd.DataFrame | None:
        """The pattern within the year in each regime, if the model resolves one."""
        return None

    # ---- Diagnostics

    def data_end(self, problem: Problem) -> float:
        """The time from which peels count back."""
        return max(
            one.known[problem.data[one.keep] != 0].max(initial=-np.inf) for one in problem.observed
        )

    def last_seen(self, series: Observed, end: float) -> float:
        """The latest observation of a series that a peel ending at `end` may keep."""
        return end

    def peeled(self, model: Model, last_time: float) -> Model:
        """Called once later observations are masked, to hold parameters that only they informed."""
        return model

    def thinned(self, model: Model) -> Model:
        """Called once a series is left out, to hold parameters that only it informed."""
        return model

    def for_residuals(self, model: Model) -> Model:
        """The model that forecasts each observation. Any that it adds get no residual."""
        return model

    def unrounded(self) -> dict[str, Any]:
        """For a chain whose corners are rounded so that a mode can be found: the changes to the
        data that leave their curvature out of the residuals' determinants."""
        return {}

    def informed_steps(self, problem: Problem, data: Mapping[str, Any]) -> int | None:
        """For a chain with normal transitions: the steps after which `data` say nothing."""
        return None

    def deviations(self, fit: Fit) -> pd.DataFrame | None:
        """name, time, residual, and perhaps class: its own process residuals, from
        `fit.parameters` alone, if the general ones do not suit."""
        return None

    def shape_check(self, fit: Fit) -> tuple[bool, Message] | None:
        """Whether its production curve is realistic, and the evidence; None if it has none."""
        return None

    # ---- Advice

    @abstractmethod
    def future(self, fit: Fit, settings: Any) -> Future:
        """The stock from the end of the data, for the projector. `settings` are its `[advice]`."""

    def advice_with(self, changes: Mapping[str, Any]) -> ProjectionSettings:
        """Its `[advice]`, with some keys replaced."""
        kept, rivals = self.advice.as_dict(), {"intermediate_catch", "intermediate_f"}
        if rivals & set(changes):
            kept = {key: one for key, one in kept.items() if key not in rivals}
        return checked(self.advice_settings, kept | dict(changes), "advice")

    def findings(self, fit: Fit, settings: Any, own: Mapping[str, Rule]) -> Findings | None:
        """Its own kind of advice, with the user's `own` rules; None for multiples of the last F."""
        return None

    def advised_catch(self, fit: Fit, tables: Callable[[], Tables]) -> float:
        """The one catch by which minima are compared. `tables` works out those of the advice."""
        catches = tables()["advice"].groupby("scenario")["catch"].mean()
        return float(catches.get("Fmsy", catches.get("currentF", np.nan)))

    def advice_headline(self, tables: Tables) -> Headline:
        return headlines.scenario_catches(tables, self.unit)

    @property
    def rule_values(self) -> dict[str, float]:
        """For the parameters that the text of a rule leaves out."""
        return {}

    def further_analyses(self) -> dict[str, Callable[[Fit], Analysis]]:
        """What `assess` runs for this model alone, by name."""
        return {}


def _rounded(parameter: Elements, estimate: Any) -> np.ndarray:
    """Short enough to read. What is fixed keeps every digit, and so does a share next to 1."""
    exact = np.ravel(estimate)
    short = np.array([float(f"{value:.6g}") for value in exact])
    kept = parameter.fixed | (short == 1) | (short <= parameter.lower) | (short >= parameter.upper)
    return np.where(kept, exact, short).reshape(parameter.shape)


def stock_if_any(source: Model | Fitted) -> Stock | None:
    """None for a model of the user's own."""
    return definition if isinstance(definition := definition_of(source), Stock) else None


def stock_of(fit: Fit) -> Stock:
    if isinstance(fit, Fit) and (stock := stock_if_any(fit)):
        return stock
    raise InputError("Advice needs the fit of a built-in model: fit(read_assessment(path)).")


def stock_in(model: StockModel) -> Stock:
    return cast(Stock, definition_of(model))


def future_of(fit: Fit, settings: ProjectionSettings | None = None) -> Future:
    stock = stock_of(fit)
    require_sound(fit, "projection")
    return stock.future(fit, settings or stock.advice)


def derived_at(problem: Problem, p: Values) -> dict[str, np.ndarray]:
    """What `fit.derived` would hold at these parameter values."""
    program = problem.program
    theta = join(p, program.layout.theta)
    effects = problem.effects.contract(join(p, program.layout.random))
    inputs = program.inputs(problem.data, problem.effects)
    assert program.derived_kernel
    return jax.tree.map(np.asarray, program.derived_kernel(theta, effects, inputs))


def series_names(observed: Sequence[Observed]) -> dict[str, str]:
    """For `component_names`, where each series' component is named by its entry in the data."""
    return {one.values: one.name for one in observed}
