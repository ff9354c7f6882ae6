"""The bundled assessments."""

import tomllib
from pathlib import Path

from anchojax.errors import InputError
from anchojax.wording import message
from anchojax.wording.faults import suggestion

_PACKAGE = Path(__file__).parents[1]
# A wheel has the data inside the package; a checkout has them beside it.
DATA = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent / "data"
FILE_NAME = "assessment.toml"


def titles() -> dict[str, str]:
    return {
        path.parent.name: tomllib.loads(path.read_text(encoding="utf-8")).get("title", "")
        for path in sorted(DATA.glob(f"examples/*/{FILE_NAME}"))
    }


def folder(name: str) -> Path:
    if name not in (known := titles()):
        raise InputError(message("io.no_such_example", name=name, remedy=suggestion(name, known)))
    return DATA / "examples" / name


def files(name: str) -> dict[str, str]:
    paths = sorted(folder(name).iterdir())
    return {path.name: path.read_text(encoding="utf-8") for path in paths if path.is_file()}
