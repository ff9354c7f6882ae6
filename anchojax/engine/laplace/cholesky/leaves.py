"""Eliminate the leaves of the tree all at once, in rounds.

Crossed and nested designs have thousands of effects that each meet a few others. A front for each
would cost far more in calls than in arithmetic.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from anchojax.engine.laplace.runs import ranges

# A round must take this many variables, and this share of those left.
_FEWEST, _LEAST_SHARE = 32, 0.08
# Longer columns are quicker in a front, and more pairs than this take too much memory.
_LONGEST, _MOST_PAIRS = 128, 20_000_000


class Entries(NamedTuple):
    """A lower triangle with its whole diagonal, by columns. `places` are in the array of values."""

    rows: np.ndarray
    columns: np.ndarray
    places: np.ndarray


@dataclass(frozen=True)
class Round:
    """Its part of the factor is the roots of the pivots, then the multipliers under them."""

    variables: np.ndarray
    pivots: np.ndarray  # their places among the values
    below: np.ndarray  # the places of the entries under them
    rows: np.ndarray  # for each of those, its row
    owners: np.ndarray  # and which of the variables is its column
    pointers: np.ndarray
    first: np.ndarray  # pairs of entries in one column, with first ≥ second
    second: np.ndarray
    targets: np.ndarray  # the place that each pair changes
    squares: np.ndarray  # for each entry, the place of its row's diagonal

    @property
    def stored(self) -> int:
        return self.pivots.size + self.below.size

    def factorise(self, values: np.ndarray, factor: np.ndarray) -> float:
        """Leave the Schur complement in `values`, and return this part of log|H|."""
        pivots, below = values[self.pivots], values[self.below]
        if not (pivots > 0).all():
            return np.nan
        roots, multipliers = np.split(factor, [pivots.size])
        roots[:], multipliers[:] = np.sqrt(pivots), below / pivots[self.owners]
        np.subtract.at(values, self.targets, multipliers.take(self.first) * below.take(self.second))
        return float(np.log(pivots).sum())

    def forward(self, factor: np.ndarray, x: np.ndarray) -> None:
        own = x[self.variables]
        x -= self._multipliers(factor, len(x)).T @ own
        x[self.variables] = own / factor[: len(own), None]

    def backward(self, factor: np.ndarray, x: np.ndarray) -> None:
        own = x[self.variables] / factor[: self.pivots.size, None]
        x[self.variables] = own - self._multipliers(factor, len(x)) @ x

    def invert(self, factor: np.ndarray, inverse: np.ndarray) -> None:
        """Fill in these columns of the inverse, from the later ones."""
        roots, multipliers = np.split(factor, [self.pivots.size])
        later, count = inverse.take(self.targets), multipliers.size
        below = inverse[self.squares] * multipliers  # Both sums have this term.
        below -= np.bincount(self.first, later * multipliers.take(self.second), count)
        below -= np.bincount(self.second, later * multipliers.take(self.first), count)
        inverse[self.below] = below
        inverse[self.pivots] = roots**-2 - np.bincount(self.owners, below * multipliers, roots.size)

    def _multipliers(self, factor: np.ndarray, size: int) -> csr_array:
        count = self.pivots.size
        return csr_array((factor[count:], self.rows, self.pointers), shape=(count, size))


def rounds(entries: Entries, size: int) -> tuple[list[Round], Entries, int]:
    """The rounds worth making, the entries that they leave, and how many values there are."""
    found: list[Round] = []
    count, pairs = entries.places.size, 0
    while entries.rows.size:
        rows, columns, places = entries
        diagonal = rows == columns
        lengths = np.bincount(columns, minlength=size) - 1
        is_leaf = (np.bincount(rows, minlength=size) == 1) & (lengths <= _LONGEST)
        variables = np.flatnonzero(is_leaf)
        lengths = lengths[variables]
        pairs += int((lengths * (lengths + 1) // 2).sum())
        if variables.size < max(_FEWEST, _LEAST_SHARE * diagonal.sum()) or pairs > _MOST_PAIRS:
            break
        taken = is_leaf[columns]
        below, pointers = taken & ~diagonal, np.r_[0, np.cumsum(lengths)]
        owners, under = np.repeat(np.arange(variables.size), lengths), rows[below]
        partners = np.arange(under.size) - pointers[owners] + 1
        first, second = (
            np.repeat(np.arange(under.size), partners),
            ranges(pointers[owners], partners),
        )
        old = (columns * size + rows)[~taken]
        keys, at = np.unique(np.r_[old, under[second] * size + under[first]], return_inverse=True)
        kept = np.full(keys.size, -1)
        kept[at[: old.size]] = places[~taken]
        kept[kept < 0] = count + np.arange(keys.size - old.size)
        count += keys.size - old.size
        targets = kept[at[old.size :]]
        own = (variables, places[taken & diagonal], places[below], under, owners, pointers)
        found.append(Round(*own, first, second, targets, targets[first == second]))
        entries = Entries(keys % size, keys // size, kept)
    return found, entries, count
