"""A matrix as R's `deparse` writes it. The text is parsed, and never run."""

import ast
import math
import re

import numpy as np

_MOST_CHARACTERS, _MOST_NUMBERS = 2_000_000, 200_000
_MISSING = ("NA", "NA_real_", "NA_integer_", "NaN")
_DIM = ("dim", "Dim")


def matrix_in(text: str) -> np.ndarray | None:
    """Of `structure(c(...), dim = c(2L, 3L))`, or a plain vector. None for anything else."""
    if len(text) > _MOST_CHARACTERS:
        return None
    # What is left is Python's syntax too, with @ for the colon of a range.
    text = re.sub(r"(?<=\d)L\b|(?<![\w.])\.(?=[A-Z])", "", text).replace(":", "@")
    try:
        return _value(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        return None


def _value(node: ast.expr) -> np.ndarray:
    match node:
        case ast.Constant(int() | float() as number):
            return np.array([float(number)])
        case ast.Name(name) if name in (*_MISSING, "Inf"):
            return np.array([math.inf if name == "Inf" else math.nan])
        case ast.UnaryOp(ast.USub(), inner):
            return -_value(inner)
        case ast.BinOp(ast.Constant(int(first)), ast.MatMult(), ast.Constant(int(last))):
            _check_size(abs(last - first))
            return np.linspace(first, last, abs(last - first) + 1)
        case ast.Call(ast.Name("c"), items, []):
            parts, size = [], 0
            for item in items:
                parts.append(_value(item).ravel("F"))
                _check_size(size := size + parts[-1].size)
            return np.concatenate(parts)
        case ast.Call(ast.Name("structure"), [inner], attributes):
            dims = [_value(one.value) for one in attributes if one.arg in _DIM]
            return _value(inner).reshape([int(n) for n in dims[0].flat] if dims else -1, order="F")
    raise ValueError


def _check_size(size: int) -> None:
    if size > _MOST_NUMBERS:
        raise ValueError
