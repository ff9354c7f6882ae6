"""The usual harvest rules, and the way to make one."""

import functools
import inspect
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri
from jax.typing import ArrayLike

from anchojax.errors import InputError
from anchojax.stock.harvest import Kind, Number, Rule, View
from anchojax.wording import message
from anchojax.wording.faults import suggestion


def rule(kind: Kind, **ranges: tuple[float, float]) -> Callable[..., Callable[..., Rule]]:
    """Turn `function(view, a, b=1)` into a maker of rules: `function(a=2)` is then a `Rule`.

    Args:
        kind: "catch" or "F", whichever the function returns.
        ranges: The least and the greatest value that a parameter may have.

    Returns:
        A decorator.
    """

    def decorate(function: Callable[..., Number]) -> Callable[..., Rule]:
        whole = inspect.signature(function)
        signature = whole.replace(parameters=list(whole.parameters.values())[1:])

        @functools.wraps(function)
        def make(*args: ArrayLike, **kwargs: ArrayLike) -> Rule:
            for name in kwargs.keys() - signature.parameters.keys():
                remedy = suggestion(name, signature.parameters)
                raise InputError(
                    message(
                        "projection.no_such_parameter",
                        kind=function.__name__,
                        name=name,
                        remedy=remedy,
                    )
                )
            try:
                given = signature.bind(*args, **kwargs)
            except TypeError as error:
                raise InputError(
                    message("projection.in_rule", kind=function.__name__, error=error)
                ) from None
            given.apply_defaults()
            # A parameter that is left at None is not part of the rule.
            values = {
                name: value
                for name, value in given.arguments.items()
                if value is not None or signature.parameters[name].default is not None
            }
            return Rule(function, kind, values, ranges)

        make.__signature__ = signature.replace(return_annotation=Rule)  # type: ignore[attr-defined]
        return make

    return decorate


_CLOSED = 1e-6  # A catch under this share of last year's is a closure.
_AMOUNT, _SHARE, _PERCENTILE = (0.0, np.inf), (0.0, 1.0), (1.0, 99.0)


def _now(values: Number, view: View) -> Number:
    return jnp.take(values, view.step, mode="clip") if jnp.ndim(values) else values


@rule("F", f=_AMOUNT)
def constant_f(view: View, f: Number) -> Number:
    """A given F, or a list with one for each step, whose last value then holds.

    Args:
        f: The fishing mortality, in the model's own unit.

    Returns:
        The rule.
    """
    return _now(f, view)


@rule("catch", catch=_AMOUNT)
def constant_catch(view: View, catch: Number) -> Number:
    """A given catch in each step, or a list as for `constant_f`.

    Args:
        catch: In the unit of the data.

    Returns:
        The rule.
    """
    return _now(catch, view)


@rule("F", factor=_AMOUNT)
def current_f(view: View, factor: Number = 1.0) -> Number:
    """A multiple of the F at the end of the assessment.

    Args:
        factor: The multiple.

    Returns:
        The rule.
    """
    return factor * view.current_f


@rule("F", factor=_AMOUNT)
def fmsy(view: View, factor: Number = 1.0) -> Number:
    """A multiple of Fmsy.

    Args:
        factor: The multiple.

    Returns:
        The rule.
    """
    return factor * view.fmsy


