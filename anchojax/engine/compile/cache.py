"""Compiled kernels on disk, so that a later process need not trace or compile them.

An entry is named by all that went into it, and carries a checksum. Whatever goes wrong here only
costs time: the kernel is compiled again.
"""

import functools
import hashlib
import os
import pickle
import platform
import secrets
import sys
import threading
import zlib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import jax
import jaxlib
import numpy as np
import platformdirs
from jax.experimental import serialize_executable

from anchojax.engine.spec.data import Tree
from anchojax.loaded import source_digest

_MOST_BYTES = 1 << 30
_SUFFIX = ".kernel"
_served_by_jax = threading.Event()


def _notice(event: str, **_: object) -> None:
    if event == "/jax/compilation_cache/cache_hits":
        _served_by_jax.set()


jax.monitoring.register_event_listener(_notice)


def entry_for(key: str) -> Path | None:
    """Where the kernel with this key belongs; None if there is no safe place or no true name."""
    if (source := source_digest()) is None:
        return None
    folder = Path(os.environ.get("ANCHOJAX_CACHE_DIR") or platformdirs.user_cache_dir("anchojax"))
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return None
    return folder / (hashlib.sha256((source + _machine() + key).encode()).hexdigest() + _SUFFIX)


class Stored(NamedTuple):
    """`shapes` are known at once, so the next kernel can be found while this one is loaded."""

    entry: Path
    code: bytes
    shapes: Tree

    def loaded(self, arguments: tuple, device: jax.Device) -> jax.stages.Compiled | None:
        given, results = map(jax.tree.structure, ((arguments, {}), self.shapes))
        try:
            return serialize_executable.deserialize_and_load(
                self.code, given, results, device.client, [device]
            )
        except Exception:  # Any fault in an entry is a miss.
            with suppress(OSError):
                self.entry.unlink()
            return None


def read(entry: Path) -> Stored | None:
    try:
        with entry.open("rb") as file:
            if not _is_private(os.fstat(file.fileno())):
                return None
            checksum, packed = file.read(32), file.read()
        if checksum != _checksum(entry, packed):
            return None
        code, results, leaves = pickle.loads(zlib.decompress(packed))
        if b"lapack_" in code:
            _link_lapack()
    except Exception:
        return None
    with suppress(OSError):
        entry.touch()
    shapes = [jax.ShapeDtypeStruct(*leaf) for leaf in leaves]
    return Stored(entry, code, jax.tree.unflatten(results, shapes))


def save(entry: Path, compiled: jax.stages.Compiled) -> None:
    temporary = entry.with_suffix(f".{secrets.token_hex(8)}.tmp")
    if source_digest() is None:  # A module that was first imported to trace it may be a newer one.
        return
    # Code that came from JAX's own cache loses its functions when it is stored again. That cache
    # goes on serving after its folder is unset.
    if jax.config.values["jax_compilation_cache_dir"] or _served_by_jax.is_set():
        return
    with suppress(Exception):  # Not every executable can be stored, nor every folder written.
        code, _, results = serialize_executable.serialize(compiled)
        leaves = [(leaf.shape, leaf.dtype) for leaf in jax.tree.leaves(compiled.out_info)]
        packed = zlib.compress(pickle.dumps((code, results, leaves)), 1)
        with open(temporary, "xb", opener=functools.partial(os.open, mode=0o600)) as file:
            file.write(_checksum(entry, packed) + packed)
        temporary.replace(entry)
        _drop_oldest(entry.parent)
    with suppress(OSError):
        temporary.unlink()


@functools.cache
def _link_lapack() -> None:
    """JAX finds LAPACK's routines when it first lowers a call to one; loading skips that."""
    jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2))


def _checksum(entry: Path, packed: bytes) -> bytes:
    # The name is included, so that an entry copied over another is a miss too.
    return hashlib.sha256(entry.name.encode() + packed).digest()


def _is_private(status: os.stat_result) -> bool:
    """Loading runs the file's code, so nobody else may have written it."""
    return sys.platform == "win32" or (status.st_uid == os.getuid() and not status.st_mode & 0o022)


def _drop_oldest(folder: Path) -> None:
    """Files that a killed process left half written count too."""
    entries = [(path.stat(), path) for path in folder.glob("[0-9a-f]" * 64 + ".*")]
    entries = [entry for entry in entries if entry[1].suffix in (_SUFFIX, ".tmp")]
    total = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        total += status.st_size
        if total > _MOST_BYTES:
            with suppress(OSError):  # Another process has it open, or has dropped it.
                path.unlink()


@functools.cache
def _machine() -> str:
    """The versions that are loaded, and the processor."""
    processor = platform.machine() + os.environ.get("PROCESSOR_IDENTIFIER", "")
    try:
        with Path("/proc/cpuinfo").open() as lines:
            processor += next(line for line in lines if line.startswith(("flags", "Features")))
    except (OSError, StopIteration):
        processor += platform.node()
    versions = (sys.version, jax.__version__, jaxlib.__version__, np.__version__)
    return repr((versions, processor))
