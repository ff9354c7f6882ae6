"""What plots and the report are made from: a fit, the tables of its analyses, and a language."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from anchojax.advice.advising import Advice, advice_among
from anchojax.advice.frameworks import FRAMEWORKS, Framework
from anchojax.advice.optima import with_optima, with_verdict
from anchojax.engine.inference.estimate import failure_of
from anchojax.engine.inference.origin import require_one_fit
from anchojax.engine.inference.result import Fit
from anchojax.engine.inference.verdict import Judgement, judge
from anchojax.engine.interface import observed_of
from anchojax.engine.spec.observations import has_classes
from anchojax.errors import InputError
from anchojax.report.causes import Findings, findings
from anchojax.stock.analysis import Analysis, Documents, documents_of, judgement_of
from anchojax.stock.assessed import stock_if_any
from anchojax.stock.traits import UNITS
from anchojax.wording import Message, message
from anchojax.wording.language import Language
from anchojax.wording.numbers import BLANK, as_given, year_name

_COMPONENTS = ["component", "objective"]
# The first tables of the analyses that compare runs.
COMPARISONS = ("comparison", "leave_out", "prior_sensitivity")
_FIRST_DATED_YEAR = 1500
_PERCENTAGES = ("down", "up", "el_nino_cut")  # of a rule's parameters
_MOST_RIVALS = 2


class Material:
    """`tables` has every table that is not empty, under the name of its file."""

    def __init__(self, results: Iterable[Fit | Analysis | None], lang: str) -> None:
        results = list(results)
        self._given = [one for one in results if not isinstance(one, Fit | None)]
        fits = [one for one in results if isinstance(one, Fit)]
        if len(fits) > 1 or not all(hasattr(one, "tables") for one in self._given):
            raise InputError("Give one fit, and any of its analyses, such as its residuals.")
        self._fit = fits[0] if fits else None
        require_one_fit(self._fit, self._given)
        self.faults: list[Message] = []
        self.stock = stock = stock_if_any(fits[0]) if fits else None
        words = (self.framework.words, stock.traits.words if stock else {})
        self.say = Language(lang, *words, first_month=self._first_month())
        self.has_fit = bool(fits)
        self.title, self.unit = (stock.title, stock.unit) if stock else ("", "")
        self.unit = self.unit or self.documents.get("comparison", {}).get("unit", "")
        self.failure = failure_of(fits[0]) if fits else None

    def _first_month(self) -> int:
        if self.stock:
            return self.stock.first_month(self.fit, self.settings)
        return self.documents.get("comparison", {}).get("first_month", 1)

    @property
    def settings(self) -> dict[str, Any]:
        """The `[advice]` of the advice, or else of the file."""
        if self.advice:
            return self.advice.settings
        return self.stock.advice.as_dict() if self.stock else {}

    @cached_property
    def analyses(self) -> list[Analysis]:
        return with_optima(self._fit, self._given)

    @cached_property
    def judgement(self) -> Judgement:
        return judge(self._fit, self.analyses) if self._fit else Judgement("sound", [], None)

    def judgement_of(self, table: str) -> Judgement:
        """That of the analysis which made this table."""
        own = self._makers.get(table)
        return self.judgement if own is None else judgement_of(own, self.judgement)

    @cached_property
    def _makers(self) -> dict[str, Analysis]:
        return {name: one for one in reversed(self.analyses) for name in one.tables()}

    @contextmanager
    def attempting(self, part: str) -> Iterator[None]:
        """A part that fails is noted in `faults`, since the rest is still worth having."""
        try:
            yield
        except Exception as error:
            fields = {"name": part, "error": f"{type(error).__name__}: {error}"}
            self.faults.append(message("report.part_failed", **fields))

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
                found |= {"status": self.stock.status(fit), **self.stock.extras(fit)}
        if fit:  # The data are worth seeing even where there are no estimates.
            found["fitted"] = fit.fitted
        for analysis in self.analyses:
            found |= analysis.tables()
        if "optima" in found:
            found["optima"] = with_verdict(found["optima"], self.judgement.verdict)
        return {name: table for name, table in found.items() if len(table)}

    @cached_property
    def documents(self) -> Documents:
        return {name: text for one in self._given for name, text in documents_of(one).items()}

    @cached_property
    def advice(self) -> Advice | None:
        return advice_among(self.fit, self._given) if self.stock else None

    @property
    def framework(self) -> Framework:
        usual = self.stock.advice.framework_name if self.stock else "general"
        return FRAMEWORKS[self.advice.framework if self.advice else usual]

    def caption_of(self, table: str, default: str | None = None) -> str:
        return self.say.name("tables", table, default).replace("{unit}", self.weight_unit)

    @cached_property
    def findings(self) -> Findings:
        sources = filter(None, [self._fit, *self.analyses])
        texts = (text for one in sources for text in getattr(one, "warnings", ()))
        return findings(texts, self.tables.get("checklist"))

    @cached_property
    def rivals(self) -> list[pd.Series]:
        """The rows of the chosen minimum and of any that disagree with it; else empty."""
        table = self.tables.get("optima")
        if table is None or "rival" not in table or not table["rival"].any():
            return []
        rows = pd.concat([table[table["chosen"]], table[table["rival"]]])
        return [row for _, row in rows.head(1 + _MOST_RIVALS).iterrows()]

    @cached_property
    def now(self) -> float:
        """The time of the stock's status; anything later is a forecast."""
        return self.tables["status"]["time"].max() if "status" in self.tables else np.inf

    @cached_property
    def steps_per_year(self) -> int:
        return self.stock.traits.steps_per_year if self.stock else 1

    @property
    def time_label(self) -> str:
        if self.say.first_month != 1:
            return self.say("Year (to {month})", month=self._months[1])
        return self.say("Time") if self._fit and not self.stock else self.say("Year")

    @property
    def time_note(self) -> str:
        """How to read a time that is written as a number."""
        if own := self.say.name("times", "note", ""):
            return own
        if (month := self.say.first_month) == 1:
            return self.say("Times are decimal years: 2020.5 is 1 July 2020.")
        return self.say(
            "The model's years run from {first} to {last}. As a number, {name} is written 2021.",
            first=self._months[0],
            last=self._months[1],
            name=year_name(2021, month),
        )

    @property
    def _months(self) -> list[str]:
        """The first and the last of a year that is not the calendar's."""
        return [self.say.name("months", self.say.first_month - back) for back in (0, 1)]

    def when(self, times: Iterable[float]) -> list[str]:
        """As years where all are whole years, and else as months. Other times stay numbers."""
        times = np.array(list(times), dtype=float)
        known = times[np.isfinite(times)]
        dated = (self.stock or not self._fit) and (known >= _FIRST_DATED_YEAR).all()
        instants = self.stock and self.stock.traits.fine_grid
        monthly = dated and (instants or (known % 1 != 0).any())
        write = self.say.date if monthly else self._year
        return [write(time) if np.isfinite(time) else BLANK for time in times]

    def _year(self, time: float) -> str:
        month = self.say.first_month
        return f"{round(time, 3):.8g}" if month == 1 else year_name(time, month)

    def run_title(self, name: str) -> str:
        return self.say.message(self._run_names.get(name, name))

    @cached_property
    def _run_names(self) -> dict[str, str]:
        """With their ids, which only a comparison's first table keeps."""
        tables = [one.tables().get(stem) for one in self._given for stem in COMPARISONS]
        return {name: name for table in tables if table is not None for name in table["run"]}

    def strategy_title(self, name: str) -> str:
        """A rule that was given as text, with no name, is put in words."""
        return self._rule_titles.get(name) or self.say.name("scenarios", name)

    @cached_property
    def _rule_titles(self) -> dict[str, str]:
        say, settings, titles = self.say, self.documents.get("mse", {}), {}
        for name, kinds in settings.get("kinds", {}).items():
            if all(kinds) and re.match(rf"{kinds[0]}\s*(\(|$)", name):
                words = ", ".join(say.name("rule_titles", kind) for kind in reversed(kinds))
                figures = self.rule_figures(settings["rules"][name])
                titles[name] = say.format(words, **figures, unit=self.unit)
                titles[name] = re.sub(r"(^| )1 × ", r"\1", titles[name])
        counts, seen = Counter(titles.values()), Counter[str]()
        for name, title in titles.items():
            seen[title] += 1
            titles[name] = f"{title} ({seen[title]})" if counts[title] > 1 else title
        return titles

    def rule_figures(self, parameters: Mapping[str, Any]) -> dict[str, str]:
        figures = {n: ", ".join(map(as_given, np.ravel(one))) for n, one in parameters.items()}
        return figures | {n: f"{100 * parameters[n]:g}%" for n in _PERCENTAGES if n in figures}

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
        return (
            f"{short} ({self.weight_unit})"
            if unit == "weight" and (self._fit or self.unit)
            else short
        )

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
            "unknown": say("value"),
        }[self.stock.traits.unit(quantity)]

    def observed_unit(self, series: str) -> str:
        kinds = {one.name: one.kind for one in observed_of(self._fit)} if self._fit else {}
        if not self.stock:
            return self.say("value")
        if self._is_by_age(series):
            return self.say("numbers")
        if kinds.get(series) == "catch" or self.stock.traits.absolute_surveys:
            return self.weight_unit
        return self.say("unit of the series")

    def class_label(self, series: str) -> str:
        """What the classes of a series are. Only a composition can be by length."""
        if not self.stock:
            return self.say("Class")
        shares = {one.name for one in observed_of(self.fit) if one.kind == "composition"}
        is_age = series.startswith("ages") or series not in shares
        return self.age_label if is_age else self.say("Length (cm)")

    def _is_by_age(self, series: str) -> bool:
        return any(one.name == series and has_classes(one) for one in observed_of(self.fit))

    @property
    def age_label(self) -> str:
        steps = self.say.name("steps", str(self.steps_per_year), self.say("time steps"))
        return self.say("Age ({steps})", steps=steps)

    def series_title(self, series: str) -> str:
        """A series of observations. The models' own names and prefixes are spelt out."""
        kind, _, gear = series.partition("_")
        if gear and (words := self.say.name("series_prefixes", kind, "")):
            return f"{words}: {self.say.name('series', gear)}"
        return self.say.name("series", series)
