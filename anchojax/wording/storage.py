"""Messages as JSON, so that a later command can say them in any language."""

import math
from typing import Any

import numpy as np

from anchojax.errors import InputError
from anchojax.wording import Message, message

# The ids under which earlier releases saved some warnings.
_MOVED = {
    f"age.{name}": f"chile.{name}"
    for name in (
        "skewed_catch",
        "calendar_year",
        "revised_as_fitted",
        "revised_at_fmsy",
        "by_model_year",
    )
}


def stored(item: object) -> Any:
    """Of a message, or of a value in its fields."""
    item = item.args[0] if isinstance(item, InputError) else item
    if isinstance(item, Message):
        fields = {name: stored(value) for name, value in item.fields.items()}
        return {"id": item.id, "text": str(item), "fields": fields, "verdict": item.verdict}
    if isinstance(item, np.generic | np.ndarray):
        return stored(item.tolist())
    if isinstance(item, list | tuple):
        return [stored(part) for part in item]
    if isinstance(item, float) and not math.isfinite(item):
        return {"number": str(item)}
    return item if isinstance(item, str | float | int | None) else str(item)


def restored(item: object) -> Any:
    """A message that this release no longer has keeps its English and its verdict."""
    if isinstance(item, list):
        return [restored(part) for part in item]
    if not isinstance(item, dict):
        return item
    if "number" in item:
        return float(item["number"])
    fields = {name: restored(value) for name, value in item["fields"].items()}
    id = _MOVED.get(saved := str(item["id"]), saved)
    try:
        return Message(message(id, **fields), id, fields, item["verdict"])
    except (KeyError, ValueError, TypeError):
        return Message(item["text"], "", {}, item["verdict"])
