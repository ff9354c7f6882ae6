"""A study's finished members on disk: one line of JSON each, so a cut can damage only the last."""

import json
import secrets
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from anchojax import files
from anchojax.engine.compile.settings import settings_in_force
from anchojax.engine.model import Fitted, definition_of, problem_of
from anchojax.engine.snapshot.digests import digest_of_value
from anchojax.errors import InputError
from anchojax.loaded import source_digest

_NAME = "study-{}.jsonl"
_UNKNOWN_CODE = secrets.token_hex(8)
# The items of this process's studies, by file.
_asked: dict[Path, set[str]] = {}


class Checkpoint:
    """The file is named by the code, the model and the fit, so another study never reads it."""

    def __init__(self, folder: Path, work: Callable[..., object], fit: Fitted) -> None:
        self._path = files.reachable(folder) / _NAME.format(_digest(work, fit))

    def read(self, items: Sequence[object]) -> dict[int, dict[str, Any]]:
        """The answers that are there already, by the position of their item."""
        saved = dict(_saved(self._path))
        keys = list(map(_text, items))
        _asked.setdefault(self._path, set()).update(keys)
        return {at: saved[key] for at, key in enumerate(keys) if key in saved}

    def add(self, item: object, answer: Mapping[str, object]) -> None:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with files.patiently(lambda: self._path.open("a", encoding="utf-8")) as file:
                file.write("\n" + _text([item, answer]))
        except OSError as error:
            raise InputError(
                f"Finished refits cannot be saved in {self._path.parent} ({error.strerror}). "
                "Choose another folder."
            ) from None


def discard(folder: Path) -> None:
    """Remove this process's saved members, and the folder if nothing else is in it.

    Those of a study that was interrupted earlier stay, so that it can still be resumed.
    """
    folder = files.reachable(folder)
    with suppress(OSError):
        for path in [path for path in _asked if path.parent == folder]:
            asked = _asked.pop(path)
            if path.is_file() and asked.issuperset(key for key, _ in _saved(path)):
                files.patiently(path.unlink)
        folder.rmdir()


def _saved(path: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    for line in files.patiently(path.read_bytes).splitlines() if path.is_file() else ():
        with suppress(ValueError, TypeError):  # A line that was cut short.
            item, answer = json.loads(line)
            yield _text(item), answer


def _text(plain: object) -> str:
    return json.dumps(plain, default=lambda array: array.tolist())


def _digest(work: Callable[..., object], fit: Fitted) -> str:
    problem, definition = problem_of(fit), definition_of(fit)
    code = (source_digest() or _UNKNOWN_CODE, settings_in_force(), work)
    # The key says how the functions computed, and the definition what they are, `simulate` too.
    model = (repr(problem.program.density.key), definition.identity())
    stated = (problem.statement, fit.model.priors)
    return digest_of_value((code, model, stated, fit.objective, fit.parameters))[:32]
