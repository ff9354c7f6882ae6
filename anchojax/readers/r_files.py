"""The plain data in an .rds or .RData file, by the format that the manual "R Internals" describes.

Nothing in the file is run. Functions, environments and the like are read past, and stand as
`NOT_DATA`. The rdata package cannot read past the byte code that every saved TMB fit holds.
"""

import bz2
import codecs
import gzip
import lzma
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import IO, Any, NamedTuple

import numpy as np

from anchojax.errors import InputError
from anchojax.readers.decoding import decode
from anchojax.wording import message

MOST_BYTES = 4_000_000_000  # once unpacked
# A longer vector, such as a fit's covariance matrix, is read past.
MOST_ELEMENTS = 200_000
# Of all that is kept. A few packed bytes can stand for any number of objects.
MOST_OBJECTS, MOST_NUMBERS = 10_000_000, 100_000_000
NOT_DATA = object()


def _open_zstd(stream: IO[bytes]) -> IO[bytes]:
    return _zstd().open(stream)


def _zstd() -> ModuleType:
    return import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")


_PACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZ": bz2.open,
    b"\xfd7": lzma.open,
    b"(\xb5": _open_zstd,
}
_SYMBOL, _ENVIRONMENT, _TEXT, _BYTECODE, _POINTER, _WEAK, _S4 = 1, 4, 9, 21, 22, 23, 25
_COMPACT, _NULL, _REFERENCE = 238, 254, 255
_PAIRS, _PRIMITIVES, _LISTS = (2, 3, 5, 6, 17), (7, 8), (16, 19, 20)
_NUMBERS = {10: "i4", 13: "i4", 14: "f8", 15: "c16", 24: "u1"}
_CONSTANTS, _NAMED_PLACES = (241, 242, 250, 251, 252, 253), (247, 248, 249)
# In byte code: calls, those with attributes, and the first and later uses of a repeated one.
_CALLS, _CALLS_WITH_ATTRIBUTES, _FIRST_USE, _LATER_USE = (2, 6), (239, 240), 244, 243
_HAS_ATTRIBUTES, _HAS_TAG, _LATIN_1, _UTF_8 = 1 << 9, 1 << 10, 1 << 14, 1 << 15
_NA_INTEGER = -(2**31)
# Their numbers are days, seconds or bits.
_CODED = {"Date", "POSIXct", "difftime", "integer64"}


class Factor(NamedTuple):
    """`codes` count from 1, and NA is NaN."""

    codes: np.ndarray
    levels: np.ndarray

    def labels(self) -> np.ndarray:
        return np.array([None, *self.levels], dtype=object)[np.nan_to_num(self.codes).astype(int)]


class Attributed(NamedTuple):
    """A vector or a list with its attributes, such as `dim` and `names`."""

    value: object
    attributes: dict[str, object]


def bare(item: object) -> object:
    return item.value if isinstance(item, Attributed) else item


def attribute(item: object, name: str) -> object:
    return bare(item.attributes.get(name)) if isinstance(item, Attributed) else None


def read_r_file(path: Path, *, attributed: bool = False) -> Any:
    """The object of an .rds file, or those of a workspace by name.

    Numbers and logicals are arrays of floats, with NaN for NA; text is an array of objects; and a
    list is a dict if it has names. With `attributed`, whatever has attributes is an `Attributed`.
    """
    try:
        stream = path.open("rb")
    except OSError as error:
        raise InputError(message("readers.r_unread", reason=error.strerror)) from None
    with stream:
        try:
            opener = _PACKERS.get(stream.peek(2)[:2])
            return _Reader(opener(stream) if opener else stream, attributed).content()
        except InputError:
            raise
        except (OSError, EOFError, lzma.LZMAError, zlib.error, _zstd().ZstdError) as error:
            raise _damaged() from error
        except (
            ValueError,
            LookupError,
            TypeError,
            AttributeError,
            OverflowError,
            RecursionError,
        ) as error:
            raise _damaged() from error


def _damaged() -> InputError:
    return InputError(message("readers.r_damaged"))


class _Pairs(list):
    """R's linked list, as (tag, value)."""


