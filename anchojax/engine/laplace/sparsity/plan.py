"""Plans for holding a Hessian, and the index arrays that a band runs on."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Protocol, TypeVar

import jax
import numpy as np
from jax import Array
from scipy.sparse import csr_array

from anchojax.engine.laplace import memory
from anchojax.engine.laplace.sparsity.arrangement import arrange, dense_cost
from anchojax.engine.laplace.sparsity.colouring import colour_columns
from anchojax.engine.laplace.sparsity.interpreter import Interpreter
from anchojax.engine.laplace.sparsity.work import Work
from anchojax.engine.laplace.structures.base import Inputs, Structure
from anchojax.engine.laplace.structures.dense import Dense, Joint, hessian_products
from anchojax.engine.laplace.structures.sparse import Indices, Sparse
from anchojax.engine.spec.data import Tree

Result = TypeVar("Result")


class Compiler(Protocol):
    def __call__(self, name: str, function: Callable[..., Result], *arguments: Tree) -> Result:
        """Run a function as a kernel."""


class Plan(ABC):
    """It keeps the data that `run` read to find its pattern."""

    def __init__(self, run: Interpreter | None, inputs: Inputs | None, work: Work) -> None:
        leaves, self.work = jax.tree.leaves(inputs), work
        self.read = {at: leaves[at] for at in run.leaves_read} if run else {}

    def rests_on(self, inputs: Inputs) -> bool:
        leaves = jax.tree.leaves(inputs)
        return all(
            leaves[at] is leaf or np.array_equal(leaves[at], leaf, equal_nan=True)
            for at, leaf in self.read.items()
        )

    @property
    @abstractmethod
    def cost(self) -> float:
        """Of one Newton step, in floating-point operations."""

    @abstractmethod
    def require_memory(self) -> None: ...

    @abstractmethod
    def structure(self, joint: Joint) -> Structure: ...

    @abstractmethod
    def hessian(
        self, compiled: Compiler, joint: Joint, probe: np.ndarray, *at: np.ndarray | Inputs
    ) -> tuple[csr_array, np.ndarray]:
        """H at (theta, u, inputs), and H·probe found without it."""


class _Coloured(Plan):
    """H is read from its products with `seeds`."""

    @property
    @abstractmethod
    def seeds(self) -> np.ndarray: ...

    @abstractmethod
    def matrix(self, products: np.ndarray) -> csr_array: ...

    def hessian(
        self, compiled: Compiler, joint: Joint, probe: np.ndarray, *at: np.ndarray | Inputs
    ) -> tuple[csr_array, np.ndarray]:
        chunk = self.work.chunk

        def products(theta: Array, u: Array, inputs: Inputs, seeds: Array) -> Array:
            return hessian_products(lambda u: joint(theta, u, inputs), u, seeds, chunk)[2]

        found = np.asarray(compiled("products", products, *at, np.vstack([self.seeds, probe])))
        return self.matrix(found[:-1]), found[-1]

    def _require(self, size: int, products: int, entries: int) -> None:
        # A search holds the matrix, the factor and the inverse of several points.
        held = 8.0 * (8 * entries + 2 * products * size)
        needed = held + self.work.bytes_needed(products)
        if held < needed / 2:
            memory.require(needed, *self.work.burden)
        memory.require(
            needed,
            f"The Hessian of these {size:,} random effects takes {entries:,} entries",
            "Use fewer random effects, or let each term depend on fewer of them",
        )


class DensePlan(_Coloured):
    def __init__(self, size: int, work: Work) -> None:
        super().__init__(None, None, work)
        self.size = size

    @property
    def cost(self) -> float:
        return self.work.cost(self.size) + float(self.size) ** 3

    def require_memory(self) -> None:
        self._require(self.size, self.size, self.size**2)

    def structure(self, joint: Joint) -> Dense:
        return Dense(joint, self.work.chunk)

    @property
    def seeds(self) -> np.ndarray:
        return np.eye(self.size)

    def matrix(self, products: np.ndarray) -> csr_array:
        return csr_array(products)


class BandPlan(_Coloured):
    def __init__(self, pattern: csr_array, run: Interpreter, inputs: Inputs, work: Work) -> None:
        super().__init__(run, inputs, work)
        self.pattern, self.arrangement, self.masks = pattern, arrange(pattern), run.masks

    @property
    def beats_dense(self) -> bool:
        return self.arrangement.cost < 0.7 * dense_cost(self.pattern.shape[0])

    @property
    def cost(self) -> float:
        return self.work.cost(self.arrangement.products) + 2 * self.arrangement.algebra

    def require_memory(self) -> None:
        self._require(self.pattern.shape[0], self.arrangement.products, self.arrangement.entries)

    def structure(self, joint: Joint) -> Sparse:
        return Sparse(joint, self.indices, self.work.chunk)

    @cached_property
    def colours(self) -> np.ndarray:
        """Each border column has its own colour; symmetry then gives the border's rows."""
        laid, colours = self.arrangement, np.empty(self.pattern.shape[0], dtype=int)
        inner = self.pattern[laid.interior][:, laid.interior]
        colours[laid.interior] = own = colour_columns(inner, laid.place)
        colours[laid.border] = own.max() + 1 + np.arange(laid.border.size)
        return colours

    @cached_property
    def seeds(self) -> np.ndarray:
        return (np.arange(self.colours.max() + 1)[:, None] == self.colours).astype(float)

    def matrix(self, products: np.ndarray) -> csr_array:
        rows, columns = self.pattern.nonzero()
        mirrored = np.isin(rows, self.arrangement.border)
        colours = self.colours[np.where(mirrored, rows, columns)]
        entries = products[colours, np.where(mirrored, columns, rows)]
        return csr_array((entries, (rows, columns)), shape=self.pattern.shape)

    @cached_property
    def indices(self) -> Indices:
        laid, size = self.arrangement, self.pattern.shape[0]
        block, padded, width = laid.shape[2], int(np.prod(laid.shape)), laid.border.size
        position = np.empty(size, dtype=int)
        position[laid.interior] = laid.lane * laid.shape[1] * block + laid.place
        position[laid.border] = padded + np.arange(width)
        order = np.full(padded + width, size)
        order[position] = np.arange(size)

        rows, columns = self.pattern.nonzero()
        i, j = position[rows], position[columns]
        lag = i // block - j // block
        in_border = j >= padded
        # The flat layout is: diagonal blocks, blocks below them, border columns.
        slots = np.where(
            in_border,
            2 * padded * block + i * width + j - padded,
            (lag * padded + i) * block + j % block,
        )
        stored = np.flatnonzero(in_border | ((i < padded) & (lag >= 0)))
        stored = stored[np.argsort(slots[stored])]
        sources = self.colours[columns] * size + rows
        arrays = (
            order[:padded].reshape(laid.shape),
            laid.border,
            position,
            sources[stored],
            slots[stored],
        )
        return Indices(self.seeds, *(array.astype(np.int32) for array in arrays))
