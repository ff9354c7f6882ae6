"""A stock under assessment: its model with its data and settings, as the shared code sees it."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from anchojax.engine.inference.estimate import failure_of
from anchojax.engine.inference.result import (
    Fit,
    Presenter,
    Restraint,
    Scattering,
    absurdities,
    presented_by,
    presenter_of,
)
from anchojax.engine.interface import data_of, estimated, observed_of, parameters_of, values_of
from anchojax.engine.model import Model, Values
from anchojax.engine.spec.parameters import Elements
from anchojax.errors import InputError, ModelError
from anchojax.stock import catches, keys, plausibility, rivalry
from anchojax.stock.advice_settings import CHILEAN_KEYS, ProjectionSettings
from anchojax.stock.capabilities import (
    LevelsInAdvice,
    OwnCatches,
    OwnPeelEnds,
    Packaged,
    ProductionCurve,
)
from anchojax.stock.contract import Finding, Stock
from anchojax.stock.derivation import Derivation, users_code
from anchojax.stock.inputs import Given, Inputs, SavedTables
from anchojax.stock.variants import Recipe
from anchojax.wording import Message, caution, message
from anchojax.wording.language import VERDICTS

Capability = TypeVar("Capability")


class AssessedStock(Presenter):
    """It answers from the contract, unless the model has the capability of answering itself.

    Attributes:
        own: The stock model.
        described: Gives its traits and tables: itself, or what is derived from its `Model`.
        options: Every key of `[options]` that is in force.
        notes: What was done to the data.
        files: Those that it was read from, as the user named them.
        first_start: The user's `[start]`, once `start` has been moved to another minimum.
        recipe: What its variants are built from.
        mse: Its `[mse]`, as written.
    """

    files: Sequence[str] = ()
    first_start: dict[str, Any] | None = None
    recipe: Recipe
    mse: Mapping[str, Any] = {}

    def __init__(
        self,
        own: Stock,
        described: Packaged | Derivation,
        title: str,
        given: Given,
        options: dict[str, Any],
        saved: SavedTables,
    ) -> None:
        self.own, self.described, self.options, self.saved = own, described, options, saved
        self.kind, self.title, self.unit = described.kind, title, given.unit
        self.fixed, self.start, self.advice = given.fixed, given.start, given.advice
        self.traits, self.notes = described.traits, list(described.notes)

    def having(self, capability: Callable[..., Capability]) -> Capability | None:
        """The model, if it has inherited this class."""
        return cast(Capability, self.own) if capability in type(self.own).__mro__ else None

    @property
    def is_packaged(self) -> bool:
        return self.described is self.own

    def advice_with(self, changes: Mapping[str, object]) -> ProjectionSettings:
        """Its `[advice]`, with some keys replaced."""
        settings = self.advice.replaced(changes)
        changed = (key for key in keys.stated(settings, ("advice",)) if key[1] in changes)
        own = set(keys.stated(self.advice, ("advice",)))
        self.refuse_idle([key for key in changed if key not in own], settings)
        return settings

    def levels(self, settings: ProjectionSettings) -> Mapping[str, float]:
        own = self.having(LevelsInAdvice)
        return own.levels(settings) if own else self.traits.levels

    def refuse_idle(self, stated: Sequence[keys.Key], settings: ProjectionSettings) -> None:
        """Those of the keys that would do nothing here."""
        if stated:
            own = self.own.acting(settings) if isinstance(self.own, Packaged) else {}
            keys.refuse_idle(stated, self._shared_keys() | own, self.kind)

    def _shared_keys(self) -> keys.Acting:
        """`ProjectionSettings` refuses those of another framework."""
        has_bmsy = self.traits.limit_share is not None and not self.traits.headline
        return keys.acting(
            "advice",
            always="steps draws seed noise uncertainty intermediate_catch intermediate_f "
            "implementation catches biomass_limits rules framework Btrigger Blim previous_advice "
            f"factors risks quantiles {' '.join(CHILEAN_KEYS)}"
            + " recruitment"
            * bool(self.own.recruits),
            limits=(has_bmsy, message("stock.a_bmsy")),
        )

    def horizon(self, settings: ProjectionSettings) -> keys.Horizon | None:
        if isinstance(self.own, Packaged):
            return self.own.horizon(settings)
        per_year, caught = self.own.steps_per_year, self.saved.named.get("catch")
        first = np.nan if caught is None else caught["time"].max() + 1 / per_year
        return keys.Horizon(first, 0, per_year, per_year)

    def first_month(self, fit: Fit, advice: Mapping[str, object] | None = None) -> int:
        """Of the years that its times count, each named for the year that it ends in. With
        `calendar_shares` in an `[advice]`, whole times are years from July to June."""
        if self.traits.first_month:
            return self.traits.first_month
        shares = self.advice.calendar_shares or (advice or {}).get("calendar_shares")
        return 7 if shares and (self.catches(fit)["time"] % 1 == 0).all() else 1

    # ---- Other starts, and whether a minimum can be true

    def scattering(self) -> Scattering:
        return self.traits.scattering

    def started_at(self, fit: Fit) -> Model:
        """With a `[start]` of the estimates, so that the saved inputs lead back to them."""
        free = [
            p for p in parameters_of(fit).values() if not (p.fixed.all() or p.name in fit.random)
        ]
        start, moved = {p.name: _rounded(p, values_of(fit)[p.name]) for p in free}, copy.copy(self)
        moved.first_start = self.start if self.first_start is None else self.first_start
        moved.start = {name: values.tolist() for name, values in start.items()}
        return presented_by(fit.model.replace(start=start), moved)

    def first_values(self, fit: Fit) -> Values:
        built = {} if self.first_start is None else parameters_of(fit, as_built=True)
        return {name: p.value.reshape(p.shape) for name, p in built.items()}

    def disagreement(self, fit: Fit, rival: Fit) -> Message | None:
        ours, theirs = (rivalry.standing(self.status(one), self.traits) for one in (fit, rival))
        if not rivalry.differ(ours, theirs):
            return None
        figures = {"ours": rivalry.spelt(ours), "theirs": rivalry.spelt(theirs)}
        return caution(
            message("stock.rival_status", objective=rival.objective, own=fit.objective, **figures)
        )

    def plausibility(self, fit: Fit) -> list[Message]:
        """What no stock could be like, and what its own model finds."""
        if self.traits.reviews_itself:
            return self._reviewed(fit)
        return plausibility.of_any_stock(fit, self.traits, self.status(fit)) + self._reviewed(fit)

    def could_exist(self, fit: Fit) -> bool:
        found = {finding.id for finding in absurdities(fit)}
        return bool(found) and found.issubset(self.traits.unvouched)

    def restraints(self, fit: Fit) -> list[Restraint]:
        curve = self.having(ProductionCurve)
        return curve.restraints(fit) if curve else plausibility.about_the_starts(fit)

    def warnings(self, fit: Fit) -> list[Message]:
        """A failed fit is not tried for plausibility, but its review may say why it failed."""
        found = self._reviewed(fit) if failure_of(fit) and np.isfinite(fit.objective) else []
        return found + ([] if self.is_packaged else super().warnings(fit)) + self.notes

    def _reviewed(self, fit: Fit) -> list[Message]:
        with users_code(self.own, "review"):
            found = self.own.review(fit) or ()
        return [
            _as_message(one) for one in ([found] if isinstance(found, str | Finding) else found)
        ]

    # ---- Results

    def estimates(self, fit: Fit) -> pd.DataFrame:
        return self.described.estimates(fit)

    def series(self, fit: Fit) -> pd.DataFrame:
        return self.described.series(fit)

    def status(self, fit: Fit) -> pd.DataFrame:
        return self.described.status(fit)

    def extras(self, fit: Fit) -> Mapping[str, pd.DataFrame]:
        return (
            self.described.extras(fit)
            if isinstance(self.described, Derivation)
            else self.own.extras(fit)
        )

    def catches(self, fit: Fit) -> pd.DataFrame:
        """time, duration, value: past catches in weight, of all fleets. One not known is NaN."""
        if own := self.having(OwnCatches):
            return own.catches(fit)
        step = None if self.traits.fine_grid else 1 / self.traits.steps_per_year
        given = self.saved.named.get("catch")
        return catches.of_all_fleets(catches.observed(fit) if given is None else given, step)

    def data_end(self, model: Model) -> float:
        """The time from which peels count back."""
        if own := self.having(OwnPeelEnds):
            return own.data_end(model)
        data = data_of(model)
        return max(
            one.known[data[one.keep] != 0].max(initial=-np.inf) for one in observed_of(model)
        )


def _as_message(found: Finding | str) -> Message:
    if isinstance(found, Message):
        return found
    text, verdict, spanish = Finding(found) if isinstance(found, str) else found
    if verdict not in VERDICTS:
        raise ModelError(f"A Finding's verdict is {verdict!r}. Use one of: {', '.join(VERDICTS)}.")
    said = message("stock.own_words", words=[text, spanish or text])
    return Message(said, said.id, said.fields, verdict)


def _rounded(parameter: Elements, estimate: np.ndarray | float) -> np.ndarray:
    """Short enough to read. What is fixed keeps every digit, and so does a share next to 1."""
    exact = np.ravel(estimate)
    short = np.array([float(f"{value:.6g}") for value in exact])
    kept = parameter.fixed | (short == 1) | (short <= parameter.lower) | (short >= parameter.upper)
    return np.where(kept, exact, short).reshape(parameter.shape)


def stock_if_any(source: Model | Fit) -> AssessedStock | None:
    """None for a plain `Model`."""
    return found if isinstance(found := presenter_of(source), AssessedStock) else None


def stock_of(source: Model | Fit) -> AssessedStock:
    if isinstance(source, Model | Fit) and (stock := stock_if_any(source)):
        return stock
    raise InputError(message("stock.needs_a_stock"))


def is_as_given(fit: Fit) -> bool:
    """Whether nothing was learnt from data: all is fixed, or a stock has no observations."""
    return not (estimated(fit) or fit.random) or bool(stock_if_any(fit) and not observed_of(fit))


def inputs_of(model: Model) -> Inputs:
    """With every default spelt out, so that a later one cannot change a result."""
    stock = stock_of(model)
    settings = {
        "data": stock.saved.sources,
        "options": stock.options,
        "priors": stock.described.written_priors(model),
        "fixed": stock.fixed,
        "start": stock.start,
        "advice": stock.advice.as_dict(),
    }
    return Inputs(settings, {f"{name}.csv": one for name, one in stock.saved.named.items()})
