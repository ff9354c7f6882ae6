"""What plots and the report are made from: a fit, the tables of its analyses, and a language."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd

from anchojax.advice.optima import with_optima, with_verdict
from anchojax.engine.inference.estimate import failure_of
from anchojax.engine.inference.origin import require_one_fit
from anchojax.engine.inference.result import Fit
from anchojax.engine.inference.verdict import Judgement, gravest_first, judge
from anchojax.engine.model import problem_of
from anchojax.engine.spec.observations import has_classes
from anchojax.errors import InputError
from anchojax.stock.analysis import Analysis
from anchojax.stock.contract import StockModel, stock_if_any
from anchojax.stock.traits import UNITS
from anchojax.wording import Message
from anchojax.wording.language import Language

_COMPONENTS = ["component", "objective"]


class Material:
    """`tables` has every table that is not empty, under the name of its file."""

    def __init__(self, results: Iterable[Fit | Analysis | None], lang: str) -> None:
        results = list(results)
        self.analyses = [one for one in results if not isinstance(one, Fit | None)]
        fits = [one for one in results if isinstance(one, Fit)]
        if len(fits) > 1 or not all(hasattr(one, "tables") for one in self.analyses):
            raise InputError("Give one fit, and any of its analyses, such as its residuals.")
        self._fit = fits[0] if fits else None
        require_one_fit(self._fit, self.analyses)
        self.analyses = with_optima(self._fit, self.analyses)
        self.stock = stock = stock_if_any(fits[0]) if fits else None
        self.say = Language(lang, stock.folder if stock else "")
        self.has_fit = bool(fits)
        model = fits[0].model if fits else None
        self.title, self.unit = (
            (model.title, model.unit) if isinstance(model, StockModel) else ("", "")
        )
        self.failure = failure_of(fits[0]) if fits else None
        self.judgement = judge(fits[0], self.analyses) if fits else Judgement("sound", [], None)

    @property
    def fit(self) -> Fit:
        assert self._fit
        return self._fit

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        found: dict[str, pd.DataFrame] = {}
        if (fit := self._fit) and np.isfinite(fit.objective):
            found = {"estimates": fit.estimates, "series": fit.series}
            found |= {"compositions": fit.compositions}
            found["components"] = pd.DataFrame(fit.components.items(), columns=_COMPONENTS)
            if self.stock:
                found |= {"status": self.stock.status(fit), **self.stock.tables(fit)}
        if fit:  # The data are worth seeing even where there are no estimates.
            found["fitted"] = fit.fitted
        for analysis in self.analyses:
            found |= analysis.tables()
        if "optima" in found:
            found["optima"] = with_verdict(found["optima"], self.judgement.verdict)
        return {name: table for name, table in found.items() if len(table)}

    @cached_property
    def warnings(self) -> list[Message]:
        sources = filter(None, [self._fit, *self.analyses])
        return gravest_first(text for one in sources for text in getattr(one, "warnings", ()))

    @cached_property
    def now(self) -> float:
        """The time of the stock's status; anything later is a forecast."""
        return self.tables["status"]["time"].max() if "status" in self.tables else np.inf

    @cached_property
    def steps_per_year(self) -> int:
        return self.stock.traits.steps_per_year if self.stock else 1

    @property
    def time_label(self) -> str:
        return self.say("Time") if self._fit and not self.stock else self.say("Year")

    @property
    def weight_unit(self) -> str:
        return self.unit or self.say("unit of the catch")

    def title_of(self, quantity: str) -> str:
        """A name in a model of the user's own means whatever the user means by it."""
        return self.say.name("quantities", quantity) if self.stock else quantity

    def label_of(self, quantity: str) -> str:
        """Short enough for an axis or a column."""
        short = self.say.name("columns", quantity, self.say.symbols(quantity))
        unit = UNITS.get(quantity) or (self.stock and self.stock.traits.unit(quantity))
        return f"{short} ({self.weight_unit})" if unit == "weight" else short

    def unit_of(self, quantity: str) -> str:
        say = self.say
        if not self.stock:
            return say("value")
        return {
            "weight": self.weight_unit,
            "rate": say.name("rates", str(self.steps_per_year), say("per time step")),
            "numbers": say("numbers"),
            "fish": say("number of fish"),
            "cm": "cm",
            "log": say("log scale"),
            "ratio": say("ratio"),
        }[self.stock.traits.unit(quantity)]

    def observed_unit(self, series: str) -> str:
        kinds = {one.name: one.kind for one in problem_of(self._fit).observed} if self._fit else {}
        if not self.stock:
            return self.say("value")
        if self._is_by_age(series):
            return self.say("numbers")
        if kinds.get(series) == "catch" or self.stock.traits.absolute_surveys:
            return self.weight_unit
        return self.say("unit of the series")

    def class_label(self, series: str) -> str:
        """What the classes of a composition are."""
        if not self.stock:
            return self.say("Class")
        is_age = series.startswith("ages") or self._is_by_age(series)
        return self.age_label if is_age else self.say("Length (cm)")

    def _is_by_age(self, series: str) -> bool:
        return any(one.name == series and has_classes(one) for one in problem_of(self.fit).observed)

    @property
    def age_label(self) -> str:
        steps = self.say.name("steps", str(self.steps_per_year), self.say("time steps"))
        return self.say("Age ({steps})", steps=steps)

    def series_title(self, series: str) -> str:
        """A series of observations. The models' own names and prefixes are spelt out."""
        kind, _, gear = series.partition("_")
        if gear and (words := self.say.name("series_prefixes", kind, "")):
            return f"{words}: {gear}"
        return self.say.name("series", series)
