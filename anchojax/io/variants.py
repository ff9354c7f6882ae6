"""The variants in an assessment file's `[sensitivity]`: other keys, laid over the file's."""

import os
from typing import NamedTuple

from anchojax.engine.model import Model
from anchojax.errors import InputError
from anchojax.io import assessment
from anchojax.readers.tables.cells import written
from anchojax.wording import message
from anchojax.wording.faults import at

BASE = "base"
MOST_VARIANTS = 200


class Variant(NamedTuple):
    name: str
    changes: str
    model: Model


def read_variants(path: str | os.PathLike[str]) -> list[Variant]:
    """All are built at once, so that a slip in the last is found before any is fitted."""
    file = assessment.locate(path)
    settings = assessment.read_settings(file)
    variants = settings.pop("sensitivity", {})
    if not isinstance(variants, dict) or len(variants) > MOST_VARIANTS:
        raise InputError(message("io.variant_count", file=file, most_variants=MOST_VARIANTS))
    found, recipe = [], assessment.recipe_of(settings, file)
    for name, changes in variants.items():
        try:
            _check(name, changes)
            model = recipe.built_with(changes)
        except InputError as error:
            raise at(f"{file}: [sensitivity.{name}]", error) from None
        said = "; ".join(f"{key} = {written(value)}" for key, value in changes.items())
        found.append(Variant(name, said, model))
    return found


def _check(name: str, changes: object) -> None:
    if not isinstance(changes, dict) or not changes:
        raise InputError(message("io.empty_variant"))
    if "mse" in changes:
        raise InputError(message("io.variant_with_mse"))
    if name == BASE or "sensitivity" in changes:
        raise InputError(message("io.variant_name", base=BASE))
