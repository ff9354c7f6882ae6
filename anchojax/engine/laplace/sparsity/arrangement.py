"""Arrange a sparse symmetric matrix as independent block-tridiagonal lanes with a dense border."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from anchojax.engine.laplace.structures import banded

_LARGEST_BORDER = 2000
_BORDERS_TRIED = 4
# Rough costs in floating-point operations: a variable in one Hessian product, and a loop's step.
_PRODUCT_COST, _STEP_COST = 300, 30


@dataclass(frozen=True)
class Arrangement:
    """`lane` and `place` locate each of the `interior` variables; the rest are the `border`."""

    interior: np.ndarray
    border: np.ndarray
    lane: np.ndarray
    place: np.ndarray
    shape: tuple[int, int, int]  # lanes, blocks in a lane, size of a block
    products: int  # the fewest Hessian products that could give every entry

    @property
    def width(self) -> int:
        """The entries stored for each variable."""
        return 2 * self.shape[2] + self.border.size

    @property
    def entries(self) -> int:
        return int(np.prod(self.shape)) * self.width

    @property
    def algebra(self) -> float:
        return float(self.entries) * self.width

    @property
    def cost(self) -> float:
        size = self.interior.size + self.border.size
        return _PRODUCT_COST * self.products * size + self.algebra + _STEP_COST * self.shape[1]


def dense_cost(size: int) -> float:
    return _PRODUCT_COST * size**2 + float(size) ** 3


def arrange(pattern: csr_array) -> Arrangement:
    """The cheapest of a few borders, each cut where the rows' degrees drop."""
    degrees = np.diff(pattern.indptr)
    by_degree = np.argsort(-degrees, kind="stable")
    ranked = degrees[by_degree][: min(_LARGEST_BORDER, degrees.size // 2) + 1]
    drops = ranked[:-1] / ranked[1:]
    cuts = [cut + 1 for cut in np.argsort(-drops)[:_BORDERS_TRIED] if drops[cut] > 1.5]
    options = [
        option
        for cut in (0, *cuts)
        for option in _arrangements(pattern, np.sort(by_degree[cut:]), np.sort(by_degree[:cut]))
    ]
    return min(options, key=lambda option: option.cost)


def _arrangements(
    pattern: csr_array, interior: np.ndarray, border: np.ndarray
) -> list[Arrangement]:
    """The independent parts side by side, and one after another."""
    inner = pattern[interior][:, interior]
    count, labels = connected_components(inner, directed=False)
    grouped = np.argsort(labels, kind="stable")
    order = grouped[banded.order(inner[grouped][:, grouped])[0]]
    order = order[np.argsort(labels[order], kind="stable")]
    position = np.argsort(order)
    sizes = np.bincount(labels)
    rows, columns = inner.nonzero()
    products = int(np.diff(inner.indptr).max()) + border.size

    def laid(lane: np.ndarray, place: np.ndarray) -> Arrangement:
        length = int(place.max()) + 1
        block = banded.smallest_block(place[rows], place[columns])
        block = length if length < 2 * block else block
        shape = (int(lane.max()) + 1, -(-length // block), block)
        return Arrangement(interior, border, lane, place, shape, products)

    options = [laid(np.zeros_like(labels), position)]
    if count > 1:
        options.append(laid(labels, position - (np.cumsum(sizes) - sizes)[labels]))
    return options
