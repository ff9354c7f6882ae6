"""A fit as plain data, complete enough to give the same `Fit` back."""

import dataclasses
import hashlib
import re
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from anchojax.engine.inference.estimate import errors_of, values_of, working_covariance
from anchojax.engine.inference.result import (
    Exploration,
    Fit,
    Minimum,
    exploration_of,
    with_exploration,
)
from anchojax.engine.laplace.problem import Statement
from anchojax.engine.model import Model, problem_of, restated
from anchojax.engine.spec.data import Data, Static, as_given, signature
from anchojax.engine.spec.parameters import Elements
from anchojax.engine.spec.priors import LogNormal, Normal
from anchojax.errors import InputError
from anchojax.wording import message, recognised, storage

_NUMBERS = ("objective", "max_gradient", "log_det_hessian")
_ARRAYS = ("components", "parameters", "std_errors", "derived", "derived_std_errors")
_NAMES = ("on_bound", "not_identified")
_SETTINGS = ("value", "lower", "upper", "fixed")
_PRIORS = {"normal": Normal, "lognormal": LogNormal}


def describe(fit: Fit) -> dict[str, Any]:
    return _describe_numbers(fit) | {"changes": _changes(fit.model)}


def describe_search(fit: Fit) -> dict[str, Any] | None:
    """What other starts found. The fit's own numbers are not repeated."""
    if (found := exploration_of(fit)) is None:
        return None
    minima = [
        {"starts": one.starts, "own": one.own}
        | {"fit": None if at == found.chosen else _describe_numbers(one.fit)}
        for at, one in enumerate(found.minima)
    ]
    return found._asdict() | {"minima": minima, "notes": storage.stored(found.notes)}


def restore(state: Mapping[str, Any], model: Model) -> Fit:
    fit = _restore_numbers(state, _changed(model, state["changes"]))
    return with_search(fit, state.get("search"))


def with_search(fit: Fit, search: Mapping[str, Any] | None) -> Fit:
    if search is None:
        return fit
    minima = [
        Minimum(
            _restore_numbers(one["fit"], fit.model) if one["fit"] else fit,
            one["starts"],
            one["own"],
        )
        for one in search["minima"]
    ]
    changes = {"minima": minima, "notes": storage.restored(search["notes"])}
    return with_exploration(fit, Exploration(**{**search, **changes}))


def _describe_numbers(fit: Fit) -> dict[str, Any]:
    numbers = {field: getattr(fit, field) for field in (*_NUMBERS, *_ARRAYS)}
    return {
        **{field: getattr(fit, field) for field in ("converged", "message", *_NAMES)},
        **_encode(numbers | {"parameters": values_of(fit), "std_errors": errors_of(fit)}),
        "covariance": _encode(working_covariance(fit)),
    }


def _restore_numbers(state: Mapping[str, Any], model: Model) -> Fit:
    return Fit(
        model=model,
        converged=state["converged"],
        message=recognised(state["message"]),
        _covariance=_decode(state["covariance"]),
        **{field: tuple(state[field]) for field in _NAMES},  # type: ignore[arg-type]
        **{field: _decode(state[field]) for field in (*_NUMBERS, *_ARRAYS)},
    )


def model_digest(model: Model) -> str:
    """Identifies a user's model, as it was built, by its data and by what is estimated."""
    parameters, data, *_ = problem_of(model).built
    form = [(p.name, p.shape, p.transform, p.slots()[0].tolist()) for p in parameters.values()]
    digest = hashlib.sha256(repr(form).encode())
    for leaf in jax.tree.leaves(data, is_leaf=lambda item: isinstance(item, Static)):
        if not isinstance(leaf, Static):
            digest.update(np.asarray(leaf, dtype=float).tobytes())
        elif isinstance(leaf.value, int | str | np.integer):  # Others may print their address.
            digest.update(str(leaf.value).encode())
    return digest.hexdigest()


