"""Bytes to text. A code page is assumed only where the result reads as Western text."""

import codecs
import re

from anchojax.errors import InputError

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What another code page, or UTF-8, looks like when it is read as Windows-1252.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7fÀ-ÿ\xa0¡¿ºª°±²³µ·½¼¾©®§«»€£‰–—‘’“”•…]|[ÐÞðþ]|[À-ÿ]{3}|[ÂÃ][^\x00-\x7f]"
)
_BINARY = re.compile(rb"[\x01-\x08\x0e-\x19]")


def decode(content: bytes, label: str, encoding: str | None) -> str:
    """The file's text. A byte-order mark outranks `encoding`, since the file itself states it."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    encoding = encoding or _unmarked_utf16(content)
    if encoding:
        return _decode_as(content, label, encoding)
    if _BINARY.search(content, 0, 2000):
        raise InputError(
            f"{label}: it is neither text nor a workbook. Save the table as CSV or xlsx."
        )
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError as error:
        text = _western(content)
        if text is None:
            raise _unknown_encoding(content, label, error.start) from None
        return text


def _decode_as(content: bytes, label: str, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeError as error:
        before = content[: getattr(error, "start", 0)]
        row = before.count(b"\n") + 1
        raise InputError(
            f"{label}, row {row}: the text is not valid {encoding}. "
            'Save the file as "CSV UTF-8", or correct the setting `encoding`.'
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f'{label}: encoding = "{encoding}" is not known. '
            'Usual ones are "utf-8", "cp1252" (Windows), "cp850" (DOS) and "mac_roman".'
        ) from None


def _unmarked_utf16(content: bytes) -> str | None:
    """In UTF-16 every other byte of figures and Latin letters is zero."""
    for name, high_bytes in (("utf-16-le", content[1:400:2]), ("utf-16-be", content[0:400:2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return name
    return None


def _western(content: bytes) -> str | None:
    # Excel's "CSV (MS-DOS)" and "CSV (Macintosh)" give themselves away by the ñ of "año".
    for encoding in ("cp850", "mac_roman"):
        if "año" in content[:2000].decode(encoding).lower():
            return content.decode(encoding)
    text = content.decode("cp1252", errors="replace")
    return None if _NOT_WESTERN.search(text) else text


def _unknown_encoding(content: bytes, label: str, position: int) -> InputError:
    from charset_normalizer import from_bytes

    # Its guess from the few words of a table is good enough for a hint, not for reading.
    guess = from_bytes(content[:100_000]).best()
    hint = f' (perhaps encoding = "{guess.encoding}")' if guess else ""
    row = len(content[: position + 1].splitlines())
    return InputError(
        f"{label}, row {row}: the text is neither UTF-8 nor Western Windows text, or mixes the "
        f'two. Save the file as "CSV UTF-8", or set `encoding`{hint}.'
    )
