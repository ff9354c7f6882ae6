"""What a user's function refers to, and where the user's code ends and the libraries begin."""

import builtins
import dis
import functools
import hashlib
import importlib.util
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

_HEAP_TYPE = 1 << 9
# Methods that Python writes for a named tuple or a dataclass, and those that compute nothing.
_GENERATED = ("namedtuple.<locals>.", "__create_fn__.<locals>.")
_IDLE = ("__repr__", "__subclasshook__", "__annotate__", "__annotate_func__")
# Their functions mean the same in every version, so a cluster's machines need not agree on one.
_TRUSTED = {*sys.stdlib_module_names, "anchojax", "jax", "jaxlib", "numpy", "scipy", "pandas"}


class ModuleCopy(SimpleNamespace):
    """The contents of one of the user's modules."""


def is_library_file(file: str) -> bool:
    return _is_library_file(file) if not file.startswith("<") else file.startswith("<frozen")


@functools.cache
def _is_library_file(file: str) -> bool:
    path = Path(file).resolve()
    roots = (Path(sysconfig.get_path("stdlib")).resolve(), Path(__file__).resolve().parents[2])
    installed = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return installed or any(map(path.is_relative_to, roots))


def is_library_module(name: object) -> bool:
    package = str(name).partition(".")[0]
    if package == "__main__" or package not in sys.modules:
        return False
    found = vars(sys.modules[package])
    file = found.get("__file__") or next(iter(found.get("__path__", ())), None)
    return is_library_file(file) if file else package in sys.stdlib_module_names


def is_library_function(function: FunctionType) -> bool:
    """Its closure may still hold the user's code, as that of `jax.vmap(f)` does."""
    name = function.__globals__.get("__name__", "")
    return is_library_module(name) and vars(sys.modules.get(name, sys)) is function.__globals__


def library_name(item: Any) -> str | None:
    """The name of a library's module, class or function, which is taken not to change."""
    if isinstance(item, ModuleType):
        return item.__name__ if is_library_module(item.__name__) else None
    if item is vars(np.random.mtrand).get("_rand"):  # Each of SciPy's distributions holds it.
        return "numpy.random"
    if not callable(item):
        return None
    with suppress(Exception):  # An object may answer anything when it is asked for a name.
        module, name = item.__module__, getattr(item, "__qualname__", None) or item.__name__
        if not is_library_module(module):
            return None
        if isinstance(item, type):  # One that was defined by `exec` claims to be built in.
            built = module == "builtins" and item.__flags__ & _HEAP_TYPE
            return None if built and not hasattr(builtins, name) else f"{module}.{name}"
        if functools.reduce(getattr, name.split("."), sys.modules[module]) is item:
            return f"{module}.{name}"
    return None


def edition_of(name: str) -> str:
    """What changes when the library that holds this name is installed again with other code."""
    package = name.partition(".")[0]
    return "" if package in _TRUSTED else _edition(package)


@functools.cache
def _edition(package: str) -> str:
    """Its version; for one with none, as a user's own may be, the source of its modules."""
    found = vars(sys.modules[package])
    if isinstance(version := found.get("__version__"), str):
        return version
    digest, file = hashlib.sha256(), Path(found.get("__file__") or package)
    with suppress(OSError):
        for path in sorted(file.parent.rglob("*.py")) if file.stem == "__init__" else [file]:
            digest.update(path.read_bytes())
    return digest.hexdigest()


def globals_of(function: FunctionType) -> dict[str, object]:
    """Those that it reads."""
    space = function.__globals__
    return {name: space[name] for name in _names(function.__code__)[0] if name in space}


def undefined_in(function: FunctionType) -> set[str]:
    return set(_names(function.__code__)[0]) - function.__globals__.keys() - vars(builtins).keys()


def imported_by(function: FunctionType) -> Iterator[ModuleType]:
    """The user's modules that it imports as it runs."""
    for name in _names(function.__code__)[1]:
        with suppress(Exception):  # The function will meet the same error, if it gets that far.
            package = name.partition(".")[0]
            if package not in sys.modules:
                spec = importlib.util.find_spec(package)
                if not (spec and spec.has_location) or is_library_file(str(spec.origin)):
                    continue
            if not is_library_module(package):
                yield importlib.import_module(name)


def contents_of(space: type | ModuleType | ModuleCopy) -> dict[str, object]:
    """What the user wrote in a class or a module, without what Python keeps there for itself."""

    def is_written(name: str, value: object) -> bool:
        function = value.__func__ if isinstance(value, classmethod | staticmethod) else value
        if isinstance(function, FunctionType):
            return not (name in _IDLE or function.__code__.co_qualname.startswith(_GENERATED))
        is_special = name.startswith("_") and name.endswith(("_", "_abc_impl"))
        return not is_special or (name == "__call__")

    return {name: value for name, value in sorted(vars(space).items()) if is_written(name, value)}


def wrapped_by_cache(item: object) -> object:
    """The function under `functools.cache`, or None."""
    return item.__wrapped__ if isinstance(item, type(_is_library_file)) else None


@functools.lru_cache(maxsize=4096)
def _names(code: CodeType) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The globals that it reads and the modules that it imports, in inner functions too."""
    steps = list(dis.get_instructions(code))
    read = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    imported = {step.argval for step in steps if step.opname == "IMPORT_NAME"}
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            read.update(_names(inner)[0])
            imported.update(_names(inner)[1])
    return tuple(sorted(read)), tuple(sorted(imported))
