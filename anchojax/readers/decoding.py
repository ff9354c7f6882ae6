"""Bytes to text, for every reader."""

import codecs
import math

from anchojax.errors import InputError
from anchojax.wording import message

# Among all code pages, a table's few words are too little to choose by: Año would be Ańo.
# Latin-1 has a sign for the five bytes that Windows-1252 leaves out, and DOS and the Mac use.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
# Any bytes can pass for these, so they are tried only on the zeros that figures have in them.
_UNMARKED = ["utf_16_le", "utf_16_be"]
_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)


def decode(content: bytes, label: str, encoding: str | None = None) -> str:
    """A byte-order mark outranks `encoding`, since the file itself states it.

    A DOS or Mac file gets other signs for its accented letters, which `names.respelt` allows for.
    """
    from charset_normalizer import from_bytes

    tried = _ENCODINGS + _UNMARKED * (b"\0" in content[:400])
    if encoding and not content.startswith(_MARKS):
        tried = [_codec(encoding, label)]
    found = from_bytes(content, cp_isolation=tried, threshold=math.inf, preemptive_behaviour=False)
    if not found:
        raise InputError(message("readers.not_in_encoding", place=label, encoding=encoding))
    return str(min(found, key=lambda one: _doubt(one.encoding, str(one))))


def _doubt(encoding: str, text: str) -> int:
    """The library's own order settles only ties: it can find "AÃ±o" a likelier word than "Año"."""
    if encoding in _UNMARKED:
        return 0 if 2 * sum(sign.isascii() for sign in text[:200]) > len(text[:200]) else 4
    return {"utf_8": 1, "latin_1": 3}.get(encoding, 2)


def _codec(encoding: str, label: str) -> str:
    try:
        "".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(
            message("readers.unknown_encoding", place=label, encoding=encoding)
        ) from None
    return codecs.lookup(encoding).name.removesuffix("-sig")
