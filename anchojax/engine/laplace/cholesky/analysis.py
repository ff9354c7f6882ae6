"""All that the factorisation of one pattern needs, found before any value is known."""

import numpy as np
from scipy.sparse import csr_array

from anchojax.engine.laplace.cholesky import leaves, ordering
from anchojax.engine.laplace.cholesky.fronts import Fronts
from anchojax.engine.laplace.cholesky.tree import elimination_tree

# Under this many operations for each entry of the matrix, another order is not worth a search.
_WORTH_DISSECTING = 4000
# In floating-point operations: one pair of entries in a round of leaves.
_PAIR_COST = 150


class Ordered:
    """A pattern with its order of elimination. It tells the factor's size, and takes little room.

    `rows` and `columns` give each entry of one triangle once, with the whole diagonal.
    """

    def __init__(self, rows: np.ndarray, columns: np.ndarray, size: int) -> None:
        self.rows, self.columns, self.size = rows, columns, size
        ends = (np.r_[rows, columns], np.r_[columns, rows])
        graph = csr_array((np.ones(ends[0].size, dtype=bool), ends), shape=(size, size))
        self.operations = np.inf
        self._consider(order := ordering.minimum_degree(graph))
        if self.operations > _WORTH_DISSECTING * rows.size:
            self._consider(ordering.nested_dissection(graph, order))

    @property
    def bytes_needed(self) -> float:
        """A search holds several points' factors, which store some zeros, and a few fronts."""
        return 8.0 * (7 * self.entries + 3 * self.widest**2)

    def _consider(self, order: np.ndarray) -> None:
        position = np.argsort(order)
        tree = elimination_tree(position[self.rows], position[self.columns], self.size)
        if tree.operations < self.operations:
            self.position, self.operations = position, tree.operations
            self.entries, self.widest = (
                int(tree.counts.sum()) + self.size,
                int(tree.counts.max()) + 1,
            )


class Cholesky:
    """H = L·Lᵀ for any values on a pattern. A factor is a flat array of `stored` numbers."""

    def __init__(self, ordered: Ordered) -> None:
        self.size, self._position = ordered.size, ordered.position
        ends = (ordered.position[ordered.rows], ordered.position[ordered.columns])
        rows, columns = np.maximum(*ends), np.minimum(*ends)
        places = np.argsort(columns * self.size + rows)
        entries = leaves.Entries(rows[places], columns[places], places)
        rounds, rest, self._values = leaves.rounds(entries, self.size)
        fronts = Fronts(rest)
        self._stages: list[leaves.Round | Fronts] = [*rounds, fronts]
        self._ends = np.cumsum([stage.stored for stage in self._stages])
        self.given, self.stored, self.largest = rows.size, int(self._ends[-1]), fronts.largest
        self.operations = fronts.operations + _PAIR_COST * sum(one.first.size for one in rounds)

    def factorise(self, entries: np.ndarray, factor: np.ndarray) -> float:
        """Fill `factor` and return log|H|; both are NaN unless H is positive definite."""
        values, log_det = np.zeros(self._values), 0.0
        values[: self.given] = entries
        for stage, part in self._parts(factor):
            log_det += stage.factorise(values, part)
            if not np.isfinite(log_det):
                factor[:] = np.nan
                return np.nan
        return log_det

    def solve(
        self, factor: np.ndarray, rhs: np.ndarray, forward: bool, backward: bool
    ) -> np.ndarray:
        """L⁻¹, L⁻ᵀ or both times the columns of `rhs`."""
        x = np.empty(rhs.shape)
        x[self._position] = rhs
        for stage, part in self._parts(factor) if forward else ():
            stage.forward(part, x)
        for stage, part in self._parts(factor)[::-1] if backward else ():
            stage.backward(part, x)
        return x[self._position]

    def selected_inverse(self, factor: np.ndarray) -> np.ndarray:
        """H⁻¹ at the pattern's entries."""
        inverse = np.full(self._values, np.nan)
        for stage, part in self._parts(factor)[::-1] if np.isfinite(factor[0]) else ():
            stage.invert(part, inverse)
        return inverse[: self.given]

    def _parts(self, factor: np.ndarray) -> list[tuple[leaves.Round | Fronts, np.ndarray]]:
        return list(zip(self._stages, np.split(factor, self._ends[:-1]), strict=True))
