"""From a cut density to the entries of H.

With z = ψ(w) at the cuts and λ = ∂f/∂z, G is the Hessian in w of f + λᵀ·ψ. D = ∂ψ/∂w comes from the
same products, and T = dw/du solves T = [I; D·T] in as many steps as the cuts are deep.
"""

from collections.abc import Callable
from functools import reduce
from operator import mul
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy.sparse import csr_array, eye_array, vstack

from anchojax.engine.laplace import memory
from anchojax.engine.laplace.runs import ranges
from anchojax.engine.laplace.sparsity.colouring import colour_to_read
from anchojax.engine.laplace.sparsity.graph import boolean
from anchojax.engine.laplace.sparsity.work import Work
from anchojax.engine.laplace.structures.base import TRUSTED, Inputs
from anchojax.engine.laplace.terms.cuts import Cut
from anchojax.engine.laplace.types import Operand

# For each multiplication in a product of sparse matrices, while its indices are sorted.
BYTES_OF_A_PAIR = 64
# A row of G among the effects themselves that is longer than this gets products of its own.
_LONG_ROW = 12


class Product(NamedTuple):
    """Entry `target[k]` of the result gets the product of each array at its `picks[k]`."""

    picks: tuple[Operand, ...]
    target: Operand
    result: Operand  # it has no elements, and a row for each entry

    def __call__(self, *arrays: Array) -> Array:
        picked = (a.at[at].get(**TRUSTED) for a, at in zip(arrays, self.picks, strict=True))
        return jnp.zeros(len(self.result)).at[self.target].add(reduce(mul, picked), **TRUSTED)


