"""Variants of an assessment: other keys, laid over its own."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from anchojax.engine.inference.result import Fit
from anchojax.engine.model import Model
from anchojax.errors import InputError
from anchojax.readers.tables import TableSource
from anchojax.stock import keys
from anchojax.wording import message


@dataclass(frozen=True, eq=False)
class Recipe:
    """Attributes:
    settings: The keys that a model was built from, as they were given.
    build: Builds a model from such keys.
    read: Gives the recipe of another assessment file, if this one is a file's.
    fits: The fit of its model, once that has served as an operating model.
    """

    settings: Mapping[str, Any]
    build: Callable[[Mapping[str, Any]], Model]
    read: Callable[[str], "Recipe"] | None = None
    fits: list[Fit] = field(default_factory=list, repr=False)
    _made: list[tuple[Mapping[str, Any], Model]] = field(default_factory=list, repr=False)

    def built_with(self, changes: Mapping[str, Any]) -> Model:
        # What it inherits may have been for the model that it changes.
        with keys.excusing(partial(_is_inherited, changes)):
            return self.build(laid_over(self.settings, changes))

    def variant(self, changes: Mapping[str, Any]) -> Model:
        """Built once for the same keys. With `file`, they are laid over that file's."""
        for earlier, model in self._made:
            if _are_same(earlier, changes):
                return model
        own, recipe = dict(changes), self
        if (file := own.pop("file", None)) is not None:
            if not (self.read and isinstance(file, str)):
                raise InputError(message("stock.operating_file_in_python"))
            recipe = self.read(file)
        model = recipe.built_with(own) if own else recipe.build(recipe.settings)
        self._made.append((copy.deepcopy(changes), model))
        return model

    def __reduce__(self) -> tuple:
        """A cluster's workers need none of the variants."""
        return Recipe, (self.settings, self.build, self.read)


def _are_same(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    try:
        return first == second and repr(first) == repr(second)  # To ==, false is 0.
    except ValueError:  # They hold tables.
        return False


def _is_inherited(changes: object, key: keys.Key) -> bool:
    if not key or not isinstance(changes, dict):
        return False
    return key[0] not in changes or _is_inherited(changes[key[0]], key[1:])


def laid_over(
    base: Mapping[str, Any], changes: Mapping[str, Any], section: str = ""
) -> dict[str, Any]:
    """Tables merge key by key, and anything else replaces. `false` removes a key of the file."""
    merged = dict(base)
    for key, value in changes.items():
        old = merged.get(key)
        if section == "data" and isinstance(value, dict) and np.ndim(value.get("value", "")):
            merged[key] = value  # In Python, a table may be a dict of its columns.
        elif section == "data" and isinstance(value, dict) and _is_group(old, value):
            merged[key] = laid_over(old if isinstance(old, dict) else {}, value, "data")
        elif section == "data" and isinstance(value, dict) and "file" not in value:
            merged[key] = _reread(key, old, value)
        elif isinstance(value, dict) and not (section == "data" and "file" in value):
            inner = old if isinstance(old, dict) else {}
            merged[key] = laid_over(inner, value, "inner" if section else key)
        elif value is False and section != "priors" and old is not None and type(old) is not bool:
            del merged[key]
        else:
            merged[key] = value
    return merged


def _is_group(old: object, changes: Mapping[str, Any]) -> bool:
    """Whether it holds a table for each name, as [data.surveys] does."""
    if old is None:
        return "file" not in changes and not changes.keys() & TableSource.model_fields.keys()
    return isinstance(old, dict) and "file" not in old


def _reread(key: str, source: object, settings: Mapping[str, Any]) -> object:
    """The same table, or each of a list of them, with other settings."""
    if isinstance(source, list):
        return [_reread(key, one, settings) for one in source]
    if not isinstance(source, str | dict):
        raise InputError(message("stock.no_table_to_change", key=key))
    return laid_over({"file": source} if isinstance(source, str) else source, settings, "inner")
