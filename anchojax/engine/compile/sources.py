"""Places in the user's own code."""

import sysconfig
import traceback
from functools import cache
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
from jax.extend import core

_LIBRARIES = (
    *(Path(module.__file__ or "").parents[1] for module in (jax, np)),
    Path(sysconfig.get_path("stdlib")),
    Path(__file__).parents[2],
)


class Place(NamedTuple):
    file: str
    line: int

    def __str__(self) -> str:
        return f"{Path(self.file).name}, line {self.line}"


@cache
def is_users(file: str) -> bool:
    return not any(map(Path(file).is_relative_to, _LIBRARIES))


def place_of(equation: core.JaxprEqn) -> Place | None:
    """The user's line that made an equation."""
    for frame in getattr(equation.source_info.traceback, "frames", ()):
        if is_users(frame.file_name):
            return Place(frame.file_name, frame.line_num)
    return None


def place_of_error(error: Exception) -> str:
    """The last place in the traceback that is the user's own code."""
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if is_users(frame.filename):
            return f" ({Place(frame.filename, frame.lineno or 0)})"
    return ""
