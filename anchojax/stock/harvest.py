"""A harvest rule: a small pure function from what is known of a stock to a catch or an F."""

import dataclasses
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from anchojax.engine.compile.settings import settings_in_force
from anchojax.engine.compile.tracing import Traced, as_of_now, cannot_be_edited
from anchojax.engine.spec.data import signature
from anchojax.errors import InputError, ModelError
from anchojax.wording import message
from anchojax.wording.faults import suggestion

Number = Array | np.ndarray | float
Kind = Literal["catch", "F"]


@dataclass(frozen=True, kw_only=True)
class View:
    """What a rule sees as a step starts. What a model does not have is NaN.

    Attributes:
        biomass: Total biomass.
        ssb: Spawning biomass, which `bmsy` refers to. In SPiCT it is the biomass.
        unfished: The spawning biomass that is expected a step later if nothing is caught.
        bmsy: The biomass of the largest sustainable yield.
        fmsy: The F that takes that yield.
        current_f: F at the end of the assessment.
        last_quota: The quota a year earlier; in the first year, the last observed catch.
        step: 0 in the first step that the rule governs, then 1, and so on.
        biomass_sd, f_sd, catch_sd: The assessment's standard errors of log B/Bmsy, of log F/Fmsy
            and of the logarithm of a forecast catch.
        el_nino: 1 in a step of El Niño, and otherwise 0.
        covariate: The value of SPiCT's covariate.
        catch_at: `catch_at(F)`, the catch that this step is expected to give.
    """

    biomass: Number = np.nan
    ssb: Number = np.nan
    unfished: Number = np.nan
    bmsy: Number = np.nan
    fmsy: Number = np.nan
    current_f: Number = np.nan
    last_quota: Number = np.nan
    step: Number = 0
    biomass_sd: Number = 0.0
    f_sd: Number = 0.0
    catch_sd: Number = 0.0
    el_nino: Number = 0.0
    covariate: Number = np.nan
    catch_at: Callable[[Number], Number]

    def above(self, value: Number, threshold: Number) -> Array:
        """1 if value ≥ threshold and otherwise 0. It serves where Python's `if` cannot.

        Args:
            value: Such as the spawning biomass.
            threshold: The level to compare it with.

        Returns:
            0 or 1.
        """
        return jnp.where(value >= threshold, 1.0, 0.0)


@dataclass(frozen=True, eq=False)
class Rule:
    """`function(view, **parameters)`, which sets a step's catch or its F, as `kind` says.

    Attributes:
        function: Of a `View` and the parameters, in plain JAX.
        kind: "catch" or "F".
        parameters: Their values, by name.
    """

    function: Callable[..., Number]
    kind: Kind
    parameters: Mapping[str, Any]
    _ranges: Mapping[str, tuple[float, float]] = dataclasses.field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        if self.kind not in ("catch", "F"):
            raise InputError(message("stock.kind_of_rule", kind=self.kind))
        numbers = {name: _numbers(name, value) for name, value in self.parameters.items()}
        object.__setattr__(self, "parameters", numbers)
        for name, (least, most) in self._ranges.items():
            if (value := numbers.get(name)) is None:
                continue
            if value.ndim > 1:
                raise InputError(
                    message("stock.rule_needs_a_number", name=name, value=value.tolist())
                )
            if (value < least).any() or (value > most).any():
                wanted = (
                    message("stock.or_more", least=least)
                    if most == np.inf
                    else message("stock.from_to", least=least, most=most)
                )
                title = self.function.__name__
                raise InputError(
                    message(
                        "stock.out_of_range",
                        title=title,
                        name=name,
                        tolist=value.tolist(),
                        wanted=wanted,
                    )
                )

    def replace(self, **parameters: ArrayLike | Sequence[float]) -> "Rule":
        """The same rule with other values, which compile nothing.

        Args:
            parameters: The values to change, by name.

        Returns:
            The new rule.
        """
        for name in parameters.keys() - self.parameters.keys():
            raise InputError(
                message(
                    "stock.not_in_the_rule", name=name, remedy=suggestion(name, self.parameters)
                )
            )
        return dataclasses.replace(self, parameters={**self.parameters, **parameters})

    def __call__(self, view: View) -> Number:
        return self.function(view, **self.parameters)


_OWN_FINGERPRINTS: dict[Hashable, Hashable] = {}


def as_they_stand(rules: Sequence[Rule]) -> list[Rule]:
    """For one analysis: a helper that was edited since the last counts as it is now."""
    functions = as_of_now(rule.function for rule in rules)
    return [dataclasses.replace(r, function=f) for r, f in zip(rules, functions, strict=True)]


def fingerprint_of(rule: Rule) -> Hashable:
    """Equal for rules that differ only in the values of their parameters."""

    def call(fields: dict[str, Any], parameters: dict[str, Array]) -> Number:
        # The arctangent only marks where the forecast is used.
        return rule.function(View(**fields, catch_at=jnp.arctan), **parameters)

    fields = {f.name: np.zeros(()) for f in dataclasses.fields(View) if f.name != "catch_at"}
    traced = Traced(call, "The rule", fields | {"step": np.zeros((), int)}, rule.parameters)
    if getattr(traced.shapes, "shape", None) != ():
        raise ModelError("The rule must return one number: a catch or an F.")
    return rule.kind, traced.fingerprint


def with_fingerprints(rules: Sequence[Rule]) -> list[tuple[Hashable, Rule]]:
    """As they stand. One of our own cannot have been edited, so it is traced only once."""
    found = []
    for given, rule in zip(rules, as_they_stand(rules), strict=True):
        if not cannot_be_edited(given.function):
            found.append((fingerprint_of(rule), rule))
            continue
        key = (given.function, rule.kind, signature(rule.parameters), settings_in_force())
        if key not in _OWN_FINGERPRINTS:
            _OWN_FINGERPRINTS[key] = fingerprint_of(rule)
        found.append((_OWN_FINGERPRINTS[key], rule))
    return found


def _numbers(name: str, value: object) -> np.ndarray:
    array = np.asarray(value)
    if array.dtype.kind not in "fiu" or not array.size or not np.isfinite(array).all():
        raise InputError(message("stock.rule_needs_a_number", name=name, value=value))
    return array.astype(float)
