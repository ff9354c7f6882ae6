"""The elimination tree, and its grouping into fronts."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

# In floating-point operations: the calls that any front takes, and passing on one of its entries.
FRONT_COST, ENTRY_COST = 600_000, 60


class Tree(NamedTuple):
    """For each column of the factor: the first row under the diagonal (or −1), and how many."""

    parents: np.ndarray
    counts: np.ndarray

    @property
    def operations(self) -> float:
        return float((self.counts.astype(float) ** 2).sum())


def elimination_tree(rows: np.ndarray, columns: np.ndarray, size: int) -> Tree:
    """A column's rows are its own and its children's. The largest child's set is reused."""
    apart = rows != columns
    ends = (np.minimum(rows, columns)[apart], np.maximum(rows, columns)[apart])
    later = csr_array((np.ones(ends[0].size, dtype=bool), ends), shape=(size, size))
    pointers, parents, counts = later.indptr.tolist(), [-1] * size, [0] * size
    inherited: dict[int, set[int]] = {}
    for column in range(size):
        below = inherited.pop(column, None) or set()
        below.discard(column)
        below.update(later.indices[pointers[column] : pointers[column + 1]].tolist())
        if below:
            counts[column] = len(below)
            parents[column] = parent = column + 1 if column + 1 in below else min(below)
            smaller, larger = sorted((below, inherited.get(parent, set())), key=len)
            larger |= smaller
            inherited[parent] = larger
    return Tree(np.array(parents, dtype=int), np.array(counts, dtype=int))


def operations(pivots: int, boundary: int) -> float:
    """Of eliminating a dense front's pivots."""
    return pivots * (pivots * pivots / 3 + pivots * boundary + boundary * boundary)


def grouped(tree: Tree) -> np.ndarray:
    """Each column's front. Fronts are numbered so that every subtree is a run, with its root last.

    A child joins its parent while the work on the zeros that this stores costs less than a front.
    """
    parents, counts = tree.parents.tolist(), tree.counts.tolist()
    size = len(parents)
    pivots, needed = [1] * size, [operations(1, count) for count in counts]
    joins = list(range(size))
    children: dict[int, list[int]] = {}

    def join(child: int, column: int) -> bool:
        boundary, together = counts[column], pivots[column] + pivots[child]
        work = operations(together, boundary)
        added = work - operations(pivots[column], boundary)
        added -= operations(pivots[child], counts[child])
        wasted = work - needed[column] - needed[child]
        if added > 1e-9 * work and wasted > FRONT_COST + ENTRY_COST * counts[child] ** 2:
            return False
        pivots[column], joins[child] = together, column
        needed[column] += needed[child]
        return True

    roots: list[int] = []
    for column, parent in enumerate(parents):
        own = sorted(children.pop(column, ()), key=counts.__getitem__, reverse=True)
        kept = []
        for child in own:
            kept += children.pop(child) if join(child, column) else [child]
        if parent >= 0:
            children.setdefault(parent, []).append(column)
        elif roots and join(roots[-1], column):  # Small independent parts share a front.
            kept += children.pop(roots[-1])
            roots[-1] = column
        else:
            roots.append(column)
        children[column] = kept

    numbers, remaining = [0] * size, len(children)
    while roots:
        remaining -= 1
        numbers[top := roots.pop()] = remaining
        roots += children[top]
    for column in reversed(range(size)):
        numbers[column] = numbers[joins[column]]
    return np.array(numbers, dtype=int)
