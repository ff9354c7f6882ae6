"""A named parameter: its start, and how it is constrained."""

import dataclasses
import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from anchojax.engine.spec.data import Tree
from anchojax.engine.spec.nests import Nest, flat, is_nest, taken_apart
from anchojax.engine.spec.priors import LogNormal, Normal, Prior
from anchojax.errors import ModelError
from anchojax.wording import message
from anchojax.wording.faults import suggestion

# Each transform's open range on the natural scale.
RANGES = {
    None: (-np.inf, np.inf),
    "log": (0.0, np.inf),
    "logit": (0.0, 1.0),
    "tanh": (-1.0, 1.0),
    "sum_to_zero": (-np.inf, np.inf),
}


@dataclass(frozen=True, eq=False)
class Parameter:
    """A start value with its constraints. Values and bounds are on the natural scale.

    Args:
        value: The start, a number or an array. A fixed element keeps this value.
        transform: "log" (positive), "logit" (0 to 1), "tanh" (-1 to 1) or "sum_to_zero".
            The optimiser works, and intervals are symmetric, on the transformed scale.
        bounds: (lower, upper), each a number, an array, or None for no bound.
        fixed: True, or an array that is true for the elements that are not estimated.
        shared: An array of codes; elements with one code are one estimate (TMB's `map`).
            An element whose code is None or NaN is fixed.
        prior: A `Normal` or `LogNormal` for all elements, or a list with one or None for each.
        phase: The round of the fit in which it is first estimated, from 1 (as in ADMB).
        labels: A name for each element, shown as `q[summer]`.
    """

    value: Any
    _: KW_ONLY
    transform: str | None = None
    bounds: tuple[ArrayLike | None, ArrayLike | None] | None = None
    fixed: ArrayLike = False
    shared: ArrayLike | Sequence[Hashable] | None = None
    prior: Prior | Sequence[Prior | None] | None = None
    phase: int = 1
    labels: Sequence[str | int] | None = None


@dataclass(frozen=True, eq=False)
class Elements:
    """A checked parameter, with every setting spelled out for each of its flat elements."""

    name: str
    shape: tuple[int, ...]
    value: np.ndarray
    transform: str | None
    lower: np.ndarray
    upper: np.ndarray
    fixed: np.ndarray
    shared: np.ndarray | None
    priors: tuple[Prior | None, ...] | None
    phase: int
    labels: tuple[str, ...] | None
    nest: Nest | None = None
    # Of a bounded vector that sums to zero: the element that is to follow from the others.
    balancing: int = -1

    @property
    def size(self) -> int:
        return self.value.size

    @property
    def names(self) -> list[str]:
        return element_names(self.name, self.shape, self.labels)

    @property
    def balance(self) -> int | None:
        """That element, or else the last that is free; None for any other parameter."""
        free = np.flatnonzero(~self.fixed)
        is_bounded = (np.isfinite(self.lower) | np.isfinite(self.upper))[free].any()
        if self.transform != "sum_to_zero" or not is_bounded:
            return None
        return self.balancing if self.balancing in free else int(free[-1])

    def slots(self) -> tuple[np.ndarray, np.ndarray]:
        """Which estimate each element takes (-1 if fixed), and each estimate's first element."""
        free = np.flatnonzero(~self.fixed)
        first = inverse = np.arange(free.size)
        if self.shared is not None:
            _, first, inverse = np.unique(self.shared[free], return_index=True, return_inverse=True)
        slot = np.full(self.size, -1)
        slot[free] = inverse
        return slot, free[first]


def element_names(
    name: str, shape: tuple[int, ...], labels: Sequence[str] | None = None
) -> list[str]:
    if labels is not None:
        return [f"{name}[{label}]" for label in labels]
    if not shape:
        return [name]
    return [f"{name}[{','.join(map(str, index))}]" for index in np.ndindex(shape)]


def spell_out_all(parameters: Mapping[str, Tree]) -> dict[str, Elements]:
    """Each array of a tree is a parameter of its own. A `Parameter` of a tree applies to all."""
    found: list[Elements] = []
    for name, given in parameters.items():
        whole = given if isinstance(given, Parameter) else Parameter(given)
        if not is_nest(whole.value):
            found.append(spell_out(name, given))
            continue
        nest, leaves = taken_apart(name, whole.value, Parameter)
        if not leaves:
            raise ModelError(f"Parameter '{name}' holds no numbers. Give it some, or remove it.")
        for key, leaf in leaves.items():
            own = leaf if isinstance(leaf, Parameter) else dataclasses.replace(whole, value=leaf)
            found.append(dataclasses.replace(spell_out(key, own), nest=nest))
    names = [one.name for one in found]
    if len(set(names)) < len(names):
        raise ModelError(f"Two parameters are called '{max(names, key=names.count)}'. Rename one.")
    return dict(zip(names, found, strict=True))


