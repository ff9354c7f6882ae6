"""Deep copies of the user's functions, with the globals, closures and modules that they refer to.

cloudpickle copies only what cannot be imported, and on loading it writes over the classes of the
running program. So this is a pickler of our own, which leaves every class as it is.
"""

import functools
import importlib
import io
import marshal
import pickle
from collections.abc import Callable, Collection
from contextlib import suppress
from types import CellType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any, NamedTuple

import jax

from anchojax.engine.snapshot import referents
from anchojax.engine.snapshot.digests import ATOMS, Sealed

_PLAIN = {*ATOMS, tuple, list, dict}
_OF_THE_MODULE: tuple[str, ...] = ("__name__", "__package__")
_ATTRIBUTES = ("__name__", "__qualname__", "__module__", "__defaults__", "__kwdefaults__")


class Recipe(NamedTuple):
    """`shared` has what a copy refers to as it is."""

    pickled: bytes
    shared: list[object]

    @classmethod
    def of(cls, item: object, opaque: Collection[int]) -> "Recipe":
        file = io.BytesIO()
        pickler = _Pickler(file, opaque)
        pickler.dump(item)
        return cls(file.getvalue(), pickler.shared)

    def copy(self) -> object:
        return _Unpickler(self).load()


class _Unpickler(pickle.Unpickler):
    def __init__(self, recipe: Recipe) -> None:
        super().__init__(io.BytesIO(recipe.pickled))
        self._shared = recipe.shared

    def persistent_load(self, position: int) -> object:
        return self._shared[position]


class _Pickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO, opaque: Collection[int]) -> None:
        super().__init__(file, protocol=4)
        self.shared: list[object] = []
        self._opaque = opaque
        self._spaces: dict[int, dict[str, object]] = {}

    def persistent_id(self, item: object) -> int | None:
        if type(item) in _PLAIN or isinstance(item, ModuleType):
            return None
        fixed = isinstance(item, type | jax.Array | Sealed) or id(item) in self._opaque
        if not (fixed or referents.library_name(item) or _is_marker(item)):
            return None
        self.shared.append(item)
        return len(self.shared) - 1

    def reducer_override(self, item: object) -> Any:
        if isinstance(item, FunctionType):
            return self._reduce_function(item)
        if isinstance(item, MethodType):
            return _method, (item.__func__, item.__self__)
        if isinstance(item, CellType):
            with suppress(ValueError):  # An empty one.
                return _cell, (), {"cell_contents": item.cell_contents}, None, None, _set
            return _cell, ()
        if isinstance(item, ModuleType):
            if name := referents.library_name(item):
                return importlib.import_module, (name,)
            contents = referents.contents_of(item) | {"__name__": item.__name__}
            return referents.ModuleCopy, (), contents
        if isinstance(item, MappingProxyType):
            return _read_only, (dict(item),)
        if isinstance(item, jax.custom_vjp):  # Its `__new__` needs the function.
            return object.__new__, (type(item),), vars(item)
        if function := referents.wrapped_by_cache(item):
            return functools.cache, (function,)
        return NotImplemented

    def _reduce_function(self, function: FunctionType) -> object:
        """What it refers to is filled in afterwards, since that may refer to the function."""
        original = function.__globals__
        if referents.is_library_function(function):
            space, read = original["__name__"], {}
        else:
            names = {key: original[key] for key in _OF_THE_MODULE if key in original}
            space = self._spaces.setdefault(id(original), names)
            read = referents.globals_of(function)
        attributes = {name: getattr(function, name) for name in _ATTRIBUTES} | vars(function)
        parts = (marshal.dumps(function.__code__), space, function.__closure__)
        return _function, parts, (read, attributes), None, None, _fill_function


def _is_marker(item: object) -> bool:
    """A library's object with no state, such as `object()`, means something by its identity."""
    kind = type(item)
    plain = kind.__new__ is object.__new__ and kind.__reduce_ex__ is object.__reduce_ex__
    with suppress(Exception):
        return plain and bool(referents.library_name(kind)) and item.__getstate__() is None
    return False


def _function(
    code: bytes, space: str | dict[str, object], closure: tuple[CellType, ...] | None
) -> FunctionType:
    names = vars(importlib.import_module(space)) if isinstance(space, str) else space
    return FunctionType(marshal.loads(code), names, closure=closure)


def _fill_function(
    function: FunctionType, state: tuple[dict[str, object], dict[str, object]]
) -> None:
    function.__globals__.update(state[0])
    _set(function, state[1])


def _set(item: object, attributes: dict[str, object]) -> None:
    for name, value in attributes.items():
        setattr(item, name, value)


# These types have no name that pickle could import.


def _cell() -> CellType:
    return CellType()


def _method(function: Callable[..., object], owner: object) -> MethodType:
    return MethodType(function, owner)


def _read_only(items: dict[object, object]) -> MappingProxyType:
    return MappingProxyType(items)
