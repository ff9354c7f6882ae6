"""A lock on a folder. The system releases it if its process dies, and it leaves no file there."""

import hashlib
import os
import tempfile
from contextlib import AbstractContextManager
from pathlib import Path

from filelock import FileLock

from anchojax.files import patiently


def one_at_a_time(folder: Path) -> AbstractContextManager:
    """It waits for as long as another holds the lock. Each user has locks of their own."""
    user, place = (
        hashlib.sha256(os.fsencode(os.path.normcase(path))).hexdigest()
        for path in (Path.home(), folder.resolve())
    )
    name = f"{user[:8]}-{place[:2]}"  # Some folders share a file, so that the files stay few.
    return patiently(FileLock(Path(tempfile.gettempdir(), f"anchojax-{name}.lock")).acquire)
