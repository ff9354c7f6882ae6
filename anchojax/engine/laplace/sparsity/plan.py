"""From a joint density to the index arrays that the sparse path runs on."""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np
from scipy.sparse import csr_array

from anchojax.engine.compile.kernels import kernel
from anchojax.engine.laplace.sparsity.arrangement import Arrangement, arrange, dense_cost
from anchojax.engine.laplace.sparsity.colouring import colour_columns
from anchojax.engine.laplace.sparsity.graph import TooDense
from anchojax.engine.laplace.sparsity.interpreter import Interpreter, Masks
from anchojax.engine.laplace.structures.dense import MOST_ENTRIES, Joint, hessian_products
from anchojax.engine.laplace.structures.sparse import Indices
from anchojax.engine.spec.data import signature

# A pattern that needs no more products than this is not worth tying to the data's masks.
_FEW_PRODUCTS = 16
_KEPT = 16
_plans: OrderedDict[Hashable, "Plan"] = OrderedDict()
_lock = threading.Lock()


@dataclass(frozen=True, eq=False)
class Plan:
    """A Hessian's pattern. `read` holds the data that it rests on, by their place as leaves."""

    pattern: csr_array
    arrangement: Arrangement
    masks: Masks
    read: dict[int, Any]

    @property
    def beats_dense(self) -> bool:
        return self.arrangement.cost < 0.7 * dense_cost(self.pattern.shape[0])

    def rests_on(self, inputs: Any) -> bool:
        leaves = jax.tree.leaves(inputs)
        return all(
            leaves[at] is leaf or np.array_equal(leaves[at], leaf, equal_nan=True)
            for at, leaf in self.read.items()
        )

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


class Planner:
    """`key` determines `joint`. Patterns are confirmed near the starts `theta` and `u`."""

    def __init__(self, key: Hashable, joint: Joint, theta: np.ndarray, u: np.ndarray) -> None:
        self._key, self._joint, self._theta, self._u = key, joint, theta, u
        self._jaxpr: Any = None

    def plan(self, inputs: Any, always: bool) -> Plan | None:
        """None if the pattern fails its check, or if dense is cheaper and this is not `always`."""
        key = (self._key, signature(inputs), self._u.size, always)
        with _lock:
            plan = _plans.pop(key, None)
        if plan is None or not plan.rests_on(inputs):
            plan = self._cheapest(inputs)
            if not (plan and (always or plan.beats_dense) and self._confirms(plan, inputs)):
                return None
        with _lock:
            _plans[key] = plan
            if len(_plans) > _KEPT:
                _plans.popitem(last=False)
        return plan

    def hessian(self, theta: np.ndarray, u: np.ndarray, inputs: Any) -> csr_array:
        if plan := self.plan(inputs, always=False):
            return plan.matrix(self._products(theta, u, inputs, plan.seeds, np.zeros(u.size)))
        return csr_array(self._products(theta, u, inputs, np.eye(u.size)))

    def covers(self, plan: Plan, inputs: Any) -> bool:
        """Whether the plan holds every entry of the Hessian under other data."""
        if plan.rests_on(inputs):
            return True
        pattern = self._pattern(inputs, plan.masks)[0]
        return pattern is not None and not (pattern > plan.pattern).nnz

    def _products(self, theta: np.ndarray, u: np.ndarray, inputs: Any, *seeds: Any) -> np.ndarray:
        def products(theta: Any, u: Any, inputs: Any, seeds: Any) -> Any:
            return hessian_products(lambda u: self._joint(theta, u, inputs), u, seeds)[2]

        arguments = (theta, u, inputs, np.vstack(seeds))
        return np.asarray(kernel((self._key, "products"), products, *arguments)(*arguments))

    def _cheapest(self, inputs: Any) -> Plan | None:
        best, worth_trying = None, set(Masks)
        for masks in Masks:
            if masks not in worth_trying:
                continue
            pattern, run = self._pattern(inputs, masks)
            worth_trying = run.masks_passed if run else worth_trying
            if run and pattern is not None:
                leaves = jax.tree.leaves(inputs)
                plan = Plan(
                    pattern, arrange(pattern), masks, {n: leaves[n] for n in run.leaves_read}
                )
                affordable = plan.arrangement.entries <= MOST_ENTRIES
                if affordable and (not best or plan.arrangement.cost < best.arrangement.cost / 3):
                    best = plan
            if best and best.arrangement.products <= _FEW_PRODUCTS:
                break
        return best

    def _pattern(self, inputs: Any, masks: Masks) -> tuple[csr_array | None, Interpreter | None]:
        if self._jaxpr is None:
            self._jaxpr = jax.make_jaxpr(self._joint)(self._theta, self._u, inputs)
        run = None
        try:
            run = Interpreter(self._jaxpr, self._u.size, inputs, masks)
            outputs = np.concatenate([nodes.ravel() for nodes in run.outputs])
            return run.graph.hessian_pattern(outputs), run
        except TooDense:
            return None, run

    def _confirms(self, plan: Plan, inputs: Any) -> bool:
        """Compare with a product along a random vector, away from starts where terms vanish."""
        rng = np.random.default_rng(0)
        theta, u = (
            start + rng.uniform(0.5, 1, start.shape) * np.where(start == 0, 1e-2, -1e-3 * start)
            for start in (self._theta, self._u)
        )
        probe = rng.uniform(1, 2, u.size)
        products = self._products(theta, u, inputs, plan.seeds, probe)
        matrix = plan.matrix(products)
        with np.errstate(invalid="ignore"):
            return not (
                np.abs(matrix @ probe - products[-1]) > 1e-7 * (abs(matrix) @ probe) + 1e-12
            ).any()
