"""Files, written so that a reader sees the old text or the new, with patience for Windows."""

import os
import secrets
import shutil
from contextlib import suppress
from pathlib import Path

from anchojax.files import is_held, patiently, reachable

__all__ = ["create", "is_held", "move", "patiently", "reachable", "read", "write_text"]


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
