"""Where the words are kept.

A folder of the package that says anything has a wording.toml, whose entries are lists of
[English, Spanish]. Its [messages] have the id "FOLDER.name". A model's or a framework's may also
have the tables of names.toml and outline.toml, and its entries then win in its reports.
"""

import functools
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

LANGUAGES = ("en", "es")
FILE_NAME = "wording.toml"
# Tables of entries, each in every language.
Words = Mapping[str, Mapping[str, Sequence[str]]]
_HERE = Path(__file__).parent


@functools.cache
def folders() -> dict[str, Path]:
    """Each folder's file, by the folder's name."""
    found = (path for depth in (1, 2, 3) for path in _HERE.parent.glob("*/" * depth + FILE_NAME))
    return {path.parent.name: path for path in found}


def of_folder(name: str) -> Words:
    return _read(folders()[name])


def catalogue(name: str) -> dict[str, Any]:
    """One of the files that all folders share."""
    return _read(_HERE / f"{name}.toml")


@functools.cache
def _read(path: Path) -> dict[str, Any]:
    return tomllib.loads(path.read_text(encoding="utf-8"))
