"""A digest of any Python value by its content, which is the same in every process.

That of a function covers its code and all that it refers to, as far as the libraries. Where it
stands in its file does not count.
"""

import copyreg
import functools
import hashlib
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from contextlib import suppress
from types import CellType, CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import jax
import numpy as np

from anchojax.engine.snapshot import referents

ATOMS = (type(None), bool, int, float, complex, str, bytes, type(...), range)
_JITTED = type(jax.jit(abs))


class Sealed(ABC):
    """What never changes and knows its own digest. It is neither walked through nor copied."""

    @property
    @abstractmethod
    def identity(self) -> str: ...


def digest_of_value(item: object) -> str:
    return ContentWalk(item).digest


def array_bytes(value: object) -> bytes:
    if isinstance(value, jax.Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
        value = jax.random.key_data(value)
    return np.asarray(value).tobytes()


class ContentWalk:
    """A walk through a value. Globals whose names are `ignored` count as undefined.

    Attributes:
        uncopied: The user's classes, and the modules that functions import as they run.
        opaque: By id, what has no content that can be read, such as an open file.
        undefined: The globals that are read, but do not exist.
    """

    def __init__(self, item: object, ignored: Collection[str] = ()) -> None:
        self.uncopied: list[type | ModuleType] = []
        self.opaque: dict[int, object] = {}
        self.undefined: set[str] = set()
        self._ignored = ignored
        # Each item is kept, so that no other takes its id.
        self._seen: dict[int, tuple[object, bytes]] = {}
        self.digest = hashlib.sha256(self._visit(item)).hexdigest()

    def _visit(self, item: object) -> bytes:
        if type(item) in ATOMS:
            return repr(item).encode(errors="backslashreplace") + b","
        if id(item) not in self._seen:
            self._seen[id(item)] = (item, b"circle")
            digest = hashlib.sha256()
            try:
                for part in self._parts(item):
                    digest.update(part)
            except Exception:  # Whatever an object raises when it is asked for its state.
                self.opaque[id(item)] = item
                digest = hashlib.sha256(type(item).__qualname__.encode())
            self._seen[id(item)] = (item, digest.digest())
        return self._seen[id(item)][1]

    def _parts(self, item: Any) -> Iterator[bytes]:
        kind = type(item)
        if kind in (tuple, list):
            yield from map(self._visit, (kind.__name__, *item))
        elif kind in (set, frozenset):
            yield from (b"set", *sorted(map(self._visit, item)))
        elif kind in (dict, MappingProxyType):
            yield from (b"dict", *(self._visit(part) for pair in item.items() for part in pair))
        elif isinstance(item, jax.Array) or (kind is np.ndarray and not item.dtype.hasobject):
            yield from (repr((item.shape, str(item.dtype))).encode(), array_bytes(item))
        elif isinstance(item, Sealed):
            yield item.identity.encode()
        elif name := referents.library_name(item):
            yield self._visit((name, referents.edition_of(name)))
        else:
            yield self._visit(self._content(item))

    def _content(self, item: Any) -> object:
        if isinstance(item, FunctionType):
            return self._function(item)
        if isinstance(item, CodeType):
            counts = (item.co_argcount, item.co_posonlyargcount, item.co_kwonlyargcount)
            names = (item.co_names, item.co_varnames, item.co_freevars)
            return (item.co_code, item.co_exceptiontable, item.co_consts, counts, names)
        if isinstance(item, CellType):
            with suppress(ValueError):  # An empty one.
                return (item.cell_contents,)
            return ()
        if isinstance(item, type):
            self.uncopied.append(item)
            return (item.__name__, item.__bases__, referents.contents_of(item))
        if isinstance(item, ModuleType | referents.ModuleCopy):
            return referents.contents_of(item)
        if isinstance(item, property):
            return (item.fget,)
        if isinstance(item, functools.cached_property):
            return (item.func,)
        if isinstance(item, staticmethod | classmethod | _JITTED) or referents.wrapped_by_cache(
            item
        ):
            return (type(item).__name__, item.__wrapped__)
        reduce = copyreg.dispatch_table.get(type(item))
        parts = reduce(item) if reduce else item.__reduce_ex__(4)
        if isinstance(parts, str):
            return parts
        return (*parts[:3], *(list(rest or ()) for rest in parts[3:5]))

    def _function(self, function: FunctionType) -> object:
        code = function.__code__
        own = (function.__defaults__, function.__kwdefaults__, function.__closure__)
        if referents.is_library_function(function):  # Its closure may hold the user's code.
            return (code.co_qualname, code.co_code, *own)
        self.undefined |= referents.undefined_in(function)
        read = {k: v for k, v in referents.globals_of(function).items() if k not in self._ignored}
        imported = list(referents.imported_by(function))
        self.uncopied += imported
        return (code, *own, vars(function), read, imported)
