"""Colour a matrix's columns so that no row meets a colour twice (Curtis, Powell and Reid 1974).

One product with the sum of each colour's unit vectors then gives every entry.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.sparse import csc_array, csr_array

# A wave adds at most one colour, and a colour is a bit of an integer. After the first few, a wave
# must take this share of what is left to be quicker than a loop.
_FEWEST_WAVES, _MOST_WAVES, _LEAST_WAVE = 2, 60, 0.04


def colour_columns(pattern: csr_array, position: np.ndarray | None = None) -> np.ndarray:
    """`position` orders the columns so that each row's entries lie close together."""
    position = np.arange(pattern.shape[1]) if position is None else position
    widths = np.diff(pattern.indptr)
    if not pattern.nnz:
        return np.zeros(pattern.shape[1], dtype=int)
    places, starts = position[pattern.indices], pattern.indptr[:-1][widths > 0]
    span = (np.maximum.reduceat(places, starts) - np.minimum.reduceat(places, starts)).max() + 1
    if span <= widths.max():  # No colouring can beat the widest row.
        return position % span
    greedy = _greedy(csr_array(pattern.T @ pattern), np.argsort(position, kind="stable"))
    return greedy if greedy.max() < span else position % span


def colour_to_read(pattern: csr_array, wanted: csr_array) -> np.ndarray:
    """Colours under which each wanted entry is alone in its row; the row's others may share one."""
    lengths = np.diff(pattern.indptr)
    rows = np.flatnonzero((np.diff(wanted.indptr) > 0) & (lengths > 1))
    read, passed = wanted[rows].tocsc(), (pattern[rows] > wanted[rows]).tocsc()
    colours = np.zeros(pattern.shape[1], dtype=np.int32)
    # For each row, as bits: the colours of its wanted entries, and of all its entries.
    reserved, taken, busy = _in_waves(read, passed, colours)
    for columns in np.array_split(busy, busy.size // 50_000 + 1):
        found = []
        for own, others in zip(_lists(read[:, columns]), _lists(passed[:, columns]), strict=True):
            barred = 0
            for row in own:
                barred |= taken[row]
            for row in others:
                barred |= reserved[row]
            bit = ~barred & (barred + 1)
            for row in own:
                reserved[row] |= bit
                taken[row] |= bit
            for row in others:
                taken[row] |= bit
            found.append(bit.bit_length() - 1)
        colours[columns] = found
    return colours


def _in_waves(
    read: csc_array, passed: csc_array, colours: np.ndarray
) -> tuple[list[int], list[int], np.ndarray]:
    """Colour at once all columns that come first in every row of theirs, while they are many."""
    rows, columns = np.hstack([read.tocoo().coords, passed.tocoo().coords])
    is_read = np.arange(rows.size) < read.nnz
    reserved, taken = np.zeros((2, read.shape[0]), dtype=int)
    for wave in range(_MOST_WAVES):
        first = np.full(taken.size, colours.size, dtype=columns.dtype)
        np.minimum.at(first, rows, columns)
        now = (np.bincount(columns, columns != first[rows], colours.size) == 0)[columns]
        if now.sum() <= _LEAST_WAVE * rows.size and wave >= _FEWEST_WAVES:
            break
        row, column, own = rows[now], columns[now], is_read[now]
        barred = np.zeros(colours.size, dtype=int)
        np.bitwise_or.at(barred, column, np.where(own, taken[row], reserved[row]))
        bits = (~barred & (barred + 1))[column]
        colours[column] = np.bitwise_count(bits - 1)
        taken[row] |= bits
        reserved[row[own]] |= bits[own]
        rows, columns, is_read = rows[~now], columns[~now], is_read[~now]
    return reserved.tolist(), taken.tolist(), np.unique(columns)


def _lists(matrix: csc_array) -> Iterator[list[int]]:
    indices = matrix.indices.tolist()
    return (indices[start:stop] for start, stop in pairwise(matrix.indptr.tolist()))


def _greedy(conflicts: csr_array, order: np.ndarray) -> np.ndarray:
    colours = np.full(conflicts.shape[0], -1)
    pointers = conflicts.indptr.tolist()
    for column in order.tolist():
        taken = set(colours[conflicts.indices[pointers[column] : pointers[column + 1]]].tolist())
        colours[column] = next(colour for colour in range(len(taken) + 1) if colour not in taken)
    return colours