class _Reader:
    def __init__(self, stream: IO[bytes], attributed: bool) -> None:
        self._stream, self._attributed = stream, attributed
        self._left, self._objects, self._kept = MOST_BYTES, 0, 0
        self._seen: list[object] = []
        start = self._bytes(2)
        self._is_workspace = start == b"RD"
        if self._is_workspace:
            stream.readline(5)
            start = self._bytes(2)
        self._order = {b"X": ">", b"B": "<", b"A": None}[start[:1]]
        version, _, _ = (self._integer() for _ in range(3))
        self._encoding = {2: "utf-8", 3: ""}[version] or self._string(self._integer()).decode()

    def content(self) -> Any:
        item = self._item()
        return dict(item or ()) if self._is_workspace else item

    # ---- Bytes and numbers

    def _bytes(self, count: int) -> bytes:
        self._left -= count
        if count < 0 or len(found := self._stream.read(min(count, 1 << 24))) != count:
            raise EOFError
        self._count()
        return found

    def _count(self, objects: int = 0, kept: int = 0) -> None:
        self._objects += objects
        self._kept += kept
        if self._left < 0 or self._objects > MOST_OBJECTS or self._kept > MOST_NUMBERS:
            raise InputError(message("readers.r_too_large"))

    def _line(self) -> bytes:
        line = self._stream.readline(1 << 24)
        self._left -= len(line)
        self._count(objects=1)
        return line.rstrip(b"\r\n")

    def _integer(self) -> int:
        if self._order is None:
            return int(self._line())
        return int.from_bytes(
            self._bytes(4), "big" if self._order == ">" else "little", signed=True
        )

    def _length(self) -> int:
        length = self._integer()
        return (self._integer() << 32) + self._integer() % 2**32 if length == -1 else length

    def _string(self, length: int) -> bytes:
        if self._order is None:
            return codecs.decode(self._line(), "unicode_escape").encode("latin-1")
        return self._bytes(length)

    def _numbers(self, kind: str) -> object:
        length, is_kept = self._length(), kind in ("i4", "f8")
        if self._order is None:
            lines = (self._line() for _ in range(length * (1 + (kind == "c16"))))
            values = [_typed(line if is_kept else b"0" * bool(line)) for line in lines]
            return np.array(values) if is_kept else NOT_DATA
        size = length * np.dtype(kind).itemsize
        if length > MOST_ELEMENTS or not is_kept:
            for done in range(0, size, 1 << 20):
                self._bytes(min(1 << 20, size - done))
            return NOT_DATA
        self._count(kept=length)
        raw = np.frombuffer(self._bytes(size), self._order + kind)
        is_missing = raw == _NA_INTEGER if kind == "i4" else np.isnan(raw)
        return np.where(is_missing, np.nan, raw).astype(float)

    def _text(self, flags: int) -> str | None:
        if (length := self._integer()) == -1:
            return None
        raw = self._string(length)
        self._count(kept=len(raw) // 2)
        if raw.isascii():  # As nearly all of a fit's thousands of names are.
            return raw.decode()
        stated = "cp1252" if flags & _LATIN_1 else "utf-8" if flags & _UTF_8 else self._encoding
        with suppress(InputError):  # R's word for it is often wrong.
            return decode(raw, "", stated)
        return decode(raw, "")

    # ---- Objects

    def _item(self, flags: int | None = None) -> Any:
        flags = self._integer() if flags is None else flags
        kind = flags & 0xFF
        self._count(objects=1)
        if kind in (_NULL, *_CONSTANTS):
            return None if kind == _NULL else NOT_DATA
        if kind == _REFERENCE:
            return self._seen[(flags >> 8 or self._integer()) - 1]
        if kind in _PAIRS:
            return self._pairs(flags)
        if kind == _COMPACT:
            about, state, attributes = (self._item() for _ in range(3))
            value = _expanded(about[0][1], state)
            self._count(kept=np.size(value) if isinstance(value, np.ndarray) else 0)
            self._count(
                objects=len(value)
                if about[0][1] == "deferred_string" and isinstance(value, np.ndarray)
                else 0
            )
            return self._dressed(value, attributes)
        if kind == _SYMBOL:
            self._seen.append(self._item())
            return self._seen[-1]
        if kind in (_ENVIRONMENT, *_NAMED_PLACES):
            self._seen.append(NOT_DATA)
            self._integer()
            self._skip(4 if kind == _ENVIRONMENT else self._integer())
            return NOT_DATA
        value = self._body(kind, flags)
        return self._dressed(value, self._item()) if flags & _HAS_ATTRIBUTES else value

    def _dressed(self, value: object, attributes: object) -> object:
        given = dict(attributes) if isinstance(attributes, _Pairs) else {}
        value = _classed(value, {name: bare(one) for name, one in given.items()})
        is_plain = isinstance(value, np.ndarray | list | dict)
        return Attributed(value, given) if self._attributed and given and is_plain else value

    def _body(self, kind: int, flags: int) -> object:
        if kind in _NUMBERS:
            return self._numbers(_NUMBERS[kind])
        if kind == _TEXT:
            return self._text(flags)
        if kind in _LISTS:
            items = [self._item() for _ in range(self._length())]
            if kind == _LISTS[0] and not all(isinstance(one, str | None) for one in items):
                raise ValueError(kind)
            return np.array(items, dtype=object) if kind == _LISTS[0] else items
        if kind in (_POINTER, _WEAK):
            self._seen.append(NOT_DATA)
            self._skip(2 * (kind == _POINTER))
        elif kind in _PRIMITIVES:
            self._string(self._integer())
        elif kind == _BYTECODE:
            self._integer()
            self._skip_bytecode()
        elif kind != _S4:
            raise ValueError(kind)
        return NOT_DATA

    def _pairs(self, flags: int) -> object:
        pairs, is_plain = _Pairs(), flags & 0xFF == _PAIRS[0]
        while flags & 0xFF in _PAIRS:
            self._skip(bool(flags & _HAS_ATTRIBUTES))
            tag = self._item() if flags & _HAS_TAG else None
            pairs.append((tag, self._item()))
            flags = self._integer()
        self._item(flags)
        return pairs if is_plain else NOT_DATA

    def _skip(self, items: int) -> None:
        for _ in range(items):
            self._item()

    def _skip_bytecode(self) -> None:
        self._item()
        for _ in range(self._integer()):
            if (kind := self._integer()) == _BYTECODE:
                self._skip_bytecode()
            else:
                self._skip_call(kind)

    def _skip_call(self, kind: int) -> None:
        while kind in (*_CALLS, *_CALLS_WITH_ATTRIBUTES, _FIRST_USE):
            if kind == _FIRST_USE:
                _, kind = self._integer(), self._integer()
            self._skip(1 + (kind in _CALLS_WITH_ATTRIBUTES))
            self._skip_call(self._integer())
            kind = self._integer()
        if kind == _LATER_USE:
            self._integer()
        else:
            self._item()


def _typed(line: bytes) -> float:
    text = line.decode()
    return np.nan if text == "NA" else float.fromhex(text) if "0x" in text else float(text)


def _expanded(form: str, state: Any) -> object:
    """A vector that R holds in a compact form, such as 1990:2020."""
    if form in ("compact_intseq", "compact_realseq") and state[0] <= MOST_ELEMENTS:
        return state[1] + state[2] * np.arange(state[0])
    if not form.startswith(("wrap_", "deferred_string")):
        return NOT_DATA
    inner: Any = bare(state[0][1] if isinstance(state, _Pairs) else state[0])
    if form.startswith("wrap_") or inner is NOT_DATA:
        return inner
    return np.array([None if np.isnan(one) else f"{one:.15g}" for one in inner], dtype=object)


def _classed(value: object, given: dict[str, Any]) -> object:
    classes = set(given["class"]) if isinstance(given.get("class"), np.ndarray) else set()
    if value is NOT_DATA or classes & _CODED:
        return NOT_DATA
    if "factor" in classes and isinstance(value, np.ndarray):
        levels = given["levels"]
        is_sound = levels.ndim == 1 and not ((value < 1) | (value > len(levels))).any()
        return Factor(value, levels) if is_sound else NOT_DATA
    if not isinstance(value, list) or not isinstance(given.get("names"), np.ndarray):
        return value
    named: dict[str, object] = {}
    for place, (name, item) in enumerate(zip(given["names"], value, strict=True), 1):
        # R finds the first of a name; the others can be reached only by their place.
        named[name if name and name not in named else f"[[{place}]]"] = item
    return named
