"""A lock on a folder. The system releases it if its process dies, and it leaves no file there."""

import hashlib
import os
import tempfile
from contextlib import AbstractContextManager
from pathlib import Path

from filelock import FileLock


def one_at_a_time(folder: Path) -> AbstractContextManager:
    """It waits for as long as another holds the lock."""
    name = hashlib.sha256(os.fsencode(os.path.normcase(folder.resolve()))).hexdigest()[:16]
    return FileLock(Path(tempfile.gettempdir(), f"anchojax-{name}.lock"), mode=0o666)
