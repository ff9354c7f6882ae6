"""A Python file in place of an assessment file: a `Stock`, and a dict called `assessment`.

Such a file is run only when it is itself named. No assessment file or results folder can name one.
"""

import sys
import threading
import types
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from anchojax.engine.compile.sources import place_of_error
from anchojax.errors import InputError
from anchojax.stock.contract import Stock
from anchojax.wording import message

_EXAMPLE = 'assessment = {"unit": "t", "data": {"catch": "catch.csv", "index": "index.csv"}}'
_running = threading.Lock()


def is_python(file: Path) -> bool:
    return file.suffix.lower() == ".py"


def read_python(file: Path) -> dict[str, Any]:
    """The keys of an assessment file, with the class as its `model`."""
    module = _run(file)
    settings = getattr(module, "assessment", None)
    if not isinstance(settings, Mapping):
        raise InputError(message("io.no_assessment_dict", file=file, example=_EXAMPLE))
    if "model" in settings:
        return dict(settings)
    stocks = {
        one
        for one in vars(module).values()
        if isinstance(one, type) and issubclass(one, Stock) and one is not Stock
    }
    leaves = [one for one in stocks if not any(one in other.__mro__[1:] for other in stocks)]
    if len(leaves) != 1:
        raise InputError(message("io.stock_count", file=file, count=len(leaves)))
    return {**settings, "model": leaves[0]}


def _run(file: Path) -> types.ModuleType:
    """As a script is, with its folder on the path; but from its text, never from a cached copy."""
    try:
        source = file.read_bytes()
    except OSError as error:
        raise InputError(message("io.python_unread", file=file, reason=error.strerror)) from None
    module, folder = types.ModuleType("anchojax_stock"), str(file.resolve().parent)
    module.__file__ = str(file.resolve())
    with _running:
        # Dataclasses look their module up. Afterwards it must be gone, so that a cluster's
        # workers are sent its classes and do not try to import them.
        sys.modules[module.__name__] = module
        sys.path.insert(0, folder)
        try:
            exec(compile(source, module.__file__, "exec", dont_inherit=True), vars(module))
        except SyntaxError as error:
            raise InputError(
                message(
                    "io.python_syntax", filename=error.filename, lineno=error.lineno, msg=error.msg
                )
            ) from None
        except Exception as error:
            where = f"{file}{place_of_error(error)}"
            raise InputError(
                message("io.python_failed", where=where, kind=type(error).__name__, error=error)
            ) from error
        finally:
            sys.path.remove(folder)
            del sys.modules[module.__name__]
    return module
