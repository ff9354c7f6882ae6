"""Write a set of files into a folder as one step, and destroy nothing that was there.

The files are first written in full to a hidden folder, its manifest last. Then the earlier results
that they displace are moved to `earlier/`, and they are moved into place. If that is cut short, or
a file is held open, they wait there, and the next reader or writer finishes the moves.
"""

import errno
import itertools
import os
import secrets
import shutil
import sys
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from anchojax.errors import InputError
from anchojax.io import atomic
from anchojax.io.locking import one_at_a_time
from anchojax.io.manifest import MANIFEST, Manifest, digest_of
from anchojax.wording import message
from anchojax.wording.language import Language, spoken

EARLIER = "earlier"
_READY = ".anchojax-ready-"
# In the hidden folder: where the earlier results go, so that a second attempt uses the same place.
_ASIDE = ".aside"


def check_room(folder: Path, names: Iterable[str]) -> None:
    """Refuse now what `write_results` would refuse, so that no work is lost."""
    _check_place(folder)
    recover(folder)
    try:
        with one_at_a_time(atomic.reachable(folder)):
            _check_names(atomic.reachable(folder), names)
    except OSError as error:
        raise _unwritable(folder, error) from None


def write_results(
    folder: Path,
    files: Mapping[str, str | bytes],
    subject: str | None,
    groups: Iterable[Iterable[str]] = (),
    restated: Iterable[str] = (),
) -> None:
    """With no subject, the files are added to what is there. `Manifest` explains the arguments."""
    _check_place(folder)
    contents = {name: one.encode() if isinstance(one, str) else one for name, one in files.items()}
    digests = {name: digest_of(content) for name, content in contents.items()}
    manifest = Manifest(digests, subject, [list(group) for group in groups], list(restated))
    # Named by the time, so that sets that wait are moved in the order in which they came.
    ready = atomic.reachable(folder) / f"{_READY}{time.time_ns() // 1000:x}{secrets.token_hex(1)}"
    try:
        with one_at_a_time(ready.parent):
            _check_names(ready.parent, files)
        ready.mkdir(parents=True)
        try:
            for name, content in contents.items():
                (ready / name).parent.mkdir(parents=True, exist_ok=True)
                atomic.create(ready / name, content)
            atomic.create(ready / MANIFEST, manifest.text().encode())
        except BaseException:
            shutil.rmtree(ready, ignore_errors=True)
            raise
    except OSError as error:
        raise _unwritable(folder, error) from None
    recover(folder)


def write_new(folder: Path, files: Mapping[str, str]) -> None:
    """For files that the user will edit: none that differs is ever replaced."""
    _check_place(folder)
    place = atomic.reachable(folder)
    try:
        missing = {name: text for name, text in files.items() if not os.path.lexists(place / name)}
        for name, text in files.items():
            if name not in missing and _digest(place / name) != digest_of(text.encode()):
                raise InputError(message("io.already_there", folder=folder / name))
        place.mkdir(parents=True, exist_ok=True)
        for name, text in missing.items():
            atomic.write_text(place / name, text)
    except OSError as error:
        raise _unwritable(folder, error) from None


def set_aside_others(folder: Path, within: str, kept: Iterable[Path]) -> None:
    """Move to `earlier/` the results folders in `within` that are not to be kept."""
    place, staying = atomic.reachable(folder), {atomic.reachable(one).resolve() for one in kept}
    found = [path.parent for path in sorted((place / within).glob(f"*/{MANIFEST}"))]
    if going := [one for one in found if one.resolve() not in staying]:
        aside = _free(place / EARLIER / time.strftime("%Y-%m-%d_%H%M%S"))
        try:
            with one_at_a_time(place):
                _move_all([(one, aside / within / one.name) for one in going])
        except OSError as error:
            raise _unwritable(folder, error) from None
        _tell(message("io.runs_moved", folder=str(folder / EARLIER / aside.name)))


def recover(folder: Path) -> None:
    """Move into place any set of files that was written in full."""
    for ready in _waiting(atomic.reachable(folder)):
        try:
            with one_at_a_time(ready.parent):
                aside = _install(ready.parent, ready)
        except OSError as error:
            raise InputError(
                message(
                    "io.results_wait",
                    unwritable=_unwritable(folder, error),
                    folder=folder / ready.name,
                    other_folder=folder,
                )
            ) from None
        if aside:
            _tell(message("io.results_moved", folder=str(folder / EARLIER / aside)))


def _tell(text: str) -> None:
    print(Language(spoken.get()).message(text), file=sys.stderr)


def _waiting(folder: Path) -> list[Path]:
    return [path.parent for path in sorted(folder.glob(f"{_READY}*/{MANIFEST}"))]