def spell_out(name: str, given: Elements | Parameter | ArrayLike) -> Elements:
    """Expand a `Parameter`, or a bare start value."""
    if isinstance(given, Elements):
        return given
    parameter = given if isinstance(given, Parameter) else Parameter(given)
    try:
        value = np.array(parameter.value, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"Parameter '{name}': give a number or an array of numbers.") from None
    if parameter.transform not in RANGES:
        remedy = suggestion(str(parameter.transform), filter(None, RANGES))
        raise ModelError(f"Parameter '{name}': no transform is '{parameter.transform}'. {remedy}")
    if not isinstance(parameter.phase, int | np.integer) or parameter.phase < 1:
        raise ModelError(f"Parameter '{name}': phases start at 1. To hold it, use fixed=True.")
    priors = parameter.prior
    if isinstance(priors, Normal | LogNormal):
        priors = [priors] * value.size
    for setting, items in (("prior", priors), ("labels", parameter.labels)):
        if items is not None and not (hasattr(items, "__len__") and len(items) == value.size):
            raise ModelError(f"Parameter '{name}': `{setting}` needs one entry for each element.")
    lower, upper = _bounds(name, parameter.bounds, value.shape)
    fixed, shared = _map(name, parameter, value.shape)
    return Elements(
        name=name,
        shape=value.shape,
        value=value.ravel(),
        transform=parameter.transform,
        lower=lower,
        upper=upper,
        fixed=fixed,
        shared=shared,
        priors=None if priors is None else tuple(priors),
        phase=parameter.phase,
        labels=None if parameter.labels is None else tuple(map(str, parameter.labels)),
    )


def locate(parameters: Mapping[str, Elements], key: str) -> tuple[Elements, np.ndarray | None]:
    """The parameter that `key` names, and the one element (as an array) if it names one."""
    if key in parameters:
        return parameters[key], None
    name = key.partition("[")[0]
    if name not in parameters:
        raise ModelError(
            message("engine.no_such_parameter", name=name, remedy=suggestion(name, parameters))
        )
    names = parameters[name].names
    for spelling in (key, key.replace(" ", "")):
        if spelling in names:
            return parameters[name], np.array([names.index(spelling)])
    raise ModelError(message("engine.no_such_element", key=key, remedy=suggestion(key, names[:50])))


def amend(
    parameters: Mapping[str, Elements], setting: str, changes: Mapping[str, object] | None
) -> dict[str, Elements]:
    """Apply `start`, `fixed`, `bounds` or `priors`, keyed by parameter or by element."""
    result, pairs = dict(parameters), tuple if setting == "bounds" else ()
    if not changes:
        return result
    changes = flat(changes, parameters, lambda change: isinstance(change, pairs))
    # An element's entry wins over its parameter's, in whichever order they were given.
    for key, change in sorted(changes.items(), key=lambda item: item[0] not in result):
        old, element = locate(result, key)
        where, shape = (np.arange(old.size), old.shape) if element is None else (element, ())
        if old.shared is not None and element is not None:
            where = np.flatnonzero(old.shared == old.shared[element])
        result[old.name] = dataclasses.replace(
            old, **_changed_fields(old, setting, key, change, where, shape)
        )
    return result


def _changed_fields(
    old: Elements, setting: str, key: str, change: object, where: np.ndarray, shape: tuple[int, ...]
) -> dict[str, Any]:
    def put(array: np.ndarray, values: object) -> np.ndarray:
        array = array.copy()
        array[where] = values
        return array

    if setting == "bounds":
        lower, upper = _bounds(key, change, shape)
        return {"lower": put(old.lower, lower), "upper": put(old.upper, upper)}
    if setting == "priors":
        priors = np.array(old.priors or [None] * old.size, dtype=object)
        if isinstance(change, list | tuple) and len(change) != len(where):
            raise ModelError(f"Parameter '{key}': {message('engine.prior_forms')}")
        return {"priors": tuple(put(priors, change))}
    if setting == "fixed" and _is_boolean(change):
        return {"fixed": put(old.fixed, _spread(key, setting, change, shape, bool))}
    value = put(old.value, _spread(key, setting, change, shape, float))
    if setting == "fixed":
        return {"value": value, "fixed": put(old.fixed, True)}
    return {"value": np.where(old.fixed, old.value, value)}


