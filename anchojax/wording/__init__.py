"""Messages with ids. Their words, in each language, are in each folder's wording.toml."""

import re
from string import Formatter

from anchojax.wording.catalogues import LANGUAGES, of_folder
from anchojax.wording.language import Language, Message

__all__ = ["Message", "caution", "message", "recognised", "unsound"]

_ENGLISH = Language(LANGUAGES[0])


def message(id: str, /, **fields: object) -> Message:
    return Message(_ENGLISH.by_id(id, fields), id, fields)


def caution(text: Message) -> Message:
    """A warning that a fit's numbers need care."""
    return Message(text, text.id, text.fields, "caution")


def unsound(text: Message) -> Message:
    """A warning that no status and no catch can rest on a fit."""
    return Message(text, text.id, text.fields, "unsound")


def recognised(text: str) -> str:
    """How a search ended, with its id again: results folders and checkpoints hold only its text."""
    if isinstance(text, Message):
        return text
    for name, (english, *_) in of_folder("engine")["messages"].items():
        if name.startswith("end_"):
            pattern = "".join(
                re.escape(words) + (f"(?P<{field}>.*?)" if field else "")
                for words, field, _, _ in Formatter().parse(english)
            )
            if found := re.fullmatch(pattern, text, re.DOTALL):
                fields = {key: recognised(part) for key, part in found.groupdict().items()}
                return Message(text, f"engine.{name}", fields)
    return text
