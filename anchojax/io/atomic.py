"""Files, written so that a reader sees the old text or the new, and with patience for Windows.

There a virus scanner, an indexer or OneDrive opens each new file for a moment, and meanwhile it
can be neither renamed nor replaced.
"""

import errno
import ntpath
import os
import secrets
import shutil
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

Result = TypeVar("Result")

# Seconds between attempts: five in all, which outlasts a scan but not a table open in Excel.
PAUSES = (0.01, 0.04, 0.15, 0.3, 0.5, 1.0, 1.0, 2.0)
# Windows refuses a path of 260 characters. This leaves room for the names that we add to it.
_LONG_PATH = 150


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Replace `path` with `text`, as UTF-8 with "\\n" line ends. The folder must exist.

    A file that is replaced keeps its permissions, and a symbolic link is written through.
    """
    target = reachable(os.path.realpath(path))
    # Not `tempfile`: its files are private to the user, whatever the umask.
    temporary = target.with_name(f".anchojax-{secrets.token_hex(4)}.tmp")
    try:
        create(temporary, text.encode())
        with suppress(OSError):  # No earlier file, or a file system without permissions.
            shutil.copymode(target, temporary)
        move(temporary, target)
    except OSError as error:
        # The caller knows the target's name, not the temporary file's.
        raise OSError(error.errno, error.strerror, os.fspath(path)) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def create(path: Path, content: bytes) -> None:
    """A new file, which is on the disk when this returns."""
    with patiently(lambda: path.open("xb")) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def read(path: Path) -> bytes:
    return patiently(reachable(path).read_bytes)


def move(source: Path, target: Path) -> None:
    patiently(lambda: source.replace(target))


def patiently(action: Callable[[], Result]) -> Result:
    """Try again for a while, if another program may be holding the file."""
    for pause in PAUSES:
        try:
            return action()
        except OSError as error:
            if not is_held(error):
                raise
        time.sleep(pause)
    return action()


def is_held(error: OSError) -> bool:
    return isinstance(error, PermissionError) or error.errno == errno.EBUSY


def reachable(path: str | os.PathLike[str]) -> Path:
    """The path, in a form that the system takes however long it is."""
    return Path(extended(os.fspath(path)) if sys.platform == "win32" else path)


def extended(path: str) -> str:
    """A long Windows path, with the prefix that lifts the limit on its length."""
    whole = ntpath.abspath(path)
    if len(whole) < _LONG_PATH or whole.startswith(("\\\\?\\", "\\\\.\\")):
        return path
    return f"\\\\?\\UNC{whole[1:]}" if whole.startswith("\\\\") else f"\\\\?\\{whole}"
