"""The multifrontal factorisation: dense blocks that pass their Schur complements up a tree.

A front has p pivots and a boundary of b later variables. It is held flat, as a (p + b) × p panel
and then a b × b corner, both by rows; only lower triangles count. LAPACK reads such an array's
transpose in place, as an upper triangle.
"""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.linalg import blas, lapack

from anchojax.engine.laplace.cholesky import tree
from anchojax.engine.laplace.cholesky.leaves import Entries

# A front keeps the place of its every entry in its parent if its boundary is small, or is of a
# middling size and lies there in short runs.
_ALWAYS_LISTED, _LARGEST_LISTED, _SHORT_RUN = 128, 700, 6


@dataclass(eq=False)
class Front:
    own: slice  # the pivots
    boundary: np.ndarray
    panel: slice  # in the factor
    places: np.ndarray  # of its columns' entries among the values
    slots: np.ndarray  # and in the panel
    children: list["Front"] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.p, self.b = self.own.stop - self.own.start, self.boundary.size
        self.size = (self.p + self.b) * self.p + self.b**2

    def parts(self, flat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cut = (self.p + self.b) * self.p
        return flat[:cut].reshape(-1, self.p), flat[cut:].reshape(self.b, self.b)

    def positions(self, variables: np.ndarray) -> np.ndarray:
        later = self.p + np.searchsorted(self.boundary, variables)
        return np.where(variables < self.own.stop, variables - self.own.start, later)

    @cached_property
    def links(self) -> list["_Listed | _InRuns"]:
        every = [self.positions(child.boundary) for child in self.children]
        return [(_Listed if _is_listed(at) else _InRuns)(self, at) for at in every]


def _is_listed(at: np.ndarray) -> bool:
    runs = 1 + int(np.count_nonzero(np.diff(at) > 1))
    return at.size <= _ALWAYS_LISTED or at.size <= min(_LARGEST_LISTED, _SHORT_RUN * runs)


class _Listed:
    """Where a child's corner lies in its parent. A corner to add has zeros above its diagonal."""

    def __init__(self, parent: Front, at: np.ndarray) -> None:
        p, b = parent.p, parent.b
        rows, columns = np.maximum.outer(at, at).ravel(), np.minimum.outer(at, at).ravel()
        in_corner = (p + b) * p + (rows - p) * b + columns - p
        slots = np.where(columns < p, rows * p + columns, in_corner)
        self._slots = slots.astype(np.int32 if parent.size < 2**31 else int)

    def add(self, flat: np.ndarray, corner: np.ndarray) -> None:
        np.add.at(flat, self._slots, corner.ravel())

    def take(self, flat: np.ndarray, corner: np.ndarray) -> None:
        flat.take(self._slots, out=corner.ravel(), mode="clip")


class _InRuns:
    """The same, as runs of neighbouring columns."""

    def __init__(self, parent: Front, at: np.ndarray) -> None:
        self._parent, self._runs = parent, []
        breaks = np.flatnonzero((np.diff(at) > 1) | (at[1:] == parent.p)) + 1
        shifted = (at, at - parent.p)
        for start, stop in pairwise([0, *breaks.tolist(), at.size]):
            part = int(at[start] >= parent.p)
            rows = shifted[part][start:]
            columns = slice(int(rows[0]), int(rows[0]) + stop - start)
            there = (columns if stop == at.size else rows, columns)
            self._runs.append((part, there, (slice(start, None), slice(start, stop))))

    def add(self, flat: np.ndarray, corner: np.ndarray) -> None:
        parts = self._parent.parts(flat)
        for part, there, here in self._runs:
            parts[part][there] += corner[here]

    def take(self, flat: np.ndarray, corner: np.ndarray) -> None:
        parts = self._parent.parts(flat)
        for part, there, here in self._runs:
            corner[here] = parts[part][there]


class Fronts:
    """The fronts of a pattern, children first. `variables` is their order of elimination."""

    def __init__(self, entries: Entries) -> None:
        variables = entries.rows[entries.rows == entries.columns]
        rows, columns = (np.searchsorted(variables, ends) for ends in entries[:2])
        number = tree.grouped(tree.elimination_tree(rows, columns, variables.size))
        # Pivots that meet the same earlier front lie together, which makes the runs long.
        earliest = number.copy()
        np.minimum.at(earliest, rows, number[columns])
        order = np.lexsort((earliest, number))
        self.variables, position, number = variables[order], np.argsort(order), number[order]
        ends = (position[rows], position[columns])
        by_column = np.argsort(np.minimum(*ends), kind="stable")
        rows, columns = np.maximum(*ends)[by_column], np.minimum(*ends)[by_column]
        places = entries.places[by_column]

        firsts = np.r_[0, np.cumsum(np.bincount(number))]
        spans = pairwise(np.asarray(np.searchsorted(columns, firsts)).tolist())
        waiting: dict[int, list[Front]] = {}
        self.all: list[Front] = []
        self.stored = 0
        for (start, stop), span in zip(pairwise(firsts.tolist()), spans, strict=True):
            own, children = slice(*span), waiting.pop(len(self.all), [])
            met = np.unique(np.concatenate([rows[own], *(child.boundary for child in children)]))
            panel = slice(self.stored, self.stored + met.size * (stop - start))
            slots = np.searchsorted(met, rows[own]) * (stop - start) + columns[own] - start
            front = Front(
                slice(start, stop), met[stop - start :], panel, places[own], slots, children
            )
            self.all.append(front)
            self.stored = panel.stop
            if front.b:
                waiting.setdefault(int(number[front.boundary[0]]), []).append(front)

    @property
    def operations(self) -> float:
        return sum(
            tree.FRONT_COST + tree.ENTRY_COST * front.b**2 + tree.operations(front.p, front.b)
            for front in self.all
        )

    @property
    def largest(self) -> int:
        return max((front.size for front in self.all), default=0)

    def factorise(self, values: np.ndarray, factor: np.ndarray) -> float:
        """Fill `factor`, and return the log-determinant; NaN unless it is positive definite."""
        corners: dict[Front, np.ndarray] = {}
        roots = np.empty(self.variables.size)
        for front in self.all:
            flat = np.zeros(front.size)
            flat[front.slots] = values[front.places]
            for child, link in zip(front.children, front.links, strict=True):
                link.add(flat, corners.pop(child))
            panel, corner = front.parts(flat)
            top, side = panel[: front.p].T, panel[front.p :].T
            if lapack.dpotrf(top, clean=0, overwrite_a=1)[1]:
                return np.nan
            if front.b:
                blas.dtrsm(1.0, top, side, trans_a=1, overwrite_b=1)
                blas.dsyrk(-1.0, side, 1.0, corner.T, trans=1, overwrite_c=1)
                corners[front] = corner
            factor[front.panel], roots[front.own] = panel.ravel(), top.diagonal()
        return 2 * float(np.log(roots).sum())

    def forward(self, factor: np.ndarray, whole: np.ndarray) -> None:
        """L⁻¹ times the columns of `whole`, in place."""
        x = self._gathered(whole)
        for front in self.all:
            panel, own = factor[front.panel].reshape(-1, front.p), x[front.own]
            _divide(panel[: front.p], own, transposed=False)
            x[front.boundary] -= panel[front.p :].dot(own)
        whole[self.variables] = x.reshape(-1, whole.shape[1])

    def backward(self, factor: np.ndarray, whole: np.ndarray) -> None:
        """L⁻ᵀ times them."""
        x = self._gathered(whole)
        for front in reversed(self.all):
            panel, own = factor[front.panel].reshape(-1, front.p), x[front.own]
            own -= panel[front.p :].T.dot(x[front.boundary])
            _divide(panel[: front.p], own, transposed=True)
        whole[self.variables] = x.reshape(-1, whole.shape[1])

    def _gathered(self, whole: np.ndarray) -> np.ndarray:
        return whole[self.variables, 0] if whole.shape[1] == 1 else whole[self.variables]

    def invert(self, factor: np.ndarray, inverse: np.ndarray) -> None:
        """With Y = L₂₁·L₁₁⁻¹: Σ₂₁ = −Σ₂₂·Y and Σ₁₁ = (L₁₁·L₁₁ᵀ)⁻¹ − Yᵀ·Σ₂₁, from the root down."""
        parents: dict[Front, tuple[_Listed | _InRuns, np.ndarray]] = {}
        for front in reversed(self.all):
            flat, lower = np.zeros(front.size), factor[front.panel].reshape(-1, front.p)
            panel, corner = front.parts(flat)
            top, side = panel[: front.p].T, panel[front.p :].T
            top[:] = lower[: front.p].T
            lapack.dtrtri(top, overwrite_c=1)
            reach = blas.dtrmm(1.0, top, lower[front.p :].T) if front.b else None
            lapack.dlauum(top, overwrite_c=1)
            if front.b:
                link, above = parents.pop(front)
                link.take(above, corner)
                blas.dsymm(-1.0, corner.T, reach, 0.0, side, side=1, overwrite_c=1)
                blas.dgemm(-1.0, reach, side, 1.0, top, trans_b=1, overwrite_c=1)
            inverse[front.places] = flat[front.slots]
            for child, link in zip(front.children, front.links, strict=True):
                parents[child] = (link, flat)


def _divide(lower: np.ndarray, x: np.ndarray, transposed: bool) -> None:
    if x.ndim == 1:
        blas.dtrsv(lower.T, x, trans=int(not transposed), overwrite_x=1)
    else:
        blas.dtrsm(1.0, lower.T, x.T, side=1, trans_a=int(transposed), overwrite_b=1)
