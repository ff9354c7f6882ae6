"""Which source of anchojax this process runs.

Modules are imported as they are needed, and the files may be upgraded or edited meanwhile. So they
are noted when anchojax is imported, and trusted only while they stay as they were.
"""

import functools
import hashlib
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_ROOT = Path(__file__).parent


def source_digest() -> str | None:
    """The same on every machine; None if the files are no longer those that were imported."""
    with suppress(OSError):
        digest = _digest()
        if _AT_IMPORT and set(_stamps(_ROOT)) == _AT_IMPORT:
            return digest
    return None


@functools.cache
def _digest() -> str:
    digest = hashlib.sha256()
    for name in sorted(Path(path).relative_to(_ROOT).as_posix() for path, *_ in _AT_IMPORT):
        digest.update(name.encode() + (_ROOT / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def _stamps(folder: str | Path) -> Iterator[tuple[str, int, int, int]]:
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.endswith(".py"):
                status = entry.stat()
                yield entry.path, status.st_size, status.st_mtime_ns, status.st_ctime_ns
            elif entry.name != "__pycache__" and entry.is_dir():
                yield from _stamps(entry.path)


_AT_IMPORT = set(_stamps(_ROOT))
