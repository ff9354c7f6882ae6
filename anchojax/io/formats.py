"""Results as CSV and JSON text."""

import json
import math
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

# A spreadsheet runs text that starts like this as a formula.
_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
_NUMBER = re.compile(r"[+-]?[\d.]+")


def guarded(cell: object) -> object:
    is_formula = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if is_formula else cell


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def csv_text(table: pd.DataFrame) -> str:
    """Numbers keep every digit, and text stays text."""
    table = table.rename(columns=guarded)
    for position, kind in enumerate(table.dtypes):
        if kind.kind == "O":
            cells = table.iloc[:, position]
            if any(guarded(cell) is not cell for cell in cells.unique()):
                table.isetitem(position, cells.map(guarded))
    return table.to_csv(index=False, lineterminator="\n")


def json_text(content: Mapping[str, object], *, indent: int | None = 2) -> str:
    """Strict JSON, in which a number that is not finite is null."""
    return json.dumps(_finite(content), indent=indent, ensure_ascii=False, allow_nan=False) + "\n"


def _finite(item: object) -> object:
    if isinstance(item, np.ndarray | np.generic):
        whole = item.dtype.kind != "f" or np.isfinite(item).all()
        return item.tolist() if whole else _finite(item.tolist())
    if isinstance(item, Mapping):
        return {str(key): _finite(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_finite(part) for part in item]
    return None if isinstance(item, float) and not math.isfinite(item) else item