def check(parameter: Elements, random: bool) -> None:
    """Refuse settings that contradict each other."""

    def refuse(faulty: np.ndarray, id: str) -> None:
        if faulty.any():
            problem = message(id, low=low, high=high)
            at = int(np.argmax(faulty))
            raise ModelError(
                message(
                    "engine.in_parameter",
                    name=parameter.names[at],
                    value=value[at],
                    problem=problem,
                )
            )

    value, (low, high) = parameter.value, RANGES[parameter.transform]
    # Most parameters are plain, and a model is built for every refit.
    is_plain = not (parameter.priors or parameter.transform == "sum_to_zero")
    if is_plain and not (random and parameter.transform):
        unbounded = (parameter.lower == -np.inf) & (parameter.upper == np.inf)
        if (unbounded & (low < value) & (value < high)).all():
            return
    free, bounded = ~parameter.fixed, np.isfinite(parameter.lower) | np.isfinite(parameter.upper)
    refuse(~np.isfinite(value), "engine.give_finite")
    refuse(
        np.where(free, (value <= low) | (value >= high), (value < low) | (value > high)),
        "engine.give_above" if high == np.inf else "engine.give_between",
    )
    refuse(
        free & ~(parameter.lower < parameter.upper),
        "engine.bounds_in_order",
    )
    # An estimate on a bound can come back from the log scale a rounding error beyond it.
    slack = 1e-13 * np.abs(value)
    refuse(
        free & ((value + slack < parameter.lower) | (value - slack > parameter.upper)),
        "engine.start_outside",
    )
    priors = parameter.priors or ()
    refuse(
        np.array([not isinstance(prior, Normal | LogNormal | None) for prior in priors]),
        "engine.prior_forms",
    )
    if priors:
        refuse(
            np.array([isinstance(prior, LogNormal) for prior in priors]) & (value <= 0),
            "engine.lognormal_is_positive",
        )
    if parameter.transform == "sum_to_zero":
        refuse(
            np.array([parameter.shared is not None]),
            "engine.sum_not_shared",
        )
        least, most = (
            np.where(free, end, value).sum() for end in (parameter.lower, parameter.upper)
        )
        refuse(
            free & (not least < 0 < most),
            "engine.no_room_to_sum",
        )
    if random:
        refuse(
            bounded | (parameter.transform is not None) | any(priors),
            "engine.random_is_free",
        )


def _map(
    name: str, parameter: Parameter, shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray | None]:
    """Which elements are fixed, and their codes if any are shared."""
    if parameter.fixed is False and parameter.shared is None:
        return np.zeros(math.prod(shape), bool), None
    is_mask = np.ndim(parameter.fixed) and np.isin(parameter.fixed, (0, 1)).all()
    if not (is_mask or _is_boolean(parameter.fixed)):
        raise ModelError(
            f"Parameter '{name}': `fixed` is True, False or an array of them. Give the value to "
            "hold as the start."
        )
    fixed = _spread(name, "fixed", parameter.fixed, shape, bool)
    if parameter.shared is None:
        return fixed, None
    codes, levels = pd.factorize(_spread(name, "shared", parameter.shared, shape, object))
    missing = codes < 0
    return fixed | missing, np.where(missing, levels.size + np.arange(codes.size), codes)


def _is_boolean(given: object) -> bool:
    return all(isinstance(item, bool | np.bool_) for item in np.asarray(given, dtype=object).flat)


def _spread(
    name: str, setting: str, given: object, shape: tuple[int, ...], dtype: type
) -> np.ndarray:
    try:
        return np.broadcast_to(np.asarray(given, dtype=dtype), shape).flatten()
    except (TypeError, ValueError):
        raise ModelError(
            message("engine.setting_shape", name=name, setting=setting, shape=str(shape))
        ) from None


def _bounds(name: str, bounds: Any, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    if bounds is None:
        upper = np.full(math.prod(shape), np.inf)
        return -upper, upper
    try:
        lower, upper = bounds
    except (TypeError, ValueError):
        raise ModelError(message("engine.bounds_are_a_pair", name=name)) from None
    return (
        _spread(name, "bounds", -np.inf if lower is None else lower, shape, float),
        _spread(name, "bounds", np.inf if upper is None else upper, shape, float),
    )