def _install(folder: Path, ready: Path) -> str | None:
    """Gives the name of the folder for the earlier results, if any went there.

    Each step can be made twice, and the folder's own manifest changes last.
    """
    old, new = Manifest.of(folder), Manifest.of(ready)
    if not new.files:  # Its manifest is unfinished, or another command has moved it all.
        return None
    waiting = [name for name in new.files if (ready / name).exists()]
    present = {name: _digest(folder / name) for name in waiting if (folder / name).is_file()}
    going = [name for name in old.outdated_by(new) if _is_inside(folder, name)]
    if old.is_of_another_fit(new):  # All go, so that the earlier fit can still be loaded.
        going += present
    else:
        waiting = [name for name in waiting if present.get(name) != new.files[name]]
        differing = [name for name in waiting if name in present]
        spare = {name for name in old.restated if present.get(name) == old.files.get(name)}
        going += differing if going or not spare.issuperset(differing) else []
    for name in (*going, *waiting):
        _check_not_held(folder / name)
    aside = _aside(folder, ready, bool(going))
    moves = [(folder / name, _free(folder / EARLIER / str(aside) / name)) for name in going]
    _move_all([*moves, *((ready / name, folder / name) for name in waiting)])
    if aside:
        place = folder / EARLIER / aside
        kept = {name: digest for name, digest in old.files.items() if (place / name).is_file()}
        atomic.write_text(place / MANIFEST, Manifest(kept, old.subject).text())
    atomic.write_text(folder / MANIFEST, old.followed_by(new).text())
    atomic.patiently((ready / MANIFEST).unlink)
    shutil.rmtree(ready, ignore_errors=True)
    return aside


def _aside(folder: Path, ready: Path, needed: bool) -> str | None:
    note = ready / _ASIDE
    name = Path(atomic.read(note).decode()).name if note.is_file() else ""
    if needed and not name:
        name = _free(folder / EARLIER / time.strftime("%Y-%m-%d_%H%M%S")).name
        atomic.write_text(note, name)
    return name if needed or (name and (folder / EARLIER / name).is_dir()) else None


def _free(path: Path) -> Path:
    others = (path.with_stem(f"{path.stem}_{number}") for number in itertools.count(2))
    return next(one for one in itertools.chain([path], others) if not os.path.lexists(one))


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """If one fails, the others are taken back, so that the folder holds one whole set."""
    made = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            was_free = not os.path.lexists(target)
            atomic.move(source, target)
            made += [(target, source)] * was_free
    except OSError:
        with suppress(OSError):
            for move in reversed(made):
                atomic.move(*move)
        raise


def _digest(path: Path) -> str:
    return digest_of(atomic.read(path))


def _is_inside(folder: Path, name: str) -> bool:
    path = folder / name
    return path.is_file() and path.parent.resolve().is_relative_to(folder.resolve())


def _check_place(folder: Path) -> None:
    place = atomic.reachable(folder)
    existing = next(filter(os.path.lexists, (place, *place.absolute().parents)), None)
    if existing is None:
        raise InputError(message("io.no_drive", folder=folder))
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(message("io.not_a_folder", existing=existing))
    # The system says whether it would take each name, and the whole path.
    for path in (place / EARLIER, *(existing / part for part in place.parts[1:] or place.parts)):
        try:
            path.lstat()
        except OSError as error:
            if error.errno in (errno.ENAMETOOLONG, errno.EINVAL):
                raise _unwritable(folder, error) from None


def _check_names(folder: Path, names: Iterable[str]) -> None:
    ours = {name for one in (folder, *_waiting(folder)) for name in Manifest.of(one).files}
    for name in (*names, *[MANIFEST] * (not ours), *[f"{EARLIER}/{MANIFEST}"] * bool(ours)):
        path = folder / name
        blocked = path.parent.exists() and not path.parent.is_dir()
        if blocked or path.is_dir() or (os.path.lexists(path) and name not in ours):
            raise InputError(message("io.in_the_way", value=path.parent if blocked else path))


def _check_not_held(path: Path) -> None:
    """On Windows, a table that is open in Excel can be neither moved nor replaced."""
    if path.is_file() and os.access(path, os.W_OK):
        atomic.patiently(lambda: path.open("r+b")).close()


def _unwritable(folder: Path, error: OSError) -> InputError:
    name = Path(error.filename or folder).name
    remedy = message("io.another_folder")
    if atomic.is_held(error):
        remedy = message("io.close_it")
    elif error.errno == errno.ENAMETOOLONG or getattr(error, "winerror", None) == 206:
        remedy = message("io.shorter_path")
    return InputError(
        message(
            "io.unwritable", name=name, folder=folder, reason=error.strerror or error, remedy=remedy
        )
    )
