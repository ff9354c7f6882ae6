"""R spict's `inp` list, found in an .rds or .RData file."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from anchojax.errors import InputError
from anchojax.readers.r_files import Factor, read_r_file
from anchojax.wording import Message, message
from anchojax.wording.faults import suggestion


@dataclass
class RList:
    """A named list of R's. It and its parts gather what is not carried over: in `losses` if that
    changes R's answer, and else in `notes`."""

    items: dict[str, Any]
    place: str = "inp"
    notes: list[Message] = field(default_factory=list)
    losses: list[Message] = field(default_factory=list)

    def __contains__(self, name: str) -> bool:
        """R's NULL and its empty vectors count as absent."""
        item = self.items.get(name)
        return item is not None and bool(item.size if hasattr(item, "size") else item)

    def part(self, name: str) -> "RList":
        items = self.items[name] if name in self else {}
        if not isinstance(items, dict):
            raise InputError(message("readers.not_a_list", place=self.place, name=name))
        return replace(self, items=items, place=f"{self.place}${name}")

    def names(self) -> list[str]:
        return [name for name in self.items if name in self]

    def vectors(self, name: str) -> list[np.ndarray]:
        """The vectors of a list, or the one vector. NA is NaN, and a factor gives its labels."""
        if name not in self:
            return []
        item = self.items[name]
        if isinstance(item, dict):
            item = list(item.values())
        return [self._numeric(name, part) for part in (item if isinstance(item, list) else [item])]

    def _numeric(self, name: str, vector: object) -> np.ndarray:
        if vector is None:
            return np.empty(0)
        values = vector.labels() if isinstance(vector, Factor) else vector
        if not isinstance(values, np.ndarray):
            raise InputError(message("readers.not_numeric", place=self.place, name=name))
        try:
            return values.astype(float)
        except (ValueError, TypeError) as error:
            found = str(error).partition(": ")[2]
            raise InputError(
                message("readers.holds_text", place=self.place, name=name, found=found)
            ) from None

    def numbers(self, name: str) -> np.ndarray:
        return np.concatenate([np.empty(0), *self.vectors(name)])

    def codes(self, name: str) -> np.ndarray:
        """Of a vector that only sorts things into groups: their ranks, from 1."""
        item = self.items[name] if name in self else np.empty(0)
        is_text = isinstance(item, np.ndarray) and item.dtype == object
        values = item.astype(str) if is_text else getattr(item, "codes", None)
        return (
            1 + np.unique(self.numbers(name) if values is None else values, return_inverse=True)[1]
        )

    def number(self, name: str, default: float) -> float:
        values = self.numbers(name)
        if values.size and not np.isfinite(values[0]):
            raise InputError(message("readers.is_na", place=self.place, name=name))
        return float(values[0]) if values.size else default

    def text(self, name: str, default: str) -> str:
        item = self.items[name] if name in self else None
        values = item.labels() if isinstance(item, Factor) else item
        return str(values[0]) if isinstance(values, np.ndarray) and values.size else default

    def leave_out(self, name: str, reason: Message) -> None:
        self.notes.append(self._not_carried(name, reason))

    def lose(self, name: str, reason: Message) -> None:
        self.losses.append(self._not_carried(name, reason))

    def _not_carried(self, name: str, reason: Message) -> Message:
        return message("readers.not_carried", place=self.place, name=name, reason=reason)


class Found(NamedTuple):
    """`fit` has the named lists of the saved fit that holds `inp`, if one does."""

    inp: RList
    fit: RList


def read_inp(path: Path, name: str | None = None) -> Found:
    """The list with the catches: the file's object, that of a saved fit, or one in a workspace."""
    content, notes = read_r_file(path), []
    if not _is_inp(content) and not _is_fit(content):
        objects = content if isinstance(content, dict) else {}
        found = {key: one for key, one in objects.items() if _is_inp(one) or _is_fit(one)}
        chosen = _chosen(found, name)
        if name is None and len(found) > 1:
            notes.append(message("readers.fit_chosen", name=chosen, listed=", ".join(found)))
        content = found[chosen]
    elif name is not None:
        raise InputError(message("readers.one_object"))
    inp = RList(content["inp"] if _is_fit(content) else content, notes=notes)
    # A fit that failed holds an error's text in place of some of its parts.
    parts = {key: one for key, one in content.items() if _is_fit(content) and isinstance(one, dict)}
    return Found(inp, replace(inp, items=parts, place="fit"))


def _chosen(found: dict[str, object], name: str | None) -> str:
    if not found:
        raise InputError(message("readers.no_inp"))
    if name is not None:
        if name not in found:
            raise InputError(
                message("readers.no_such_inp", name=name, remedy=suggestion(name, found))
            )
        return name
    likeliest = [key for key, one in found.items() if _is_fit(one)] or list(found)
    if len(likeliest) > 1:
        raise InputError(message("readers.several_inps", listed=", ".join(found)))
    return likeliest[0]


def _is_inp(item: object) -> bool:
    return isinstance(item, dict) and "obsC" in item


def _is_fit(item: object) -> bool:
    """A workspace can hold an `inp` too, but hardly beside the parts of a fit."""
    return isinstance(item, dict) and _is_inp(item.get("inp")) and {"opt", "obj"} <= item.keys()
