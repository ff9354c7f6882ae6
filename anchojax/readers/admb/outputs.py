"""Readers of ADMB's files that name their values: `.par`, `.pin`, `.std` and `.rep`."""

import math
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd

from anchojax.errors import InputError
from anchojax.readers.admb.dat import DatFile
from anchojax.readers.admb.text import (
    NO_STD_ERRORS,
    NOT_CONVERGED,
    WARNING,
    FilePath,
    Line,
    read_lines,
    to_number,
)
from anchojax.wording import message

Values: TypeAlias = dict[str, np.ndarray | float]
Shapes: TypeAlias = Mapping[str, int | tuple[int, ...]]

_PAR_HEADER = re.compile(
    r"Number of parameters\s*=\s*(\d+)\s+Objective function value\s*=\s*(\S+)"
    r"\s+Maximum gradient component\s*=\s*(\S+)"
)
_NOTICE = re.compile(f"({NOT_CONVERGED}|{NO_STD_ERRORS}|{WARNING}):.*")


@dataclass(frozen=True)
class ParFile:
    """The content of a `.par` file.

    Attributes:
        parameters: The values by name, as `read_pin` gives them.
        objective: The header's value of the objective function.
        max_gradient: The header's largest component of the gradient.
        n_estimated: The header's "Number of parameters", which leaves out the fixed ones.
    """

    parameters: Values
    objective: float
    max_gradient: float
    n_estimated: int


@dataclass
class _Block:
    """A label and the rows of numbers under it."""

    name: str
    line: Line
    rows: list[list[float]] = field(default_factory=list)

    def value(self) -> np.ndarray | float:
        flat = [number for row in self.rows for number in row]
        if len(flat) == 1:
            return flat[0]
        is_matrix = len(self.rows) > 1 and len({len(row) for row in self.rows}) == 1
        return np.array(self.rows if is_matrix else flat)


def read_par(path: FilePath, shapes: Shapes | None = None) -> ParFile:
    """Read a `.par` file with its header. The values are read as by `read_pin`.

    Args:
        path: The file.
        shapes: As for `read_pin`.

    Returns:
        The values, and the figures of the header.
    """
    lines = read_lines(path)
    header = _PAR_HEADER.match(lines[0].comment) if lines else None
    if header is None:
        raise InputError(message("readers.not_a_par", value=lines[0].place if lines else path))
    parameters, n_estimated = _parameters(path, lines, shapes), int(header[1])
    if (count := sum(np.size(values) for values in parameters.values())) < n_estimated:
        raise InputError(
            message(
                "readers.par_cut_short", place=lines[-1].place, count=count, n_estimated=n_estimated
            )
        )
    return ParFile(
        parameters,
        objective=lines[0].parse(header[2], "Objective function value"),
        max_gradient=lines[0].parse(header[3], "Maximum gradient component"),
        n_estimated=n_estimated,
    )


def read_pin(path: FilePath, shapes: Shapes | None = None) -> Values:
    """Read parameter values from a `.pin` or `.par` file.

    Without `shapes`, the comment above each group of values names it. One value gives a float,
    several rows of one length give a matrix, and anything else a vector.

    Args:
        path: The file.
        shapes: The shape of each parameter by name, `()` for a number. The values are then read in
            that order, as ADMB reads them. Where the file's comments use those names too, the two
            must agree.

    Returns:
        The values by name.
    """
    return _parameters(path, read_lines(path), shapes)


def read_std(path: FilePath) -> pd.DataFrame:
    """Read a `.std` file.

    Args:
        path: The file.

    Returns:
        A table of `name`, `estimate` and `std_error`, in the file's order.
    """
    lines = [line for line in read_lines(path) if line.words]
    if not lines or lines[0].words[:3] != ["index", "name", "value"]:
        raise InputError(message("readers.not_a_std", value=lines[0].place if lines else path))
    _repeat_notice(lines[0], stacklevel=3)
    rows = []
    for line in lines[1:]:
        if len(line.words) != 4 or not line.words[0].isdigit():
            raise InputError(message("readers.std_row", place=line.place))
        _, name, estimate, std_error = line.words
        rows.append((name, line.parse(estimate, name), line.parse(std_error, name)))
    return pd.DataFrame(rows, columns=["name", "estimate", "std_error"])


