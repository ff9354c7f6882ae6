"""A study's finished members on disk: one line of JSON each, so a cut can damage only the last."""

import hashlib
import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax
import numpy as np

from anchojax.engine.model import Fitted, problem_of
from anchojax.errors import InputError
from anchojax.version import __version__

_NAME = "study-{}.jsonl"


class Checkpoint:
    """The file is named by the work and the fit, so another study never reads it."""

    def __init__(self, folder: Path, work: Callable[..., Any], fit: Fitted) -> None:
        self._path = folder / _NAME.format(_digest(work, fit))

    def read(self, items: Sequence[Any]) -> dict[int, dict[str, Any]]:
        """The answers that are there already, by the position of their item."""
        saved = {}
        for line in self._path.read_bytes().splitlines() if self._path.is_file() else ():
            with suppress(ValueError, TypeError):  # A line that was cut short.
                item, answer = json.loads(line)
                saved[_text(item)] = answer
        keys = map(_text, items)
        return {at: saved[key] for at, key in enumerate(keys) if key in saved}

    def add(self, item: Any, answer: dict[str, Any]) -> None:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="utf-8") as file:
                file.write("\n" + _text([item, answer]))
        except OSError as error:
            raise InputError(
                f"Finished refits cannot be saved in {self._path.parent} ({error.strerror}). "
                "Choose another folder."
            ) from None


def discard(folder: Path) -> None:
    """Remove the saved members, and the folder if nothing else is in it."""
    with suppress(OSError):
        for path in folder.glob(_NAME.format("*")):
            path.unlink()
        folder.rmdir()


def _text(plain: Any) -> str:
    return json.dumps(plain, default=lambda array: array.tolist())


def _digest(work: Callable[..., Any], fit: Fitted) -> str:
    model = fit.model
    problem = problem_of(model)
    names = (__version__, work.__module__, work.__qualname__, problem.program.density.key)
    digest = hashlib.sha256(repr((names, model.random, model.priors, fit.objective)).encode())
    settings = [(p.value, p.lower, p.upper, p.fixed) for p in problem.parameters.values()]
    times = [(one.time, one.known) for one in problem.observed]
    for leaf in jax.tree.leaves((problem.data, settings, times, fit.parameters)):
        digest.update(np.asarray(leaf).tobytes())
    return digest.hexdigest()[:32]
