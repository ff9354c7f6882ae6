"""Estimates that have no standard error because they have reached a limit that means something.

A selectivity that has become a step, or a variance of zero, is an answer and no fault of the fit.
"""

from typing import NamedTuple

from anchojax.engine.inference.estimate import Estimate
from anchojax.engine.inference.zero_variances import zero_variances
from anchojax.engine.model import definition_of
from anchojax.wording import Message, message


class AtLimit(NamedTuple):
    names: tuple[str, ...]  # elements
    note: str  # for the table of estimates; its Spanish is in wording/names.toml
    warning: Message


class Explainer:
    """A built-in model's definition overrides this."""

    def at_limits(self, fit: Estimate) -> list[AtLimit]:
        """It may name any element: only those on a bound or not identified are taken up."""
        return []


def explained(fit: Estimate) -> list[AtLimit]:
    """The limits that account for some missing standard error. A failed fit has reached none."""
    lacking, definition = {*fit.on_bound, *fit.not_identified}, definition_of(fit)
    if not (lacking and fit.converged):
        return []
    limits = definition.at_limits(fit) if isinstance(definition, Explainer) else _own_limits(fit)
    return [
        one._replace(names=names)
        for one in limits
        if (names := tuple(name for name in one.names if name in lacking))
    ]


def _own_limits(fit: Estimate) -> list[AtLimit]:
    names = zero_variances(fit)
    return [AtLimit(names, "estimated at zero", message("engine.zero_variance", names=names))]


def unexplained(fit: Estimate) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The elements that are not identified, and those on a bound, less those at a limit."""
    known = {name for one in explained(fit) for name in one.names}
    return (
        tuple(name for name in fit.not_identified if name not in known),
        tuple(name for name in fit.on_bound if name not in known),
    )
