"""A lock on a folder, which the system releases if its process dies and which leaves no file there.

Where the system has none to give, as on some network shares, the work goes ahead without it.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path


@contextmanager
def one_at_a_time(folder: Path) -> Iterator[None]:
    with ExitStack() as held:
        with suppress(OSError):
            _acquire(folder, held)
        yield


def _acquire(folder: Path, held: ExitStack) -> None:
    if sys.platform == "win32":  # It locks only files.
        import msvcrt

        name = hashlib.sha256(os.fsencode(os.path.normcase(folder.absolute()))).hexdigest()[:16]
        path = Path(tempfile.gettempdir(), f"anchojax-{name}.lock")
        held.callback(os.close, descriptor := os.open(path, os.O_RDWR | os.O_CREAT))
        msvcrt.locking(descriptor, msvcrt.LK_LOCK, 1)
        held.callback(msvcrt.locking, descriptor, msvcrt.LK_UNLCK, 1)
    else:
        import fcntl

        held.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
        fcntl.flock(descriptor, fcntl.LOCK_EX)