def read_rep(path: FilePath) -> Values:
    """Read a `.rep` file in the usual form: a line of text, then the rows of numbers it labels.

    Values are shaped as by `read_pin`. A label with no rows under it takes the numbers that end
    its own line, or else is dropped. A repeated label becomes "label (2)", "label (3)" and so on.

    Args:
        path: The file.

    Returns:
        The values by label.
    """
    blocks: list[_Block] = []
    for line in read_lines(path):
        if not _is_row(line.words):
            blocks.append(_Block(_label(" ".join(line.words) or line.comment), line))
        elif blocks:
            blocks[-1].rows.append(line.numbers(blocks[-1].name))
        else:
            raise InputError(message("readers.no_label", place=line.place))
    values: Values = {}
    for block in blocks:
        if not block.rows:
            block = _inline_block(block.line)
        if block.rows:
            name, repeat = block.name, 1
            while name in values:
                repeat += 1
                name = f"{block.name} ({repeat})"
            values[name] = block.value()
    if not values:
        raise InputError(message("readers.nothing_labelled", path=path))
    return values


def _is_row(words: list[str]) -> bool:
    """Whether a line is meant as numbers. A damaged row must fail, not pass for a label."""
    numeric = [
        to_number(word) is not None or bool(re.fullmatch(r"\W*\d[\d\We]*|NA|#.*", word))
        for word in words
    ]
    return bool(words) and numeric[0] and 2 * sum(numeric) > len(words)


def _inline_block(line: Line) -> _Block:
    """The block of a line such as "Fmsy = 0.3"."""
    words: list[str] = list(line.words)
    row: list[float] = []
    while len(words) > 1 and _is_row(words[-1:]):
        row.append(line.parse(words.pop(), words[0]))
    return _Block(_label(" ".join(words)), line, [row[::-1]] if row else [])


def _label(text: str) -> str:
    return text.strip("#:= \t")


def _parameters(path: FilePath, lines: list[Line], shapes: Shapes | None) -> Values:
    if lines and _PAR_HEADER.match(lines[0].comment):
        _repeat_notice(lines[0], stacklevel=4)
    blocks = _parameter_blocks(lines)
    if shapes is not None:
        return _read_by_shapes(path, blocks, shapes)
    values: Values = {}
    for block in blocks:
        if not block.name or block.name in values:
            fault = (
                message("readers.name_twice", name=block.name)
                if block.name
                else message("readers.no_name")
            )
            raise InputError(
                message("readers.name_each_parameter", place=block.line.place, fault=fault)
            )
        values[block.name] = block.value()
    if not values:
        raise InputError(message("readers.no_values", path=path))
    return values


def _parameter_blocks(lines: list[Line]) -> list[_Block]:
    blocks: list[_Block] = []
    labels: list[Line] = []
    for line in lines:
        if not line.words:
            # Rules and values that were commented out name nothing.
            is_text = re.search(r"[^\W\d_]", line.comment) and not _is_row(line.comment.split())
            if is_text and not _PAR_HEADER.match(line.comment):
                labels.append(line)
            continue
        if labels:
            # ADMB's own labels end in a colon, and a remark may follow one.
            label = ([each for each in labels if each.comment.endswith(":")] or labels)[-1]
            blocks.append(_Block(_label(label.comment), label))
            labels = []
        elif not blocks:
            blocks.append(_Block("", line))
        blocks[-1].rows.append(line.numbers(blocks[-1].name or "the first parameter"))
    return blocks


def _read_by_shapes(path: FilePath, blocks: list[_Block], shapes: Shapes) -> Values:
    stream = DatFile(path)
    values: Values = {}
    starts, position = {}, 0
    for name, shape in shapes.items():
        starts[name] = position
        position += math.prod(np.atleast_1d(shape).astype(int))

    position = 0
    for block in blocks:
        if starts.get(block.name, position) != position:
            raise InputError(
                message(
                    "readers.out_of_place",
                    place=block.line.place,
                    name=block.name,
                    position=position,
                    starts=starts[block.name],
                )
            )
        position += sum(map(len, block.rows))

    for name, shape in shapes.items():
        sizes = np.atleast_1d(shape).tolist()
        values[name] = stream.numbers(name, *sizes) if sizes else stream.number(name)
    stream.expect_end()
    return values


def _repeat_notice(header: Line, stacklevel: int) -> None:
    if notice := _NOTICE.search(header.comment):
        warnings.warn(f"{header.path} is from a fit marked {notice[0]}", stacklevel=stacklevel)
