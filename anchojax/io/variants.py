"""The variants in an assessment file's `[sensitivity]`: other keys, laid over the file's."""

import os
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

from anchojax.errors import InputError
from anchojax.io import assessment
from anchojax.readers.tables import TableSource
from anchojax.readers.tables.cells import written
from anchojax.stock import keys
from anchojax.stock.building import StockModel
from anchojax.wording import message
from anchojax.wording.faults import at

BASE = "base"
MOST_VARIANTS = 200


class Variant(NamedTuple):
    name: str
    changes: str
    model: StockModel


def read_variants(path: str | os.PathLike[str]) -> list[Variant]:
    """All are built at once, so that a slip in the last is found before any is fitted."""
    file = assessment.locate(path)
    settings = assessment.read_settings(file)
    variants = settings.pop("sensitivity", {})
    if not isinstance(variants, dict) or len(variants) > MOST_VARIANTS:
        raise InputError(message("io.variant_count", file=file, most_variants=MOST_VARIANTS))
    found = []
    for name, changes in variants.items():
        try:
            _check(name, changes)
            # What it inherits may have been for the model that it changes.
            with keys.excusing(partial(_is_inherited, changes)):
                model = assessment.built(laid_over(settings, changes), file)
        except InputError as error:
            raise at(f"{file}: [sensitivity.{name}]", error) from None
        said = "; ".join(f"{key} = {written(value)}" for key, value in changes.items())
        found.append(Variant(name, said, model))
    return found


def _is_inherited(changes: object, key: keys.Key) -> bool:
    if not key or not isinstance(changes, dict):
        return False
    return key[0] not in changes or _is_inherited(changes[key[0]], key[1:])


def _check(name: str, changes: object) -> None:
    if not isinstance(changes, dict) or not changes:
        raise InputError(message("io.empty_variant"))
    if name == BASE or "sensitivity" in changes:
        raise InputError(message("io.variant_name", base=BASE))


def laid_over(
    base: Mapping[str, object], changes: Mapping[str, object], section: str = ""
) -> dict[str, Any]:
    """Tables merge key by key, and anything else replaces. `false` removes a key of the file."""
    merged = dict(base)
    for key, value in changes.items():
        old = merged.get(key)
        if section == "data" and isinstance(value, dict) and _is_group(old, value):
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


def _is_group(old: object, changes: Mapping[str, object]) -> bool:
    """Whether it holds a table for each name, as [data.surveys] does."""
    if old is None:
        return "file" not in changes and not changes.keys() & TableSource.model_fields.keys()
    return isinstance(old, dict) and "file" not in old


def _reread(key: str, source: object, settings: Mapping[str, object]) -> object:
    """The same table, or each of a list of them, with other settings."""
    if isinstance(source, list):
        return [_reread(key, one, settings) for one in source]
    if not isinstance(source, str | dict):
        raise InputError(message("io.no_table_to_change", key=key))
    return laid_over({"file": source} if isinstance(source, str) else source, settings, "inner")