@rule(
    "catch",
    target=_AMOUNT,
    trigger=(1e-6, np.inf),
    limit=_AMOUNT,
    catch_percentile=_PERCENTILE,
    biomass_percentile=_PERCENTILE,
    f_percentile=_PERCENTILE,
)
def hockey_stick(
    view: View,
    target: Number = 1.0,
    trigger: Number = 0.5,
    limit: Number = 0.0,
    catch_percentile: Number = 50.0,
    biomass_percentile: Number = 50.0,
    f_percentile: Number = 50.0,
) -> Number:
    """The catch at F = target·Fmsy·min(1, B/(trigger·Bmsy)), and none below limit·Bmsy.

    A percentile under 50 is more cautious, by the assessment's own uncertainty in the catch, in
    B/Bmsy or in F/Fmsy (Mildenberger et al. 2022).

    Args:
        target: The highest F, as a multiple of Fmsy.
        trigger: The share of Bmsy under which F falls.
        limit: The share of Bmsy under which the fishery closes.
        catch_percentile: Of the forecast catch.
        biomass_percentile: Of B/Bmsy.
        f_percentile: Of Fmsy/F.

    Returns:
        The rule.
    """

    def caution(percentile: Number, sd: Number) -> Number:
        return jnp.exp(ndtri(percentile / 100) * sd)

    status = view.ssb / view.bmsy * caution(biomass_percentile, view.biomass_sd)
    f = target * view.fmsy * caution(f_percentile, view.f_sd) * jnp.minimum(1.0, status / trigger)
    return view.above(status, limit) * view.catch_at(f) * caution(catch_percentile, view.catch_sd)


@rule("catch", biomass=_AMOUNT, share=_SHARE)
def escapement(view: View, biomass: Number, share: Number = 1.0) -> Number:
    """A share of whatever the next spawning biomass would have above `biomass` if unfished.

    Args:
        biomass: The spawning biomass to leave.
        share: Of the surplus, from 0 to 1.

    Returns:
        The rule.
    """
    return share * jnp.maximum(view.unfished - biomass, 0.0)


@rule("catch", rate=_SHARE, escapement=_AMOUNT, cap=_AMOUNT, el_nino_cut=_SHARE)
def harvest_rate(
    view: View,
    rate: Number = 0.2,
    escapement: Number = 0.0,
    cap: Number | None = None,
    el_nino_cut: Number = 0.0,
) -> Number:
    """min(rate·SSB, SSB − escapement, cap), of the biomass that is seen; less in El Niño.

    Args:
        rate: The share of the spawning biomass to catch in each season.
        escapement: The spawning biomass that a quota must leave. Under it there is none.
        cap: The largest quota of a season.
        el_nino_cut: The share by which the quota is cut in El Niño; 1 closes the fishery.

    Returns:
        The rule.
    """
    quota = jnp.clip(jnp.minimum(rate * view.ssb, view.ssb - escapement), 0.0, cap)
    return quota * (1 - el_nino_cut * view.el_nino)


def capped(inner: Rule, down: float = 0.2, up: float = 0.2) -> Rule:
    """A rule's catch, kept within these shares of the quota a year earlier.

    A closure is not capped. Nor is the year after it, or the quota could never rise again.

    Args:
        inner: The rule.
        down: The largest fall, as a share.
        up: The largest rise.

    Returns:
        A rule of catch, with the parameters of both.
    """
    if not isinstance(inner, Rule) or {"down", "up"} & set(inner.parameters):
        raise InputError(message("projection.capped_twice"))

    def capped(view: View, down: Number, up: Number, **parameters: Number) -> Number:
        wanted = inner.function(view, **parameters)
        if inner.kind == "F":
            wanted = view.catch_at(wanted)
        held = jnp.clip(wanted, (1 - down) * view.last_quota, (1 + up) * view.last_quota)
        is_open = view.above(wanted, _CLOSED * view.last_quota)
        return jnp.where(view.last_quota > 0, is_open * held, wanted)

    vars(capped)["inner"] = inner.function
    ranges = {**inner._ranges, "down": _SHARE, "up": _AMOUNT}  # noqa: SLF001
    return Rule(capped, "catch", {**inner.parameters, "down": down, "up": up}, ranges)


def kinds_of(rule: Rule) -> list[str]:
    """The usual rules that it is made of, the outer first. One of the user's own is ""."""
    functions = filter(None, [rule.function, getattr(rule.function, "inner", None)])
    ours = __name__.rpartition(".")[0]
    return [f.__name__ if getattr(f, "__module__", "").startswith(ours) else "" for f in functions]
