"""Patience with the files of Windows, and its long paths.

There a virus scanner, an indexer or OneDrive opens each new file for a moment, and meanwhile it
can be neither renamed nor replaced.
"""

import errno
import ntpath
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

Result = TypeVar("Result")

# Seconds between attempts: five in all, which outlasts a scan but not a table open in Excel.
PAUSES = (0.01, 0.04, 0.15, 0.3, 0.5, 1.0, 1.0, 2.0)
# Windows refuses a path of 260 characters. This leaves room for the names that we add to it.
_LONG_PATH = 150
# Windows's error for a file that a scanner has mapped into its memory.
_MAPPED_BY_ANOTHER = 1224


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
    is_mapped = getattr(error, "winerror", None) == _MAPPED_BY_ANOTHER
    return isinstance(error, PermissionError) or error.errno == errno.EBUSY or is_mapped


def reachable(path: str | os.PathLike[str]) -> Path:
    """The path, in a form that the system takes however long it is."""
    return Path(extended(os.fspath(path)) if sys.platform == "win32" else path)


def extended(path: str) -> str:
    """A long Windows path, with the prefix that lifts the limit on its length."""
    whole = ntpath.abspath(path)
    if len(whole) < _LONG_PATH or whole.startswith(("\\\\?\\", "\\\\.\\")):
        return path
    return f"\\\\?\\UNC{whole[1:]}" if whole.startswith("\\\\") else f"\\\\?\\{whole}"
