"""R spict's `inp` list, read from an .rds or .RData file."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from anchojax.errors import InputError
from anchojax.wording import Message, message

MOST_BYTES = 50_000_000
_REMEDY = 'In R, save the input list (of a fit, fit$inp) with saveRDS(inp, "inp.rds").'


@dataclass
class RList:
    """A named list of R's. `notes` gathers what is not carried over, for it and its parts."""

    items: dict[str, Any]
    place: str = "inp"
    notes: list[Message] = field(default_factory=list)

    def __contains__(self, name: str) -> bool:
        """R's NULL and its empty vectors count as absent."""
        item = self.items.get(name)
        return item is not None and bool(item.size if hasattr(item, "size") else item)

    def part(self, name: str) -> "RList":
        items = self.items[name] if name in self else {}
        if not isinstance(items, dict):
            raise InputError(f"{self.place}${name} is not a list with names. Make it one.")
        return RList(items, f"{self.place}${name}", self.notes)

    def names(self) -> list[str]:
        return [name for name in self.items if name in self]

    def vectors(self, name: str) -> list[np.ndarray]:
        """The vectors of a list, or the one vector; NA is NaN."""
        if name not in self:
            return []
        item = self.items[name]
        if isinstance(item, dict):
            item = list(item.values())
        try:
            return [
                np.ma.filled(np.ma.asarray(part).astype(float), np.nan).ravel()
                for part in (item if isinstance(item, list) else [item])
            ]
        except (TypeError, ValueError):
            raise InputError(f"{self.place}${name} is not numeric. Give it numbers.") from None

    def numbers(self, name: str) -> np.ndarray:
        return np.concatenate([np.empty(0), *self.vectors(name)])

    def number(self, name: str, default: float) -> float:
        return float(self.numbers(name)[0]) if name in self else default

    def text(self, name: str, default: str) -> str:
        return str(np.ravel(self.items[name])[0]) if name in self else default

    def leave_out(self, name: str, reason: Message) -> None:
        self.notes.append(
            message("readers.not_carried", place=self.place, name=name, reason=reason)
        )


def read_inp(path: Path) -> RList:
    """The list with the catches: the file's object, or one in a workspace."""
    content = _read_r_object(path)
    found = {"": content} if _is_inp(content) else {}
    if isinstance(content, dict) and not found:
        found = {name: item for name, item in content.items() if _is_inp(item)}
    if len(found) != 1:
        problem = f"several input lists ({', '.join(found)})" if found else "no list with obsC"
        raise InputError(f"it holds {problem}. {_REMEDY}")
    return RList(*found.values())


def _is_inp(item: Any) -> bool:
    return isinstance(item, dict) and "obsC" in item


def _read_r_object(path: Path) -> Any:
    import rdata

    try:
        with path.open("rb") as stream:
            content = stream.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror}). Check the path.") from None
    if len(content) > MOST_BYTES:
        raise InputError(f"it is over {MOST_BYTES // 10**6} MB, the limit. {_REMEDY}")
    try:
        with warnings.catch_warnings(action="ignore"):  # Of R classes, which we read as plain data.
            parsed = rdata.parser.parse_data(content)
            return rdata.conversion.convert(parsed, constructor_dict={}, default_encoding="utf-8")
    except Exception:  # rdata has no error of its own: a foreign file raises anything.
        raise InputError(f"it is damaged, or is not an R file of plain data. {_REMEDY}") from None