def _changes(model: Model) -> dict[str, Any]:
    """What `replace` did to the model after it was built."""
    problem = problem_of(model)
    parameters, data, *_ = problem.built
    now = problem.data
    if _is_named(data) and _is_named(now):
        now = {key: value for key, value in now.items() if not _equal(value, data.get(key))}
    return {
        "random": model.random,
        "path": problem.path,
        "data": {} if problem.data is data else _encode_data(now),
        "parameters": {
            name: _describe_parameter(parameter)
            for name, parameter in problem.parameters.items()
            if parameter is not parameters[name]
        },
    }


def _changed(model: Model, changes: Mapping[str, Any]) -> Model:
    problem = problem_of(model)
    parameters, data, _, observed, _ = problem.built
    if changed := changes["data"]:
        new = _decode_data(changed, problem.data)
        data = data | new if _is_named(data) and _is_named(new) else new
    parameters = parameters | {
        name: _restore_parameter(parameters[name], settings)
        for name, settings in changes["parameters"].items()
    }
    stated = Statement(parameters, data, tuple(changes["random"]), observed, changes["path"])
    return restated(model, stated)


def _describe_parameter(parameter: Elements) -> dict[str, Any]:
    priors = parameter.priors and [
        prior and [type(prior).__name__.lower(), *dataclasses.astuple(prior)]
        for prior in parameter.priors
    ]
    return {"priors": priors} | {name: _encode(getattr(parameter, name)) for name in _SETTINGS}


def _restore_parameter(parameter: Elements, settings: Mapping[str, Any]) -> Elements:
    priors = settings["priors"] and tuple(
        prior and _PRIORS[prior[0]](*prior[1:]) for prior in settings["priors"]
    )
    arrays = {name: _decode(settings[name]) for name in _SETTINGS}
    return dataclasses.replace(parameter, priors=priors, **arrays)


def _equal(first: Data, second: Data) -> bool:
    if first is second:
        return True
    alike = signature(first) == signature(second)
    return alike and _encode_data(first) == _encode_data(second)


def _is_named(data: Data) -> bool:
    return isinstance(data, dict) and all(isinstance(key, str) for key in data)


def _encode_data(data: Data) -> Any:
    """Of what JSON cannot hold, such as a sparse matrix, the arrays and a digest of the rest."""
    if data is None:
        return None
    if _is_named(data):
        return {key: _encode_data(value) for key, value in data.items()}
    if isinstance(data, Static) and isinstance(data.value, int | str | np.generic):
        return {"$setting": data.value}
    if isinstance(data, np.ndarray):
        return _encode(data)
    return {"$form": _form(data), "leaves": list(map(_encode, jax.tree.leaves(data)))}


def _decode_data(item: Any, like: Data) -> Data:
    """`like`, from the model that the user passed in, supplies what could not be stored."""
    if item is None or "$setting" in item:
        return item and Static(item["$setting"])
    if "$array" in item:
        return np.asarray(_decode(item), dtype=item["$array"])
    if "$form" not in item:
        parts = like if isinstance(like, dict) else {}
        return {key: _decode_data(value, parts.get(key)) for key, value in item.items()}
    if item["$form"] != _form(like):
        raise InputError(message("io.data_replaced"))
    leaves = [_decode_data(leaf, None) for leaf in item["leaves"]]
    return jax.tree.unflatten(jax.tree.structure(like), leaves)


def _form(data: Data) -> str:
    text = re.sub(r" at 0x\w+", "", str(jax.tree.structure(as_given(data))))
    return hashlib.sha256(text.encode()).hexdigest()


def _encode(item: Any) -> Any:
    """An array is its type, shape and flat values, with "nan" and "inf" as text."""
    if isinstance(item, Mapping):
        return {key: _encode(value) for key, value in item.items()}
    array = np.asarray(item)
    values = array.ravel().tolist()
    for at in np.flatnonzero(~np.isfinite(array)):
        values[at] = str(values[at])
    return {"$array": array.dtype.name, "shape": list(array.shape), "values": values}


def _decode(item: Any) -> Any:
    if "$array" not in item:
        return {key: _decode(value) for key, value in item.items()}
    array = np.array(item["values"], dtype=item["$array"]).reshape(item["shape"])
    return array if array.ndim else float(array)
