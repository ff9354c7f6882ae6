"""The strategies E1 to E5 of Oliveros-Ramos (2009). None fishes while SSB is under Bmin."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from anchojax.projection.rules import rule
from anchojax.stock.harvest import View

_AMOUNT = (0.0, float("inf"))


def _stepped(view: View, Bpa: Any, high: Any, low: Any) -> Array:
    return low + view.above(view.ssb, Bpa) * (high - low)


def _viable(view: View, Bmin: Any) -> Array:
    """1 if the stock is above Bmin now, and would be a step later if unfished."""
    return view.above(view.ssb, Bmin) * (1 - view.above(Bmin, view.unfished))


@rule("catch", Bmin=_AMOUNT, Ymin=_AMOUNT)
def E1(view: View, Bmin: Any, Ymin: Any) -> Array:
    """The social quota, Ymin."""
    return view.above(view.ssb, Bmin) * Ymin


@rule("catch", Bmin=_AMOUNT, Bpa=_AMOUNT, Ymin=_AMOUNT, rate=_AMOUNT)
def E2(view: View, Bmin: Any, Bpa: Any, Ymin: Any, rate: Any = 0.35) -> Array:
    """The precautionary quota: rate·SSB, and Ymin under Bpa."""
    return view.above(view.ssb, Bmin) * _stepped(view, Bpa, rate * view.ssb, Ymin)


@rule("catch", Bmin=_AMOUNT, Ymin=_AMOUNT)
def E3(view: View, Bmin: Any, Ymin: Any) -> Array:
    """The largest viable catch, and at least Ymin."""
    return _viable(view, Bmin) * jnp.maximum(view.unfished - Bmin, Ymin)


@rule("catch", Bmin=_AMOUNT, Bpa=_AMOUNT, low=_AMOUNT, rate=_AMOUNT)
def E4(view: View, Bmin: Any, Bpa: Any, low: Any, rate: Any = 0.25) -> Array:
    """The precautionary viable quota: rate·SSB, and `low` under Bpa."""
    return _viable(view, Bmin) * _stepped(view, Bpa, rate * view.ssb, low)


@rule("catch", Bmin=_AMOUNT, Bpa=_AMOUNT, Ymin=_AMOUNT, low=_AMOUNT, rate=_AMOUNT)
def E5(view: View, Bmin: Any, Bpa: Any, Ymin: Any, low: Any, rate: Any = 0.25) -> Array:
    """Halfway between Ymin and rate·SSB, and `low` under Bpa."""
    return _viable(view, Bmin) * _stepped(view, Bpa, (rate * view.ssb + Ymin) / 2, low)


STRATEGIES = {"E1": E1, "E2": E2, "E3": E3, "E4": E4, "E5": E5}