class Reading(NamedTuple):
    """How to read some entries of a Jacobian from its products with one vector for each colour."""

    colours: Operand  # of each column
    palette: Operand  # [chunks, colours in a chunk]
    entry_colours: Operand
    entry_rows: Operand

    @classmethod
    def of(cls, pattern: csr_array, wanted: csr_array, chunk: int) -> "Reading":
        colours = colour_to_read(pattern, wanted)
        count = int(colours.max()) + 1
        chunks = -(-count // chunk)
        palette = np.arange(chunks * -(-count // chunks), dtype=np.int32).reshape(chunks, -1)
        return cls(colours, palette, colours[wanted.indices], _rows(wanted))

    def __call__(self, function: Callable[[Array], Array], at: Array) -> Array:
        def read(palette: Operand) -> Array:
            seeds = (self.colours == palette[:, None]).astype(float)
            products = jax.vmap(lambda seed: jax.jvp(function, (at,), (seed,))[1])(seeds)
            within = self.entry_colours - palette[0]
            found = products.at[within.clip(0, palette.size - 1), self.entry_rows].get(**TRUSTED)
            return jnp.where((within >= 0) & (within < palette.size), found, 0.0)

        def add(total: Array, palette: Operand) -> tuple[Array, None]:
            # Without the checkpoint, the outer gradient would keep every chunk's arrays.
            return total + jax.checkpoint(read)(palette), None

        if len(self.palette) == 1:
            return read(self.palette[0])
        return lax.scan(add, jnp.zeros(self.entry_rows.size), self.palette)[0]


class Indices(NamedTuple):
    near: Reading | None  # G among the effects themselves, which takes no pass over the rows
    rest: Reading  # what is left of half of G, and then D
    shares: Operand  # of G's entries: ½ on the diagonal
    steps: tuple[Product, ...]  # D·T, after the first
    reach: Product | None  # G·T, unless it is as quick to multiply all three at once
    gathered: Product  # Tᵀ·G·T, folded onto one triangle
    diagonal: Operand  # the places of H's diagonal
    direct: Operand  # the entries of D that are in u's columns


def entries(
    cut: Cut, theta: Array, u: Array, inputs: Inputs, at: Indices
) -> tuple[list[Array], Array, Array]:
    """The costs, the gradient, and one triangle of H."""
    costs, z, gradient, slopes = cut.values(theta, u, inputs)

    def pulled(u: Array, z: Array) -> list[Array]:
        (_, implied), pull = jax.vjp(lambda u, z: cut.opened(theta, u, z, inputs), u, z)
        return [*pull((jnp.ones(()), slopes)), implied]

    w = jnp.concatenate([u, z])
    found = at.rest(lambda w: jnp.concatenate(pulled(*lax.split(w, [u.size, z.size]))), w)
    if at.near:
        found = jnp.concatenate([at.near(lambda u: pulled(u, z)[0], u), found])
    curves, links = lax.split(found, [at.shares.size, found.size - at.shares.size])
    curves *= at.shares
    total = jnp.concatenate([jnp.ones(u.size), links.at[at.direct].get(**TRUSTED)])
    for step in at.steps:
        total = jnp.concatenate([jnp.ones(u.size), step(links, total)])
    half = at.gathered(total, *([at.reach(curves, total)] if at.reach else [curves, total]))
    return costs, gradient, half.at[at.diagonal].add(half[at.diagonal], **TRUSTED)


class Assembly:
    """The index arrays for the patterns of G and D. H's lower triangle is at `rows`, `columns`.

    Attributes:
        passes: The work of each reading, and its number of products.
    """

    def __init__(self, cut: Cut, curves: csr_array, links: csr_array, work: Work) -> None:
        self.cut, self.pairs = cut, 0
        size = self._size = cut.effects
        links.sort_indices()
        half, near, rest = self._readings(curves, links, work)
        identity, steps = eye_array(size, dtype=bool, format="csr"), []
        total = csr_array(vstack([identity, links[:, :size]]))
        for _ in range(cut.depth - 1):
            step, below = self._product(links, total)
            total = csr_array(vstack([identity, below]))
            steps.append(step)

        reach: Product | None = None
        widths = np.diff(total.indptr).astype(float)
        left, right = widths[_rows(half)], widths[half.indices]
        if left @ right <= 2 * right.sum():
            curve, last = self._pairs(half.indices, total)
            pair, first = self._pairs(_rows(half)[curve], total)
            picks, columns = [first, curve[pair], last[pair]], total.indices[last[pair]]
        else:
            reach, reached = self._product(half, total)
            picks = list(self._pairs(_rows(total), reached))
            columns = reached.indices[picks[1]]
        ends = (total.indices[picks[0]].astype(int), columns.astype(int))
        diagonal = np.arange(size) * (size + 1)
        gathered, keys = _summed(picks, np.maximum(*ends) * size + np.minimum(*ends), diagonal)
        self.rows, self.columns = np.divmod(keys, size)
        self.indices = Indices(
            near,
            rest,
            np.where(_rows(half) == half.indices, 0.5, 1.0),
            tuple(steps),
            reach,
            gathered,
            np.searchsorted(keys, diagonal).astype(np.int32),
            np.flatnonzero(links.indices < size).astype(np.int32),
        )

    def _readings(
        self, curves: csr_array, links: csr_array, work: Work
    ) -> tuple[csr_array, Reading | None, Reading]:
        """G is symmetric, so each entry is read in one of its rows: the emptier, or else z's."""
        size, own = self._size, curves[: self._size, : self._size]
        apart = bool(self.cut.depth and np.diff(own.indptr).max() > _LONG_ROW)
        lengths = np.diff(curves.indptr).astype(int)
        lengths[:size] += apart * curves.shape[0]
        rank = np.argsort(np.argsort(lengths, kind="stable"))
        rows, columns = curves.nonzero()
        wanted = rank[rows] <= rank[columns]
        half = later = boolean(rows[wanted], columns[wanted], curves.shape)
        near, self.passes = None, []
        if apart:
            light = Work(self.cut.near)
            near = Reading.of(own, half[:size, :size], light.chunk)
            self.passes.append((light, near.palette.size))
            wanted &= rows >= size
            later = boolean(rows[wanted], columns[wanted], curves.shape)
        pattern, read = (csr_array(vstack([top, links])) for top in (curves, later))
        rest = Reading.of(pattern, read, work.chunk)
        self.passes.append((work, rest.palette.size))
        return half, near, rest

    def matrix(self, lower: np.ndarray) -> csr_array:
        halved = np.where(self.rows == self.columns, lower / 2, lower)
        half = csr_array((halved, (self.rows, self.columns)), shape=(self._size,) * 2)
        return csr_array(half + half.T)

    def _product(self, left: csr_array, right: csr_array) -> tuple[Product, csr_array]:
        first, second = self._pairs(left.indices, right)
        keys = _rows(left)[first].astype(int) * self._size + right.indices[second]
        product, keys = _summed([first, second], keys, keys[:0])
        return product, boolean(*np.divmod(keys, self._size), (left.shape[0], self._size))

    def _pairs(self, rows: np.ndarray, right: csr_array) -> tuple[np.ndarray, np.ndarray]:
        """Each of `rows` with each entry in that row of `right`."""
        lengths = np.diff(right.indptr)[rows].astype(int)
        self.pairs += int(lengths.sum())
        memory.require(
            BYTES_OF_A_PAIR * self.pairs,
            f"The density's terms join {self.pairs:,} or more pairs of random effects",
            "Let each term depend on fewer of them, add up rows that share all their effects",
        )
        first = np.repeat(np.arange(rows.size, dtype=np.int32), lengths)
        return first, ranges(right.indptr[rows], lengths).astype(np.int32)


def _summed(
    picks: list[np.ndarray], keys: np.ndarray, also: np.ndarray
) -> tuple[Product, np.ndarray]:
    """Pairs of one key add up to one entry. The keys in `also` have an entry in any case."""
    distinct, target = np.unique(np.r_[keys, also], return_inverse=True)
    result = np.empty((distinct.size, 0))
    return Product(tuple(picks), target[: keys.size].astype(np.int32), result), distinct


def _rows(matrix: csr_array) -> np.ndarray:
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))
