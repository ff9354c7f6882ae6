"""A total among the parts that are added up, known by its name or by its numbers."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from anchojax.readers.tables import headers
from anchojax.readers.tables.numerals import Floats

_ALL = frozenset({"all", "todos", "todas", "both", "ambos", "ambas"})
_WORDS = _ALL | {"total", "totals", "totales", "subtotal", "tot", "sum", "suma", "combined"}
_WORDS |= {"anual", "annual", "acumulado"}
_FILLERS = frozenset({"grand", "gran", "general", "sub", "de", "del", "of", "los", "las"})
# Published totals are rounded, and one of them may be mistyped.
_TOLERANCE, _AGREEING = 2e-3, 0.8
_MOST_COMBINED, _MOST_PARTS, _MOST_TIMES = 10, 60, 60


def named(names: Sequence[str]) -> tuple[int, int] | None:
    """A total and one of its parts: "Total Perú" holds "Perú norte", and not "Chile"."""
    words = [set(headers.bare_key(name).split("_")) - _FILLERS for name in names]
    # "Todas las zonas" is as bare a total as "Total".
    words = [
        own & _WORDS if headers.key(name).split("_")[0] in _ALL else own
        for name, own in zip(names, words, strict=True)
    ]
    for whole in (j for j, own in enumerate(words) if own & _WORDS):
        for part, own in enumerate(words):
            if words[whole] - _WORDS < own - _WORDS:
                return whole, part
    return None


def hidden(values: Floats, added: int) -> tuple[int, list[int]] | None:
    """A row that is the sum of others at nearly all times, with those others.

    `values` is [parts, times]. Its first rows are those that are `added`, and both the total and
    one of its parts must be among them.
    """
    values = np.nan_to_num(values[:_MOST_PARTS, -_MOST_TIMES:])
    count = len(values)
    if count <= _MOST_COMBINED:
        sets = np.array(list(product((0.0, 1.0), repeat=count)))
    else:  # In a long list, a total's parts stand together.
        runs = [(a, b) for a in range(count) for b in range(a + 1, count)]
        sets = np.array([1.0 * (a <= np.arange(count)) * (np.arange(count) <= b) for a, b in runs])
    for whole in range(min(added, count)):
        parts = sets * (np.arange(count) != whole)
        with np.errstate(over="ignore", invalid="ignore"):
            sums, size = parts @ values, _TOLERANCE * np.abs(values[whole])
            # Only a time at which two parts count can tell.
            telling = parts @ (np.abs(values) > size) > 1
            agree = np.abs(sums - values[whole]) <= size
        times = (telling & agree).sum(axis=1)
        is_total = (times >= min(3, max(2, values.shape[1]))) & parts[:, :added].any(axis=1)
        is_total &= times >= _AGREEING * (telling | ~agree).sum(axis=1)
        if is_total.any():
            best = parts[np.argmax(is_total * times)]
            return whole, np.flatnonzero(best).tolist()
    return None
