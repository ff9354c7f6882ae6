"""The strategies E1 to E5 of Oliveros-Ramos (2009). None fishes while SSB is under Bmin."""

import jax.numpy as jnp

from anchojax.projection.rules import rule
from anchojax.stock.harvest import Number, View

_AMOUNT = (0.0, float("inf"))


def _stepped(view: View, Bpa: Number, high: Number, low: Number) -> Number:
    return low + view.above(view.ssb, Bpa) * (high - low)


def _viable(view: View, Bmin: Number) -> Number:
    """1 if the stock is above Bmin now, and would be a step later if unfished."""
    return view.above(view.ssb, Bmin) * (1 - view.above(Bmin, view.unfished))


@rule("catch", Bmin=_AMOUNT, Ymin=_AMOUNT)
def E1(view: View, Bmin: Number, Ymin: Number) -> Number:
    """The social quota, Ymin.

    Args:
        Bmin: The spawning biomass under which nothing is caught.
        Ymin: The social quota: the least catch of an open season.

    Returns:
        The rule.
    """
    return view.above(view.ssb, Bmin) * Ymin


@rule("catch", Bmin=_AMOUNT, Bpa=_AMOUNT, Ymin=_AMOUNT, rate=_AMOUNT)
def E2(view: View, Bmin: Number, Bpa: Number, Ymin: Number, rate: Number = 0.35) -> Number:
    """The precautionary quota: rate·SSB, and Ymin under Bpa.

    Args:
        Bmin: The spawning biomass under which nothing is caught.
        Bpa: The precautionary spawning biomass.
        Ymin: The social quota: the least catch of an open season.
        rate: The share of the spawning biomass to catch.

    Returns:
        The rule.
    """
    return view.above(view.ssb, Bmin) * _stepped(view, Bpa, rate * view.ssb, Ymin)


@rule("catch", Bmin=_AMOUNT, Ymin=_AMOUNT)
def E3(view: View, Bmin: Number, Ymin: Number) -> Number:
    """The largest viable catch, and at least Ymin.

    Args:
        Bmin: The spawning biomass under which nothing is caught.
        Ymin: The social quota: the least catch of an open season.

    Returns:
        The rule.
    """
    return _viable(view, Bmin) * jnp.maximum(view.unfished - Bmin, Ymin)


@rule("catch", Bmin=_AMOUNT, Bpa=_AMOUNT, low=_AMOUNT, rate=_AMOUNT)
def E4(view: View, Bmin: Number, Bpa: Number, low: Number, rate: Number = 0.25) -> Number:
    """The precautionary viable quota: rate·SSB, and `low` under Bpa.

    Args:
        Bmin: The spawning biomass under which nothing is caught.
        Bpa: The precautionary spawning biomass.
        low: The quota between Bmin and Bpa.
        rate: The share of the spawning biomass to catch.

    Returns:
        The rule.
    """
    return _viable(view, Bmin) * _stepped(view, Bpa, rate * view.ssb, low)


@rule("catch", Bmin=_AMOUNT, Bpa=_AMOUNT, Ymin=_AMOUNT, low=_AMOUNT, rate=_AMOUNT)
def E5(
    view: View, Bmin: Number, Bpa: Number, Ymin: Number, low: Number, rate: Number = 0.25
) -> Number:
    """Halfway between Ymin and rate·SSB, and `low` under Bpa.

    Args:
        Bmin: The spawning biomass under which nothing is caught.
        Bpa: The precautionary spawning biomass.
        Ymin: The social quota: the least catch of an open season.
        low: The quota between Bmin and Bpa.
        rate: The share of the spawning biomass to catch.

    Returns:
        The rule.
    """
    return _viable(view, Bmin) * _stepped(view, Bpa, (rate * view.ssb + Ymin) / 2, low)


STRATEGIES = {"E1": E1, "E2": E2, "E3": E3, "E4": E4, "E5": E5}
