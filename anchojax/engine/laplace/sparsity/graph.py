"""A graph with a node for each number that depends on the variables.

An array's elements are held as an array of node numbers of the same shape, where 0 stands for a
constant. Nodes 1 to n are the variables. An edge says that one node depends on another, and a
pair says that two nodes meet in a second derivative.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from anchojax.engine.laplace import memory
from anchojax.engine.laplace.runs import ranges

MOST_ENTRIES = 30_000_000
_MOST_PRODUCTS = 1_000_000_000
_BYTES_OF_AN_ENTRY = 40  # of a pattern, while it is found and arranged


class TooDense(Exception):
    """The pattern is too full to be worth finding. One value depends on `widest` variables."""

    def __init__(self, widest: float = 0) -> None:
        self.widest = int(widest)


def boolean(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> csr_array:
    return csr_array((np.ones(len(rows), dtype=bool), (rows, columns)), shape=shape)


class Graph:
    def __init__(self, size: int) -> None:
        self.size, self._count = size, 1
        self._edges: list[np.ndarray] = []
        self._pairs: list[np.ndarray] = []
        self._always_live: list[np.ndarray] = []
        self.variables = self.new((size,))

    def new(self, shape: tuple[int, ...]) -> np.ndarray:
        size = int(np.prod(shape))
        if self._count + size > 2 * MOST_ENTRIES:
            raise TooDense
        self._count += size
        return np.arange(self._count - size, self._count, dtype=np.int32).reshape(shape)

    def link(self, dependents: np.ndarray, sources: np.ndarray) -> None:
        self._edges.append(_active_pairs(dependents, sources))

    def multiply(self, first: np.ndarray, second: np.ndarray) -> None:
        self._pairs.append(_active_pairs(first, second))

    def multiply_pools(self, first: np.ndarray, second: np.ndarray) -> None:
        """For nodes made only to be paired. No output depends on them, yet they count."""
        self.multiply(first, second)
        self._always_live += [first.ravel(), second.ravel()]

    def curve(self, nodes: np.ndarray) -> np.ndarray:
        """A function of these nodes that is not linear."""
        self.multiply(nodes, nodes)
        return nodes

    def join(self, *arrays: np.ndarray) -> np.ndarray:
        """Element by element, a node that depends on all of them."""
        arrays = tuple(np.broadcast_arrays(*arrays))
        joined = np.array(np.maximum.reduce(arrays))
        mixed = np.logical_or.reduce([(array != joined) & (array > 0) for array in arrays])
        if count := int(mixed.sum()):
            joined[mixed] = fresh = self.new((count,))
            for array in arrays:
                self.link(fresh, array[mixed])
        return joined

    def pool(self, nodes: np.ndarray, axes: tuple[int, ...] | None = None) -> np.ndarray:
        """Nodes that depend on all along `axes`, which are kept with length 1."""
        active = np.any(nodes, axis=axes, keepdims=True)
        pooled = self.new(active.shape) * active
        self.link(pooled, nodes)
        return pooled

    def jacobian_pattern(self, outputs: np.ndarray) -> csr_array:
        """A row for each output, with the variables that it depends on."""
        return _variables_reached(self._matrix(), outputs.ravel(), self.size)

    def hessian_pattern(self, outputs: np.ndarray, with_diagonal: bool = True) -> csr_array:
        """Of any weighted sum of the outputs. It is symmetric."""
        edges = self._matrix()
        pairs = boolean(*_stacked(self._pairs), edges.shape).tocoo()
        live = _reached(edges, outputs.ravel())
        live[np.concatenate([[0], *self._always_live])] = True
        used = live[pairs.row] & live[pairs.col]
        count = np.count_nonzero(used)
        reach = _variables_reached(edges, np.r_[pairs.row[used], pairs.col[used]], self.size)
        widths = np.diff(reach.indptr).astype(float)
        products = widths[:count] * widths[count:]
        if products.sum() > _MOST_PRODUCTS or products.max(initial=0) > min(
            MOST_ENTRIES, max(self.size**2 / 3, 1e4)
        ):
            raise TooDense(widths.max())
        joined = min(products.sum(), self.size**2)
        memory.require(
            _BYTES_OF_AN_ENTRY * joined,
            f"The density's terms join up to {joined:,.0f} pairs of random effects",
            "Let each term depend on fewer of them",
        )
        half = reach[:count].T @ reach[count:]
        diagonal = np.arange(self.size * with_diagonal)
        return csr_array(half + half.T + boolean(diagonal, diagonal, half.shape))

    def _matrix(self) -> csr_array:
        return boolean(*_stacked(self._edges), (self._count, self._count))


def _active_pairs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    first, second = np.broadcast_arrays(first, second)
    active = (first > 0) & (second > 0)
    return np.array([first[active], second[active]], dtype=np.int32)


def _stacked(pairs: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    first, second = np.hstack([np.empty((2, 0), dtype=np.int32), *pairs])
    return first, second


def _reached(edges: csr_array, roots: np.ndarray) -> np.ndarray:
    """Whether each node is one of the roots, or is depended on by one."""
    # Node 0 has no edges of its own, so it can stand for all the roots.
    rooted = edges + boolean(np.zeros_like(roots), roots, edges.shape)
    reached = np.zeros(edges.shape[0], dtype=bool)
    reached[breadth_first_order(rooted, 0, return_predecessors=False)] = True
    return reached


def _variables_reached(edges: csr_array, roots: np.ndarray, size: int) -> csr_array:
    """Work up from the variables a layer at a time, taking nodes whose sources are all done."""
    needed = _reached(edges, roots)
    dependents = csr_array(edges.T)
    waiting = np.diff(edges.indptr)
    start, length = np.zeros((2, edges.shape[0]), dtype=int)
    start[1 : size + 1], length[1 : size + 1] = np.arange(size), 1
    found, used = np.arange(size), size
    layer = np.flatnonzero(needed & (waiting == 0))
    while layer.size:
        above, counts = np.unique(_neighbours(dependents, layer)[1], return_counts=True)
        waiting[above] -= counts
        layer = above[needed[above] & (waiting[above] == 0)]
        owners, sources = _neighbours(edges, layer)
        if used + length[sources].sum() > MOST_ENTRIES:
            raise TooDense(length.max())
        variables = found[ranges(start[sources], length[sources])]
        keys = np.sort(np.repeat(owners, length[sources]) * size + variables)
        owners, variables = np.divmod(keys[np.diff(keys, prepend=-1) > 0], size)
        length[layer] = np.bincount(owners, minlength=layer.size)
        start[layer] = used + np.cumsum(length[layer]) - length[layer]
        if used + variables.size > found.size:
            found = np.resize(found, 2 * (used + variables.size))
        found[used : used + variables.size] = variables
        used += variables.size
    if length[roots].sum() > MOST_ENTRIES:
        raise TooDense(length.max())
    columns = found[ranges(start[roots], length[roots])]
    pointers = np.r_[0, np.cumsum(length[roots])]
    return csr_array((np.ones(columns.size, dtype=bool), columns, pointers), (roots.size, size))


def _neighbours(matrix: csr_array, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each entry of these rows: which of them it is in, and its column."""
    starts = matrix.indptr[rows]
    lengths = matrix.indptr[rows + 1] - starts
    return np.repeat(np.arange(rows.size), lengths), matrix.indices[ranges(starts, lengths)]
