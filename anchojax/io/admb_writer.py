"""Writers of a fit in the layouts of ADMB's `.par`, `.std` and `.cor` files.

Common readers count lines and split the first at fixed places, so a fit's warnings are a comment
at the end of a header line, never lines of their own.
"""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from anchojax.engine.interface import errors_of, parameters_of, values_of
from anchojax.errors import InputError
from anchojax.io.atomic import write_text
from anchojax.readers.admb.text import NO_STD_ERRORS, NOT_CONVERGED, WARNING, FilePath
from anchojax.wording import message

if TYPE_CHECKING:
    from anchojax.engine.inference.result import Fit


class _Row(NamedTuple):
    name: str
    estimate: float
    std_error: float


def write_par(fit: "Fit", path: FilePath) -> None:
    """Write every parameter, fixed and random ones too, with digits enough to read back exactly.

    Args:
        fit: The fit of any model.
        path: The file to write. One that exists is replaced.
    """
    lines = [
        f"# Number of parameters = {len(_outer_rows(fit))}"
        f" Objective function value = {float(fit.objective)!r}"
        f"  Maximum gradient component = {float(fit.max_gradient)!r}{_notice(fit)}"
    ]
    for name in _random_last(fit):
        values = np.asarray(values_of(fit)[name], float)
        lines.append(f"# {_one_word(name)}:")
        if values.ndim == 0:
            lines.append(repr(float(values)))
        elif values.size:
            rows = values.reshape(-1, values.shape[-1]).tolist()
            lines += ["".join(f" {value!r}" for value in row) for row in rows]
    _write(path, lines)


def write_std(fit: "Fit", path: FilePath) -> None:
    """Write estimates and standard errors: parameters, random effects, then derived quantities.

    Fixed elements are left out, as in ADMB. A standard error that does not exist is "nan".

    Args:
        fit: The fit of any model.
        path: The file to write. One that exists is replaced.
    """
    rows = _estimated_rows(fit, _random_last(fit))
    for name, values in fit.derived.items():
        rows += _rows(name, values, fit.derived_std_errors[name])
    header, *lines = _table(rows)
    _write(path, [header + _notice(fit), *lines])


def write_cor(fit: "Fit", path: FilePath) -> None:
    """Write the lower triangle of the correlations among estimated, non-random parameters.

    Args:
        fit: The fit of any model.
        path: The file to write. One that exists is replaced.
    """
    header, *lines = _table(_outer_rows(fit))
    header += "   " + "".join(f"{index:8d}" for index in range(1, len(lines) + 1))
    lines = [
        line + "".join(f" {value:7.4f}" for value in correlations[: index + 1])
        for index, (line, correlations) in enumerate(
            zip(lines, fit.correlation.to_numpy(), strict=True)
        )
    ]
    title = f" The logarithm of the determinant of the hessian = {fit.log_det_hessian:.12g}"
    _write(path, [title, header + _notice(fit), *lines])


def _outer_rows(fit: "Fit") -> list[_Row]:
    """The rows of `fit.correlation`, in its order."""
    return _estimated_rows(fit, [name for name in values_of(fit) if name not in fit.random])


def _estimated_rows(fit: "Fit", names: list[str]) -> list[_Row]:
    # A standard error of 0 does not mark what is fixed: a failed fit has NaN throughout.
    return [
        row
        for name in names
        for row, fixed in zip(
            _rows(name, values_of(fit)[name], errors_of(fit)[name]),
            parameters_of(fit)[name].fixed,
            strict=True,
        )
        if not fixed
    ]


def _rows(name: str, estimates: ArrayLike, std_errors: ArrayLike) -> list[_Row]:
    pairs = zip(np.ravel(estimates), np.ravel(std_errors), strict=True)
    return [_Row(_one_word(name), *pair) for pair in pairs]


def _table(rows: list[_Row]) -> list[str]:
    width = max([4, *(len(row.name) for row in rows)])
    return [f" index   {'name':{width}}  value      std.dev"] + [
        f"{index:6d}   {row.name:{width}} {row.estimate:11.4e} {row.std_error:10.4e}"
        for index, row in enumerate(rows, 1)
    ]


def _random_last(fit: "Fit") -> list[str]:
    return sorted(values_of(fit), key=lambda name: name in fit.random)


def _one_word(name: str) -> str:
    return re.sub(r"[\s#]+", "_", name)


def _notice(fit: "Fit") -> str:
    if not fit.converged:
        state = NOT_CONVERGED
    elif not fit.has_std_errors:
        state = NO_STD_ERRORS
    elif fit.warnings:
        state = WARNING
    else:
        return ""
    return "  # " + " ".join(f"{state}: {' '.join(fit.warnings)}".split())


def _write(path: FilePath, lines: Iterable[str]) -> None:
    try:
        write_text(path, "".join(f"{line}\n" for line in lines))
    except OSError as error:
        raise InputError(message("io.file_unwritable", path=path, reason=error.strerror)) from error
