"""Orders of elimination that keep a factor sparse. A graph is a symmetric pattern."""

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.sparse.linalg import spilu

# Parts this small become one front, so cutting them gains nothing.
_SMALLEST_PART = 48
# A part whose best separator is a larger share of it is not like a mesh, and is left whole.
_WIDEST_SEPARATOR = 0.4
_LANDMARKS = 4


def minimum_degree(graph: csr_array) -> np.ndarray:
    """SuperLU's multiple minimum degree. Very full rows would make it quadratic, and go last."""
    degrees = np.diff(graph.indptr)
    full = degrees > max(10 * np.median(degrees), 3 * degrees.size**0.5)
    rest = np.flatnonzero(~full)
    matrix = csc_array(graph[rest][:, rest].astype(float) + diags_array(degrees[rest] * 1e3 + 1))
    matrix.indices, matrix.indptr = matrix.indices.astype(np.intc), matrix.indptr.astype(np.intc)
    # SciPy gives the order only with a factorisation; this one drops every entry.
    places = spilu(
        matrix,
        drop_tol=1.0,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        options={"SymmetricMode": True},
    ).perm_c
    last = np.flatnonzero(full)
    return np.r_[rest[np.argsort(places)], last[np.argsort(degrees[last], kind="stable")]]


def nested_dissection(graph: csr_array, fallback: np.ndarray) -> np.ndarray:
    """George's (1973) order: each separator follows the parts that it divides.

    All parts of one depth are cut at once. Those left whole keep the order `fallback`.
    """
    size, degrees = graph.shape[0], np.diff(graph.indptr)
    # A few effects that meet all others would hide the mesh.
    full = degrees > 10 * np.median(degrees)
    height = np.where(full, 0, -size)
    left, depth = np.flatnonzero(~full), 0
    graph = csr_array(graph[left][:, left].astype(float) + diags_array(np.ones(left.size)))
    while left.size:
        depth += 1
        separator, whole = _separators(graph)
        height[left[separator]] = -depth
        kept = np.flatnonzero(~separator & ~whole)
        left, graph = left[kept], graph[kept][:, kept]
    return fallback[np.argsort(height[fallback], kind="stable")]


def _separators(graph: csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Which nodes separate their part, and which are in parts that stay whole.

    Distances from far-apart nodes, and their differences, serve as coordinates to cut across.
    """
    count, part = connected_components(graph, connection="strong")
    sizes = np.bincount(part)
    ends = np.cumsum(sizes) - 1

    def from_farthest(distance: np.ndarray) -> np.ndarray:
        sources = np.lexsort((distance, part))[ends]
        return dijkstra(graph, indices=sources, unweighted=True, min_only=True).astype(np.int32)

    distances = [from_farthest(from_farthest(-np.diff(graph.indptr)))]
    while len(distances) < _LANDMARKS:
        distances.append(from_farthest(np.min(distances, axis=0)))
    differences = [a - b for n, a in enumerate(distances) for b in distances[:n]]
    best, separator = np.full(count, np.inf), np.zeros(part.size, dtype=bool)
    for coordinate in distances + differences:
        score, cut = _best_cuts(graph, part, sizes, coordinate)
        separator = np.where((score < best)[part], cut, separator)
        best = np.minimum(best, score)
    width = np.bincount(part, separator, count)
    whole = ((sizes <= _SMALLEST_PART) | np.isinf(best) | (width > _WIDEST_SEPARATOR * sizes))[part]
    return separator & ~whole, whole


def _best_cuts(
    graph: csr_array, part: np.ndarray, sizes: np.ndarray, coordinate: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each part, the level with the least separator for the sizes of its two sides."""
    lowest, highest = np.full(sizes.size, coordinate.max()), np.full(sizes.size, coordinate.min())
    np.minimum.at(lowest, part, coordinate)
    np.maximum.at(highest, part, coordinate)
    spans = highest - lowest + 1
    firsts, owner = np.cumsum(spans) - spans, np.repeat(np.arange(sizes.size), spans)
    level = (coordinate + (firsts - lowest)[part]).astype(np.int32)
    reach = np.maximum.reduceat(level[graph.indices], graph.indptr[:-1])
    earlier = (np.cumsum(sizes) - sizes)[owner]
    up_to, below = (
        np.cumsum(np.bincount(a, minlength=owner.size)) - earlier for a in (level, reach)
    )
    sides = below * (sizes[owner] - up_to)
    scores = np.where(sides > 0, (up_to - below) / np.maximum(sides, 1), np.inf)
    chosen = np.lexsort((scores, owner))[firsts]
    return scores[chosen], (level <= chosen[part]) & (reach > chosen[part])
