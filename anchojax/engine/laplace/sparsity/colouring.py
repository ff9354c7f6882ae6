"""Colour a matrix's columns so that no row meets a colour twice (Curtis, Powell and Reid 1974).

One product with the sum of each colour's unit vectors then gives every entry.
"""

import numpy as np
from scipy.sparse import csr_array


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


def _greedy(conflicts: csr_array, order: np.ndarray) -> np.ndarray:
    colours = np.full(conflicts.shape[0], -1)
    pointers = conflicts.indptr.tolist()
    for column in order.tolist():
        taken = set(colours[conflicts.indices[pointers[column] : pointers[column + 1]]].tolist())
        colours[column] = next(colour for colour in range(len(taken) + 1) if colour not in taken)
    return colours
